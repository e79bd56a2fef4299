"""Show the kernels the terms of `mesh.mapped.terms`, for the elements of a block."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adersd.boundaries.faces import FaceTable
from adersd.jit.control import loop
from adersd.jit.lanes import load, put
from adersd.jit.language import Lanes, Table, Vector, static, static_strides
from adersd.jit.width import lane_zeros, width
from adersd.mesh.boxes import box_strides
from adersd.mesh.element import element
from adersd.mesh.mapped import terms
from adersd.mesh.mapped.grid import MappedGrid
from adersd.physics.equations import Equations
from adersd.physics.extensions.mapped.frames import Facet, facet_of
from adersd.physics.traits import has_source, is_diffusive
from adersd.sd.layout.halos import line_starts
from adersd.sd.layout.tiling import LaneTiling


@dataclass(frozen=True, kw_only=True)
class MapTerms:
    """A mesh without a map has None in its place. From `facets` on, tables start with [block]."""

    dimension: int = static()
    is_revolved: bool
    line_points: Table = static_strides(2)  # [axis, line, k] the number of each point on a line
    shares: Table  # [subcell] its volume over its density
    facets: Table = static_strides(4)
    points: Table = static_strides(2)
    densities: Table = static_strides(2)
    normals: Table = static_strides(3)
    positions: Table  # only with a source
    gradients: Table  # only with a viscous flux

    def facet(self, equations: Equations, block: int, axis: int, line: int, k: int) -> Facet:
        """Give that at a line's flux point. Its area lacks a body of revolution's radius."""
        *normal, area = load(self.facets[block, axis, line, k], 0, self.dimension + 1)
        return facet_of(equations, normal, area)

    def radius(self, block: int, axis: int, line: int, k: int) -> Lanes:
        return self.facets[block, axis, line, k, self.dimension + 1]

    def normals_at(self, block: int, point: int) -> list[Vector]:
        axes = range(self.dimension)
        return [load(self.normals[block, point, axis], 0, self.dimension) for axis in axes]


def scale(
    source: Table, target: Table, shape: tuple[int, int], factor: Callable[[int], Lanes]
) -> None:
    """Multiply each point's variables by its own factor. `shape` counts points and variables."""
    points, variables = shape
    for k in loop(points):
        put(target, k * variables, factor(k) * load(source, k * variables, variables))


def make_map_terms(faces: FaceTable, tiling: LaneTiling, equations: Equations) -> MapTerms | None:
    mesh = faces.region.mesh
    if (grid := mesh.mapped) is None:
        return None
    elements = (tiling.elements + faces.region.start).reshape(-1, mesh.dimension)

    wanted = [terms.facets, terms.point_terms, terms.densities, terms.normals]
    wanted += [terms.positions] * has_source(equations)

    def inviscid(rows: slice) -> list[np.ndarray]:
        shapes = grid.of(elements[rows])
        return [find(shapes) for find in wanted]

    def viscous(rows: slice) -> list[np.ndarray]:
        return [terms.flux_point_gradients(grid, elements[rows], _joined(faces, elements[rows]))]

    facets, points, densities, normals, *positions = _in_lanes(grid, elements, inviscid)
    gradients = _in_lanes(grid, elements, viscous) if is_diffusive(equations) else []
    order, axes = mesh.order, range(mesh.dimension)
    strides = box_strides((order,) * mesh.dimension)
    firsts = np.array([line_starts(order, mesh.dimension, axis) @ strides for axis in axes])
    shares = np.prod(np.meshgrid(*[element(order).widths] * mesh.dimension), axis=0)
    return MapTerms(
        dimension=mesh.dimension,
        is_revolved=grid.is_revolved,
        line_points=firsts[..., None] + strides[:, None, None] * np.arange(order),
        shares=mesh.revolution * shares.ravel(),
        facets=facets,
        points=points,
        densities=densities,
        normals=normals,
        positions=positions[0] if positions else lane_zeros(0),
        gradients=gradients[0] if gradients else lane_zeros(0),
    )


def _joined(faces: FaceTable, elements: np.ndarray) -> np.ndarray:
    """(element, axis, side) Tell which faces lie between two elements."""
    own, mesh = elements - faces.region.start, faces.region.mesh
    rows = [faces.rows_of(where, own) for where in mesh.sides]
    return np.transpose(rows).reshape(len(own), -1, 2) == 0


def _in_lanes(
    grid: MappedGrid, elements: np.ndarray, find: Callable[[slice], list[np.ndarray]]
) -> list[np.ndarray]:
    """`find` gives some terms (..., element) of some of the elements, which fill whole blocks."""
    count, step = len(elements) // width(), max(grid.batch_size // width(), 1)
    tables = [lane_zeros(count, *found.shape[:-1]) for found in find(slice(1))]
    for first in range(0, count, step):
        rows = slice(first * width(), (first + step) * width())
        for table, found in zip(tables, find(rows), strict=True):
            blocks = found.reshape(*found.shape[:-1], -1, width())
            table["lanes"][first : first + step] = np.moveaxis(blocks, -2, 0)
    return tables
