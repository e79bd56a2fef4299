"""Let the processes of a run exchange data and errors. Alone, a process needs no MPI.

An error on one rank must not leave the others waiting. So ranks `meet` before they exchange
anything, and a rank that fails within `together` goes to the next meeting with its error, which
all then raise. Where the others wait for something else, a failure aborts them all.
"""

import operator
import os
import pickle
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")

_EAGER_SECONDS = 0.02  # a longer wait is for a compiler or a disk, and need not occupy a core
LONGEST_NAP = 0.002


class Message(NamedTuple):
    """A contiguous array, to or from another rank."""

    array: np.ndarray
    rank: int
    tag: int


class Ranks:
    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator  # mpi4py's
        self.index: int = communicator.Get_rank() if communicator else 0
        self.size: int = communicator.Get_size() if communicator else 1
        self.is_first = self.index == 0
        self._all_have_failed = False

    @contextmanager
    def together(self) -> Iterator[None]:
        """An error on any rank is raised on all; of several, the lowest rank's. Do not nest it."""
        self._all_have_failed = False
        try:
            yield
        except BaseException as error:
            if not self._all_have_failed:
                self._meet(error)
            raise
        self.meet()

    @contextmanager
    def aborting(self) -> Iterator[None]:
        """Abort all ranks on an error, in work that they wait for outside a meeting."""
        try:
            yield
        except BaseException as error:
            self.abort(error)

    def abort(self, error: BaseException) -> None:
        try:
            os.write(2, f"adersd: error: rank {self.index} failed: {error!r}\n".encode())
        finally:
            self.communicator.Abort(1)

    def meet(self) -> None:
        """Wait for all ranks, and raise the error of one that has failed."""
        self._meet(None)

    def take_turns(self, fill_cache: Callable[[], None]) -> None:
        """The first rank goes first, and then one on each node, in case each has its own cache."""
        first_on_node = self.gather_on_node(self.index)[0] == self.index
        own_turn = 0 if self.is_first else 1 if first_on_node else 2
        for turn in range(3):
            if turn == own_turn:
                fill_cache()
            self.meet()

    def broadcast(self, item: T) -> T:
        """The first rank's item."""
        self.meet()
        return self.communicator.bcast(item) if self.size > 1 else item

    def on_first(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call it on the first rank alone, and give all the result."""
        result: Any = function(*arguments) if self.is_first else None
        return self.broadcast(result)

    def combine(self, item: T, join: Callable[[T, T], T]) -> T:
        """All ranks' items, joined in pairs."""
        self.meet()
        return self.communicator.allreduce(item, join) if self.size > 1 else item

    def total(self, values: np.ndarray) -> np.ndarray:
        return self.combine(values, operator.add)

    def gather(self, item: T) -> list[T]:
        """Every rank's item, on every rank."""
        self.meet()
        return self.communicator.allgather(item) if self.size > 1 else [item]

    def trade(self, items: dict[int, T]) -> list[T]:
        """Send each of some other ranks an item, and return those that came here."""
        self.meet()
        received = self.communicator.alltoall([items.get(rank) for rank in range(self.size)])
        return [item for item in received if item is not None]

    def span_nodes(self) -> bool:
        """Whether any message crosses a network."""
        return len(self.gather_on_node(None)) < self.size

    def gather_on_node(self, item: T) -> list[T]:
        """The items of the ranks that share this one's memory, in their order."""
        self.meet()
        return self._node.allgather(item) if self.size > 1 else [item]

    def exchange(self, sent: list[Message], received: list[Message]) -> None:
        """Send and receive these messages, without a meeting."""
        requests = [self.communicator.Irecv(*message) for message in received]
        requests += [self.communicator.Isend(*message) for message in sent]
        wait_for(partial(self.mpi.Request.Testall, requests))

    def _meet(self, own: BaseException | None) -> None:
        if self.size == 1:
            return
        lowest = np.array([self.size if own is None else self.index])
        wait_for(self.communicator.Iallreduce(self.mpi.IN_PLACE, lowest, self.mpi.MIN).Test)
        if (failed := int(lowest[0])) < self.size:
            self._all_have_failed = True
            portable = _portable(own, failed) if own and failed == self.index else None
            error = self.communicator.bcast(portable, failed)
            if failed != self.index:
                raise error from None

    @cached_property
    def _node(self) -> Any:
        return self.communicator.Split_type(self.mpi.COMM_TYPE_SHARED, self.index)

    @cached_property
    def mpi(self) -> Any:
        """mpi4py's module."""
        from mpi4py import MPI

        return MPI


def wait_for(poll: Callable[[], T]) -> T:
    """Poll until the result is true. MPI's own waits keep their core from ranks that have none."""
    began = time.monotonic()
    while not (result := poll()):
        if time.monotonic() - began < _EAGER_SECONDS and hasattr(os, "sched_yield"):
            os.sched_yield()
        else:
            time.sleep(min(0.01 * (time.monotonic() - began), LONGEST_NAP))
    return result


def _portable(error: BaseException, rank: int) -> BaseException:
    """A copy that can be sent, with its traceback as a note."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(repr(error))
    copy.add_note(f"On rank {rank}:\n{''.join(traceback.format_exception(error))}")
    return copy
