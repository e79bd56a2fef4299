"""Read a box of whole elements from a file, and find its rough elements and its derivatives."""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from adersd.io.statefile import StateFile, Window
from adersd.mesh.boxes import Position, elements_in, extent, on_subcells, within
from adersd.mesh.element import element
from adersd.mesh.elementwise import along_each_axis, blocks_of, places_in
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.quadrature import pointwise, whole_elements
from adersd.mesh.weights import along_axis
from adersd.physics.abilities import abilities_of
from adersd.physics.extension import bare
from adersd.physics.extensions.medium import medium_names
from adersd.post import metric

# A polynomial rings if it overshoots by this fraction of a variable's range, and this of its size.
_OVERSHOOT, _NOISE = 0.03, 1e-5
_PRODUCTS_AT_ONCE = 1 << 17  # for more BLAS starts threads, which a busy machine keeps waiting


class Excerpt:
    """Each array is read or computed when first needed.

    They lie on its subcells, but those of the fine cells are shaped (..., element, z, y, x).
    """

    def __init__(self, file: StateFile, window: Window) -> None:
        self.file, self.window = file, window
        self.equations = file.equations
        self._element, self._is_proven = element(file.mesh.order), False

    @cached_property
    def conserved(self) -> np.ndarray:
        if self.file.holds_conserved:
            return self.file.read_state(self.window, self.equations)
        return pointwise(self.equations.to_conserved, self.primitive)

    @cached_property
    def primitive(self) -> np.ndarray:
        if self.file.holds_conserved:
            return self.to_primitive(self.conserved)
        return self.file.read_state(self.window, self.equations)

    def separable(self, averages: np.ndarray) -> np.ndarray:
        """Give the averages from which one matrix along each axis finds the polynomials."""
        return averages

    @cached_property
    def separable_conserved(self) -> np.ndarray:
        return self.separable(self.conserved)

    @cached_property
    def rough(self) -> np.ndarray:
        """The elements whose polynomial is not to be trusted: troubled, or inadmissible."""
        if self._is_proven:
            return self._troubled
        flags = ~self.admissible(self._nodal_primitive)
        return self._troubled | whole_elements(flags, self.file.mesh.order)

    @cached_property
    def is_admissible_throughout(self) -> bool:
        """Tell whether that can be proven of the polynomials, but for the troubled elements.

        A polynomial lies in the convex hull of its Bernstein coefficients, and the admissible
        states of an ideal gas or plasma are convex.
        """
        mesh, is_ideal = self.file.mesh, abilities_of(bare(self.equations)).ideal
        if not is_ideal or medium_names(self.equations) or mesh.solid is not None:
            return False
        values = self.separable_conserved
        for axis in range(mesh.dimension):
            values = self._along(axis, "unweighting", values)
            values = _multiplied(_to_bernstein(mesh.order), values, axis)
        self._is_proven = bool((self._troubled | self.admissible(self.to_primitive(values))).all())
        return self._is_proven

    @cached_property
    def _troubled(self) -> np.ndarray:
        flags = self.file.read("troubled", self.window) != 0
        if self.file.holds_fine and len(self.fine.elements):
            flags |= self.fine_rows >= 0
        return whole_elements(flags, self.file.mesh.order)

    @cached_property
    def rings(self) -> np.ndarray:
        """The elements whose polynomial goes well past the averages in and around them."""
        wider, order, dimension = self._with_neighbours, self.file.mesh.order, len(self.window)
        averages, cells = blocks_of(wider.conserved, order), tuple(range(-dimension, 0))
        sampling, plain = (
            self._element.sampling(self._element.flux_points),
            wider.separable_conserved,
        )
        for axis in range(dimension):
            plain = wider._along(axis, "unweighting", plain)
        on_faces = along_each_axis(sampling, blocks_of(plain, order), dimension)
        flat = wider.conserved.reshape(len(wider.conserved), -1)
        least, greatest = np.fmin.reduce(flat, axis=1), np.fmax.reduce(flat, axis=1)
        sizes = self.equations._sizes(np.fmax(-least, greatest)[:, None], 0.0)
        slack = _OVERSHOOT * (greatest - least) + _NOISE * np.ravel(sizes)
        flags = np.zeros(averages.shape[:dimension], bool)
        for sign in 1, -1:
            bound = (sign * averages).max(axis=cells)
            for axis in range(dimension):
                line = np.arange(bound.shape[axis])
                nearby = (bound.take(line + k, axis, mode="clip") for k in (-1, 0, 1))
                bound = np.fmax.reduce([*nearby])
            flags |= ((sign * on_faces).max(axis=cells) > bound + slack).any(axis=-1)
        return on_subcells(flags, order)[within(self.window, wider.window)]

    @cached_property
    def fine(self) -> FineCells:
        """The fine cells in the window, in the variables that the file stores."""
        return self.file.read_fine(self.window, self.equations)

    @cached_property
    def fine_rows(self) -> np.ndarray:
        """For each subcell, its element's place in `fine`, or -1."""
        order = self.file.mesh.order
        rows = np.full(extent(elements_in(self.window, order)), -1, np.int32)
        rows[places_in(self.window, self.fine.elements, order)] = np.arange(len(self.fine.elements))
        return on_subcells(rows, order)

    @cached_property
    def fine_conserved(self) -> np.ndarray:
        stored = self.fine.values.swapaxes(0, 1)
        return (
            stored if self.file.holds_conserved else pointwise(self.equations.to_conserved, stored)
        )

    @cached_property
    def fine_primitive(self) -> np.ndarray:
        stored = self.fine.values.swapaxes(0, 1)
        return self.to_primitive(stored) if self.file.holds_conserved else stored

    def to_primitive(self, conserved: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return pointwise(self.equations.to_primitive, conserved)

    def admissible(self, primitive: np.ndarray) -> np.ndarray:
        found = np.ones(primitive.shape[1:], bool)
        for name, values in zip(self.equations.primitive_names(), primitive, strict=True):
            if name in self.equations.positive:
                found &= values > 0
        return found

    def derivative(self, name: str, axis: int) -> np.ndarray:
        """The subcell averages of a primitive field's derivative along an axis, by length."""
        slopes = self._slopes(name, axis)
        if self.file.mesh.weights(axis):
            slopes = np.where(self.rough, slopes, self._along(axis, "weighting", slopes))
        if self.file.mesh.system.is_angle(axis):
            return self._times(slopes, partial(self._per_length, axis))
        return slopes

    def _slopes(self, name: str, axis: int) -> np.ndarray:
        """Difference a primitive field across each subcell, per unit of a coordinate."""
        wider = self._with_neighbours
        widths = self.file.mesh.widths(axis)[wider.window[-1 - axis]]
        slopes = np.diff(wider._on_faces(name, axis, widths)) / widths
        return slopes.swapaxes(-1, -1 - axis)[within(self.window, wider.window)]

    def _shifts(self, axis: int) -> np.ndarray:
        """Give how far the centroids lie above the centres along an axis, which comes last."""
        return metric.centroid_shifts(self.file.mesh, axis).ravel()[self.window[-1 - axis]]

    def _fine_shifts(self, axis: int, elements: np.ndarray) -> np.ndarray:
        shifts = metric.centroid_shifts(self.file.mesh, axis, fine=True)[elements[:, axis]]
        return np.expand_dims(shifts, tuple(range(1, len(self.window))))

    def over_arm(self, name: str, axis: int) -> np.ndarray:
        """Return those of a primitive field over r, or along theta over r tan(theta).

        It is divided at the solution points, so the result is finite on an axis of symmetry.
        """
        return self._times(self._averages(name), partial(self._curvature, axis))

    def fine_over_arm(self, name: str, axis: int) -> np.ndarray:
        index = self.equations.primitive_names().index(name)
        return self.fine_primitive[index] * self._curvature(axis, self._fine_centroids)

    def fine_derivative(self, name: str, axis: int) -> np.ndarray:
        """Differentiate in the fine cells, as `derivative` does in rough subcells."""
        mesh, wider = self.file.mesh, self._with_neighbours
        index = self.equations.primitive_names().index(name)
        elements, step = self.fine.elements, np.eye(mesh.dimension, dtype=int)[axis]
        last = np.subtract(mesh.elements, 1)
        nearby = [np.clip(elements + k * step, 0, last) for k in (-1, 0, 1)]
        line = _with_ghosts(
            *(wider._on_fine_cells(index, e).swapaxes(-1, -1 - axis) for e in nearby)
        )
        whole = (
            mesh.widths_of(axis, e[:, axis]).reshape(-1, *[1] * mesh.dimension) for e in nearby
        )
        widths = _with_ghosts(*(width * subgrid(mesh.order).widths for width in whole))
        shifts = _with_ghosts(*(wider._fine_shifts(axis, e) for e in nearby))
        slopes = 2 * np.diff(line) / (widths[..., 1:] + widths[..., :-1] + 2 * np.diff(shifts))
        for end, inner, outermost in (0, 1, 0), (-1, -2, last[axis]):  # no fluid lies beyond
            at_edge = elements[:, axis] == outermost
            at_edge |= mesh.solid_elements(elements + (step if end else -step))
            slopes[at_edge, ..., end] = slopes[at_edge, ..., inner]
        slopes = (0.5 * (slopes[..., :-1] + slopes[..., 1:])).swapaxes(-1, -1 - axis)
        if mesh.system.is_angle(axis):
            return slopes * self._per_length(axis, self._fine_centroids)
        return slopes

    def _per_length(self, axis: int, position: Position) -> Any:
        return 1 / self.file.mesh.system.scale(axis, position)

    def _curvature(self, axis: int, position: Position) -> np.ndarray:
        system, own = self.file.mesh.system, position[axis]
        return (
            system.arm_slope(axis, own) / system.arm(axis, own) * self._per_length(axis, position)
        )

    def _times(self, averages: np.ndarray, factor: Callable[[Position], Any]) -> np.ndarray:
        """Return the averages of a field's product with a function of position."""
        mesh, parts = self.file.mesh, list(enumerate(self.window[::-1]))[::-1]
        nodes = np.ix_(*(mesh.solution_points(axis)[part] for axis, part in parts))
        centroids = np.ix_(
            *((mesh.centres(a) + metric.centroid_shifts(mesh, a).ravel())[p] for a, p in parts)
        )
        nodal = self._in_each_element("reconstruction", averages) * factor(nodes[::-1])
        smooth = self._in_each_element("averaging", nodal)
        return np.where(self.rough, averages * factor(centroids[::-1]), smooth)

    @cached_property
    def _fine_centroids(self) -> Position:
        mesh, position = self.file.mesh, []
        for axis, elements in enumerate(self.fine.elements.T):
            places = metric.centroids(mesh, axis, fine=True)[elements]
            others = [k for k in range(1, mesh.dimension + 1) if k != mesh.dimension - axis]
            position.append(
                np.expand_dims(mesh.coordinates(axis, elements[:, None], places), others)
            )
        return tuple(position)

    def _on_fine_cells(self, index: int, elements: np.ndarray) -> np.ndarray:
        """A primitive field in any elements, whether they have fine cells or not."""
        order, dimension = self.file.mesh.order, len(self.window)
        places = places_in(self.window, elements, order)
        cells, corners = subgrid(order), tuple(place * order for place in places)

        values = self._refined(index, elements, places)
        averages = blocks_of(self.primitive[index][None], order)[places][:, 0]
        rough, rows = self.rough[corners], self.fine_rows[corners]
        values[rough] = along_each_axis(np.eye(order)[cells.subcells], averages, dimension)[rough]
        values[rows >= 0] = self.fine_primitive[index][rows[rows >= 0]]
        return values

    def _refined(self, index: int, elements: np.ndarray, places: tuple[np.ndarray, ...]) -> Any:
        """Average a primitive field's polynomials over the fine cells that they would have."""
        mesh, refinement = self.file.mesh, subgrid(self.file.mesh.order).refinement
        values = blocks_of(self._nodal_primitive[index][None], mesh.order)[places][:, 0]
        if not mesh.system.is_curvilinear:
            return along_each_axis(refinement, values, mesh.dimension)
        for axis, line in enumerate(elements.T):
            own = mesh.weights(axis)
            values = along_axis(own.refinement[line] if own else refinement[None], values, axis)
        return values

    def _on_faces(self, name: str, axis: int, widths: np.ndarray) -> np.ndarray:
        """A primitive field on the subcell faces across an axis, which is swapped to last.

        Each subcell offers a value for its two faces: its polynomial's, or where that is rough,
        that of a line through the neighbouring averages. A face takes the mean of its offers.
        """
        averages = self._averages(name)
        plain = self._along(axis, "unweighting", self.separable(averages))
        averages, plain, rough = (
            values.swapaxes(-1 - axis, -1) for values in (averages, plain, self.rough)
        )
        shifts = 2 * self._shifts(axis)

        # They are per half a unit.
        slopes = np.diff(averages) / (widths[1:] + widths[:-1] + np.diff(shifts))
        slopes = np.concatenate([slopes[..., :1], slopes, slopes[..., -1:]], axis=-1)
        ends = self._element.sampling(self._element.flux_points)
        below, above = slopes[..., :-1], slopes[..., 1:]
        if has_solids := self.file.mesh.solid_subcells(
            self.window
        ).any():  # their surfaces are treated as the mesh's sides
            below, above = _or_else(below, above), _or_else(above, below)
        lower = np.where(rough, averages - (widths + shifts) * below, _apply(ends[:-1], plain))
        upper = np.where(rough, averages + (widths - shifts) * above, _apply(ends[1:], plain))
        left, right = upper[..., :-1], lower[..., 1:]
        if has_solids:
            left, right = _or_else(left, right), _or_else(right, left)
        shared = 0.5 * (left + right)
        return np.concatenate([lower[..., :1], shared, upper[..., -1:]], axis=-1)

    def _averages(self, name: str) -> np.ndarray:
        """Average a primitive field itself, where it is smooth: the file has ratios of averages."""
        index = self.equations.primitive_names().index(name)
        smooth = self._in_each_element("averaging", self._nodal_primitive[index])
        return np.where(self.rough, self.primitive[index], smooth)

    @cached_property
    def _with_neighbours(self) -> "Excerpt":
        mesh = self.file.mesh
        window = (
            slice(max(part.start - mesh.order, 0), min(part.stop + mesh.order, count))
            for part, count in zip(self.window, mesh.shape, strict=True)
        )
        return type(self)(self.file, tuple(window))

    @cached_property
    def _nodal_primitive(self) -> np.ndarray:
        """The primitive variables at the solution points."""
        return self.to_primitive(self.nodal_conserved)

    @property
    def nodal_conserved(self) -> np.ndarray:
        return self._in_each_element("reconstruction", self.conserved)

    def at_solution_points(self, averages: np.ndarray) -> np.ndarray:
        """A constant is kept to the bit."""
        corners = self._corners(averages)
        return corners + self._in_each_element("reconstruction", averages - corners)

    @property
    def primitive_at_solution_points(self) -> np.ndarray:
        return self.to_primitive(self.at_solution_points(self.conserved))

    def _corners(self, values: np.ndarray) -> np.ndarray:
        """Give each subcell the value of its element's first."""
        order, count = self.file.mesh.order, len(self.window)
        firsts: Any = ..., *[slice(None, None, order)] * count
        values = values[firsts]
        for axis in range(count):
            values = values.repeat(order, -1 - axis)
        return values

    def _in_each_element(self, operator: str, values: np.ndarray) -> np.ndarray:
        for axis in reversed(range(len(self.window))):
            values = self._along(axis, operator, values)
        return values

    def _along(self, axis: int, operator: str, values: np.ndarray) -> np.ndarray:
        """Apply an operator of `AxisWeights`. Without weights, only the element's own act."""
        mesh = self.file.mesh
        if own := mesh.weights(axis):
            matrix = getattr(own, operator)[elements_in(self.window, mesh.order)[-1 - axis]]
        elif (matrix := getattr(self._element, operator, None)) is None:
            return values
        return _multiplied(matrix, values, axis)


def _multiplied(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Do as `_apply` does, along any axis."""
    if not axis:
        return _apply(matrix, values)
    order = matrix.shape[-1]
    count, inner = values.shape[-1 - axis] // order, math.prod(values.shape[-axis:])
    return (matrix @ values.reshape(-1, count, order, inner)).reshape(values.shape)


@cache
def _to_bernstein(order: int) -> np.ndarray:
    """Take the subcell averages to the coefficients in Bernstein's basis."""
    own, degree = element(order), order - 1
    x = own.solution_points
    basis = [math.comb(degree, k) * x**k * (1 - x) ** (degree - k) for k in range(order)]
    return np.linalg.solve(np.transpose(basis), own.reconstruction)


def _with_ghosts(below: np.ndarray, own: np.ndarray, above: np.ndarray) -> np.ndarray:
    return np.concatenate([below[..., -1:], own, above[..., :1]], axis=-1)


def _or_else(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), others, values)


def _apply(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Multiply each element's line along the last axis by a square matrix, or by its own."""
    if matrix.ndim == 3:
        lines = values.reshape(-1, *matrix.shape[:2]).swapaxes(0, 1)
        return (lines @ matrix.swapaxes(1, 2)).swapaxes(0, 1).reshape(values.shape)
    lines = values.reshape(-1, len(matrix))
    product, size = np.empty(lines.shape), _PRODUCTS_AT_ONCE // matrix.size
    for first in range(0, len(lines), size):
        np.matmul(lines[first : first + size], matrix.T, out=product[first : first + size])
    return product.reshape(values.shape)
