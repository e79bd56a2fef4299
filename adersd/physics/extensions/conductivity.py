"""Conduction follows Fourier's law: heat flux = -conductivity grad temperature."""

import numpy as np

from adersd.jit.language import Lanes, Vector, stack
from adersd.physics import thermal
from adersd.physics.extension import bare
from adersd.physics.extensions.coefficient import Coefficient
from adersd.physics.traits import max_diffusivity


class Conductivity(Coefficient):
    _key = "conductivity"

    conductivity: float

    def viscous_flux(self, state: Vector, gradient: Vector) -> Vector:
        primitive = self.to_primitive(state)
        heat = self.coefficient_in(primitive) * thermal.temperature_slope(
            self, primitive, gradient[0]
        )
        return stack(*(heat if name == "energy" else 0.0 for name in self.conserved_names()))

    def max_diffusivity(self, state: Vector) -> Lanes:
        """It adds to a system's own, which may be of heat too, but not to a viscosity's."""
        primitive = self.to_primitive(state)
        density, pressure, _ = thermal.state_of(self, primitive)
        capacity = density * thermal.specific_heats(self, density, pressure)[0]
        own = self.greatest_in(primitive) / capacity + max_diffusivity(bare(self), state)
        return np.maximum(max_diffusivity(self.inner, state), own)
