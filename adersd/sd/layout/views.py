"""Show the blocks to NumPy as an array (variable, z, y, x) over a region's subcells."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from adersd.mesh.boxes import Slab, extent, within
from adersd.sd.layout.tiling import LaneTiling

_ALL = slice(None)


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
        order = self._order
        ends = tuple((int(cells.start) // order, int(cells.stop) // order) for cells in slab)
        split = values.reshape(len(values), *(k for low, high in ends for k in (high - low, order)))
        for lane, own, outside in _overlaps(self._tiling, ends):
            yield self._boxes[lane][own], split[outside]


def _overlaps(
    tiling: LaneTiling, ends: tuple[tuple[int, int], ...]
) -> Iterator[tuple[int, Slab, Slab]]:
    """Each lane that has some of these elements, with their index in its box and among them."""
    for lane, corner in enumerate(tiling.corners[:, ::-1].tolist()):
        own, outside = [_ALL], [_ALL]
        for start, size, (first, last) in zip(corner, tiling.box[::-1], ends, strict=True):
            low, high = max(first, start), min(last, start + size)
            if low >= high:
                break
            own += slice(low - start, high - start), _ALL
            outside += slice(low - first, high - first), _ALL
        else:
            yield lane, tuple(own), tuple(outside)
