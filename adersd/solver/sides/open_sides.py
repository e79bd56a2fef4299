"""An `outflow` side across which [equilibrium] is stratified has the initial state beyond it.

If the flow went on as it is inside, gas would pour in ever faster at the top of an atmosphere.
"""

from dataclasses import replace

import numpy as np

from adersd.case import Case
from adersd.case.tables.boundaries import Condition, side_name
from adersd.mesh.boxes import Side
from adersd.physics.traits import positive_variables

_STRATIFIED = 1e-3  # the mesh's length over the scale height
_SAMPLES = 64  # along each axis of a side
_DEPTH = 1e-3  # of the mesh's length: how far inside the second sample lies


def with_open_sides_held(case: Case) -> Case:
    held = tuple(field.at(0.0) for field in case.initial_state)
    sides = {
        side_name(where): tuple(
            Condition("state", c.where, held) if c.type == "outflow" else c for c in side
        )
        for where, side in ((where, case.conditions(*where)) for where in case.grid.sides)
        if any(c.type == "outflow" for c in side) and _is_stratified(case, where)
    }
    return replace(case, _sides=case._sides | sides)


def _is_stratified(case: Case, where: Side) -> bool:
    mesh, (axis, side) = case.grid, where
    points = np.repeat(mesh.on_side(where, _SAMPLES)[..., None], 2, axis=-1)
    points[axis] = mesh.across(axis, abs(side - np.array([1e-9, _DEPTH])))
    fields = (case.equilibrium[k] for k in positive_variables(case.equations))
    with np.errstate(all="ignore"):
        changes = (abs(np.diff(np.log(field(tuple(points))))) for field in fields)
        return any((change > _STRATIFIED * _DEPTH).any() for change in changes)
