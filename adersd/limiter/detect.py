"""Decide which elements are troubled.

One that has fine cells stays troubled while its polynomial misfits them, or while a jump lies on
its face with one that does. Any other is troubled if its candidate is inadmissible or past its hard
bounds; if it is rough, and either breaks the relaxed discrete maximum principle or lies beside an
element that stays; or if a sharp contact is about to cross its face.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import methodcaller
from typing import Any

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.lanes import anywhere
from adersd.jit.language import Lanes, Mask, Table, Vector, every, static_strides
from adersd.jit.linking import kernel
from adersd.jit.width import width
from adersd.limiter.contacts import is_among
from adersd.limiter.criteria import ROUGH, Criteria
from adersd.physics.extensions.floors import floors_of
from adersd.physics.traits import checked_variables, contact_variables
from adersd.sd.layout.state import BlockState
from adersd.sd.layout.tiling import NEW_POINTS, POINTS
from adersd.sd.summary.columns import (
    CONTACTS,
    FINE,
    HIGH,
    INADMISSIBLE,
    LOW,
    MISFIT,
    MIXING,
    ROUGHNESS,
    STATUS,
    Columns,
    row_of,
)

_SIZING = LOW, HIGH, MIXING  # the rows that give a variable's size in an element
_SHARP = 0.25  # of the range across a face, the least gap there that is no smeared jump's tail
_UNEVEN = 0.01  # of the highest coefficient that is rough


@dataclass(frozen=True, kw_only=True)
class Detector:
    state: BlockState
    criteria: Criteria
    columns: Columns
    summaries: Table
    ranges: Table
    neighbours: Table = static_strides()  # [element, 2 * axis + side]
    second_order: int  # at first order, more fine cells would only smear more
    marks: Table  # [element] the round in which the element became troubled; 0 if it is not


@kernel
def detect_troubled(detector: Detector) -> float:
    """Mark the troubled elements of this thread's blocks, and return 1 if there is one."""
    found = False
    for block in range(detector.state.first, detector.state.last):
        troubled = _stays(detector, block) | is_broken(detector, block)
        if anywhere(_is_rough(detector, block) & ~troubled):
            troubled = troubled | _oscillates(detector, block)
        if detector.second_order and anywhere(_has_fine_cells(detector, block) & ~troubled):
            troubled = troubled | _borders_a_jump(detector, block)
        if detector.second_order and anywhere(_is_uneven(detector, block) & ~troubled):
            troubled = troubled | _meets_a_contact(detector, block)
        _mark(detector, block, troubled)
        found |= anywhere(troubled)
    return 1.0 if found else 0.0


def indices_across(detector: Detector, block: int, face: int) -> list[Any]:
    """Give the index of each lane's neighbour; at the boundary, that of the element itself."""
    indices = [block * width() + lane for lane in range(width())]
    found = (detector.neighbours[index, face] for index in indices)
    return [np.where(other < 0, index, other) for index, other in zip(indices, found, strict=True)]


@formula
def is_broken(detector: Detector, block: int) -> Mask:
    """Tell where the candidate is inadmissible, past its hard bounds, or below a floor."""
    criteria, columns, summary = detector.criteria, detector.columns, detector.summaries[block]
    status = detector.ranges[detector.state.places[NEW_POINTS], STATUS].lanes(block * width())
    low, high = (_own(detector, NEW_POINTS, quantity, block) for quantity in (LOW, HIGH))
    sound = [status != INADMISSIBLE]
    for k in criteria.bounded:
        number = checked_variables(criteria.equations).index(k)
        least = np.minimum(low[number], -summary[columns.negated_minima + k])
        most = np.maximum(high[number], summary[columns.maxima + k])
        sound.append(criteria.within_hard_bounds(k, least, most))
    for k, floor in floors_of(criteria.equations).items():
        sound.append(-summary[columns.negated_minima + k] >= floor)
    return ~every(sound)


@formula
def _stays(detector: Detector, block: int) -> Mask:
    return _misfits(detector, *(_own(detector, POINTS, k, block) for k in (MISFIT, *_SIZING)))


@formula
def _is_rough(detector: Detector, block: int) -> Mask:
    return reduce(np.logical_or, _roughness(detector, block))


@formula
def _oscillates(detector: Detector, block: int) -> Mask:
    low, high = (_own(detector, POINTS, quantity, block) for quantity in (LOW, HIGH))
    staying = []
    for stays, least, most in _neighbours(detector, block):
        low, high = np.minimum(low, least), np.maximum(high, most)
        staying.append(stays)
    low, high = detector.criteria.widened(low, high)
    least, most = (_own(detector, NEW_POINTS, quantity, block) for quantity in (LOW, HIGH))
    suspect = (least < low) | (most > high) | reduce(np.logical_or, staying)
    return reduce(np.logical_or, _roughness(detector, block) & suspect)


@formula
def _has_fine_cells(detector: Detector, block: int) -> Mask:
    return detector.ranges[detector.state.places[POINTS], STATUS].lanes(block * width()) == FINE


@formula
def _borders_a_jump(detector: Detector, block: int) -> Mask:
    """A shock that stands on a face would give an element fine cells and take them, in turn."""
    low, high, mixing = (_own(detector, POINTS, quantity, block) for quantity in _SIZING)
    least_jump = ROUGH * detector.criteria.greatest_size(low, high, mixing)
    jumps = []
    for stays, least, most in _neighbours(detector, block):
        gap = np.maximum(low - most, least - high)
        is_jump = gap > np.maximum(least_jump, _SHARP * (most - least))
        jumps.append(stays & reduce(np.logical_or, is_jump))
    return _has_fine_cells(detector, block) & reduce(np.logical_or, jumps)


@formula
def _is_uneven(detector: Detector, block: int) -> Mask:
    """Tell where the density at t_n is slightly rough, in a system that has sharp contacts."""
    highest, *sizing = (_own(detector, POINTS, k, block) for k in (ROUGHNESS, *_SIZING))
    uneven = highest > _UNEVEN * ROUGH * detector.criteria.greatest_size(*sizing)
    pair = contact_variables(detector.criteria.equations)
    return uneven[pair[0]] if pair else uneven[0] & ~uneven[0]


@formula
def _meets_a_contact(detector: Detector, block: int) -> Mask:
    """Only a neighbour that stays has one. Else fine cells would spread along any steep wave."""
    noted, found = detector.ranges[detector.state.places[POINTS], CONTACTS], []
    for face, (stays, _, _) in enumerate(_neighbours(detector, block)):
        theirs = noted.gather(indices_across(detector, block, face))
        found.append(stays & is_among(theirs, face ^ 1, 2 * detector.state.dimension))
    return _is_uneven(detector, block) & reduce(np.logical_or, found)


def _neighbours(detector: Detector, block: int) -> Iterator[tuple[Mask, Vector, Vector]]:
    """Tell for each face whether the element across it stays, and give that one's range at t_n."""
    for face in range(2 * detector.state.dimension):
        pick = methodcaller("gather", indices_across(detector, block, face))
        misfit, least, most, mixing = (_read(detector, POINTS, k, pick) for k in (MISFIT, *_SIZING))
        yield _misfits(detector, misfit, least, most, mixing), least, most


@formula
def _mark(detector: Detector, block: int, troubled: Mask) -> None:
    detector.marks.put(block * width(), np.where(troubled, 1.0, 0.0))


def _misfits(detector: Detector, misfit: Vector, *sizing: Vector) -> Mask:
    return reduce(np.logical_or, misfit > detector.criteria.tolerated_misfit(*sizing))


def _roughness(detector: Detector, block: int) -> Vector:
    """Whether the candidate is rough, in each checked variable."""
    highest, *sizing = (_own(detector, NEW_POINTS, k, block) for k in (ROUGHNESS, *_SIZING))
    return highest > ROUGH * detector.criteria.greatest_size(*sizing)


def _own(detector: Detector, slot: int, quantity: int, block: int) -> Vector:
    return _read(detector, slot, quantity, lambda row: row.lanes(block * width()))


def _read(detector: Detector, slot: int, quantity: int, pick: Callable[[Table], Lanes]) -> Vector:
    ranges = detector.ranges[detector.state.places[slot]]
    count = len(checked_variables(detector.criteria.equations))
    return Entrywise(pick(ranges[row_of(quantity, k)]) for k in range(count))
