"""Evaluate a snapshot's field anywhere: by each element's polynomial, or its averages at a jump."""

import math
from functools import reduce

import numpy as np
from numpy.polynomial import legendre

from adersd.case.data.arrays import Dimension, StoredArray
from adersd.case.data.axes import Axis, read_along
from adersd.mesh.element import element
from adersd.mesh.elementwise import blocks_of
from adersd.mesh.weights import AxisWeights, along_axis

_AT_ONCE = 1 << 21  # values read, or gathered, in one go
_ROUGH = 0.1  # a highest mode of this share of the range nearby is that of a jump


def holds_subcells(array: StoredArray, axes: list[Axis]) -> bool:
    """Whether the array's cells are those of whole elements, which a cut of it may not be."""
    order = array.order
    for axis in axes:
        if axis.faces is None or axis.cells.step < 0 or not order or (len(axis.faces) - 1) % order:
            return False
        widths = np.diff(axis.faces).reshape(-1, order)
        if not np.allclose(widths / widths.sum(1, keepdims=True), element(order).widths, 1e-3):
            return False
    return True


class SubcellAverages:
    """A stored field, as a function of positions that are shares of the box."""

    def __init__(self, array: StoredArray, axes: list[Axis], dimensions: list[Dimension]) -> None:
        self._array, self._order = array, array.order
        self._element = element(self._order)
        points, values = self._element.solution_points, self._element.reconstruction
        self._modes = legendre.legfit(2 * points - 1, values, self._order - 1)  # from averages
        degrees = np.arange(self._order)
        basis = points[:, None] ** degrees * (1 - points[:, None]) ** degrees[::-1]
        self._bernstein = np.linalg.solve(basis, values)  # but for positive factors
        self._axes = [axis._replace(cells=range(array.shape[axis.place])) for axis in axes]
        self._ends = [np.asarray(axis.faces)[:: self._order] for axis in axes]
        faces = {d.place: np.asarray(d.faces) for d in dimensions}
        self._weights = {
            k: AxisWeights(array.system, k, faces[axis.place][:: self._order], self._order)
            for k, axis in enumerate(axes)
            if array.system.power(k)
        }
        flags = StoredArray(array.path, "troubled") if array.has_flags else None
        self._flags = flags if flags and flags.shape == array.shape else None

    def __call__(self, shares: list[np.ndarray]) -> np.ndarray:
        elements, within = [], []
        for share, ends in zip(shares, self._ends, strict=True):
            elements.append(own := (ends.searchsorted(share, "right") - 1).clip(0, len(ends) - 2))
            within.append(((share - ends[own]) / (ends[own + 1] - ends[own])).clip(0, 1))
        shape = np.broadcast(*shares).shape
        flat = (np.reshape(np.broadcast_arrays(*a), (len(a), -1)) for a in (elements, within))
        return self._at(*flat).reshape(shape)

    def _at(self, elements: np.ndarray, within: np.ndarray) -> np.ndarray:
        """Both are (axis, point)."""
        order, (count, points) = self._order, elements.shape
        first = (elements.min(axis=1) - 1).clip(0)
        end = np.minimum(elements.max(axis=1) + 2, [len(ends) - 1 for ends in self._ends])
        if points > 1 and max(points, math.prod(end - first)) * order**count > _AT_ONCE:
            halves = np.array_split(elements[np.argmax(end - first)].argsort(), 2)
            values = np.empty(points)
            for half in halves:
                values[half] = self._at(elements[:, half], within[:, half])
            return values
        parts = [slice(a * order, b * order) for a, b in zip(first, end, strict=True)]
        blocks = stored = self._blocks(self._array, parts)
        if self._array.name.startswith("points/"):  # a checkpoint's values at the solution points
            blocks = stored = _along_each(blocks, self._element.averaging)
        elif self._weights:
            blocks = self._unweighted(stored, first)
        places = tuple(elements - first[:, None])[::-1]
        is_rough = self._rough(blocks, parts)[places]
        values = blocks[places]
        values[is_rough] = stored[tuple(line[is_rough] for line in places)]
        for line in within:
            subcells = self._element.flux_points[1:-1].searchsorted(line, "right")
            weights = legendre.legval(2 * line - 1, self._modes) * ~is_rough
            shape = -1, *[1] * (values.ndim - 1)
            # From the subcell's own average, so that a constant keeps its bits.
            own = np.take_along_axis(values, np.reshape(subcells, shape), -1)
            values = own[..., 0] + _combined(values - own, weights.reshape(order, *shape[:-1]))
        return values

    def _unweighted(self, blocks: np.ndarray, first: np.ndarray) -> np.ndarray:
        """Give the same polynomials' plain averages. A constant keeps its bits."""
        for axis, own in self._weights.items():
            place = len(first) - 1 - axis
            lines = np.moveaxis(blocks, place, 0)
            base = lines.take([0], -1 - axis)
            matrices = own.unweighting[first[axis] :][: len(lines)]
            blocks = np.moveaxis(base + along_axis(matrices, lines - base, axis), 0, place)
        return blocks

    def _blocks(self, array: StoredArray, parts: list[slice]) -> np.ndarray:
        """Shaped (elements along z, y, x, subcells along z, y, x)."""
        values = np.ascontiguousarray(read_along(array, self._axes, parts))
        return np.squeeze(blocks_of(values[None], self._order), len(parts))

    def _rough(self, blocks: np.ndarray, parts: list[slice]) -> np.ndarray:
        """The troubled elements, and those that no polynomial suits, as after an edit."""
        count = len(parts)
        inner = tuple(range(count, 2 * count))
        least, most = blocks.min(inner), blocks.max(inner)
        for axis, size in enumerate(least.shape):
            beside = [(np.arange(size) + k).clip(0, size - 1) for k in (-1, 0, 1)]
            least = reduce(np.minimum, (least.take(cells, axis) for cells in beside))
            most = reduce(np.maximum, (most.take(cells, axis) for cells in beside))
        lines = (np.moveaxis(blocks, k, -1) for k in inner)
        modes = (abs(_combined(line, self._modes[-1])).max(inner[:-1]) for line in lines)
        # At a low order, a smooth slope or bend is the highest mode.
        rough = reduce(np.maximum, modes) > max(_ROUGH, 2.0 ** (1 - self._order)) * (most - least)
        if self._array.is_positive:  # a polynomial is so if its Bernstein coefficients are
            rough |= _along_each(blocks, self._bernstein).min(inner) <= 0
        return rough | self._blocks(self._flags, parts).any(inner) if self._flags else rough


def _along_each(blocks: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    for _ in range(count := blocks.ndim // 2):
        blocks = np.stack([_combined(blocks, row) for row in matrix], count)
    return blocks


def _combined(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum along the last axis term by term: a matrix product's bits depend on the ranks' boxes."""
    return reduce(np.add, (values[..., k] * weight for k, weight in enumerate(weights)))
