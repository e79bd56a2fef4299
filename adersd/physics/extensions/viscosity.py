"""Viscosity gives an ideal gas the stress and the heat flux of the Navier-Stokes equations.

    stress = viscosity (grad v + grad v^T - 2/3 div v),    heat flux = -viscosity c_p / Pr grad T

Stokes's hypothesis: there is no bulk viscosity. The temperature is pressure / density.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from adersd.jit.language import Lanes, Vector, dot, fma, stack, static
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension, bare, layer_of
from adersd.physics.run_values import RunValues
from adersd.physics.traits import components, is_diffusive, max_diffusivity, velocity_components

LAW_VARIABLES = ("density", "pressure", "temperature")
# The 4/3 of the normal stress, and what the cross terms add to the scheme's spectral radius.
_STRESS_FACTOR = 1.85


@dataclass(frozen=True, eq=False)
class Law:
    """A pointwise function of its values, and of the LAW_VARIABLES by name.

    It is compiled into the kernels, whose names hold its `repr`. So that shows no number.
    """

    text: str = field(repr=False)
    function: Callable[[RunValues, dict[str, Any]], Lanes] = field(repr=False)
    values: RunValues = field(repr=False)  # as the case gives them


class Viscosity(Extension):
    viscosity: float  # dynamic; unless there is a law
    law: Law | None = static()
    prandtl: float
    wall_temperatures: tuple[float, ...] = ()  # the extremes, at which a law sets the step too
    law_values: RunValues | None = None  # where a kernel reads them

    def viscous_flux(self, state: Vector, gradient: Vector) -> Vector:
        primitive, moving = self.to_primitive(state), velocity_components(self)
        density, pressure = self._thermodynamic(primitive)
        temperature = pressure * (1.0 / density)
        viscosity = self.viscosity_at(density, pressure, temperature)

        normal, others = gradient[0], range(1, self.dimension)
        stretch = reduce(
            np.subtract, (gradient[k][moving[k]] for k in others), 2.0 * normal[moving[0]]
        )
        shear = [
            normal[moving[k]] + gradient[k][moving[0]] if k in others else normal[moving[k]]
            for k in range(1, len(moving))
        ]
        stress = viscosity * stack(2 / 3 * stretch, shear)

        density_slope, pressure_slope = self._thermodynamic(normal)
        temperature_slope = fma(-temperature, density_slope, pressure_slope) * (1.0 / density)
        conductivity = viscosity * (self.gamma / ((self.gamma - 1.0) * self.prandtl))
        power = fma(conductivity, temperature_slope, dot(stress, primitive[moving]))

        fluxes = dict(zip(components(self, "momentum"), stress, strict=True), energy=power)
        return stack(*(fluxes.get(name, 0.0) for name in self.conserved_names()))

    def max_diffusivity(self, state: Vector) -> Lanes:
        density, pressure = self._thermodynamic(self.to_primitive(state))
        viscosity = self.viscosity_at(density, pressure, pressure * (1.0 / density))
        viscosity = np.where(viscosity >= 0, viscosity, np.inf)
        for temperature in self.wall_temperatures:
            at_wall = self.viscosity_at(density, density * temperature, temperature)
            viscosity = np.maximum(at_wall, viscosity)
        factor = np.maximum(_STRESS_FACTOR, self.gamma / self.prandtl)
        return factor * viscosity * (1.0 / density) + max_diffusivity(self.inner, state)

    def viscosity_at(self, *values: Lanes) -> Lanes:
        """At these LAW_VARIABLES."""
        if self.law is None or (numbers := self.law_values) is None:
            return self.viscosity
        return self.law.function(numbers, dict(zip(LAW_VARIABLES, values, strict=True)))

    def _thermodynamic(self, primitive: Vector) -> Vector:
        return [primitive[self.primitive_names().index(name)] for name in ("density", "pressure")]


def has_law(equations: Equations) -> bool:
    viscous = layer_of(equations, Viscosity)
    return bool(viscous and viscous.law)


def is_viscous_fluid(equations: Equations) -> bool:
    """It has a viscosity, or else a velocity and a viscous flux of its own."""
    has_own = is_diffusive(bare(equations)) and "velocity" in equations.vectors
    return has_own or bool(layer_of(equations, Viscosity))


def is_gas(system: type[Equations]) -> bool:
    """It has the variables of Euler, if others too, and a ratio of specific heats."""
    return (
        {"density", "momentum", "energy"} <= set(system.conserved)
        and {"density", "velocity", "pressure"} <= set(system.primitive)
        and {"momentum", "velocity"} <= set(system.vectors)
        and "gamma" in system.__dataclass_fields__
    )
