"""Add up what a step lets out through the surfaces of [output.fluxes].

These are the very fluxes that the step took: the fine cells' in a troubled element, and else the
sweep's. So they equal what the totals lose. The sums are exact, and alike on any partition.
"""

from dataclasses import dataclass

from adersd.jit.formulas import inline
from adersd.jit.language import Table
from adersd.jit.linking import kernel
from adersd.jit.width import width
from adersd.limiter.storage.rows import face_row
from adersd.limiter.storage.store import Store
from adersd.parallel.team import Team, allreduce_max, allreduce_sum, leading_part, own_range

_ROOM = 2.0**26  # for the sum of as many faces. Two parts then hold all of the largest's digits.


@dataclass(frozen=True, kw_only=True)
class SurfaceFaces:
    """It lists the faces of the region's elements that lie on a surface, once for each surface."""

    count: int
    lines: int  # of a face
    fine_lines: int
    columns: Table  # [face] its surface's first
    indices: Table  # of its element
    starts: Table  # of its fluxes, among the sweep's numbers
    sides: Table  # of its element, as 2 * axis + side
    components: Table  # [face, variable] where the sweep has each
    areas: Table  # [face, line] the weights of the fluxes; negative on a lower face
    fine_areas: Table
    omitted: Table  # [face, variable] the rate that an equilibrium takes out of the fluxes


@dataclass(frozen=True, kw_only=True)
class Outflow:
    team: Team
    faces: SurfaceFaces
    variables: int  # in a state
    own: int  # those that are not carried
    face_fluxes: Table  # the sweep's, number by number
    has_fine_cells: int
    marks: Table
    store: Store
    result_buffer: Table
    amounts: Table  # [face, variable] this and the next two are work space
    bounds: Table  # [column]
    sums: Table  # [2 * column + part]
    column_count: int
    rows: Table  # [row, column] of the log


@kernel
def measure_outflow(outflow: Outflow, row: int, dt: float) -> float:
    """Log the amount of each variable that leaves through each surface on the candidate's step."""
    team, faces, bounds, sums = outflow.team, outflow.faces, outflow.bounds, outflow.sums
    first, last = own_range(team, faces.count)
    for column in range(outflow.column_count):
        bounds[column] = sums[2 * column] = sums[2 * column + 1] = 0.0
    for face in range(first, last):
        for k in range(outflow.own):
            amount = outflow.amounts[face, k] = _amount(outflow, face, k, dt)
            bounds[faces.columns[face] + k] = max(bounds[faces.columns[face] + k], abs(amount))
    allreduce_max(team, bounds, outflow.column_count)
    for face in range(first, last):
        for k in range(outflow.own):
            column, amount = faces.columns[face] + k, outflow.amounts[face, k]
            bound = _ROOM * _power_of_two_from(bounds[column])
            leading = leading_part(amount, bound)
            sums[2 * column] += leading
            sums[2 * column + 1] += leading_part(amount - leading, bound * (_ROOM * 2.0**-53))
    allreduce_sum(team, sums, 2 * outflow.column_count)
    for column in range(outflow.column_count if team.index == 0 else 0):
        outflow.rows[row, column] = sums[2 * column] + sums[2 * column + 1]
    return 0.0


@inline
def _amount(outflow: Outflow, face: int, variable: int, dt: float) -> float:
    faces, store, index, total = outflow.faces, outflow.store, outflow.faces.indices[face], 0.0
    if outflow.has_fine_cells and outflow.marks[index] > 0:
        fluxes = store.fluxes[outflow.result_buffer[0] - 1]  # their integrals over the step
        start = face_row(store, index, faces.sides[face]) * store.face_size + variable
        for line in range(faces.fine_lines):
            total += faces.fine_areas[face, line] * fluxes[start + line * outflow.variables]
        return total + dt * faces.omitted[face, variable]
    start = faces.starts[face] + faces.components[face, variable] * width()
    for line in range(faces.lines):
        flux = outflow.face_fluxes[start + line * outflow.variables * width()]
        total += faces.areas[face, line] * flux
    return dt * (total + faces.omitted[face, variable])


@inline
def _power_of_two_from(value: float) -> float:
    """Added to 2^53 times itself, a value rounds to that power; or to 0 if it is one."""
    large = value * 2.0**53
    power = (large + value) - large
    return power if power else value
