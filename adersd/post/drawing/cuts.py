"""Read the part of a snapshot that a panel shows, as a curve or a picture."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adersd.io.errors import OutputError
from adersd.mesh.boxes import LOWER, UPPER
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh
from adersd.post import evaluate
from adersd.post.drawing.planes import Plane
from adersd.post.fields import Formula
from adersd.post.points import stencil_at, subcells_at
from adersd.post.state import StoredState

MOST_PIXELS = 2048  # along a side of a picture; a finer mesh is thinned as it is read
LEAST_PIXELS = 512  # along its longer side, so that a coarse mesh shows its polynomials
MOST_CURVE_POINTS = 1 << 16  # likewise, of a 1D mesh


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


@dataclass(frozen=True)
class Cut:
    """Some coordinates held fixed, or a line's two ends. By default, a 3D mesh's middle plane."""

    fixed: Mapping[str, float] = field(default_factory=dict)
    line: Sequence[Sequence[float]] | None = None
    mirror: bool = False  # about the axis of symmetry

    def read(self, snapshot: StoredState, shown: str | Formula) -> Curve | Picture:
        if plane := self._plane(snapshot):
            values, edges = _picture(snapshot, shown, plane)
            sign = plane.parity(shown, (*snapshot.fields, *snapshot.derived))
            return Picture(plane.with_image_of(values, sign), plane.with_image(edges), plane)
        if self.line is not None:
            return _along(snapshot, shown, *self._ends(snapshot))
        return _along_axis(snapshot, shown, self._free_axes(snapshot)[0], self.fixed)

    def aspect(self, snapshot: StoredState) -> float | None:
        """A picture's height over its width; None for a curve."""
        if not (plane := self._plane(snapshot)):
            return None
        width, height = plane.size()
        return height / width

    def caption(self, snapshot: StoredState) -> list[str]:
        if self.line is not None:
            start, end = (", ".join(f"{c:g}" for c in point) for point in self._ends(snapshot))
            return [f"from ({start}) to ({end})"]
        return [f"{axis} = {value:g}" for axis, value in self._held(snapshot).items()]

    def _plane(self, snapshot: StoredState) -> Plane | None:
        mesh, held = snapshot._mesh, self._held(snapshot)
        is_picture = self.line is None and len(self._free_axes(snapshot)) == 2
        if self.mirror and not (is_picture and mesh.axes in (("r", "z"), ("r", "theta"))):
            raise OutputError("only the picture of an (r, z) or (r, theta) mesh can be mirrored")
        if not is_picture:
            return None
        for name, value in held.items():
            subcells_at(mesh, mesh.axes.index(name), np.array([value], float))
        return Plane(mesh, held, self.mirror)

    def _held(self, snapshot: StoredState) -> Mapping[str, float]:
        if snapshot.dimension == 3 and not self.fixed:
            return {snapshot._mesh.axes[2]: snapshot._mesh.middle(2)}
        return self.fixed

    def _free_axes(self, snapshot: StoredState) -> list[int]:
        axes, held = snapshot._mesh.axes, self._held(snapshot)
        if absent := [axis for axis in held if axis not in axes]:
            raise OutputError(
                f"{snapshot.path.name} is {len(axes)}D and has no {absent[0]} axis,"
                f" only {', '.join(axes)}"
            )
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
        for axis in range(count):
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
    mesh = snapshot._mesh
    spans = np.abs(end - start) / mesh.lengths()
    narrowing = mesh.lengths() / mesh.elements / mesh.element_widths()
    spans *= np.minimum(narrowing, np.maximum(1, MOST_CURVE_POINTS / np.array(mesh.shape[::-1])))
    count = max(math.ceil(np.linalg.norm(spans * snapshot.shape[::-1])), 2 * snapshot.order)
    count *= 1 + snapshot._file.holds_fine
    fractions = (np.arange(count) + 0.5) / count
    position = tuple((start + np.outer(fractions, end - start)).T)
    values = snapshot.sample(_drawn(snapshot, shown), *position)
    length = math.dist(start, end)
    distances = fractions * length
    if any(map(mesh.system.is_angle, range(mesh.dimension))):  # then it is an arc or a spiral
        parts = (step * mesh.system.scale(k, position) for k, step in enumerate(end - start))
        steps = np.sqrt(sum(part**2 for part in parts)) / count
        distances, length = steps.cumsum() - 0.5 * steps, steps.sum()
    return Curve(values, distances, "distance along the line", (0.0, length))


def _picture(
    snapshot: StoredState, shown: str | Formula, plane: Plane
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Samples at the centres of pixels, none of which straddles two cells; and their edges."""
    mesh, axes, held = snapshot._mesh, snapshot._mesh.axes, plane.held
    most = max(mesh.elements[axis] for axis in plane.free)
    if most * mesh.order > MOST_PIXELS:
        return _thinned_picture(snapshot, shown, held)
    with_fine = snapshot._file.holds_fine and most * subgrid(mesh.order).size <= MOST_PIXELS
    longest, edges = max(plane.size() if plane.is_round else plane.lengths()), {}
    for axis, length in zip(plane.free, plane.lengths(), strict=True):
        faces = mesh.fine_faces(axis) if with_fine else mesh.faces(axis)
        wanted = min(LEAST_PIXELS * length / longest, 2 * LEAST_PIXELS) / (len(faces) - 1)
        widths = mesh.widths_of(axis, np.arange(mesh.elements[axis]))
        # Narrow cells get as many pixels as even ones would, since a reader zooms in on them.
        widening = np.maximum(1, widths / (mesh.length(axis) / mesh.elements[axis]))
        parts = np.ceil(wanted * widening).astype(int).repeat((len(faces) - 1) // len(widths))
        fractions = np.concatenate([np.arange(count) / count for count in parts])
        starts = faces[:-1].repeat(parts) + np.diff(faces).repeat(parts) * fractions
        edges[axes[axis]] = np.append(starts, faces[-1])
    lines = [np.array([held[a]], float) if a in held else _centres(edges[a]) for a in axes]
    stencils = [stencil_at(mesh, axis, line) for axis, line in enumerate(lines)]
    if not with_fine:
        stencils = [stencil._replace(fine=None) for stencil in stencils]
    values = evaluate.on_grid(snapshot._file, _drawn(snapshot, shown), stencils[::-1])
    horizontal, vertical = edges.values()
    return values.reshape(len(vertical) - 1, -1), [horizontal, vertical]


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
