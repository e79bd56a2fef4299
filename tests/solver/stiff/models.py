"""Users' classes with stiff sources."""

import numpy as np

from adersd import Equations, stack


class Relaxation(Equations):
    """v relaxes to u / 2 + forcing * cos(3 t) * sin(2 pi x), in the time eps."""

    conserved = ("u", "v")

    eps: float = 1.0
    forcing: float = 0.0

    def flux(self, state):
        return stack(state[1], state[0])

    def max_speed(self, state):
        return 1.0

    def source(self, state, position, time):
        target = 0.5 * state[0] + self.forcing * np.cos(3 * time) * np.sin(2 * np.pi * position[0])
        return stack(0.0, (target - state[1]) / self.eps)


class Robertson(Equations):
    """Three species at rest, which react as in Robertson's problem."""

    conserved = ("a", "b", "c")

    def flux(self, state):
        return 0.0 * state

    def max_speed(self, state):
        return 1e-9

    def source(self, state, position, time):
        a, b, c = state
        slow, back, fast = 0.04 * a, 1e4 * b * c, 3e7 * b * b
        return back - slow, slow - back - fast, fast
