"""Evaluate formulas over a state, an excerpt at a time, so that memory follows the result."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial, reduce
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from adersd.io.statefile import StateFile, Window
from adersd.mesh.boxes import Position
from adersd.mesh.element import element
from adersd.mesh.elementwise import places_in
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh
from adersd.post import metric
from adersd.post.excerpt import Excerpt
from adersd.post.fields import Formula, Values
from adersd.post.mapped_excerpt import MappedExcerpt, excerpt_of
from adersd.post.points import (
    AxisPoints,
    EverySubcell,
    Grid,
    Scatter,
    stencil_in,
    stencil_of,
    subcells_at,
)

EXCERPT_POINTS = 1 << 18
_SCATTERED_POINTS = 1 << 14  # at once

Chosen = np.ndarray | slice  # some of a stencil's points


def in_subcells(file: StateFile, formula: Formula, window: Window) -> np.ndarray:
    """The formula applied to the averages of the subcells in a window."""
    identity = np.eye(file.mesh.order)
    stencils = [
        stencil_of(np.arange(count)[part], identity)
        for count, part in zip(file.mesh.shape, window, strict=True)
    ]
    return on_grid(file, formula, stencils, polynomial=False)


def on_grid(
    file: StateFile, formula: Formula, stencils: list[AxisPoints], polynomial: bool = True
) -> np.ndarray:
    result = np.empty([len(stencil.subcells) for stencil in stencils])
    for chosen, excerpt in _grid_excerpts(file, stencils):
        points = Grid(_select(stencils, chosen, excerpt))
        result[np.ix_(*chosen)] = formula(Values(excerpt, points, polynomial))
    return result


def at_points(file: StateFile, formula: Formula, points: np.ndarray) -> np.ndarray:
    """`points` is (axis, point). One outside the mesh raises OutputError."""
    mesh, result = file.mesh, np.empty(points.shape[1])
    subcells = [subcells_at(mesh, *pair) for pair in enumerate(points)]
    for group in _by_excerpt(mesh, subcells[::-1]):
        own = [(cells[group], line[group]) for cells, line in zip(subcells, points, strict=True)]
        excerpt = _excerpt_around(file, [cells for cells, _ in own[::-1]])
        values = np.empty(len(own[0][0]))
        for first in range(0, len(values), _SCATTERED_POINTS):
            part = slice(first, first + _SCATTERED_POINTS)
            stencils = [
                stencil_in(mesh, axis, cells[part], line[part], file.holds_fine)
                for axis, (cells, line) in enumerate(own)
            ]
            scatter = Scatter(_select(stencils[::-1], [slice(None)] * len(own), excerpt))
            values[part] = formula(Values(excerpt, scatter))
        result[group] = values
    return result


def _by_excerpt(mesh: Mesh, subcells: list[np.ndarray]) -> Sequence[Chosen]:
    """Group some points by the excerpts that hold them."""
    shape = _excerpt_shape(mesh)
    if tuple(shape) == mesh.shape and len(subcells[0]):
        return [slice(None)]
    places = [line // size for line, size in zip(subcells, shape, strict=True)]
    counts = [-(-count // size) for count, size in zip(mesh.shape, shape, strict=True)]
    return _groups(np.ravel_multi_index(places, counts))


def around_elements(file: StateFile, elements: np.ndarray) -> Iterator[tuple[Excerpt, np.ndarray]]:
    """Split some elements (element, axis) into groups, each with the excerpt that just holds it."""
    mesh, corners = file.mesh, file.mesh.order * elements[:, ::-1]
    for group in _groups(
        np.ravel_multi_index(tuple((corners // _excerpt_shape(mesh)).T), mesh.shape)
    ):
        window = tuple(slice(line.min(), line.max() + mesh.order) for line in corners[group].T)
        yield excerpt_of(file, window), elements[group]


def integral(file: StateFile, formula: Formula) -> float:
    whole = tuple(slice(0, count) for count in file.mesh.shape)
    return math.fsum(nodes.sum(formula(nodes.values)) for nodes in quadrature(file, whole))


class Nodes(NamedTuple):
    """Some of a quadrature's points."""

    values: Values
    volumes: np.ndarray

    def position(self) -> Position:
        return self.values._position

    def sum(self, integrand: np.ndarray) -> float:
        return float(np.sum(np.where(self.volumes > 0, integrand, 0) * self.volumes))


def quadrature(file: StateFile, window: Window) -> Iterator[Nodes]:
    """Yield Gauss's points in each element of a window, or its cells where it is rough."""
    mesh = file.mesh
    lines = [_Line.of(mesh, mesh.dimension - 1 - k, part) for k, part in enumerate(window)]
    stencils = [line.stencil for line in lines]
    is_weighted = any(map(mesh.weights, range(mesh.dimension)))
    grid, values = (Grid, _AtGaussPoints) if is_weighted else (EverySubcell, _AtSolutionPoints)
    for chosen, excerpt in _grid_excerpts(file, stencils):
        pairs = list(zip(lines, chosen, strict=True))
        elements = np.ix_(*(line.stencil.subcells[own] // mesh.order for line, own in pairs))
        points = grid(_select(stencils, chosen, excerpt))
        if isinstance(excerpt, MappedExcerpt):
            volumes, centroids = excerpt.point_volumes(), excerpt.centroids
        else:
            by_gauss = reduce(np.multiply.outer, [line.shares[own] for line, own in pairs])
            by_subcell = reduce(np.multiply.outer, [line.rough_shares[own] for line, own in pairs])
            shares = np.where(points.subcell(excerpt.rough), by_subcell, by_gauss)
            volumes = mesh.volumes_of(elements[::-1]) * shares
            centroids = partial(_lattice, [line.centroids[own] for line, own in pairs])
        if mesh.solid is not None:
            volumes[mesh.solid[elements]] = 0
        if len(excerpt.fine.elements):
            volumes[points.subcell(excerpt.fine_rows) >= 0] = 0
            yield from _in_fine_cells(excerpt)
        yield Nodes(values(excerpt, points, centroids), volumes)


def _lattice(lines: list[np.ndarray]) -> Position:
    return np.ix_(*lines)[::-1]


class _Line(NamedTuple):
    """Gauss's points along an axis. In a rough element, those of a subcell stand for it."""

    stencil: AxisPoints
    shares: np.ndarray  # of the element's measure
    rough_shares: np.ndarray
    centroids: np.ndarray  # of the points' subcells

    @classmethod
    def of(cls, mesh: Mesh, axis: int, part: slice) -> Self:
        order, reference = mesh.order, element(mesh.order)
        elements = np.arange(part.start // order, part.stop // order)
        rule, column = metric.gauss_in_elements(mesh, axis, elements), elements[:, None]
        owners = reference.flux_points[1:-1].searchsorted(rule.places[0])  # each subcell has some
        subcells = (column * order + owners).ravel()
        if mesh.weights(axis):
            weights = metric.sampling(mesh, axis, column, rule.places).reshape(-1, order)
            coordinates = mesh.coordinates(axis, column, rule.places).ravel()
        else:
            weights = reference.reconstruction[subcells % order]
            coordinates = mesh.solution_points(axis)[part]
        rough = (metric.subcell_shares(mesh, axis, elements) / np.bincount(owners))[:, owners]
        centroids = (mesh.centres(axis) + metric.centroid_shifts(mesh, axis).ravel())[subcells]
        stencil = AxisPoints(subcells, weights, None, coordinates)
        return cls(stencil, rule.shares.ravel(), rough.ravel(), centroids)


class _AtGaussPoints(Values):
    def __init__(self, excerpt: Excerpt, points: Grid, centroids: Callable[[], Position]) -> None:
        super().__init__(excerpt, points)
        self._centroids = centroids

    @cached_property
    def _position(self) -> Position:
        if not self._rough.any():
            return super()._position
        pairs = zip(self._centroids(), super()._position, strict=True)
        return tuple(np.where(self._rough, *pair) for pair in pairs)

    def _unphysical(self, primitive: np.ndarray) -> np.ndarray:
        """A pressure that dips below 0 between the solution points must not change the mass."""
        equations = self._excerpt.equations
        positive = np.isin(equations.primitive_names(), equations.positive)
        return (~(primitive > 0).T & positive).T


class _AtSolutionPoints(_AtGaussPoints):
    """They are Gauss's points, unless an axis has weights."""

    def _smooth_primitive(self) -> np.ndarray:
        return self._excerpt.primitive_at_solution_points

    def _smooth(self, averages: np.ndarray) -> np.ndarray:
        return self._excerpt.at_solution_points(averages)


def ranges(file: StateFile) -> dict[str, dict[str, float]]:
    """The least and the greatest finite value of each primitive field."""
    mesh, names = file.mesh, file.equations.primitive_names()
    stencils = [stencil_of(np.arange(count), np.eye(mesh.order)) for count in mesh.shape]
    least, greatest = np.full(len(names), np.nan), np.full(len(names), np.nan)
    for _, excerpt in _grid_excerpts(file, stencils):
        values = excerpt.primitive.reshape(len(names), -1)
        values = np.where(np.isfinite(values), values, np.nan)
        least = np.fmin(least, np.fmin.reduce(values, axis=1))
        greatest = np.fmax(greatest, np.fmax.reduce(values, axis=1))
    extremes = zip(names, least.tolist(), greatest.tolist(), strict=True)
    return {name: {"min": low, "max": high} for name, low, high in extremes if low <= high}


def _in_fine_cells(excerpt: Excerpt) -> Iterator[Nodes]:
    """Yield one point in each fine cell, as many times as the weights along r and theta need."""
    mesh, cells = excerpt.file.mesh, subgrid(excerpt.file.mesh.order)
    rows, *fine = np.indices(excerpt.fine.values[:, 0].shape).reshape(1 + mesh.dimension, -1)
    places = places_in(excerpt.window, excerpt.fine.elements, mesh.order)
    elements, no_weights = excerpt.fine.elements[rows].T, np.empty((len(rows), 0))
    choices: list[list[tuple[AxisPoints, np.ndarray]]] = []
    for axis, place, line in zip(reversed(range(mesh.dimension)), places, fine, strict=True):
        subcells = place[rows] * mesh.order + cells.subcells[line]
        choices.append([])
        for rule in metric.gauss_in_fine_cells(mesh, axis, excerpt.fine.elements[:, axis]):
            at = mesh.coordinates(axis, elements[axis], rule.places[rows, line])
            choices[-1].append(
                (AxisPoints(subcells, no_weights, line, at), rule.shares[rows, line])
            )
    for choice in product(*choices):
        stencils, shares = zip(*choice, strict=True)
        values = Values(excerpt, Scatter(list(stencils)), polynomial=False)
        if isinstance(excerpt, MappedExcerpt):
            yield Nodes(values, excerpt.fine_volumes().ravel())
        else:
            yield Nodes(values, mesh.volumes_of(elements) * np.prod(shares, axis=0))


def _grid_excerpts(
    file: StateFile, stencils: list[AxisPoints]
) -> Iterator[tuple[list[np.ndarray], Excerpt]]:
    """Each excerpt that a grid touches, with the points of each axis that lie in it."""
    sizes = _excerpt_shape(file.mesh)
    groups = [_groups(s.subcells // size) for s, size in zip(stencils, sizes, strict=True)]
    for chosen in map(list, product(*groups)):
        subcells = [s.subcells[points] for s, points in zip(stencils, chosen, strict=True)]
        yield chosen, _excerpt_around(file, subcells)


def _excerpt_shape(mesh: Mesh) -> list[int]:
    """Make it long in x, as the file is, but some elements thick: derivatives read one more."""
    shape: list[int] = []
    for count in reversed(mesh.shape):
        others = math.prod(shape) * (4 * mesh.order) ** (mesh.dimension - len(shape) - 1)
        shape.insert(0, min(count, max(1, EXCERPT_POINTS // others // mesh.order) * mesh.order))
    return shape


def _groups(labels: np.ndarray) -> list[np.ndarray]:
    """For each distinct label, the positions that have it."""
    labels = labels.astype(np.min_scalar_type(labels.max(initial=0)))  # for a radix sort
    ranking = np.argsort(labels, kind="stable")
    return np.split(ranking, np.flatnonzero(np.diff(labels[ranking])) + 1) if len(labels) else []


def _excerpt_around(file: StateFile, subcells: list[np.ndarray]) -> Excerpt:
    order = file.mesh.order
    ends = ((line.min() // order, line.max() // order + 1) for line in subcells)
    return excerpt_of(file, tuple(slice(first * order, end * order) for first, end in ends))


def _select(
    stencils: list[AxisPoints], chosen: Sequence[Chosen], excerpt: Excerpt
) -> list[AxisPoints]:
    return [
        stencil.select(points, part.start)
        for stencil, points, part in zip(stencils, chosen, excerpt.window, strict=True)
    ]
