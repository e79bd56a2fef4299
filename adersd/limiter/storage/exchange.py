"""Swap the limiter's data between ranks, along one axis after another so as to reach corners."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.jit.formulas import formula, inline, outline
from adersd.jit.language import Table
from adersd.jit.linking import kernel
from adersd.limiter.storage.rows import face_row, row_in
from adersd.limiter.storage.store import NO_ROW, PASSING, Store
from adersd.limiter.storage.topology import Topology
from adersd.parallel.neighbours import Neighbours
from adersd.parallel.swaps import (
    Boxes,
    Sides,
    make_boxes,
    make_sides,
    receive_columns,
    send_columns,
    start_swap,
)
from adersd.parallel.wire import finish, make_wire

_BOX_ITEMS = 2**17  # further fine cells go in further messages, so that the boxes stay small
_SENT, _RECEIVED = 0, 1
_OF_FACES = -1  # in the place of a buffer


@dataclass(frozen=True, kw_only=True)
class GhostLayer:
    axes: tuple[Sides, ...]  # each sends its inner elements, and receives the outer ones
    axis_count: int  # the rest only fill the tuple, so that one kernel serves all partitions
    faces: Table  # [axis, side] each of their sides as an element's face
    ranges: Table
    range_rows: int
    marks: Table  # [1, element]
    needed: Table  # [1, element]
    store: Store
    box_items: int
    reals: Boxes
    doubles: Boxes
    flags: Boxes
    rows: Table  # [_SENT or _RECEIVED, side, item] those of the needed elements in the store
    row_counts: Table  # [_SENT or _RECEIVED, side]


def ghost_layer(
    neighbours: Neighbours,
    topology: Topology,
    store: Store,
    shared: Mapping[str, np.ndarray],
    link: Callable[..., Any],
) -> GhostLayer | None:
    if not (remote := topology.region.remote_sides):
        return None
    wire, ranges = make_wire(neighbours.ranks, link), shared["ranges"]
    by_axis = [[s for s in remote if s[0] == axis] for axis in sorted({k for k, _ in remote})]
    axes = tuple(
        make_sides(neighbours, wire, {s: topology.layers(s) for s in own}) for own in by_axis
    )
    longest = max(int(sides.lengths.max()) for sides in axes)
    # Both ends of a message must cut it alike, so this depends on no rank's box.
    items = max(_BOX_ITEMS, store.row_size, store.fallback_size)
    return GhostLayer(
        axes=(axes * 3)[:3],
        axis_count=len(axes),
        faces=np.array([np.resize([2 * axis + side for axis, side in own], 2) for own in by_axis]),
        ranges=ranges,
        range_rows=ranges.shape[1],
        marks=shared["marks"][np.newaxis],
        needed=shared["needed"][np.newaxis],
        store=store,
        box_items=items,
        reals=make_boxes(2, max(items, longest * ranges.shape[1]), store.buffers.dtype),
        doubles=make_boxes(2, items, store.fallbacks.dtype),
        flags=make_boxes(2, longest, shared["needed"].dtype),
        rows=np.zeros((2, 2, longest), np.int64),
        row_counts=np.zeros((2, 2), np.int64),
    )


@kernel
def swap_ranges(ghosts: GhostLayer, place: int) -> float:
    """Give the ghost elements their ranges at t_n."""
    return _swap_columns(ghosts, ghosts.reals, ghosts.ranges[place], ghosts.range_rows)


@kernel
def swap_marks(ghosts: GhostLayer) -> float:
    """Give the ghost elements their marks of trouble."""
    return _swap_columns(ghosts, ghosts.reals, ghosts.marks, 1)


@kernel
def swap_needs(ghosts: GhostLayer) -> float:
    """Give the ghost elements their marks of being needed."""
    return _swap_columns(ghosts, ghosts.flags, ghosts.needed, 1)


@kernel
def swap_cells(ghosts: GhostLayer, buffer: int) -> float:
    """Give the ghost elements their fine cells in a buffer."""
    store = ghosts.store
    return _swap_rows(ghosts, ghosts.reals, store.buffers[buffer], store.row_size, buffer)


@kernel
def swap_fine_fluxes(ghosts: GhostLayer, buffer: int) -> float:
    """Give the ghost elements their fine fluxes on the faces that look at this rank."""
    store = ghosts.store
    return _swap_rows(ghosts, ghosts.reals, store.fluxes[buffer - 1], store.face_size, _OF_FACES)


@kernel
def swap_fallbacks(ghosts: GhostLayer) -> float:
    """Give the ghost elements their passes in which cells fell back."""
    size = ghosts.store.fallback_size
    return _swap_rows(ghosts, ghosts.doubles, ghosts.store.fallbacks, size, PASSING)


KERNELS = swap_ranges, swap_marks, swap_needs, swap_cells, swap_fine_fluxes, swap_fallbacks


@inline
def _swap_columns(ghosts: GhostLayer, boxes: Boxes, table: Table, rows: int) -> float:
    for axis in range(ghosts.axis_count):
        send_columns(ghosts.axes[axis], boxes, table, 0, rows)
        receive_columns(ghosts.axes[axis], boxes, table, 0, rows)
    return 0.0


@inline
def _swap_rows(ghosts: GhostLayer, boxes: Boxes, table: Table, length: int, buffer: int) -> float:
    """Swap each needed element's row, as in that buffer. Both ranks know which those are."""
    counts, most = ghosts.row_counts, ghosts.box_items // length
    for axis in range(ghosts.axis_count):
        sides = ghosts.axes[axis]
        for first in range(0, _list_rows(ghosts, axis, buffer), most):
            for side in range(sides.count):
                sent = max(0, min(counts[_SENT, side] - first, most))
                for item in range(sent):
                    entry = ghosts.rows[_SENT, side, first + item] * length
                    _copy(table, entry, boxes.outgoing[side], item * length, length)
                received = max(0, min(counts[_RECEIVED, side] - first, most))
                start_swap(sides, boxes, side, sent * length, received * length)
            finish(sides.wire)
            for side in range(sides.count):
                for item in range(min(counts[_RECEIVED, side] - first, most)):
                    entry = ghosts.rows[_RECEIVED, side, first + item] * length
                    _copy(boxes.incoming[side], item * length, table, entry, length)
    return 0.0


@outline
def _list_rows(ghosts: GhostLayer, axis: int, buffer: int) -> int:
    """Return the length of the longest list."""
    sides, longest = ghosts.axes[axis], 0
    for side in range(sides.count):
        for way in range(2):
            elements, count = sides.sent[side] if way == _SENT else sides.received[side], 0
            for item in range(sides.lengths[side]):
                index = elements[item]
                if ghosts.needed[0, index]:
                    ghosts.rows[way, side, count] = (
                        _face_row(ghosts, index, ghosts.faces[axis, side] ^ way)
                        if buffer == _OF_FACES
                        else row_in(ghosts.store, buffer, index)
                    )
                    count += 1
            ghosts.row_counts[way, side], longest = count, max(longest, count)
    return longest


@formula
def _face_row(ghosts: GhostLayer, index: int, face: int) -> Any:
    """An untroubled element's entry is left over from another."""
    return np.where(ghosts.marks[0, index] > 0, face_row(ghosts.store, index, face), NO_ROW)


@inline
def _copy(source: Table, start: int, target: Table, place: int, length: int) -> None:
    for k in range(length):
        target[place + k] = source[start + k]
