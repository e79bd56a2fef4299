"""Swap some columns of a table across the sides of a rank's box, within a kernel."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from adersd.jit.formulas import inline, outline
from adersd.jit.language import Table
from adersd.parallel.neighbours import Neighbours, tags
from adersd.parallel.wire import Wire, finish, start_receiving, start_sending

_RANK, _TAG_OUT, _TAG_IN = range(3)


@dataclass(frozen=True, kw_only=True)
class Sides:
    """Their messages travel together. A side receives as many columns as it sends."""

    wire: Wire
    count: int
    envelopes: Table  # [side, k]
    lengths: Table  # [side]
    sent: Table  # [side, item] a column
    received: Table


@dataclass(frozen=True)
class Boxes:
    """These hold the messages, in the type of the table."""

    outgoing: Table  # [side, item]
    incoming: Table


def make_sides(
    neighbours: Neighbours,
    wire: Wire,
    columns: Mapping[tuple[int, int], tuple[np.ndarray, np.ndarray]],
) -> Sides:
    """`columns` has those that are sent and those that are received, by side."""
    lengths = np.array([len(sent) for sent, _ in columns.values()], np.int64)
    padded = np.zeros((2, len(columns), lengths.max()), np.int64)
    for side, pair in enumerate(columns.values()):
        padded[:, side, : lengths[side]] = pair
    return Sides(
        wire=wire,
        count=len(columns),
        envelopes=np.array([(neighbours.beyond[side], *tags(*side)) for side in columns], np.int64),
        lengths=lengths,
        sent=padded[0],
        received=padded[1],
    )


def make_boxes(sides: int, items: int, dtype: np.dtype) -> Boxes:
    return Boxes(*np.zeros((2, sides, items), dtype))


@inline
def start_swap(sides: Sides, boxes: Boxes, side: int, sent: int, received: int) -> None:
    """Send the first so many items of a side's box, and await so many in its other one."""
    wire, envelope = sides.wire, sides.envelopes[side]
    start_receiving(wire, boxes.incoming[side], received, envelope[_RANK], envelope[_TAG_IN])
    start_sending(wire, boxes.outgoing[side], sent, envelope[_RANK], envelope[_TAG_OUT])


@outline
def send_columns(sides: Sides, boxes: Boxes, table: Table, first_row: int, last_row: int) -> None:
    """Send one message across each side, with its columns of these rows."""
    for side in range(sides.count):
        length, columns, box = sides.lengths[side], sides.sent[side], boxes.outgoing[side]
        for row in range(first_row, last_row):
            source, start = table[row], (row - first_row) * length
            for item in range(length):
                box[start + item] = source[columns[item]]
        items = (last_row - first_row) * length
        start_swap(sides, boxes, side, items, items)


@outline
def receive_columns(
    sides: Sides, boxes: Boxes, table: Table, first_row: int, last_row: int
) -> None:
    """Wait for the answers to `send_columns`, and put them into the table."""
    finish(sides.wire)
    for side in range(sides.count):
        length, columns, box = sides.lengths[side], sides.received[side], boxes.incoming[side]
        for row in range(first_row, last_row):
            target, start = table[row], (row - first_row) * length
            for item in range(length):
                target[columns[item]] = box[start + item]
