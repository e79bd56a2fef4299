"""Turn the equations to an axis. States are rotated as they are read, so one kernel serves all."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import reduce

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.language import Mask, Vector
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension
from adersd.physics.extensions.mapped.frames import stored_order
from adersd.physics.traits import along, margin


@dataclass(frozen=True)
class Direction:
    equations: Equations
    components: tuple[int, ...]  # the variables, normal components first unless the mesh is mapped


def directions(equations: Equations) -> tuple[Direction, ...]:
    axes = range(equations.dimension)
    return tuple(Direction(along(equations, k), tuple(stored_order(equations, k))) for k in axes)


def systems_of(directions: Sequence[Direction]) -> list[Equations]:
    """In a formula: all read the first one's parameters, so that work for two axes is done once."""
    return [_with_parameters_of(directions[0].equations, d.equations) for d in directions]


def _with_parameters_of(first: Equations, own: Equations) -> Equations:
    values = {field.name: getattr(first, field.name) for field in fields(first)}
    if isinstance(first, Extension) and isinstance(own, Extension):
        values["inner"] = _with_parameters_of(first.inner, own.inner)
    system: Equations = object.__new__(own._layout.python)  # type: ignore[attr-defined]
    vars(system).update(values, _normal=own._normal)
    return system


@formula
def has_flux(direction: Direction, state: Vector) -> Mask:
    return margin(direction.equations, state) > 0


def is_valid(equations: Equations, state: Vector) -> Mask:
    """Admissible and finite."""
    return equations.admissible(state) & np.isfinite(reduce(np.add, state))
