"""Resistivity diffuses the magnetic field: B_t = ... - curl (resistivity * curl B)."""

import numpy as np

from adersd.jit.language import Lanes, Vector, dot, stack
from adersd.physics.equations import Equations, options_of
from adersd.physics.extension import Extension
from adersd.physics.traits import max_diffusivity


class Resistivity(Extension):
    resistivity: float

    def viscous_flux(self, state: Vector, gradient: Vector) -> Vector:
        """The flux of energy is Poynting's, so what the field loses heats the gas."""
        names = self._components(("magnetic",))
        field = [self.primitive_names().index(name) for name in names]
        normal, others = gradient[0], range(1, self.dimension)
        currents = [
            normal[field[k]] - gradient[k][field[0]] if k in others else normal[field[k]]
            for k in (1, 2)
        ]
        across = self.resistivity * stack(currents)
        power = dot(across, self.to_primitive(state)[field[1:]])
        fluxes = dict(zip(names[1:], across, strict=True), energy=power)
        return stack(*(fluxes.get(name, 0.0) for name in self.conserved_names()))

    def max_diffusivity(self, state: Vector) -> Lanes:
        return np.maximum(self.resistivity, max_diffusivity(self.inner, state))


def is_magnetised(system: type[Equations]) -> bool:
    options = options_of(system)
    is_field = options.solenoidal == "magnetic" and options.components == 3
    return is_field and "energy" in system.conserved
