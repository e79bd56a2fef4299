"""Viscosity gives a gas the stress and the heat flux of the Navier-Stokes equations.

    stress = viscosity (grad v + grad v^T - 2/3 div v),    heat flux = -viscosity c_p / Pr grad T

Stokes's hypothesis: there is no bulk viscosity.
"""

from functools import reduce

import numpy as np

from adersd.jit.language import Lanes, Vector, dot, fma, stack
from adersd.physics import thermal
from adersd.physics.equations import Equations
from adersd.physics.extension import bare, layer_of
from adersd.physics.extensions.coefficient import Coefficient
from adersd.physics.extensions.conductivity import Conductivity
from adersd.physics.traits import components, is_diffusive, max_diffusivity, velocity_components

# The 4/3 of the normal stress, and what the cross terms add to the scheme's spectral radius.
_STRESS_FACTOR = 1.85


class Viscosity(Coefficient):
    _key = "viscosity"

    viscosity: float  # dynamic
    prandtl: float | None  # None if it conducts no heat

    def viscous_flux(self, state: Vector, gradient: Vector) -> Vector:
        primitive, moving = self.to_primitive(state), velocity_components(self)
        viscosity = self.coefficient_in(primitive)

        normal, others = gradient[0], range(1, self.dimension)
        stretch = reduce(
            np.subtract, (gradient[k][moving[k]] for k in others), 2.0 * normal[moving[0]]
        )
        shear = [
            normal[moving[k]] + gradient[k][moving[0]] if k in others else normal[moving[k]]
            for k in range(1, len(moving))
        ]
        stress = viscosity * stack(2 / 3 * stretch, shear)

        power = dot(stress, primitive[moving])
        if self.prandtl is not None:
            conductivity = viscosity * self._heat_ratios(primitive)[0]
            power = fma(conductivity, thermal.temperature_slope(self, primitive, normal), power)

        fluxes = dict(zip(components(self, "momentum"), stress, strict=True), energy=power)
        return stack(*(fluxes.get(name, 0.0) for name in self.conserved_names()))

    def max_diffusivity(self, state: Vector) -> Lanes:
        primitive, factor = self.to_primitive(state), _STRESS_FACTOR
        if self.prandtl is not None:
            factor = np.maximum(factor, self._heat_ratios(primitive)[1])
        volume = 1.0 / primitive[self.primitive_names().index("density")]
        return factor * self.greatest_in(primitive) * volume + max_diffusivity(self.inner, state)

    def _heat_ratios(self, primitive: Vector) -> tuple[Lanes, Lanes]:
        """Give c_p, and c_p / c_v, each over the Prandtl number."""
        if not thermal.equation_of_state(self):
            return self.gamma / ((self.gamma - 1.0) * self.prandtl), self.gamma / self.prandtl
        c_v, c_p = thermal.specific_heats(self, *thermal.state_of(self, primitive)[:2])
        return c_p / self.prandtl, c_p / (c_v * self.prandtl)


def is_viscous_fluid(equations: Equations) -> bool:
    """It has a viscosity or a conductivity, or else a velocity and a viscous flux of its own."""
    has_own = is_diffusive(bare(equations)) and "velocity" in equations.vectors
    return has_own or any(layer_of(equations, kind) for kind in (Viscosity, Conductivity))


def is_gas(system: type[Equations]) -> bool:
    """It has the variables of Euler, if others too, and a ratio of specific heats."""
    return (
        {"density", "momentum", "energy"} <= set(system.conserved)
        and {"density", "velocity", "pressure"} <= set(system.primitive)
        and {"momentum", "velocity"} <= set(system.vectors)
        and "gamma" in system.__dataclass_fields__
    )
