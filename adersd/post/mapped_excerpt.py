"""Read an excerpt of a mapped mesh, whose volume element and directions vary in each element."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial, reduce
from typing import Any

import numpy as np

from adersd.io.statefile import StateFile, Window
from adersd.mesh.boxes import Position, box_points, elements_in, extent
from adersd.mesh.elementwise import blocks_of
from adersd.mesh.fine import subgrid
from adersd.mesh.mapped.elements import MappedElements, applied, gradients
from adersd.mesh.mapped.grid import MappedGrid
from adersd.post.excerpt import Excerpt


def excerpt_of(file: StateFile, window: Window) -> Excerpt:
    return (MappedExcerpt if file.mesh.map else Excerpt)(file, window)


class MappedExcerpt(Excerpt):
    """It differentiates along the reference axes as any excerpt does, and then by the chain rule.

    Its derivatives are along the physical axes. Positions are in the reference coordinates.
    """

    def __init__(self, file: StateFile, window: Window) -> None:
        super().__init__(file, window)
        assert file.mesh.mapped
        self._grid, self._axes = file.mesh.mapped, range(len(window))
        self._gradients: dict[tuple[str, bool], np.ndarray] = {}
        self._known_shapes: dict[bytes, MappedElements] = {}
        self._ends = tuple((c.start, c.stop) for c in elements_in(window, file.mesh.order)[::-1])

    def separable(self, averages: np.ndarray) -> np.ndarray:
        return self._in_each_element("unweighting", averages)

    def derivative(self, name: str, axis: int) -> np.ndarray:
        if (name, False) not in self._gradients:
            slopes = np.array([self._slopes(name, k) for k in self._axes])
            nodal = super()._in_each_element("reconstruction", slopes)
            nodal = _chained(self._point_gradients, nodal)
            found = self._in_each_element("averaging", nodal)
            if self.rough.any():
                found = np.where(self.rough, _chained(self._cell_gradients, slopes), found)
            self._gradients[name, False] = found
        return self._gradients[name, False][axis]

    def fine_derivative(self, name: str, axis: int) -> np.ndarray:
        if (name, True) not in self._gradients:
            slopes = np.array([Excerpt.fine_derivative(self, name, k) for k in self._axes])
            self._gradients[name, True] = _chained(self._fine_gradients, slopes)
        return self._gradients[name, True][axis]

    def over_arm(self, name: str, axis: int) -> np.ndarray:
        radii, averages = self._shapes.radii(self._shapes.solution_points), self._averages(name)
        nodal = self._in_each_element("reconstruction", averages) / self._laid_out(radii)
        in_cells = self._laid_out(self._shapes.converted("averaging", radii))
        return np.where(self.rough, averages / in_cells, self._in_each_element("averaging", nodal))

    def fine_over_arm(self, name: str, axis: int) -> np.ndarray:
        radii = self._on_fine(
            lambda own: own.converted("refinement", own.radii(own.solution_points))
        )
        return self.fine_primitive[self.equations.primitive_names().index(name)] / radii

    # For integrals

    def point_volumes(self) -> np.ndarray:
        """Give the solution points' shares of the volume; in a rough element, the subcells'."""
        own, counts = self._element, extent(elements_in(self.window, self._grid.order))
        smooth, cells = (
            reduce(np.multiply.outer, [np.tile(weights, count) for count in counts]) * densities
            for weights, densities in zip((own.weights, own.widths), self._densities, strict=True)
        )
        return self._grid.revolution * np.where(self.rough, cells, smooth)

    def fine_volumes(self) -> np.ndarray:
        widths = [np.diag(subgrid(self._grid.order).widths)] * len(self.window)
        return self._grid.revolution * self._on_fine(
            lambda own: applied(widths, own.fine_densities)
        )

    def centroids(self) -> Position:
        centres = (self.file.mesh.centres(k)[self.window[-1 - k]] for k in reversed(self._axes))
        return tuple(x + self._cell_shifts[k] for k, x in enumerate(np.ix_(*centres)[::-1]))

    # Where the averages lie

    def _shifts(self, axis: int) -> np.ndarray:
        return self._cell_shifts[axis].swapaxes(-1, -1 - axis)

    @cached_property
    def _cell_shifts(self) -> np.ndarray:
        faces = self._element.flux_points
        return self._laid_out(self._shifts_in(self._shapes, self._elements, "averaging", faces))

    def _fine_shifts(self, axis: int, elements: np.ndarray) -> np.ndarray:
        faces = subgrid(self._grid.order).faces
        shifts = self._shifts_in(self._shapes_of(elements), elements, "refinement", faces)[axis]
        return np.moveaxis(shifts, -1, 0).swapaxes(-1, -1 - axis)

    def _shifts_in(
        self, own: MappedElements, elements: np.ndarray, operator: str, faces: np.ndarray
    ) -> np.ndarray:
        """(axis, z, y, x, element) Give how far the cells' centroids lie above their centres."""
        nodes, centres = (
            np.array(np.meshgrid(*[line] * len(self.window), indexing="ij")[::-1])[..., None]
            for line in (self._element.solution_points, 0.5 * (faces[:-1] + faces[1:]))
        )
        shifts = own.converted(operator, nodes) - centres
        return shifts * self._widths(elements) * (own.order > 1)

    # The gradients (axis, component, ...) of the reference coordinates

    @cached_property
    def _point_gradients(self) -> np.ndarray:
        widths = self._widths(self._elements)[:, None]
        return self._laid_out(gradients(self._shapes.point_tangents / widths))

    @cached_property
    def _cell_gradients(self) -> np.ndarray:
        tangents = self._shapes.converted("averaging", self._shapes.point_tangents)
        return self._laid_out(gradients(tangents / self._widths(self._elements)[:, None]))

    @cached_property
    def _fine_gradients(self) -> np.ndarray:
        widths = self._widths(self.fine.elements)[:, None]
        return self._on_fine(
            lambda own: gradients(own.converted("refinement", own.point_tangents) / widths)
        )

    def _widths(self, elements: np.ndarray) -> np.ndarray:
        widths = np.array([self.file.mesh.widths_of(*pair) for pair in enumerate(elements.T)])
        return np.expand_dims(widths, tuple(k + 1 for k in self._axes))

    # The elements' operators. Their arrays end with the axes (z, y, x, element).

    @cached_property
    def _elements(self) -> np.ndarray:
        return _elements_between(self._ends)

    @cached_property
    def _shapes(self) -> MappedElements:
        return _shapes_in(self._grid, self._ends)

    def _shapes_of(self, elements: np.ndarray) -> MappedElements:
        if (key := elements.tobytes()) not in self._known_shapes:
            self._known_shapes[key] = self._grid.of(elements)
        return self._known_shapes[key]

    def _on_fine(self, terms: Callable[[MappedElements], np.ndarray]) -> np.ndarray:
        return np.moveaxis(terms(self._shapes_of(self.fine.elements)), -1, -1 - len(self.window))

    def _laid_out(self, values: np.ndarray) -> np.ndarray:
        count, shape = len(self.window), extent(self.window)
        found = np.empty((*values.shape[: -1 - count], *shape))
        blocks = blocks_of(found.reshape(-1, *shape), self._grid.order)
        blocks[...] = np.moveaxis(values, -1, 0).reshape(blocks.shape)
        return found

    @cached_property
    def _densities(self) -> np.ndarray:
        return _densities_in(self._grid, self._ends)

    def _in_each_element(self, operator: str, values: np.ndarray) -> np.ndarray:
        """It does what `MappedElements.converted` does. A constant is kept to the bit."""
        (at_points, in_subcells), plain = self._densities, super()._in_each_element
        corners = self._corners(values)
        changes = values - corners
        if operator == "averaging":
            changes *= at_points
            return corners + plain("averaging", changes) / in_subcells
        changes *= in_subcells
        changes = plain("reconstruction", changes) / at_points
        return corners + (plain("averaging", changes) if operator == "unweighting" else changes)

    def at_solution_points(self, averages: np.ndarray) -> np.ndarray:
        return self._in_each_element("reconstruction", averages)

    @property
    def primitive_at_solution_points(self) -> np.ndarray:
        return self._nodal_primitive

    def _refined(self, index: int, elements: np.ndarray, places: tuple[np.ndarray, ...]) -> Any:
        nodal = blocks_of(self._nodal_primitive[index][None], self._grid.order)[places][:, 0]
        fine = self._shapes_of(elements).converted("refinement", np.moveaxis(nodal, 0, -1))
        return np.moveaxis(fine, -1, 0)


@lru_cache(maxsize=2)  # a run's integrals ask for the same ones at every step
def _shapes_in(grid: MappedGrid, ends: tuple[tuple[int, int], ...]) -> MappedElements:
    return grid.of(_elements_between(ends))


@lru_cache(maxsize=8)  # they take little memory, and most fields need nothing else
def _densities_in(grid: MappedGrid, ends: tuple[tuple[int, int], ...]) -> np.ndarray:
    """(2, z, y, x) Give the volume element at the solution points, and in the subcells."""
    box = tuple(slice(grid.order * start, grid.order * stop) for start, stop in ends[::-1])
    both = partial(grid.joined, terms=lambda own: np.array([own.densities, own.subcell_densities]))
    return grid.on_subcells(box, both)


def _elements_between(ends: tuple[tuple[int, int], ...]) -> np.ndarray:
    return box_points(tuple(stop - start for start, stop in ends)) + [start for start, _ in ends]


def _chained(reference_gradients: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.einsum("kj...,k...->j...", reference_gradients, slopes)
