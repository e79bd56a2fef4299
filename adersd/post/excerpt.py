"""Read a box of whole elements from a file, and find its rough elements and its derivatives."""

from functools import cached_property

import numpy as np

from adersd.io.statefile import StateFile, Window
from adersd.mesh.boxes import elements_in, extent, on_subcells, within
from adersd.mesh.element import element
from adersd.mesh.elementwise import along_each_axis, blocks_of, places_in
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.quadrature import pointwise, whole_elements

# A polynomial rings if it overshoots by this fraction of a variable's range, and this of its size.
_OVERSHOOT, _NOISE = 0.03, 1e-5


class Excerpt:
    """Each array is read or computed when first needed.

    They lie on its subcells, but those of the fine cells are shaped (..., element, z, y, x).
    """

    def __init__(self, file: StateFile, window: Window) -> None:
        self.file, self.window = file, window
        self.equations = file.equations
        self._element = element(file.mesh.order)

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

    @cached_property
    def rough(self) -> np.ndarray:
        """The elements whose polynomial is not to be trusted: troubled, or inadmissible."""
        troubled = self.file.read("troubled", self.window) != 0
        flags = troubled | ~self.admissible(self._nodal_primitive)
        if len(self.fine.elements):
            flags |= self.fine_rows >= 0
        return whole_elements(flags, self.file.mesh.order)

    @cached_property
    def rings(self) -> np.ndarray:
        """The elements whose polynomial goes well past the averages in and around them."""
        wider, order, dimension = self._with_neighbours, self.file.mesh.order, len(self.window)
        averages, cells = blocks_of(wider.conserved, order), tuple(range(-dimension, 0))
        sampling = self._element.sampling(self._element.flux_points)
        on_faces = along_each_axis(sampling, averages, dimension)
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
        positive = np.isin(self.equations.primitive_names(), self.equations.positive)
        return np.logical_and.reduce(primitive[positive] > 0)

    def derivative(self, name: str, axis: int) -> np.ndarray:
        """The subcell averages of a primitive field's derivative along x, y or z."""
        wider = self._with_neighbours
        widths = self.file.mesh.widths(axis)[wider.window[-1 - axis]]
        slopes = np.diff(wider._on_faces(name, -1 - axis, widths)) / widths
        return slopes.swapaxes(-1, -1 - axis)[within(self.window, wider.window)]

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
        slopes = 2 * np.diff(line) / (widths[..., 1:] + widths[..., :-1])
        for end, inner, outermost in (0, 1, 0), (-1, -2, last[axis]):  # no fluid lies beyond
            at_edge = elements[:, axis] == outermost
            at_edge |= mesh.solid_elements(elements + (step if end else -step))
            slopes[at_edge, ..., end] = slopes[at_edge, ..., inner]
        return (0.5 * (slopes[..., :-1] + slopes[..., 1:])).swapaxes(-1, -1 - axis)

    def _on_fine_cells(self, index: int, elements: np.ndarray) -> np.ndarray:
        """A primitive field in any elements, whether they have fine cells or not."""
        order, dimension = self.file.mesh.order, len(self.window)
        places = places_in(self.window, elements, order)
        cells, corners = subgrid(order), tuple(place * order for place in places)

        def spread(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
            return along_each_axis(matrix, blocks_of(values[None], order)[places][:, 0], dimension)

        values = spread(cells.refinement, self._nodal_primitive[index])
        rough, rows = self.rough[corners], self.fine_rows[corners]
        values[rough] = spread(np.eye(order)[cells.subcells], self.primitive[index])[rough]
        values[rows >= 0] = self.fine_primitive[index][rows[rows >= 0]]
        return values

    def _on_faces(self, name: str, axis: int, widths: np.ndarray) -> np.ndarray:
        """A primitive field on the subcell faces across an array axis, which is swapped to last.

        Each subcell offers a value for its two faces: its polynomial's, or where that is rough,
        that of a line through the neighbouring averages. A face takes the mean of its offers.
        """
        index = self.equations.primitive_names().index(name)
        smooth = self._in_each_element(self._element.averaging, self._nodal_primitive[index])
        averages = np.where(self.rough, self.primitive[index], smooth).swapaxes(axis, -1)
        rough = self.rough.swapaxes(axis, -1)

        slopes = np.diff(averages) / (widths[1:] + widths[:-1])  # per half a width
        slopes = np.concatenate([slopes[..., :1], slopes, slopes[..., -1:]], axis=-1)
        ends = self._element.sampling(self._element.flux_points)
        below, above = slopes[..., :-1], slopes[..., 1:]
        if has_solids := self.file.mesh.solid_subcells(
            self.window
        ).any():  # their surfaces are treated as the mesh's sides
            below, above = _or_else(below, above), _or_else(above, below)
        lower = np.where(rough, averages - widths * below, _apply(ends[:-1], averages))
        upper = np.where(rough, averages + widths * above, _apply(ends[1:], averages))
        left, right = upper[..., :-1], lower[..., 1:]
        if has_solids:
            left, right = _or_else(left, right), _or_else(right, left)
        shared = 0.5 * (left + right)
        return np.concatenate([lower[..., :1], shared, upper[..., -1:]], axis=-1)

    @cached_property
    def _with_neighbours(self) -> "Excerpt":
        mesh = self.file.mesh
        window = (
            slice(max(part.start - mesh.order, 0), min(part.stop + mesh.order, count))
            for part, count in zip(self.window, mesh.shape, strict=True)
        )
        return Excerpt(self.file, tuple(window))

    @cached_property
    def _nodal_primitive(self) -> np.ndarray:
        """The primitive variables at the solution points."""
        nodal = self._in_each_element(self._element.reconstruction, self.conserved)
        return self.to_primitive(nodal)

    def _in_each_element(self, matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
        for axis in range(-len(self.window), 0):
            values = _apply(matrix, values.swapaxes(axis, -1)).swapaxes(axis, -1)
        return values


def _with_ghosts(below: np.ndarray, own: np.ndarray, above: np.ndarray) -> np.ndarray:
    return np.concatenate([below[..., -1:], own, above[..., :1]], axis=-1)


def _or_else(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), others, values)


def _apply(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Multiply each element's line along the last axis by a square matrix."""
    return (values.reshape(-1, len(matrix)) @ matrix.T).reshape(values.shape)
