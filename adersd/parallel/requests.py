"""The first rank asks for windows of the others' arrays, so it holds only what it asks for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from adersd.parallel.ranks import Message, Ranks, wait_for

Window = tuple[slice, ...]  # of an array's last axes

_ASKING, _ANSWERING = 10, 11  # tags past those of the halos


@contextmanager
def served(ranks: Ranks, arrays: Sequence[np.ndarray]) -> Iterator[None]:
    """While the first rank is in this context it can `fetch`; the others answer until it leaves."""
    ranks.meet()
    if not ranks.is_first:
        with ranks.aborting():
            _answer(ranks, arrays)
    try:
        yield
    finally:
        for rank in range(1, ranks.size) if ranks.is_first else ():
            ranks.communicator.send(None, rank, _ASKING)


def fetch(
    ranks: Ranks, arrays: Sequence[np.ndarray], which: int, windows: Mapping[int, Window]
) -> dict[int, np.ndarray]:
    """A window of `arrays[which]` from each of these ranks."""
    own, pieces = arrays[which], {}
    for rank, window in windows.items():
        shape = *own.shape[: -len(window)], *(cells.stop - cells.start for cells in window)
        pieces[rank] = np.empty(shape, own.dtype) if rank else _view(own, window)
    answers = [Message(piece, rank, _ANSWERING) for rank, piece in pieces.items() if rank]
    with ranks.aborting():
        for answer in answers:
            ranks.communicator.send((which, windows[answer.rank]), answer.rank, _ASKING)
        ranks.exchange([], answers)
    return pieces


def _view(array: np.ndarray, window: Window) -> np.ndarray:
    return array[(slice(None),) * (array.ndim - len(window)) + window]


def _answer(ranks: Ranks, arrays: Sequence[np.ndarray]) -> None:
    while request := wait_for(lambda: ranks.communicator.improbe(0, _ASKING)).recv():
        which, window = request
        ranks.exchange([Message(_view(arrays[which], window).copy(), 0, _ANSWERING)], [])
