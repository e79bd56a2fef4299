"""These functions choose points of a mesh at which a case's expressions are tried or averaged."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from adersd.mesh.boxes import LOWER, Position, Side, Slab, extent
from adersd.mesh.element import element
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import design_rule
from adersd.physics.equations import AXES

_BESIDE = 1e-12  # of the largest coordinate: a jump this near to a face lies on it
_LOOKS = 65  # points along each axis


def lattice(mesh: Mesh, count: int, below: Any = 0.0, above: Any = 0.0) -> Position:
    """Space so many points evenly along each axis, from end to end but for these margins."""
    return np.ix_(*np.linspace(np.add(mesh.lower, below), np.subtract(mesh.upper, above), count).T)


def graded(mesh: Mesh, axis: int, line: np.ndarray) -> np.ndarray:
    """Move evenly spaced coordinates so that each element of a stretched axis gets as many."""
    if not mesh.is_stretched(axis):
        return line
    edges = mesh.edges(axis)
    return np.interp(line, np.linspace(edges[0], edges[-1], len(edges)), edges)


def irrational_lattice(mesh: Mesh, count: int) -> Position:
    """Space them off the simple fractions, where a formula may be singular or have a seam."""
    fractions = (np.arange(count) + np.sqrt(0.5)) / count
    return np.ix_(*(graded(mesh, k, mesh.across(k, fractions)) for k in range(mesh.dimension)))


def random_points(mesh: Mesh, count: int, random: np.random.Generator) -> np.ndarray:
    """Draw points (axis, point) from all over the mesh."""
    return random.uniform(mesh.lower, mesh.upper, (count, mesh.dimension)).T


def onto_side(mesh: Mesh, where: Side, position: Position, inset: float = 0.0) -> Position:
    """Flatten a lattice onto a side, or onto a plane that is so far inside it."""
    axis, side = where
    end = mesh.end(axis, side) + (inset if side == LOWER else -inset)
    return (*position[:axis], np.full([1] * mesh.dimension, end), *position[axis + 1 :])


def width_beside(mesh: Mesh, where: Side) -> float:
    """Give that of the elements on a side. On a mapped mesh it is their median length."""
    width = float(np.diff(mesh.edges(where[0]))[-where[1]])
    if not mesh.map:
        return width
    points = irrational_lattice(mesh, _LOOKS)
    outer, inner = (mesh.map(onto_side(mesh, where, points, inset)) for inset in (0.0, width))
    return float(np.median(np.linalg.norm(outer - inner, axis=0)))


def beside(ends: Any, x: np.ndarray) -> np.ndarray:
    """Return the coordinates just left of these, and then those just right, between two ends."""
    gap = _BESIDE * np.max(np.abs(ends))
    return np.concatenate([x - gap, x + gap])


def crossing(mesh: Mesh, x: float) -> Position | None:
    """Find two positions in the fluid, just left and just right of a physical x."""
    points = np.array(np.broadcast_arrays(*lattice(mesh, _LOOKS)))
    offsets = np.where(mesh.solid_at(points), np.nan, mesh.physical(tuple(points))[0] - x)
    for axis in range(mesh.dimension):
        lines, own = np.moveaxis(points, 1 + axis, 1), np.moveaxis(offsets, axis, 0)
        for step in 1, -1:
            if len(found := np.argwhere((own[::step][:-1] < 0) & (own[::step][1:] >= 0))):
                first, *row = found[len(found) // 2]
                left, right = lines[:, ::step][:, first : first + 2, *row].T
                gap = _BESIDE * _LOOKS**2 * (right - left)
                for _ in range(64):
                    middle = 0.5 * (left + right)
                    is_left = mesh.physical(middle)[0] < x
                    left, right = (middle, right) if is_left else (left, middle)
                return tuple(np.transpose([left - gap, right + gap]))
    return None


def element_centres(mesh: Mesh, axis: int) -> np.ndarray:
    return mesh.spread(axis, np.array([0.5]))


def subcell_nodes(mesh: Mesh, slab: Slab, nodes: np.ndarray) -> Position:
    """Place a quadrature's nodes, from -1/2 to 1/2, in each subcell of a slab."""
    lines = (
        (mesh.centres(axis)[cells, None] + nodes * mesh.widths(axis)[cells, None]).ravel()
        for axis, cells in zip(reversed(range(mesh.dimension)), slab, strict=True)
    )
    return np.ix_(*lines)[::-1]


def volume_fractions(mesh: Mesh, slab: Slab) -> np.ndarray:
    """Return the fraction of the whole mesh that each subcell of a slab has."""
    if mesh.mapped:
        return mesh.volumes(slab) / mesh.mapped.element_volumes.sum()
    widths = map(mesh.measures, reversed(range(mesh.dimension)))
    lines = (line[cells] / line.sum() for line, cells in zip(widths, slab, strict=True))
    return reduce(np.multiply.outer, lines)


def fluid_fraction(mesh: Mesh) -> float:
    """Return the fraction of the whole mesh's volume that is fluid."""
    if mesh.is_uniform_box:
        return mesh.fluid_share
    return mesh.fluid_volume / replace(mesh, solid=None).fluid_volume


def fluid_elements(mesh: Mesh, box: Slab) -> np.ndarray:
    """List the elements (count, axis) of a box that hold fluid."""
    counts = [size // mesh.order for size in extent(box)]
    elements = (np.argwhere(np.ones(counts)) + [c.start // mesh.order for c in box])[:, ::-1]
    return elements[~mesh.solid_elements(elements)]


def fluid_row(mesh: Mesh, x: np.ndarray) -> Sequence[float] | None:
    """Find a y and a z with fluid at each x: the middle, or with solids the first such row."""
    if mesh.solid is None:
        return list(0.5 * (np.array(mesh.lower) + mesh.upper))[1:]
    rows = product(*(element_centres(mesh, axis) for axis in range(1, mesh.dimension)))
    return next((row for row in rows if not mesh.solid_at((x, *row)).any()), None)


def near_solid(mesh: Mesh, position: Position, widths: Sequence[Any]) -> np.ndarray:
    """Tell whether a solid reaches the box of these widths around each point."""
    found = np.zeros(np.broadcast(*position).shape, bool)
    for signs in product((-0.5, 0.0, 0.5), repeat=mesh.dimension):
        found |= mesh.solid_at([x + s * w for x, s, w in zip(position, signs, widths, strict=True)])
    return found


def in_words(point: Sequence[float], digits: int = 6, axes: Sequence[str] = AXES) -> str:
    return ", ".join(f"{axis} = {x:.{digits}g}" for axis, x in zip(axes, point, strict=False))


def place_in(mesh: Mesh, point: Sequence[float], digits: int = 6) -> str:
    """Name a position for a message. On a mapped mesh the physical point comes first."""
    own = in_words(point, digits, mesh.axes)
    if not mesh.mapped:
        return own
    physical = np.array(mesh.physical([np.array(x) for x in point]))
    physical[abs(physical) <= 1e-14 * mesh.mapped.size] = 0.0  # such as sin(pi)
    return f"{in_words(physical.tolist(), digits, mesh.space.axes)} ({own})"


def first_point(position: Sequence[np.ndarray], chosen: np.ndarray) -> list[float]:
    return [np.broadcast_to(line, chosen.shape).flat[chosen.argmax()] for line in position]


def first_place(
    mesh: Mesh, position: Sequence[np.ndarray], chosen: np.ndarray, digits: int = 6
) -> str:
    """Name the first of the chosen points, for a message."""
    return place_in(mesh, first_point(position, chosen), digits)


def element_points(mesh: Mesh, slab: Slab, fractions: list[np.ndarray]) -> Position:
    """In each of a slab's elements, the points at these fractions of its width along x, y and z."""
    lines = []
    for axis, (cells, own) in enumerate(zip(slab[::-1], fractions, strict=True)):
        elements = np.arange(cells.start // mesh.order, cells.stop // mesh.order)
        if mesh.is_stretched(axis):
            # An element past the end is as wide as the last.
            inside = np.minimum(elements, mesh.elements[axis] - 1)[:, None]
            lines.append(mesh.coordinates(axis, inside, own + (elements[:, None] - inside)).ravel())
            continue
        offsets = (elements[:, None] - 0.5 * (mesh.elements[axis] - 1)) + (own - 0.5)
        lines.append(mesh.middle(axis) + mesh.element_width(axis) * offsets.ravel())
    return np.ix_(*lines[::-1])[::-1]


def margin(mesh: Mesh, axis: int) -> float:
    """Give the fraction of an element by which a sample keeps off its face."""
    if not mesh.is_stretched(axis):
        return min(_BESIDE * mesh.reach()[axis] / mesh.element_width(axis), 1e-3)
    edges = mesh.edges(axis)
    return min(_BESIDE * (np.maximum(-edges[:-1], edges[1:]) / np.diff(edges)).max(), 1e-3)


def gauss_nodes(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Points in an element, and the matrix from their values to the subcell averages."""
    operators, (offsets, weights) = element(order), design_rule(order)
    nodes = operators.flux_points[:-1, None] + (0.5 + offsets) * operators.widths[:, None]
    return nodes.ravel(), np.kron(np.eye(order), weights)


def kept_inside(mesh: Mesh, axis: int, line: np.ndarray, wraps: bool) -> np.ndarray:
    """Move the outermost faces inside. The last of a periodic axis is its first."""
    gaps = margin(mesh, axis) * mesh.widths_of(axis, np.array([0, mesh.elements[axis] - 1]))
    first, last = mesh.lower[axis] + gaps[0], mesh.upper[axis] - gaps[1]
    return np.where(line > last, first if wraps else last, np.maximum(line, first))
