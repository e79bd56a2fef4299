"""This module finds the line of every key in a TOML text, which the parser does not keep."""

import re
from collections import Counter, deque

import tomli

from adersd.case.errors import Key

STRING_OR_COMMENT = (
    r'"""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)'
    r"|'''[\s\S]*?'{3,5}"
    r'|"(?:\\.|[^"\\\n])*"'
    r"|'.*?'|#.*"
)
_TOKEN = re.compile(STRING_OR_COMMENT + r"""|[\[\]{}=,\n]|[^\s\[\]{}=,#"']+""")


def key_lines(text: str) -> dict[Key, int]:
    """Find where each table, key and list entry first appears. The text must be valid TOML."""
    return _Scanner(text).scan()


class _Scanner:
    def __init__(self, text: str) -> None:
        self.lines: dict[Key, int] = {}
        self.tokens: deque[tuple[str, int]] = deque()
        line = 1
        for token in _TOKEN.findall(text + "\n"):
            if not token.startswith("#"):
                self.tokens.append((token, line))
            line += token.count("\n")

    def scan(self) -> dict[Key, int]:
        table: Key = ()
        repeats: Counter[Key] = Counter()
        while self.tokens:
            line = self.tokens[0][1]
            if self.accept("["):
                repeated = self.accept("[")
                table = self.key(until="]")
                if repeated and self.accept("]"):
                    repeats[table] += 1
                    table = (*table, repeats[table] - 1)
                self.note(table, line)
            elif not self.accept("\n"):
                self.value(table + self.key(until="="))
        return self.lines

    def accept(self, *tokens: str) -> bool:
        return self.tokens[0][0] in tokens and bool(self.tokens.popleft())

    def key(self, until: str) -> Key:
        text = ""
        while not self.accept(until):
            text += self.tokens.popleft()[0]
        nest, parts = tomli.loads(f"{text} = 0"), []
        while isinstance(nest, dict):
            ((part, nest),) = nest.items()
            parts.append(part)
        return tuple(parts)

    def value(self, key: Key) -> None:
        self.note(key, self.tokens[0][1])
        if self.accept("["):
            index = 0
            while not self.accept("]"):
                if not self.accept(",", "\n"):
                    self.value((*key, index))
                    index += 1
        elif self.accept("{"):
            while not self.accept("}"):
                if not self.accept(",", "\n"):
                    self.value(key + self.key(until="="))
        else:
            while self.tokens[0][0] not in (",", "]", "}", "\n"):
                self.tokens.popleft()

    def note(self, key: Key, line: int) -> None:
        for length in range(1, len(key) + 1):
            self.lines.setdefault(key[:length], line)
