"""A box of indices picks some subcells or elements of a mesh. These functions know no geometry."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

LOWER, UPPER = 0, 1
Side: TypeAlias = tuple[int, int]  # an axis, and LOWER or UPPER
Slab: TypeAlias = tuple[slice, ...]  # an index into an array on the subcells: (z, y, x)
Slabs: TypeAlias = Iterator[tuple[Slab, np.ndarray]]  # each with its (components, *subcells)
Position: TypeAlias = tuple[np.ndarray, ...]  # x, y, z, which broadcast against each other


def overlap(slab: Slab, box: Slab) -> Slab:
    pairs = zip(slab, box, strict=True)
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def within(part: Slab, box: Slab) -> Slab:
    """A part of a box, as an index into an array on that box."""
    pairs = zip(part, box, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


def cut_to(box: Slab, pieces: Slabs) -> Slabs:
    for slab, values in pieces:
        part = overlap(slab, box)
        spread = np.broadcast_to(values, (len(values), *extent(slab)))
        yield part, spread[:, *within(part, slab)]


def extent(slab: Slab) -> tuple[int, ...]:
    return tuple(cells.stop - cells.start for cells in slab)


def elements_in(slab: Slab, order: int) -> Slab:
    return tuple(slice(cells.start // order, cells.stop // order) for cells in slab)


def on_subcells(values: np.ndarray, order: int) -> np.ndarray:
    """Give each subcell its element's value."""
    for axis in reversed(range(values.ndim)):
        values = values.repeat(order, axis)
    return values


def box_points(shape: tuple[int, ...]) -> np.ndarray:
    """(points, axes) Every index of a box with these x, y, z sizes, x running fastest."""
    return np.indices(shape[::-1]).reshape(len(shape), math.prod(shape))[::-1].T


def box_strides(shape: tuple[int, ...]) -> np.ndarray:
    return np.cumprod((1, *shape[:-1]), dtype=np.int64)  # and so is any offset made from them
