"""Linear advection carries a scalar in conservation form: u_t + div(velocity u) = 0."""

from typing import ClassVar

import numpy as np

from adersd.jit.language import Lanes, Vector, dot
from adersd.jit.precision import by_precision
from adersd.physics.equations import Equations
from adersd.physics.two_media import sides_of


class Advection(Equations):
    conserved = ("u",)
    _declared: ClassVar = {"is_convex": True, "is_swept_along_walls": True}

    velocity: tuple[float, ...]

    def flux(self, state: Vector) -> Vector:
        return self._speed * state

    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]:
        return self._speed, self._speed

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        if not (sides := sides_of(self)):
            return self.flux(np.where(self._speed > 0, left, right))
        forward, backward = np.maximum(sides.left._speed, 0.0), np.minimum(sides.right._speed, 0.0)
        return forward * left + backward * right

    def reflect(self, state: Vector) -> Vector:
        """Nothing enters through a wall. A slanting one's normal has round-off."""
        grazing = by_precision(double=1e-24, single=1e-12) * dot(self.velocity, self.velocity)
        return np.where(self._speed * self._speed <= grazing, state, 0.0)

    def _image(self, values: Vector) -> Vector:
        return values

    def _dissipation(self) -> str:
        return "upwind"

    @property
    def _speed(self) -> Lanes:
        return dot(self.velocity, self.normal)
