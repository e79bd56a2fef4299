"""The checker reads a document's keys and gathers the mistakes, to report them all at once."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import ValidationError

from adersd.case.errors import CaseError, Key, Mistake, nearest, shown, suggestion
from adersd.case.expressions.scope import Scope
from adersd.case.rules import Rule
from adersd.case.schema import Table
from adersd.case.text.document import Document, fold

_MAX_REPORTED = 50

SomeTable = TypeVar("SomeTable", bound=Table)


class Checker:
    """Its methods give None, or leave a key out, where they have found a mistake."""

    def __init__(self, document: Document, homes: Mapping[str, str]) -> None:
        """`homes` has the table of each key that is easily put in another."""
        self.document, self._homes = document, homes
        self.scope = Scope(None)
        self._mistakes: list[tuple[Key, str]] = []
        self._explained: set[Key] = set()

    def report(self, key: Key, message: str) -> None:
        self._mistakes.append((key, message))
        if len(self._mistakes) > _MAX_REPORTED:
            self.finish()

    def has_reported(self, table: str) -> bool:
        return any(key[:1] == (table,) for key, _ in self._mistakes)

    def is_explained(self, key: Key) -> bool:
        """Whether a mistake already reported accounts for the key's absence."""
        return any(key[:length] in self._explained for length in range(1, len(key) + 1))

    def missing(self, key: Key, advice: str) -> None:
        if not self.is_explained(key):
            self._explained.add(key)
            self.report(key, f"is missing; {advice}")

    @contextmanager
    def at(self, key: Key) -> Iterator[None]:
        """Report a Mistake in the block under this key, and go on after the block."""
        try:
            yield
        except Mistake as mistake:
            if mistake.args:
                self.report(key, str(mistake))

    def read(self, key: Key, value: Any, rule: Rule) -> Any:
        with self.at(key):
            return rule.read(value, self.scope)
        return None

    def table(self, key: Key, value: Any) -> dict[str, Any]:
        if isinstance(value, dict):
            return value
        self._explained.add(key)
        header = ".".join(map(str, key if key[0] == "output" else key[-1:]))
        self.report(key, f"must be a table, [{header}] with its keys below, not {shown(value)}")
        return {}

    def entries(
        self, key: Key, value: Any, known: Collection[str], *, exact: Collection[str] = ()
    ) -> dict[str, Any]:
        """A table's entries under their known names. Those in `exact` keep their letter case."""
        table = self.table(key, value)
        names = {fold(name): name for name in known if name not in exact}
        spellings: dict[str, str] = {}
        for spelling in table:
            name = spelling if spelling in known else names.get(fold(spelling))
            if name is None:
                self._unknown(key, spelling, known)
            elif name in spellings:
                both = f"{spellings[name]} and {spelling}"
                self.report((*key, spelling), f"is given twice, as {both}; keep one")
            else:
                spellings[name] = spelling
        return {name: table[spelling] for name, spelling in spellings.items()}

    def _unknown(self, table: Key, spelling: str, known: Collection[str]) -> None:
        home = self._homes.get(fold(spelling))
        if fold(spelling) == "name":
            advice = "it belongs at the top of the file, above the first table"
        elif home and (home,) != table:
            self._explained.add((home, fold(spelling)))
            advice = f"it belongs in [{home}]"
        else:
            self._explained.add((*table, nearest(spelling, known) or spelling))
            advice = suggestion(spelling, known)
        self.report((*table, spelling), f"unknown key; {advice}")

    def validated(
        self, name: str, entries: dict[str, Any], kind: type[SomeTable]
    ) -> SomeTable | None:
        try:
            return kind.model_validate(entries, context=self.scope)
        except ValidationError as failure:
            errors = failure.errors()
        for error in errors:
            key = (name, *error["loc"])
            if error["type"] == "missing":
                self.missing(key, f"give {kind.model_fields[str(key[1])].metadata[0].wanted}")
            else:
                with self.at(key):
                    raise error["ctx"]["error"]
        return None

    def finish(self) -> None:
        """Raise the mistakes so far, if there are any, in the order of their lines."""
        document = self.document
        found = [(n, f"{document.path}:{n}: {fault}") for n, fault in document.faults.items()]
        for key, message in self._mistakes[:_MAX_REPORTED]:
            if (line := document.line(key) or 0) not in document.faults:
                found.append((line, document.describe(key, message)))
        lines = [text for _, text in sorted(found, key=lambda entry: entry[0])]
        if len(self._mistakes) > _MAX_REPORTED:
            lines.append(document.describe((), f"stopped after {_MAX_REPORTED} mistakes"))
        if lines:
            raise CaseError("\n".join(lines)) from None
