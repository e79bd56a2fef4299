"""Hand a state from the ranks of one partition to those of another."""

from typing import NamedTuple

import numpy as np

from adersd.mesh.boxes import Slab, extent, overlap, within
from adersd.mesh.fine import FineCells
from adersd.parallel.partition import Partition
from adersd.parallel.ranks import Message, Ranks
from adersd.sd.layout.views import BlockView

_TAG = 12  # past those of the halos and of `requests`


class Held(NamedTuple):
    """The state in a rank's box, with the carried fields."""

    averages: np.ndarray
    points: np.ndarray | BlockView
    fine: FineCells


def handed_over(held: Held, old: Partition, new: Partition, order: int, ranks: Ranks) -> Held:
    """Return a copy of the state in this rank's new box. All ranks call it."""
    before, after = old.slab(ranks.index, order), new.slab(ranks.index, order)
    sent, fine = {}, held.fine
    for rank in new.owners_of(before, order):
        part = within(overlap(before, new.slab(rank, order)), before)
        first, count = new.box(rank)
        goes = ((fine.elements >= first) & (fine.elements < np.add(first, count))).all(axis=1)
        arrays = held.averages[:, *part], held.points[:, *part]
        sent[rank] = [*arrays, fine.elements[goes], fine.values[goes]]
    received = _traded(sent, ranks)

    averages, points = np.empty((2, len(held.averages), *extent(after)))
    for rank, (own_averages, own_points, _, _) in received.items():
        place: Slab = within(overlap(after, old.slab(rank, order)), after)
        averages[:, *place], points[:, *place] = own_averages, own_points
    elements, values = (np.concatenate([got[k] for got in received.values()]) for k in (2, 3))
    ranking = np.lexsort(elements.T)
    return Held(averages, points, FineCells(elements[ranking], values[ranking]))


def _traded(sent: dict[int, list[np.ndarray]], ranks: Ranks) -> dict[int, list[np.ndarray]]:
    """The arrays travel as they are: a pickle would copy them, and is limited to 2 GiB."""
    kept = {ranks.index: sent.pop(ranks.index)} if ranks.index in sent else {}
    forms = {rank: [(a.shape, a.dtype) for a in arrays] for rank, arrays in sent.items()}
    announced = ranks.trade({rank: (ranks.index, own) for rank, own in forms.items()})
    received = {rank: [np.empty(*form) for form in own] for rank, own in announced}
    outgoing, incoming = (
        [Message(np.ascontiguousarray(a), rank, _TAG) for rank in lists for a in lists[rank]]
        for lists in (sent, received)
    )
    ranks.meet()
    with ranks.aborting():
        ranks.exchange(outgoing, incoming)
    return kept | received
