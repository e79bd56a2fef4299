"""Find the state at which [source] spoilt a step: it left a table, or a rate was not finite."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adersd.mesh.boxes import on_subcells
from adersd.mesh.fine import subgrid
from adersd.mesh.sampling import place_in
from adersd.physics.carrier import own_count
from adersd.physics.equations import Equations
from adersd.physics.extensions.source import complaint
from adersd.sd.layout.tiling import POINTS
from adersd.solver.breakdown import listed
from adersd.solver.build.wiring import Wiring
from adersd.solver.build.workspace import Workspace
from adersd.solver.estimates import limiter_of
from adersd.solver.fine_cells import FineStore
from adersd.solver.step_rule import element_rates

_SHARES = (0.0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0)  # of a variable, or of a step
_NEAR = 0.01
_AT_ONCE = 1 << 16  # states


class Fault(NamedTuple):
    share: float  # how far it is from the last good state; 0 if that has the fault itself
    words: str

    def explaining(self, symptom: str) -> str:
        """Only a fault that is near stands alone."""
        return self.words if self.share <= _NEAR else f"{self.words}. If that is not why: {symptom}"


def source_fault(
    workspace: Workspace, wiring: Wiring, averages: np.ndarray, spoilt: np.ndarray, time: float
) -> Fault | None:
    """Look in the subcells (z, y, x) whose candidate or fine cells are not finite.

    The kernels do not keep the state that was at fault within the step. So if the last good one is
    sound, ever greater changes of it are tried. All ranks ask together.
    """
    if limiter_of(workspace.case).has_fine_cells:
        elements = FineStore(workspace, math.inf).spoilt(wiring.places[POINTS])
        spoilt = spoilt | (on_subcells(elements, workspace.region.order) > 0)
    with np.errstate(all="ignore"):
        parts = list(_samples(workspace, wiring, averages, spoilt))
        found = next(_faults(workspace, parts, time, _longest_step(workspace, wiring, time)), None)
    return min(filter(None, workspace.ranks.gather(found)), key=lambda f: f.share, default=None)


def _faults(
    workspace: Workspace, parts: list[tuple[np.ndarray, np.ndarray]], time: float, dt: float
) -> Iterator[Fault]:
    equations, mesh = workspace.case.equations, workspace.region.mesh
    for share in _SHARES:
        for states, position in parts:
            for change, tried, now in _changes(equations, states, share, time, dt):
                rates = equations.source(tried, position, np.float64(now))
                faulty = ~np.isfinite(rates).all(axis=0) & equations.admissible(tried)
                at = [faulty.argmax()]
                if faulty.any() and (
                    why := complaint(equations, tried[:, at], position[:, at], now)
                ):
                    names = equations.primitive_names()[: own_count(equations)]
                    state = listed(names, equations.to_primitive(states[:, at])[:, 0])
                    place = f"at {place_in(mesh, tuple(position[:, at[0]]))}, where {state}"
                    yield Fault(share, f"{why}, {change} {place}" if share else f"{why}, {place}")


def _changes(
    equations: Equations, states: np.ndarray, share: float, time: float, dt: float
) -> Iterator[tuple[str, np.ndarray, float]]:
    """Give each in words, with the states and the time that it leads to."""
    yield f"by t = {time + share * dt:.8g}", states, time + share * dt
    primitive = equations.to_primitive(states)
    for k, name in enumerate(equations.primitive_names()[: own_count(equations) if share else 0]):
        for sign, word in (-1, "less"), (1, "more"):
            changed = primitive.copy()
            changed[k] += sign * share * abs(primitive[k])
            yield f"with {100 * share:g}% {word} {name} than", equations.to_conserved(changed), time


def _longest_step(workspace: Workspace, wiring: Wiring, time: float) -> float:
    """No step is longer than the waves take through an element."""
    case, speeds = workspace.case, wiring.steppers[0].control.peaks.speeds
    crossing = np.divide(1.0, element_rates(case).crossing_rate(speeds[: case.dimension]))
    return min(case.time.end - time, case.time.dt or crossing)


def _samples(
    workspace: Workspace, wiring: Wiring, averages: np.ndarray, spoilt: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Give the states (variable, point) that the step began with there, and their positions."""
    region, mesh, axes = workspace.region, workspace.region.mesh, range(workspace.region.dimension)
    kinds = [(averages, mesh.centres)]
    if not workspace.case.limiter.enabled:  # which would take over from a point that is at fault
        kinds.append((workspace.blocks(wiring.places[POINTS])[...], mesh.solution_points))
    indices = np.argwhere(spoilt)
    for values, line in kinds:
        for first in range(0, len(indices), _AT_ONCE):
            chosen = indices[first : first + _AT_ONCE].T
            position = [line(k)[region.subcells(k)][chosen[-1 - k]] for k in axes]
            yield np.asarray(values[:, *chosen], float), np.array(position)
    if not limiter_of(workspace.case).has_fine_cells:
        return
    fine, cells = FineStore(workspace, math.inf).cells(wiring.places[POINTS]), subgrid(mesh.order)
    corners = (fine.elements - region.start) * mesh.order
    indices = np.argwhere(np.ones(fine.values[:, 0].shape, bool))  # (element, z, y, x)
    for first in range(0, len(indices), _AT_ONCE):
        row, *within = chosen = indices[first : first + _AT_ONCE].T
        subcells = [corners[row, k] + cells.subcells[within[-1 - k]] for k in axes]
        row, *within = chosen[:, spoilt[*subcells[::-1]]]
        if len(row):
            middles = 0.5 * (cells.faces[:-1] + cells.faces[1:])
            places = (fine.elements[row, k] * cells.size + within[-1 - k] for k in axes)
            position = [mesh.spread(k, middles)[place] for k, place in enumerate(places)]
            yield np.moveaxis(fine.values, 1, 0)[:, row, *within], np.array(position)
