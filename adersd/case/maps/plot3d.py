"""Read one block of nodes from a Plot3D file of text.

Such a file may open with its count of blocks. Then come the counts of nodes along i, j and k, and
all the x, all the y and all the z, with i running fastest. The nodes' flags, iblank, may follow.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adersd.case.errors import Mistake, shown
from adersd.case.text.toml_reader import decoded

_MOST_NUMBERS = 1 << 28
_COMMENT = re.compile(r"[#!][^\n]*")
_EXPONENT = re.compile(
    r"(?<=[\d.])(?:[dDqQ](?=[-+]?\d)|(?=[-+]\d{3}(?![\d.])))"
)  # 1D-3 and 1.0-100
_JOINED = re.compile(r"(?<=[\d.])(?=-\d*\.)")  # a minus sign has filled a column of fixed width
_REPEAT = re.compile(r"(\d{1,9})\*([^*]+)")
_WHOLE = re.compile(r"\+?\d{1,9}")


def read_plot3d(path: Path) -> np.ndarray:
    """(component, k, j, i) It has as many axes as the file's header has counts."""
    text = decoded(path.read_bytes(), otherwise="cp1252")
    try:
        if re.search(r"[\x00-\x08]", text):
            raise Mistake(
                "it is a binary file; save it as Plot3D text, or as a NumPy or HDF5 array"
            )
        text = re.sub(r"\r\r?\n|\r", "\n", text.rstrip("\x1a")).replace("\N{MINUS SIGN}", "-")
        text = re.sub("[,;\ufeff]", " ", _COMMENT.sub("", text))
        text = _JOINED.sub(" ", _EXPONENT.sub("e", text))
        return _block(_words(text), len(_words(text.lstrip().partition("\n")[0])), text)
    except Mistake as mistake:
        raise Mistake(f"{path}: {mistake}") from None


def _words(text: str) -> list[str]:
    """Fortran writes 0.0 0.0 0.0 as 3*0.0."""
    if "*" not in text:
        return text.split()
    words: list[str] = []
    for word in text.split():
        count, value = (int(m[1]), m[2]) if (m := _REPEAT.fullmatch(word)) else (1, word)
        if len(words) + count > _MOST_NUMBERS:
            raise Mistake(f"it may hold at most {_MOST_NUMBERS:,} numbers")
        words += [value] * count
    return words


def _block(words: list[str], on_first_line: int, text: str) -> np.ndarray:
    numbers = _numbers(words, text)
    header = next((k for k, word in enumerate(words) if not _WHOLE.fullmatch(word)), len(words))
    counts = [int(word) for word in words[:header]]
    if not counts:
        raise Mistake("a Plot3D file starts with the counts of nodes along i, j and k")
    several = f"it holds {counts[0]} blocks, but a mesh is one block; join them, or save one alone"
    if counts[0] > 1 and any(_holds_blocks(counts, axes, len(words)) for axes in (2, 3)):
        raise Mistake(several)
    for first, axes, components, flags in _layouts(counts, on_first_line):
        shape = counts[first:][:axes][::-1]
        start, size = first + axes, math.prod(shape)
        if len(shape) == axes and size and len(words) == start + size * (components + flags):
            nodes, iblank = np.split(numbers[start:], [size * components])
            _check_flags(iblank.reshape(-1, *shape))
            return nodes.reshape(components, *shape)
    rows = [line.split() for line in text[:1000].split("\n") if line.strip()]
    if on_first_line == 1 and counts[0] > 1 and len(counts) > 2 * counts[0]:
        raise Mistake(several)
    first = int(on_first_line == 1 and counts[0] == 1 and len(rows) > 1)
    sizes = counts[first:][: min(len(rows[first]), 3)] or [0]
    needed, found = len(sizes) * math.prod(sizes), len(words) - first - len(sizes)
    raise Mistake(
        f"its header gives {' x '.join(map(str, sizes))} nodes, which need {needed:,} numbers,"
        f" but {found:,} follow"
    )


def _layouts(counts: list[int], on_first_line: int) -> Iterator[tuple[int, int, int, int]]:
    """Yield where the counts of nodes start, how many they are, the components, and the flags.

    A first line of two or three numbers holds the counts of nodes, and nothing else.
    """
    for first in (1, 0) if counts[0] == 1 and on_first_line not in (2, 3) else (0,):
        for axes in (on_first_line,) if on_first_line in (2, 3) else (3, 2, 1):
            yield from ((first, axes, axes, flags) for flags in (0, 1))
            if axes == 3 and counts[first:][2:3] == [1]:  # one plane, whose z is left out
                yield first, axes, 2, 0


def _holds_blocks(counts: list[int], axes: int, total: int) -> bool:
    if len(counts) <= (header := counts[0] * axes):
        return False
    nodes = sum(math.prod(counts[k : k + axes]) for k in range(1, header, axes))
    return total - 1 - header in (nodes * axes, nodes * (axes + 1))


def _numbers(words: list[str], text: str) -> np.ndarray:
    try:
        if "_" not in text:
            return np.fromiter(map(float, words), float, len(words))
    except ValueError:
        pass
    for row, line in enumerate(text.split("\n"), start=1):
        for word in _words(line):
            try:
                float(word.replace("_", "?"))
            except ValueError:
                raise Mistake(f"line {row} has {shown(word)}, which is not a number") from None
    raise Mistake("it is not a Plot3D file")


def _check_flags(iblank: np.ndarray) -> None:
    if (iblank != np.rint(iblank)).any():
        raise Mistake("it has one more array than its header has axes, and that is not iblank")
    if not iblank.all():
        node = ", ".join(str(k + 1) for k in np.argwhere(iblank[0] == 0)[0][::-1])
        raise Mistake(f"iblank leaves out the node ({node}); mark a hole with mesh.solid")
