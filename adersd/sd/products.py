"""Add the non-conservative products to a block's right-hand side.

The rate holds differences of fluxes, from which `_with_products` makes them: see
`physics.extensions.products` and `physics.systems.mixture`.
"""

from adersd.jit.control import loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Table
from adersd.physics.hooks import EACH_AXIS, SUMMED
from adersd.sd.layout.blocks import BlockAxis, Blocks
from adersd.sd.layout.state import point


@formula
def add_products_along(blocks: Blocks, axis: BlockAxis, entries: Table, rate: Table) -> None:
    """Call it after each axis's differences."""
    state, equations, order = blocks.state, axis.direction.equations, axis.direction.components
    if equations._product_form() != EACH_AXIS:
        return
    for start in loop(state.entries, state.variables):
        own, rates = (Entrywise(table[start + k] for k in order) for table in (entries, rate))
        for k, value in zip(order, equations._with_products(own, rates), strict=True):
            rate[start + k] = value


@formula
def add_summed_products(blocks: Blocks, entries: Table, rate: Table) -> None:
    """Call it when the rate holds the whole divergence."""
    state, equations = blocks.state, blocks.axes[0].direction.equations
    if equations._product_form() != SUMMED:
        return
    for start in loop(state.entries, state.variables):
        own, rates = (point(state, table, start) for table in (entries, rate))
        found = equations._with_products(own, rates)
        for k in equations._fractions():
            rate[start + k] = found[k]
