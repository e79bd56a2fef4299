"""Show the blocks to NumPy as an array (variable, z, y, x) over a region's subcells."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from adersd.mesh.boxes import Slab, extent, within
from adersd.sd.layout.tiling import LaneTiling


class BlockView:
    """One slot. Index it with `...` or a slice for every axis; a slab set holds whole elements."""

    def __init__(
        self, slot: np.ndarray, tiling: LaneTiling, shape: tuple[int, ...], order: int
    ) -> None:
        self.shape, self.ndim, self.dtype = shape, len(shape), np.dtype(float)
        self._tiling, self._order, axes = tiling, order, len(shape) - 1
        entries = slot["lanes"][:, : order**axes * shape[0]]
        split = entries.reshape(*tiling.box[::-1], *[order] * axes, shape[0], -1)
        paired = [k for axis in range(axes) for k in (axis, axes + axis)]
        # [lane, variable, element along z, its subcell, element along y, ...]
        self._boxes = split.transpose(-1, -2, *paired)

    def __getitem__(self, index: Any) -> np.ndarray:
        slab = self._slab(index)
        whole = tuple(
            slice(cells.start - cells.start % self._order, cells.stop + -cells.stop % self._order)
            for cells in slab
        )
        values = np.empty((self.shape[0], *extent(whole)))
        self.copy_to(values, whole)
        return values if index is ... else values[index[0], *within(slab, whole)]

    def __setitem__(self, index: Any, values: np.ndarray) -> None:
        for in_blocks, outside in self._pieces(np.ascontiguousarray(values), self._slab(index)):
            in_blocks[...] = outside

    def copy_to(self, values: np.ndarray, slab: Slab) -> None:
        for in_blocks, outside in self._pieces(values, slab):
            outside[...] = in_blocks

    def _slab(self, index: Any) -> Slab:
        index = [slice(None)] * self.ndim if index is ... else index
        pairs = zip(index[1:], self.shape[1:], strict=True)
        return tuple(slice(*cells.indices(count)[:2]) for cells, count in pairs)

    def _pieces(self, values: np.ndarray, slab: Slab) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each lane's part of the slab: as a view of the blocks, and as one of `values`."""
        order, box = self._order, self._tiling.box[::-1]
        first, last = np.array([(cells.start, cells.stop) for cells in slab]).T // order
        split = values.reshape(len(values), *(k for count in last - first for k in (count, order)))

        def cut(array: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
            return array[:, *(k for ends in zip(starts, stops, strict=True) for k in _whole(*ends))]

        for lane, corner in enumerate(self._tiling.corners[:, ::-1]):
            low, high = np.maximum(first, corner), np.minimum(last, corner + box)
            if (low < high).all():
                own = cut(self._boxes[lane], low - corner, high - corner)
                yield own, cut(split, low - first, high - first)


def _whole(first: int, last: int) -> tuple[slice, slice]:
    """Some elements along an axis, with all their subcells."""
    return slice(first, last), slice(None)
