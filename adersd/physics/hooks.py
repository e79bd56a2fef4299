"""The solver calls these private methods of every system. By default they add nothing.

A built-in system overrides one to be faster or sharper, and an extension to take part in the
scheme. So the kernels need not ask what they have been given.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np

from adersd.jit.language import Lanes, Mask, Vector, stack
from adersd.jit.precision import by_precision
from adersd.physics.abilities import abilities_of
from adersd.physics.riemann import flux_hll

# How non-conservative products are made: from each axis's differences, or also from their sum.
EACH_AXIS, SUMMED = "each axis", "summed"
# The greatest second difference of the density over fine cells in smooth flow, as a share of it.
SMOOTH_BEND = 0.01


class Hooks:
    """This is the base of `Equations`. Lists of variables hold their places in a state."""

    _faintest: ClassVar[float] = 1e-6  # the least amplitude that the limiter takes for a jump
    _is_isothermal: ClassVar[bool] = False
    _equation_of_state: ClassVar[Any] = None  # a user's object, in a subclass of Euler

    def _velocities(self: Any) -> list[int]:
        """List the primitive variables that are the velocity, or components of it."""
        wanted = {"velocity", *(f"velocity_{axis}" for axis in self._named_axes() or "xyz")}
        return [k for k, name in enumerate(self.primitive_names()) if name in wanted]

    # What a system may know of its own waves

    def _margin(self: Any, state: Vector) -> Lanes:
        """Be above 0 where the state has a flux. A gas needs a positive energy, but not pressure.

        A cold gas's early iterates fall below zero though all is smooth. To mend them would put
        kinks into the later ones.
        """
        return np.where(self.admissible(state), 1.0, 0.0)

    def _sound_speed(self: Any, primitive: Vector) -> Lanes:
        """Give the largest wave speed that would remain if the flow stood still."""
        moving = self._velocities()
        at_rest = stack(*(0.0 if k in moving else value for k, value in enumerate(primitive)))
        return self.max_speed(self.to_conserved(at_rest))

    def _face_speeds(self: Any, left: Vector, right: Vector) -> list[Lanes]:
        """Give the speeds that the Riemann flux starts with, so that they are found ahead of it."""
        return [self.max_speed(left), self.max_speed(right)]

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        """Give A(w) times a change of w, in the form w_t + A w_x = 0; or None if A is unknown."""
        return None

    def _contacts(self, primitive: Vector, waves: Vector) -> dict[int, Lanes]:
        """For each wave that jumps at contacts, give the least second difference of one."""
        return {}

    def _tempered(self, primitive: Vector, slope: Vector) -> Vector:
        """Reduce a fine cell's limited slope further, if its edges could not bear it."""
        return slope

    def _image(self: Any, values: Vector) -> Vector:
        """Give the mirror image that a wall holds for diffusion: each variable is even or odd."""
        return self.reflect(values)

    def _dissipation(self) -> str:
        """Say how the Riemann flux damps: "upwind" one wave, "acoustic" each, "general" all."""
        return "general"

    def _is_convex(self) -> bool:
        return abilities_of(self).is_convex

    def _sizes(self: Any, largest: Vector, speed: Lanes) -> Vector:
        """Give a scale for each conserved variable. A vector at rest takes it from the first."""
        vectors = self._components(tuple(v for v in self.conserved if v in self.vectors))
        pairs = list(zip(self.conserved_names(), largest, strict=True))
        moving = reduce(np.maximum, [v for name, v in pairs if name in vectors], largest[0] * speed)
        return stack(*(moving if name in vectors else value for name, value in pairs))

    def _fallback_flux(self: Any, left: Vector, right: Vector) -> Vector:
        """Give the limiter's most robust flux."""
        if "fallback_flux" in abilities_of(self).optional:
            return self.fallback_flux(left, right)
        return flux_hll(self, left, right)

    # Sources and viscous fluxes

    def _has_source(self: Any) -> bool:
        if "source" not in abilities_of(self).methods:
            return False
        state, position = np.ones((len(self.conserved_names()), 1)), np.ones((self.dimension, 1))
        try:
            with np.errstate(all="ignore"):
                return self.source(state, position, 0.0) is not None
        except Exception:  # a mistake in it is for the inspection of the equations to report
            return True

    def _acceleration(self) -> float:
        """Give the fixed rate at which the source speeds up the flow; infinity if it does more."""
        return math.inf

    def _sourced(self) -> tuple[str, ...]:
        """Name the conserved components to which the extensions add a rate."""
        return ()

    def _is_diffusive(self) -> bool:
        return "viscous_flux" in abilities_of(self).methods

    def _viscous_flux(self: Any, state: Vector, gradient: Vector) -> Vector:
        """`gradient[k]` holds the primitive variables' derivatives along axis k, normal first."""
        return self.viscous_flux(state, gradient)

    def _max_diffusivity(self: Any, state: Vector) -> Lanes:
        return self.max_diffusivity(state)

    # Non-conservative products

    def _product_form(self) -> str:
        """Give EACH_AXIS or SUMMED, if there are any."""
        return ""

    def _with_products(self, state: Vector, differences: Vector) -> Vector:
        """Add them to a difference of fluxes along the normal. It is linear in that difference."""
        return differences

    def _product(self: Any, state: Vector, change: Vector) -> Vector:
        return self.nonconservative(state, change)

    def _fractions(self) -> list[int]:
        """List the volume fractions, which keep their range on any mesh and in any medium."""
        return []

    # Passive scalars and hard bounds

    def _scalars(self) -> list[int]:
        return []

    def _upwinded(self, flux: Vector, left: Vector, right: Vector) -> Vector:
        """Make a flux's mass carry the passive scalars of the state that it leaves."""
        return flux

    def _evenly_mixed(self, average: Vector, cell: Vector) -> Vector:
        """Give a cell's passive scalars the concentrations of the average around it."""
        return cell

    def _bounded(self: Any) -> list[int]:
        """List the variables that the equations keep within the range of their data."""
        return [0] if len(self.conserved_names()) == 1 and not self._has_source() else []

    def _raised(self) -> list[int]:
        """List the conserved variables that the limiter's floors change."""
        return []

    # Carried fields: see `Carrier`

    def _parameters(self) -> list[int]:
        """List the carried fields that are parameters."""
        return []

    def _unflattened(self) -> list[int]:
        """List those that keep their slopes where the limiter flattens the state."""
        return self._parameters()

    def _mean(self, left: Vector, right: Vector) -> Vector:
        """Give the state on a face for the viscous flux, or its primitive variables."""
        return 0.5 * (left + right)

    def _beyond(self, inner: Vector, outer: Vector) -> Vector:
        """Complete the state that a kind of side puts outside the mesh."""
        return outer

    # An equilibrium, which carries a steady copy of each variable

    def _copies(self, variables: Sequence[int]) -> list[int]:
        return []

    def _omitted_flux(self, state: Vector) -> Vector:
        """Give what `flux` lacks of the whole state's, or None."""
        return None

    def _renumbered(self, narrow: Any) -> Self:
        """Complete a copy of that system whose vectors have been given more components."""
        return self

    def _in_deviations(self, is_relative: bool = True) -> Self:
        """Give the form that the kernels have, whose primitive variables are deviations."""
        return self

    def _summarised(self: Any, state: Vector) -> Vector:
        """Give the primitive variables whose extremes are kept."""
        return self.to_primitive(state)

    def _judged(self, summary: Vector) -> Vector:
        """Pick the `_summarised` variables that the limiter judges."""
        return summary

    def _mixing_gains(self: Any, low: Vector, high: Vector) -> Vector:
        """Give what each variable gains by mixing gas that spans these `_summarised` ranges.

        For a gas's pressure that is (gamma - 1) density (range of velocity)^2 / 8. A cold gas's
        pressure is a small remainder of its energy, and is no more accurate than a share of this.
        """
        names = self.primitive_names()
        later = [k for k, name in enumerate(names) if name in self.positive][1:]
        vectors, velocities = self._components(self.vectors), self._velocities()
        moving = [k in velocities or name in vectors for k, name in enumerate(names)]
        # A range of at least this much stands for round-off.
        least = by_precision(double=1e-6, single=1e-2) * np.maximum(abs(low), abs(high))
        half = 0.5 * np.maximum(high - low, least)
        ends = (
            self.to_conserved(stack(*(s * half[k] if m else low[k] for k, m in enumerate(moving))))
            for s in (-1.0, 1.0)
        )
        gains = self.to_primitive(0.5 * np.add(*ends)) - low
        return stack(*(np.where(g > 0, g, 0.0) if k in later else 0.0 for k, g in enumerate(gains)))

    def _levelled(self, average: Vector, cell: Vector) -> Vector:
        """Give what a fine cell becomes where the limiter flattens its subcell."""
        return average

    def _half_steps(self, step: Callable[..., list[Vector]], *arguments: Any) -> list[Vector]:
        """Take MUSCL-Hancock's half step: `step(systems, state, own, primitives, slopes, time)`."""
        return step(*arguments)

    def _on_side(self, outer_of: Callable[..., Vector], is_open: Mask, *states: Vector) -> Vector:
        """Apply a side's rule, `outer_of(system, inner state, ...)`."""
        return outer_of(self, *states)

    def _wall_in_primitive_terms(self, wall: Vector) -> Vector:
        """Put a wall's velocity and temperature into the terms of the primitive variables."""
        return wall
