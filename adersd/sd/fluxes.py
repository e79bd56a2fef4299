"""Compute the fluxes at the flux points of a batch of lines, and their divergence.

Inside an element it is the physical flux of the interpolated state, and on its faces the Riemann
flux. Each stage is a short loop over the batch, so that its values fit in registers.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import anywhere, bits, everywhere, put, select
from adersd.jit.language import Table, Vector, stack
from adersd.jit.mirrored import weighted_sum
from adersd.jit.staging import keep_slow_parts, reusing
from adersd.mesh.boxes import LOWER, UPPER
from adersd.physics.traits import margin
from adersd.sd.curved import add_weighted_slopes
from adersd.sd.edges import find_lower_fluxes, halo_state, mend_trace, mended
from adersd.sd.layout.blocks import (
    BlockAxis,
    Blocks,
    Line,
    batch_lines,
    facet_at,
    subcell_state,
    unfit,
)
from adersd.sd.layout.direction import has_flux
from adersd.sd.layout.halos import TRACE
from adersd.sd.layout.state import entries_of, point
from adersd.sd.mapped import add_revolved_slopes
from adersd.sd.viscous.fluxes import find_viscous_fluxes, subtract_on_lower_halo


@inline
def face_queues(
    blocks: Blocks, axis: BlockAxis, block: int, slot: int, node: int, row: int
) -> tuple[Table, Table]:
    """Give the fluxes on a block's lower face, and the place for those on its upper one."""
    lower = axis.queue[node, axis.turns[block, LOWER]]
    if axis.halos[block, LOWER] >= 0:
        find_lower_fluxes(blocks, axis, block, slot, blocks.halo_buffer[row], lower)
        if blocks.is_viscous:
            subtract_on_lower_halo(blocks.viscous, axis.number, block, slot, row, node)
    return lower, axis.queue[node, axis.turns[block, UPPER]]


@inline
def find_fluxes(
    blocks: Blocks,
    axis: BlockAxis,
    block: int,
    slot: int,
    first: int,
    row: int,
    upper: Table,
    soon: tuple[Table, Table],
) -> None:
    """Fill `blocks.work` and `upper` with fluxes. A second try replaces inadmissible states.

    The fluxes' loops read little, so they prefetch the entries that are needed `soon`.
    """
    state, is_halo = blocks.state, axis.halos[block, UPPER] >= 0
    entries = entries_of(state, slot, block)
    other = block if is_halo else block + axis.block_stride
    above, held = entries_of(state, slot, other), bits(unfit(blocks, block))
    has_stand_ins = is_halo or held != 0 or anywhere(unfit(blocks, other))
    for careful in range(2):
        interpolate(blocks, axis, first, entries, above)
        if careful or has_stand_ins:
            _complete_states(blocks, axis, block, first, blocks.halo_buffer[row], careful)
        if blocks.is_viscous:
            find_viscous_fluxes(blocks.viscous, axis.number, block, slot, row)
        unsound = 0
        for k in range(blocks.batch):
            _prefetch(blocks, first + k, soon[0])
            unsound |= _inner_fluxes(blocks, axis, block, first + k, blocks.work[k])
        if not unsound & ~held:
            break
    for k in range(blocks.batch):
        _prefetch(blocks, first + k, soon[1])
        _face_flux(blocks, axis, block, first + k, blocks.work[k], upper)


@formula
def _inner_fluxes(blocks: Blocks, axis: BlockAxis, block: int, line: int, work: Table) -> int:
    """Turn a line's states into fluxes. Return the lanes where one of them is inadmissible."""
    equations, order, size = axis.direction.equations, blocks.state.order, blocks.state.variables
    left, right = (point(blocks.state, work, k * size) for k in (order - 1, order))
    upper = facet_at(blocks, axis, block, line, order)
    speeds = partial(upper.system._face_speeds, upper.turned(left), upper.turned(right))
    keep_slow_parts(speeds, work, (order + 1) * size)
    least = np.minimum(margin(equations, left), margin(equations, right))
    for k, start in enumerate(range(0, (order - 1) * size, size), start=1):
        state = point(blocks.state, work, start)
        flux = facet_at(blocks, axis, block, line, k).flux(state)
        put(work, start, _less_viscous(blocks, flux, blocks.viscous_fluxes[line], start))
        least = np.minimum(least, margin(equations, state))
    return bits(~(least > 0))


@formula
def _face_flux(
    blocks: Blocks, axis: BlockAxis, block: int, line: int, work: Table, upper: Table
) -> None:
    order, size = blocks.state.order, blocks.state.variables
    facet = facet_at(blocks, axis, block, line, order)
    left, right = (facet.turned(point(blocks.state, work, k * size)) for k in (order - 1, order))
    with reusing(partial(facet.system._face_speeds, left, right), work, (order + 1) * size):
        flux = facet.through(facet.system.riemann_flux(left, right))
    put(upper, line * size, _less_viscous(blocks, flux, blocks.viscous_faces, line * size))


def _less_viscous(blocks: Blocks, flux: Vector, viscous: Table, start: int) -> Vector:
    return flux - point(blocks.state, viscous, start) if blocks.is_viscous else flux


@outline
def _complete_states(
    blocks: Blocks, axis: BlockAxis, block: int, first: int, halo_states: Table, careful: int
) -> None:
    """Mend the traces, and fetch a halo's outer states. If careful, mend the inner ones too."""
    state, halo, above = blocks.state, axis.halos[block, UPPER], block + axis.block_stride
    inner, outer = (state.order - 1) * state.variables, state.order * state.variables
    for k in range(blocks.batch):
        line, work = first + k, blocks.work[k]
        if careful:
            _mend_inner_states(blocks, axis, block, line, work)
        mend_trace(blocks, axis, block, UPPER, line, work, inner)
        if halo >= 0:
            trace = point(state, work, inner)
            put(work, outer, halo_state(blocks, axis, halo_states, block, UPPER, line, trace))
        else:
            mend_trace(blocks, axis, above, LOWER, line, work, outer)


@outline
def _mend_inner_states(blocks: Blocks, axis: BlockAxis, block: int, line: int, work: Table) -> None:
    """Replace each inadmissible state by the mean of the subcells beside it at t_n."""
    for face in range(blocks.state.order - 1):
        start = face * blocks.state.variables
        state = point(blocks.state, work, start)
        sound = has_flux(axis.direction, state)
        if not everywhere(sound):
            mean = _primitive_mean(blocks, axis, block, line, face)
            put(work, start, select(sound, state, mended(blocks, axis, state, mean)))


@formula
def _primitive_mean(blocks: Blocks, axis: BlockAxis, block: int, line: int, face: int) -> Vector:
    equations = axis.direction.equations
    below, above = (
        equations.to_primitive(subcell_state(blocks, axis, block, line, face + k)) for k in (0, 1)
    )
    return equations.to_conserved(0.5 * (below + above))


@formula
def interpolate(blocks: Blocks, axis: BlockAxis, first: int, entries: Table, above: Table) -> None:
    """Each line's work gets its inner flux points, then its upper face from below and above."""
    order, variables = blocks.state.order, blocks.state.variables
    to_inner = blocks.interpolation.multiplier()
    for line in batch_lines(blocks, axis, first):
        weights = [blocks.edge_weights[TRACE, k] for k in range(order)]
        for component, places in enumerate(line.entries):
            own, other = _at(entries, places), _at(above, places)
            for k, value in enumerate(weighted_sum(weights, map(stack, own[::-1], other))):
                line.work[(order - 1 + k) * variables + component] = value
            for k, value in to_inner(own):
                line.work[k * variables + component] = value


@formula
def add_flux_divergence(
    blocks: Blocks,
    axis: BlockAxis,
    block: int,
    first: int,
    lower: Table,
    upper: Table,
    rate: Table,
) -> None:
    """Add -df/dx to the rate, which the first axis starts afresh."""
    differentiate = None if blocks.metric else axis.derivative.multiplier()
    for line in batch_lines(blocks, axis, first):
        fluxes = _line_fluxes(blocks, line, lower, upper)
        if differentiate is None:
            add_weighted_slopes(blocks, axis, block, line, fluxes, rate)
        elif blocks.mapped and blocks.mapped.is_revolved:
            add_revolved_slopes(blocks, axis, block, line, fluxes, rate)
        else:
            for places, flux in zip(line.entries, fluxes, strict=True):
                for k, slope in differentiate(flux):
                    rate[places[k]] = rate[places[k]] + slope if line.axis else slope


def _line_fluxes(blocks: Blocks, line: Line, lower: Table, upper: Table) -> Iterator[Vector]:
    """Read each component's as it is asked for, which keeps the registers free."""
    order, variables = blocks.state.order, blocks.state.variables
    for component in range(variables):
        inner = _at(line.work, [k * variables + component for k in range(order - 1)])
        on_face = line.number * variables + component
        yield stack(lower[on_face], inner, upper[on_face])


@formula
def _prefetch(blocks: Blocks, line: int, entries: Table) -> None:
    """A line's worth at a time, so that the requests are spread out."""
    size = blocks.state.order * blocks.state.variables
    entries.prefetch(line * size, size)


def _at(entries: Table, places: Sequence[int]) -> Vector:
    return Entrywise(entries[place] for place in places)
