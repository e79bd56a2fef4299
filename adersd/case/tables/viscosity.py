"""physics.viscosity: a number, a function of position, or a law in the state of the gas."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from adersd.case.errors import Mistake
from adersd.case.expressions.scope import Scope
from adersd.case.rules import Rule, not_negative
from adersd.case.tables.boundaries import SOLID, Conditions
from adersd.case.tables.medium import Varying, may_vary
from adersd.case.tables.solids import in_fluid
from adersd.mesh.boxes import LOWER, UPPER
from adersd.mesh.mesh import Mesh
from adersd.physics.equations import AXES, Equations
from adersd.physics.extension import layer_of, with_layer
from adersd.physics.extensions.viscosity import LAW_VARIABLES, Law, Viscosity

_SAMPLES = 65  # of a wall's temperature, along each axis and in time


def _read(value: Any, scope: Scope) -> float | Varying | Law:
    """A constant that has the name of a variable wins."""
    variables = [name for name in LAW_VARIABLES if not scope.defines(name)]
    expression = scope.with_fields(variables).expression(value)
    if not (state := sorted(expression.names & set(variables))):
        return may_vary(not_negative()).read(value, scope)
    if others := sorted(expression.names - set(variables) | expression.data):
        raise Mistake(f"depends on {state[0]}, so it cannot depend on {others[0]} too")
    return Law(str(value), expression.pointwise)


VISCOSITY = Rule(
    _read, "a number from 0 up, or an expression", {"type": ["number", "string"], "minimum": 0}
)


def with_wall_temperatures(
    equations: Equations, sides: Mapping[str, Conditions], mesh: Mesh, end: float
) -> Equations:
    """A hot wall can be far more viscous than the gas beside it, which the time step must know."""
    viscous, found = layer_of(equations, Viscosity), []
    if not viscous or not viscous.law:
        return equations
    for name, side in sides.items():
        position, times = _points_on(name, mesh, sides), np.linspace(0, end, _SAMPLES)
        for condition in side:
            for temperature in condition.parameters.get("temperature", ()):
                values = in_fluid(temperature, mesh)([x[..., None] for x in position], times)
                found.append(values[np.isfinite(values) & (values > 0)])
    values = np.concatenate([[], *found])
    extremes = (float(values.min()), float(values.max())) if len(values) else ()
    return with_layer(equations, replace(viscous, wall_temperatures=extremes))


def _points_on(name: str, mesh: Mesh, sides: Mapping[str, Conditions]) -> Sequence[np.ndarray]:
    if name == SOLID:
        wraps = [sides[f"{axis}_lower"][0].type == "periodic" for axis in AXES[: mesh.dimension]]
        faces = product(range(mesh.dimension), (LOWER, UPPER))
        return list(np.hstack([mesh.solid_surface(face, wraps[face[0]]) for face in faces]))
    lines = list(np.linspace(mesh.lower, mesh.upper, _SAMPLES).T)
    lines[AXES.index(name[0])] = np.array([getattr(mesh, name[2:])[AXES.index(name[0])]])
    return np.ix_(*lines)
