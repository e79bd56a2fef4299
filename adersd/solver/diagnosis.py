"""Say in words why a step failed. All ranks ask together."""

from collections.abc import Callable, Iterator

import numpy as np

from adersd.case import Case
from adersd.jit.language import Lanes
from adersd.limiter.finite_volume.relaxation import FAULT_PLACE, FAULT_TIME
from adersd.mesh.sampling import place_in
from adersd.physics.carrier import own_count
from adersd.physics.equations import Equations
from adersd.physics.extension import layer_of, layers_at
from adersd.physics.extensions.source import Source, complaint
from adersd.physics.stiffness import STEP_SHARE, UNSTABLE, source_name
from adersd.physics.traits import max_diffusivity, sourced_variables
from adersd.sd.layout.tiling import NEW_AVERAGES
from adersd.solver.breakdown import Measure, extreme_state, first_fault, listed
from adersd.solver.build.wiring import Wiring
from adersd.solver.build.workspace import Workspace
from adersd.solver.checks.single import is_single
from adersd.solver.estimates import limiter_of
from adersd.solver.sides.conditions import given_states
from adersd.solver.source_faults import source_fault
from adersd.solver.step import HALVINGS, INADMISSIBLE
from adersd.solver.step_rule import element_rates, wave_speeds

_JUST_AFTER = 1 + 1e-6
_RUNAWAY = 1e12  # the time so far, over the time scale of a source that has run away
_LET_IT_VANISH = (
    "It may drive a variable to 0 or to infinity; let it vanish before that, as in"
    " where(temperature > 0.01, ..., 0)"
)


def cause_of(
    outcome: int, workspace: Workspace, wiring: Wiring, state: Callable[[], np.ndarray], time: float
) -> str:
    """`state` gives the last good averages, which overwrite the candidate."""
    case, found = workspace.case, next(map(str, wiring.linker.errors), None)
    if outcome == INADMISSIBLE:
        found = first_fault(case.equations, workspace.region, _candidate(workspace, wiring))
    cause = next(filter(None, workspace.ranks.gather(found)), None)
    stuck = (
        _stuck_cell(case, fault) for fault in wiring.limiter.faults if fault[FAULT_TIME] > time
    )
    if stuck_cell := next(filter(None, workspace.ranks.gather(next(stuck, None))), None):
        return stuck_cell
    if blame := _blame_on_source(case, wiring.steppers[0].control.source_rate[0], time):
        return blame
    if outcome != INADMISSIBLE:
        if cause:
            return cause
        cause = _why_no_step(workspace, wiring, state, time)
    elif case.limiter.enabled:
        cause = cause or "a substep of the limiter became inadmissible"
        cause += f", even with the time step halved {HALVINGS} times"
    else:
        cause = f"{cause}; shocks need limiter.enabled = true, and smooth flow a stable time step"
    if outcome == INADMISSIBLE and layer_of(case.equations, Source):
        spoilt = ~np.isfinite(_candidate(workspace, wiring)).all(axis=0)
        if fault := source_fault(workspace, wiring, state(), spoilt, time):
            return fault.explaining(cause)
    if is_single(case):
        cause += '. Seven digits may be too few: try scheme.precision = "double"'
    return cause


def _why_no_step(
    workspace: Workspace, wiring: Wiring, state: Callable[[], np.ndarray], time: float
) -> str:
    case, control = workspace.case, wiring.steppers[0].control
    speeds, diffusivity = control.peaks.speeds[: case.dimension], control.peaks.diffusivity[0]
    with np.errstate(all="ignore"):
        wave_rate = element_rates(case).crossing_rate(speeds)
        is_viscous = control.rule.paces[0].viscous_weight * diffusivity > wave_rate
    peak = diffusivity if is_viscous else np.max(speeds)

    def measure(equations: Equations, line: np.ndarray) -> Lanes:
        return (
            max_diffusivity(equations, line) if is_viscous else wave_speeds(equations, line).max(0)
        )

    def extreme(states: np.ndarray) -> tuple[float, str]:
        own = extreme_state(case.equations, workspace.region, states, measure)
        return max(workspace.ranks.gather(own), key=lambda found: found[0])

    attempted, (greatest, place) = extreme(_candidate(workspace, wiring)), extreme(state())
    if greatest < 0.5 * peak <= attempted[0] <= 2 * peak:  # an attempt ran into it
        greatest, place = attempted
    for given in _given_extremes(case, time, measure):
        greatest, place = given if given[0] > greatest else (greatest, place)
    if is_viscous and greatest == np.inf:
        return f"the viscosity or diffusivity became negative or infinite {place}"
    cause = "the viscosity or diffusivity leaves" if is_viscous else "the wave speeds leave"
    found = (
        f"the greatest is {greatest:.4g}" if greatest < np.inf else "one is negative or not finite"
    )
    cause += f" no time step: {found} {place}"
    if not (greatest == np.inf or peak <= 2 * greatest):
        cause += f"; within a subcell it reaches {peak:.4g}"
    return cause


def _given_extremes(case: Case, time: float, measure: Measure) -> Iterator[tuple[float, str]]:
    """As `extreme_state`, of each side's given state just after this time."""
    for part, states in given_states(case, max(time * _JUST_AFTER, time / _JUST_AFTER)):
        *_, (system, own) = layers_at(case.equations, states)
        with np.errstate(all="ignore"):
            found = np.broadcast_to(measure(system, own), own.shape[1:])
        k, names = np.argmax(np.nan_to_num(found)), system.primitive_names()
        place = place_in(case.grid, tuple(part.points[:, k]))
        state = listed(names, system.to_primitive(own)[:, k])
        yield found[k], f"at {place} on boundary.{part.name}, where {state}"


def _stuck_cell(case: Case, fault: np.ndarray) -> str:
    """Describe a fine cell whose stiff source could not be integrated."""
    position, state = np.split(fault[FAULT_PLACE:, None], [case.dimension])
    with np.errstate(all="ignore"):
        primitive = case.equations.to_primitive(state)[: own_count(case.equations), 0]
    place = place_in(case.grid, tuple(position[:, 0]))
    place = f"at {place}, where {listed(case.equations.primitive_names(), primitive)}"
    if problem := complaint(case.equations, state, position, fault[FAULT_TIME]):
        return f"{problem}, {place}"
    name = source_name(case.equations)
    if name == "[source]":
        name = " with ".join(f"source.{key}" for key in sourced_variables(case.equations))
    return f"{name} cannot be integrated {place}. {_LET_IT_VANISH}"


def _blame_on_source(case: Case, rate: float, time: float) -> str | None:
    fixed_step, name = case.time.dt, source_name(case.equations)
    if fixed_step and fixed_step * rate > UNSTABLE:
        return (
            f"{name} is too stiff for time.dt = {fixed_step:g}; remove that, or make it"
            f" {STEP_SHARE / rate:.2g} at most"
        )
    if rate * time > _RUNAWAY:
        return f"the time scale of {name} has fallen to {1 / rate:.2g}. {_LET_IT_VANISH}"
    return None


def _candidate(workspace: Workspace, wiring: Wiring) -> np.ndarray:
    own = limiter_of(workspace.case).candidate(workspace.shared, workspace.region.shape)
    return workspace.blocks(wiring.places[NEW_AVERAGES])[...] if own is None else own
