"""Diffusion follows Fick's law: u_t + ... = div(diffusivity grad u)."""

import numpy as np

from adersd.jit.language import Lanes, Vector, stack
from adersd.physics.extension import Extension
from adersd.physics.traits import max_diffusivity, scalar_names


class Diffusion(Extension):
    """It acts on the passive scalars if there are any, and else on the one variable."""

    diffusivity: float

    def viscous_flux(self, state: Vector, gradient: Vector) -> Vector:
        flux = self.diffusivity * gradient[0]
        if count := len(scalar_names(self)):
            flux = stack([0.0] * (len(state) - count), state[0] * flux[-count:])
        return flux

    def max_diffusivity(self, state: Vector) -> Lanes:
        join = np.maximum if scalar_names(self) else np.add
        return join(self.diffusivity, max_diffusivity(self.inner, state))
