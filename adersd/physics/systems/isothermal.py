"""An isothermal gas conserves mass and momentum, and its speed of sound c is given.

f = (density v, density v v + p),    p = c^2 density
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from adersd.jit.language import Lanes, Vector, fma, stack
from adersd.physics.equations import Equations
from adersd.physics.riemann import flux_hll, flux_rusanov
from adersd.physics.two_media import both_sides, sides_of


class Isothermal(Equations, checked=("density", "velocity")):
    """Shear heats nothing here, so the limiter must look for its ripples in the velocity."""

    conserved = ("density", "momentum")
    primitive = ("density", "velocity")
    vectors = ("momentum", "velocity")
    positive = ("density",)
    _is_isothermal = True
    _declared: ClassVar = {
        "ideal": "isothermal gas",
        "converts_with": (),
        "meets_with": ("sound_speed",),
    }

    sound_speed: float
    riemann: str = "hllc"
    gravity: tuple[float, ...] = ()

    def to_primitive(self, state: Vector) -> Vector:
        return stack(state[0], state[1:] * (1.0 / state[0]))

    def to_conserved(self, primitive: Vector) -> Vector:
        return stack(primitive[0], primitive[0] * primitive[1:])

    def flux(self, state: Vector) -> Vector:
        speed = self.to_primitive(state)[1]
        push = fma(state[1], speed, self.sound_speed**2 * state[0])
        return stack(state[1], push, state[2:] * speed)

    def max_speed(self, state: Vector) -> Lanes:
        return abs(self.to_primitive(state)[1]) + self.sound_speed

    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]:
        speed = self.to_primitive(state)[1]
        return speed - self.sound_speed, speed + self.sound_speed

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        """HLL gives the flux of mass, which carries the shear: so that stays sharp."""
        if self.riemann != "hllc":
            return {"hll": flux_hll, "rusanov": flux_rusanov}[self.riemann](self, left, right)
        fan = fan_between(self, left, right)
        across = (self.to_primitive(state)[2:] for state in (left, right))
        return stack(fan.mass, fan.push, fan.mass * np.where(fan.mass > 0, *across))

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        if not len(self.gravity):
            return None
        pull = [state[0] * g for g in self.gravity]
        return stack(0.0, pull, [0.0] * (len(state) - 1 - len(pull)))

    def to_characteristic(self, primitive: Vector, change: Vector) -> Vector:
        squeeze = change[0] * (self.sound_speed * (1.0 / primitive[0]))
        return stack(squeeze - change[1], change[2:], squeeze + change[1])

    def from_characteristic(self, primitive: Vector, waves: Vector) -> Vector:
        backward, forward = 0.5 * waves[0], 0.5 * waves[-1]
        density = (forward + backward) * (primitive[0] * (1.0 / self.sound_speed))
        return stack(density, forward - backward, waves[1:-1])

    def _margin(self, state: Vector) -> Lanes:
        return state[0]

    def _sound_speed(self, primitive: Vector) -> Lanes:
        return self.sound_speed + 0.0 * primitive[0]

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        density, carried = primitive[0], primitive[1] * change
        push = fma(self.sound_speed**2 * (1.0 / density), change[0], carried[1])
        return stack(fma(density, change[1], carried[0]), push, carried[2:])

    def _dissipation(self) -> str:
        return "acoustic" if self.riemann == "hllc" else "general"

    def _acceleration(self) -> float:
        return float(np.linalg.norm(self.gravity))

    def _sizes(self, largest: Vector, speed: Lanes) -> Vector:
        return super()._sizes(largest, np.maximum(speed, self.sound_speed))


class Fan(NamedTuple):
    """The outer waves on a face, and HLL's fluxes of mass and of normal momentum."""

    slowest: Lanes
    fastest: Lanes
    mass: Lanes
    push: Lanes


def fan_between(gas: Any, left: Vector, right: Vector) -> Fan:
    """Where the speed of sound jumps, it damps the jump in the pressure: so rest is kept."""
    gas_l, gas_r = both_sides(gas)
    (slow_l, fast_l), (slow_r, fast_r) = gas_l.wave_speeds(left), gas_r.wave_speeds(right)
    slowest, fastest = np.minimum(slow_l, slow_r), np.maximum(fast_l, fast_r)
    below, above = np.minimum(slowest, 0.0), np.maximum(fastest, 0.0)
    jump = right[0] - left[0]
    if sides_of(gas):
        hot_l, hot_r = gas_l.sound_speed**2, gas_r.sound_speed**2
        jump = (hot_r * right[0] - hot_l * left[0]) / np.maximum(hot_l, hot_r)
    mean = above * gas_l.flux(left)[:2] - below * gas_r.flux(right)[:2]
    mass, push = fma(below * above, stack(jump, right[1] - left[1]), mean) * (1.0 / (above - below))
    return Fan(slowest, fastest, mass, push)
