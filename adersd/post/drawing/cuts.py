"""Read the part of a snapshot that a panel shows, as a curve or a picture."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adersd.io.errors import OutputError
from adersd.mesh.boxes import LOWER, UPPER
from adersd.mesh.fine import subgrid
from adersd.mesh.mapped.elements import length
from adersd.mesh.mesh import Mesh
from adersd.mesh.shape.differences import bounds
from adersd.mesh.shape.inverse import reference_of
from adersd.post import evaluate
from adersd.post.drawing.mapped_planes import FlatCut, MappedPlane
from adersd.post.drawing.pixels import fitted_edges, split
from adersd.post.drawing.planes import Plane, as_grid
from adersd.post.drawing.scales import symbol_of
from adersd.post.fields import Formula
from adersd.post.metric import physical
from adersd.post.points import stencil_at, subcells_at
from adersd.post.state import StoredState

MOST_PIXELS = 2048  # along a side of a picture; a finer mesh is thinned as it is read
LEAST_PIXELS = 512  # along its longer side, so that a coarse mesh shows its polynomials
MOST_CURVE_POINTS = 1 << 16  # likewise, of a 1D mesh
_CHORDS = 8  # between two points of a curved line, for its length
_STRAIGHT_POINTS = 2048  # on a straight line through a mapped mesh, which follows no cells


class Curve(NamedTuple):
    values: np.ndarray
    positions: np.ndarray
    label: str  # of the positions
    ends: tuple[float, float]
    is_logarithmic: bool = False  # its positions are


class Picture(NamedTuple):
    values: np.ndarray
    edges: list[np.ndarray]  # in the mesh's coordinates: along a row of the values, and a column
    plane: Plane

    def corners(self) -> list[np.ndarray]:
        return self.plane.corners(self.edges)


@dataclass(frozen=True)
class Cut:
    """Some coordinates held fixed, or a line's two ends. By default, a 3D mesh's middle plane.

    On a mapped mesh the fixed ones are all reference coordinates, or all physical ones.
    """

    fixed: Mapping[str, float] = field(default_factory=dict)
    line: Sequence[Sequence[float]] | None = None
    mirror: bool = False  # about the axis of symmetry
    zoom: Sequence[float] | None = None  # as in `Plane`

    def read(self, snapshot: StoredState, shown: str | Formula) -> Curve | Picture:
        mesh = snapshot._mesh
        if plane := self.plane(mesh, snapshot.path.name):
            values, edges = _picture(snapshot, shown, plane)
            sign = plane.parity(shown, (*snapshot.fields, *snapshot.derived))
            picture = Picture(plane.with_image_of(values, sign), plane.with_image(edges), plane)
            if plane.zoom:  # what is hidden must not set the colours
                picture.values[~plane.shows(as_grid(picture.corners()))] = np.nan
            return picture
        if self.line is not None:
            return _along(snapshot, shown, *self._ends(snapshot))
        (axis,) = self._free_axes(mesh, snapshot.path.name)
        if self._is_physical(mesh):
            return _along_physical_axis(snapshot, shown, axis, self.fixed)
        curve = _along_axis(snapshot, shown, axis, self.fixed)
        return _on_mapped_line(mesh, curve, self.fixed) if mesh.map else curve

    def aspect(self, snapshot: StoredState) -> float | None:
        """A picture's height over its width; None for a curve."""
        if not (plane := self.plane(snapshot._mesh, snapshot.path.name)):
            return None
        width, height = plane.size()
        return height / width

    def caption(self, snapshot: StoredState) -> list[str]:
        if self.line is not None:
            start, end = (", ".join(f"{c:g}" for c in point) for point in self._ends(snapshot))
            return [f"from ({start}) to ({end})"]
        return [f"{axis} = {value:g}" for axis, value in self._held(snapshot._mesh).items()]

    def plane(self, mesh: Mesh, name: str) -> Plane | None:
        """Give the plane of a picture, or None for a curve. Messages call the file by `name`."""
        held, space = self._held(mesh), mesh.space.axes[: mesh.dimension]
        is_picture = self.line is None and len(self._free_axes(mesh, name)) == 2
        if self.mirror and not (is_picture and space in (("r", "z"), ("r", "theta"))):
            raise OutputError("only the picture of an (r, z) or (r, theta) mesh can be mirrored")
        if not is_picture:
            if self.zoom is not None:
                raise OutputError("only a picture can be zoomed, and this is a curve")
            return None
        if self._is_physical(mesh):
            return FlatCut(mesh, held, zoom=self._checked_zoom())
        for axis, value in held.items():
            subcells_at(mesh, mesh.axes.index(axis), np.array([value], float))
        return (MappedPlane if mesh.map else Plane)(mesh, held, self.mirror, self._checked_zoom())

    def _checked_zoom(self) -> tuple[float, ...] | None:
        if self.zoom is None:
            return None
        ends = np.ravel(self.zoom).astype(float)
        if len(ends) != 4 or not (np.isfinite(ends).all() and (ends[::2] < ends[1::2]).all()):
            raise OutputError("a zoom is four numbers: left < right, and bottom < top")
        return tuple(ends.tolist())

    def _held(self, mesh: Mesh) -> Mapping[str, float]:
        if mesh.dimension == 3 and not self.fixed:
            return {mesh.axes[2]: mesh.middle(2)}
        return self.fixed

    def _is_physical(self, mesh: Mesh) -> bool:
        return bool(mesh.map and self.fixed and not self.fixed.keys() & set(mesh.axes))

    def _free_axes(self, mesh: Mesh, name: str) -> list[int]:
        held, space = self._held(mesh), mesh.space.axes[: mesh.dimension]
        axes, known = space if self._is_physical(mesh) else mesh.axes, {*space, *mesh.axes}
        if absent := [axis for axis in held if axis not in known]:
            names = ", ".join(dict.fromkeys((*space, *mesh.axes)))
            raise OutputError(f"{name} is {len(axes)}D and has no {absent[0]} axis, only {names}")
        if held.keys() - set(axes):
            raise OutputError(f"hold some of {', '.join(space)}, or of {', '.join(axes)}; not both")
        if len(held) == len(axes):
            raise OutputError(f"nothing is left to plot with {', '.join(held)} fixed")
        return [axis for axis, label in enumerate(axes) if label not in held]

    def _ends(self, snapshot: StoredState) -> np.ndarray:
        count = snapshot.dimension
        if self.fixed:
            raise OutputError("give a line or fixed coordinates, not both")
        if self.line is None or [np.size(point) for point in self.line] != [count, count]:
            raise OutputError(f"a line in {count}D has two ends of {count} coordinates each")
        ends = np.reshape(self.line, (2, count)).astype(float)
        for axis in range(0 if snapshot._mesh.map else count):  # a mapped mesh has gaps instead
            subcells_at(snapshot._mesh, axis, ends[:, axis])
        if np.array_equal(*ends):
            raise OutputError("the two ends of the line are the same point")
        return ends


def _along_axis(
    snapshot: StoredState, shown: str | Formula, axis: int, fixed: Mapping[str, float]
) -> Curve:
    """A value for each subcell, and for each fine cell where the line meets any."""
    label, mesh = snapshot._mesh.axes[axis], snapshot._mesh
    positions, ends = snapshot[label], (mesh.end(axis, LOWER), mesh.end(axis, UPPER))
    with_fine = snapshot._file.holds_fine and len(positions) <= MOST_CURVE_POINTS
    if with_fine:
        middles = positions.reshape(-1, mesh.order)[:, mesh.order // 2]
        is_fine = snapshot.sample(lambda f: f._is_fine, **fixed, **{label: middles}) != 0
        fine = _centres(mesh.fine_faces(axis)).reshape(len(middles), -1)[is_fine]
        positions = np.sort(np.append(positions.reshape(len(middles), -1)[~is_fine], fine))
    if snapshot.dimension > 1:
        values = snapshot.sample(_drawn(snapshot, shown), **fixed, **{label: positions})
    elif len(positions) <= MOST_CURVE_POINTS or with_fine:
        # A formula in the averages would show the pattern of the subcells' widths.
        is_derived = shown not in (*snapshot.fields, *snapshot._file.datasets)
        formula = _drawn(snapshot, shown) if is_derived else snapshot._formula(shown)
        cells = [stencil_at(mesh, axis, positions)]
        values = evaluate.on_grid(snapshot._file, formula, cells, polynomial=is_derived)
    else:
        kept = slice(None, None, math.ceil(len(positions) / MOST_CURVE_POINTS))
        values, positions = snapshot._read(shown, (kept,)), positions[kept].copy()
    return Curve(values, positions, label, ends, is_logarithmic(mesh, axis))


def _on_mapped_line(mesh: Mesh, curve: Curve, fixed: Mapping[str, float]) -> Curve:
    """Take a curve along a reference axis to the length along that line; in 1D, to x itself."""
    along = np.concatenate([curve.ends[:1], curve.positions, curve.ends[1:]])
    if mesh.dimension == 1:
        (x,) = physical(mesh, [along])
        return Curve(curve.values, x[1:-1], mesh.space.axes[0], (x.min(), x.max()))
    along = split(along, np.full(len(along) - 1, _CHORDS))
    points = physical(mesh, [fixed.get(name, along) for name in mesh.axes])
    distances = length(np.diff(points)).cumsum()[_CHORDS - 1 :: _CHORDS]
    label = f"length along {symbol_of(curve.label)}"
    return Curve(curve.values, distances[:-1], label, (0.0, distances[-1]))


def _along_physical_axis(
    snapshot: StoredState, shown: str | Formula, axis: int, fixed: Mapping[str, float]
) -> Curve:
    mesh = snapshot._mesh
    ends = bounds(mesh).T
    for name, value in fixed.items():
        ends[mesh.space.axes.index(name)] = value
    curve = _straight(snapshot, shown, *ends.T)
    positions = ends[axis, 0] + curve.positions
    inside = positions[np.flatnonzero(np.isfinite(curve.values))]
    first, last = inside[[0, -1]] if len(inside) > 1 else ends[axis]
    return Curve(curve.values, positions, mesh.space.axes[axis], (first, last))


def _straight(
    snapshot: StoredState, shown: str | Formula, start: np.ndarray, end: np.ndarray
) -> Curve:
    """Sample between two physical points of a mapped mesh; more finely where its cells are thin."""
    mesh, fractions = snapshot._mesh, np.linspace(0, 1, _STRAIGHT_POINTS + 1)
    for refining in range(3, -1, -1):
        position = reference_of(mesh, (start + np.outer(fractions, end - start)).T)
        cells = np.array([mesh.subcells_at(*pair) for pair in enumerate(position)])
        skips = abs(np.diff(cells)).max(axis=0) > 1  # as they do at a wall, and at a seam
        if refining:
            fractions = split(fractions, np.where(skips, 8, 1))
    if np.isnan(position).all():
        raise OutputError("the line misses the mesh")
    values, whole = snapshot._where_inside(_drawn(snapshot, shown), position), math.dist(start, end)
    return Curve(values, fractions * whole, "distance along the line", (0.0, whole))


def is_logarithmic(mesh: Mesh, axis: int) -> bool:
    """Tell whether an axis spans a decade, with edges that are more even in their logarithm."""
    edges = mesh.edges(axis)
    if not 0 < 10 * edges[0] <= edges[-1] or mesh.system.is_angle(axis):
        return False
    widths, ratios = np.diff(edges), np.diff(np.log(edges))
    return bool(ratios.max() / ratios.min() < widths.max() / widths.min())


def _along(
    snapshot: StoredState, shown: str | Formula, start: np.ndarray, end: np.ndarray
) -> Curve:
    """Sample a line about once for each subcell that it crosses, or twice with fine cells."""
    if (mesh := snapshot._mesh).map:
        return _straight(snapshot, shown, start, end)
    spans = np.abs(end - start) / mesh.lengths()
    narrowing = mesh.lengths() / mesh.elements / mesh.element_widths()
    spans *= np.minimum(narrowing, np.maximum(1, MOST_CURVE_POINTS / np.array(mesh.shape[::-1])))
    count = max(math.ceil(np.linalg.norm(spans * snapshot.shape[::-1])), 2 * snapshot.order)
    count *= 1 + snapshot._file.holds_fine
    fractions = (np.arange(count) + 0.5) / count
    position = tuple((start + np.outer(fractions, end - start)).T)
    values = snapshot.sample(_drawn(snapshot, shown), *position)
    whole = math.dist(start, end)
    distances = fractions * whole
    if any(map(mesh.system.is_angle, range(mesh.dimension))):  # then it is an arc or a spiral
        parts = (step * mesh.system.scale(k, position) for k, step in enumerate(end - start))
        steps = np.sqrt(sum(part**2 for part in parts)) / count
        distances, whole = steps.cumsum() - 0.5 * steps, steps.sum()
    return Curve(values, distances, "distance along the line", (0.0, whole))


def _picture(
    snapshot: StoredState, shown: str | Formula, plane: Plane
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Samples at the centres of pixels, none of which straddles two cells; and their edges."""
    mesh, holds_fine = snapshot._mesh, snapshot._file.holds_fine
    if isinstance(plane, FlatCut):
        edges, position = plane.pixels(LEAST_PIXELS)
        if np.isnan(position).all():
            ((name, value),) = plane.held.items()
            raise OutputError(f"the picture at {name} = {value:g} misses the mesh")
        return snapshot._where_inside(_drawn(snapshot, shown), position), edges
    most = max(mesh.elements[axis] for axis in plane.free)
    if mesh.map or plane.zoom:
        edges, with_fine = fitted_edges(plane, holds_fine, LEAST_PIXELS, MOST_PIXELS)
    elif most * mesh.order > MOST_PIXELS:
        return _thinned_picture(snapshot, shown, plane.held)
    else:
        with_fine = holds_fine and most * subgrid(mesh.order).size <= MOST_PIXELS
        edges = _even_edges(plane, with_fine)
    lines = {name: np.array([value], float) for name, value in plane.held.items()}
    lines |= dict(zip(plane.names, map(_centres, edges), strict=True))
    stencils = [stencil_at(mesh, axis, lines[name]) for axis, name in enumerate(mesh.axes)]
    if not with_fine:
        stencils = [stencil._replace(fine=None) for stencil in stencils]
    values = evaluate.on_grid(snapshot._file, _drawn(snapshot, shown), stencils[::-1])
    return values.reshape(len(edges[1]) - 1, -1), edges


def _even_edges(plane: Plane, with_fine: bool) -> list[np.ndarray]:
    mesh, edges = plane.mesh, []
    longest = max(plane.size() if plane.is_round else plane.lengths())
    for axis, size in zip(plane.free, plane.lengths(), strict=True):
        faces = mesh.fine_faces(axis) if with_fine else mesh.faces(axis)
        wanted = min(LEAST_PIXELS * size / longest, 2 * LEAST_PIXELS) / (len(faces) - 1)
        widths = mesh.widths_of(axis, np.arange(mesh.elements[axis]))
        # Narrow cells get as many pixels as even ones would, since a reader zooms in on them.
        widening = np.maximum(1, widths / (mesh.length(axis) / mesh.elements[axis]))
        parts = np.ceil(wanted * widening).astype(int).repeat((len(faces) - 1) // len(widths))
        edges.append(split(faces, parts))
    return edges


def _thinned_picture(
    snapshot: StoredState, shown: str | Formula, held: Mapping[str, float]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Some of the subcells, which are too small to be seen. In 3D, the plane's layer of them."""
    window, edges = [], []
    for axis, label in enumerate(snapshot._mesh.axes):
        if label in held:
            (layer,) = subcells_at(snapshot._mesh, axis, np.array([held[label]], dtype=float))
            window.append(slice(layer, layer + 1))
        else:
            faces = snapshot[f"{label}_face"]
            stride = math.ceil((len(faces) - 1) / MOST_PIXELS)
            window.append(slice(None, None, stride))
            edges.append(np.append(faces[:-1:stride], faces[-1]))
    values = snapshot._read(shown, tuple(window[::-1]))
    return values.reshape(len(edges[1]) - 1, len(edges[0]) - 1), edges


def _drawn(snapshot: StoredState, shown: str | Formula) -> Formula:
    """Return the formula to draw. It hides ringing at the jumps that no limiter has marked."""
    formula = snapshot._formula(shown)
    return (lambda f: f._without_ringing(formula)) if snapshot._file.hides_jumps else formula


def _centres(faces: np.ndarray) -> np.ndarray:
    return 0.5 * (faces[:-1] + faces[1:])
