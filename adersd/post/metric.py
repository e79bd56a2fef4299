"""Say what an average means along one axis: where it lies, and by which rule it is integrated.

Along r and theta the averages are weighted by the volume. Any other axis gets the plain answers.
"""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from adersd.mesh.element import element, gauss
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh


def sampling(mesh: Mesh, axis: int, elements: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(..., n) Take the elements' subcell averages to their polynomials at places from 0 to 1."""
    plain = element(mesh.order).sampling(places)
    if own := mesh.weights(axis):
        return np.einsum("...j,...jk->...k", plain, own.unweighting[elements])
    return plain


def centroids(mesh: Mesh, axis: int, fine: bool = False) -> np.ndarray:
    """(element, cell) Return the places, from 0 to 1, where a straight line has its averages."""
    faces = subgrid(mesh.order).faces if fine else element(mesh.order).flux_points
    if (own := mesh.weights(axis)) and mesh.order > 1:
        return (own.refinement if fine else own.averaging) @ element(mesh.order).solution_points
    return np.broadcast_to(0.5 * (faces[:-1] + faces[1:]), (mesh.elements[axis], len(faces) - 1))


def centroid_shifts(mesh: Mesh, axis: int, fine: bool = False) -> np.ndarray:
    """(element, cell) Return how far those lie above the cells' centres."""
    faces = subgrid(mesh.order).faces if fine else element(mesh.order).flux_points
    widths = mesh.widths_of(axis, np.arange(mesh.elements[axis]))[:, None]
    return widths * (centroids(mesh, axis, fine) - 0.5 * (faces[:-1] + faces[1:]))


class Rule(NamedTuple):
    """A quadrature along one axis. Its arrays are shaped (element, point)."""

    places: np.ndarray  # from 0 to 1
    shares: np.ndarray  # of the element's measure


def gauss_in_elements(mesh: Mesh, axis: int, elements: np.ndarray) -> Rule:
    """Return a rule for the polynomials. It is exact even with a factor r or sin(theta)."""
    points, weights = gauss(max(mesh.order, _points_needed(mesh, axis, mesh.order - 1, 1.0)))
    return _weighted(mesh, axis, elements, points, weights)


def gauss_in_fine_cells(mesh: Mesh, axis: int, elements: np.ndarray) -> list[Rule]:
    """Return such a rule for constants in the fine cells, in parts with one point in each cell."""
    cells = subgrid(mesh.order)
    points, weights = gauss(_points_needed(mesh, axis, 0, cells.widths.max()))
    places = cells.faces[:-1] + np.outer(points, cells.widths)
    whole = _weighted(mesh, axis, elements, places.ravel(), np.outer(weights, cells.widths).ravel())
    return list(map(Rule, *(np.split(part, len(points), axis=1) for part in whole)))


def subcell_shares(mesh: Mesh, axis: int, elements: np.ndarray) -> np.ndarray:
    """(element, n) Return each subcell's share of its element's measure."""
    if own := mesh.weights(axis):
        measures = own.subcell_measures[elements]
        return measures / measures.sum(axis=1, keepdims=True)
    return np.broadcast_to(element(mesh.order).widths, (len(elements), mesh.order))


def _weighted(
    mesh: Mesh, axis: int, elements: np.ndarray, places: np.ndarray, weights: np.ndarray
) -> Rule:
    if mesh.weights(axis):
        positions = mesh.coordinates(axis, elements[:, None], places)
        weights = weights * mesh.system.weight(axis, positions)
        weights /= weights.sum(axis=1, keepdims=True)
    return Rule(*(np.broadcast_to(a, (len(elements), len(places))) for a in (places, weights)))


def _points_needed(mesh: Mesh, axis: int, degree: int, fraction: float) -> int:
    """Count Gauss points for a polynomial times the weight and an arm, on a part of an element."""
    if power := mesh.system.power(axis):
        degree += power + 1
    if power and mesh.system.is_angle(axis):  # until the series of sin(theta)^2 has converged
        half = 0.5 * fraction * np.diff(mesh.edges(axis)).max()
        degree += next(k for k in count(1) if half**k < 1e-16 * math.factorial(k)) - 2
    return degree // 2 + 1
