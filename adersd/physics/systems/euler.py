"""The Euler equations conserve an ideal gas's mass, momentum and energy.

f = (density v, density v v + p, (E + p) v),    p = (gamma - 1) (E - density v^2 / 2)

A subclass may bring another pressure: `class Real(Euler, equation_of_state=...)`.
"""

from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from adersd.jit.language import Lanes, Mask, Vector, dot, fma, stack
from adersd.jit.precision import round_off
from adersd.physics.equations import Equations
from adersd.physics.hooks import SMOOTH_BEND
from adersd.physics.riemann import flux_hll, flux_rusanov, outer_speeds
from adersd.physics.two_media import both_sides

Side = tuple[Vector, Lanes, Lanes]  # of a face: a state, its normal velocity and its pressure
_STATE_METHODS = {
    "pressure": "density, internal_energy",
    "internal_energy": "density, pressure",
    "sound_speed": "density, pressure",
}


class Euler(Equations):
    conserved = ("density", "momentum", "energy")
    primitive = ("density", "velocity", "pressure")
    vectors = ("momentum", "velocity")
    positive = ("density", "pressure")
    _declared: ClassVar = {"ideal": "gas", "converts_with": ("gamma",), "meets_with": ("gamma",)}

    gamma: float = 1.4
    riemann: str = "hllc"
    gravity: tuple[float, ...] = ()

    def __init_subclass__(cls, equation_of_state: Any = None, **options: Any) -> None:
        if equation_of_state is not None:
            for name, arguments in _STATE_METHODS.items():
                if not callable(getattr(equation_of_state, name, None)):
                    raise TypeError(f"equation_of_state needs a method {name}({arguments})")
            found = {
                n: getattr(equation_of_state, n, None) for n in (*_STATE_METHODS, "temperature")
            }
            cls._equation_of_state = SimpleNamespace(
                **{n: f for n, f in found.items() if callable(f)}
            )
        super().__init_subclass__(**options)

    def to_primitive(self, state: Vector) -> Vector:
        density, momentum, energy = state[0], state[1:-1], state[-1]
        volume = 1.0 / density
        heat, real = fma(-0.5, dot(momentum, momentum) * volume, energy), self._equation_of_state
        pressure = real.pressure(density, heat * volume) if real else (self.gamma - 1.0) * heat
        return stack(density, momentum * volume, pressure)

    def to_conserved(self, primitive: Vector) -> Vector:
        density, velocity, pressure = primitive[0], primitive[1:-1], primitive[-1]
        momentum = density * velocity
        if real := self._equation_of_state:
            internal = density * real.internal_energy(density, pressure)
        else:
            internal = pressure * (1.0 / (self.gamma - 1.0))
        return stack(density, momentum, fma(0.5, dot(momentum, velocity), internal))

    def flux(self, state: Vector) -> Vector:
        _, speed, *_, pressure = self.to_primitive(state)
        return _flux(state, speed, pressure)

    def max_speed(self, state: Vector) -> Lanes:
        speed, sound = self._flow_and_sound(state)
        return abs(speed) + sound

    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]:
        speed, sound = self._flow_and_sound(state)
        return speed - sound, speed + sound

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        solver = {"hllc": flux_hllc, "hll": flux_hll, "rusanov": flux_rusanov}[self.riemann]
        return solver(self, left, right)

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        if not len(self.gravity):
            return None
        pull, across = [state[0] * g for g in self.gravity], len(state) - 2 - len(self.gravity)
        return stack(0.0, pull + [0.0] * across, dot(state[1 : -1 - across], self.gravity))

    def admissible(self, state: Vector) -> Mask:
        if self._equation_of_state:
            return super().admissible(state) & (self._flow_and_sound(state)[1] > 0)
        density, momentum, energy = state[0], state[1:-1], state[-1]
        # An internal energy within round-off of the kinetic one could have either sign.
        return (density > 0) & (density * energy > (0.5 + round_off()) * dot(momentum, momentum))

    def to_characteristic(self, primitive: Vector, change: Vector) -> Vector:
        impedance, slowness = self._acoustics(primitive)
        density, speed, shear, pressure = change[0], change[1], change[2:-1], change[-1]
        entropy = density - pressure * slowness**2
        return stack(pressure - impedance * speed, entropy, shear, pressure + impedance * speed)

    def from_characteristic(self, primitive: Vector, waves: Vector) -> Vector:
        impedance, slowness = self._acoustics(primitive)
        backward, entropy, shear, forward = waves[0], waves[1], waves[2:-1], waves[-1]
        pressure, speed = 0.5 * (forward + backward), 0.5 * (forward - backward) * (1.0 / impedance)
        return stack(entropy + pressure * slowness**2, speed, shear, pressure)

    def _contacts(self, primitive: Vector, waves: Vector) -> dict[int, Lanes]:
        """It must stand out from the sound waves, and from a smooth flow's curvature."""
        sounds, (_, slowness) = abs(waves[0]) + abs(waves[-1]), self._acoustics(primitive)
        return {1: fma(0.5 * sounds, slowness**2, SMOOTH_BEND * primitive[0])}

    def _flow_and_sound(self, state: Vector) -> tuple[Lanes, Lanes]:
        density, speed, *_, pressure = self.to_primitive(state)
        may_pull = self._equation_of_state and "pressure" not in self.positive
        pressure = pressure if may_pull else abs(pressure)  # see `_margin`
        return speed, Euler._sound_speed(self, [density, pressure])

    def _acoustics(self, primitive: Vector) -> tuple[Lanes, Lanes]:
        """Density times the speed of sound, and one over that speed."""
        if self._equation_of_state:
            impedance = primitive[0] * Euler._sound_speed(self, primitive)
        else:
            impedance = np.sqrt(self.gamma * primitive[0] * primitive[-1])
        return impedance, primitive[0] * (1.0 / impedance)

    def _margin(self, state: Vector) -> Lanes:
        if not self._equation_of_state:
            return np.minimum(state[0], state[-1])
        heat = np.maximum(state[-1], self.to_primitive(state)[-1])  # attraction lowers the energy
        return np.where(self._flow_and_sound(state)[1] > 0, np.minimum(state[0], heat), 0.0)

    def _sound_speed(self, primitive: Vector) -> Lanes:
        if real := self._equation_of_state:
            return real.sound_speed(primitive[0], primitive[-1])
        return np.sqrt(self.gamma * (1.0 / primitive[0]) * abs(primitive[-1]))

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        density, speed, pressure = primitive[0], primitive[1], primitive[-1]
        carried, expansion = speed * change, change[1]
        if self._equation_of_state:
            stiffness = density * Euler._sound_speed(self, primitive) ** 2
        else:
            stiffness = self.gamma * pressure
        return stack(
            fma(density, expansion, carried[0]),
            fma(1.0 / density, change[-1], carried[1]),
            carried[2:-1],
            fma(stiffness, expansion, carried[-1]),
        )

    def _dissipation(self) -> str:
        return "acoustic" if self.riemann == "hllc" else "general"

    def _acceleration(self) -> float:
        return float(np.linalg.norm(self.gravity))

    def _sizes(self, largest: Vector, speed: Lanes) -> Vector:
        momentum = np.sqrt(largest[0] * largest[-1])
        return stack(largest[0], [momentum] * (len(largest) - 2), largest[-1])


def flux_hllc(gas: Euler, left: Vector, right: Vector) -> Vector:
    gas_l, gas_r = both_sides(gas)
    _, speed_l, *_, pressure_l = gas_l.to_primitive(left)
    _, speed_r, *_, pressure_r = gas_r.to_primitive(right)
    sides = (left, speed_l, pressure_l), (right, speed_r, pressure_r)
    return hllc(*sides, *outer_speeds(gas, left, right))[0]


def hllc(below: Side, above: Side, slowest: Lanes, fastest: Lanes) -> tuple[Vector, Lanes]:
    """Give the flux, and the normal velocity on the face.

    Toro, "Riemann Solvers and Numerical Methods", (10.37), (10.42) and (10.44).
    """
    (left, speed_l, pressure_l), (right, speed_r, pressure_r) = below, above
    density_l, density_r = left[0], right[0]
    mass_l, mass_r = density_l * (slowest - speed_l), density_r * (fastest - speed_r)
    # The contact's speed is their ratio. Two divisions side by side end sooner than in a row.
    push = (pressure_l - pressure_r) + (mass_r * speed_r - mass_l * speed_l)
    inertia = mass_r - mass_l
    contact = push / inertia
    star_l = fma(mass_l, contact - speed_l, pressure_l)
    star_r = fma(mass_r, contact - speed_r, pressure_r)

    on_left = push >= 0
    state: Vector = np.where(on_left, left, right)
    wave: Lanes = np.where(on_left, slowest, fastest)
    speed, pressure = np.where(on_left, speed_l, speed_r), np.where(on_left, pressure_l, pressure_r)
    flux = _flux(state, speed, pressure)
    ratio = push / fma(wave, inertia, -push)
    force = (1.0 + ratio) * (0.5 * (star_l + star_r))
    inner = ratio * fma(wave, state, -flux)
    star = stack(inner[0], inner[1] + force, inner[2:-1], fma(force, contact, inner[-1]))
    is_passed = (slowest >= 0) | (fastest <= 0)
    return np.where(is_passed, flux, star), np.where(is_passed, speed, contact)


def _flux(state: Vector, speed: Lanes, pressure: Lanes) -> Vector:
    momentum, others, energy = state[1], state[2:-1], state[-1]
    push = fma(momentum, speed, pressure)
    return stack(momentum, push, others * speed, (energy + pressure) * speed)
