"""The mesh answers every question of geometry: where things are, how large, and what is fluid."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from typing import Any, Self, TypeAlias

import numpy as np

from adersd.mesh.boxes import LOWER, UPPER, Position, Side, Slab, box_points, extent
from adersd.mesh.coordinates import CARTESIAN, CoordinateSystem
from adersd.mesh.element import element
from adersd.mesh.fine import subgrid
from adersd.mesh.mapped.grid import Map, MappedGrid, mapped_grid
from adersd.mesh.search import cells_holding
from adersd.mesh.weights import AxisWeights, axis_weights

Line: TypeAlias = Callable[["Mesh", int], np.ndarray]  # a point in each subcell along an axis

_SURFACE = 1e-9  # of an element's width: a point this near to the fluid lies on the solid's surface


@dataclass(frozen=True)
class Mesh:
    """A box of elements in some coordinates. Their widths may vary, and some may be solid.

    Tuples and `axis` count x, y, z, which stand for the first, second and third axis of any
    coordinates. Arrays on the subcells are shaped (z, y, x). A width is a step in a coordinate.

    With a `map` the coordinates are the REFERENCE ones, and so are all positions and widths.
    Volumes and lengths are physical, and `mapped` knows the rest.
    """

    elements: tuple[int, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    order: int
    solid: np.ndarray | None = field(default=None, compare=False, repr=False)  # by element; or None
    system: CoordinateSystem = CARTESIAN
    # The elements' edges along each axis, or None where they are evenly spaced; () for all.
    uneven: tuple[tuple[float, ...] | None, ...] = field(default=(), repr=False)
    map: Map | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not any(self.uneven):
            object.__setattr__(self, "uneven", ())

    @classmethod
    def from_faces(
        cls,
        faces: Sequence[Any],
        order: int,
        solid: np.ndarray | None,
        system: CoordinateSystem = CARTESIAN,
        stretched: Sequence[str] = (),
    ) -> Self:
        """Return the mesh whose subcells have these faces. `stretched` names its uneven axes."""
        lower, upper = (tuple(float(line[end]) for line in faces) for end in (0, -1))
        uneven = tuple(
            tuple(line[::order].tolist()) if name in stretched else None
            for name, line in zip(system.axes, faces, strict=False)
        )
        elements = tuple((len(line) - 1) // order for line in faces)
        return cls(elements, lower, upper, order, solid, system, uneven)

    @property
    def is_uniform_box(self) -> bool:
        return not (self.system.is_curvilinear or self.uneven or self.map)

    @cached_property
    def mapped(self) -> MappedGrid | None:
        faces = (self.faces(axis).tobytes() for axis in range(self.dimension))
        return mapped_grid(self.map, tuple(faces), self.order) if self.map else None

    @property
    def space(self) -> CoordinateSystem:
        """The coordinates of physical points, along whose axes vectors have their components."""
        return self.map.space if self.map else self.system

    def physical(self, position: Sequence[Any]) -> Position:
        """Give the points that users know, in `space`."""
        return tuple(self.map(position) if self.map else position)

    def is_stretched(self, axis: int) -> bool:
        return bool(self.uneven and self.uneven[axis])

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of its axes."""
        return self.system.axes[: self.dimension]

    def is_singular(self, where: Side) -> bool:
        """Tell whether a side lies on the axis of symmetry, at a pole or at the centre."""
        if self.mapped:
            return self.mapped.lies_on_axis(*where)
        return self.system.is_singular(where[0], self.end(*where))

    @property
    def dimension(self) -> int:
        return len(self.elements)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(count * self.order for count in reversed(self.elements))

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def sides(self) -> list[Side]:
        return list(product(range(self.dimension), (LOWER, UPPER)))

    # Sizes

    def length(self, axis: int) -> float:
        return self.upper[axis] - self.lower[axis]

    def span(self, axis: int) -> float:
        """Give the length as a case measures it: on a mapped mesh, the mean physical one."""
        return self.mean_length(axis) * self.elements[axis] if self.map else self.length(axis)

    def lengths(self) -> np.ndarray:
        return np.subtract(self.upper, self.lower)

    def edges(self, axis: int) -> np.ndarray:
        """Return the elements' edges."""
        return self._uneven_edges[axis] if self.is_stretched(axis) else self._face_edges[axis]

    @cached_property
    def _uneven_edges(self) -> list[np.ndarray]:
        return [np.array(edges or ()) for edges in self.uneven]

    @cached_property
    def _face_edges(self) -> list[np.ndarray]:
        return [faces[:: self.order].copy() for faces in self._faces]

    def element_width(self, axis: int) -> float:
        """Return the width of the narrowest element."""
        if self.is_stretched(axis):
            return float(np.diff(self.edges(axis)).min())
        return self.length(axis) / self.elements[axis]

    def element_widths(self) -> np.ndarray:
        return np.array([self.element_width(axis) for axis in range(self.dimension)])

    def mean_length(self, axis: int) -> float:
        """Return the length of an element of mean width, in the middle of the mesh."""
        if self.mapped:
            return float(self.mapped.mean_lengths[axis])
        scale = self.system.scale(axis, [self.middle(k) for k in range(self.dimension)])
        return float(scale * self.length(axis) / self.elements[axis])

    def crossing_rate(self, speeds: np.ndarray) -> Any:
        """The sum over the axes of speed over element width, from speeds (axis, ...)."""
        return sum(speed / self.element_width(axis) for axis, speed in enumerate(speeds))

    def widths_of(self, axis: int, elements: np.ndarray) -> np.ndarray:
        """Return the widths of the elements with these indices along an axis."""
        if self.is_stretched(axis):
            return self.edges(axis)[elements + 1] - self.edges(axis)[elements]
        return np.broadcast_to(self.element_width(axis), np.shape(elements))

    def volumes_of(self, elements: Iterable[np.ndarray]) -> np.ndarray:
        """Return the volumes of the elements with these x, y, z indices, which broadcast."""
        if self.mapped:
            return self.mapped.element_volumes[*list(elements)[::-1]]
        lines = (
            own.subcell_measures[indices].sum(-1)
            if (own := self.weights(axis))
            else self.widths_of(axis, indices)
            for axis, indices in enumerate(elements)
        )
        return self.revolution * reduce(np.multiply, lines)

    def widths(self, axis: int) -> np.ndarray:
        """Return the subcells' widths."""
        whole = self.widths_of(axis, np.arange(self.elements[axis]))
        return np.outer(whole, element(self.order).widths).ravel()

    def measures(self, axis: int) -> np.ndarray:
        """Return the subcells' widths, weighted along r and theta as their volumes are."""
        return own.subcell_measures.ravel() if (own := self.weights(axis)) else self.widths(axis)

    def volumes(self, slab: Slab | None = None) -> np.ndarray:
        """Return the subcells' volumes, over the whole body of revolution."""
        if self.mapped:
            whole = zip(slab or [slice(None)] * self.dimension, self.shape, strict=True)
            return self.mapped.volumes(tuple(slice(*c.indices(count)[:2]) for c, count in whole))
        lines = map(self.measures, reversed(range(self.dimension)))
        parts = zip(lines, slab or [slice(None)] * self.dimension, strict=True)
        return self.revolution * reduce(np.multiply.outer, (line[cells] for line, cells in parts))

    @property
    def fluid_volume(self) -> float:
        if self.is_uniform_box:
            return float(np.prod(self.lengths())) * self.fluid_share
        if self.solid is None and self.mapped:
            return float(self.mapped.element_volumes.sum())
        if self.solid is None:
            return self.revolution * math.prod(
                self.measures(k).sum() for k in range(self.dimension)
            )
        return float(self.volumes_of(np.nonzero(~self.solid)[::-1]).sum())

    @property
    def revolution(self) -> float:
        return self.space.revolution(self.dimension)

    # Averages, which are weighted by the volume

    def weights(self, axis: int) -> AxisWeights | None:
        """Give an axis's own operators, or None if those of the reference element serve."""
        return self._weights[axis]

    @cached_property
    def _weights(self) -> list[AxisWeights | None]:
        return [
            axis_weights(self.system, axis, self.edges(axis).tobytes(), self.order)
            if self.system.power(axis)
            else None
            for axis in range(self.dimension)
        ]

    # Positions

    def end(self, axis: int, side: int) -> float:
        return (self.lower, self.upper)[side][axis]

    def middle(self, axis: int) -> float:
        return 0.5 * (self.lower[axis] + self.upper[axis])

    def reach(self) -> np.ndarray:
        """Return the largest size of each coordinate, which sets its round-off."""
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def even_centres(self, axis: int, count: int) -> np.ndarray:
        """Return the centres of so many equal parts of an axis."""
        return np.linspace(self.lower[axis], self.upper[axis], 2 * count + 1)[1::2]

    def across(self, axis: int, fractions: Any) -> np.ndarray:
        """The coordinates at these fractions of the mesh's length, from 0 to 1."""
        return self.lower[axis] + self.length(axis) * np.asarray(fractions)

    def faces(self, axis: int) -> np.ndarray:
        return self._faces[axis].copy()

    @cached_property
    def _faces(self) -> list[np.ndarray]:
        places, found = element(self.order).flux_points[:-1], []
        for axis, (lower, upper) in enumerate(zip(self.lower, self.upper, strict=True)):
            inner = self.spread(axis, places, closed=True)[1:-1]
            found.append(np.concatenate([[lower], inner, [upper]]))
        return found

    def fine_faces(self, axis: int) -> np.ndarray:
        """Return the faces if every element had fine cells. They hold the subcells', to the bit."""
        cells, faces = subgrid(self.order), self.faces(axis)
        fractions = np.concatenate([np.arange(count) / count for count in cells.counts])
        starts, widths = (
            line.reshape(-1, self.order)[:, cells.subcells] for line in (faces[:-1], np.diff(faces))
        )
        return np.append(starts + fractions * widths, faces[-1])

    def centres(self, axis: int) -> np.ndarray:
        faces = self.faces(axis)
        return 0.5 * (faces[:-1] + faces[1:])

    def solution_points(self, axis: int) -> np.ndarray:
        return self.spread(axis, element(self.order).solution_points)

    def spread(self, axis: int, points: np.ndarray, closed: bool = False) -> np.ndarray:
        """Points in every element, mirror symmetric to the bit on an axis that is centred on 0."""
        count = self.elements[axis]
        if self.is_stretched(axis):
            inside = self.coordinates(axis, np.arange(count)[:, None], points)
            return np.append(inside, [self.upper[axis]] * closed)
        offsets = np.append((np.arange(count)[:, None] + points), [count] * closed) - count / 2
        return self.middle(axis) + self.element_width(axis) * (0.5 * (offsets - offsets[::-1]))

    def from_middle(self, axis: int, offsets: np.ndarray) -> np.ndarray:
        """Return coordinates. Those of opposite offsets mirror each other to the bit."""
        if self.is_stretched(axis):  # they count from 0, or the narrowest cells would lose digits
            return offsets
        middle = self.middle(axis)
        # Round each distance as the point farther from 0 would: then neither of the pair rounds.
        distance = (abs(middle) + abs(offsets)) - abs(middle)
        return middle + np.copysign(distance, offsets)

    def subcell_offsets(self, axis: int) -> np.ndarray:
        """Return the subcells' centres as offsets from the middle."""
        centres = self.centres(axis)
        if self.is_stretched(axis):
            return centres
        return 0.5 * (centres - centres[::-1])

    def cells_of(self, axis: int, elements: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """Cut elements up. Return (2, element, cell): offsets from the middle, and widths."""
        centres = fractions.cumsum() - 0.5 * fractions
        if self.is_stretched(axis):
            widths = self.widths_of(axis, elements)[:, None]
            middles = self.coordinates(axis, elements, 0.5)[:, None]
            return np.array(
                [middles + 0.5 * (centres - centres[::-1]) * widths, fractions * widths]
            )
        middles = elements[:, None] - 0.5 * (self.elements[axis] - 1)
        centres = middles + 0.5 * (centres - centres[::-1])
        return self.element_width(axis) * np.array(np.broadcast_arrays(centres, fractions))

    def coordinates(self, axis: int, elements: Any, places: Any) -> np.ndarray:
        """Return the coordinates at places from 0 to 1 in some elements. It undoes `locate`."""
        if self.is_stretched(axis):
            edges, elements = self.edges(axis), np.asarray(elements)
            return edges[elements] * np.subtract(1, places) + edges[elements + 1] * places
        return self.lower[axis] + self.element_width(axis) * np.add(elements, places)

    def spans(self, axis: int, coordinates: np.ndarray) -> np.ndarray:
        """Tell which coordinates lie between the ends of an axis, to round-off."""
        slack = 1e-12 * self.reach()[axis]
        return (coordinates >= self.lower[axis] - slack) & (coordinates <= self.upper[axis] + slack)

    def subcells_at(self, axis: int, coordinates: Any) -> np.ndarray:
        """Return the subcells that hold some points. A face belongs to the subcell above it."""
        return cells_holding(self._faces[axis], coordinates)

    def fine_cells_at(self, axis: int, subcells: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """Return the fine cells that would hold points of these subcells, within their elements."""
        counts, faces, places = subgrid(self.order).counts, self._faces[axis], subcells % self.order
        starts, found = faces.take(subcells), (counts.cumsum() - counts).take(places)
        widths = faces.take(subcells + 1) - starts
        for k in range(1, counts.max()):  # the same sums as in `fine_faces`
            fractions = np.where(k < counts, k / counts, np.inf)
            found += coordinates >= starts + fractions.take(places) * widths
        return found

    def locate(self, axis: int, coordinates: Any) -> tuple[np.ndarray, np.ndarray]:
        """The elements that hold some points, and their places from 0 to 1 in those.

        A face belongs to the element above it.
        """
        holders = self.subcells_at(axis, coordinates) // self.order
        return holders, self.places_in(axis, holders, coordinates)

    def places_in(self, axis: int, elements: np.ndarray, coordinates: Any) -> np.ndarray:
        """Return the places from 0 to 1 of some points, each in its element."""
        if self.is_stretched(axis):
            return (coordinates - self.edges(axis)[elements]) / self.widths_of(axis, elements)
        return np.subtract(coordinates, self.lower[axis]) / self.element_width(axis) - elements

    def on_faces(self, elements: np.ndarray, where: Side, points: Line = centres) -> Position:
        """The positions (element, line) at which some elements' lines meet one of their faces."""
        (axis, side), axes = where, range(self.dimension)
        lines = box_points(tuple(1 if k == axis else self.order for k in axes))
        subcells = elements[:, None] * self.order + lines
        return tuple(
            self.faces(k)[subcells[..., k] + side * self.order]
            if k == axis
            else points(self, k)[subcells[..., k]]
            for k in axes
        )

    def on_side(self, where: Side, count: int = 0) -> np.ndarray:
        """(axis, point) The fluid's points on a side: so many an axis, or one for each subcell."""
        fractions = (np.arange(count) + np.sqrt(0.5)) / max(
            count, 1
        )  # none is on a simple fraction
        lines = [
            self.across(k, fractions) if count else self.centres(k) for k in range(self.dimension)
        ]
        lines[where[0]] = np.array([self.end(*where)])
        points = np.reshape(np.meshgrid(*lines), (self.dimension, -1))
        return points if self.solid is None else points[:, ~self.solid_at(points)]

    # Solids. Each question has an answer for a mesh without any.

    @property
    def fluid_share(self) -> float:
        return 1.0 if self.solid is None else 1 - np.count_nonzero(self.solid) / self.solid.size

    def solid_subcells(self, slab: Slab) -> np.ndarray:
        if self.solid is None:
            return np.broadcast_to(False, extent(slab))
        return self.solid[np.ix_(*(np.arange(c.start, c.stop) // self.order for c in slab))]

    def solid_elements(self, elements: np.ndarray) -> np.ndarray:
        """Which of the elements (..., axes) are solid. The indices wrap round."""
        if self.solid is None:
            return np.zeros(elements.shape[:-1], bool)
        return self.solid[*np.moveaxis(elements % self.elements, -1, 0)[::-1]]

    def solid_at(self, position: Sequence[Any] | np.ndarray) -> np.ndarray:
        if self.solid is None:
            return np.array(False)
        return np.asarray(
            self.solid[*[self.locate(*pair)[0] for pair in enumerate(position)][::-1]]
        )

    def blanked(self, slab: Slab, values: np.ndarray, filling: Any = np.nan) -> np.ndarray:
        """The values (..., z, y, x) of a slab, with another where there is no fluid."""
        return (
            values if self.solid is None else np.where(self.solid_subcells(slab), filling, values)
        )

    def fluid_states(self, slab: Slab, states: np.ndarray) -> np.ndarray:
        """(variable, subcell) Those of a slab's states that are in the fluid."""
        if self.solid is None:
            return states.reshape(len(states), -1)
        return states[:, ~self.solid_subcells(slab)]

    def into_fluid(self, position: Any) -> Position:
        """The points, with one in the fluid in place of each that is in a solid."""
        if self.solid is None or not (inside := self.solid_at(position)).any():
            return tuple(position)
        fluid = np.unravel_index(self.solid.argmin(), self.solid.shape)[::-1]
        centre = [self.coordinates(axis, index, 0.5) for axis, index in enumerate(fluid)]
        return tuple(np.where(inside, x, line) for x, line in zip(centre, position, strict=True))

    def off_surfaces(self, points: np.ndarray) -> np.ndarray:
        """(axes, ...) The points, with those on a solid's surface moved just into the fluid."""
        if self.solid is None:
            return points
        moved = np.array(points, float).reshape(self.dimension, -1)
        reach = _SURFACE * self.element_widths()[:, None]
        for signs in sorted(product((0, -1, 1), repeat=self.dimension), key=np.count_nonzero)[1:]:
            inside = np.flatnonzero(self.solid_at(moved))
            tried = moved[:, inside] + np.reshape(signs, (-1, 1)) * reach
            is_out = ~self.solid_at(tried)
            moved[:, inside[is_out]] = tried[:, is_out]
        return moved.reshape(np.shape(points))

    def has_surface_across(self, axis: int) -> bool:
        return self.solid is not None and bool(np.diff(self.solid, axis=-1 - axis).any())

    def facing_solids(self, lines: list[np.ndarray], where: Side, wraps: bool) -> np.ndarray:
        """[x, y, z] Which elements with these indices are fluid, with a solid across that face.

        The axis `wraps` if it is periodic.
        """
        if self.solid is None:
            return np.zeros(list(map(len, lines)), bool)
        (axis, side), beyond = where, list(lines)
        step, count = lines[axis] + (1 if side == UPPER else -1), self.elements[axis]
        beyond[axis] = step % count if wraps else step.clip(0, count - 1)
        return self.solid.T[np.ix_(*beyond)] & ~self.solid.T[np.ix_(*lines)]

    def solid_surface(self, where: Side, wraps: bool) -> Position:
        """Points all over the faces that `facing_solids` finds, just in the fluid."""
        (axis, side), lines = where, list(map(np.arange, self.elements))
        found = self.on_faces(np.argwhere(self.facing_solids(lines, where, wraps)), where)
        inward = (-1 if side == UPPER else 1) * _SURFACE * self.element_width(axis)
        return tuple(line.ravel() + inward * (k == axis) for k, line in enumerate(found))
