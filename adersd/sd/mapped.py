"""Add the terms of a mapped mesh to a block's right-hand side.

    G = - 1/J sum over axes of (F' + (r' / r) F) + hoop terms

F is the flux through a flux point's facet, and the prime is by that axis's reference coordinate.
The terms in the radius r belong to a body of revolution, and have the form of `sd.curved`.
"""

from collections.abc import Iterator

from adersd.jit.control import loop
from adersd.jit.formulas import formula
from adersd.jit.lanes import put
from adersd.jit.language import Table, Vector, fma
from adersd.jit.mirrored import weighted_sum
from adersd.mesh.mapped.terms import INVERSE_JACOBIAN, INVERSE_RADIUS, SPREADING
from adersd.physics.extensions.curvilinear import hoop, orbits
from adersd.physics.extensions.curvilinear.layer import vector_places, weight_shifts
from adersd.sd.layout.blocks import BlockAxis, Blocks, Line
from adersd.sd.layout.state import point


def add_revolved_slopes(
    blocks: Blocks, axis: BlockAxis, block: int, line: Line, fluxes: Iterator[Vector], rate: Table
) -> None:
    """Add a line's part, times J. `fluxes` gives those of each variable at the flux points."""
    terms, equations, order = blocks.mapped, axis.direction.equations, blocks.state.order
    assert terms
    points = [terms.line_points[line.axis, line.number, k] for k in range(order)]
    spreading = [terms.points[block, k, SPREADING + line.axis] for k in points]
    for variable, shift in enumerate(weight_shifts(equations, 0)):
        flux, power = next(fluxes), 0 if shift is None else 1 + shift
        for k, slope in axis.derivative.multiplier()(flux):
            weights = (blocks.from_flux_points[k, j] for j in range(order + 1))
            radial, entry = spreading[k] * weighted_sum(weights, flux), line.entries[variable][k]
            found = fma(-float(power), radial, slope) if power else slope
            rate[entry] = rate[entry] + found if line.axis else found
            if variable == 0 and orbits.may_orbit(equations):
                earlier = blocks.mass_fluxes[points[k]] if line.axis else 0.0
                blocks.mass_fluxes[points[k]] = earlier + radial


@formula
def apply_jacobian(blocks: Blocks, block: int, entries: Table, rate: Table) -> None:
    """Divide by J, and add any hoop terms."""
    state, terms, equations = blocks.state, blocks.mapped, blocks.axes[0].direction.equations
    if not terms:
        return
    for k in loop(state.order**state.dimension):
        start, own = k * state.variables, terms.points[block, k]
        rates = own[INVERSE_JACOBIAN] * point(state, rate, start)
        if vector_places(equations):
            hoops = hoop.at_points(equations, point(state, entries, start), [own[INVERSE_RADIUS]])
            rates = rates + hoop.as_vector(hoops, len(rates))
        put(rate, start, rates)
        if orbits.may_orbit(equations):
            blocks.mass_fluxes[k] *= own[INVERSE_JACOBIAN] / own[INVERSE_RADIUS]
    if blocks.is_viscous and vector_places(equations):
        _add_viscous_hoop_terms(blocks, block, rate)


def _add_viscous_hoop_terms(blocks: Blocks, block: int, rate: Table) -> None:
    """Interpolate them from the first axis's inner flux points, where the gradients are known."""
    state, terms, inner = blocks.state, blocks.mapped, range(blocks.state.order - 1)
    assert terms
    for line in loop(state.lines):
        found = [point(state, blocks.viscous_hoops[line], j * state.variables) for j in inner]
        for k in range(state.order):
            number = line * state.order + k
            hoops = weighted_sum((blocks.from_inner_points[k, j] for j in inner), found)
            start, curvature = number * state.variables, terms.points[block, number, INVERSE_RADIUS]
            put(rate, start, fma(curvature, hoops, point(state, rate, start)))
