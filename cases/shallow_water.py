"""The shallow water equations over a flat bed, as an example of a user's own system."""

import numpy as np

from adersd import Equations, stack


class ShallowWater(Equations):
    conserved = ("depth", "discharge")
    primitive = ("depth", "velocity")
    vectors = ("discharge", "velocity")  # one component per axis
    positive = ("depth",)

    gravity: float = 9.81  # a parameter, which [physics] may set

    # Each method is written for the x direction. The solver turns the state for the others.

    def flux(self, state):
        depth, discharge = state[0], state[1:]
        carried = discharge * self.to_primitive(state)[1]
        return stack(discharge[0], carried[0] + 0.5 * self.gravity * depth**2, carried[1:])

    def max_speed(self, state):
        slowest, fastest = self.wave_speeds(state)
        return np.maximum(-slowest, fastest)

    # The rest is optional. Signed speeds give the limiter a sharper flux.

    def wave_speeds(self, state):
        depth, speed = self.to_primitive(state)[:2]
        celerity = np.sqrt(self.gravity * depth)
        return speed - celerity, speed + celerity

    def to_primitive(self, state):
        return stack(state[0], state[1:] * (1 / state[0]))

    def to_conserved(self, primitive):
        return stack(primitive[0], primitive[0] * primitive[1:])
