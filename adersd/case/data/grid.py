"""This module interpolates a stored array, to make it a function of position."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from itertools import product

import numpy as np

from adersd.case.data.arrays import StoredArray
from adersd.case.data.axes import Axis, lay_out, read_along, spatial_dimensions
from adersd.case.data.cubic import REACH, Cubic
from adersd.case.data.subcells import SubcellAverages, holds_subcells

_AT_ONCE = 1 << 19  # values read, or gathered, in one go
_SLACK = 1e-9  # of the box's length


class GridFunction:
    """Interpolates along x, then y, then z. It needs `place` before it is called."""

    def __init__(self, array: StoredArray, dimension: int) -> None:
        self._array, self._dimensions = array, spatial_dimensions(array, dimension)
        self.checksums, self.is_held = array.checksums, array.is_held
        self.doubts: list[str] = []

    def place(
        self,
        lower: Sequence[float],
        upper: Sequence[float],
        wraps: Sequence[bool],
        slack: float = _SLACK,
    ) -> None:
        """It holds its last values for the share `slack` of the box beyond that."""
        self.slack = slack
        self._lower, self._lengths, self._wraps = lower, np.subtract(upper, lower), wraps
        self._axes, doubts = lay_out(self._dimensions, lower, upper, wraps, self._array.axes)
        self._counts = [len(axis.cells) for axis in self._axes]
        self.doubts = [f"{self._array.path}: {doubt}" for doubt in doubts]
        self._subcells = None
        if holds_subcells(self._array, self._axes):
            self._subcells = SubcellAverages(self._array, self._axes, self._dimensions)
        vars(self).pop("_held", None)

    def load(self) -> None:
        """Refuse a small array for any gap in the box. Of a large one, just a sample is read."""
        middle = [(count // 2, min(16, count - count // 2)) for count in self._counts]
        sample = self._read(*zip(*middle, strict=True)) if self._held is None else self._held
        self.middle_value = sample.flat[sample.size // 2]

    def largest(self) -> float:
        """Give the greatest magnitude in an array that `is_held`."""
        assert self._held is not None
        return float(abs(self._held).max())

    def lines(self) -> Iterator[tuple[float, float, bool, np.ndarray]]:
        """Give each axis's ends, whether it wraps, and its cells' centres as shares of the box."""
        for k, (axis, count) in enumerate(zip(self._axes, self._counts, strict=True)):
            centres = (np.arange(count) + 0.5) / count if axis.nodes is None else axis.nodes
            yield self._lower[k], self._lower[k] + self._lengths[k], self._wraps[k], centres

    @cached_property
    def _held(self) -> np.ndarray | None:
        return self._read([0] * len(self._axes), self._counts) if self._array.is_held else None

    def __call__(self, *position: np.ndarray) -> np.ndarray:
        shape = np.broadcast(*position).shape
        inside = [np.array(self._in_box(k, p), ndmin=len(shape)) for k, p in enumerate(position)]
        if not math.prod(shape):
            return np.empty(shape)
        values = self._subcells(inside) if self._subcells else self._interpolated(inside, shape)
        return np.where(reduce(np.logical_and, map(np.isfinite, position)), values, np.nan)

    def _interpolated(self, shares: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """Coordinates that vary along different axes form grids, whose lines reuse their work."""
        lines = list(map(Axis.in_cells, self._axes, shares))
        users = [
            [k for k, line in enumerate(lines) if line.shape[a] > 1] for a in range(len(shape))
        ]
        common = [a for a, found in enumerate(users) if len(found) != 1]
        own = [[a for a, found in enumerate(users) if found == [k]] for k in range(len(lines))]
        order = [*common, *(a for axes in reversed(own) for a in axes)]
        for k, line in enumerate(lines):
            sizes = [count if a in common + own[k] else 1 for a, count in enumerate(shape)]
            line = np.broadcast_to(line, sizes).transpose(order)
            lines[k] = line.reshape(math.prod(shape[a] for a in common), -1)
        values = self._on_grids(lines).reshape([shape[a] for a in order])
        return values.transpose(np.argsort(order))

    def lacks(self, *position: np.ndarray) -> np.ndarray:
        beyond = [
            (abs((line - self._lower[k]) / self._lengths[k] - 0.5) > 0.5 + self.slack) & (not wraps)
            for k, (line, wraps) in enumerate(zip(position, self._wraps, strict=True))
        ]
        return reduce(np.logical_or, beyond)

    def why_it_lacks(self, *position: float) -> str:
        point = ", ".join(f"{value:.8g}" for value in position)
        return f"{self._array.path} is needed at ({point}), outside the mesh's box, which it covers"

    def _in_box(self, axis: int, line: np.ndarray) -> np.ndarray:
        """A coordinate that runs from 0 to 1 over the box."""
        share = np.nan_to_num((line - self._lower[axis]) / self._lengths[axis])
        return share % 1 if self._wraps[axis] else share.clip(0, 1)

    def _on_grids(self, lines: list[np.ndarray]) -> np.ndarray:
        """Interpolate at each axis's coordinates (grid, point), to values (grid, z, y, x)."""
        if len(lines[0]) > 1 and (values := self._on_common_grid(lines)) is not None:
            return values
        intervals, starts, sizes = zip(*map(self._windows, range(len(lines)), lines), strict=True)
        spans = [int(np.ptp(start)) + size for start, size in zip(starts, sizes, strict=True)]
        grids, to_read = len(lines[0]), math.prod(spans) * (self._held is None)
        if max(to_read, grids * math.prod(sizes)) > _AT_ONCE:
            return self._by_halves(lines, int(np.argmax(spans)))

        first = [int(start.min()) for start in starts]
        cells = [start + np.arange(size) for start, size in zip(starts, sizes, strict=True)]
        if self._held is None:
            values = self._read(first, spans)[_crossed(list(map(np.subtract, cells, first)))]
        else:
            values = self._held[_crossed(list(map(np.mod, cells, self._counts)))]
        shape = grids, *[1] * (len(lines) - 1), -1
        for k, (line, interval, start) in enumerate(zip(lines, intervals, starts, strict=True)):
            cubic = Cubic(self._axes[k].nodes_of(cells[k].reshape(shape)), values)
            values = cubic((interval - start).reshape(shape), (line - interval).reshape(shape))
            values = np.moveaxis(values, -1, 1)
        return values

    def _on_common_grid(self, lines: list[np.ndarray]) -> np.ndarray | None:
        """Lay one grid through all the points, if that is cheaper than a window for each."""
        distinct = [np.unique(line, return_inverse=True) for line in lines]
        windows = len(lines[0]) * (2 * REACH + 2) ** len(lines)
        if math.prod(len(points) for points, _ in distinct) > min(4 * windows, 4 * _AT_ONCE):
            return None
        values = self._on_grids([points[None] for points, _ in distinct])[0]
        places = [place.reshape(len(lines[0]), -1) for _, place in distinct]
        return values[_crossed(places)]

    def _by_halves(self, lines: list[np.ndarray], axis: int) -> np.ndarray:
        """Split the grids, or else the one grid's points, across an axis."""
        if len(lines[0]) > 1:
            ranking, place = lines[axis][:, 0].argsort(), 0
            halves = [[line[half] for line in lines] for half in np.array_split(ranking, 2)]
        else:
            ranking, place = lines[axis][0].argsort(), -1 - axis
            halves = [
                [line[:, half] if k == axis else line for k, line in enumerate(lines)]
                for half in np.array_split(ranking, 2)
            ]
        values = np.concatenate([self._on_grids(half) for half in halves], place)
        return values.take(ranking.argsort(), place)

    def _windows(self, axis: int, line: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        """Find each point's interval, and the start and common size of the cells its grid needs."""
        count, interval = self._counts[axis], np.floor(line).astype(int)
        if not self._axes[axis].is_ring:
            interval = interval.clip(0, max(count - 2, 0))
        start = interval.min(axis=1, keepdims=True) - REACH
        size = int((interval - start).max()) + 2 + REACH
        if self._axes[axis].is_ring:
            return interval, start, size
        return interval, start.clip(0, max(count - size, 0)), min(size, count)

    def _read(self, first: Sequence[int], spans: Sequence[int]) -> np.ndarray:
        """A box that may wrap round."""
        box, runs = np.empty(spans[::-1]), []
        for start, span, count in zip(first, spans, self._counts, strict=True):
            cells = (start + np.arange(span)) % count
            parts = np.split(np.arange(span), np.flatnonzero(cells[1:] == 0) + 1)
            runs.append([(_slice(part), _slice(cells[part])) for part in parts])
        for pairs in product(*runs[::-1]):
            places, parts = zip(*pairs, strict=True)
            box[places] = read_along(self._array, self._axes, parts[::-1])
        return box


def _crossed(lines: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Make each axis's indices (grid, point) into one index that gives (grid, z, y, x)."""
    last = len(lines) - 1
    shaped = (a.reshape(len(a), *[1] * (last - k), -1, *[1] * k) for k, a in enumerate(lines))
    return tuple(shaped)[::-1]


def _slice(run: np.ndarray) -> slice:
    return slice(int(run[0]), int(run[-1]) + 1)
