"""Read parts of the case that a file stores, without the code and the files that others need."""

import re
import tomllib
from collections.abc import Collection
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from adersd.io.statefile import StateFile
from adersd.mesh.boxes import LOWER

if TYPE_CHECKING:
    from adersd.case.checker import Checker
    from adersd.case.expressions.expression import Expression


class StoredCase:
    """It passes over the keys and types that it does not know. A damaged text has no tables."""

    def __init__(self, file: StateFile) -> None:
        self.file = file
        self.tables: dict[str, Any] = {}
        with suppress(tomllib.TOMLDecodeError):
            self.tables = tomllib.loads(file.case)

    def table(self, *names: str) -> dict[str, Any]:
        found = self.tables
        for name in names:
            found = found[name] if isinstance(found.get(name), dict) else {}
        return found

    def conditions(self, side: str) -> list[dict[str, Any]]:
        """List the conditions of a side, or of the solids. The first that matches holds."""
        table = self.table("boundary")
        given = table.get(side, table.get(side.partition("_")[0], []))
        listed = given if isinstance(given, list) else [given]
        return [entry if isinstance(entry, dict) else {"type": entry} for entry in listed]

    def is_periodic(self, axis: int) -> bool:
        from adersd.case.tables.boundaries import side_name  # which is slow to import

        side = side_name((axis, LOWER), self.file.mesh.axes)
        return any(entry.get("type") == "periodic" for entry in self.conditions(side))

    def expression(self, key: str, value: Any, fields: Collection[str] = ()) -> "Expression":
        """Read the value of a dotted key, and only the names and the data that it uses.

        It may use the `fields` whose names mean nothing else. A CaseError says why it is unknown.
        """
        # The reader of cases is slow to import.
        from adersd.case.checker import Checker
        from adersd.case.errors import CaseError
        from adersd.case.expressions.callables import UNRECORDED
        from adersd.case.expressions.scope import Scope
        from adersd.case.expressions.syntax import canonical
        from adersd.case.tables.constants import define_names, names_behind
        from adersd.case.text.document import Document

        mesh, checker = self.file.mesh, Checker(Document({}, self.file.path.parent), {})
        checker.scope = scope = Scope.of(mesh)
        known = {
            name: float(meaning) if isinstance(meaning, bool) else meaning
            for name, meaning in (self.table("physics") | self.table("constants")).items()
            if not (scope.is_reserved(name) and name not in self.table("constants"))
        }
        behind = names_behind(value, known)
        used = {name: meaning for name, meaning in known.items() if canonical(name) in behind}
        text = " ".join(map(str, [value, *used.values()]))
        if UNRECORDED.search(text):
            raise CaseError(f"{key} was given in Python, which a file cannot record")
        self._read_data(checker, set(map(canonical, re.findall(r"(\w+)\s*\(", text))))
        define_names(checker, used, {}, fields)
        with checker.at((key,)):
            expression = scope.with_spare_fields(fields).expression(value)
        checker.finish()
        return expression

    def _read_data(self, checker: "Checker", called: Collection[str]) -> None:
        from adersd.case.data import entries
        from adersd.case.expressions.syntax import canonical

        mesh, table = self.file.mesh, self.table("data")
        data = entries.read_data(checker, {n: table[n] for n in table if canonical(n) in called})
        wraps = list(map(self.is_periodic, range(mesh.dimension)))
        entries.place_grids(data, mesh, wraps)
        entries.load_grids(checker, data)
        then = entries.checksums_in(self.file.case)
        for name, now in entries.checksums_in(entries.written_checksums(data)).items():
            if then.get(name, now) != now:
                checker.report(("data", name), "has other values than it had in the run")
        checker.finish()
