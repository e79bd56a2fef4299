"""Read the state in its blocks. A block's entries are lanes, as [z, y, x, variable]."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.control import loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Mask, Table, Vector, static, static_strides
from adersd.jit.width import width
from adersd.sd.layout.tiling import AVERAGES, NEW_AVERAGES, NEW_POINTS, POINTS


@dataclass(frozen=True, kw_only=True)
class BlockState:
    order: int = static()
    dimension: int = static()
    variables: int = static()
    stages: Table = static_strides()  # [place, block, entry]
    numbers: Table  # [place, k] the same memory, number by number
    element_starts: Table  # [element] its first number
    places: Table  # [slot] this thread's own copy
    first: int  # this thread's blocks
    last: int

    @property
    def lines(self) -> int:
        """Along any one axis of an element."""
        return self.order ** (self.dimension - 1)

    @property
    def face_entries(self) -> int:
        """One for each variable on each line."""
        return self.lines * self.variables

    @property
    def entries(self) -> int:
        return self.face_entries * self.order


@formula
def entries_of(state: BlockState, slot: int, block: int) -> Table:
    return state.stages[state.places[slot], block]


@formula
def point(state: BlockState, entries: Table, start: int) -> Vector:
    return Entrywise(entries[start + k] for k in range(state.variables))


@formula
def zero_lanes(state: BlockState, entries: Table, chosen: Mask) -> None:
    for entry in loop(state.entries):
        entries[entry] = np.where(chosen, 0.0, entries[entry])


def gathered_point(state: BlockState, slot: int, indices: list[int], start: int) -> Vector:
    """One point of any elements, one to a lane."""
    numbers = state.numbers[state.places[slot]]
    firsts = [state.element_starts[index] + start * width() for index in indices]
    return Entrywise(
        numbers.gather([first + k * width() for first in firsts]) for k in range(state.variables)
    )


@formula
def swap_with_candidate(places: Table) -> None:
    """The candidate becomes the state, and nothing moves."""
    for old, new in (POINTS, NEW_POINTS), (AVERAGES, NEW_AVERAGES):
        places[old], places[new] = places[new], places[old]
