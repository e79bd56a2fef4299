"""Show the kernels the metric terms of `mesh.metric`, for the elements of a block.

A block's elements are known along each axis by one place in the lanes' boxes. So the tables grow
with the sides of the mesh, and not with its volume.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from adersd.jit.language import Lanes, Table, static, static_strides
from adersd.jit.width import lane_zeros
from adersd.mesh.metric import Terms
from adersd.mesh.region import Region
from adersd.physics.extensions.curvilinear.stress import Frame
from adersd.sd.layout.tensor import Dense
from adersd.sd.layout.tiling import LaneTiling

Starts = tuple[tuple[str, int], ...]  # where each term starts in a row


class Term(NamedTuple):
    """The entries of one term, from some start on. Each is `Lanes`."""

    row: Table
    start: Any

    def __getitem__(self, index: Any) -> Lanes:
        return self.row[self.start + index]


class Row(NamedTuple):
    """The terms of some elements along one axis."""

    starts: Starts
    entries: Table

    def term(self, name: str, offset: Any = 0) -> Term:
        return Term(self.entries, dict(self.starts)[name] + offset)

    def matrix(self, name: str, shape: tuple[int, int], number: int = 0) -> Dense:
        return Dense(shape, self.term(name, number * shape[0] * shape[1]))


@dataclass(frozen=True, kw_only=True)
class Metric:
    """A uniform box has None in its place."""

    bends: tuple[tuple[int, int], ...] = static()
    starts: Starts = static()
    rows: tuple[Table, ...]  # for each axis: [place, entry]
    places: Table = static_strides()  # [block, axis]
    subcell_points: Table = static_strides()  # [subcell, axis] its index along that axis
    line_points: Table = static_strides(2)  # [axis of the line, line, axis]

    @property
    def bending_axes(self) -> range:
        """They are the first, and their averages are weighted."""
        return range(len({axis for axis, _ in self.bends}))

    def row(self, block: int, axis: int) -> Row:
        return Row(self.starts, self.rows[axis][self.places[block, axis]])

    def inverse_width(self, block: int, axis: int) -> Lanes:
        return self.row(block, axis).term("inverse_width")[0]

    def frame(self, block: int, stations: Any) -> Frame:
        """`stations[axis]` is a solution point's index, or the order plus a flux point's."""
        rows = [(self.row(block, axis), stations[axis]) for axis in self.bending_axes]
        return Frame(
            *([r.term(name)[k] for r, k in rows] for name in ("inverse_arms", "arm_slopes"))
        )

    def volume_share(self, block: int, subcell: int) -> Lanes:
        """Give the fraction of its element's volume that a subcell has."""
        terms = (self.row(block, axis).term("volume_shares") for axis in range(len(self.rows)))
        indices = self.subcell_points[subcell]
        return reduce(np.multiply, (term[indices[axis]] for axis, term in enumerate(terms)))

    def scale(self, block: int, axis: int, name: str, indices: Any) -> Lanes:
        """Give 1 over an axis's unit of length, from the inverse arms of that name."""
        bending = (a for a, b in self.bends if b == axis)
        return reduce(
            np.multiply, (self.row(block, a).term(name)[indices[a]] for a in bending), 1.0
        )


def operators_of(metric: Metric | None, block: int, name: str, plain: Any, axes: int) -> list[Any]:
    """Give a block's operator along each axis: its own where that is weighted, or the plain one."""
    weighted = metric.bending_axes if metric else ()
    return [
        metric.row(block, axis).matrix(name, plain.shape) if metric and axis in weighted else plain
        for axis in range(axes)
    ]


def joined(terms: Sequence[Terms]) -> tuple[Starts, list[np.ndarray]]:
    """Put each axis's terms side by side, as (element, entry).

    The first axis has them all, and any other the first so many.
    """
    flat = [[values.reshape(len(values), -1) for values in own.values()] for own in terms]
    assert all(list(own) == list(terms[0])[: len(own)] for own in terms)
    starts = accumulate((values.shape[1] for values in flat[0]), initial=0)
    return tuple(zip(terms[0], starts, strict=False)), [
        np.hstack(own or [np.empty((0, 0))]) for own in flat
    ]


def in_lanes(region: Region, tiling: LaneTiling, axis: int, rows: np.ndarray) -> np.ndarray:
    """Arrange the mesh's rows (element, entry) by the place in the lanes' boxes."""
    table = lane_zeros(tiling.box[axis], rows.shape[1])
    for lane, corner in enumerate(tiling.corners[:, axis] + region.start[axis]):
        table["lanes"][..., lane] = rows[corner : corner + len(table)]
    return table
