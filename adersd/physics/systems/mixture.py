"""Stiffened gases that share one velocity and one pressure obey the five-equation model.

Allaire, Clerc and Kokh, J. Comput. Phys. 181 (2002) 577. Each material k conserves its mass, and
its volume fraction a_k goes with the flow:

    (a_k)_t + div (a_k v) = a_k div v
    density e = sum of a_k (p + gamma_k stiffness_k) / (gamma_k - 1)

The energy is linear in the fractions, so a linear scheme keeps a uniform pressure and velocity
across an interface. The fractions add up to 1, so their fluxes add up to v: that gives div v, by
whatever differences the scheme takes, on any mesh.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, ClassVar, Self

import numpy as np

from adersd.jit.language import Lanes, Mask, Vector, dot, fma, stack, static
from adersd.physics.equations import Equations
from adersd.physics.hooks import SUMMED
from adersd.physics.riemann import flux_hll, flux_rusanov, outer_speeds
from adersd.physics.systems.euler import hllc

_DEFICIT = 0.1  # of the density: the most by which a material's mass may be negative


@dataclass(frozen=True)
class Materials:
    """A unit volume of each has the internal energy capacity * pressure + offset."""

    names: tuple[str, ...] = static()
    gammas: tuple[float, ...] = ()
    stiffnesses: tuple[float, ...] = ()
    capacities: tuple[float, ...] = ()
    offsets: tuple[float, ...] = ()

    @classmethod
    def of(
        cls, names: Sequence[str], gammas: Sequence[float], stiffnesses: Sequence[float]
    ) -> Self:
        pairs = [(float(g), float(s)) for g, s in zip(gammas, stiffnesses, strict=True)]
        columns = zip(*((g, s, 1 / (g - 1), g * s / (g - 1)) for g, s in pairs), strict=True)
        return cls(tuple(names), *columns)


class Mixture(Equations):
    """`mixture_of` gives the subclass for some materials, whose variables have their names.

    The conserved ones are the masses, the momentum, the energy and the fractions. The primitive
    ones are the density, all masses but the last, the velocity, the pressure and the fractions.
    """

    conserved = ("density", "momentum", "energy")
    primitive = ("density", "velocity", "pressure")
    vectors = ("momentum", "velocity")
    positive = ("density",)
    fractions: ClassVar[tuple[str, ...]] = ()
    _declared: ClassVar = {"converts_with": (), "meets_with": ()}

    materials: Materials
    riemann: str = "hllc"
    gravity: tuple[float, ...] = ()

    def to_primitive(self, state: Vector) -> Vector:
        masses, momentum, energy, fractions = self._parts(state)
        density, (capacity, offset) = _total(masses), self._blend(fractions)
        inverse = 1.0 / (density * capacity)  # one division serves both
        velocity = momentum * (capacity * inverse)
        pressure = (fma(-0.5, dot(momentum, velocity), energy) - offset) * (density * inverse)
        return stack(density, masses[:-1], velocity, pressure, fractions)

    def to_conserved(self, primitive: Vector) -> Vector:
        """Limited slopes need not keep the sum of the fractions, so that is restored."""
        densities, velocity, pressure, fractions = self._parts(primitive)
        total = _total(fractions)  # 0 only in the corner of a range
        shares = fractions * (1.0 / np.where(total != 0, total, 1.0))
        fractions = np.where(total != 0, shares, 1.0 / len(fractions))
        (capacity, offset), momentum = self._blend(fractions), densities[0] * velocity
        energy = fma(0.5, dot(momentum, velocity), fma(capacity, pressure, offset))
        return stack(
            densities[1:], densities[0] - _total(densities[1:]), momentum, energy, fractions
        )

    def flux(self, state: Vector) -> Vector:
        masses, momentum, energy, fractions = self._parts(state)
        _, (speed, *_), pressure, _ = self._parts(self.to_primitive(state))
        push, work = fma(momentum[0], speed, pressure), (energy + pressure) * speed
        return stack(masses * speed, push, momentum[1:] * speed, work, fractions * speed)

    def max_speed(self, state: Vector) -> Lanes:
        primitive = self.to_primitive(state)
        return abs(primitive[len(self.fractions)]) + self._sound_speed(primitive)

    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]:
        primitive = self.to_primitive(state)
        speed, sound = primitive[len(self.fractions)], self._sound_speed(primitive)
        return speed - sound, speed + sound

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        """Euler's HLLC carries the masses as it does shear. The fractions go with the contact."""
        if self.riemann != "hllc":
            return {"hll": flux_hll, "rusanov": flux_rusanov}[self.riemann](self, left, right)
        count, sides = len(self.fractions), []
        for state in left, right:
            masses, momentum, energy, _ = self._parts(state)
            densities, velocity, pressure, _ = self._parts(self.to_primitive(state))
            sides.append((stack(densities[0], momentum, masses, energy), velocity[0], pressure))
        flux, speed = hllc(sides[0], sides[1], *outer_speeds(self, left, right))
        upwind = np.where(speed > 0, left[-count:], right[-count:])
        return stack(flux[-1 - count : -1], flux[1 : -1 - count], flux[-1], speed * upwind)

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        if not len(self.gravity):
            return None
        masses, momentum, *_ = self._parts(state)
        pull, none = [_total(masses) * g for g in self.gravity], [0.0] * len(masses)
        work = dot(momentum[: len(pull)], self.gravity)
        return stack(none, pull + [0.0] * (len(momentum) - len(pull)), work, none)

    def admissible(self, state: Vector) -> Mask:
        """The pressure may be negative, as long as there is sound.

        So may a mass, as a ripple, but not so far that it empties a lighter material.
        """
        masses = self._parts(state)[0]
        is_filled = reduce(np.minimum, masses) > -_DEFICIT * _total(masses)
        return (self._margin(state) > 0) & is_filled & np.isfinite(_total(state))

    def to_characteristic(self, primitive: Vector, change: Vector) -> Vector:
        impedance, yielding = self._acoustics(primitive)
        densities, velocity, pressure, fractions = self._parts(change)
        push, carried = impedance * velocity[0], densities - pressure * yielding
        return stack(carried, pressure - push, velocity[1:], pressure + push, fractions)

    def from_characteristic(self, primitive: Vector, waves: Vector) -> Vector:
        impedance, yielding = self._acoustics(primitive)
        carried, (backward, *shear), forward, fractions = self._parts(waves)
        pressure, speed = 0.5 * (forward + backward), 0.5 * (forward - backward) * (1.0 / impedance)
        return stack(carried + pressure * yielding, speed, shear, pressure, fractions)

    def _parts(self, values: Vector) -> tuple[Vector, Vector, Lanes, Vector]:
        """The masses or densities; the momentum or velocity; energy or pressure; the fractions."""
        count = len(self.fractions)
        return values[:count], values[count : -1 - count], values[-1 - count], values[-count:]

    def _blend(self, fractions: Vector) -> tuple[Lanes, Lanes]:
        return dot(fractions, self.materials.capacities), dot(fractions, self.materials.offsets)

    def _stiffness(self, primitive: Vector) -> Lanes:
        """The density times the square of the speed of sound."""
        densities, _, pressure, fractions = self._parts(primitive)
        capacity, offset = self._blend(fractions)
        inverse = 1.0 / (densities[0] * capacity)
        return fma(pressure + offset, densities[0] * inverse, pressure)

    def _acoustics(self, primitive: Vector) -> tuple[Lanes, Vector]:
        """The impedance, and what a unit of pressure adds to the density and to the masses."""
        stiffness = self._stiffness(primitive)
        return np.sqrt(primitive[0] * stiffness), self._parts(primitive)[0] * (1.0 / stiffness)

    def _sound_speed(self, primitive: Vector) -> Lanes:
        capacity = self._blend(self._parts(primitive)[3])[0]
        return np.sqrt(self._stiffness(primitive) * (capacity * (1.0 / (primitive[0] * capacity))))

    def _margin(self, state: Vector) -> Lanes:
        primitive, capacity = self.to_primitive(state), self._blend(self._parts(state)[3])[0]
        return np.where(self._stiffness(primitive) > 0, np.minimum(primitive[0], capacity), 0.0)

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        (densities, velocity, *_), (_, slopes, rise, _) = map(self._parts, (primitive, change))
        masses, flow, pressure, fractions = self._parts(velocity[0] * change)
        return stack(
            fma(slopes[0], densities, masses),
            fma(1.0 / densities[0], rise, flow[0]),
            flow[1:],
            fma(self._stiffness(primitive), slopes[0], pressure),
            fractions,
        )

    def _tempered(self, primitive: Vector, slope: Vector) -> Vector:
        """Keep half of a cell's stiffness on its edges.

        A cell with some water and an edge of air would yield there as air does, but answer with the
        pressure of water. That is far faster than any sound, and so unstable.
        """
        count, own = len(self.fractions), self._stiffness(primitive)
        ends = (fma(half, slope[-count:], primitive[-count:]) for half in (-0.5, 0.5))
        loss = own - np.minimum(*(self._stiffness(stack(primitive[:-count], e)) for e in ends))
        return slope * np.where(loss > 0.5 * own, 0.5 * own / loss, 1.0)

    def _product_form(self) -> str:
        return SUMMED

    def _with_products(self, state: Vector, differences: Vector) -> Vector:
        """2 - sum stands for 1 / sum, without which round-off in the sum would grow."""
        count = len(self.fractions)
        fractions, own = state[-count:], differences[-count:]
        expansion = _total(own) * (2.0 - _total(fractions))
        return stack(differences[:-count], fma(-expansion, fractions, own))

    def _fractions(self) -> list[int]:
        return list(range(len(self.conserved_names())))[-len(self.fractions) :]

    _bounded = _fractions

    def _dissipation(self) -> str:
        return "acoustic" if self.riemann == "hllc" else "general"

    def _acceleration(self) -> float:
        return float(np.linalg.norm(self.gravity))

    def _sizes(self, largest: Vector, speed: Lanes) -> Vector:
        masses, momentum, energy, _ = self._parts(largest)
        moving, count = np.sqrt(_total(masses) * energy), len(masses)
        return stack([_total(masses)] * count, [moving] * len(momentum), energy, [1.0] * count)


@cache
def mixture_of(names: tuple[str, ...]) -> type[Mixture]:
    masses = tuple(f"{name}_mass" for name in names)
    members: dict[str, Any] = {
        "conserved": (*masses, "momentum", "energy", *names),
        "primitive": ("density", *masses[:-1], "velocity", "pressure", *names),
        "fractions": names,
    }
    return type("Mixture", (Mixture,), members | {"__module__": __name__})


def _total(values: Vector) -> Lanes:
    return reduce(np.add, values)
