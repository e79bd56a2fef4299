"""Average a function over subcells, by Gauss quadrature."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cache, reduce
from typing import Any, TypeAlias

import numpy as np

from adersd.ader.polynomials import lobatto_points, means
from adersd.ader.precise import extended, rounded
from adersd.mesh.boxes import Position, Slab, Slabs, on_subcells
from adersd.mesh.element import element, gauss
from adersd.mesh.mesh import Mesh

Rule: TypeAlias = tuple[np.ndarray, np.ndarray]  # offsets from a subcell's centre, and weights

_SLAB_POINTS = 1 << 16


def slabs(mesh: Mesh, nodes: int = 1, near: Slab | None = None) -> Iterator[Slab]:
    """Boxes of whole elements, small enough to work on at once with `nodes` values a subcell.

    `near` picks those that reach into a box. They are not cut to it, so that what is computed
    on them has the same bits however the mesh is shared.
    """
    room, sizes = _SLAB_POINTS // (nodes * mesh.order**mesh.dimension), []
    for count in mesh.elements:
        sizes.append(min(max(room, 1), count))
        room //= sizes[-1]
    return _boxes(mesh, sizes, near)


def tiles(mesh: Mesh, near: Slab | None = None) -> Iterator[Slab]:
    """Like `slabs`, but as wide as they are long, so that little lies outside the box."""
    side = max(int(_SLAB_POINTS ** (1 / mesh.dimension)) // mesh.order, 1)
    return _boxes(mesh, [math.ceil(n / math.ceil(n / side)) for n in mesh.elements], near)


def pointwise(convert: Callable[[np.ndarray], np.ndarray], states: np.ndarray) -> np.ndarray:
    """Apply a map of (components, points) to states shaped (components, ...)."""
    return convert(states.reshape(len(states), -1)).reshape(-1, *states.shape[1:])


def gauss_rule(count: int, panels: int = 1) -> Rule:
    """`count` Gauss points in each of `panels` equal parts of [-1/2, 1/2], mirrored to the bit."""
    points, weights = gauss(count)
    points = (np.arange(panels)[:, None] + points).ravel() / panels
    weights = np.tile(weights, panels) / panels
    return 0.5 * (points - points[::-1]), 0.5 * (weights + weights[::-1])


@cache
@extended
def lobatto_rule(count: int) -> Rule:
    """The Gauss-Lobatto rule on [-1/2, 1/2], mirrored to the bit."""
    points = lobatto_points(count)
    return rounded(points - Decimal("0.5")), rounded(means(points))


def design_rule(order: int, panels: int = 1) -> Rule:
    """The rule whose error is negligible beside that of the scheme."""
    return gauss_rule(math.ceil(order / 2) + 1, panels)


def design_rules(mesh: Mesh) -> list[Rule]:
    """Give one for each axis. Where averages are weighted, the weight needs one more point."""
    is_revolved = bool(mesh.mapped and mesh.mapped.is_revolved)
    is_weighted = (is_revolved or bool(mesh.system.power(k)) for k in range(mesh.dimension))
    return [design_rule(mesh.order + 2 * own) for own in is_weighted]


def weighted_rule(mesh: Mesh) -> Rule:
    """Give one of the `design_rules` that serves every axis."""
    return max(design_rules(mesh), key=lambda rule: len(rule[0]))


def subcell_averages(
    function: Callable[[Position], np.ndarray],
    mesh: Mesh,
    rules: Sequence[Rule],
    near: Slab | None = None,
) -> Slabs:
    """Each slab with its averages, shaped (components, *subcells), for one rule per axis.

    `function` returns (components, *the position's broadcast shape).
    """
    lines = _subcell_lines(mesh)
    for slab in slabs(mesh, math.prod(len(weights) for _, weights in rules), near):
        position = node_positions(mesh, *_subcell_boxes(lines, slab), rules)
        yield slab, weighted_mean(function(position), rules, density_at(mesh, position))


def subcell_node_positions(mesh: Mesh, slab: Slab, rules: Sequence[Rule]) -> Position:
    return node_positions(mesh, *_subcell_boxes(_subcell_lines(mesh), slab), rules)


def _subcell_lines(mesh: Mesh) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(mesh.subcell_offsets(a), mesh.widths(a)) for a in range(mesh.dimension)][::-1]


def _subcell_boxes(
    lines: list[tuple[np.ndarray, np.ndarray]], slab: Slab
) -> tuple[Position, Position]:
    middles, widths = (
        np.ix_(*(line[k][cells] for line, cells in zip(lines, slab, strict=True)))[::-1]
        for k in (0, 1)
    )
    return middles, widths


def node_positions(
    mesh: Mesh, centres: Sequence[np.ndarray], widths: Sequence[np.ndarray], rules: Sequence[Rule]
) -> Position:
    """Place the nodes (*nodes, *boxes) in boxes whose centres are offsets from the middle."""
    position = []
    for axis, (centre, width, (offsets, _)) in enumerate(zip(centres, widths, rules, strict=True)):
        shape = [1] * (mesh.dimension + centre.ndim)
        shape[mesh.dimension - 1 - axis] = -1
        position.append(mesh.from_middle(axis, centre + offsets.reshape(shape) * width))
    return tuple(position)


def density_at(mesh: Mesh, position: Sequence[np.ndarray]) -> np.ndarray | None:
    """Give the volume element at some points, or None where it is constant."""
    if mesh.mapped:
        return abs(mesh.mapped.density_at(position))
    system = mesh.system
    factors = [abs(system.weight(a, x)) for a, x in enumerate(position) if system.power(a)]
    return reduce(np.multiply, factors) if factors else None


def mean_density(
    mesh: Mesh, centres: Sequence[np.ndarray], widths: Sequence[np.ndarray]
) -> np.ndarray | None:
    """Average the volume element over boxes, whose centres are offsets from the middle."""
    if mesh.mapped:
        rules = [gauss_rule(math.ceil(mesh.order / 2))] * mesh.dimension
        density = mesh.mapped.density_at(node_positions(mesh, centres, widths, rules))
        return weighted_mean(density[None], rules)[0]
    factors: list[Any] = []
    for axis in filter(mesh.system.power, range(mesh.dimension)):
        nodes = zip(*gauss_rule(8 if mesh.system.is_angle(axis) else 2), strict=True)
        lines = ((mesh.from_middle(axis, centres[axis] + x * widths[axis]), w) for x, w in nodes)
        factors.append(sum(w * mesh.system.weight(axis, line) for line, w in lines))
    return reduce(np.multiply, factors) if factors else None


def relative_measures(mesh: Mesh, axis: int) -> np.ndarray:
    """Give the subcells' factors of their volumes, in units of the mean element's."""
    measures = mesh.measures(axis)
    return measures * (mesh.elements[axis] / measures.sum())


def boxes_at_once(rules: Sequence[Rule]) -> int:
    return max(1, _SLAB_POINTS // math.prod(len(weights) for _, weights in rules))


def weighted_mean(
    values: np.ndarray, rules: Sequence[Rule], density: np.ndarray | None = None
) -> np.ndarray:
    """Reduce (components, *nodes, *subcells) over the nodes, whose axes run z, y, x.

    `density` is the volume element at the nodes, unless that is constant.
    A constant is kept to the bit. The terms are rounded to a grid on which their sum is exact
    (Demmel and Nguyen's pre-rounding), so that mirroring or transposing them changes nothing.
    """
    factors = np.sort(np.meshgrid(*(weights for _, weights in reversed(rules)), indexing="ij"), 0)
    weights = reduce(np.multiply, factors).reshape(-1, 1)
    subcells = values.shape[1 + len(rules) :]
    if density is not None:
        weights = weights * np.broadcast_to(density, values.shape[1:]).reshape(len(weights), -1)
        weights /= reduce(np.add, weights)  # in one order, however many subcells there are
    values = values.reshape(len(values), len(weights), -1)
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    middle = 0.5 * (low + high)
    grid = np.spacing(np.maximum(high - low, 1e-280))
    terms = values - middle
    terms *= weights
    terms /= grid
    mean = middle + grid * np.rint(terms, out=terms).sum(axis=1, keepdims=True)
    return mean.reshape(len(values), *subcells)


def piecewise_averages(
    function: Callable[[np.ndarray], np.ndarray], faces: np.ndarray, breaks: np.ndarray, count: int
) -> np.ndarray:
    """Averages between `faces` of a function of x that is smooth except at `breaks`.

    `function` maps (points,) to (components, points). Each smooth piece gets `count` points.
    """
    edges = np.union1d(faces, np.clip(breaks, faces[0], faces[-1]))
    widths = np.diff(edges)
    points, weights = gauss(count)
    pieces = sum(
        w * function(edges[:-1] + p * widths) for p, w in zip(points, weights, strict=True)
    )
    return np.add.reduceat(pieces * widths, edges.searchsorted(faces[:-1]), axis=1) / np.diff(faces)


def slab_centres(mesh: Mesh, slab: Slab) -> Position:
    """The centres of a slab's subcells."""
    lines = []
    for axis, cells in zip(reversed(range(mesh.dimension)), slab, strict=True):
        elements, place = np.divmod(np.arange(cells.start, cells.stop), mesh.order)
        points = element(mesh.order).flux_points
        lines.append(mesh.coordinates(axis, elements, 0.5 * (points[place] + points[place + 1])))
    return np.ix_(*lines)[::-1]


def whole_elements(flags: np.ndarray, order: int) -> np.ndarray:
    """Spread each flag over its element."""
    flags = flags != 0
    if not flags.any():
        return flags
    for axis, count in enumerate(flags.shape):
        split = flags.reshape(*flags.shape[:axis], count // order, order, *flags.shape[axis + 1 :])
        flags = reduce(np.logical_or, np.moveaxis(split, axis + 1, 0))
    return on_subcells(flags, order)


def _boxes(mesh: Mesh, elements: Sequence[int], near: Slab | None) -> Iterator[Slab]:
    cuts = []
    for axis, count in enumerate(mesh.shape):
        size, wanted = elements[-1 - axis] * mesh.order, near[axis] if near else slice(0, count)
        starts = range(wanted.start // size * size, wanted.stop, size)
        cuts.append([slice(start, min(start + size, count)) for start in starts])
    return itertools.product(*cuts)
