"""Put the troubled elements' results into the candidate, and correct their neighbours.

A face between a troubled and an untroubled element takes the fine flux F in place of the sweep's f,
both averaged over the step and over each subcell's face. The neighbour's subcells on that face, of
width h, gain dt (F - f) / h along their inward normal. Nothing else changes, so all is conserved.
In curvilinear coordinates the averages are weighted by area, and 1 / h is area over volume. On
a mapped mesh the fluxes hold their areas already.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.jit.backend.values import DOUBLE
from adersd.jit.control import cases, loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import anywhere, load, put
from adersd.jit.language import Mask, Table, Vector, fma, stack
from adersd.jit.linking import kernel
from adersd.jit.width import width
from adersd.limiter.detect import Detector, indices_across, is_broken
from adersd.limiter.moments import Moment, missing_share
from adersd.limiter.operators import Coarsening, WeightedCoarsening
from adersd.limiter.storage.rows import face_row
from adersd.limiter.storage.store import PASSING, Store
from adersd.mesh.mapped.terms import IN_SUBCELL
from adersd.physics.extensions.curvilinear.layer import spinning_variables
from adersd.physics.traits import checked_variables, contact_variables, repair_columns, rotation
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.metric import Row
from adersd.sd.layout.state import entries_of, point
from adersd.sd.layout.tensor import transform
from adersd.sd.layout.tiling import NEW_AVERAGES, NEW_POINTS
from adersd.sd.summary.candidate import Finisher, to_points
from adersd.sd.summary.columns import FINE, range_rows
from adersd.sd.summary.diagnostics import summarise_block
from adersd.sd.summary.roughness import measure_block


@dataclass(frozen=True, kw_only=True)
class Corrector:
    blocks: Blocks
    finisher: Finisher
    detector: Detector
    store: Store
    originals: Table  # [element]
    coarsening: Coarsening
    changes: Table  # [entry] this and the following are work space
    fine_fluxes: Table
    new_fluxes: Table
    old_fluxes: Table
    work: Table


@kernel
def correct_candidate(corrector: Corrector, round_number: int, buffer: int, dt: float) -> float:
    """Correct the candidate. Return 1 if that breaks a neighbour, for the next round to take.

    With a step of 0 it only takes in the troubled elements' coarsened averages and extremes.
    """
    state, finisher, any_broken = corrector.blocks.state, corrector.finisher, False
    for block in range(state.first, state.last):
        troubled = _is_troubled(corrector, block)
        changed = _correct_faces(corrector, block, troubled, round_number, buffer, dt)
        if not anywhere(troubled | changed):
            continue
        _put_averages(corrector, block, troubled, changed)
        summarise_block(finisher.summariser, block)
        measure_block(finisher.gauge, block)
        if anywhere(troubled):
            _note_fine_cells(corrector, block, troubled)
            _note_repairs(corrector, block, troubled, buffer)
        broken = changed & is_broken(corrector.detector, block)
        if anywhere(broken):
            _mark(corrector, block, broken, round_number + 1)
            any_broken = True
    return 1.0 if any_broken else 0.0


@inline
def _correct_faces(
    corrector: Corrector, block: int, troubled: Mask, round_number: int, buffer: int, dt: float
) -> Mask:
    """Leave the averages' changes in `changes`, and tell which lanes have any."""
    changed = troubled & ~troubled
    for face in range(2 * len(corrector.blocks.axes) if dt else 0):
        beside, is_first = _faces_troubled(corrector, block, face, round_number)
        beside = beside & ~troubled
        if anywhere(beside):
            if not anywhere(changed):
                _clear(corrector)
            _find_fine_fluxes(corrector, block, face >> 1, face & 1, buffer)
            _replace_fluxes(corrector, block, face >> 1, face & 1, beside, is_first, dt)
            changed = changed | beside
    return changed


@formula
def _is_troubled(corrector: Corrector, block: int) -> Mask:
    return corrector.detector.marks.lanes(block * width()) > 0


@formula
def _faces_troubled(
    corrector: Corrector, block: int, face: int, round_number: int
) -> tuple[Mask, Mask]:
    """Tell where the neighbour is troubled in this round, and where it is so for the first time."""
    marks = corrector.detector.marks.gather(indices_across(corrector.detector, block, face))
    return (marks > 0) & (marks <= round_number), marks == round_number


@formula
def _clear(corrector: Corrector) -> None:
    for entry in loop(corrector.blocks.state.entries):
        corrector.changes[entry] = 0.0


@formula
def _find_fine_fluxes(corrector: Corrector, block: int, axis: int, side: int, buffer: int) -> None:
    """Put the neighbour's fine fluxes, summed over the step and coarsened, in `new_fluxes`."""
    state, store = corrector.blocks.state, corrector.store
    count, size = state.variables, corrector.coarsening.shape[1] ** (state.dimension - 1)
    indices = indices_across(corrector.detector, block, 2 * axis + side)
    rows = [face_row(store, index, 2 * axis + 1 - side) * store.face_size for index in indices]
    for start in loop(size * count, count):
        flux = store.fluxes[buffer - 1].gather_rows([row + start for row in rows], count)
        put(corrector.fine_fluxes, start, flux)
    for k in _axis_cases(corrector, axis):
        _average_on_face(corrector, block, k, corrector.fine_fluxes, corrector.new_fluxes, True)


def _axis_cases(corrector: Corrector, axis: int) -> Any:
    """Curvilinear coordinates need code for each axis, and others the same for all."""
    metric = corrector.blocks.metric
    return cases(axis, len(metric.rows)) if metric and metric.bends else [axis]


def _average_on_face(
    corrector: Corrector, block: int, axis: int, source: Table, target: Table, is_fine: bool
) -> None:
    """Average the fine fluxes, or else the sweep's rotated ones, over each subcell's face."""
    state, metric = corrector.blocks.state, corrector.blocks.metric
    plain: Any = corrector.coarsening if is_fine else corrector.finisher.averaging
    shape, size = (state.dimension - 1, state.variables), plain.shape[1]
    if not (metric and metric.bends and shape[0]):
        return transform(plain, shape, source, target, corrector.work, False)
    others = [other for other in range(state.dimension) if other != axis]
    rows = [(metric.row(block, other), (other, axis) in metric.bends) for other in others]

    def weighted(row: Row, is_bent: bool) -> Any:
        if is_fine:
            return WeightedCoarsening(plain, row.term("face_shares", is_bent * size))
        return row.matrix("face_averaging", plain.shape, is_bent)

    def moment(table: Table, variable: int, name: str, count: int) -> Moment:
        weights = [row.term(f"{name}_moments", is_bent * count) for row, is_bent in rows]
        return Moment(table, variable, state.variables, weights, count)

    operators = [
        weighted(*row) if other in metric.bending_axes else plain
        for other, row in zip(others, rows, strict=True)
    ]
    transform(operators, shape, source, target, corrector.work, False)
    equations = corrector.detector.criteria.equations
    for variable in spinning_variables(equations):
        k = variable if is_fine else rotation(equations, axis)[variable]
        means = moment(target, k, "subcell", state.order)
        means.scale(missing_share(means, moment(source, k, "fine" if is_fine else "point", size)))
    return None


def _inward(corrector: Corrector, block: int, axis: int, side: int, line: int) -> Vector:
    """Give what a flux along the axis adds to a line's subcell on that side, in rotated order."""
    blocks, metric, sign = corrector.blocks, corrector.blocks.metric, 1 - 2 * side
    if terms := blocks.mapped:
        subcell = terms.line_points[axis, line, side * (blocks.state.order - 1)]
        density = terms.densities[block, IN_SUBCELL, subcell]
        return sign * blocks.geometry.inverse_edge_widths[axis] / density
    if not metric:
        return sign * blocks.geometry.inverse_edge_widths[axis]
    row, equations = metric.row(block, axis), corrector.detector.criteria.equations
    if not metric.bends:
        return sign * row.term("edge_factors")[side]
    scale = metric.scale(block, axis, "subcell_inverse_arms", metric.line_points[axis, line])
    names = dict.fromkeys(spinning_variables(equations), "moment_edge_factors")
    factors = stack(
        *(row.term(names.get(k, "edge_factors"))[side] for k in rotation(equations, axis))
    )
    return sign * scale * factors


@formula
def _replace_fluxes(
    corrector: Corrector, block: int, k: int, side: int, beside: Mask, is_first: Mask, dt: float
) -> None:
    """Add the fine flux less the old one to `changes`, and keep it for a later round to undo."""
    blocks, state, axis = corrector.blocks, corrector.blocks.state, corrector.blocks.axes[k]
    row = blocks.face_fluxes[axis.face_rows[block, side]]
    for number in _axis_cases(corrector, k):
        _average_on_face(corrector, block, number, row, corrector.old_fluxes, False)
        for line in loop(state.lines):
            start = line * state.variables
            edge = axis.starts[line] + side * (state.order - 1) * axis.entry_stride
            new = Entrywise(corrector.new_fluxes[start + v] for v in axis.direction.components)
            held = point(state, row, start)
            old = np.where(is_first, dt * point(state, corrector.old_fluxes, start), held)
            put(row, start, np.where(beside, new, held))
            gains = _inward(corrector, block, number, side, line) * (new - old)
            if axis.direction.equations._product_form():
                averages = entries_of(state, NEW_AVERAGES, block)
                own = Entrywise(averages[edge + v] for v in axis.direction.components)
                gains = axis.direction.equations._with_products(own, gains)
            gains = np.where(beside, gains, 0.0)
            for variable, gain in zip(axis.direction.components, gains, strict=True):
                corrector.changes[edge + variable] += gain


def _rows(corrector: Corrector, block: int) -> list[int]:
    indices = (corrector.originals[block * width() + lane] for lane in range(width()))
    return [corrector.store.rows[PASSING, index] for index in indices]


def _coarse_starts(corrector: Corrector, block: int, offset: int) -> list[int]:
    return [row * corrector.store.coarse_size + offset for row in _rows(corrector, block)]


@formula
def _put_averages(corrector: Corrector, block: int, troubled: Mask, changed: Mask) -> None:
    """Update the averages and points of troubled and changed lanes. The others keep their bits."""
    state, finisher, changes = corrector.blocks.state, corrector.finisher, corrector.changes
    averages, points = (entries_of(state, slot, block) for slot in (NEW_AVERAGES, NEW_POINTS))
    coarse = _coarse_starts(corrector, block, 0)
    for start in loop(state.entries, state.variables):
        own = corrector.store.coarse.gather_rows([d + start for d in coarse], state.variables)
        average = point(state, averages, start)
        corrected = np.where(changed, average + point(state, changes, start), average)
        put(averages, start, np.where(troubled, own, corrected))
    to_points(finisher, block, averages, changes)
    for k, variable in enumerate(spinning_variables(corrector.detector.criteria.equations)):
        places = _coarse_starts(corrector, block, corrector.store.coarse_size - 1 - k)
        share = np.where(troubled, corrector.store.coarse.gather(places), 0.0)
        for start in loop(state.entries, state.variables):
            value = changes[start + variable]
            changes[start + variable] = fma(share, abs(value), value)
    for entry in loop(state.entries):
        points[entry] = np.where(troubled | changed, changes[entry], points[entry])


@formula
def _note_fine_cells(corrector: Corrector, block: int, troubled: Mask) -> None:
    """Put the fine cells' speeds and ranges in the place of the polynomial's."""
    state, detector, index = corrector.blocks.state, corrector.detector, block * width()
    speeds = detector.columns.negated_minima
    count = len(checked_variables(detector.criteria.equations))
    starts = _coarse_starts(corrector, block, state.entries)
    peaks = corrector.store.coarse.gather_rows(starts, speeds + 3 * count + 1)
    summary = detector.summaries[block]
    put(summary, 0, np.where(troubled, peaks[:speeds], load(summary, 0, speeds)))
    summary[detector.columns.refined] = refined = np.where(troubled, 1.0, 0.0)
    summary[detector.columns.troubled] = refined * state.order**state.dimension
    negated_low, high, misfit = (peaks[speeds + k * count :][:count] for k in range(3))
    contacts = peaks[-1] if contact_variables(detector.criteria.equations) else 0.0
    ranges = detector.ranges[state.places[NEW_POINTS]]
    for row, value in range_rows(FINE, -negated_low, high, (), misfit, contacts=contacts).items():
        ranges[row].put(index, np.where(troubled, value, ranges[row].lanes(index)))


@formula
def _note_repairs(corrector: Corrector, block: int, troubled: Mask, buffer: int) -> None:
    store, detector = corrector.store, corrector.detector
    if not (count := len(repair_columns(detector.criteria.equations))):
        return
    rows = _rows(corrector, block)
    for k in range(count):
        found = store.repairs[buffer].gather([store.repair_size * row + k for row in rows], DOUBLE)
        detector.summaries[block, detector.columns.repairs + k] = np.where(troubled, found, 0.0)


@formula
def _mark(corrector: Corrector, block: int, broken: Mask, round_number: int) -> None:
    marks = corrector.detector.marks
    marks.put(block * width(), np.where(broken, 1.0 * round_number, marks.lanes(block * width())))
