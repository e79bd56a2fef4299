"""These are the equations of `mhd` without the energy: the pressure is sound_speed^2 density."""

from typing import ClassVar

import numpy as np

from adersd.jit.language import Lanes, Mask, Vector, dot, fma, stack
from adersd.jit.precision import by_precision
from adersd.physics.abilities import FromSolver
from adersd.physics.equations import Equations
from adersd.physics.riemann import flux_hll, flux_rusanov
from adersd.physics.systems import mhd_waves
from adersd.physics.systems.isothermal import fan_between
from adersd.physics.systems.mhd import DAMPING


class IsothermalMHD(
    Equations,
    components=3,
    internal=("cleaning",),
    checked=("density", "magnetic"),
    solenoidal="magnetic",
):
    conserved = ("density", "momentum", "magnetic", "cleaning")
    primitive = ("density", "velocity", "magnetic", "cleaning")
    vectors = ("momentum", "velocity", "magnetic")
    positive = ("density",)
    _is_isothermal = True
    _declared: ClassVar = {
        "ideal": "isothermal plasma",
        "converts_with": (),
        "meets_with": ("sound_speed",),
    }

    sound_speed: float
    riemann: str = "hlld"
    gravity: tuple[float, ...] = ()

    cleaning_speed = FromSolver("speed")
    _spacing = FromSolver("spacing")
    _is_line_tied = FromSolver("threaded")

    def to_primitive(self, state: Vector) -> Vector:
        return stack(state[0], state[1:4] * (1.0 / state[0]), state[4:8])

    def to_conserved(self, primitive: Vector) -> Vector:
        return stack(primitive[0], primitive[0] * primitive[1:4], primitive[4:8])

    def flux(self, state: Vector) -> Vector:
        _, velocity, pressure, field = self._parts(self.to_primitive(state))
        stress = fma(velocity[0], state[1:4], -field[0] * field)
        push = stress[0] + fma(0.5, dot(field, field), pressure)
        induction = velocity[0] * field[1:] - field[0] * velocity[1:]
        return self._with_cleaning(stack(state[1], push, stress[1:], induction), state)

    def max_speed(self, state: Vector) -> Lanes:
        primitive = self.to_primitive(state)
        return abs(primitive[1]) + mhd_waves.fast_speed(1.0, *self._parts(primitive))

    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]:
        primitive = self.to_primitive(state)
        fast = mhd_waves.fast_speed(1.0, *self._parts(primitive))
        return primitive[1] - fast, primitive[1] + fast

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        left, right = _after_cleaning_waves(left, right)
        if self.riemann != "hlld":
            return {"hll": flux_hll, "rusanov": flux_rusanov}[self.riemann](self, left, right)
        return self._with_cleaning(flux_hlld(self, left, right), left)

    def fallback_flux(self, left: Vector, right: Vector) -> Vector:
        return flux_hll(self, *_after_cleaning_waves(left, right))

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        if self.dimension == 1 and not len(self.gravity):
            return None
        decay = -DAMPING * self.cleaning_speed / self._spacing * state[7]
        pull = [state[0] * g for g in self.gravity]
        return stack(-0.0, pull, [-0.0] * (6 - len(pull)), decay)

    def reflect(self, state: Vector) -> Vector:
        """A perfect conductor. Where the field crosses it, the gas cannot slide along it."""
        sliding = np.where(self._is_line_tied != 0, -1.0, 1.0)
        signs = [1.0, -1.0, sliding, sliding, -sliding, 1.0, 1.0, sliding]
        return stack(*(sign * value for sign, value in zip(signs, state, strict=True)))

    def sizes(self, primitive: Vector) -> Vector:
        """A field far weaker than the gas does not disturb it, so its ripples matter less."""
        *_, pressure, field = self._parts(primitive)
        return stack(abs(primitive[:4]), [np.sqrt(dot(field, field) + abs(pressure))] * 4)

    def to_characteristic(self, primitive: Vector, change: Vector) -> Vector:
        """They are those of MHD with gamma = 1, which then has no entropy wave."""
        whole = stack(change[:4], self.sound_speed**2 * change[0], change[4:])
        waves = mhd_waves.strengths(mhd_waves.waves_in(1.0, *self._parts(primitive)), whole)
        return stack(waves[:6], waves[7:])

    def from_characteristic(self, primitive: Vector, waves: Vector) -> Vector:
        whole = stack(waves[:6], 0.0, waves[6:])
        change = mhd_waves.change_by(mhd_waves.waves_in(1.0, *self._parts(primitive)), whole)
        return stack(change[:4], change[5:])

    def _parts(self, primitive: Vector) -> tuple[Lanes, Vector, Lanes, Vector]:
        """The density, the velocity, the pressure and the field."""
        return primitive[0], primitive[1:4], self.sound_speed**2 * primitive[0], primitive[4:7]

    def _with_cleaning(self, flux: Vector, state: Vector) -> Vector:
        """The whole flux, from that of the density, the momentum and the transverse field."""
        speed = self.cleaning_speed
        return stack(flux[:4], speed * state[7], flux[4:], speed * state[4])

    def _face_speeds(self, left: Vector, right: Vector) -> list[Lanes]:
        return [self.max_speed(state) for state in _after_cleaning_waves(left, right)]

    def _margin(self, state: Vector) -> Lanes:
        return state[0]

    def _sound_speed(self, primitive: Vector) -> Lanes:
        density, _, pressure, field = self._parts(primitive)
        return np.sqrt((pressure + dot(field, field)) * (1.0 / density))

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        """Without the terms in div B, whose parts along the axes should cancel."""
        density, velocity, _, field = self._parts(primitive)
        carried, expansion, volume = velocity[0] * change, change[1], 1.0 / density
        push = fma(self.sound_speed**2, change[0], dot(field[1:], change[5:7]))
        return stack(
            fma(density, expansion, carried[0]),
            fma(volume, push, carried[1]),
            fma(-volume * field[0], change[5:7], carried[2:4]),
            fma(self.cleaning_speed, change[7], carried[4]),
            fma(expansion, field[1:], fma(-field[0], change[2:4], carried[5:7])),
            self.cleaning_speed * change[4],
        )

    def _acceleration(self) -> float:
        return float(np.linalg.norm(self.gravity))

    def _sizes(self, largest: Vector, speed: Lanes) -> Vector:
        moving = dot(largest[1:4], largest[1:4]) / largest[0] + dot(largest[4:7], largest[4:7])
        energy = self.sound_speed**2 * largest[0] + moving
        return stack(largest[0], [np.sqrt(largest[0] * energy)] * 3, [np.sqrt(energy)] * 4)


def _after_cleaning_waves(left: Vector, right: Vector) -> list[Vector]:
    """Both states, with the normal field and psi between those waves."""
    normal = 0.5 * ((left[4] + right[4]) + (left[7] - right[7]))
    psi = 0.5 * ((left[7] + right[7]) + (left[4] - right[4]))
    return [stack(state[:4], normal, state[5:7], psi) for state in (left, right)]


def flux_hlld(plasma: IsothermalMHD, left: Vector, right: Vector) -> Vector:
    """Give the flux of the density, the momentum and the transverse field.

    The fan has two fast waves and two Alfven waves, and HLL's density and flux of mass throughout:
    Mignone, J. Comput. Phys. 225 (2007) 1427.
    """
    slowest, fastest, mass, push = fan_between(plasma, left, right)
    below, above, normal = np.minimum(slowest, 0.0), np.maximum(fastest, 0.0), left[4]
    held = (fastest * right[0] - right[1]) - (slowest * left[0] - left[1])
    density = held / (fastest - slowest)
    speed, root = mass / density, np.sqrt(density)

    def behind(state: Vector, wave: Lanes) -> tuple[Vector, Vector, Mask]:
        """The transverse velocity and field behind a fast wave, if it leads the Alfven wave."""
        own = plasma.to_primitive(state)
        lead = density * (wave - speed) ** 2 - normal * normal
        is_apart = lead > by_precision(double=1e-6, single=1e-4) * normal * normal
        across = own[5:7] * (1.0 / np.where(is_apart, lead, 1.0))
        flow = fma(normal * (own[1] - speed), across, own[2:4])
        return flow, (own[0] * (wave - own[1]) ** 2 - normal * normal) * across, is_apart

    flow_l, across_l, is_apart_l = behind(left, slowest)
    flow_r, across_r, is_apart_r = behind(right, fastest)
    signed = np.where(normal < 0, -root, root)
    flow = 0.5 * fma(1.0 / signed, across_r - across_l, flow_l + flow_r)
    across = 0.5 * fma(signed, flow_r - flow_l, across_l + across_r)
    is_between = abs(speed) * root < abs(normal)
    flow = np.where(is_between, flow, np.where(mass > 0, flow_l, flow_r))
    across = np.where(is_between, across, np.where(mass > 0, across_l, across_r))
    sharp = stack(mass * flow - normal * across, speed * across - normal * flow)

    # HLL is exact where the fan passes to one side, and sharp where the two kinds of wave merge.
    transverse = [2, 3, 5, 6]
    mean = above * plasma.flux(left)[transverse] - below * plasma.flux(right)[transverse]
    plain = fma(below * above, (right - left)[transverse], mean) * (1.0 / (above - below))
    is_sharp = is_apart_l & is_apart_r & (slowest < 0) & (fastest > 0)
    return stack(mass, push, np.where(is_sharp, sharp, plain))
