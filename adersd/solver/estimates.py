"""What follows from a case without compiling anything: its plan, its partition, its time step."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from adersd.ader.plan import (
    DEC_RADAU,
    LEAST_ITERATIONS,
    MAX_ORDER,
    Plan,
    adaptive_plan,
    plan,
    radau_plan,
)
from adersd.case import Case
from adersd.parallel.partition import Partition, partition
from adersd.physics import traits
from adersd.physics.carrier import uncarried
from adersd.physics.equations import Equations
from adersd.physics.riemann import speed_may_peak
from adersd.physics.traits import is_diffusive, max_diffusivity
from adersd.sd import stability
from adersd.sd.viscous.operators import real_limit, spectral_radius

_SAFETY = 0.9
_SHOCK_TIME_ORDER = 3  # the fewest evaluations per unit of time, from order 4 in space on
_PAPER_COURANT = 0.4
_POINTS_PER_THREAD = 4096  # with fewer, waiting for each other costs more than threads gain
_THINNEST = 4  # subcells across a rank's box


def plan_of(case: Case) -> Plan:
    scheme = case.scheme
    if scheme.tolerance:
        return adaptive_plan(scheme.method, scheme.nodes)
    order = scheme.time_order or scheme.order
    if scheme.method == DEC_RADAU:
        found = radau_plan(order)
    else:
        found = plan(scheme.method, scheme.nodes, order)
    if not (follows_paper(case) and found.sweeps[-1].ghost):
        return found
    # The paper's limiter needs the fluxes of every input of the last sweep, so u_n is formed too.
    *earlier, before, last = found.sweeps
    matrix = np.vstack([0 * before.matrix[:1], before.matrix[1:]])
    return Plan((*earlier, replace(before, matrix=matrix), replace(last, ghost=False)))


def paces(case: Case) -> list[Case]:
    """The case itself; and then, if it may differ, as it takes a step at strong shocks.

    They gain nothing from a high order in time, so the default is then the cheapest one. Only
    positive variables tell a shock's strength, and not where they follow an equilibrium.
    """
    scheme = case.scheme
    is_chosen = scheme.time_order or scheme.tolerance or scheme.cfl or case.time.dt
    if is_chosen or not has_fine_cells(case) or scheme.order < _SHOCK_TIME_ORDER:
        return [case]
    if case.equilibrium or not case.equations.positive:
        return [case]
    is_default = (scheme.method, scheme.nodes) == ("aderdu", "lobatto")
    cheapest = {"time_order": _SHOCK_TIME_ORDER} | ({"method": DEC_RADAU} if is_default else {})
    return [case, replace(case, scheme=scheme.model_copy(update=cheapest))]


def is_paced_locally(case: Case) -> bool:
    """Whether a step at strong shocks sums the speeds along the axes element by element.

    It cannot where a speed holds for the whole mesh: one that the solver sets, or a scalar law's.
    """
    equations = case.equations
    is_global = traits.reads_from_solver(equations) or speed_may_peak(uncarried(equations))
    return len(paces(case)) > 1 and not is_global


def follows_paper(case: Case) -> bool:
    return case.limiter.enabled and case.limiter.recipe == "paper"


def has_fine_cells(case: Case) -> bool:
    return case.limiter.enabled and not follows_paper(case)


def useful_threads(points: int, cores: int) -> int:
    return max(1, min(cores, points // _POINTS_PER_THREAD))


def partition_of(case: Case, ranks: int) -> Partition:
    elements, thinnest = case.mesh.elements, -(-_THINNEST // case.scheme.order)
    if found := partition(elements, ranks, thinnest):
        return found
    raise case.error(
        "mesh.elements",
        f"{' x '.join(map(str, elements))} elements cannot be cut into {ranks} boxes that are at"
        f" least {thinnest} thick; use fewer ranks, or a number with smaller factors",
    )


def courant_limit(case: Case, states: np.ndarray) -> float:
    """For a flow whose largest speeds, and speed of sound, are among these states."""
    if not _uses_hllc(case):
        return _limit(case, stability.courant_limit, _is_upwind(case))
    # The fastest wave must keep to the upwind limit, and sound alone to that of a gas at rest.
    inverse_spacings = 1 / case.grid.element_widths()
    sound = largest_sound_speed(case.equations, states) * sum(inverse_spacings)
    whole = np.dot(largest_speeds(case.equations, states), inverse_spacings)
    at_rest = _limit(case, stability.acoustic_limit, case.dimension)
    return min(_limit(case, stability.courant_limit, True), at_rest * whole / sound)


def courant_number(case: Case) -> float:
    """At a shock HLLC meets waves of every speed, so its default is within Rusanov's limit too."""
    return case.scheme.cfl or _default_courant_number(case)


def _default_courant_number(case: Case) -> float:
    general = _limit(case, stability.courant_limit, _is_upwind(case))
    own = _limit(case, stability.acoustic_limit, case.dimension) if _uses_hllc(case) else general
    return min(_SAFETY * own, general, _PAPER_COURANT if follows_paper(case) else math.inf)


def diffusive_limit(case: Case) -> float:
    """The greatest stable product of the diffusivity and the time step, if there are no waves."""
    if not is_diffusive(case.equations):
        return math.inf
    radius = spectral_radius(case.scheme.order) * inverse_square_widths(case)
    return min(map(real_limit, _time_orders(case))) / radius


def diffusive_reach(case: Case) -> float:
    """The part of that limit which a step uses. It shrinks with a `cfl` below the default."""
    reach = _SAFETY * diffusive_limit(case)
    if case.scheme.cfl and reach < math.inf:
        return reach * min(1.0, case.scheme.cfl / _default_courant_number(case))
    return reach


def inverse_square_widths(case: Case) -> float:
    return sum(case.grid.element_width(axis) ** -2 for axis in range(case.dimension))


def _uses_hllc(case: Case) -> bool:
    return case.equations._dissipation() == "acoustic"


def _is_upwind(case: Case) -> bool:
    return case.equations._dissipation() == "upwind"


def _limit(case: Case, analysis: Callable[[int, int, Any], float], option: int) -> float:
    return min(analysis(case.scheme.order, k, option) for k in _time_orders(case))


def _time_orders(case: Case) -> Sequence[int]:
    """Those that a step can end with."""
    if case.scheme.tolerance:
        return range(LEAST_ITERATIONS + 1, MAX_ORDER + 1)
    return [case.scheme.time_order or case.scheme.order]


def longest_step(case: Case, sound_speed: float = 0.0) -> float:
    """The waves may give no warning of what a source is about to do.

    Gravity is harmless while it adds less than the speed of sound in a step.
    """
    if not (rate := traits.acceleration(case.equations)):
        return math.inf
    return max(case.time.end / max(case.grid.shape), sound_speed / rate)


def wave_speeds(equations: Equations, states: np.ndarray) -> np.ndarray:
    """(axis, points) The fastest at each of the states (variable, points)."""
    speeds = np.empty((equations.dimension, states.shape[1]))
    for axis, row in enumerate(speeds):
        row[:] = traits.along(equations, axis).max_speed(states[traits.rotation(equations, axis)])
    return speeds


def largest_speeds(equations: Equations, states: np.ndarray) -> np.ndarray:
    return wave_speeds(equations, states).max(axis=1, initial=0.0)


def largest_sound_speed(equations: Equations, states: np.ndarray) -> float:
    return float(np.max(traits.sound_speed(equations, equations.to_primitive(states))))


def largest_diffusivity(equations: Equations, states: np.ndarray) -> float:
    return float(np.max(max_diffusivity(equations, states)))


def viscous_step(case: Case, states: np.ndarray, reach: float) -> float:
    """The time step that diffusion alone would allow."""
    diffusivity = largest_diffusivity(case.equations, states)
    return reach / diffusivity if diffusivity else math.inf


def stable_step(case: Case, averages: np.ndarray, courant: float, reach: float = math.inf) -> float:
    """The time step that these subcell averages allow, at most the whole run."""
    mesh, states = case.grid, averages.reshape(len(averages), -1)
    rate = case.grid.crossing_rate(largest_speeds(case.equations, states))
    rate += courant / (mesh.order * viscous_step(case, states, reach))
    return min(courant / (mesh.order * rate) if rate else math.inf, case.time.end)
