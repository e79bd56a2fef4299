"""The course of the limiter in one step."""

from dataclasses import dataclass

from adersd.jit.formulas import inline
from adersd.jit.routines import Routine, run
from adersd.limiter.marks import ACTIVE, FLAGGED
from adersd.parallel.team import Team, anyone, wait
from adersd.sd.survey import NEW, OLD


@dataclass(frozen=True)
class Limiter:
    team: Team
    unsteady: int  # whether given ghosts change in time
    fill_ghosts: Routine
    find_primitives: Routine
    flag_subcells: Routine
    activate: Routine
    choose_fluxes: Routine
    apply_fluxes: Routine


def limit(limiter: Limiter, moment: int, substeps: int, time: float, dt: float) -> float:
    """Mend the candidate in NEW, or return 1. Given ghosts start at their `moment`."""
    team = limiter.team
    wait(team)
    # What flows in during the step belongs among the bounds.
    run(limiter.fill_ghosts, OLD, moment, moment + substeps)
    run(limiter.fill_ghosts, NEW, moment + substeps, moment + substeps)
    run(limiter.find_primitives)
    wait(team)
    if not anyone(team, run(limiter.flag_subcells)):
        return 0.0
    for everywhere in range(2):
        run(limiter.activate, everywhere)
        if not _redo(limiter, moment, substeps, ACTIVE if everywhere else FLAGGED, time, dt):
            return 0.0
    return 1.0


@inline
def _redo(
    limiter: Limiter, moment: int, substeps: int, own_source: int, time: float, dt: float
) -> bool:
    """Take the step again in the active elements, and tell whether that failed."""
    team, tau, failures = limiter.team, dt / substeps, 0.0
    for k in range(substeps):
        which, elapsed = NEW if k else OLD, dt * ((k + 1) / substeps)
        if k or limiter.unsteady:
            wait(team)
            run(limiter.fill_ghosts, which, moment + k, moment + k)
        run(limiter.choose_fluxes, which, tau)
        wait(team)
        failures += run(limiter.apply_fluxes, which, own_source, time + k * tau, tau, elapsed)
    return anyone(team, failures)
