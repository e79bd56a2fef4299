"""This module lays an array's axes on the mesh: by their names and coordinates, or evenly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adersd.case.data.arrays import Dimension, StoredArray
from adersd.case.data.cubic import REACH
from adersd.case.errors import Mistake

_SHORT = 0.75  # of their spacing: cell centres stop half of it short of a side, more if stretched


class Axis(NamedTuple):
    """One axis of the mesh. Its positions are shares of the box, from 0 to 1."""

    place: int  # among the stored array's axes
    cells: range  # the stored indices that the box needs, by rising position
    is_ring: bool  # the first cell follows the last
    nodes: np.ndarray | None = None  # None for the centres of equal cells
    faces: np.ndarray | None = None  # of a snapshot's subcells, all of them

    def in_cells(self, share: np.ndarray) -> np.ndarray:
        """A coordinate whose whole numbers are the nodes, and which is linear between them."""
        if self.nodes is None:
            return share * len(self.cells) - 0.5
        last = len(self.cells) - 1
        cell = self.nodes.searchsorted(share, "right") - 1
        cell = cell if self.is_ring else cell.clip(0, last - 1)
        left, right = self.nodes_of(cell), self.nodes_of(cell + 1)
        return cell + (share - left) / (right - left)

    def nodes_of(self, cells: np.ndarray) -> np.ndarray:
        """Give the nodes of runs of cells. Only spacing counts, so equal cells have one run."""
        if self.nodes is None:
            return np.arange(cells.shape[-1], dtype=float)
        turns, cells = np.divmod(cells, len(self.nodes))
        return self.nodes[cells] + turns


def spatial_dimensions(array: StoredArray, count: int) -> list[Dimension]:
    """Leave out spare axes of length 1, such as the time of a single record."""
    kept = list(array.dimensions)
    for spare in sorted(kept, key=lambda d: (d.axis is not None, -(d.axis or 0))):
        if spare.size == 1 and len(kept) > count:
            kept = [d for d in kept if d is not spare]
    if len(kept) != count:
        names = ", ".join(d.name for d in array.dimensions if d.name)
        raise Mistake(
            f"{array.path}: the array has the shape {array.shape}{f' in ({names})' * bool(names)},"
            f" but a {count}D mesh needs ({', '.join(f'n{a}' for a in array.axes[:count][::-1])})"
        )
    return kept


def lay_out(
    dimensions: list[Dimension],
    lower: Sequence[float],
    upper: Sequence[float],
    wraps: Sequence[bool],
    names: Sequence[str],
) -> tuple[list[Axis], list[str]]:
    """The axes x, y, z, and what the user is to be warned of."""
    ordered, doubts = _in_order(dimensions), []
    if sum(d.axis is None and d.coordinates is not None for d in ordered) > 1:
        pairs = ", ".join(f"{d.name} for {axis}" for d, axis in zip(ordered, names, strict=False))
        which = f"{names[0]} from {names[1]}"
        doubts.append(f"the names of its axes do not tell {which}, so it takes {pairs}")
    try:
        axes = list(map(_axis, ordered, lower, upper, wraps))
    except Mistake as mistake:
        axes = [
            Axis(d.place, range(d.size), w) for d, w in zip(dimensions[::-1], wraps, strict=True)
        ]
        shape = ", ".join(names[: len(axes)][::-1])
        return axes, [
            f"{mistake}; so its axes and coordinates are ignored, and it is read as equal cells"
            f" that fill the box, shaped ({shape})"
        ]
    for d, axis in zip(ordered, axes, strict=True):
        if axis.nodes is not None and _is_lost(axis.nodes, d.size):
            doubts.append(f"{_extent(d)}, and few lie in the mesh's box; are the units the same?")
    return axes, doubts


def read_along(array: StoredArray, axes: list[Axis], parts: Sequence[slice]) -> np.ndarray:
    """A part of each axis's cells, shaped (z, y, x)."""
    box, steps = [slice(0, 1)] * len(array.shape), [slice(None)] * len(array.shape)
    for axis, part in zip(axes, parts, strict=True):
        first, last = sorted((axis.cells[part][0], axis.cells[part][-1]))
        box[axis.place] = slice(first, last + 1)
        steps[axis.place] = slice(None, None, axis.cells.step)
    places = [axis.place for axis in reversed(axes)]
    values = np.moveaxis(array.read(tuple(box))[tuple(steps)], places, range(len(axes)))
    return values.reshape(values.shape[: len(axes)])


def _in_order(dimensions: list[Dimension]) -> list[Dimension]:
    """Order the axes as x, y, z. A section in x and z lies on x and y; unnamed axes keep x last."""
    plain, last = dimensions[::-1], len(dimensions) - 1
    named = {d.axis: d for d in plain if d.axis is not None}
    if len(named) == len(plain):
        return [named[axis] for axis in sorted(named)]
    places = {min(axis, last): d for axis, d in named.items()}
    others = [d for d in plain if d.axis is None]
    if len(places) + len(others) < len(plain):
        return plain
    return [places.get(k) or others.pop(0) for k in range(len(plain))]


def _axis(dimension: Dimension, lower: float, upper: float, wraps: bool) -> Axis:
    place, size, name, _, given, faces = dimension
    if given is None or size == 1:
        return Axis(place, range(size), wraps)
    step, length = 1 if given[0] < given[-1] else -1, upper - lower
    cells, nodes = range(size)[::step], (given[::step].astype(float) - lower) / length
    if not (np.diff(nodes) > 0).all():
        raise Mistake(f"its coordinates {name} do not rise or fall throughout, along one axis")
    noise = 4 * float(np.finfo(given.dtype).eps * abs(given).max()) / length
    short = np.array([nodes[0], 1 - nodes[-1]]) - noise
    spacing = np.diff(nodes)[[0, -1]]
    # A periodic axis may leave out the end that repeats the other.
    is_ring = wraps and short.min() > -3 * noise and noise < short.sum() < 2 * _SHORT * max(spacing)
    covers = is_ring or (short <= _SHORT * spacing).all()
    if faces is not None:
        faces = (faces - lower) / length
        covers = faces[0] < 1e-6 and faces[-1] > 1 - 1e-6 if step > 0 else covers
    only_counts = given[0] in (0, 1) and (np.diff(given) == 1).all() and _is_lost(nodes, size)
    if not covers or only_counts:
        raise Mistake(f"{_extent(dimension)}, but the mesh from {lower:g} to {upper:g}")
    if abs(nodes - (np.arange(size) + 0.5) / size).max() <= noise:
        return Axis(place, cells, wraps, None, faces)
    first, end = nodes.searchsorted([0, 1])
    needed = slice(max(first - 1 - REACH, 0), end + 1 + REACH)
    return Axis(place, cells[needed], bool(is_ring), nodes[needed], faces)


def _is_lost(nodes: np.ndarray, size: int) -> bool:
    """Whether the box is a speck in the array, as it is when their units differ."""
    return size > 2 * REACH and int(np.sum((nodes >= 0) & (nodes <= 1))) < 3


def _extent(dimension: Dimension) -> str:
    assert dimension.coordinates is not None
    first, last = dimension.coordinates[[0, -1]]
    return f"its coordinates {dimension.name} run from {first:g} to {last:g}"
