"""Take the state in some elements to one of their faces: by its polynomials, or from its cells.

Arrays are shaped (..., element, z, y, x), with one entry along the face's normal. Slopes are per
unit of a coordinate, and those along the normal point out of the element.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, reduce

import numpy as np

from adersd.mesh.boxes import UPPER, Position, Side
from adersd.mesh.element import element
from adersd.mesh.elementwise import blocks_of, places_in
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh
from adersd.mesh.metric import face_power, face_scales
from adersd.mesh.weights import basis
from adersd.post import metric
from adersd.post.excerpt import Excerpt
from adersd.post.surface.frames import Frame, MappedFrame, unit
from adersd.sd.viscous.operators import viscous_operators

Quantities = Callable[[np.ndarray], np.ndarray]  # of the primitive variables
_STEP = 1e-5  # of an element's width, in a central difference that is then good to 1e-10


class Layer:
    """The same face of each of some elements, which are given by their x, y, z indices."""

    primitive: np.ndarray  # at the points
    is_smooth: bool

    def __init__(self, mesh: Mesh, where: Side, elements: np.ndarray) -> None:
        self.mesh, self.elements = mesh, elements
        self.axis, self.end = where
        self.sign = 1.0 if self.end == UPPER else -1.0
        self.along = [axis for axis in range(mesh.dimension) if axis != self.axis]

    def slopes(self, quantities: Quantities) -> np.ndarray:
        """Differentiate along the normal, by the elements' own values."""
        raise NotImplementedError

    def held_slopes(self, slopes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Give those that the scheme takes where a wall's values are `steps` above the face's."""
        raise NotImplementedError

    def derivative(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Differentiate along the face."""
        raise NotImplementedError

    def _places(self, axis: int) -> np.ndarray:
        """(element, point) from 0 to 1"""
        raise NotImplementedError

    def _averaging(self, axis: int) -> np.ndarray:
        """(element, subcell, point)"""
        raise NotImplementedError

    def averages(self, values: np.ndarray) -> np.ndarray:
        """Average over each subcell's face, by area. A constant is kept to the bit."""
        first = reduce(lambda part, axis: part.take([0], -1 - axis), self.along, values)

        def means(part: np.ndarray) -> np.ndarray:
            for axis in self.along:
                part = self._apply(self._averaging(axis), part, axis)
            return part

        if not isinstance(self.frame, MappedFrame):
            return first + means(values - first)
        weights = _or_even(self.frame.densities)
        return first + means(weights * (values - first)) / means(weights)

    def points(self, depth: float = 0.0) -> Position:
        """Place the points on the face, or this fraction of the elements' widths inside."""
        inward = self.sign * depth * self._widths(self.axis)
        return tuple(
            self._spread(self.mesh.coordinates(k, line[:, None], self._places(k)), k)
            if k in self.along
            else self._level() - inward
            for k, line in enumerate(self.elements.T)
        )

    def subcells(self) -> list[np.ndarray]:
        """Give the x, y, z indices of the subcells that touch the face."""
        order = self.mesh.order
        own = [np.arange(order) if k in self.along else self.end * (order - 1) for k in range(3)]
        lines = enumerate(self.elements.T)
        return [self._spread(order * line[:, None] + own[k], k) for k, line in lines]

    def centres(self, of_points: bool = False) -> Position:
        """Give the centres of the subcells' faces, or for each point that of its own subcell."""
        position, inner = [], element(self.mesh.order).flux_points[1:-1]
        for axis, subcells in enumerate(self.subcells()):
            if axis in self.along and of_points:
                owners = inner.searchsorted(self._places(axis)[0])
                subcells = subcells.take(owners, -1 - axis)
            is_along = axis in self.along
            position.append(self.mesh.centres(axis)[subcells] if is_along else self._level())
        return tuple(position)

    def areas(self) -> np.ndarray:
        """Give those of the subcells' faces, over the whole body of revolution."""
        mesh, faces = self.mesh, element(self.mesh.order).flux_points
        factors = [self._spread(self._measures(axis, faces), axis) for axis in self.along]
        scales = self._spread(face_scales(mesh, (self.axis, self.end), self.elements), self.axis)
        if mesh.map:
            scales = scales * self._in_subcells(self._nodal_frame.densities)
        return reduce(np.multiply, factors, scales)

    def normals(self) -> np.ndarray:
        """(3, ...) Give the direction of each subcell's face, out of the element."""
        if not self.mesh.map:
            return np.where(np.arange(3) == self.axis, self.sign, 0.0)
        frame = self._nodal_frame
        return unit(self._in_subcells(frame.normals * _or_even(frame.densities)))

    @cached_property
    def frame(self) -> Frame:
        """It is at the points."""
        return self._frame_at(self._places(0)[0]) if self.mesh.map else Frame((self.axis, self.end))

    @cached_property
    def _nodal_frame(self) -> MappedFrame:
        return self._frame_at(element(self.mesh.order).solution_points)

    def _frame_at(self, places: np.ndarray) -> MappedFrame:
        lines = [places] * self.mesh.dimension
        lines[self.axis] = np.array([float(self.end)])
        return MappedFrame(self.mesh, (self.axis, self.end), self.elements, lines)

    def _in_subcells(self, nodal: np.ndarray) -> np.ndarray:
        averaging = element(self.mesh.order).averaging
        return reduce(lambda part, axis: self._apply(averaging, part, axis), self.along, nodal)

    def _measures(self, axis: int, faces: np.ndarray) -> np.ndarray:
        """(element, cell) An axis's factors of the areas of the cells between some places."""
        line = self.elements[:, axis]
        if own := self.mesh.weights(axis):
            return own.measures(faces, face_power(self.mesh, self.axis, axis))[line]
        return np.outer(self.mesh.widths_of(axis, line), np.diff(faces))

    def _level(self) -> np.ndarray:
        edges = self.mesh.edges(self.axis)[self.elements[:, [self.axis]] + self.end]
        return self._spread(edges, self.axis)

    def _widths(self, axis: int) -> np.ndarray:
        return self._spread(self.mesh.widths_of(axis, self.elements[:, [axis]]), axis)

    def _spread(self, lines: np.ndarray, axis: int) -> np.ndarray:
        """Lay values (element, point) along an axis."""
        return lines.reshape(len(lines), *[1] * (self.mesh.dimension - 1 - axis), -1, *[1] * axis)

    def _apply(self, matrices: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
        """Multiply the lines along an axis by one matrix, or by each element's own."""
        if matrices.ndim == 3:
            matrices = np.expand_dims(matrices, tuple(range(1, self.mesh.dimension)))
        lines = np.moveaxis(values, -1 - axis, -1)[..., None]
        return np.moveaxis((matrices @ lines)[..., 0], -1, -1 - axis)


class Polynomials(Layer):
    """Its points are where the lines of solution points meet the face."""

    is_smooth = True

    def __init__(self, excerpt: Excerpt, where: Side, elements: np.ndarray) -> None:
        super().__init__(excerpt.file.mesh, where, elements)
        self._to_primitive, self._own = excerpt.to_primitive, viscous_operators(self.mesh.order)
        nodal = _of_elements(excerpt, excerpt.nodal_conserved, elements)
        first = nodal.take([0], -1 - self.axis)
        trace = basis(self.mesh.order, np.array([float(self.end)]))
        self._conserved = first + self._apply(trace, nodal - first, self.axis)
        slope = self.sign * self._own.at_flux_points[[-self.end]]
        self._changes = self._apply(slope, nodal - first, self.axis) / self._widths(self.axis)
        self.primitive = excerpt.to_primitive(self._conserved)

    def slopes(self, quantities: Quantities) -> np.ndarray:
        """The conserved variables are the polynomials, so this is the chain rule."""
        step = _STEP * self._widths(self.axis)
        states = (self._conserved + sign * step * self._changes for sign in (1, -1))
        return np.subtract(*(quantities(self._to_primitive(state)) for state in states)) / (
            2 * step
        )

    def held_slopes(self, slopes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return slopes + self._own.penalty / self._widths(self.axis) * steps

    def derivative(self, values: np.ndarray, axis: int) -> np.ndarray:
        steps = values - values.take([0], -1 - axis)
        return self._apply(self._own.at_solution_points, steps, axis) / self._widths(axis)

    def _places(self, axis: int) -> np.ndarray:
        return element(self.mesh.order).solution_points[None]

    def _averaging(self, axis: int) -> np.ndarray:
        reference = element(self.mesh.order)
        if own := self.mesh.weights(axis):
            return own.means(reference.flux_points, face_power(self.mesh, self.axis, axis))[
                self.elements[:, axis]
            ]
        return reference.averaging


class Cells(Layer):
    """The face has the values of the fine cells that touch it, or else of the subcells."""

    is_smooth = False

    def __init__(self, excerpt: Excerpt, where: Side, elements: np.ndarray, fine: bool) -> None:
        super().__init__(excerpt.file.mesh, where, elements)
        self._is_fine = fine
        if fine:
            cells = excerpt.fine_primitive[:, _per_element(excerpt, excerpt.fine_rows, elements)]
        else:
            cells = _of_elements(excerpt, excerpt.primitive, elements)
        nearest = [-1, -2] if self.end == UPPER else [0, 1]
        self.primitive, self._next = (cells.take([k], -1 - self.axis) for k in nearest)
        depths = abs(self._places(self.axis)[:, nearest] - self.end)
        self._depths = [self._spread(d, self.axis) * self._widths(self.axis) for d in depths.T]

    def slopes(self, quantities: Quantities) -> np.ndarray:
        steps = np.subtract(quantities(self.primitive), quantities(self._next))
        return steps / (self._depths[1] - self._depths[0])

    def held_slopes(self, slopes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return steps / self._depths[0]

    def derivative(self, values: np.ndarray, axis: int) -> np.ndarray:
        steps = np.gradient(self.points()[axis], axis=-1 - axis)
        return np.gradient(values, axis=-1 - axis) / steps

    def _places(self, axis: int) -> np.ndarray:
        return metric.centroids(self.mesh, axis, self._is_fine)[self.elements[:, axis]]

    def _averaging(self, axis: int) -> np.ndarray:
        if not self._is_fine:
            return np.eye(self.mesh.order)
        cells = subgrid(self.mesh.order)
        areas = self._measures(axis, cells.faces)[:, None] * (cells.coarsening > 0)
        return areas / areas.sum(axis=-1, keepdims=True)


def layers_in(excerpt: Excerpt, where: Side, elements: np.ndarray) -> Iterator[Layer]:
    """Sort some elements of an excerpt by what their faces' values come from."""
    rough = _per_element(excerpt, excerpt.rough, elements)
    fine = _per_element(excerpt, excerpt.fine_rows, elements) >= 0
    if not rough.all():
        layer = Polynomials(excerpt, where, elements[~rough])
        sound = np.broadcast_to(excerpt.admissible(layer.primitive), layer.primitive.shape[1:])
        rough[~rough] = unsound = ~sound.reshape(len(sound), -1).all(axis=1)
        if not rough.all():
            yield Polynomials(excerpt, where, elements[~rough]) if unsound.any() else layer
    for chosen, is_fine in (fine, True), (rough & ~fine, False):
        if chosen.any():
            yield Cells(excerpt, where, elements[chosen], is_fine)


def _or_even(densities: np.ndarray) -> np.ndarray:
    """On an axis a face has no area to weigh its points by."""
    return np.where(densities > 0, densities, 1.0)


def _of_elements(excerpt: Excerpt, values: np.ndarray, elements: np.ndarray) -> np.ndarray:
    order = excerpt.file.mesh.order
    return blocks_of(values, order)[places_in(excerpt.window, elements, order)].swapaxes(0, 1)


def _per_element(excerpt: Excerpt, values: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """Pick from values that are the same in all the subcells of an element."""
    order = excerpt.file.mesh.order
    return values[*(order * line for line in places_in(excerpt.window, elements, order))]
