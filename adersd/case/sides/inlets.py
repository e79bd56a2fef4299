"""Turn an inlet's keys into the state of its reservoir, which the solver takes as a given state.

That gas creeps along the inlet's direction, too slowly for its pressure to differ from the total.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from adersd.case.expressions.expression import Expression, combined, constant
from adersd.case.sides.conditions import Condition, Conditions
from adersd.physics.equations import Equations
from adersd.physics.thermal import density_at
from adersd.physics.traits import components, scalar_names

INLET = "inlet"
_CREEP = 1e-8  # about its Mach number


def carried_keys(field_keys: Iterable[str]) -> list[str]:
    """Pick the keys of [initial] that an inlet takes too: the scalars', or a magnetic field's."""
    gas = "density", "pressure", "velocity"
    return [key for key in field_keys if key not in gas and key.rpartition("_")[0] != "velocity"]


def with_reservoirs(
    sides: dict[str, Conditions], equations: Equations, initial: Mapping[str, Expression]
) -> dict[str, Conditions]:
    """A scalar that is left out is 0. Any other variable keeps its initial value on the side."""
    fields = {name: field.at(0.0) for name, field in initial.items()}
    fields |= dict.fromkeys(scalar_names(equations), constant(0.0))
    return {
        name: tuple(_completed(c, equations, fields) if c.type == INLET else c for c in side)
        for name, side in sides.items()
    }


def _completed(inlet: Condition, equations: Equations, fields: dict[str, Expression]) -> Condition:
    given, velocity = inlet.parameters, components(equations, "velocity")
    (pressure,), (temperature,) = given["total_pressure"], given["total_temperature"]
    fields = fields | {name: given[name][0] for name in fields if name in given}

    def density(*both: Any) -> Any:
        return density_at(equations, *both)

    fields |= {"pressure": pressure, "density": combined(density, pressure, temperature)}
    fields |= dict.fromkeys(velocity, constant(0.0))
    for name, part in zip(velocity, direction := given.get("direction", ()), strict=False):
        fields[name] = combined(_creeping, temperature, part, *direction)
    return replace(inlet, state=tuple(fields[name] for name in equations.primitive_names()))


def _creeping(temperature: Any, part: Any, *direction: Any) -> Any:
    return _CREEP * np.sqrt(temperature / sum(each * each for each in direction)) * part
