"""The lists of elements that a round of the limiter works on, and their berths in the store.

An element is needed if it is troubled, or if a troubled one reads its cells.
"""

from dataclasses import dataclass

from adersd.jit.formulas import formula, inline
from adersd.jit.language import Table
from adersd.jit.linking import Linked, kernel
from adersd.jit.width import width
from adersd.limiter.storage.exchange import Ring, share_marks, share_needs
from adersd.limiter.storage.store import FREE, NO_BERTH, WANTED, Store
from adersd.parallel.team import Team, own_range
from adersd.sd.summary.ranges import FINE, STATUS

TROUBLED = 0
UNTROUBLED = 1  # but needed
UNREFINED = 2  # needed, and without fine cells at t_n


@dataclass(frozen=True, kw_only=True)
class Lists:
    team: Team
    seats: Table  # [list, item] the last is repeated to fill a group of width()
    counts: Table  # [list]


@inline
def own_groups(lists: Lists, which: int) -> tuple[int, int]:
    """This thread's share of a list, in groups of width()."""
    return own_range(lists.team, (lists.counts[which] + width() - 1) // width())


def group_seats(lists: Lists, which: int, group: int) -> list[int]:
    return [lists.seats[which, group * width() + lane] for lane in range(width())]


@dataclass(frozen=True, kw_only=True)
class Nearby:
    neighbours: Table  # [seat, 2 * axis + side]
    routes: Table  # [nearby element, 2]
    count: int
    telling: int  # the first so many tell whether a patch meets a boundary; with solids, all


@inline
def seat_nearby(nearby: Nearby, seat: int, which: int) -> int:
    """Negative beyond the boundary, and where a solid is in the way."""
    for leg in range(2):
        if seat >= 0 and nearby.routes[which, leg] >= 0:
            seat = nearby.neighbours[seat, nearby.routes[which, leg]]
    return seat


@dataclass(frozen=True, kw_only=True)
class Roster:
    lists: Lists
    nearby: Nearby
    store: Store
    ring: Linked[Ring]
    own_seats: int
    seats: int
    originals: Table  # [seat]
    marks: Table
    needed: Table
    ranges: Table


@kernel
def enrol(roster: Roster, place: int, round_number: int) -> float:
    """One thread does it for all. `place` is that of u_n. Return 1 if the store is too small."""
    if round_number == 1:
        _release(roster, roster.ranges[place, STATUS])
    share_marks(roster.ring)
    for seat in range(roster.seats):
        if roster.marks[seat] == round_number:
            for which in range(roster.nearby.count):
                other = seat_nearby(roster.nearby, roster.originals[seat], which)
                if other >= 0:
                    roster.needed[other] = 1
    share_needs(roster.ring)
    return _list(roster, roster.ranges[place, STATUS])


@inline
def _release(roster: Roster, status: Table) -> None:
    """Only the region's fine cells at t_n outlast an attempt."""
    store = roster.store
    for seat in range(roster.seats):
        roster.needed[seat] = 0
        if store.berths[seat] != NO_BERTH and (seat >= roster.own_seats or status[seat] != FINE):
            store.free[store.counts[FREE]] = store.berths[seat]
            store.counts[FREE] += 1
            store.berths[seat] = NO_BERTH


@inline
def _list(roster: Roster, status: Table) -> float:
    store, lists = roster.store, roster.lists
    lists.counts[TROUBLED] = lists.counts[UNTROUBLED] = lists.counts[UNREFINED] = 0
    store.counts[WANTED] = 0
    for seat in range(roster.seats):
        if not roster.needed[seat]:
            continue
        if store.berths[seat] == NO_BERTH and store.counts[FREE]:
            store.counts[FREE] -= 1
            store.berths[seat] = store.free[store.counts[FREE]]
        store.counts[WANTED] += store.berths[seat] == NO_BERTH
        if seat < roster.own_seats:
            _append(lists, TROUBLED if roster.marks[seat] else UNTROUBLED, seat)
            if status[seat] != FINE:
                _append(lists, UNREFINED, seat)
    return 1.0 if store.counts[WANTED] else 0.0


@formula
def _append(lists: Lists, which: int, seat: int) -> None:
    count = lists.counts[which]
    lists.seats[which].put(count, seat)
    lists.counts[which] = count + 1
