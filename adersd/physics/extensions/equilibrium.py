"""A steady state e is carried beside the state u, and the scheme's residual of e is taken away:

    u_t + div (f(u) - f(e)) = s(u, x, t) - s(e, x, t_0)

Every operation treats u and e alike, so where they are equal all terms cancel to the bit. The idea
is the deviation method of Berberich, Chandrashekar and Klingenberg, "High order well-balanced
finite volume methods for multi-dimensional systems of hyperbolic balance laws".

A vector holds u, any parameters that depend on position, and e. Its two `halves` are u and e, each
with those parameters.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, Self

import numpy as np

from adersd.jit.dual import linearised
from adersd.jit.entrywise import Entrywise
from adersd.jit.language import Lanes, Mask, Vector, stack, static
from adersd.physics.carrier import STEADY_PREFIX, Carrier, own_count, uncarried
from adersd.physics.equations import Equations, strict_margin
from adersd.physics.extension import bare
from adersd.physics.traits import changed, thermal_variables, velocity_components


def _steady(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(STEADY_PREFIX + name for name in names)


class Equilibrium(Carrier):
    """It is the outermost layer.

    If it `is_relative`, as in the kernels, the primitive variables of u are its deviation from e.
    So the limiter judges and limits the deviation.
    """

    sized: tuple[int, ...] = static()  # the variables whose deviation is in the system's `sizes`
    zeros: tuple[int, ...] = static()  # some that are 0 in all of e, and so their own deviation
    is_relative: bool = False
    steady_time: float = 0.0  # at which e is steady: the run's start
    _faintest = 1e-6 * 1e-4  # only round-off hides a faint wave

    conserved = property(lambda self: self.inner.conserved + _steady(uncarried(self).conserved))
    vectors = property(lambda self: self.inner.vectors + _steady(self.inner.vectors))

    @property
    def primitive(self) -> tuple[str, ...]:  # type: ignore[override]
        inner, own = self.inner, uncarried(self)
        return (inner.primitive or inner.conserved) + _steady(own.primitive or own.conserved)

    _components, _turning = Equations._components, Equations._turning

    def halves(self, values: Vector) -> tuple[Vector, Vector]:
        own = self._inner_part(values)
        return own, stack(self._own_part(values), *own[len(self.carried) :])

    def joined(self, own: Vector, steady: Vector) -> Vector:
        return stack(own, steady[: len(self.carried)])

    def flux(self, state: Vector) -> Vector:
        return self.less_steady(*map(self.inner.flux, self.halves(state)))

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        return self.across(self.inner.riemann_flux, left, right)

    def across(self, solver: Callable[..., Vector], left: Vector, right: Vector) -> Vector:
        """The flux on a face, by a Riemann solver of the system within.

        What that damps of a jump in e is given back only while u is like e. Else it would drain a
        cell that a blast has emptied, or mark the place where two layers once met.
        """
        (a, steady_a), (b, steady_b) = self.halves(left), self.halves(right)
        own, steady, exact = solver(a, b), solver(steady_a, steady_b), self.undamped(left, right)
        if self._ratios:
            steady += (1.0 - self.likeness(left) * self.likeness(right)) * (exact - steady)
        if self._has_mass:  # that which is given back takes along what it carries
            mass = (own[0] - steady[0]) + exact[0]
            own = self._with_mass_flux(own, mass, a, b)
            steady = self._with_mass_flux(steady, exact[0], steady_a, steady_b)
        return self.less_steady(own, steady)

    def _with_mass_flux(self, flux: Vector, mass: Lanes, left: Vector, right: Vector) -> Vector:
        """What a flux would carry if this were its flux of mass. That entry itself stays."""
        loads = [self._per_mass(side) for side in (left, right)]
        gain = np.subtract(*(rate * np.where(rate > 0, *loads) for rate in (mass, flux[0])))
        return stack(flux[0], flux[1:] + gain[1:])

    def _per_mass(self, half: Vector) -> Vector:
        """What a unit of mass brings at the same pressure: for a gas 1, v, v^2 / 2 and each dye."""
        primitive = self.inner.to_primitive(half)
        denser = self.inner.to_conserved(stack(2.0 * primitive[0], primitive[1:]))
        return (denser - self.inner.to_conserved(primitive)) * (1.0 / primitive[0])

    def taken_along(self, state: Vector, change: Vector) -> Vector:
        """The change of u that goes with a change of e, and leaves its wind and its dyes alone."""
        if not self._has_mass:
            return change
        gain = np.subtract(*map(self._per_mass, self.halves(state)))
        return stack(change[0], change[1:] + change[0] * gain[1 : len(change)])

    @property
    def _has_mass(self) -> bool:
        """Whether the first variable is a density or a depth, which carries the others."""
        names = self.primitive_names()
        return 0 in self._ratios and names[0] == self.conserved_names()[0] and len(self.carried) > 1

    def undamped(self, left: Vector, right: Vector) -> Vector:
        """The mean of e's fluxes on the two sides of a face."""
        return 0.5 * np.add(*(self.inner.flux(self.halves(side)[1]) for side in (left, right)))

    def _omitted_flux(self, state: Vector) -> Vector:
        return self._at_rest(self.inner.flux(self.halves(state)[1]))

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        if (rates := self.inner.source(self._inner_part(state), position, time)) is None:
            return None
        return self._at_rest(rates) - self._steady_source(state, position, time)

    def unlike_source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        """Give the source of e, as far as u is unlike e."""
        return (1.0 - self.likeness(state)) * self._steady_source(state, position, time)

    def _steady_source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        """Give the source of e, in the places of u."""
        start = 0.0 * time + self.steady_time
        return self._at_rest(self.inner.source(self.halves(state)[1], position, start))

    def _levelled(self, average: Vector, cell: Vector) -> Vector:
        """A subcell's fine cell if the deviation is flat. Far from e, it is u that is flat."""
        (own, mean), steady = self.halves(average), self.halves(cell)[1]
        count = len(self.carried)
        shape = self.likeness(average) * self.taken_along(average, (steady - mean)[:count])
        flat = self.joined(stack(own[:count] + shape, steady[count:]), steady)
        return self._evenly_mixed(average, flat)

    def less_steady(self, own: Vector, steady: Vector) -> Vector:
        count = len(self.carried)
        return self._at_rest(stack(own[:count] - steady[:count], *own[count:]))

    def to_primitive(self, state: Vector) -> Vector:
        primitive = self._each("to_primitive", state)
        return self._relative(primitive) if self.is_relative else primitive

    def to_conserved(self, primitive: Vector) -> Vector:
        return self._each("to_conserved", self.absolute(primitive))

    def absolute(self, primitive: Vector) -> Vector:
        """The primitive variables of u and e themselves."""
        if not self.is_relative:
            return primitive
        steady, units = self._own_part(primitive), self._units(primitive)
        own = (
            d * unit if k in self._ratios else d * unit + e
            for k, (d, e, unit) in enumerate(zip(primitive, steady, units, strict=False))
        )
        return stack(*own, primitive[len(steady) :])

    def admissible(self, state: Vector) -> Mask:
        return np.logical_and(*map(self.inner.admissible, self.halves(state)))

    def reflect(self, state: Vector) -> Vector:
        return self._each("reflect", state)

    def to_characteristic(self, primitive: Vector, change: Vector) -> Vector:
        count = len(self.carried)
        own = stack(change[:count] * self._units(primitive), change[count:])
        return super().to_characteristic(self.absolute(primitive), own)

    def from_characteristic(self, primitive: Vector, waves: Vector) -> Vector:
        count, change = (
            len(self.carried),
            super().from_characteristic(self.absolute(primitive), waves),
        )
        return stack(change[:count] / self._units(primitive), change[count:])

    def _contacts(self, primitive: Vector, waves: Vector) -> dict[int, Lanes]:
        return super()._contacts(self.absolute(primitive), waves)

    def _upwinded(self, flux: Vector, left: Vector, right: Vector) -> Vector:
        (a, steady_a), (b, steady_b) = self.halves(left), self.halves(right)
        exact = self.undamped(left, right)
        own = self.inner._upwinded(self._inner_part(flux) + exact, a, b)
        return self.less_steady(own, self.inner._upwinded(exact, steady_a, steady_b))

    def _fallback_flux(self, left: Vector, right: Vector) -> Vector:
        return self.across(self.inner._fallback_flux, left, right)

    def _viscous_flux(self, state: Vector, gradient: Vector) -> Vector:
        primitive = self.to_primitive(state)
        slopes = (self.halves(linearised(self.absolute, primitive, g)) for g in gradient)
        gradients = map(Entrywise, zip(*slopes, strict=True))
        return self.less_steady(*map(self.inner._viscous_flux, self.halves(state), gradients))

    def _bounded(self) -> list[int]:
        """The limiter sees only the deviation."""
        return [k for k in self.inner._bounded() if k in self.zeros]

    def _copies(self, variables: Sequence[int]) -> list[int]:
        return [k + len(self.inner.conserved_names()) for k in variables]

    def _renumbered(self, narrow: Equations) -> Self:
        names, own = self.primitive_names(), self.conserved_names()[: own_count(self)]
        sized, zeros = (
            tuple(names.index(narrow.primitive_names()[k]) for k in chosen)
            for chosen in (self.sized, self.zeros)
        )
        return replace(self, carried=_steady(own), sized=sized, zeros=zeros)

    def _in_deviations(self, is_relative: bool = True) -> Self:
        return replace(self, is_relative=is_relative)

    def _summarised(self, state: Vector) -> Vector:
        """The deviation takes the place of e."""
        return self.joined(self.inner.to_primitive(self.halves(state)[0]), self.to_primitive(state))

    def _judged(self, summary: Vector) -> Vector:
        return self._own_part(summary)

    def _mixing_gains(self, low: Vector, high: Vector) -> Vector:
        """The gains are in the units of the deviation."""
        own_low, own_high = map(self._inner_part, (low, high))
        gains, count = self.inner._mixing_gains(own_low, own_high), len(self.carried)
        shares = gains[:count] * self._own_part(high) / own_high[:count]
        return stack(np.where(shares > 0, shares, 0.0), 0.0 * low[count:])

    def _half_steps(self, step: Callable[..., list[Vector]], *arguments: Any) -> list[Vector]:
        """The state and e each take their own, and the deviation is what is kept."""
        systems, state, own, primitives, slopes, time = arguments
        values = [self.halves(self.absolute(w)) for w in primitives]
        pairs = zip(primitives, slopes, strict=True)
        changes = [self.halves(linearised(self.absolute, *pair)) for pair in pairs]
        inner = [system.inner for system in systems]
        centres = zip(self.halves(state), self.halves(self.absolute(own)), strict=True)
        times = time, 0.0 * time + self.steady_time
        both = (
            step(inner, *centre, [w[k] for w in values], [c[k] for c in changes], times[k])
            for k, centre in enumerate(centres)
        )
        deviations = (self._relative(self.joined(*pair)) for pair in zip(*both, strict=True))
        return [stack(self._inner_part(d), self._own_part(own)) for d in deviations]

    def _on_side(self, outer_of: Callable[..., Vector], is_open: Mask, *states: Vector) -> Vector:
        """A side acts on the state and e alike. An open one passes on the deviation."""
        halves = zip(*map(self.halves, states), strict=True)
        outer = self.joined(*(outer_of(self.inner, *half) for half in halves))
        return np.where(is_open, self._beyond(states[0], outer), outer)

    def _wall_in_primitive_terms(self, wall: Vector) -> Vector:
        """A wall's parameters are followed by e, and become deviations from it."""
        own, steady = self.halves(wall)
        values = {k: own[k] - steady[k] for k in velocity_components(self)}
        for density, pressure in thermal_variables(self):
            values[pressure] = own[pressure] / (steady[pressure] / steady[density])
        return changed(wall, values)

    def _image(self, values: Vector) -> Vector:
        return self._each("_image", values)

    def _margin(self, state: Vector) -> Lanes:
        return np.minimum(*(strict_margin(self.inner, half) for half in self.halves(state)))

    def _sound_speed(self, primitive: Vector) -> Lanes:
        return super()._sound_speed(self.absolute(primitive))

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        """It is unknown, since u and e each have their own."""
        return None

    def _beyond(self, inner: Vector, outer: Vector) -> Vector:
        """The outer state's deviation, from the e that is inside."""
        deviation, steady = self.to_primitive(outer), self._own_part(self.to_primitive(inner))
        return self.to_conserved(stack(self._inner_part(deviation), steady))

    @property
    def _ratios(self) -> list[int]:
        """The positive variables, whose deviation is u over e. Any other's is u less e."""
        return [k for k, name in enumerate(self.primitive_names()) if name in self.positive]

    def _units(self, primitive: Vector) -> Vector:
        """What a change of 1 in each deviation is in its variable."""
        steady, system = self._own_part(primitive), bare(self)
        units: dict[int, Any] = {k: steady[k] for k in self._ratios}
        if self.sized:
            sizes = system.sizes(steady[: len(system.primitive_names())])  # type: ignore[attr-defined]
            units |= {k: np.where(sizes[k] > 0, sizes[k], 1.0) for k in self.sized}
        return stack(*(units.get(k, 1.0) if self.is_relative else 1.0 for k in range(len(steady))))

    def _relative(self, primitive: Vector) -> Vector:
        steady, units, own = self._own_part(primitive), self._units(primitive), []
        for k, (w, e, unit) in enumerate(zip(primitive, steady, units, strict=False)):
            gain = (w - e) * (1.0 / unit)
            # In this form a ratio near 1 has a slope of exactly 0 where u and e have the same.
            ratio = np.where(gain > -0.5, 1.0 + gain, w * (1.0 / unit))
            own.append(ratio if k in self._ratios else gain)
        return stack(own, primitive[len(steady) :])

    def likeness(self, state: Vector) -> Lanes:
        """1 less the square of a small deviation; it falls to 0 as u over e does, or e over u."""
        own, steady = map(self.inner.to_primitive, self.halves(state))
        gaps = ((own[k] - steady[k]) / (own[k] + steady[k]) for k in self._ratios)
        return reduce(np.multiply, (1.0 - gap * gap for gap in gaps), 1.0)

    def _each(self, method: str, values: Vector) -> Vector:
        return self.joined(*map(getattr(self.inner, method), self.halves(values)))


def with_equilibrium(
    equations: Equations, sized: list[int], zeros: list[int], time: float
) -> Equilibrium:
    return Equilibrium(
        dimension=equations.dimension,
        inner=equations,
        carried=_steady(equations.conserved_names()[: own_count(equations)]),
        sized=tuple(sized),
        zeros=tuple(zeros),
        steady_time=time,
    )
