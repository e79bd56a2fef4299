"""Relax the fine cells in the sponges, as `sd.sponge` does the polynomials.

A cell takes the given state and the strength of the solution point in its subcell.
"""

from dataclasses import dataclass

from adersd.jit.control import loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Table, static
from adersd.jit.linking import kernel
from adersd.jit.width import width
from adersd.limiter.storage.store import PASSING, Store
from adersd.limiter.storage.work_lists import TROUBLED, Lists, group_indices, own_groups
from adersd.sd.sponge import NO_SPONGE, Sponge, relaxed


@dataclass(frozen=True, kw_only=True)
class FineSponge:
    sponge: Sponge
    numbers: Table  # the memory of its table, number by number
    starts: Table  # [element] its first number
    lists: Lists
    store: Store
    cells: int = static()  # in an element
    subcells: Table  # [cell] the one that holds it


@kernel
def relax_fine_cells(fine: FineSponge, buffer: int, dt: float) -> float:
    """Relax the troubled elements' results, which are in this buffer."""
    first, last = own_groups(fine.lists, TROUBLED)
    for group in range(first, last):
        is_inside = False
        for item in range(group * width(), (group + 1) * width()):
            block = fine.lists.elements[TROUBLED, item] // width()
            is_inside |= fine.sponge.rows[block] != NO_SPONGE
        if is_inside:
            _relax_group(fine, group, buffer, dt)
    return 0.0


@formula
def _relax_group(fine: FineSponge, group: int, buffer: int, dt: float) -> None:
    sponge, state, store = fine.sponge, fine.sponge.state, fine.store
    indices = group_indices(fine.lists, TROUBLED, group)
    size, firsts = sponge.size, [fine.starts[index] for index in indices]
    rows = [store.rows[PASSING, index] * store.row_size for index in indices]
    for cell in loop(fine.cells):
        offsets = ((fine.subcells[cell] * size + k) * width() for k in range(size))
        entry = Entrywise(fine.numbers.gather([first + k for first in firsts]) for k in offsets)
        starts = [row + cell * state.variables for row in rows]
        before = store.buffers[buffer].gather_rows(starts, state.variables)
        store.buffers[buffer].scatter_rows(starts, relaxed(sponge.directions, before, entry, dt))
