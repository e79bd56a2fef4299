"""Burgers' equation has the flux u^2 / 2 along every axis."""

from typing import ClassVar

import numpy as np

from adersd.jit.language import Lanes, Vector
from adersd.physics.equations import Equations


class Burgers(Equations):
    conserved = ("u",)
    _declared: ClassVar = {"is_convex": True}

    def flux(self, state: Vector) -> Vector:
        return 0.5 * state**2

    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]:
        return state[0], state[0]

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        """Godunov's flux."""
        return np.maximum(self.flux(np.maximum(left, 0.0)), self.flux(np.minimum(right, 0.0)))

    def reflect(self, state: Vector) -> Vector:
        return -state
