"""The divergence of a solenoidal field's polynomial in each element, for the history."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.language import Lanes, Table, dot, fma
from adersd.mesh.boxes import box_points, box_strides
from adersd.mesh.element import element
from adersd.mesh.geometry import differentiating, point_spacing
from adersd.mesh.mesh import Mesh
from adersd.sd.layout.state import BlockState


@dataclass(frozen=True, kw_only=True)
class Divergence:
    starts: Table  # [subcell, axis] the first subcell of its line
    weights: Table  # [subcell, axis, k] from the line's averages to the mean of h d/dx over it


def make_divergence(mesh: Mesh) -> Divergence:
    operators, shape = element(mesh.order), (mesh.order,) * mesh.dimension
    on_faces = operators.sampling(operators.flux_points)
    slopes = np.diff(on_faces, axis=0) / operators.widths[:, None]
    scales = [differentiating(mesh, k, np.array([point_spacing(mesh)])) for k in range(len(shape))]
    indices = box_points(shape)
    offsets = indices * box_strides(shape)
    return Divergence(
        starts=np.ascontiguousarray(np.arange(len(indices))[:, None] - offsets),
        weights=np.ascontiguousarray(slopes[indices] * np.array(scales)),
    )


def relative_divergence(mesh: Mesh, divergence: np.ndarray, square: np.ndarray) -> np.ndarray:
    """The mean of h |div B| over the root mean square of B, from the integrals; 0 without B."""
    scale = np.sqrt(square * np.prod(mesh.lengths()) * mesh.fluid_share)
    return divergence / np.where(scale > 0, scale, np.inf)


def divergence_and_square(
    divergence: Divergence, state: BlockState, averages: Table, field: list[int], subcell: int
) -> tuple[Lanes, Lanes]:
    """h |div B| and B^2 in a subcell, where `field` lists the components of B."""
    total = 0.0
    for axis in range(state.dimension):
        first = divergence.starts[subcell, axis] * state.variables + field[axis]
        for k in range(state.order):
            value = averages[first + k * state.order**axis * state.variables]
            total = fma(divergence.weights[subcell, axis, k], value, total)
    own = [averages[subcell * state.variables + k] for k in field]
    return abs(total), dot(own, own)
