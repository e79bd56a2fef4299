"""The viscous flux f_v in u_t + div f(u) = div f_v(u, grad u), of any system and its extensions.

A class has one if it defines `viscous_flux` and `max_diffusivity`. `Equations` does not, so that a
parameter may still have either name.
"""

import inspect
from typing import Any

import numpy as np

from adersd.jit.dual import linearised
from adersd.jit.entrywise import Entrywise
from adersd.jit.language import Lanes, Vector, stack
from adersd.physics.equations import Equations
from adersd.physics.extensions.equilibrium import Equilibrium
from adersd.physics.extensions.extension import Extension, layers, layers_at
from adersd.physics.extensions.scalars import scalar_names


class Diffusion(Extension):
    """Fick's law, for the passive scalars if there are any, and else for the one variable."""

    diffusivity: float

    def viscous_flux(self, state: Vector, gradient: Vector) -> Vector:
        flux = self.diffusivity * gradient[0]
        if count := len(scalar_names(self)):
            flux = stack([0.0] * (len(state) - count), state[0] * flux[-count:])
        return plus_inner_flux(self, flux, state, gradient)

    def max_diffusivity(self, state: Vector) -> Lanes:
        join = np.maximum if scalar_names(self) else np.add
        return join(self.diffusivity, max_diffusivity(self.inner, state))


def defines(equations: Equations, method: str) -> bool:
    return inspect.isfunction(getattr(type(equations), method, None))


def is_diffusive(equations: Equations) -> bool:
    return any(defines(layer, "viscous_flux") for layer in layers(equations))


def viscous_flux(equations: Equations, state: Vector, gradient: Vector) -> Vector:
    """`gradient[k]` holds the primitive variables' derivatives along axis k, the normal first."""
    if isinstance(equations, Equilibrium):
        primitive = equations.to_primitive(state)
        slopes = (equations.halves(linearised(equations.absolute, primitive, g)) for g in gradient)
        halves = zip(
            equations.halves(state), map(Entrywise, zip(*slopes, strict=True)), strict=True
        )
        return equations.less_steady(*(viscous_flux(equations.inner, *half) for half in halves))
    layer, own = _outermost(equations, state)
    flux = layer.viscous_flux(own, Entrywise(along[: len(own)] for along in gradient))
    return stack(flux, [0.0] * (len(state) - len(own)))


def max_diffusivity(equations: Equations, state: Vector) -> Lanes:
    """Infinite where it is negative or NaN, so that no time step is left."""
    if not is_diffusive(equations):
        return 0.0
    layer, own = _outermost(equations, state)
    found = layer.max_diffusivity(own)
    return np.where(found >= 0, found, np.inf)


def plus_inner_flux(extension: Extension, flux: Vector, state: Vector, gradient: Vector) -> Vector:
    if not is_diffusive(extension.inner):
        return flux
    return flux + viscous_flux(extension.inner, state, gradient)


def _outermost(equations: Equations, state: Vector) -> tuple[Any, Vector]:
    """The layer whose viscous flux includes all others, and its part of the state."""
    found = (pair for pair in layers_at(equations, state) if defines(pair[0], "viscous_flux"))
    layer, own = next(found)
    return layer, own[: len(layer.conserved_names())]
