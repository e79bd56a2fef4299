"""A coordinate system names its axes, and says how they bend.

An angle's unit of length grows with the *arm* of an earlier axis: r, or sin(theta). Such a pair
of axes is a *bend*. All that the scheme knows of a system follows from its bends: a volume element
is the product of their arms, and each adds its hoop terms.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Bend: TypeAlias = tuple[int, int]  # an axis, and an angle whose unit of length grows along it


@dataclass(frozen=True)
class CoordinateSystem:
    """A mesh has the first one, two or three of its axes, and is symmetric along the others."""

    name: str
    axes: tuple[str, ...]
    all_bends: tuple[Bend, ...] = ()
    most_dimensions: int = 3

    @property
    def is_curvilinear(self) -> bool:
        return bool(self.all_bends)

    def bends(self, dimension: int) -> tuple[Bend, ...]:
        """A mesh without theta lies at the equator, where that axis bends nothing."""
        return tuple(bend for bend in self.all_bends if bend[0] < dimension)

    def power(self, axis: int) -> int:
        """Give the power of an axis's arm in the volume element."""
        return sum(bend[0] == axis for bend in self.all_bends)

    def is_angle(self, axis: int) -> bool:
        return any(bend[1] == axis for bend in self.all_bends)

    def arm(self, axis: int, coordinates: Any) -> np.ndarray:
        return np.sin(coordinates) if self.is_angle(axis) else np.asarray(coordinates, float)

    def arm_slope(self, axis: int, coordinates: Any) -> np.ndarray:
        return np.cos(coordinates) if self.is_angle(axis) else np.ones(np.shape(coordinates))

    def weight(self, axis: int, coordinates: Any) -> np.ndarray:
        """Give an axis's factor of the volume element: 1, r, r^2 or sin(theta)."""
        return self.arm(axis, coordinates) ** self.power(axis)

    def scale(self, axis: int, position: Sequence[Any]) -> Any:
        """Give the length of a unit step along an axis: 1, r or r sin(theta)."""
        bends = self.bends(len(position))
        return math.prod((self.arm(a, position[a]) for a, b in bends if b == axis), start=1.0)

    def revolution(self, dimension: int) -> float:
        """Give the measure of the angles that a mesh lacks: 2 pi for phi, and 2 for theta."""
        missing = (axis for axis in range(dimension, 3) if self.is_angle(axis))
        return math.prod((2.0 if self.power(axis) else 2 * math.pi for axis in missing), start=1.0)

    def is_singular(self, axis: int, coordinate: float) -> bool:
        """Tell whether a coordinate is on the axis of symmetry, at a pole or at the centre."""
        slack = 1e-12 if self.is_angle(axis) else 0.0
        return bool(self.power(axis) and abs(self.arm(axis, coordinate)) <= slack)

    def to_cartesian(self, position: Sequence[Any]) -> tuple[Any, Any, Any]:
        """Give x, y and z. A missing phi or z is 0, and a missing theta is pi / 2."""
        given = dict(zip(self.axes, position, strict=False))
        if not self.is_curvilinear:
            return given["x"], given.get("y", 0.0), given.get("z", 0.0)
        radius, height, phi = given["r"], given.get("z", 0.0), given.get("phi", 0.0)
        if "theta" in given:
            radius, height = radius * np.sin(given["theta"]), radius * np.cos(given["theta"])
        return radius * np.cos(phi), radius * np.sin(phi), height


CARTESIAN = CoordinateSystem("cartesian", ("x", "y", "z"))
# Its axes are left-handed, so a curl has the opposite sign to the usual formula's.
CYLINDRICAL = CoordinateSystem("cylindrical", ("r", "z", "phi"), ((0, 2),), most_dimensions=2)
POLAR = CoordinateSystem("polar", ("r", "phi", "z"), ((0, 1),))
SPHERICAL = CoordinateSystem("spherical", ("r", "theta", "phi"), ((0, 1), (0, 2), (1, 2)))
COORDINATE_SYSTEMS = {system.name: system for system in (CARTESIAN, CYLINDRICAL, POLAR, SPHERICAL)}
# The box of a mapped mesh. No case names it.
REFERENCE = CoordinateSystem("reference", ("xi", "eta", "zeta"))
