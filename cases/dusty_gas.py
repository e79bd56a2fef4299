"""An isothermal gas with dust, as an example of a user's system with a stiff source."""

import numpy as np

from adersd import Equations, stack


class DustyGas(Equations):
    """The dust is a second fluid without a pressure. Drag pulls the two velocities together."""

    conserved = ("density", "momentum", "dust", "dust_momentum")
    primitive = ("density", "velocity", "dust", "dust_velocity")
    vectors = ("momentum", "velocity", "dust_momentum", "dust_velocity")
    positive = ("density", "dust")

    sound: float = 1.0
    drag: float = 1.0  # one over the time in which a grain stops, in gas of unit density

    def flux(self, state):
        gas, dust = _phases(state)
        carried = gas * (gas[1] / gas[0])
        pushed = carried[1] + self.sound**2 * gas[0]
        return stack(carried[0], pushed, carried[2:], dust * (dust[1] / dust[0]))

    def max_speed(self, state):
        gas, dust = _phases(state)
        return np.maximum(abs(gas[1] / gas[0]) + self.sound, abs(dust[1] / dust[0]))

    def source(self, state, position, time):
        gas, dust = _phases(state)
        force = self.drag * (gas[0] * dust[1:] - dust[0] * gas[1:])
        # A rate that is written as 0.0 costs the implicit solver nothing.
        return stack(0.0, force, 0.0, -force)

    def to_primitive(self, state):
        return stack(*(stack(phase[0], phase[1:] / phase[0]) for phase in _phases(state)))

    def to_conserved(self, primitive):
        return stack(*(stack(phase[0], phase[1:] * phase[0]) for phase in _phases(primitive)))


def _phases(values):
    half = len(values) // 2
    return values[:half], values[half:]
