"""These points lie inside the elements, so that a function which jumps on a face stays sharp."""

import numpy as np

from adersd.mesh.boxes import Position, Slab
from adersd.mesh.element import element
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import design_rule

_INSIDE = 1e-12  # of the largest coordinate: a jump this near to a face lies on it


def element_points(mesh: Mesh, slab: Slab, fractions: list[np.ndarray]) -> Position:
    """In each of a slab's elements, the points at these fractions of its width along x, y and z."""
    lines = []
    for axis, (cells, own) in enumerate(zip(slab[::-1], fractions, strict=True)):
        elements = np.arange(cells.start // mesh.order, cells.stop // mesh.order)
        offsets = (elements[:, None] - 0.5 * (mesh.elements[axis] - 1)) + (own - 0.5)
        lines.append(mesh.middle(axis) + mesh.element_width(axis) * offsets.ravel())
    return np.ix_(*lines[::-1])[::-1]


def margin(mesh: Mesh, axis: int) -> float:
    """Give the fraction of an element by which a sample keeps off its face."""
    return min(_INSIDE * mesh.reach()[axis] / mesh.element_width(axis), 1e-3)


def gauss_nodes(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Points in an element, and the matrix from their values to the subcell averages."""
    operators, (offsets, weights) = element(order), design_rule(order)
    nodes = operators.flux_points[:-1, None] + (0.5 + offsets) * operators.widths[:, None]
    return nodes.ravel(), np.kron(np.eye(order), weights)


def kept_inside(mesh: Mesh, axis: int, line: np.ndarray, wraps: bool) -> np.ndarray:
    """Move the outermost faces inside. The last of a periodic axis is its first."""
    gap = margin(mesh, axis) * mesh.element_width(axis)
    first, last = mesh.lower[axis] + gap, mesh.upper[axis] - gap
    return np.where(line > last, first if wraps else last, np.maximum(line, first))
