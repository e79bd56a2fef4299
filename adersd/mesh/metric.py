"""Tabulate the metric terms of a mesh that is not a uniform box.

Every such term is a product of factors that each vary along one axis. So each function here gives
named arrays (element, ...) for one axis, and a kernel multiplies their entries.
"""

from typing import TypeAlias

import numpy as np

from adersd.mesh.boxes import Side
from adersd.mesh.element import element
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh
from adersd.mesh.weights import AxisWeights, along_axis, lagrange

Terms: TypeAlias = dict[str, np.ndarray]

SHIFTS = -1, 0, 1  # of a weight's power, for a field's flux, a scalar and angular momentum


def weights_of(mesh: Mesh, axis: int) -> AxisWeights:
    """Give an axis's weights, also where they are 1."""
    return mesh.weights(axis) or AxisWeights(mesh.system, axis, mesh.edges(axis), mesh.order)


def element_widths(mesh: Mesh, axis: int) -> np.ndarray:
    return mesh.widths_of(axis, np.arange(mesh.elements[axis]))


def width_terms(mesh: Mesh, axis: int) -> Terms:
    """Give those that every axis has."""
    measures = mesh.measures(axis).reshape(-1, mesh.order)
    return {
        "inverse_width": 1 / element_widths(mesh, axis),
        "volume_shares": measures / measures.sum(axis=1, keepdims=True),
        "edge_factors": _edge_factors(weights_of(mesh, axis), measures, mesh.system.power(axis)),
    }


def sweep_terms(own: AxisWeights) -> Terms:
    """Give those of an axis that bends others.

    `inverse_arms` and `arm_slopes` are at the solution points, and then at the flux points.
    """
    reference = element(own.order)
    places = np.concatenate([reference.solution_points, reference.flux_points])
    inverse_arms, slopes = inverse_arms_and_slopes(own, places)
    inverse_arms[:, : own.order] = _point_inverse_arms(own)
    return {
        "inverse_arms": inverse_arms,
        "arm_slopes": slopes,
        "moment_inverse_arms": _point_inverse_arms(own, 1),
        "derivatives": -np.stack([weighted_derivative(own, own.power + k) for k in SHIFTS], axis=1),
        "averaging": own.averaging,
        "reconstruction": own.reconstruction,
        "subcell_inverse_arms": cell_inverse_arms(own, reference.flux_points),
    }


def weighted_derivative(own: AxisWeights, power: int) -> np.ndarray:
    """(element, n, n + 1) Take fluxes F to (W F)' / W, where W is a power of the arm.

    It is the product rule, F' + (W' / W) F, on the polynomial through the fluxes. Differencing W F
    itself is unstable at an axis. Where Gauss's rule is not exact for (W F)', as with a sine, a
    constant makes up the difference. That is below the scheme's error, and conserves exactly.
    """
    reference, widths = element(own.order), np.diff(own.edges)[:, None, None]
    slopes = inverse_arms_and_slopes(own, reference.solution_points)[1][..., None]
    values = lagrange(reference.flux_points, reference.solution_points)
    matrix, quadrature = (
        reference.derivative / widths + power * slopes * values,
        own.quadrature(power),
    )
    defect = -(quadrature[..., None] * matrix).sum(axis=1)
    defect[:, [0, -1]] += [-1, 1] * own.arms(np.array([0.0, 1.0])) ** power
    return matrix + (defect / quadrature.sum(axis=1, keepdims=True))[:, None]


def divergence_terms(mesh: Mesh, axis: int) -> Terms:
    """Take a line's subcell averages to its part of each subcell's mean divergence."""
    own, reference = weights_of(mesh, axis), element(mesh.order)
    areas = own.arms(reference.flux_points)[..., None] ** own.power
    fluxes = areas * (reference.interpolation @ own.reconstruction)
    return {"divergence": np.diff(fluxes, axis=1) / own.subcell_measures[..., None]}


def face_terms(own: AxisWeights) -> Terms:
    """Give the averages along a face that this axis crosses: without, and with, a bend.

    The area of a face across an angle has one arm fewer than the volume.
    """
    powers, faces = (own.power, own.power - 1), element(own.order).flux_points
    return {
        "face_averaging": np.stack([own.means(faces, power) for power in powers], axis=1),
        "face_shares": np.stack([own.shares(power) for power in powers], axis=1),
    }


def face_areas(
    mesh: Mesh, where: Side, elements: np.ndarray, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give weights that integrate over the `chosen` subcells (element, line) of some faces.

    The first are for values at the solution points' lines, and the second for the fine cells'.
    """
    count, cells = len(elements), subgrid(mesh.order)
    others = [k for k in range(mesh.dimension) if k != where[0]]
    scales = face_scales(mesh, where, elements)
    smooth = fine = (scales * chosen).reshape(count, *[mesh.order] * len(others))
    for k, other in enumerate(others):
        own, indices = weights_of(mesh, other), elements[:, other]
        power = face_power(mesh, where[0], other)
        moments = own.moments(element(mesh.order).flux_points, power)[indices]
        smooth = along_axis(moments.transpose(0, 2, 1), smooth, k)
        is_member = cells.subcells[:, None] == np.arange(mesh.order)
        fine = along_axis(own.measures(cells.faces, power)[indices][..., None] * is_member, fine, k)
    return smooth.reshape(count, mesh.order ** len(others)), fine.reshape(
        count, cells.size ** len(others)
    )


def face_scales(mesh: Mesh, where: Side, elements: np.ndarray) -> np.ndarray:
    """(element, 1) Give the factor of some faces' areas that does not vary along them."""
    normal = weights_of(mesh, where[0])
    arms = normal.arms(np.array([float(where[1])]))[elements[:, where[0]]]
    return mesh.revolution * arms**normal.power


def face_power(mesh: Mesh, normal: int, axis: int) -> int:
    """Give the power of an axis's arm in a face's area, which lacks the normal's unit of length."""
    return mesh.system.power(axis) - ((axis, normal) in mesh.system.bends(mesh.dimension))


def conversion_terms(own: AxisWeights) -> Terms:
    """Give what turns a polynomial into fine cells, and back."""
    shares = own.shares(own.power)
    return {"refinement": own.refinement, "reconstruction": own.reconstruction, "shares": shares}


def moment_terms(mesh: Mesh, axis: int) -> Terms:
    """Give the weights of an azimuthal component in an element's angular momentum.

    They are for the solution points, the subcells and the fine cells, in a unit that they share.
    Each is followed by those for a flux through a face that this axis bends.
    """
    own, faces = weights_of(mesh, axis), subgrid(mesh.order).faces
    power = own.power + bool(own.power)
    at_points = own.quadrature(power)
    in_subcells = (at_points[..., None] * own.reconstruction).sum(axis=1)
    found = {"point": at_points, "subcell": in_subcells, "fine": own.measures(faces, power)}
    bent = [np.ones(1)] * 3
    if own.power:
        in_cells = cell_inverse_arms(own, element(own.order).flux_points)
        inverses = _point_inverse_arms(own, 1), in_cells, cell_inverse_arms(own, faces, 1)
        bent = [inverse * own.arms(np.array([0.5])) for inverse in inverses]
    unit = at_points.sum(axis=1, keepdims=True)
    return {"moment_edge_factors": _edge_factors(own, in_subcells, power)} | {
        f"{name}_moments": np.stack([weights / unit, weights / unit * arms], axis=1)
        for (name, weights), arms in zip(found.items(), bent, strict=True)
    }


def inverse_arms_and_slopes(own: AxisWeights, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give 1 / arm, and the arm's slope over the arm. Both are 0 on the axis of symmetry."""
    arms = own.arms(places)
    inverse = 1 / np.where(arms > 0, arms, np.inf)
    return inverse, own.system.arm_slope(own.axis, own.positions(places)) * inverse


def cell_inverse_arms(own: AxisWeights, faces: np.ndarray, shift: int = 0) -> np.ndarray:
    """Give the mean of 1 / arm over each cell's volume, or with a `shift` of 1 over its moment."""
    return own.measures(faces, own.power + shift - 1) / own.measures(faces, own.power + shift)


def greatest_inverse_arms(own: AxisWeights) -> np.ndarray:
    """(element,) Give the greatest that the sweep or the fine cells meet."""
    in_cells = cell_inverse_arms(own, subgrid(own.order).faces)
    return np.maximum(_point_inverse_arms(own).max(axis=1), in_cells.max(axis=1))


def _point_inverse_arms(own: AxisWeights, shift: int = 0) -> np.ndarray:
    """This form of 1 / arm gives a face the same area in the sweep as in the fine cells."""
    return own.quadrature(own.power + shift - 1) / own.quadrature(own.power + shift)


def _edge_factors(own: AxisWeights, measures: np.ndarray, power: int) -> np.ndarray:
    """(element, side) Give a face's weight, over that of the subcell which lies on it."""
    areas = own.arms(np.array([0.0, 1.0])) ** power
    return areas / np.where(areas > 0, measures[:, [0, -1]], 1.0)
