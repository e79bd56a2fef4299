"""Swap arrays across the sides of a rank's box."""

from collections.abc import Sequence

import numpy as np

from adersd.parallel.partition import Partition
from adersd.parallel.ranks import Message, Ranks

Arrays = dict[tuple[int, int], np.ndarray]  # by side


def tags(axis: int, end: int) -> tuple[int, int]:
    """Give those of a side's message and of its answer. One rank may lie beyond both ends."""
    return 2 * axis + end, 2 * axis + 1 - end


class Neighbours:
    """A side is an axis, and 0 or 1 for its lower or upper end."""

    def __init__(
        self, ranks: Ranks, partition: Partition, sides: Sequence[tuple[int, int]]
    ) -> None:
        self.ranks = ranks
        self.beyond = {side: partition.neighbour(ranks.index, *side) for side in sides}

    def swap(self, sent: Arrays) -> Arrays:
        """Send an array across each of these sides, and return those that come back."""
        outgoing, incoming, received = [], [], {}
        for side, array in sent.items():
            rank, (there, back) = self.beyond[side], tags(*side)
            received[side] = np.empty(array.shape, array.dtype)
            outgoing.append(Message(np.ascontiguousarray(array), rank, there))
            incoming.append(Message(received[side], rank, back))
        self.ranks.exchange(outgoing, incoming)
        return received
