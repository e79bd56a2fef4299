"""Resistivity diffuses the magnetic field: B_t = ... - curl (resistivity * curl B)."""

import numpy as np

from adersd.jit.language import Lanes, Vector, dot, stack
from adersd.physics.equations import Equations, options_of
from adersd.physics.extensions.coefficient import Coefficient
from adersd.physics.thermal import is_isothermal
from adersd.physics.traits import max_diffusivity


class Resistivity(Coefficient):
    _key = "resistivity"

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
        primitive = self.to_primitive(state)
        across = self.coefficient_in(primitive) * stack(currents)
        power = dot(across, primitive[field[1:]])
        fluxes = dict(zip(names[1:], across, strict=True), energy=power)
        return stack(*(fluxes.get(name, 0.0) for name in self.conserved_names()))

    def max_diffusivity(self, state: Vector) -> Lanes:
        own = self.greatest_in(self.to_primitive(state)) if self.law else self.resistivity
        return np.maximum(own, max_diffusivity(self.inner, state))


def is_magnetised(system: type[Equations]) -> bool:
    options = options_of(system)
    is_field = options.solenoidal == "magnetic" and options.components == 3
    return is_field and ("energy" in system.conserved or is_isothermal(system))
