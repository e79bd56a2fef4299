"""Find cuts with which ranks wait less for the one that has the most costly elements.

A step has two phases, and all ranks meet after each: one for all elements, and one for the costly
ones. So it takes the time of the largest box plus that of the fullest, which need not be one box.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from adersd.parallel.partition import Partition, even_partition

_BLENDS = 0.15, 0.3, 0.5, 0.7, 0.99  # between equal boxes and equal numbers of costly elements
_MOST_GROWTH = 1.5  # of a box along an axis, over an even one
_LEAST_GAIN = 0.02  # of a step; the costs are known no better
_FOLLOWED = 8  # partitions


def profile(elements: tuple[int, ...], costly: np.ndarray) -> np.ndarray:
    """[axis, face] Count the costly elements (count, axes) that lie below each face."""
    faces = max(elements) + 1
    return np.cumsum([np.bincount(along + 1, minlength=faces) for along in costly.T], axis=1)


def loads(partition: Partition, costly: np.ndarray) -> np.ndarray:
    """[rank] Count the costly elements in each box."""
    pairs = zip(partition.bounds, costly.T, strict=True)
    places = tuple(np.searchsorted(bounds[1:], along, side="right") for bounds, along in pairs)
    owners = np.ravel_multi_index(places, partition.cuts, order="F")
    return np.bincount(owners, minlength=math.prod(partition.cuts))


def proposals(
    elements: tuple[int, ...], cuts: tuple[int, ...], below: np.ndarray, thinnest: int
) -> Iterator[Partition]:
    """Give partitions with so many pieces, from the even one on. `below` is the whole `profile`."""
    yield even_partition(elements, cuts)
    for blend in _BLENDS if below.any() else ():
        weights = (
            (1 - blend) * np.arange(count + 1) / count + blend * own[: count + 1] / own[count]
            for count, own in zip(elements, below, strict=True)
        )
        pairs = zip(weights, cuts, strict=True)
        yield Partition(tuple(_equal_shares(weight, cut, thinnest) for weight, cut in pairs))


def _equal_shares(weight: np.ndarray, pieces: int, thinnest: int) -> tuple[int, ...]:
    """Cut an axis, along whose faces the weight rises from 0 to 1."""
    count, bounds = len(weight) - 1, [0]
    widest = math.ceil(_MOST_GROWTH * count / pieces)
    wanted = np.interp(np.arange(1, pieces) / pieces, weight, np.arange(count + 1))
    for left, face in zip(range(pieces - 1, 0, -1), wanted.tolist(), strict=True):
        least = max(bounds[-1] + thinnest, count - left * widest)
        most = min(bounds[-1] + widest, count - left * thinnest)
        bounds.append(min(max(round(face), least), most))
    return *bounds, count


class Savings:
    """It notes what other partitions would have saved since they were proposed.

    The best cut of the moment often lies on a shock, and is a bad one once that has moved on. So a
    partition has to prove itself on later steps than those that it was made for.
    """

    def __init__(self) -> None:
        self.so_far: dict[Partition, float] = {}

    def note(self, present: float, costs: Mapping[Partition, float], steps: int) -> None:
        """Take the costs of a step, in the present partition and in others, after so many steps."""
        gains = {other: (1 - _LEAST_GAIN) * present - cost for other, cost in costs.items()}
        saved = {
            other: self.so_far[other] + gain * steps if other in self.so_far else 0.0
            for other, gain in gains.items()
            if gain > 0
        }
        ranking = sorted(saved, key=lambda p: (-saved[p], costs[p]))
        kept = *ranking[:_FOLLOWED], *sorted(saved, key=costs.__getitem__)[:1]
        self.so_far = {other: saved[other] for other in kept}
