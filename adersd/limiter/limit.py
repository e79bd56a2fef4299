"""The course of the limiter in one attempt at a step."""

from dataclasses import dataclass

from adersd.jit.formulas import formula, inline
from adersd.jit.language import Table, fma
from adersd.jit.linking import Linked, is_present, kernel
from adersd.jit.width import width
from adersd.limiter.correct import Corrector, correct_candidate
from adersd.limiter.criteria import Calibration, calibrate
from adersd.limiter.detect import Detector, detect_troubled
from adersd.limiter.finite_volume.patch import Patch
from adersd.limiter.finite_volume.substep import SETTLED, STAMPED, advance_fine_cells, buffer_after
from adersd.limiter.storage.exchange import (
    Ring,
    share_cells,
    share_fine_fluxes,
    share_ranges,
    share_stamps,
)
from adersd.limiter.storage.store import START, Store
from adersd.limiter.storage.work_lists import TROUBLED, UNREFINED, UNTROUBLED, Lists, Roster, enrol
from adersd.limiter.subgrid import Converter, coarsen_elements, refine_elements
from adersd.parallel.team import Team, allreduce_any, allreduce_largest, barrier, own_range
from adersd.sd.layout.slots import NEW_POINTS, POINTS

MENDED, BEYOND_REPAIR, NO_ROOM = 0.0, 1.0, 2.0
PASSES, RESULT = 0, 1


@dataclass(frozen=True, kw_only=True)
class Mender:
    team: Team
    places: Table  # [slot]
    lists: Lists
    store: Store
    calibration: Linked[Calibration]
    detector: Linked[Detector]
    roster: Linked[Roster]
    converter: Linked[Converter]
    patch: Linked[Patch]
    corrector: Linked[Corrector]
    ring: Linked[Ring]
    data_range: Table  # the negated least and the greatest data up to t_n
    new_data_range: Table
    range_count: int
    progress: Table  # the PASSES so far; and the buffer with the RESULT, or START for none


@kernel
def limit(mender: Mender, substeps: int, time: float, dt: float) -> float:
    """Mend the candidate. Each further round adds the neighbours that the last one broke."""
    team, place = mender.team, mender.places[POINTS]
    mender.progress[RESULT] = START
    calibrate(mender.calibration, 1)
    if is_present(mender.ring):
        if team.index == 0:
            share_ranges(mender.ring, place)
        barrier(team)
    round_number, unfinished = 1, allreduce_any(team, detect_troubled(mender.detector))
    while unfinished:
        if allreduce_any(team, enrol(mender.roster, place, round_number) if team.index == 0 else 0):
            return NO_ROOM
        refine_elements(mender.converter, UNREFINED, POINTS, START)
        if substeps > 1:
            refine_elements(mender.converter, UNTROUBLED, NEW_POINTS, buffer_after(2))
        barrier(team)
        for substep in range(substeps):
            if not _take_substep(mender, substep, substeps, time, dt / substeps):
                return BEYOND_REPAIR
        result = mender.progress[RESULT] = buffer_after(substeps)
        if team.index == 0:
            share_fine_fluxes(mender.ring, result)
        coarsen_elements(mender.converter, result)
        barrier(team)
        unfinished = allreduce_any(
            team, correct_candidate(mender.corrector, round_number, result, dt)
        )
        round_number += 1
    return MENDED


@inline
def _take_substep(mender: Mender, substep: int, substeps: int, time: float, tau: float) -> bool:
    """An untroubled neighbour is linear in time, from t_n to its candidate."""
    team, progress, target = mender.team, mender.progress, buffer_after(substep + 1)
    if is_present(mender.ring):
        if team.index == 0:
            share_cells(mender.ring, buffer_after(substep))
        barrier(team)
    if substep + 1 < substeps:
        later, factor = buffer_after(substep or 2), (substep + 1) / (substep or substeps)
        _blend(mender, UNTROUBLED, later, target, factor)
    first_pass, outcome = progress[PASSES] + 1, STAMPED
    while outcome == STAMPED:
        progress[PASSES] += 1
        start = time + substep * tau
        found = advance_fine_cells(mender.patch, substep, first_pass, progress[PASSES], start, tau)
        outcome = allreduce_largest(team, found)
        if outcome == STAMPED and is_present(mender.ring):
            if team.index == 0:
                share_stamps(mender.ring)
            barrier(team)
    return outcome == SETTLED


@kernel
def adopt_fine_cells(mender: Mender) -> float:
    """Take those of the listed troubled elements, from the buffer START, into the candidate."""
    mender.progress[RESULT] = START
    coarsen_elements(mender.converter, START)
    barrier(mender.team)
    return correct_candidate(mender.corrector, 1, START, 0.0)


@kernel
def keep_fine_cells(mender: Mender) -> float:
    """The candidate is accepted: its fine cells, and its data's range, become the state's."""
    for k in range(mender.range_count):
        mender.data_range[k] = mender.new_data_range[k]
    if mender.progress[RESULT] != START:
        store, lists = mender.store, mender.lists
        first, last = own_range(mender.team, lists.counts[TROUBLED])
        for item in range(first, last):
            row = store.berths[lists.seats[TROUBLED, item]] * store.row
            for entry in range(row, row + store.face_start, width()):
                _copy(store, mender.progress[RESULT], entry)
        barrier(mender.team)
    return 0.0


@inline
def _blend(mender: Mender, which: int, source: int, target: int, factor: float) -> None:
    store, lists = mender.store, mender.lists
    first, last = own_range(mender.team, lists.counts[which])
    for item in range(first, last):
        row = store.berths[lists.seats[which, item]] * store.row
        for entry in range(row, row + store.face_start, width()):
            _along_line(store, source, target, entry, factor)


@formula
def _along_line(store: Store, source: int, target: int, entry: int, factor: float) -> None:
    """From the cells at t_n through those in `source`, `factor` times as far."""
    start = store.buffers[START].lanes(entry)
    store.buffers[target].put(entry, fma(factor, store.buffers[source].lanes(entry) - start, start))


@formula
def _copy(store: Store, source: int, entry: int) -> None:
    store.buffers[START].put(entry, store.buffers[source].lanes(entry))
