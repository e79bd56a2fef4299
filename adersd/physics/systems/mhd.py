"""These are the equations of ideal magnetohydrodynamics, with hyperbolic cleaning of div B.

The cleaning variable psi is that of Derigs et al., J. Comput. Phys. 364 (2018) 420:

    B_t + ... + c grad psi = 0,    psi_t + c div B = -rate * psi

The energy includes psi^2 / 2, so what the cleaning removes from the field becomes heat. Their
non-conservative terms are left out, as in Dedner et al., J. Comput. Phys. 175 (2002) 645.
"""

from typing import ClassVar

import numpy as np

from adersd.jit.language import Lanes, Mask, Vector, dot, fma, stack
from adersd.jit.precision import by_precision, round_off
from adersd.physics.abilities import FromSolver
from adersd.physics.equations import Equations
from adersd.physics.hooks import SMOOTH_BEND
from adersd.physics.riemann import flux_hll, flux_rusanov
from adersd.physics.systems import mhd_waves
from adersd.physics.systems.mhd_hlld import Plasma, flux_hlld, plasma_flux
from adersd.physics.two_media import both_sides, sides_of

DAMPING = 0.1  # of psi, in the time that its waves take from one point to the next


class MHD(
    Equations,
    components=3,
    internal=("cleaning",),
    checked=("density", "pressure", "magnetic"),
    solenoidal="magnetic",
    repaired="energy",
):
    """The magnetic pressure is magnetic^2 / 2."""

    conserved = ("density", "momentum", "energy", "magnetic", "cleaning")
    primitive = ("density", "velocity", "pressure", "magnetic", "cleaning")
    vectors = ("momentum", "velocity", "magnetic")
    positive = ("density", "pressure")
    _declared: ClassVar = {"ideal": "plasma", "converts_with": ("gamma",), "meets_with": ("gamma",)}

    gamma: float = 5 / 3
    riemann: str = "hlld"
    gravity: tuple[float, ...] = ()

    cleaning_speed = FromSolver("speed")
    _spacing = FromSolver("spacing")
    _is_line_tied = FromSolver("threaded")

    def to_primitive(self, state: Vector) -> Vector:
        density, momentum, energy, fields = state[0], state[1:4], state[4], state[5:9]
        volume = 1.0 / density
        heat = fma(-0.5, fma(dot(momentum, momentum), volume, _square(fields)), energy)
        return stack(density, momentum * volume, (self.gamma - 1.0) * heat, fields)

    def to_conserved(self, primitive: Vector) -> Vector:
        density, velocity, pressure, fields = _parts(primitive)
        momentum, heat = density * velocity, pressure * (1.0 / (self.gamma - 1.0))
        energy = fma(0.5, dot(momentum, velocity) + _square(fields), heat)
        return stack(density, momentum, energy, fields)

    def flux(self, state: Vector) -> Vector:
        density, velocity, pressure, fields = _parts(self.to_primitive(state))
        field, psi = fields[:3], fields[3]
        energy, total = fma(-0.5 * psi, psi, state[4]), fma(0.5, _square(field), pressure)
        plasma = Plasma(density, velocity, total, energy, field)
        return self._with_cleaning(plasma_flux(plasma, state[1:4]), field[0], psi)

    def max_speed(self, state: Vector) -> Lanes:
        """The solver keeps the cleaning waves within the largest of these over the mesh."""
        primitive = self.to_primitive(state)
        return abs(primitive[1]) + mhd_waves.fast_speed(self.gamma, *_parts(primitive))

    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]:
        primitive = self.to_primitive(state)
        fast = mhd_waves.fast_speed(self.gamma, *_parts(primitive))
        return primitive[1] - fast, primitive[1] + fast

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        sides = self._after_cleaning_waves(left, right)
        if self.riemann != "hlld":
            solver = {"hll": flux_hll, "rusanov": flux_rusanov}[self.riemann]
            return solver(self, *self._as_states(sides))
        on_left, on_right = both_sides(self)
        other = on_right.gamma if sides_of(self) else None
        flux = flux_hlld(on_left.gamma, _parts(sides[0][:8]), _parts(sides[1][:8]), other)
        return self._with_cleaning(flux, sides[0][5], sides[0][8])

    def fallback_flux(self, left: Vector, right: Vector) -> Vector:
        return flux_hll(self, *self._as_states(self._after_cleaning_waves(left, right)))

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        """In 1D the normal field is uniform, and leaves nothing to damp."""
        if self.dimension == 1 and not len(self.gravity):
            return None
        decay = -DAMPING * self.cleaning_speed / self._spacing * state[8]
        # Adding -0.0 changes no number, so the compiler drops it.
        pull = [state[0] * g for g in self.gravity] + [-0.0] * (3 - len(self.gravity))
        work = dot(state[1 : 1 + len(self.gravity)], self.gravity) if len(self.gravity) else -0.0
        return stack(-0.0, pull, work, [-0.0] * 3, decay)

    def admissible(self, state: Vector) -> Mask:
        density, momentum, energy, fields = _parts(state)
        rest = fma(density, _square(fields), dot(momentum, momentum))
        return (density > 0) & (density * energy > (0.5 + round_off()) * rest)

    def repair(self, before: Vector, after: Vector) -> Vector:
        """The pressure becomes what it would be if the cell had kept its entropy."""
        density, momentum, _, fields = _parts(after)
        heat = self.to_primitive(before)[4] / (self.gamma - 1.0)
        heat = heat * (density / before[0]) ** self.gamma
        rest = 0.5 * (dot(momentum, momentum) / density + _square(fields))
        least = by_precision(double=1e-13, single=4e-6) * rest  # so as to be clear of round-off
        return stack(after[:4], rest + np.maximum(heat, least), fields)

    def reflect(self, state: Vector) -> Vector:
        """A perfect conductor. Where the field crosses it, the gas cannot slide along it."""
        sliding = np.where(self._is_line_tied != 0, -1.0, 1.0)
        signs = [1.0, -1.0, sliding, sliding, 1.0, -sliding, 1.0, 1.0, sliding]
        return stack(*(sign * value for sign, value in zip(signs, state, strict=True)))

    def sizes(self, primitive: Vector) -> Vector:
        """A field far weaker than the gas does not disturb it, so its ripples matter less."""
        field = np.sqrt(_square(primitive[5:8]) + abs(primitive[4]))
        return stack(abs(primitive[:5]), [field] * 4)

    def to_characteristic(self, primitive: Vector, change: Vector) -> Vector:
        return mhd_waves.strengths(mhd_waves.waves_in(self.gamma, *_parts(primitive)), change)

    def from_characteristic(self, primitive: Vector, waves: Vector) -> Vector:
        return mhd_waves.change_by(mhd_waves.waves_in(self.gamma, *_parts(primitive)), waves)

    def _contacts(self, primitive: Vector, waves: Vector) -> dict[int, Lanes]:
        """As for Euler, with the density that the fast and the slow waves carry."""
        own = mhd_waves.waves_in(self.gamma, *_parts(primitive))
        fast, slow = abs(waves[0]) + abs(waves[1]), abs(waves[4]) + abs(waves[5])
        squeeze = fma(own.in_fast, fast, own.in_slow * slow)
        return {6: fma(squeeze, 0.5 / own.sound, SMOOTH_BEND) * own.density}

    def _after_cleaning_waves(self, left: Vector, right: Vector) -> list[Vector]:
        """Both sides' primitive variables, with the normal field and psi between those waves."""
        normal = 0.5 * ((left[5] + right[5]) + (left[8] - right[8]))
        psi = 0.5 * ((left[8] + right[8]) + (left[5] - right[5]))
        pairs = zip(both_sides(self), (left, right), strict=True)
        sides = (system.to_primitive(state) for system, state in pairs)
        return [stack(w[:5], normal, w[6:8], psi) for w in sides]

    def _face_speeds(self, left: Vector, right: Vector) -> list[Lanes]:
        sides = self._after_cleaning_waves(left, right)
        return [mhd_waves.fast_speed(self.gamma, *_parts(side)) for side in sides]

    def _as_states(self, sides: list[Vector]) -> list[Vector]:
        return [system.to_conserved(w) for system, w in zip(both_sides(self), sides, strict=True)]

    def _with_cleaning(self, flux: Vector, normal: Lanes, psi: Lanes) -> Vector:
        """The whole flux, from that of the density, momentum, energy and transverse field."""
        speed = self.cleaning_speed
        push = speed * psi
        return stack(flux[:4], fma(push, normal, flux[4]), push, flux[5:], speed * normal)

    def _margin(self, state: Vector) -> Lanes:
        return np.minimum(state[0], state[4])

    def _sound_speed(self, primitive: Vector) -> Lanes:
        stiffness = fma(self.gamma, primitive[4], _square(primitive[5:8]))
        return np.sqrt(stiffness * (1.0 / primitive[0]))

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        """Without the terms in div B, whose parts along the axes should cancel."""
        density, velocity, pressure, fields = _parts(primitive)
        carried, expansion, volume = velocity[0] * change, change[1], 1.0 / density
        normal, across = fields[0], fields[1:3]
        return stack(
            fma(density, expansion, carried[0]),
            fma(volume, change[4] + dot(across, change[6:8]), carried[1]),
            fma(-volume * normal, change[6:8], carried[2:4]),
            fma(self.gamma * pressure, expansion, carried[4]),
            fma(self.cleaning_speed, change[8], carried[5]),
            fma(expansion, across, fma(-normal, change[2:4], carried[6:8])),
            self.cleaning_speed * change[5],
        )

    def _acceleration(self) -> float:
        return float(np.linalg.norm(self.gravity))

    def _sizes(self, largest: Vector, speed: Lanes) -> Vector:
        momentum, field = np.sqrt(largest[0] * largest[4]), np.sqrt(largest[4])
        return stack(largest[0], [momentum] * 3, largest[4], [field] * 4)


def _parts(values: Vector) -> tuple[Lanes, Vector, Lanes, Vector]:
    """The density; the momentum or velocity; the energy or pressure; and the field, with psi."""
    return values[0], values[1:4], values[4], values[5:9]


def _square(vector: Vector) -> Lanes:
    return dot(vector, vector)
