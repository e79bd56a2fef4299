"""Advance the troubled elements' fine cells by one finite-volume substep.

    u_i += tau * (s_i - sum over axes of (F_{i+1/2} - F_{i-1/2}) / h_i)

In curvilinear coordinates that is areas times fluxes over the volume, and there are hoop terms.
A cell that ends inadmissible, or past its hard bounds, falls back. In the next pass of the same
substep its faces take first-order HLL fluxes, in whichever element they are computed. If only
its passive scalars are at fault, those alone go to first order, unless that has been tried.
"""

from functools import partial, reduce
from itertools import product

import numpy as np

from adersd.jit.control import loop, when
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import anywhere, everywhere, load, put, split
from adersd.jit.language import Lanes, Mask, Table, Vector, fma
from adersd.jit.linking import kernel
from adersd.jit.staging import keep_slow_parts, reusing
from adersd.jit.width import width
from adersd.limiter.finite_volume import balance, geometry
from adersd.limiter.finite_volume import muscl_hancock as scheme
from adersd.limiter.finite_volume.geometry import position_of
from adersd.limiter.finite_volume.patch import (
    Patch,
    announce_patch,
    facet_below,
    gather_fallbacks,
    gather_metric,
    gather_patch,
    gather_positions,
    has_fallen,
    impose_boundaries,
    own_rows,
)
from adersd.limiter.finite_volume.reconstruction import RUN, find_edge_states
from adersd.limiter.finite_volume.relaxation import relax_cells, relax_edges
from adersd.limiter.finite_volume.repairs import above_floors, keep_repairs, repair_cell
from adersd.limiter.finite_volume.stencil import CELL, GHOST, INNER, SOURCE
from adersd.limiter.finite_volume.viscous import subtract_viscous_fluxes
from adersd.limiter.storage.rows import face_row
from adersd.limiter.storage.store import ALL, FALLBACKS, NO_ROW, SCALARS, START
from adersd.limiter.storage.work_lists import TROUBLED, own_groups
from adersd.mesh.boxes import LOWER, UPPER
from adersd.physics.extensions.curvilinear import orbits
from adersd.physics.extensions.mapped.frames import stored_order
from adersd.physics.hooks import EACH_AXIS, SUMMED
from adersd.physics.traits import scalar_variables
from adersd.sd.layout.direction import is_valid

SETTLED, HOPELESS, FALLEN = 0.0, 1.0, 2.0  # the greatest over the mesh decides


@inline
def buffer_after(substeps: int) -> int:
    return 2 - substeps % 2 if substeps else START


@kernel
def advance_fine_cells(
    patch: Patch, substep: int, first_pass: int, this_pass: int, time: float, tau: float
) -> float:
    """Take one pass of a substep. Passes count through the run, so no fallback needs clearing."""
    stencil, outcome = patch.stencil, SETTLED
    source, target = buffer_after(substep), buffer_after(substep + 1)
    first, last = own_groups(patch.lists, TROUBLED)
    if first < last:
        announce_patch(patch, first, source)
    for group in range(first, last):
        at_boundary = gather_patch(patch, source)
        announce_patch(patch, min(group + 1, last - 1), source)
        gather_metric(patch)
        if at_boundary:
            impose_boundaries(patch, substep, False)
        if patch.has_source or patch.is_implicit:
            gather_positions(patch)
        find_edge_states(patch, source, time, tau)
        if patch.is_implicit:
            relax_edges(patch.relaxation, time, tau)
        if at_boundary:
            impose_boundaries(patch, substep, True)
        for axis in range(len(patch.directions)):
            _find_fluxes(patch, axis, target)
        if this_pass > first_pass:
            _fall_back(patch, first_pass, this_pass)
        for k in range(stencil.own_cells if patch.has_source else 0):
            _find_source(patch, stencil.gathered[k, CELL], time, tau)
        for k in range(stencil.own_cells if this_pass > first_pass else 0):
            _split_source(patch, stencil.gathered[k, CELL], first_pass, this_pass, time, tau)
        for k in range(stencil.own_cells if balance.has_residual(patch) else 0):
            cell = stencil.gathered[k, CELL]
            balance.cancel_residual(patch, cell, first_pass, this_pass, time)
        _add_missing_work(patch, time, tau)
        if patch.is_viscous:
            subtract_viscous_fluxes(patch.viscous, int(at_boundary), substep, first_pass, this_pass)
        if patch.is_implicit:
            _find_results(patch, tau)
            relax_cells(patch.relaxation, first_pass, this_pass, time, tau)
        for k in range(stencil.own_cells):
            accepted, valid = _update(patch, stencil.gathered[k], target, tau)
            if not everywhere(accepted):
                item = stencil.gathered[k]
                valid = repair_cell(patch, item, valid, target, first_pass, this_pass)
                outcome = max(
                    outcome, _note_fallback(patch, item, target, valid, first_pass, this_pass)
                )
        keep_repairs(patch, source, target)
        for lane in range(width()):
            for face in range(2 * len(patch.directions)):
                _sum_face_fluxes(patch, lane, face, source, target, tau)
    return outcome


@inline
def _find_fluxes(patch: Patch, axis: int, target: int) -> None:
    cells = patch.stencil.above_faces[axis]
    faces = patch.stencil.own_cells + patch.stencil.face_cells
    for first in range(0, faces, RUN):
        for k in range(min(RUN, faces - first)):
            _prefetch_results(patch, target, (axis * faces + first + k) * patch.variables)
            _find_speeds(patch, axis, cells[first + k], patch.slow_parts[k])
        for k in range(min(RUN, faces - first)):
            _find_flux(patch, axis, cells[first + k], patch.slow_parts[k])


@formula
def _prefetch_results(patch: Patch, target: int, entry: int) -> None:
    for start in own_rows(patch, np.minimum(entry, patch.store.row_size - 1)):
        patch.store.buffers[target].prefetch(start, 1)


def _on_face(patch: Patch, axis: int, cell: int) -> tuple[Vector, Vector]:
    """Give the states below and above a cell's lower face."""
    below = cell - patch.stencil.strides[axis]
    left = load(patch.edges[below, axis, UPPER], 0, patch.variables)
    return left, load(patch.edges[cell, axis, LOWER], 0, patch.variables)


@formula
def _find_speeds(patch: Patch, axis: int, cell: int, slow_parts: Table) -> None:
    facet = facet_below(patch, axis, cell)
    sides = map(facet.turned, _on_face(patch, axis, cell))
    keep_slow_parts(partial(facet.system._face_speeds, *sides), slow_parts, 0)


@formula
def _find_flux(patch: Patch, axis: int, cell: int, slow_parts: Table) -> None:
    direction, below = patch.directions[axis], cell - patch.stencil.strides[axis]
    facet, (left, right) = facet_below(patch, axis, cell), _on_face(patch, axis, cell)
    sides = facet.turned(left), facet.turned(right)
    with reusing(partial(facet.system._face_speeds, *sides), slow_parts, 0):
        flux = facet.through(facet.system.riemann_flux(*sides))
    _put_flux(patch, axis, cell, flux)
    if len(patch.directions) > 1 and scheme.is_fluid(direction.equations):
        along_shock = patch.along_shock[below, axis] + patch.along_shock[cell, axis] > 0
        for _ in when(anywhere(along_shock)):
            dissipative = facet.fallback_flux(left, right)
            _put_flux(patch, axis, cell, np.where(along_shock, dissipative, flux))


def _put_flux(patch: Patch, axis: int, cell: int, flux: Vector) -> None:
    for variable, value in zip(patch.directions[axis].components, flux, strict=True):
        patch.fluxes[cell, axis, variable] = value


@outline
def _fall_back(patch: Patch, first_pass: int, this_pass: int) -> None:
    gather_fallbacks(patch)
    for axis in range(len(patch.directions)):
        for k in range(patch.stencil.own_cells + patch.stencil.face_cells):
            cell = patch.stencil.above_faces[axis, k]
            _first_order_flux(patch, axis, cell, first_pass, this_pass)
    _first_order_hoop_terms(patch, first_pass, this_pass)
    _first_order_products(patch, first_pass, this_pass)


@formula
def _first_order_products(patch: Patch, first_pass: int, this_pass: int) -> None:
    """They read the edge states, which no flux needs any more."""
    equations = patch.criteria.equations
    if not equations._product_form():
        return
    for cell in (patch.stencil.gathered[k, CELL] for k in loop(patch.stencil.own_cells)):
        state = load(patch.states[cell], 0, patch.variables)
        fallen = has_fallen(patch, cell, first_pass, this_pass)
        for k, side in product(range(len(patch.directions)), (LOWER, UPPER)):
            edge, own = patch.edges[cell, k, side], state[stored_order(equations, k)]
            put(edge, 0, np.where(fallen, own, load(edge, 0, len(own))))


@formula
def _first_order_hoop_terms(patch: Patch, first_pass: int, this_pass: int) -> None:
    if not geometry.has_hoop_terms(patch):
        return
    for cell in (patch.stencil.gathered[k, CELL] for k in loop(patch.stencil.own_cells)):
        place, state = patch.hoops[cell], load(patch.states[cell], 0, patch.variables)
        fallen, own = has_fallen(patch, cell, first_pass, this_pass), load(place, 0, len(state))
        put(place, 0, np.where(fallen, geometry.hoop_terms(patch, cell, state), own))


@formula
def _first_order_flux(patch: Patch, axis: int, cell: int, first_pass: int, this_pass: int) -> None:
    direction, cells = patch.directions[axis], (cell - patch.stencil.strides[axis], cell)
    passive = scalar_variables(direction.equations)
    for which in (SCALARS, ALL) if passive else (ALL,):
        fallen = np.logical_or(*(has_fallen(patch, c, first_pass, this_pass, which) for c in cells))
        for _ in when(anywhere(fallen)):
            sides = [Entrywise(patch.states[c, k] for k in direction.components) for c in cells]
            flux = Entrywise(patch.fluxes[cell, axis, k] for k in direction.components)
            if which == ALL:
                robust = facet_below(patch, axis, cell).fallback_flux(*sides)
            else:
                upwind = facet_below(patch, axis, cell).upwinded(flux, *sides)
                robust = Entrywise(upwind[k] if k in passive else f for k, f in enumerate(flux))
            _put_flux(patch, axis, cell, np.where(fallen, robust, flux))


@formula
def _find_source(patch: Patch, cell: int, time: float, tau: float) -> None:
    """Average the source before and after the fluxes, so gravity cannot change the pressure."""
    if not patch.has_source:
        return
    equations, position = patch.criteria.equations, position_of(patch, cell)

    def mean_rate(state: Vector, start: float) -> Vector:
        middle = fma(0.25 * tau, equations.source(state, position, start), state)
        return equations.source(middle, position, start + 0.25 * tau)

    state = load(patch.states[cell], 0, patch.variables)
    before = mean_rate(state, time)
    after = mean_rate(fma(tau, 0.5 * before - _outflow(patch, cell), state), time + 0.5 * tau)
    put(patch.sources[cell], 0, 0.5 * (before + after))


@formula
def _split_source(
    patch: Patch, cell: int, first_pass: int, this_pass: int, time: float, tau: float
) -> None:
    """Let a fallen cell's source act after the fluxes, by the midpoint rule, to the same end."""
    if not patch.has_source:
        return
    equations, position = patch.criteria.equations, position_of(patch, cell)
    moved = fma(-tau, _outflow(patch, cell), load(patch.states[cell], 0, patch.variables))
    held = None
    if steady := balance.equilibrium_of(patch):  # far from it, its own source goes with its fluxes
        held = steady.unlike_source(load(patch.states[cell], 0, len(moved)), position, time)
        moved += tau * (balance.residual_force(patch, cell, first_pass, this_pass, time) - held)
    rates = equations.source(moved, position, time)
    middle = fma(0.5 * tau, rates if held is None else rates + held, moved)
    own = equations.source(middle, position, time + 0.5 * tau)
    fallen = has_fallen(patch, cell, first_pass, this_pass)
    put(patch.sources[cell], 0, np.where(fallen, own, load(patch.sources[cell], 0, len(own))))


@formula
def _add_missing_work(patch: Patch, time: float, tau: float) -> None:
    """A gas in orbit moves by the mean flux of mass on a cell's two faces along r."""
    equations, count = patch.criteria.equations, patch.variables
    if not (patch.has_source and orbits.may_orbit(equations)):
        return
    for cell in (patch.stencil.gathered[k, CELL] for k in loop(patch.stencil.own_cells)):
        state, position = load(patch.states[cell], 0, count), position_of(patch, cell)
        flux = geometry.radial_mass_flux(patch, cell)
        excess = flux - orbits.radial_momentum(equations, _advanced(patch, cell, 0.5 * tau))
        for variable, work in orbits.missing_work(equations, state, position, time, excess).items():
            patch.sources[cell, variable] = patch.sources[cell, variable] + work


def _outflow(patch: Patch, cell: int) -> Vector:
    """It holds any non-conservative products, at the cell's state half a substep on."""
    form = patch.criteria.equations._product_form()

    def with_products(k: int, difference: Vector) -> Vector:
        system = patch.directions[k].equations
        order = stored_order(system, k)
        edges = (load(patch.edges[cell, k, side], 0, patch.variables) for side in (LOWER, UPPER))
        return system._with_products(0.5 * np.add(*edges), difference[order])[order]

    def along(k: int) -> Vector:
        lower, upper = (patch.fluxes[c, k] for c in (cell, cell + patch.stencil.strides[k]))
        fluxes = (load(side, 0, patch.variables) for side in (lower, upper))
        difference = np.multiply(*geometry.flux_difference(patch, cell, k, *fluxes))
        return with_products(k, difference) if form == EACH_AXIS else difference

    outflow = reduce(np.add, map(along, range(len(patch.directions))))
    if geometry.has_hoop_terms(patch):
        outflow = outflow - load(patch.hoops[cell], 0, patch.variables)
    return with_products(0, outflow) if form == SUMMED else outflow


def _advanced(patch: Patch, cell: int, tau: float) -> Vector:
    loss = _outflow(patch, cell)
    loss = loss - load(patch.sources[cell], 0, patch.variables) if patch.has_source else loss
    return fma(-tau, loss, load(patch.states[cell], 0, patch.variables))


@formula
def _find_results(patch: Patch, tau: float) -> None:
    if patch.is_implicit:
        for cell in (patch.stencil.gathered[k, CELL] for k in loop(patch.stencil.own_cells)):
            put(patch.results[cell], 0, _advanced(patch, cell, tau))


@formula
def _update(patch: Patch, item: Table, target: int, tau: float) -> tuple[Mask, Mask]:
    """Tell where the cell ends acceptable, and where at least admissible."""
    cell, count, store = item[CELL], patch.variables, patch.store
    after = (
        load(patch.results[cell], 0, count) if patch.is_implicit else _advanced(patch, cell, tau)
    )
    if patch.criteria.equations._raised():
        after = above_floors(patch, cell, after)
    store.buffers[target].scatter_rows(own_rows(patch, item[SOURCE] * count), after)
    return patch.criteria.accepts(after), is_valid(patch.criteria.equations, after)


@formula
def _note_fallback(
    patch: Patch, item: Table, target: int, valid: Mask, first_pass: int, this_pass: int
) -> Lanes:
    """A cell that has fallen back already may stay past its bounds, but not inadmissible."""
    store, count, passes = patch.store, patch.variables, (first_pass, this_pass)
    after = store.buffers[target].gather_rows(own_rows(patch, item[SOURCE] * count), count)
    fresh = ~patch.criteria.accepts(after) & ~has_fallen(patch, item[CELL], *passes)
    falling = {ALL: fresh}
    if patch.has_scalars:
        mild = patch.criteria.accepts_flow(after) & ~has_fallen(patch, item[CELL], *passes, SCALARS)
        falling = {ALL: fresh & ~mild, SCALARS: fresh & mild}
    for which, lanes in falling.items():
        for lane, is_fresh in enumerate(split(np.where(lanes, 1.0, 0.0))):
            for _ in when(is_fresh != 0):
                row = patch.rows[0, lane] * store.fallback_size
                store.fallbacks[row + FALLBACKS * item[SOURCE] + which] = this_pass
    return np.where(anywhere(fresh), FALLEN, np.where(everywhere(valid), SETTLED, HOPELESS))


@inline
def _sum_face_fluxes(
    patch: Patch, lane: int, face: int, source: int, target: int, tau: float
) -> None:
    """Add this substep to the time integrals of the fluxes on an element's face, if it has any."""
    row = face_row(patch.store, patch.elements[0, lane], face)
    if row != NO_ROW:
        for k in range(patch.stencil.face_cells):
            start = row * patch.store.face_size + k * patch.variables
            cell = patch.stencil.borders[face, k, GHOST if face & 1 == UPPER else INNER]
            _sum_flux(patch, patch.flux_numbers[cell, face >> 1], lane, start, source, target, tau)


@formula
def _sum_flux(
    patch: Patch, flux: Table, lane: int, start: int, source: int, target: int, tau: float
) -> None:
    earlier, total = patch.store.fluxes[2 - target], patch.store.fluxes[target - 1]
    for k in range(patch.variables):
        total[start + k] = fma(
            tau, flux[k, lane], np.where(source == START, 0.0, earlier[start + k])
        )
