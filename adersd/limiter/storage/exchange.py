"""Swap the limiter's data between ranks, along one axis after another so as to reach corners."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from adersd.jit.linking import callback
from adersd.limiter.storage.store import NO_ROW, Store
from adersd.mesh.boxes import Side
from adersd.parallel.neighbours import Neighbours


@dataclass(frozen=True, kw_only=True)
class GhostLayer:
    neighbours: Neighbours
    layers: list[dict[Side, tuple[np.ndarray, np.ndarray]]]  # by axis: the inner, outer elements
    ranges: np.ndarray
    marks: np.ndarray
    needed: np.ndarray
    store: Store


@callback
def swap_ranges(ghosts: GhostLayer, place: int) -> None:
    """Give the ghost elements their ranges at t_n."""
    _swap(ghosts, ghosts.ranges[place].T)


@callback
def swap_marks(ghosts: GhostLayer) -> None:
    """Give the ghost elements their marks of trouble."""
    _swap(ghosts, ghosts.marks)


@callback
def swap_needs(ghosts: GhostLayer) -> None:
    """Give the ghost elements their marks of being needed."""
    _swap(ghosts, ghosts.needed)


@callback
def swap_cells(ghosts: GhostLayer, buffer: int) -> None:
    """Give the ghost elements their fine cells in a buffer."""
    _swap(ghosts, ghosts.store.table(buffer)[:, : ghosts.store.face_start], partial(_rows, ghosts))


@callback
def swap_fine_fluxes(ghosts: GhostLayer, buffer: int) -> None:
    """Give the ghost elements their fine fluxes on their faces."""
    _swap(ghosts, ghosts.store.table(buffer)[:, ghosts.store.face_start :], partial(_rows, ghosts))


@callback
def swap_fallbacks(ghosts: GhostLayer) -> None:
    """Give the ghost elements their passes in which cells fell back."""
    table = ghosts.store.fallbacks.reshape(-1, ghosts.store.fallback_size)
    _swap(ghosts, table, partial(_rows, ghosts))


CALLBACKS = swap_ranges, swap_marks, swap_needs, swap_cells, swap_fine_fluxes, swap_fallbacks


def _rows(ghosts: GhostLayer, indices: np.ndarray) -> np.ndarray:
    rows = ghosts.store.rows[indices[ghosts.needed[indices] != 0]]
    assert (rows != NO_ROW).all()
    return rows


def _swap(
    ghosts: GhostLayer, table: np.ndarray, rows_of: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> None:
    with ghosts.neighbours.ranks.aborting():
        for layers in ghosts.layers:
            sent = {side: table[rows_of(inner)] for side, (inner, _) in layers.items()}
            targets = {side: rows_of(outer) for side, (_, outer) in layers.items()}
            lengths = {side: len(rows) for side, rows in targets.items()}
            for side, values in ghosts.neighbours.swap(sent, lengths).items():
                table[targets[side]] = values
