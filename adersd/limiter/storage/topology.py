"""Find each element's neighbours. The ghost elements' indices follow those of the blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adersd.boundaries.faces import FaceTable
from adersd.boundaries.kinds import has_data
from adersd.jit.language import Table
from adersd.jit.width import width
from adersd.mesh.boxes import LOWER, UPPER, Side, box_points
from adersd.mesh.mesh import Mesh
from adersd.sd.layout.tiling import LaneTiling


@dataclass(frozen=True, kw_only=True)
class BoundaryFaces:
    """This is the `FaceTable` as the fine cells' kernels read it."""

    lines: int  # to a face
    kinds: Table  # [face * lines + line]
    is_given: Table
    numbers: Table  # of the given states


class Topology:
    def __init__(self, faces: FaceTable, tiling: LaneTiling) -> None:
        self._faces = faces
        self.region = region = faces.region
        axes = range(region.dimension)
        self.owned = tiling.blocks * width()
        self._grid = np.full([len(region.with_ghosts(axis)) for axis in axes], -1)  # as [x, y, z]
        own = self._grid[tuple(map(region.without_ghosts, axes))]
        own[...] = tiling.indices(np.moveaxis(np.indices(own.shape), 0, -1))
        is_ghost = self._grid < 0
        self.count = self.owned + int(is_ghost.sum())
        self._grid[is_ghost] = np.arange(self.owned, self.count)
        self.originals = np.concatenate([tiling.originals, np.arange(self.owned, self.count)])

    @cached_property
    def neighbours(self) -> np.ndarray:
        """[element, 2 * axis + side] An index; or at the boundary, the negated number of the face.

        A solid element is nobody's neighbour, and has none.
        """
        table = np.zeros((self.count, 2 * self.region.dimension), np.int64)
        for axis, side in self.region.mesh.sides:
            beside = np.roll(self._grid, 1 if side == LOWER else -1, axis)
            if (axis, side) in self.region.remote_sides:  # nothing reads beyond the ghosts
                np.moveaxis(beside, axis, 0)[-side, ...] = self._grid.take(-side, axis)
            rows = self._faces.rows[..., 2 * axis + side]
            table[self._grid, 2 * axis + side] = np.where(rows > 0, -rows, beside)
        if self.region.mesh.solid is not None:
            table[self.region.mesh.solid_elements(self.places)] = -1
        return table[self.originals]

    @cached_property
    def boundary_faces(self) -> BoundaryFaces:
        kinds = self._faces.kinds
        return BoundaryFaces(
            lines=kinds.shape[1],
            kinds=kinds.ravel().astype(float),
            is_given=has_data(kinds).ravel().astype(float),
            numbers=np.maximum(self._faces.numbers, 0).ravel(),
        )

    @cached_property
    def places(self) -> np.ndarray:
        """[element, axis] The element's index in the whole mesh."""
        table = np.zeros((self.count, self.region.dimension), np.int64)
        lines = [self.region.with_ghosts(axis) for axis in range(self.region.dimension)]
        table[self._grid] = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        return table[self.originals]

    def layers(self, where: Side) -> tuple[np.ndarray, np.ndarray]:
        """List the elements inside a remote side and outside it, with the earlier axes' ghosts."""
        axis, side = where
        later = (self.region.without_ghosts(k) for k in range(axis + 1, self.region.dimension))
        grid = self._grid[(*[slice(None)] * (axis + 1), *later)]
        inner, outer = (-2, -1) if side == UPPER else (1, 0)
        return grid.take(inner, axis).ravel(), grid.take(outer, axis).ravel()


def nearby_offsets(dimension: int) -> np.ndarray:
    """(count, axes) The element itself, and all whose cells its substep reads: not 3D corners."""
    offsets = box_points((3,) * dimension) - 1
    distance = abs(offsets).sum(axis=1)
    return offsets[np.argsort(distance, kind="stable")][: (distance <= 2).sum()]


def routes(mesh: Mesh) -> np.ndarray:
    """[nearby element, 2] The faces to cross, as columns of `neighbours`; -1 for none.

    A solid may block one of the two ways to a diagonal neighbour. So with solids each of those
    comes once more at the end, by the other way.
    """
    offsets = nearby_offsets(mesh.dimension)
    table = np.full((len(offsets), 2), -1)
    for route, offset in zip(table, offsets, strict=True):
        faces = [2 * axis + (step > 0) for axis, step in enumerate(offset) if step]
        route[: len(faces)] = faces
    return table if mesh.solid is None else np.vstack([table, table[table[:, 1] >= 0, ::-1]])
