"""Read the part of a snapshot that a panel shows, as a curve or a picture."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adersd.io.errors import OutputError
from adersd.mesh.boxes import LOWER, UPPER
from adersd.mesh.fine import subgrid
from adersd.physics.equations import AXES
from adersd.post import evaluate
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


class Picture(NamedTuple):
    values: np.ndarray
    edges: list[np.ndarray]  # horizontal, vertical
    labels: list[str]


@dataclass(frozen=True)
class Cut:
    """Some coordinates held fixed, or a line's two ends. By default, a 3D mesh's middle in z."""

    fixed: Mapping[str, float] = field(default_factory=dict)
    line: Sequence[Sequence[float]] | None = None

    def read(self, snapshot: StoredState, shown: str | Formula) -> Curve | Picture:
        if self.line is not None:
            return _along(snapshot, shown, *self._ends(snapshot))
        free = self._free_axes(snapshot)
        if len(free) == 2:
            return _picture(snapshot, shown, self._held(snapshot))
        return _along_axis(snapshot, shown, free[0], self.fixed)

    def aspect(self, snapshot: StoredState) -> float | None:
        """A picture's height over its width; None for a curve."""
        free = [] if self.line is not None else self._free_axes(snapshot)
        if len(free) < 2:
            return None
        width, height = map(snapshot._mesh.length, free)
        return height / width

    def caption(self, snapshot: StoredState) -> list[str]:
        if self.line is not None:
            start, end = (", ".join(f"{c:g}" for c in point) for point in self._ends(snapshot))
            return [f"from ({start}) to ({end})"]
        return [f"{axis} = {value:g}" for axis, value in self._held(snapshot).items()]

    def _held(self, snapshot: StoredState) -> Mapping[str, float]:
        if snapshot.dimension == 3 and not self.fixed:
            return {"z": snapshot._mesh.middle(2)}
        return self.fixed

    def _free_axes(self, snapshot: StoredState) -> list[int]:
        axes, held = list(AXES[: snapshot.dimension]), self._held(snapshot)
        if absent := [axis for axis in held if axis not in axes]:
            raise OutputError(f"{snapshot.path.name} is {len(axes)}D and has no {absent[0]} axis")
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
    label, mesh = AXES[axis], snapshot._mesh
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
    return Curve(values, positions, label, ends)


def _along(
    snapshot: StoredState, shown: str | Formula, start: np.ndarray, end: np.ndarray
) -> Curve:
    """Sample a line about once for each subcell that it crosses, or twice with fine cells."""
    spans = np.abs(end - start) / snapshot._mesh.lengths()
    count = max(math.ceil(np.linalg.norm(spans * snapshot.shape[::-1])), 2 * snapshot.order)
    count *= 1 + snapshot._file.holds_fine
    fractions = (np.arange(count) + 0.5) / count
    values = snapshot.sample(_drawn(snapshot, shown), *(start + np.outer(fractions, end - start)).T)
    length = math.dist(start, end)
    return Curve(values, fractions * length, "distance along the line", (0.0, length))


def _picture(snapshot: StoredState, shown: str | Formula, held: Mapping[str, float]) -> Picture:
    """Samples at the centres of pixels, none of which straddles two cells."""
    mesh, axes = snapshot._mesh, AXES[: snapshot.dimension]
    free = [axis for axis, label in enumerate(axes) if label not in held]
    most = max(mesh.elements[axis] for axis in free)
    if most * mesh.order > MOST_PIXELS:
        return _thinned_picture(snapshot, shown, held)
    with_fine = snapshot._file.holds_fine and most * subgrid(mesh.order).size <= MOST_PIXELS
    lengths, edges = mesh.lengths(), {}
    for axis in free:
        faces = mesh.fine_faces(axis) if with_fine else mesh.faces(axis)
        parts = math.ceil(LEAST_PIXELS * lengths[axis] / lengths[free].max() / (len(faces) - 1))
        starts = faces[:-1, None] + np.diff(faces)[:, None] * (np.arange(parts) / parts)
        edges[axes[axis]] = np.append(starts, faces[-1])
    lines = [np.array([held[a]], float) if a in held else _centres(edges[a]) for a in axes]
    stencils = [stencil_at(mesh, axis, line) for axis, line in enumerate(lines)]
    if not with_fine:
        stencils = [stencil._replace(fine=None) for stencil in stencils]
    values = evaluate.on_grid(snapshot._file, _drawn(snapshot, shown), stencils[::-1])
    horizontal, vertical = edges.values()
    return Picture(values.reshape(len(vertical) - 1, -1), [horizontal, vertical], list(edges))


def _thinned_picture(
    snapshot: StoredState, shown: str | Formula, held: Mapping[str, float]
) -> Picture:
    """Some of the subcells, which are too small to be seen. In 3D, the plane's layer of them."""
    window, edges, labels = [], [], []
    for axis, label in enumerate(AXES[: snapshot.dimension]):
        if label in held:
            (layer,) = subcells_at(snapshot._mesh, axis, np.array([held[label]], dtype=float))
            window.append(slice(layer, layer + 1))
        else:
            faces = snapshot[f"{label}_face"]
            stride = math.ceil((len(faces) - 1) / MOST_PIXELS)
            window.append(slice(None, None, stride))
            edges.append(np.append(faces[:-1:stride], faces[-1]))
            labels.append(label)
    values = snapshot._read(shown, tuple(window[::-1]))
    return Picture(values.reshape(len(edges[1]) - 1, len(edges[0]) - 1), edges, labels)


def _drawn(snapshot: StoredState, shown: str | Formula) -> Formula:
    """Return the formula to draw. It hides ringing at the jumps that no limiter has marked."""
    formula = snapshot._formula(shown)
    return (lambda f: f._without_ringing(formula)) if snapshot._file.hides_jumps else formula


def _centres(faces: np.ndarray) -> np.ndarray:
    return 0.5 * (faces[:-1] + faces[1:])
