"""An `outflow` side across which [equilibrium] is stratified has the initial state beyond it.

If the flow went on as it is inside, gas would pour in ever faster at the top of an atmosphere.
"""

from dataclasses import replace

import numpy as np

from adersd.case import Case
from adersd.case.tables.boundaries import Condition
from adersd.physics.equations import AXES
from adersd.physics.traits import positive_variables

_STRATIFIED = 1e-3  # the mesh's length over the scale height
_SAMPLES = 64  # along each axis of a side
_DEPTH = 1e-3  # of the mesh's length: how far inside the second sample lies


def with_open_sides_held(case: Case) -> Case:
    held = tuple(field.at(0.0) for field in case.initial_state)
    sides = {
        name: tuple(Condition("state", c.where, held) if c.type == "outflow" else c for c in side)
        for name, side in case._sides.items()
        if any(c.type == "outflow" for c in side) and _is_stratified(case, name)
    }
    return replace(case, _sides=case._sides | sides)


def _is_stratified(case: Case, side: str) -> bool:
    mesh, shares = case.mesh, [(np.arange(_SAMPLES) + np.sqrt(0.5)) / _SAMPLES] * case.dimension
    axis, depths = AXES.index(side[0]), np.array([1e-9, _DEPTH])
    shares[axis] = depths if side.endswith("lower") else 1 - depths
    lines = (a + (b - a) * s for a, b, s in zip(mesh.lower, mesh.upper, shares, strict=True))
    position = np.ix_(*lines)
    with np.errstate(all="ignore"):
        logs = [np.log(case.equilibrium[k](position)) for k in positive_variables(case.equations)]
        return any((abs(np.diff(log, axis=axis)) > _STRATIFIED * _DEPTH).any() for log in logs)
