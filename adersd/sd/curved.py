"""Add the metric terms of a stretched or curvilinear mesh to a block's right-hand side.

    G = - sum over axes of (W F)' / (W h) + hoop terms

W is the weight of the axis, and h its unit of length. `mesh.metric` has the derivative, and
`physics.extensions.curvilinear.hoop` the hoop terms.
"""

from collections.abc import Iterator

from adersd.jit.control import loop
from adersd.jit.formulas import formula
from adersd.jit.language import Lanes, Table, Vector, fma
from adersd.jit.mirrored import weighted_sum
from adersd.mesh.metric import SHIFTS
from adersd.physics.extensions.curvilinear import hoop, orbits
from adersd.physics.extensions.curvilinear.layer import (
    component_count,
    spinning_variables,
    vector_places,
    weight_shifts,
)
from adersd.physics.traits import rotation
from adersd.sd.layout.blocks import BlockAxis, Blocks, Line
from adersd.sd.layout.metric import Metric
from adersd.sd.layout.state import point


def add_weighted_slopes(
    blocks: Blocks, axis: BlockAxis, block: int, line: Line, fluxes: Iterator[Vector], rate: Table
) -> None:
    """Add a line's part. `fluxes` gives those of each rotated component at the flux points."""
    metric, equations, order = blocks.metric, axis.direction.equations, blocks.state.order
    assert metric
    row, shifts = metric.row(block, line.axis), weight_shifts(equations, line.axis)
    indices, spinning = metric.line_points[line.axis, line.number], spinning_variables(equations)
    for component, variable in enumerate(rotation(equations, line.axis)):
        arms = "moment_inverse_arms" if variable in spinning else "inverse_arms"
        scale = metric.scale(block, line.axis, arms, indices)
        shift, flux = shifts[variable], next(fluxes)
        if line.axis == variable == 0 and orbits.may_orbit(equations):
            for k in range(order):
                weights = (blocks.from_flux_points[k, j] for j in range(order + 1))
                blocks.mass_fluxes[line.number * order + k] = weighted_sum(weights, flux)
        if line.axis in metric.bending_axes and shift is not None:
            operator = row.matrix("derivatives", (order, order + 1), SHIFTS.index(shift))
            factor, slopes = scale, operator.multiplier()(flux)
        else:
            factor = scale * metric.inverse_width(block, line.axis)
            slopes = axis.derivative.multiplier()(flux)
        hoops = _viscous_hoops(blocks, metric, block, line, component)
        for k, slope in slopes:
            entry = line.entries[component][k]
            found = fma(factor, slope, rate[entry]) if line.axis else factor * slope
            rate[entry] = fma(scale, hoops[k], found) if hoops else found


def _viscous_hoops(
    blocks: Blocks, metric: Metric, block: int, line: Line, component: int
) -> list[Lanes]:
    """Interpolate those from the inner flux points, where the gradients are known."""
    equations, order = blocks.axes[0].direction.equations, blocks.state.order
    firsts = (first for first, _ in vector_places(equations))
    is_vector = any(0 <= component - first < component_count(equations) for first in firsts)
    if not (blocks.is_viscous and is_vector and line.axis in metric.bending_axes):
        return []
    found, slopes = (
        blocks.viscous_hoops[line.number],
        metric.row(block, line.axis).term("arm_slopes"),
    )
    inner = [found[k * blocks.state.variables + component] for k in range(order - 1)]
    weights = ([blocks.from_inner_points[j, k] for k in range(order - 1)] for j in range(order))
    return [slopes[j] * weighted_sum(own, inner) for j, own in enumerate(weights)]


@formula
def add_hoop_terms(blocks: Blocks, block: int, entries: Table, rate: Table) -> None:
    state, metric, equations = blocks.state, blocks.metric, blocks.axes[0].direction.equations
    if not (metric and vector_places(equations)):
        return
    for k in loop(state.order**state.dimension):
        start, frame = k * state.variables, metric.frame(block, metric.subcell_points[k])
        rates = hoop.at_points(
            equations, point(state, entries, start), frame.curvatures(metric.bends)
        )
        for variable, value in rates.items():
            rate[start + variable] = rate[start + variable] + value
