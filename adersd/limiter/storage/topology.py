"""Which element lies beside which. The ring's elements have seats after those of the blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adersd.boundaries.kinds import INTERIOR, has_data
from adersd.boundaries.sides import Sides
from adersd.jit.language import Table
from adersd.jit.width import width
from adersd.mesh.boxes import LOWER, UPPER, Side, box_points
from adersd.mesh.mesh import Mesh
from adersd.sd.layout.tiling import LaneTiling


@dataclass(frozen=True, kw_only=True)
class BoundaryFaces:
    """The faces on the mesh's boundary, then those towards solids. Face 0 stands for all others."""

    lines: int  # to a face
    kinds: Table  # [face * lines + line]
    is_given: Table
    numbers: Table  # of the given states


class Topology:
    def __init__(self, sides: Sides, tiling: LaneTiling) -> None:
        self._sides, self._tiling = sides, tiling
        self.region = region = sides.region
        axes = range(region.dimension)
        self.own_seats = tiling.blocks * width()
        self._grid = np.full([len(region.with_ring(axis)) for axis in axes], -1)  # as [x, y, z]
        own = self._grid[tuple(map(region.without_ring, axes))]
        own[...] = tiling.seats(np.moveaxis(np.indices(own.shape), 0, -1))
        in_ring = self._grid < 0
        self.seats = self.own_seats + int(in_ring.sum())
        self._grid[in_ring] = np.arange(self.own_seats, self.seats)
        self.originals = np.concatenate([tiling.originals, np.arange(self.own_seats, self.seats)])

    @cached_property
    def neighbours(self) -> np.ndarray:
        """[seat, 2 * axis + side] A seat; or at the boundary, the negated number of the face.

        A solid element is nobody's neighbour, and has none.
        """
        table, faces = np.zeros((self.seats, 2 * self.region.dimension), np.int64), 1
        for axis, side in self.region.mesh.sides:
            beside = np.roll(self._grid, 1 if side == LOWER else -1, axis)
            outermost = np.moveaxis(beside, axis, 0)[-side, ...]
            if self._is_boundary((axis, side)):
                outermost[...] = -faces - np.arange(outermost.size).reshape(outermost.T.shape).T
                faces += outermost.size
            elif (axis, side) in self.region.remote_sides:  # nothing reads beyond the ring
                outermost[...] = self._grid.take(-side, axis)
            table[self._grid, 2 * axis + side] = beside
        for (axis, side), walls in self._sides.solid_faces.items():
            table[self._grid[walls.rows >= 0], 2 * axis + side] = (
                -faces - walls.rows[walls.rows >= 0]
            )
            faces += len(walls.kinds)
        if self._sides.solid_faces:
            table[self.region.mesh.solid_elements(self.places)] = -1
        return table[self.originals]

    @cached_property
    def boundary_faces(self) -> BoundaryFaces:
        lines = self.region.order ** (self.region.dimension - 1)
        chosen = list(filter(self._is_boundary, self.region.mesh.sides))
        kinds, numbers = (
            np.concatenate([np.full(lines, inner), *(self._by_face(arrays, s) for s in chosen)])
            for arrays, inner in ((self._sides.kinds, INTERIOR), (self._sides.given_numbers, 0))
        )
        for walls in self._sides.solid_faces.values():
            kinds, numbers = np.append(kinds, walls.kinds), np.append(numbers, walls.numbers)
        return BoundaryFaces(
            lines=lines,
            kinds=kinds.astype(float),
            is_given=has_data(kinds).astype(float),
            numbers=np.maximum(numbers, 0),
        )

    @cached_property
    def places(self) -> np.ndarray:
        """[seat, axis] The element's index in the whole mesh."""
        table = np.zeros((self.seats, self.region.dimension), np.int64)
        lines = [self.region.with_ring(axis) for axis in range(self.region.dimension)]
        table[self._grid] = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        return table[self.originals]

    def layers(self, where: Side) -> tuple[np.ndarray, np.ndarray]:
        """The seats inside a remote side and those outside, with the ring of the earlier axes."""
        axis, side = where
        later = (self.region.without_ring(k) for k in range(axis + 1, self.region.dimension))
        grid = self._grid[(*[slice(None)] * (axis + 1), *later)]
        inner, outer = (-2, -1) if side == UPPER else (1, 0)
        return grid.take(inner, axis).ravel(), grid.take(outer, axis).ravel()

    def _is_boundary(self, side: Side) -> bool:
        return bool(self._sides.kinds[side].flat[0] != INTERIOR)

    def _by_face(self, arrays: dict[Side, np.ndarray], side: Side) -> np.ndarray:
        """A side's array as [face, line], both with x running fastest."""
        order, array = self.region.order, arrays[side].squeeze(-1 - side[0])
        split = array.reshape([k for count in array.shape for k in (count // order, order)])
        return split.transpose([*range(0, split.ndim, 2), *range(1, split.ndim, 2)]).ravel()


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
