"""Swap arrays across the sides of a rank's box."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from adersd.parallel.partition import Partition
from adersd.parallel.ranks import Message, Ranks

Arrays = dict[tuple[int, int], np.ndarray]  # by side
Lengths = Mapping[tuple[int, int], int]


class Neighbours:
    """A side is an axis, and 0 or 1 for its lower or upper end."""

    def __init__(
        self, ranks: Ranks, partition: Partition, sides: Sequence[tuple[int, int]]
    ) -> None:
        self.ranks = ranks
        self._beyond = {side: partition.neighbour(ranks.index, *side) for side in sides}

    def swap(self, sent: Arrays, lengths: Lengths | None = None) -> Arrays:
        """Send an array across each of these sides, and return those that come back.

        Their first axes have these lengths, or those of the arrays that were sent.
        """
        return self.start_swap(sent, lengths)()

    def start_swap(self, sent: Arrays, lengths: Lengths | None = None) -> Callable[[], Arrays]:
        """Start a `swap`, and return a function that waits for the arrays."""
        outgoing, incoming, received = [], [], {}
        for (axis, end), array in sent.items():
            rank, length = self._beyond[axis, end], lengths[axis, end] if lengths else len(array)
            received[axis, end] = np.empty((length, *array.shape[1:]), array.dtype)
            outgoing.append(Message(np.ascontiguousarray(array), rank, 2 * axis + end))
            incoming.append(Message(received[axis, end], rank, 2 * axis + 1 - end))
        wait = self.ranks.start_exchange(outgoing, incoming)

        def arrival() -> Arrays:
            wait()
            return received

        return arrival
