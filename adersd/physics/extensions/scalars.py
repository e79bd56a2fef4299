"""A fluid carries each passive scalar c along: (density c)_t + div(density c u) = 0."""

import numpy as np

from adersd.jit.language import Lanes, Vector, stack, static
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension


class PassiveScalars(Extension):
    """The conserved variable density c has the scalar's name too."""

    scalars: tuple[str, ...] = static()

    _adds_source = False  # its `source` only passes that on
    conserved = property(lambda self: self.inner.conserved + self.scalars)
    primitive = property(lambda self: (self.inner.primitive or self.inner.conserved) + self.scalars)

    def to_primitive(self, state: Vector) -> Vector:
        return stack(self.inner.to_primitive(self._inner_part(state)), self._concentrations(state))

    def to_conserved(self, primitive: Vector) -> Vector:
        fluid = self.inner.to_conserved(self._inner_part(primitive))
        return stack(fluid, primitive[0] * self._own_part(primitive))

    def flux(self, state: Vector) -> Vector:
        flux = self.inner.flux(self._inner_part(state))
        return stack(flux, flux[0] * self._concentrations(state))

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        flux = self.inner.riemann_flux(self._inner_part(left), self._inner_part(right))
        return self._upwinded(flux, left, right)

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        """Mass that is added or taken has the concentrations that are there."""
        rates = self.inner.source(self._inner_part(state), position, time)
        return None if rates is None else stack(rates, rates[0] * self._concentrations(state))

    def reflect(self, state: Vector) -> Vector:
        return stack(self.inner.reflect(self._inner_part(state)), self._own_part(state))

    def _image(self, values: Vector) -> Vector:
        return stack(self.inner._image(self._inner_part(values)), self._own_part(values))

    def to_characteristic(self, primitive: Vector, change: Vector) -> Vector:
        waves = self.inner.to_characteristic(self._inner_part(primitive), self._inner_part(change))
        return stack(waves, self._own_part(change))

    def from_characteristic(self, primitive: Vector, waves: Vector) -> Vector:
        fluid = self.inner.from_characteristic(self._inner_part(primitive), self._inner_part(waves))
        return stack(fluid, self._own_part(waves))

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        rates = self.inner._transport(self._inner_part(primitive), self._inner_part(change))
        if rates is None:
            return None
        normal = self._velocities()[0]
        return stack(rates, primitive[normal] * self._own_part(change))

    def _product(self, state: Vector, change: Vector) -> Vector:
        rates = self._inner_part(super()._product(state, change))
        return stack(rates, rates[0] * self._concentrations(state))

    def _sizes(self, largest: Vector, speed: Lanes) -> Vector:
        return stack(self.inner._sizes(self._inner_part(largest), speed), self._own_part(largest))

    def _scalars(self) -> list[int]:
        return list(range(len(self.inner.conserved_names()), len(self.conserved_names())))

    def _upwinded(self, flux: Vector, left: Vector, right: Vector) -> Vector:
        """This is the flux of Larrouturou, J. Comput. Phys. 95 (1991)."""
        upwind = np.where(flux[0] > 0, *map(self._concentrations, (left, right)))
        return stack(self._inner_part(flux), flux[0] * upwind)

    def _bounded(self) -> list[int]:
        return self._scalars()

    def _evenly_mixed(self, average: Vector, cell: Vector) -> Vector:
        return stack(self._inner_part(cell), cell[0] * self._concentrations(average))

    def _own_part(self, values: Vector) -> Vector:
        return values[-len(self.scalars) :]

    def _concentrations(self, state: Vector) -> Vector:
        return self._own_part(state) * (1.0 / state[0])


def carries_scalars(system: type[Equations]) -> bool:
    """A fluid: its first variable is a positive density, whose flux is that of mass."""
    first = {*system.conserved[:1], *system.primitive[:1]}
    return first == {"density"} and "density" in system.positive


def with_scalars(equations: Equations, names: tuple[str, ...]) -> Equations:
    if not names:
        return equations
    return PassiveScalars(dimension=equations.dimension, inner=equations, scalars=names)
