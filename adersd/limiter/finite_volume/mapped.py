"""Gather the faces of a patch's cells on a mapped mesh, and give each cell its frames.

Along each axis a cell's basis starts with its mean normal. In 3D the next axis's gives the second
row, so that the slopes are limited alike however the mesh is turned.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from adersd.jit.control import loop
from adersd.jit.lanes import load, put
from adersd.jit.language import Lanes, Table, Vector, dot, stack, static, static_strides
from adersd.jit.precision import real_type
from adersd.jit.width import lane_zeros, width
from adersd.limiter.finite_volume.stencil import CELL, SOURCE, Stencil
from adersd.mesh.boxes import box_points, box_strides
from adersd.mesh.geometry import INVERSE_WIDTH
from adersd.mesh.mapped.fine_terms import fine_terms
from adersd.mesh.mapped.grid import MappedGrid
from adersd.physics.equations import Equations
from adersd.physics.extensions.mapped.frames import Basis, Facet, basis_about, facet_of

_CELL, _NEARBY, _CORNER = range(3)
INVERSE_VOLUME, CURVATURE, POSITION = range(3)  # the curvature is the mean of 1 / r
RATE, RADIAL, _BASIS = range(3)  # |grad xi|; and the mean flux's factor in that along r


@dataclass(frozen=True, kw_only=True)
class MappedCells:
    """A mesh without a map has None in its place. The tables from `faces` on are work space."""

    dimension: int = static()
    is_revolved: bool
    has_positions: bool
    terms: Table  # [element * row_size + corner * size + k] as `fine_terms` has them
    row_size: int
    size: int = static()
    strides: Table  # [axis] from one corner to the next
    items: Table = static_strides()  # [k, _CELL, _NEARBY or _CORNER] the element's own come last
    count: int
    faces: Table = static_strides(2)  # [cell, axis, k] its lower face's unit normal, and area
    frames: Table = static_strides(2)  # [cell, axis, k] from RATE on
    cells: Table = static_strides()  # [cell, k] from INVERSE_VOLUME on

    def with_work_space(self, cells: int) -> Self:
        d = self.dimension
        faces, frames = lane_zeros(cells, d, d + 1), lane_zeros(cells, d, _BASIS + d * d)
        return replace(self, faces=faces, frames=frames, cells=lane_zeros(cells, POSITION + d))

    def facet(self, equations: Equations, cell: int, axis: int) -> Facet:
        *normal, area = load(self.faces[cell, axis], 0, self.dimension + 1)
        return facet_of(equations, normal, area)

    def basis(self, cell: int, axis: int) -> Basis:
        d = self.dimension
        return [load(self.frames[cell, axis], _BASIS + d * row, d) for row in range(d)]

    def gradient(self, cell: int, axis: int) -> Vector:
        """Give that of an axis's reference coordinate."""
        return self.frames[cell, axis, RATE] * self.basis(cell, axis)[0]

    def gather(self, stencil: Stencil, elements: Table, widths: Table) -> None:
        """A ghost reads the row of its own element, so that both find the same bits.

        One beyond the boundary reads any, and the element's own cells then set its face right.
        """
        d, axes = self.dimension, range(self.dimension)
        for item in (self.items[k] for k in loop(self.count)):
            indices = (np.maximum(elements[item[_NEARBY], lane], 0) for lane in range(width()))
            starts = [index * self.row_size + item[_CORNER] for index in indices]
            cell, own = item[_CELL], self.terms.gather_rows(starts, self.size)
            inverse_volume, vectors = own[d * (d + 1)], []
            for axis in axes:
                first = axis * (d + 1)
                above = [start + (self.strides[axis] + first) for start in starts]
                both = own[first : first + d + 1], self.terms.gather_rows(above, d + 1)
                for place, face in zip((cell, cell + stencil.strides[axis]), both, strict=True):
                    put(self.faces[place, axis], 0, face)
                vectors.append([face[d] * face[:d] for face in both])
            self.cells[cell, INVERSE_VOLUME] = inverse_volume
            put(self.cells[cell], POSITION, own[d * (d + 1) + 1 :])
            means = [0.5 * (lower + upper) for lower, upper in vectors]
            self._put_frames(cell, means, inverse_volume)
            if self.is_revolved:
                rows = (widths[axis, stencil.indices[cell, axis]] for axis in axes)
                gains = (
                    row[INVERSE_WIDTH] * (upper[0] - lower[0])
                    for row, (lower, upper) in zip(rows, vectors, strict=True)
                )
                self.cells[cell, CURVATURE] = inverse_volume * reduce(np.add, gains)
                for axis, factor in enumerate(_radial_factors(means)):
                    self.frames[cell, axis, RADIAL] = factor

    def _put_frames(self, cell: int, means: list[Vector], inverse_volume: Lanes) -> None:
        areas = [np.sqrt(dot(mean, mean)) for mean in means]
        normals = [mean * (1.0 / area) for mean, area in zip(means, areas, strict=True)]
        for axis, (normal, area) in enumerate(zip(normals, areas, strict=True)):
            rows = _basis(normal, normals[axis - 2]) if len(means) == 3 else basis_about(normal)
            self.frames[cell, axis, RATE] = area * inverse_volume
            put(self.frames[cell, axis], _BASIS, stack(*rows))


def _basis(normal: Vector, other: Vector) -> Basis:
    second = other - dot(other, normal) * normal
    second = second * (1.0 / np.sqrt(dot(second, second)))
    third = [normal[k - 2] * second[k - 1] - normal[k - 1] * second[k - 2] for k in range(3)]
    return [normal, second, third]


def _radial_factors(means: list[Vector]) -> list[Lanes]:
    """Solve for a flux along r, from its products with these vectors."""
    if len(means) == 1:
        return [1.0 / means[0][0]]
    (a, b), (c, d) = means
    inverse = 1.0 / (a * d - b * c)
    return [d * inverse, -b * inverse]


def make_mapped_cells(
    grid: MappedGrid, elements: np.ndarray, stencil: Stencil, has_positions: bool
) -> MappedCells:
    """Give the tables that all threads share, for the elements in the order of their indices."""
    dimension = elements.shape[1]
    corners, size, _ = fine_terms(grid.of(elements[:1]), has_positions).shape
    terms = np.zeros(len(elements) * corners * size + width(), real_type())
    rows = terms[: -width()].reshape(len(elements), corners, size)
    for chosen, own in grid.batches(elements):
        rows[chosen] = np.moveaxis(fine_terms(own, has_positions), -1, 0)
    strides = size * box_strides((stencil.size + 1,) * dimension)
    nearby = np.arange(len(stencil.first_of) - 1).repeat(np.diff(stencil.first_of))
    places = box_points((stencil.size,) * dimension)[stencil.gathered[:, SOURCE]] @ strides
    items = np.column_stack([stencil.gathered[:, CELL], nearby, places])
    items = np.ascontiguousarray(items[np.isin(items[:, _CELL], stencil.sloped)][::-1])
    return MappedCells(
        dimension=dimension,
        is_revolved=grid.is_revolved,
        has_positions=has_positions,
        terms=terms,
        row_size=corners * size,
        size=size,
        strides=strides,
        items=items,
        count=len(items),
        faces=None,
        frames=None,
        cells=None,
    )
