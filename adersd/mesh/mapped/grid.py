"""Apply a map to a mesh, and answer for its shape at any point or in any box of subcells.

A *position* is in the reference coordinates, as everywhere in the mesh. A *physical* point is its
image. What is kept for the points is of bounded size, and a rank computes only what it asks for.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial, reduce
from operator import iadd
from typing import Any

import numpy as np

from adersd.mesh.boxes import Slab, box_points, box_strides, extent, within
from adersd.mesh.coordinates import CARTESIAN, CoordinateSystem
from adersd.mesh.element import element
from adersd.mesh.mapped.elements import (
    MappedElements,
    applied,
    cofactors,
    determinant,
    from_corners,
    length,
    slopes_from_corners,
)
from adersd.mesh.mapped.recent import RecentTerms
from adersd.mesh.weights import basis

_BATCH_POINTS, _RECENT_POINTS = 1 << 14, 1 << 18
_ON_AXIS = 1e-12  # of the mesh's greatest radius: sin(pi) is 0, and a seam that is so near is shut
_SAMPLES = 17  # along each axis, for the size of the whole
_SPARSEST = 2  # a lattice may have so many times the points that are asked of it

Basis = Callable[[int, np.ndarray], np.ndarray]  # from an order and places, to (place, term)
Terms = Callable[[np.ndarray], np.ndarray]  # from elements (count, axis), to (..., element)


@dataclass(frozen=True, eq=False)
class Map:
    """`function` takes a position, whose entries broadcast, and gives an entry for each axis."""

    function: Callable[[Sequence[np.ndarray]], Sequence[Any]]
    space: CoordinateSystem = CARTESIAN  # of the physical points; Cartesian or cylindrical
    periodic: tuple[int, ...] = ()  # the axes whose upper side is the lower one, or a shift of it

    def __call__(self, position: Sequence[Any]) -> np.ndarray:
        """(component, *points)"""
        shape = np.broadcast(*position).shape
        return np.array([np.broadcast_to(x, shape) for x in self.function(position)], float)


@dataclass(frozen=True, eq=False)
class MappedGrid:
    map: Map
    faces: tuple[np.ndarray, ...]  # of the subcells, along each reference axis
    order: int

    @property
    def counts(self) -> tuple[int, ...]:
        """Count the elements along each axis."""
        return tuple((len(line) - 1) // self.order for line in self.faces)

    @property
    def is_revolved(self) -> bool:
        return self.map.space.is_curvilinear

    def of(self, elements: np.ndarray) -> MappedElements:
        """Give the shapes of some elements (count, axis)."""
        steps, axes = np.arange(self.order + 1), range(len(self.faces))
        corners = [
            _on_axis(steps, axis, len(axes))[..., None] + self.order * elements[:, axis]
            for axis in axes
        ]
        return MappedElements(
            self.order, *self._corners(corners), self.handedness, self.is_revolved
        )

    @property
    def batch_size(self) -> int:
        """Count the elements whose terms are best computed at once."""
        return max(_BATCH_POINTS // self.order ** len(self.faces), 1)

    def batches(self, elements: np.ndarray) -> Iterator[tuple[slice, MappedElements]]:
        """Yield some rows of `elements` at a time, with their shapes."""
        size = self.batch_size
        for rows in (slice(first, first + size) for first in range(0, len(elements), size)):
            yield rows, self.of(elements[rows])

    def tabulated(
        self, elements: np.ndarray, terms: Callable[[MappedElements], np.ndarray]
    ) -> np.ndarray:
        """(element, ...) Find some terms (..., element) of each."""
        table = None
        for rows, own in self.batches(elements):
            found = np.moveaxis(terms(own), -1, 0)
            if table is None:
                table = np.empty((len(elements), *found.shape[1:]), found.dtype)
            table[rows] = found
        return np.moveaxis(terms(self.of(elements)), -1, 0) if table is None else table

    def joined(
        self, elements: np.ndarray, terms: Callable[[MappedElements], np.ndarray]
    ) -> np.ndarray:
        """(..., element) Find them likewise, but leave the elements last."""
        parts = [terms(own) for _, own in self.batches(elements)] or [terms(self.of(elements))]
        return np.concatenate(parts, axis=-1)

    def densities(self, elements: np.ndarray) -> np.ndarray:
        """(z, y, x, element) Averaging asks for those of a slab again and again."""
        numbers = elements @ box_strides(self.counts)
        return _recent_densities(self).of(
            numbers, lambda rows: self.joined(elements[rows], lambda own: own.densities)
        )

    def subcell_densities(self, elements: np.ndarray) -> np.ndarray:
        return applied([element(self.order).averaging] * len(self.faces), self.densities(elements))

    def on_subcells(self, slab: Slab, terms: Terms) -> np.ndarray:
        """(..., z, y, x) Lay out over a box some terms that have an entry for each subcell."""
        order, axes = self.order, len(slab)
        whole = tuple(slice(c.start - c.start % order, c.stop + -c.stop % order) for c in slab)
        counts = [size // order for size in extent(whole)]
        elements = box_points(tuple(counts[::-1])) + [c.start // order for c in whole[::-1]]
        found = terms(elements)
        lead = found.shape[: -1 - axes]
        split = found.reshape(-1, *[order] * axes, *counts)
        paired = (k for axis in range(1, axes + 1) for k in (axes + axis, axis))
        joined = split.transpose(0, *paired).reshape(*lead, *extent(whole))
        part: Any = ..., *within(slab, whole)
        return joined[part]

    def corners(self, slab: Slab) -> np.ndarray:
        """(component, z, y, x) Give those of a box's subcells: one more along each axis."""
        indices = np.ix_(*(np.arange(c.start, c.stop + 1) for c in slab))[::-1]
        unshifted, shifts = self._corners(indices)
        return sum(shifts.values(), unshifted)

    def volumes(self, slab: Slab) -> np.ndarray:
        """Give the subcells' volumes, over the whole body of revolution."""
        widths = (element(self.order).widths[np.r_[cells] % self.order] for cells in slab)
        densities = self.on_subcells(slab, self.subcell_densities)
        return self.revolution * reduce(np.multiply.outer, widths) * densities

    @cached_property
    def element_volumes(self) -> np.ndarray:
        """(z, y, x)"""
        weights = [element(self.order).weights[None]] * len(self.faces)
        return self.revolution * self.survey(lambda own: applied(weights, own.densities).ravel())

    @cached_property
    def mean_lengths(self) -> np.ndarray:
        """[axis] Give the mean over the elements of their lengths through the middle."""
        middle = [np.array([0.5])] * len(self.faces)
        found = self.survey(lambda own: np.array([length(t).ravel() for t in own.tangents(middle)]))
        return found.reshape(len(found), -1).mean(axis=1)

    def survey(self, terms: Callable[[MappedElements], np.ndarray]) -> np.ndarray:
        """(..., z, y, x) Find a few numbers (..., element) for every element of the mesh."""
        found = self.joined(box_points(self.counts), terms)
        return found.reshape(*found.shape[:-1], *self.counts[::-1])

    @property
    def revolution(self) -> float:
        return self.map.space.revolution(len(self.faces))

    # The elements' polynomials at any positions. A face belongs to the element above it.

    def points_at(self, position: Sequence[Any]) -> np.ndarray:
        """(component, *points) They differ from the map's own by less than the scheme's error."""
        corners = partial(self.joined, terms=lambda own: own.corners)
        return self._at(position, corners, [[from_corners] * len(position)])[0]

    def tangents_at(self, position: Sequence[Any]) -> np.ndarray:
        """(axis, component, *points) Give the derivatives by the reference coordinates."""
        axes = range(len(position))
        bases = [
            [slopes_from_corners if k == axis else from_corners for k in axes] for axis in axes
        ]
        found = self._at(position, partial(self.joined, terms=_from_first_corner), bases)
        return np.array([found[axis] / self._width(axis, position) for axis in axes])

    def normals_at(self, axis: int, position: Sequence[Any]) -> np.ndarray:
        """(component, *points) Give the unit vectors across an axis's faces, pointing up it."""
        vectors = self.handedness * cofactors(self.tangents_at(position))[axis]
        return vectors / length(vectors)

    def density_at(self, position: Sequence[Any]) -> np.ndarray:
        """Give the volume per unit of the reference coordinates, without a body's 2 pi."""
        found = self._at(position, self.densities, [[basis] * len(position)])[0]
        return found / math.prod(self._width(axis, position) for axis in range(len(position)))

    def _at(
        self,
        position: Sequence[Any],
        coefficients: Terms,
        bases: Sequence[Sequence[Basis]],
    ) -> list[np.ndarray]:
        """Evaluate the coefficients in each of some bases, which have an entry for each axis."""
        points = np.broadcast(*position)
        position = [np.array(x, float, ndmin=points.ndim) for x in position]
        lines, copies = zip(*map(_distinct, position), strict=True)
        located = [self._locate(*pair) for pair in enumerate(lines)]
        weights = [
            [at(self.order, places).T for at, (_, places) in zip(own, located, strict=True)]
            for own in bases
        ]
        holders = [own for own, _ in located]
        is_lattice = 0 < math.prod(map(len, lines)) <= _SPARSEST * points.size
        evaluate = self._on_lattice if is_lattice else self._scattered
        return evaluate(holders, copies, coefficients, weights)

    def _on_lattice(
        self,
        holders: list[np.ndarray],
        copies: Sequence[np.ndarray],
        coefficients: Terms,
        weights: list[list[np.ndarray]],
    ) -> list[np.ndarray]:
        """Add the same terms in the same order as `_scattered`, but once for each line."""
        used, rows = zip(*map(_distinct, holders), strict=True)
        counts, count, found = tuple(map(len, used)), len(holders), []
        elements = [own[index] for own, index in zip(used, box_points(counts).T, strict=True)]
        table = coefficients(np.transpose(elements))
        places = sum(map(np.multiply, copies, box_strides(tuple(map(len, holders)))))
        for basis_weights in weights:
            values = table.reshape(*table.shape[:-1], *counts[::-1])
            for axis, own in enumerate(basis_weights):
                lines = (x.take(rows[axis], -1 - axis) for x in np.moveaxis(values, -1 - count, 0))
                values = _weighted_sum(own.reshape(*own.shape, *[1] * axis), lines)
            found.append(values.reshape(*values.shape[:-count], -1).take(places, -1))
        return found

    def _scattered(
        self,
        holders: list[np.ndarray],
        copies: Sequence[np.ndarray],
        coefficients: Terms,
        weights: list[list[np.ndarray]],
    ) -> list[np.ndarray]:
        indices = [_least_shape(own[index]) for own, index in zip(holders, copies, strict=True)]
        used, rows = _distinct(np.ravel_multi_index(indices, self.counts))
        table = coefficients(np.transpose(np.unravel_index(used, self.counts)))
        gathered, found = table.take(rows, -1), []
        for basis_weights in weights:
            values = gathered
            for own, index in zip(basis_weights, copies, strict=True):  # x is an element's last
                values = _weighted_sum(own.take(index, 1), np.moveaxis(values, -1 - index.ndim, 0))
            found.append(values)
        return found

    def _locate(self, axis: int, coordinates: Any) -> tuple[np.ndarray, np.ndarray]:
        edges = self.faces[axis][:: self.order]
        holders = edges[1:-1].searchsorted(coordinates, "right")
        return holders, np.asarray((coordinates - edges[holders]) / np.diff(edges)[holders])

    def _width(self, axis: int, position: Sequence[Any]) -> np.ndarray:
        return np.diff(self.faces[axis][:: self.order])[self._locate(axis, position[axis])[0]]

    # What holds for the whole map

    @cached_property
    def handedness(self) -> float:
        """It is that of most of the mesh, so that a fold is blamed on the rest."""
        axes = range(len(self.faces))
        steps = [np.diff(self._lattice, axis=-1 - k) for k in axes]
        cut = tuple(slice(_SAMPLES - 1) for _ in axes)
        signs = np.sign(determinant(np.array([step[:, *cut] for step in steps])))
        return -1.0 if np.nansum(signs) < 0 else 1.0

    @cached_property
    def basis(self) -> np.ndarray:
        """Give orthonormal rows that turn with the mesh: along its axes, in the middle."""
        middle = [0.5 * (line[0] + line[-1]) for line in self.faces]
        steps = np.diag([1e-3 * (line[-1] - line[0]) for line in self.faces])
        chords = self.map((middle + steps).T) - self.map((middle - steps).T)
        columns, triangle = np.linalg.qr(chords)
        return (columns * np.where(np.diag(triangle) < 0, -1, 1)).T

    @cached_property
    def size(self) -> float:
        """Give the diagonal of a box round the mesh."""
        flat = self._lattice.reshape(len(self.faces), -1)
        return float(np.linalg.norm(np.nanmax(flat, axis=1) - np.nanmin(flat, axis=1)))

    @cached_property
    def shifts(self) -> dict[int, np.ndarray]:
        """Give the step from each periodic axis's lower side to its upper one; 0 if it closes."""
        found = {}
        for axis in self.map.periodic:
            lower, upper = (self._lattice.take(end, -1 - axis) for end in (0, -1))
            steps = np.median((upper - lower).reshape(len(lower), -1), axis=1)
            found[axis] = np.where(abs(steps) > _ON_AXIS * self.size, steps, 0.0)
        return found

    def lies_on_axis(self, axis: int, side: int) -> bool:
        radii = self._lattice[0].take(-side, -1 - axis)
        return self.is_revolved and bool((abs(radii) <= self._least_radius).all())

    @cached_property
    def _least_radius(self) -> float:
        return _ON_AXIS * float(np.nanmax(abs(self._lattice[0])))

    @cached_property
    def _lattice(self) -> np.ndarray:
        lines = (np.linspace(line[0], line[-1], _SAMPLES) for line in self.faces[::-1])
        return self.map(np.ix_(*lines)[::-1])

    def _corners(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """Give the two parts that `MappedElements` has, at corners with these indices."""
        is_last = {k: indices[k] == len(self.faces[k]) - 1 for k in self.map.periodic}
        wrapped = (np.where(is_last.get(k, False), 0, own) for k, own in enumerate(indices))
        points = self.map([line[own] for line, own in zip(self.faces, wrapped, strict=True)])
        if self.is_revolved:
            points[0] = np.where(abs(points[0]) <= self._least_radius, 0.0, points[0])
        return points, {k: np.multiply.outer(self.shifts[k], at) for k, at in is_last.items()}


@lru_cache(maxsize=4)
def mapped_grid(own: Map, faces: tuple[bytes, ...], order: int) -> MappedGrid:
    """Equal meshes share what has been found of all their elements."""
    return MappedGrid(own, tuple(map(np.frombuffer, faces)), order)


@lru_cache(maxsize=4)
def _recent_densities(grid: MappedGrid) -> RecentTerms:
    shape = (grid.order,) * len(grid.faces)
    return RecentTerms(shape, min(math.prod(grid.counts), _RECENT_POINTS // math.prod(shape)))


def _distinct(values: Any) -> tuple[np.ndarray, np.ndarray]:
    """Give them in order, and the place of each value among them."""
    distinct, copies = np.unique(values, return_inverse=True)
    return distinct, copies.reshape(np.shape(values))


def _weighted_sum(weights: np.ndarray, lines: Iterable[np.ndarray]) -> np.ndarray:
    return reduce(iadd, (w * line for w, line in zip(weights, lines, strict=True)))


def _from_first_corner(own: MappedElements) -> np.ndarray:
    return own.corners - own.corners[:, *(slice(1) for _ in own.axes)]


def _on_axis(line: np.ndarray, axis: int, dimension: int) -> np.ndarray:
    return line.reshape([-1 if k == axis else 1 for k in range(dimension)][::-1])


def _least_shape(values: np.ndarray) -> np.ndarray:
    """Drop the repeats along each axis, as at a quadrature's nodes, which share their element."""
    for axis in range(np.ndim(values)):
        if values.shape[axis] > 1 and (values == values.take([0], axis)).all():
            values = values.take([0], axis)
    return values
