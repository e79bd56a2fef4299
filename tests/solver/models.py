"""Users' systems that give as little as they can."""

import numpy as np

from adersd import Equations


class ForcedBurgers(Equations):
    """Its source makes u = 2 + sin(2 pi (x - y)) cos 3t a solution."""

    conserved = ("u",)

    def flux(self, state):
        return [(0.5 * self.normal[0] + 0.25 * self.normal[1]) * state[0] ** 2]

    def max_speed(self, state):
        return abs(state[0]) * (self.normal[0] + 0.5 * self.normal[1])

    def source(self, state, position, time):
        phase = 2 * np.pi * (position[0] - position[1])
        return np.pi * state[0] * np.cos(phase) * np.cos(3 * time) - 3 * np.sin(phase) * np.sin(
            3 * time
        )


class Acoustics(Equations):
    conserved = ("pressure", "velocity")
    vectors = ("velocity",)

    speed: float = 1.0

    def flux(self, state):
        return self.speed**2 * state[1], state[0], 0 * state[2:]

    def max_speed(self, state):
        return self.speed


class Loose(Equations):
    """A literal speed, an integer without a default, a tuple as a vector, and updates in place."""

    conserved = ("a", "sum")
    primitive = ("a", "b")

    copies: int
    rates: tuple[float, ...]

    def flux(self, state):
        return np.array([state[0], state[1]])

    def max_speed(self, state):
        return 1.0

    def source(self, state, position, time):
        return 2 * self.rates if self.copies == 2 else None

    def to_primitive(self, state):
        a, b = state
        b -= a
        return a, b

    def to_conserved(self, primitive):
        a, b = primitive
        b += a
        return a, b
