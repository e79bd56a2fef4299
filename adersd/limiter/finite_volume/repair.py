"""The last resort of a system that has a `repair`: for a cell that first order leaves inadmissible.

It breaks the conservation of one variable, so every repair is counted for the history.
"""

import numpy as np

from adersd.jit.control import when
from adersd.jit.formulas import formula
from adersd.jit.lanes import anywhere, in_double, load, put, split
from adersd.jit.language import Mask, Table, stack
from adersd.limiter.finite_volume.patch import Patch, has_fallen, own_rows
from adersd.limiter.finite_volume.stencil import CELL, SOURCE
from adersd.mesh.geometry import INVERSE_WIDTH
from adersd.physics.traits import repaired, repaired_variable
from adersd.sd.layout.direction import is_valid


@formula
def repair_cell(
    patch: Patch, item: Table, valid: Mask, target: int, first_pass: int, this_pass: int
) -> Mask:
    """Tell where the cell is admissible now."""
    equations, count, cell = patch.criteria.equations, patch.variables, item[CELL]
    if (variable := repaired_variable(equations)) is None:
        return valid
    buffer, rows = patch.store.buffers[target], own_rows(patch, item[SOURCE] * count)
    broken = ~valid & has_fallen(patch, cell, first_pass, this_pass)
    for _ in when(anywhere(broken)):
        before, after = load(patch.states[cell], 0, count), buffer.gather_rows(rows, count)
        mended = repaired(equations, before, after)
        amount = in_double(mended - after[variable])
        for axis in range(len(patch.directions)):
            amount /= patch.geometry.fine[axis, patch.stencil.indices[cell, axis], INVERSE_WIDTH]
        put(patch.repairs, 0, load(patch.repairs, 0, 2) + np.where(broken, stack(1.0, amount), 0.0))
        own = np.where(broken, mended, after[variable])
        buffer.scatter_rows(rows, stack(after[:variable], own, after[variable + 1 :]))
    return is_valid(equations, buffer.gather_rows(rows, count))


@formula
def keep_repairs(patch: Patch, source: int, target: int) -> None:
    """Add this substep's to those of the earlier ones. The buffer START has none."""
    if repaired_variable(patch.criteria.equations) is None:
        return
    for k in range(2):
        for lane, found in enumerate(split(patch.repairs[k])):
            place = 2 * patch.berths[0, lane] + k
            patch.store.repairs[target, place] = patch.store.repairs[source, place] + found
        patch.repairs[k] = 0.0
