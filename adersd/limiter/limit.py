"""Run the limiter in one attempt at a step: detect, refine, take substeps, coarsen, correct."""

from dataclasses import dataclass

from adersd.jit.formulas import formula, inline
from adersd.jit.language import Table, fma
from adersd.jit.linking import Linked, is_present, kernel
from adersd.jit.width import width
from adersd.limiter.correct import Corrector, correct_candidate
from adersd.limiter.criteria import Calibration, calibrate
from adersd.limiter.detect import Detector, detect_troubled
from adersd.limiter.finite_volume.patch import Patch
from adersd.limiter.finite_volume.substep import FALLEN, SETTLED, advance_fine_cells, buffer_after
from adersd.limiter.sponge import FineSponge, relax_fine_cells
from adersd.limiter.storage import exchange, work_lists
from adersd.limiter.storage.store import LASTING, PASSING, START, Store
from adersd.limiter.storage.work_lists import TROUBLED, UNREFINED, UNTROUBLED, Lists, fill_lists
from adersd.limiter.subgrid import Converter, coarsen_elements, refine_elements
from adersd.parallel.team import Team, allreduce_any, allreduce_largest, barrier, own_range
from adersd.sd.layout.tiling import NEW_POINTS, POINTS

LIMITED, BEYOND_REPAIR, NO_ROOM = 0.0, 1.0, 2.0
PASSES, RESULT = 0, 1


@dataclass(frozen=True, kw_only=True)
class LimiterStages:
    team: Team
    places: Table  # [slot]
    lists: Lists
    store: Store
    calibration: Linked[Calibration]
    detector: Linked[Detector]
    builder: Linked[work_lists.ListBuilder]
    converter: Linked[Converter]
    patch: Linked[Patch]
    sponge: Linked[FineSponge]
    corrector: Linked[Corrector]
    ghosts: Linked[exchange.GhostLayer]
    data_range: Table  # the negated least and the greatest data up to t_n
    new_data_range: Table
    range_count: int
    progress: Table  # the PASSES so far; and the buffer with the RESULT, or START for none


@kernel
def limit(limiter: LimiterStages, substeps: int, time: float, dt: float) -> float:
    """Limit the candidate. Each further round adds the neighbours that the last one broke."""
    team, place = limiter.team, limiter.places[POINTS]
    limiter.progress[RESULT] = START
    calibrate(limiter.calibration, 1)
    if is_present(limiter.ghosts):
        if team.index == 0:
            exchange.swap_ranges(limiter.ghosts, place)
        barrier(team)
    round_number, unfinished = 1, allreduce_any(team, detect_troubled(limiter.detector))
    while unfinished:
        is_full = fill_lists(limiter.builder, place, round_number) if team.index == 0 else 0
        if allreduce_any(team, is_full):
            return NO_ROOM
        refine_elements(limiter.converter, UNREFINED, POINTS, START)
        if substeps > 1:
            refine_elements(limiter.converter, UNTROUBLED, NEW_POINTS, buffer_after(1))
        barrier(team)
        for substep in range(substeps):
            if not _take_substep(limiter, substep, substeps, time, dt / substeps):
                return BEYOND_REPAIR
        result = limiter.progress[RESULT] = buffer_after(substeps)
        if team.index == 0:
            exchange.swap_fine_fluxes(limiter.ghosts, result)
        relax_fine_cells(limiter.sponge, result, dt)
        coarsen_elements(limiter.converter, result)
        barrier(team)
        broken = correct_candidate(limiter.corrector, round_number, result, dt)
        unfinished = allreduce_any(team, broken)
        round_number += 1
    return LIMITED


@inline
def _take_substep(
    limiter: LimiterStages, substep: int, substeps: int, time: float, tau: float
) -> bool:
    """An untroubled neighbour is linear in time, from t_n to its candidate."""
    team, progress, target = limiter.team, limiter.progress, buffer_after(substep + 1)
    if is_present(limiter.ghosts):
        if team.index == 0:
            exchange.swap_cells(limiter.ghosts, buffer_after(substep))
        barrier(team)
    if substep + 1 < substeps:
        later, factor = buffer_after(substep or 1), (substep + 1) / (substep or substeps)
        _blend(limiter, later, target, factor)
    first_pass, outcome = progress[PASSES] + 1, FALLEN
    while outcome == FALLEN:
        progress[PASSES] += 1
        start = time + substep * tau
        found = advance_fine_cells(limiter.patch, substep, first_pass, progress[PASSES], start, tau)
        outcome = allreduce_largest(team, found)
        if outcome == FALLEN and is_present(limiter.ghosts):
            if team.index == 0:
                exchange.swap_fallbacks(limiter.ghosts)
            barrier(team)
    return outcome == SETTLED


@kernel
def adopt_fine_cells(limiter: LimiterStages) -> float:
    """Take the listed troubled elements' fine cells from the buffer START into the candidate."""
    limiter.progress[RESULT] = START
    coarsen_elements(limiter.converter, START)
    barrier(limiter.team)
    return correct_candidate(limiter.corrector, 1, START, 0.0)


@kernel
def keep_fine_cells(limiter: LimiterStages) -> float:
    """The candidate is accepted: its fine cells, and its data's range, become the state's."""
    for k in range(limiter.range_count):
        limiter.data_range[k] = limiter.new_data_range[k]
    if limiter.progress[RESULT] != START:
        store, lists = limiter.store, limiter.lists
        first, last = own_range(limiter.team, lists.counts[TROUBLED])
        for item in range(first, last):
            lasting, passing = _starts(store, lists.elements[TROUBLED, item])
            for entry in range(0, store.cell_entries, width()):
                _copy(store, limiter.progress[RESULT], lasting + entry, passing + entry)
        barrier(limiter.team)
    return 0.0


@inline
def _blend(limiter: LimiterStages, source: int, target: int, factor: float) -> None:
    store, lists = limiter.store, limiter.lists
    first, last = own_range(limiter.team, lists.counts[UNTROUBLED])
    for item in range(first, last):
        lasting, passing = _starts(store, lists.elements[UNTROUBLED, item])
        for entry in range(0, store.cell_entries, width()):
            _along_line(store, source, target, lasting + entry, passing + entry, factor)


@inline
def _starts(store: Store, index: int) -> tuple[int, int]:
    return store.rows[LASTING, index] * store.row_size, store.rows[PASSING, index] * store.row_size


@formula
def _along_line(
    store: Store, source: int, target: int, lasting: int, passing: int, factor: float
) -> None:
    """From the cells at t_n through those in `source`, `factor` times as far."""
    start, later = store.buffers[START].lanes(lasting), store.buffers[source].lanes(passing)
    store.buffers[target].put(passing, fma(factor, later - start, start))


@formula
def _copy(store: Store, source: int, lasting: int, passing: int) -> None:
    store.buffers[START].put(lasting, store.buffers[source].lanes(passing))
