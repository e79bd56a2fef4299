"""List the elements that a round of the limiter works on, and give them rows in the store.

An element is needed if it is troubled, or if a troubled one reads its cells.
"""

from dataclasses import dataclass

from adersd.jit.formulas import formula, inline
from adersd.jit.language import Table
from adersd.jit.linking import Linked, kernel
from adersd.jit.width import width
from adersd.limiter.storage.exchange import GhostLayer, swap_marks, swap_needs
from adersd.limiter.storage.store import FREE, LASTING, NO_ROW, PASSING, WANTED, Store
from adersd.parallel.team import Team, own_range
from adersd.sd.summary.columns import FINE, STATUS

TROUBLED = 0
UNTROUBLED = 1  # but needed
UNREFINED = 2  # needed, and without fine cells at t_n


@dataclass(frozen=True, kw_only=True)
class Lists:
    team: Team
    elements: Table  # [list, item] the last is repeated to fill a group of width()
    counts: Table  # [list]


@inline
def own_groups(lists: Lists, which: int) -> tuple[int, int]:
    """Give this thread's part of a list, in groups of width()."""
    return own_range(lists.team, (lists.counts[which] + width() - 1) // width())


def group_indices(lists: Lists, which: int, group: int) -> list[int]:
    return [lists.elements[which, group * width() + lane] for lane in range(width())]


@dataclass(frozen=True, kw_only=True)
class Nearby:
    neighbours: Table  # [element, 2 * axis + side]
    routes: Table  # [nearby element, 2]
    count: int
    telling: int  # the first so many tell whether a patch meets a boundary; with solids, all


@inline
def index_nearby(nearby: Nearby, index: int, which: int) -> int:
    """Give a nearby element's index. It is negative if a boundary or a solid is in the way."""
    for leg in range(2):
        if index >= 0 and nearby.routes[which, leg] >= 0:
            index = nearby.neighbours[index, nearby.routes[which, leg]]
    return index


@dataclass(frozen=True, kw_only=True)
class ListBuilder:
    lists: Lists
    nearby: Nearby
    store: Store
    ghosts: Linked[GhostLayer]
    owned: int  # elements
    count: int  # with the ghosts
    originals: Table  # [element]
    marks: Table
    needed: Table
    ranges: Table


@kernel
def fill_lists(builder: ListBuilder, place: int, round_number: int) -> float:
    """List the elements, on one thread. `place` is that of u_n. Return 1 if rows run out."""
    if round_number == 1:
        _release(builder, builder.ranges[place, STATUS])
    swap_marks(builder.ghosts)
    for index in range(builder.count):
        if builder.marks[index] == round_number:
            for which in range(builder.nearby.count):
                other = index_nearby(builder.nearby, builder.originals[index], which)
                if other >= 0:
                    builder.needed[other] = 1
    swap_needs(builder.ghosts)
    return _list(builder, builder.ranges[place, STATUS])


@inline
def _release(builder: ListBuilder, status: Table) -> None:
    """Only the region's fine cells at t_n outlast an attempt."""
    store, rows = builder.store, builder.store.rows[LASTING]
    for index in range(builder.count):
        builder.needed[index], store.rows[PASSING, index] = 0, NO_ROW
        if rows[index] != NO_ROW and (index >= builder.owned or status[index] != FINE):
            store.free[store.counts[FREE]] = rows[index]
            store.counts[FREE] += 1
            rows[index] = NO_ROW


@inline
def _list(builder: ListBuilder, status: Table) -> float:
    store, lists, rows = builder.store, builder.lists, builder.store.rows[LASTING]
    lists.counts[TROUBLED] = lists.counts[UNTROUBLED] = lists.counts[UNREFINED] = 0
    store.counts[WANTED] = troubled = others = faces = 0
    for index in range(builder.count):
        if not builder.needed[index]:
            continue
        if rows[index] == NO_ROW and store.counts[FREE]:
            store.counts[FREE] -= 1
            rows[index] = store.free[store.counts[FREE]]
        if rows[index] == NO_ROW:
            store.counts[WANTED] += 1
        elif builder.marks[index]:
            troubled += 1
            store.rows[PASSING, index] = troubled
            faces = _deal_face_rows(builder, index, faces)
        else:
            store.rows[PASSING, index] = store.capacity - others
            others += 1
        if index < builder.owned:
            _append(lists, TROUBLED if builder.marks[index] else UNTROUBLED, index)
            if status[index] != FINE:
                _append(lists, UNREFINED, index)
    return 1.0 if store.counts[WANTED] else 0.0


@inline
def _deal_face_rows(builder: ListBuilder, index: int, dealt: int) -> int:
    """Nothing reads the flux between two troubled elements. Return the rows dealt by now."""
    store = builder.store
    for face in range(store.face_count):
        other = builder.nearby.neighbours[index, face]
        is_read = other < 0 or builder.marks[other] == 0
        dealt += is_read
        store.face_rows[store.rows[PASSING, index] * store.face_count + face] = dealt * is_read
    return dealt


@formula
def _append(lists: Lists, which: int, index: int) -> None:
    count = lists.counts[which]
    lists.elements[which].put(count, index)
    lists.counts[which] = count + 1
