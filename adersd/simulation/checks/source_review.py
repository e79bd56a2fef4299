"""What a source does to the first state, before anything is compiled."""

import numpy as np

from adersd.case import Case
from adersd.mesh.boxes import Slab
from adersd.physics.equations import AXES
from adersd.physics.extension import layer_at, layer_of
from adersd.physics.extensions.source import Source
from adersd.physics.stiffness import may_be_stiff, source_rate
from adersd.solver.checks.single import check_source


def first_source_rate(case: Case, slab: Slab, states: np.ndarray, time: float) -> float:
    """The greatest in a slab's `fluid_states`. A rate that is no number is refused."""
    if not may_be_stiff(case.equations):
        return 0.0
    lines = [case.grid.centres(axis)[cut] for axis, cut in enumerate(slab[::-1])]
    position = np.array(np.meshgrid(*lines[::-1], indexing="ij")[::-1])
    position = case.grid.fluid_states(slab, position)
    if layer_of(case.equations, Source):
        _check_finite(case, states, position, time)
    check_source(case, states, position, time)
    largest = abs(states).max(axis=1)
    return float(np.max(source_rate(case.equations, states, position, np.float64(time), largest)))


def _check_finite(case: Case, states: np.ndarray, position: np.ndarray, time: float) -> None:
    source, states = layer_at(case.equations, Source, states)
    rates = source.added_source(states, position, np.float64(time))
    for name, values in zip(source.conserved_names(), rates, strict=True):
        if name in source.rates.variables and not (is_finite := np.isfinite(values)).all():
            at = is_finite.argmin()
            place = ", ".join(f"{a} = {x:.6g}" for a, x in zip(AXES, position[:, at], strict=False))
            raise case.error(f"source.{name}", f"is {values[at]} at {place}, t = {time:.6g}")
