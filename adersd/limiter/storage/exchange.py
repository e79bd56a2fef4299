"""What the limiter sends between ranks. It goes along one axis after another, to reach corners."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from adersd.jit.linking import callback
from adersd.limiter.storage.store import NO_BERTH, Store
from adersd.mesh.boxes import Side
from adersd.parallel.neighbours import Neighbours


@dataclass(frozen=True, kw_only=True)
class Ring:
    neighbours: Neighbours
    layers: list[dict[Side, tuple[np.ndarray, np.ndarray]]]  # by axis: the inner and outer seats
    ranges: np.ndarray
    marks: np.ndarray
    needed: np.ndarray
    store: Store


@callback
def share_ranges(ring: Ring, place: int) -> None:
    _share(ring, ring.ranges[place].T)


@callback
def share_marks(ring: Ring) -> None:
    _share(ring, ring.marks)


@callback
def share_needs(ring: Ring) -> None:
    _share(ring, ring.needed)


@callback
def share_cells(ring: Ring, buffer: int) -> None:
    _share(ring, ring.store.rows(buffer)[:, : ring.store.face_start], partial(_berths, ring))


@callback
def share_fine_fluxes(ring: Ring, buffer: int) -> None:
    _share(ring, ring.store.rows(buffer)[:, ring.store.face_start :], partial(_berths, ring))


@callback
def share_stamps(ring: Ring) -> None:
    _share(ring, ring.store.stamps.reshape(-1, ring.store.stamped), partial(_berths, ring))


def _berths(ring: Ring, seats: np.ndarray) -> np.ndarray:
    berths = ring.store.berths[seats[ring.needed[seats] != 0]]
    assert (berths != NO_BERTH).all()
    return berths


def _share(
    ring: Ring, table: np.ndarray, rows_of: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> None:
    with ring.neighbours.ranks.aborting():
        for layers in ring.layers:
            sent = {side: table[rows_of(inner)] for side, (inner, _) in layers.items()}
            targets = {side: rows_of(outer) for side, (_, outer) in layers.items()}
            lengths = {side: len(rows) for side, rows in targets.items()}
            for side, values in ring.neighbours.swap(sent, lengths).items():
                table[targets[side]] = values
