"""A viscosity, a conductivity or a resistivity is a number, a field, or a law in the state."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from adersd.jit.language import Lanes, Vector, static
from adersd.physics import thermal
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension, layers
from adersd.physics.run_values import RunValues


@dataclass(frozen=True, eq=False)
class Law:
    """A pointwise function of its values, the `thermal.VARIABLES` by name, and its parts.

    It is compiled into the kernels, whose names hold its `repr`. So that shows no number.
    """

    text: str = field(repr=False)
    function: Callable[[RunValues, dict[str, Any], Vector], Lanes] = field(repr=False)
    values: RunValues = field(repr=False)  # as the case gives them
    variables: frozenset[str] = field(repr=False)  # those that it uses
    parts: tuple[Any, ...] = field(repr=False)  # they depend on position, and so are carried


class Coefficient(Extension):
    """The attribute that `_key` names holds the coefficient, or else the values of its parts."""

    _key: ClassVar[str]

    law: Law | None = static()
    law_values: RunValues | None = None  # where a kernel reads them
    wall_temperatures: tuple[float, ...] = ()  # the extremes, at which a law sets the step too

    def coefficient_at(self, *values: Lanes) -> Lanes:
        """Give it at these `thermal.VARIABLES`. A part's polynomial may dip, but not below 0."""
        found = self.as_given(*values)
        return np.where(found < 0, 0.0, found) if self.law and self.law.parts else found

    def as_given(self, *values: Lanes) -> Lanes:
        own = getattr(self, self._key)
        if self.law is None or (numbers := self.law_values) is None:
            return own
        return self.law.function(numbers, dict(zip(thermal.VARIABLES, values, strict=True)), own)

    def coefficient_in(self, primitive: Vector) -> Lanes:
        if self.law is None:
            return getattr(self, self._key)
        return self.coefficient_at(*thermal.state_of(self, primitive))

    def greatest_in(self, primitive: Vector) -> Lanes:
        """Give that which the time step must bear. It is infinite if it is negative or NaN."""
        found = self.coefficient_in(primitive)
        found = np.where(found >= 0, found, np.inf)
        for temperature in self.wall_temperatures:
            density, near, _ = thermal.state_of(self, primitive)
            pressure = thermal.pressure_at(self, density, temperature, near)
            found = np.maximum(self.coefficient_at(density, pressure, temperature), found)
        return found


def layers_with_laws(equations: Equations) -> list[Coefficient]:
    return [own for own in layers(equations) if isinstance(own, Coefficient) and own.law]
