"""What follows from a case without compiling anything: its plan, time step and memory."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from adersd.ader.plan import LEAST_ITERATIONS, MAX_ORDER, Plan, adaptive_plan, plan
from adersd.case import Case
from adersd.jit.width import WIDTH
from adersd.parallel.partition import Partition, partition
from adersd.physics.advection import Advection
from adersd.physics.equations import Equations
from adersd.physics.euler import Euler
from adersd.sd import stability
from adersd.sd.layout import GHOSTS, Layout
from adersd.sd.sweep.cover import Cover
from adersd.solver.sides import is_unsteady

_SAFETY = 0.9
_PAPER_COURANT = 0.4
_INTERPRETER_BYTES = 250e6


def plan_of(case: Case) -> Plan:
    scheme = case.scheme
    if scheme.tolerance:
        return adaptive_plan(scheme.method, scheme.nodes)
    return plan(scheme.method, scheme.nodes, scheme.time_order or scheme.order)


def follows_paper(case: Case) -> bool:
    return case.limiter.enabled and case.limiter.recipe == "paper"


def partition_of(case: Case, ranks: int) -> Partition:
    """A rank's box must be thick enough for its neighbours' ghosts, and the limiter's stencil."""
    elements, thinnest = case.mesh.elements, GHOSTS // case.scheme.order + 1
    if found := partition(elements, ranks, thinnest):
        return found
    raise case.error(
        "mesh.elements",
        f"{' x '.join(map(str, elements))} elements cannot be cut into {ranks} boxes that are at"
        f" least {thinnest} thick; use fewer ranks, or a number with smaller factors",
    )


def has_source(equations: Equations) -> bool:
    if type(equations).source is Equations.source:
        return False
    state = np.ones((len(equations.conserved_names()), 1))
    # A mistake in it is for the inspection of the equations to report.
    with np.errstate(all="ignore"), suppress(Exception):
        return equations.source(state, np.ones((equations.dimension, 1)), 0.0) is not None
    return True


def courant_limit(case: Case, states: np.ndarray) -> float:
    """For a flow whose largest speeds, and speed of sound, are among these states."""
    if not _uses_hllc(case):
        return _limit(case, stability.courant_limit, isinstance(case.equations, Advection))
    # The fastest wave must keep to the upwind limit, and sound alone to that of a gas at rest.
    inverse_spacings = [1 / case.grid.spacing(axis) for axis in range(case.dimension)]
    sound = largest_sound_speed(case.equations, states) * sum(inverse_spacings)
    whole = np.dot(largest_speeds(case.equations, states), inverse_spacings)
    at_rest = _limit(case, stability.acoustic_limit, case.dimension)
    return min(_limit(case, stability.courant_limit, True), at_rest * whole / sound)


def courant_number(case: Case) -> float:
    """At a shock HLLC meets waves of every speed, so its default is within Rusanov's limit too."""
    if case.scheme.cfl:
        return case.scheme.cfl
    general = _limit(case, stability.courant_limit, isinstance(case.equations, Advection))
    own = _limit(case, stability.acoustic_limit, case.dimension) if _uses_hllc(case) else general
    return min(_SAFETY * own, general, _PAPER_COURANT if follows_paper(case) else math.inf)


def _uses_hllc(case: Case) -> bool:
    return type(case.equations) is Euler and case.equations.riemann == "hllc"


def _limit(case: Case, analysis: Callable[[int, int, Any], float], option: int) -> float:
    return min(analysis(case.scheme.order, k, option) for k in _time_orders(case))


def _time_orders(case: Case) -> Sequence[int]:
    """Those that a step can end with."""
    if case.scheme.tolerance:
        return range(LEAST_ITERATIONS + 1, MAX_ORDER + 1)
    return [case.scheme.time_order or case.scheme.order]


def longest_step(case: Case) -> float:
    """A forced system whose waves can all stand still must not leap over the forcing."""
    can_rest = not (case.equations.positive or isinstance(case.equations, Advection))
    forced = has_source(case.equations) or is_unsteady(case)
    return case.time.end / max(case.grid.shape) if can_rest and forced else math.inf


def largest_speeds(equations: Equations, states: np.ndarray) -> np.ndarray:
    """Along each axis, over the states (variable, points)."""
    axes = range(equations.dimension)
    speeds = (equations._along(k).max_speed(states[equations._turning(k)]) for k in axes)
    return np.array([np.max(speed, initial=0.0) for speed in speeds])


def largest_sound_speed(equations: Equations, states: np.ndarray) -> float:
    return float(np.max(equations._sound_speed(equations.to_primitive(states))))


def stable_step(case: Case, averages: np.ndarray, courant: float) -> float:
    """The time step that these subcell averages allow, at most the whole run."""
    mesh, speeds = case.grid, largest_speeds(case.equations, averages.reshape(len(averages), -1))
    rate = sum(speed / mesh.spacing(axis) for axis, speed in enumerate(speeds))
    return min(courant / (mesh.order * rate) if rate else math.inf, case.time.end)


def memory_need(case: Case, elements: tuple[int, ...] | None = None) -> int:
    """Bytes, for one process that holds these elements (by default the whole mesh)."""
    elements, order = elements or case.mesh.elements, case.scheme.order
    dimension, variables = case.dimension, len(case.equations.conserved_names())
    sweeps = plan_of(case).sweeps
    field = 8 * variables * Layout(tuple(count * order for count in elements)).size
    slot = 8 * WIDTH * variables * order**dimension * Cover(elements).blocks
    stages = slot * (1 + max(len(sweep.times) for sweep in sweeps))
    limiter = field * (1 + (2 + 1 / variables) * case.limiter.enabled)
    scratch = stages + limiter + field if follows_paper(case) else max(stages, limiter)
    reuses_start = sweeps[1 if case.scheme.tolerance else -1].ghost
    start_fluxes = reuses_start * slot * dimension * (1 + 1 / order)
    arrays = field * (1 + dimension + has_source(case.equations)) + scratch + start_fluxes
    return int(_INTERPRETER_BYTES + 1.15 * arrays)  # the tables and halos take the rest
