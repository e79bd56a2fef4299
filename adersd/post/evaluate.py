"""Evaluate formulas over a state, an excerpt at a time, so that memory follows the result."""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from adersd.io.statefile import StateFile, Window
from adersd.mesh.boxes import Position
from adersd.mesh.element import element
from adersd.mesh.elementwise import places_in
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh
from adersd.post.excerpt import Excerpt
from adersd.post.fields import Formula, Values
from adersd.post.points import AxisPoints, Grid, Scatter, stencil_of

EXCERPT_POINTS = 1 << 18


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


def at_points(file: StateFile, formula: Formula, stencils: list[AxisPoints]) -> np.ndarray:
    mesh = file.mesh
    result = np.empty(len(stencils[0].subcells))
    places = [s.subcells // size for s, size in zip(stencils, _excerpt_shape(mesh), strict=True)]
    batch = max(1, EXCERPT_POINTS // mesh.order**mesh.dimension)  # each point gathers its element
    for group in _groups(np.ravel_multi_index(places, mesh.shape)):
        excerpt = _excerpt_around(file, stencils, [group] * mesh.dimension)
        for chosen in np.split(group, range(batch, len(group), batch)):
            points = Scatter(_select(stencils, [chosen] * mesh.dimension, excerpt))
            result[chosen] = formula(Values(excerpt, points))
    return result


def integral(file: StateFile, formula: Formula) -> float:
    whole = tuple(slice(0, count) for count in file.mesh.shape)
    return math.fsum(nodes.sum(formula(nodes.values)) for nodes in quadrature(file, whole))


class Nodes(NamedTuple):
    """Some of a quadrature's points."""

    values: Values
    volumes: np.ndarray
    position: Callable[[], Position]

    def sum(self, integrand: np.ndarray) -> float:
        return float(np.sum(np.where(self.volumes > 0, integrand, 0) * self.volumes))


def quadrature(file: StateFile, window: Window) -> Iterator[Nodes]:
    """Yield Gauss's points in each element of a window, or its cells where it is rough."""
    mesh, reference = file.mesh, element(file.mesh.order)
    stencils = [stencil_of(np.arange(w.start, w.stop), reference.reconstruction) for w in window]
    for chosen, excerpt in _grid_excerpts(file, stencils):
        by_gauss, by_subcell = (
            reduce(np.multiply.outer, [rule[points % mesh.order] for points in chosen])
            for rule in (reference.weights, reference.widths)
        )
        elements = np.ix_(*(np.arange(w.start, w.stop) // mesh.order for w in excerpt.window))
        volumes = mesh.volumes_of(elements[::-1]) * np.where(excerpt.rough, by_subcell, by_gauss)
        volumes = mesh.blanked(excerpt.window, volumes, 0.0)
        if len(excerpt.fine.elements):
            volumes[excerpt.fine_rows >= 0] = 0
            yield _in_fine_cells(excerpt)
        values = Values(excerpt, Grid(_select(stencils, chosen, excerpt)))
        yield Nodes(values, volumes, partial(_gauss_points_or_centres, excerpt))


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


def _gauss_points_or_centres(excerpt: Excerpt) -> Position:
    mesh = excerpt.file.mesh
    gauss, centres = (
        np.ix_(*(points(mesh.dimension - 1 - k)[part] for k, part in enumerate(excerpt.window)))[
            ::-1
        ]
        for points in (mesh.solution_points, mesh.centres)
    )
    return tuple(np.where(excerpt.rough, *pair) for pair in zip(centres, gauss, strict=True))


def _in_fine_cells(excerpt: Excerpt) -> Nodes:
    mesh, cells = excerpt.file.mesh, subgrid(excerpt.file.mesh.order)
    rows, *fine = np.indices(excerpt.fine.values[:, 0].shape).reshape(1 + mesh.dimension, -1)
    places = places_in(excerpt.window, excerpt.fine.elements, mesh.order)
    elements, no_weights = excerpt.fine.elements[rows].T, np.empty((len(rows), 0))
    stencils = [
        AxisPoints(place[rows] * mesh.order + cells.subcells[line], no_weights, line)
        for place, line in zip(places, fine, strict=True)
    ]

    def position() -> Position:
        centres = cells.faces[:-1] + 0.5 * cells.widths
        return tuple(
            mesh.coordinates(axis, elements[axis], centres[line])
            for axis, line in enumerate(fine[::-1])
        )

    values = Values(excerpt, Scatter(stencils), polynomial=False)
    return Nodes(values, mesh.volumes_of(elements) * cells.widths[fine].prod(axis=0), position)


def _grid_excerpts(
    file: StateFile, stencils: list[AxisPoints]
) -> Iterator[tuple[list[np.ndarray], Excerpt]]:
    """Each excerpt that a grid touches, with the points of each axis that lie in it."""
    sizes = _excerpt_shape(file.mesh)
    groups = [_groups(s.subcells // size) for s, size in zip(stencils, sizes, strict=True)]
    for chosen in map(list, product(*groups)):
        yield chosen, _excerpt_around(file, stencils, chosen)


def _excerpt_shape(mesh: Mesh) -> list[int]:
    """Make it long in x, as the file is, but some elements thick: derivatives read one more."""
    shape: list[int] = []
    for count in reversed(mesh.shape):
        others = math.prod(shape) * (4 * mesh.order) ** (mesh.dimension - len(shape) - 1)
        shape.insert(0, min(count, max(1, EXCERPT_POINTS // others // mesh.order) * mesh.order))
    return shape


def _groups(labels: np.ndarray) -> list[np.ndarray]:
    """For each distinct label, the positions that have it."""
    ranking = np.argsort(labels, kind="stable")
    return np.split(ranking, np.flatnonzero(np.diff(labels[ranking])) + 1) if len(labels) else []


def _excerpt_around(
    file: StateFile, stencils: list[AxisPoints], chosen: list[np.ndarray]
) -> Excerpt:
    order = file.mesh.order
    elements = (s.subcells[points] // order for s, points in zip(stencils, chosen, strict=True))
    return Excerpt(file, tuple(slice(e.min() * order, (e.max() + 1) * order) for e in elements))


def _select(
    stencils: list[AxisPoints], chosen: list[np.ndarray], excerpt: Excerpt
) -> list[AxisPoints]:
    return [
        stencil.select(points, part.start)
        for stencil, points, part in zip(stencils, chosen, excerpt.window, strict=True)
    ]
