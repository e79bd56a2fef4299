"""One rule gives the time step, in the compiled time loop and in `--check`:

    1 / dt = order / C * sum over axes of speed / element width + diffusivity / reach

C is the Courant number, and the reach comes from the viscous operator's spectral radius. A source
may shorten the step further. Where the elements differ, the widths are the narrowest's, and each
speed counts as much as it would there: see `sd.element_rates`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.ader.plan import LEAST_ITERATIONS, MAX_ORDER
from adersd.case import Case
from adersd.mesh.mapped.elements import cofactors, length
from adersd.physics import traits
from adersd.physics.carrier import uncarried
from adersd.physics.equations import Equations
from adersd.physics.extensions.mapped.frames import facet_of
from adersd.physics.riemann import speed_may_peak
from adersd.physics.stiffness import STEP_SHARE
from adersd.sd import stability
from adersd.sd.element_rates import ElementRates, rates_of
from adersd.sd.viscous.operators import real_limit, spectral_radius
from adersd.solver.estimates import limiter_of, paces, source_treatment

_SAFETY = 0.9
_WORTH_IMPLICIT = 1.1  # a source that would shorten the step so many times is taken implicitly
EXPLICIT, IMPLICIT, AUTO = range(3)


@dataclass(frozen=True)
class Pace:
    """An order in time allows this much."""

    courant: float  # over the order in space
    viscous_weight: float  # a diffusivity times it counts as speed over width


@dataclass(frozen=True, kw_only=True)
class StepRule:
    paces: tuple[Pace, ...]  # the usual one, and that at strong shocks
    is_local: int  # whether the second sums the speeds along the axes element by element
    fixed: float  # 0 to follow the speeds
    longest: float  # with a source; unless it takes longer to add the speed of sound
    acceleration: float
    evens_before: float  # the steps up to an output time before this one are all of one length
    retakes: int  # whether a step is taken again if its waves outrun it
    treatment: int  # of a source that may be stiff


def step_rule(case: Case) -> StepRule:
    equations = case.equations
    usual, *rough = (pace_at(c, courant_number(c), _diffusive_reach(c)) for c in paces(case))
    # A speed that the solver sets, or a scalar law's, holds for the whole mesh.
    is_global = traits.reads_from_solver(equations) or speed_may_peak(uncarried(equations))
    acceleration = traits.acceleration(equations)
    # Where only the waves themselves change their speeds, the paper's step is the paper's.
    may_retake = traits.has_source(equations) or not limiter_of(case).works_on_subcells
    return StepRule(
        paces=(usual, *(rough or [usual])),
        is_local=int(bool(rough) and not is_global),
        fixed=case.time.dt or 0.0,
        # The waves may give no warning of what a source is about to do.
        longest=case.time.duration / max(case.grid.shape) if acceleration else math.inf,
        acceleration=acceleration,
        # A steady state depends a little on the step, so a short one would stir the flow again.
        evens_before=case.time.end if case.time.steady else -math.inf,
        retakes=int(may_retake and not case.time.dt),
        treatment=("explicit", "implicit", "auto").index(source_treatment(case)),
    )


def total_rate(pace: Pace, wave_rate: float, diffusivity: float) -> float:
    return wave_rate + pace.viscous_weight * diffusivity


def allowed_step(rule: StepRule, stable: float, sound_speed: float, source_rate: float) -> float:
    """Shorten a stable step for a source. Gravity may add up to the speed of sound in it."""
    longest = max(rule.longest, sound_speed / rule.acceleration)
    dt = longest if stable > longest else stable
    return STEP_SHARE / source_rate if dt * source_rate > STEP_SHARE else dt


def goes_implicit(rule: StepRule, dt: float, source_rate: float) -> bool:
    """Tell whether a step that the waves allow takes the source implicitly."""
    is_stiff = dt * source_rate > _WORTH_IMPLICIT * STEP_SHARE
    return rule.treatment == IMPLICIT or (rule.treatment == AUTO and is_stiff)


def step_setter(
    rule: StepRule, pace: Pace, rates: tuple[Any, Any, Any], sound_speed: float, is_implicit: bool
) -> str:
    """Say what sets a step. `rates` has the waves', a diffusivity, and an explicit source's."""
    wave_rate, diffusivity, source_rate = map(np.float64, rates)
    with np.errstate(all="ignore"):
        stable = pace.courant / total_rate(pace, wave_rate, diffusivity)
        capped, dt = (
            allowed_step(rule, stable, np.float64(sound_speed), r) for r in (0, source_rate)
        )
    found = "diffusion" if pace.viscous_weight * diffusivity > wave_rate else "the waves"
    found = "the source" if dt < capped else "time.end" if capped < stable else found
    return ("time.dt" if rule.fixed else found) + ", with the source implicit" * is_implicit


def element_rates(case: Case) -> ElementRates:
    return rates_of(case.grid, bool(case.equations.vectors))


def _rates_of(case: Case, states: np.ndarray, position: Any) -> tuple[float, float]:
    """Give the waves' rate, and the diffusivity that counts."""
    rates = element_rates(case)
    speeds, diffusivities = counted_speeds(case, rates, states, position)
    return rates.crossing_rate(speeds.max(axis=1, initial=0.0)), float(np.max(diffusivities))


def stable_step(case: Case, states: np.ndarray, pace: Pace, position: Any = None) -> float:
    """Give the step that the waves and the diffusion of some states (variable, points) allow.

    Without their position (axis, points), they are taken to be in the narrowest element.
    """
    rate = total_rate(pace, *_rates_of(case, states, position))
    return pace.courant / rate if rate else math.inf


def counted_speeds(
    case: Case, rates: ElementRates, states: np.ndarray, position: Any
) -> tuple[np.ndarray, Any]:
    """Give the states' speeds (axis, points) and diffusivities, as the narrowest element's."""
    equations, (for_waves, for_diffusion) = case.equations, rates.in_narrowest(position)
    speeds = speeds_along_mesh(case, states, position) * for_waves
    return speeds, traits.max_diffusivity(equations, states) * for_diffusion


def speeds_along_mesh(case: Case, states: np.ndarray, position: Any) -> np.ndarray:
    """(axis, points) Give `wave_speeds` along the mesh's own axes; without a position, a bound."""
    if not (grid := case.grid.mapped):
        return wave_speeds(case.equations, states)
    if position is None:
        speeds = wave_speeds(case.equations, states)
        return np.broadcast_to(np.linalg.norm(speeds, axis=0), speeds.shape)
    vectors = grid.handedness * cofactors(grid.tangents_at(position))
    facets = (facet_of(case.equations, vector / length(vector)) for vector in vectors)
    found = (facet.system.max_speed(facet.turned(states)) for facet in facets)
    return np.array([np.broadcast_to(speeds, states.shape[1:]) for speeds in found])


def first_step(
    case: Case, states: np.ndarray, source_rate: float = 0.0, position: Any = None
) -> float:
    """Give the step that a run from these states would try first, before any shock is seen."""
    rule, sound = step_rule(case), np.float64(largest_sound_speed(case.equations, states))
    with np.errstate(all="ignore"):
        stable = stable_step(case, states, rule.paces[0], position)
        dt = allowed_step(rule, stable, sound, 0.0)
        if not goes_implicit(rule, min(dt, case.time.duration), source_rate):
            dt = allowed_step(rule, stable, sound, source_rate)
    return rule.fixed or min(float(dt), case.time.duration)


def first_step_setter(case: Case, states: np.ndarray, source_rate: float, position: Any) -> str:
    rule, sound = step_rule(case), largest_sound_speed(case.equations, states)
    is_implicit = goes_implicit(rule, first_step(case, states, 0.0, position), source_rate)
    rates = *_rates_of(case, states, position), 0.0 if is_implicit else source_rate
    return step_setter(rule, rule.paces[0], rates, sound, bool(is_implicit))


def pace_at(case: Case, courant: float, reach: float) -> Pace:
    return Pace(courant / case.scheme.order, courant / case.scheme.order / reach)


def courant_limit(case: Case, states: np.ndarray) -> float:
    """For a flow whose largest speeds, and speed of sound, are among these states."""
    if not _uses_hllc(case):
        return _limit(case, stability.courant_limit, _is_upwind(case))
    # The fastest wave must keep to the upwind limit, and sound alone to that of a gas at rest.
    inverse_spacings = element_rates(case).greatest_of_waves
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
    return min(_SAFETY * own, general, limiter_of(case).most_courant)


def diffusive_limit(case: Case) -> float:
    """The greatest stable product of the diffusivity and the time step, if there are no waves."""
    if not traits.is_diffusive(case.equations):
        return math.inf
    radius = spectral_radius(case.scheme.order) * element_rates(case).greatest_of_diffusion
    return min(map(real_limit, _time_orders(case))) / radius


def _diffusive_reach(case: Case) -> float:
    """The part of that limit which a step uses. It shrinks with a `cfl` below the default."""
    reach = _SAFETY * diffusive_limit(case)
    if case.scheme.cfl and reach < math.inf:
        return reach * min(1.0, case.scheme.cfl / _default_courant_number(case))
    return reach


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
    return float(np.max(traits.max_diffusivity(equations, states)))
