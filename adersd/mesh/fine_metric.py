"""Tabulate the metric terms of the fine cells, on a mesh that is not a uniform box."""

import numpy as np

from adersd.mesh.fine import subgrid
from adersd.mesh.geometry import RATIOS, spacings
from adersd.mesh.mesh import Mesh
from adersd.mesh.metric import (
    SHIFTS,
    cell_inverse_arms,
    element_widths,
    inverse_arms_and_slopes,
    weights_of,
)
from adersd.mesh.weights import AxisWeights

# A cell's row starts as those of `Geometry.fine` do, and goes on with these columns.
DISTANCES = RATIOS + 3  # the inverse ones, ACROSS and AROUND
MEAN_WEIGHT = DISTANCES + 2  # its factor of the volume, over its width
# Only along an axis that bends others. The slope is the one that balances a uniform pressure.
INVERSE_ARM, ARM_SLOPE = MEAN_WEIGHT + 1, MEAN_WEIGHT + 2
MOMENT_INVERSE_ARM = ARM_SLOPE + 1  # for a flux of angular momentum
AREAS = MOMENT_INVERSE_ARM + 1  # [shift, side] a face's weight, over the cell's
ON_FACE = AREAS + 2 * len(SHIFTS)  # the inverse arm and its slope, on the lower face
COLUMNS, GHOSTS = ON_FACE + 2, 2


def fine_rows(mesh: Mesh, axis: int, wraps: bool) -> np.ndarray:
    """Give a row for each fine cell along the whole axis, and for two ghosts at each end."""
    widths = np.outer(element_widths(mesh, axis), subgrid(mesh.order).widths).ravel()
    padded = np.pad(widths, GHOSTS + 1, "wrap" if wraps else "symmetric")
    own, *distances = spacings(padded, np.arange(1, len(padded) - 1))
    weights = weights_of(mesh, axis)
    mean = weights.fine_measures.ravel() / widths * (mesh.revolution if axis == 0 else 1.0)
    columns = [1 / own, *(own / d for d in distances), 1 / distances[0], 1 / distances[2]]
    rows = np.column_stack([*columns, np.pad(mean, GHOSTS, "edge")])
    return np.hstack([rows, _bending_columns(weights)]) if weights.power else rows


def narrowest_cell(mesh: Mesh) -> float:
    """Give the least fraction of its element that a fine cell has.

    A cell counts its volume over its mean area, which at a sphere's centre is 2/3 of its width.
    """
    least = float(subgrid(mesh.order).widths.min())
    for own in filter(None, map(mesh.weights, range(mesh.dimension))):
        lengths = 2 / _areas(own, own.power).sum(axis=-1)
        least = min(least, float((lengths / np.diff(own.edges)[:, None]).min()))
    return least


def _bending_columns(own: AxisWeights) -> np.ndarray:
    faces = subgrid(own.order).faces
    areas = [_areas(own, own.power + shift).reshape(-1, 2) for shift in SHIFTS]
    slopes = np.diff(areas[SHIFTS.index(0)]) / own.power
    inverse, for_moments = (cell_inverse_arms(own, faces, shift).ravel() for shift in (0, 1))
    in_cells = np.column_stack([inverse, slopes, for_moments, *areas])
    on_faces = [np.append(v[:, :-1], v[-1, -1]) for v in inverse_arms_and_slopes(own, faces)]
    below = np.pad(np.column_stack(on_faces), [(GHOSTS, GHOSTS - 1), (0, 0)], "edge")
    return np.hstack([np.pad(in_cells, [(GHOSTS, GHOSTS), (0, 0)], "edge"), below])


def _areas(own: AxisWeights, power: int) -> np.ndarray:
    """(element, cell, side)"""
    faces = subgrid(own.order).faces
    weights = own.arms(faces) ** power
    return np.stack([weights[:, :-1], weights[:, 1:]], -1) / own.measures(faces, power)[..., None]
