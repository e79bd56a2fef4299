"""Raise fine cells to the floors, repair the inadmissible ones, and count what both add."""

import numpy as np

from adersd.jit.control import when
from adersd.jit.formulas import formula
from adersd.jit.lanes import anywhere, in_double, load, put, split
from adersd.jit.language import Mask, Table, Vector, stack
from adersd.limiter.finite_volume import geometry
from adersd.limiter.finite_volume.patch import Patch, has_fallen, own_rows
from adersd.limiter.finite_volume.stencil import CELL, SOURCE
from adersd.physics.extensions.floors import raised
from adersd.physics.traits import repair_columns, repaired, repaired_variable
from adersd.sd.layout.direction import is_valid


def above_floors(patch: Patch, cell: int, state: Vector) -> Vector:
    """Raise an admissible cell, and count what that adds. Any other must fall back first."""
    equations = patch.criteria.equations
    higher, was_low = raised(equations, state)
    is_raised = was_low & is_valid(equations, state)
    added = (in_double(higher[k] - state[k]) for k in equations._raised())
    found = stack(1.0, *(geometry.times_volume(patch, cell, amount) for amount in added))
    first = len(repair_columns(equations)) - len(found)
    put(
        patch.repairs,
        first,
        load(patch.repairs, first, len(found)) + np.where(is_raised, found, 0.0),
    )
    return np.where(is_raised, higher, state)


@formula
def repair_cell(
    patch: Patch, item: Table, valid: Mask, target: int, first_pass: int, this_pass: int
) -> Mask:
    """Repair a cell that first order leaves inadmissible, and tell where it is admissible now.

    That breaks the conservation of one variable, so every repair is counted for the history.
    """
    equations, count, cell = patch.criteria.equations, patch.variables, item[CELL]
    if (variable := repaired_variable(equations)) is None:
        return valid
    buffer, rows = patch.store.buffers[target], own_rows(patch, item[SOURCE] * count)
    broken = ~valid & has_fallen(patch, cell, first_pass, this_pass)
    for _ in when(anywhere(broken)):
        before, after = load(patch.states[cell], 0, count), buffer.gather_rows(rows, count)
        mended = repaired(equations, before, after)
        amount = geometry.times_volume(patch, cell, in_double(mended - after[variable]))
        put(patch.repairs, 0, load(patch.repairs, 0, 2) + np.where(broken, stack(1.0, amount), 0.0))
        own = np.where(broken, mended, after[variable])
        buffer.scatter_rows(rows, stack(after[:variable], own, after[variable + 1 :]))
    return is_valid(equations, buffer.gather_rows(rows, count))


@formula
def keep_repairs(patch: Patch, source: int, target: int) -> None:
    """Add this substep's repairs to those of the earlier ones. The buffer START has none."""
    for k in range(len(repair_columns(patch.criteria.equations))):
        for lane, found in enumerate(split(patch.repairs[k])):
            place = patch.store.repair_size * patch.rows[0, lane] + k
            patch.store.repairs[target, place] = patch.store.repairs[source, place] + found
        patch.repairs[k] = 0.0
