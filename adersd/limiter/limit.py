"""The course of the limiter in one step."""

from dataclasses import dataclass

from adersd.jit.formulas import inline
from adersd.jit.routines import Routine, run
from adersd.limiter.marks import BROKEN, CLEAR, NOWHERE
from adersd.parallel.team import Team, anyone, largest, wait
from adersd.sd.survey import NEW, OLD


@dataclass(frozen=True)
class Limiter:
    team: Team
    last_watch: int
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
    worst = largest(team, run(limiter.flag_subcells))
    if worst == CLEAR:
        return 0.0
    for watch in range(NOWHERE, limiter.last_watch + 1):
        run(limiter.activate, int(worst == BROKEN), watch)
        if _redo(limiter, watch, moment, substeps, time, dt):
            return 0.0
    return 1.0


@inline
def _redo(limiter: Limiter, watch: int, moment: int, substeps: int, time: float, dt: float) -> bool:
    """Take the step again where it is active, and tell whether that succeeded."""
    team, tau = limiter.team, dt / substeps
    for k in range(substeps):
        which, elapsed = NEW if k else OLD, dt * ((k + 1) / substeps)
        if k or limiter.unsteady:
            run(limiter.fill_ghosts, which, moment + k, moment + k)
        run(limiter.choose_fluxes, which, watch, tau)
        wait(team)
        if anyone(team, run(limiter.apply_fluxes, which, watch, time + k * tau, tau, elapsed)):
            return False
    return True
