"""Users' classes, written as for a Cartesian box."""

import numpy as np

from adersd import Equations, dot, stack


class Tube(Equations):
    """A gas that knows only one dimension."""

    conserved = ("density", "momentum", "energy")
    primitive = ("density", "velocity", "pressure")
    vectors = ("momentum", "velocity")
    positive = ("density", "pressure")

    gamma: float = 1.4

    def to_primitive(self, state):
        density, momentum, energy = state
        speed = momentum / density
        return density, speed, (self.gamma - 1) * (energy - 0.5 * momentum * speed)

    def to_conserved(self, primitive):
        density, speed, pressure = primitive
        return density, density * speed, pressure / (self.gamma - 1) + 0.5 * density * speed**2

    def flux(self, state):
        _, speed, pressure = self.to_primitive(state)
        return state[1], state[1] * speed + pressure, (state[2] + pressure) * speed

    def max_speed(self, state):
        density, speed, pressure = self.to_primitive(state)
        return abs(speed) + np.sqrt(self.gamma * abs(pressure) / density)


class NamelessTube(Tube):
    vectors = ()


class Maxwell(Equations):
    conserved = ("ex", "ey", "bz")

    def flux(self, state):
        (ex, ey, bz), (nx, ny) = state, self.normal
        return -ny * bz, nx * bz, nx * ey - ny * ex

    def max_speed(self, state):
        return 1.0 + 0.0 * state[0]


class CarriedArrow(Equations):
    """A vector that a wind carries and that diffuses. Its flux has no symmetry."""

    conserved = ("wind", "arrow")
    vectors = ("wind", "arrow")

    diffusivity: float = 0.02

    def flux(self, state):
        count = len(state) // 2
        return stack(0.0 * state[:count], state[0] * state[count:])

    def max_speed(self, state):
        return np.sqrt(dot(state[: len(state) // 2], state[: len(state) // 2]))

    def viscous_flux(self, state, gradient):
        count = len(state) // 2
        return stack(0.0 * state[:count], self.diffusivity * gradient[0][count:])

    def max_diffusivity(self, state):
        return self.diffusivity
