"""Read the nodes of mesh.map from a file, and make a function of them."""

import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from adersd.case.data.arrays import StoredArray
from adersd.case.data.entries import require_file
from adersd.case.data.formats import is_array_file
from adersd.case.errors import Mistake
from adersd.case.given_map import SIX_DIGITS
from adersd.case.maps.plot3d import read_plot3d
from adersd.mesh.mapped.spline import NodeSpline
from adersd.mesh.mesh import Mesh
from adersd.mesh.shape.faults import misfits


@dataclass(frozen=True, eq=False)
class Nodes:
    keys: dict[str, Any]  # with the file's whole path
    points: np.ndarray = field(repr=False)  # (component, zeta, eta, xi)

    tolerance = SIX_DIGITS

    @property
    def checksum(self) -> int:
        return zlib.crc32(repr(self.points.shape).encode() + (self.points + 0.0).tobytes())

    def written(self) -> Any:
        return self.keys

    def on(self, box: Mesh, is_revolved: bool, periodic: tuple[int, ...]) -> NodeSpline:
        """Put right what a few digits leave of the axis and of the seams, and interpolate."""
        points = self.points.copy()
        for axis, end in box.sides if is_revolved else ():
            radii = np.moveaxis(points[0], -1 - axis, 0)[-end, ...]
            if abs(radii).max() <= 0.1 * SIX_DIGITS * abs(points[0]).max():
                radii[...] = 0.0
        closed = []
        for axis in periodic:
            lower, *_, upper = np.moveaxis(points, -1 - axis, 0)
            reach = np.ptp(points.reshape(len(points), -1), axis=1).max() / abs(points).max()
            shift, gaps = misfits(lower, upper, min(SIX_DIGITS, 1e-3 * reach))
            if not gaps.any():  # or else the mesh is refused
                shift[: int(is_revolved)] *= abs(shift[0]) > SIX_DIGITS * abs(points[0]).max()
                upper[...] = (lower.T + shift).T
                closed.append(axis)
        return NodeSpline(points, box.lower, box.upper, closed)


def read_nodes(path: Path, dataset: str | None, axes: tuple[str, ...]) -> Nodes:
    """`axes` are those of the reference coordinates."""
    try:
        require_file(path)
        if is_array_file(path):
            array = StoredArray(path, dataset)
            points = array.read(tuple(slice(0, size) for size in array.shape))
        elif dataset:
            raise Mistake(f"{path} is read as Plot3D text, and has no `dataset`")
        else:
            points = read_plot3d(path)
    except OSError as error:
        raise Mistake(f"cannot read {path}: {error.strerror}") from None
    try:
        points = _for_mesh(points, axes)
    except Mistake as mistake:
        raise Mistake(f"{path}: {mistake}") from None
    return Nodes({"file": path, "dataset": dataset}, np.ascontiguousarray(points))


def _for_mesh(points: np.ndarray, axes: tuple[str, ...]) -> np.ndarray:
    """Drop the axes that have one node, and the coordinates that then do not vary."""
    dimension, given = len(axes), points.shape
    points = points[None] if points.ndim == 1 == dimension else points
    counts = [count for count in points.shape[1:] if count > 1]
    if not (len(counts) == dimension <= len(points) <= 3):
        is_last = given[-1] == dimension == len(given) - 1
        raise Mistake(
            f"its nodes have the shape {given}, but a {dimension}D mesh needs"
            f" ({dimension}, {', '.join(axes[::-1])}), with two nodes or more along each axis"
            + "; put the coordinate's axis first"
            * is_last
        )
    points = points.reshape(-1, *counts)
    if (bad := ~(abs(points) < 1e150)).any():
        node = ", ".join(str(k + 1) for k in np.argwhere(bad)[0][:0:-1])
        raise Mistake(f"the node ({node}) has the coordinate {points[bad][0]}")
    while len(points) > dimension:
        spans = np.ptp(points.reshape(len(points), -1), axis=1)
        if not len(flat := np.flatnonzero(spans <= 1e-9 * spans.max())):
            kind = "a plane of constant x, y or z" if dimension == 2 else "a line along x, y or z"
            raise Mistake(f"the nodes of a {dimension}D mesh must lie in {kind}")
        points = np.delete(points, flat[-1], axis=0)
    return points
