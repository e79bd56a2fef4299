"""Lay two of a mesh's axes on the page in their true shape, and mirror them about an axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from adersd.mesh.mesh import Mesh
from adersd.post.drawing.scales import symbol_of


@dataclass(frozen=True)
class Plane:
    """A mirrored plane goes on to negative values of r, or in a sphere of theta."""

    mesh: Mesh
    held: Mapping[str, float]
    mirror: bool = False
    zoom: Sequence[float] | None = None  # the left, right, bottom and top of what is shown

    @property
    def free(self) -> list[int]:
        return [axis for axis, name in enumerate(self.mesh.axes) if name not in self.held]

    @property
    def names(self) -> list[str]:
        return [self.mesh.axes[axis] for axis in self.free]

    @property
    def is_round(self) -> bool:
        return self.names in (["r", "phi"], ["r", "theta"])

    @property
    def is_map(self) -> bool:
        """Tell whether it is a sphere's surface, which is drawn with north at the top."""
        return self.names == ["theta", "phi"]

    @property
    def labels(self) -> list[str]:
        if self.is_round:
            return ["x", "y"] if "phi" in self.names else [f"r sin {symbol_of('theta')}", "z"]
        return list(map(symbol_of, self.names[:: -1 if self.is_map else 1]))

    @property
    def unit_ratio(self) -> float:
        """The length of a vertical unit over a horizontal one's. A cylinder is unrolled."""
        return 1 / self.held["r"] if self.names == ["phi", "z"] else 1.0

    def on_page(self, first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
        """Place the grid of these coordinates. If it stays rectangular, they are returned."""
        if not (self.is_round or self.is_map):
            return [first, second]
        first, second = np.meshgrid(first, second)
        if self.is_map:
            return [second, first]
        given = {**self.held, **dict(zip(self.names, (first, second), strict=True))}
        if "theta" in self.names:
            given["phi"] = 0.0
        x, y, z = self.mesh.system.to_cartesian([given[name] for name in self.mesh.axes])
        return [x, z if "theta" in self.names else y]

    def corners(self, edges: list[np.ndarray]) -> list[np.ndarray]:
        """Place the edges that `with_image` gives."""
        return self.on_page(*edges)

    def grid_on_page(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(2, second, first) Place every point of the grid, even if it stays rectangular."""
        return as_grid(self.on_page(first, second))

    def size(self) -> tuple[float, float]:
        """Return the width and the height that it takes."""
        shown = np.reshape(self.zoom, (2, 2)) if self.zoom else self._outline()
        width, height = map(np.ptp, shown)
        return float(width), float(height) * self.unit_ratio

    def _outline(self) -> list[np.ndarray]:
        lines = [self.mesh.across(axis, np.linspace(0, 1, 361)) for axis in self.free]
        lines[0] = lines[0][[0, -1]]
        return self.on_page(*self.with_image(lines))

    def shows(self, corners: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Tell which cells between these corners reach into the zoom, if widened by a share."""
        ends = slice(None, -1), slice(1, None)
        around = np.array([corners[:, rows, columns] for rows in ends for columns in ends])
        low, high = around.min(axis=0), around.max(axis=0)
        limits = np.reshape(self.zoom or [-np.inf, np.inf] * 2, (2, 2, 1, 1))
        slack = margin * (high - low).max(axis=0)
        return ((high + slack > limits[:, 0]) & (low - slack < limits[:, 1])).all(axis=0)

    def lengths(self) -> list[float]:
        """Return the length on the page of each axis; of an arc, that of the outermost."""
        first, second = map(self.mesh.length, self.free)
        if self.is_round:
            cone = np.sin(self.held.get("theta", 0.5 * np.pi))
            return [first * cone, second * self.mesh.upper[0] * cone]
        return [first, second * self.unit_ratio]

    def with_image(self, edges: list[np.ndarray]) -> list[np.ndarray]:
        """Add the mirror image's edges, if there is to be one."""
        if not self.mirror:
            return edges
        own = edges[self.mirrored_axis]
        both = np.append(-own[:0:-1] if own[0] == 0 else -own[::-1], own)
        return [both if axis == self.mirrored_axis else line for axis, line in enumerate(edges)]

    def with_image_of(self, values: np.ndarray, sign: int) -> np.ndarray:
        """Add its values, and a blank between the two halves if they do not meet."""
        if not self.mirror:
            return values
        axis, meet = -1 - self.mirrored_axis, self.mesh.lower[self.mirrored_axis] == 0
        blank = np.nan * values.take([] if meet else [0], axis)
        return np.concatenate([sign * np.flip(values, axis), blank, values], axis)

    @property
    def mirrored_axis(self) -> int:
        return int("theta" in self.names)

    def parity(self, name: object, known: tuple[str, ...]) -> int:
        """Return -1 for a component whose unit vector turns over on the way through the axis."""
        vector, _, axis = str(name).rpartition("_")
        curled = {"vorticity": "velocity", "current": "magnetic"}
        if f"{curled.get(str(name))}_r" in known:  # in 2D its name stands for the phi component
            return -1
        is_component = all(f"{vector}_{other}" in known for other in self.mesh.space.axes[:2])
        turning = self.mesh.space.axes[self.mirrored_axis]
        return -1 if is_component and axis in ("phi", turning) else 1


def as_grid(corners: list[np.ndarray]) -> np.ndarray:
    return np.array(np.meshgrid(*corners) if corners[0].ndim == 1 else corners)
