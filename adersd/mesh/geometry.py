"""The kernels take all that they know of the mesh from one record.

It is whole for a uniform box. Any other mesh takes only the positions from it, and the bounds on
the time step; `mesh.metric` has the rest. No table depends on the order in its layout, so a kernel
that serves every order still does.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.language import Table, static_strides
from adersd.jit.precision import real_type
from adersd.mesh.element import element
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh
from adersd.mesh.region import Region

# A cell's width over the distances to the centre behind, to the one ahead, and between those two.
INVERSE_WIDTH, RATIOS = 0, 1
ACROSS, AROUND = 0, 1  # from the centre below a cell: to its own, and to the one above it


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """Fine cells count along an element's axis from two cells below it, to two above it."""

    inverse_widths: Table  # [axis] of the narrowest element
    volumes: Table  # [subcell] in an element
    inverse_edge_widths: Table  # [axis] of the subcells on an element's faces
    points: Table  # [axis, element in the region * order + point] the solution points
    fine_centres: Table  # [axis, element in the mesh * fine cells + fine cell]
    fine: Table = static_strides()  # [axis, fine cell, INVERSE_WIDTH or one of the three RATIOS]
    inverse_distances: Table = static_strides()  # [axis, fine cell, ACROSS or AROUND]
    narrowest: float  # fine cell, as a fraction of its element


def make_geometry(region: Region, with_positions: bool) -> Geometry:
    """Only a source needs positions."""
    mesh, cells, axes = region.mesh, subgrid(region.order), range(region.dimension)
    # On a mapped mesh the kernels' reference coordinates count elements.
    widths = (np.ones(mesh.dimension) if mesh.map else mesh.element_widths())[:, None]
    edges = [element(mesh.order).widths[0] if mesh.map else mesh.widths(k)[0] for k in axes]
    # Ghosts continue the pattern of widths, which is both periodic and its own mirror image.
    own, *distances = spacings(cells.widths, np.arange(-2, cells.size + 2))
    ratios = (np.broadcast_to(own / d, (mesh.dimension, len(own))) for d in distances)
    middles, placed = 0.5 * (cells.faces[:-1] + cells.faces[1:]), axes if with_positions else ()
    return Geometry(
        inverse_widths=1 / mesh.element_widths(),
        volumes=reduce(
            np.multiply.outer, [mesh.widths(k)[: mesh.order] for k in axes[::-1]]
        ).ravel(),
        inverse_edge_widths=1 / np.array(edges),
        points=_padded([mesh.solution_points(k)[region.subcells(k)] for k in placed]),
        fine_centres=_padded([mesh.spread(axis, middles) for axis in placed]),
        fine=np.stack([1 / (own * widths), *ratios], axis=-1, dtype=real_type()),
        inverse_distances=np.stack([1 / (distances[k] * widths) for k in (0, 2)], axis=-1),
        narrowest=float(cells.widths.min()),
    )


def spacings(widths: np.ndarray, cells: np.ndarray) -> list[np.ndarray]:
    """Give some cells' widths in a periodic pattern, and the distances of the `RATIOS`."""
    below, own, above = (widths.take(cells + k, mode="wrap") for k in (-1, 0, 1))
    return [own, 0.5 * (below + own), 0.5 * (own + above), own + 0.5 * (below + above)]


def differentiating(mesh: Mesh, axis: int, operator: np.ndarray) -> np.ndarray:
    """Turn a derivative on the reference element into that along an axis of a uniform box.

    On any other mesh it stays, and the kernels divide by each element's own width.
    """
    return operator / mesh.element_width(axis) if mesh.is_uniform_box else operator


def point_spacing(mesh: Mesh) -> float:
    """Give the side of a cube that has the mean volume of a subcell."""
    return float(np.prod(mesh.element_widths()) ** (1 / mesh.dimension) / mesh.order)


def _padded(lines: list[np.ndarray]) -> np.ndarray:
    table = np.zeros((len(lines), max(map(len, lines), default=0)))
    for row, line in zip(table, lines, strict=True):
        row[: len(line)] = line
    return table
