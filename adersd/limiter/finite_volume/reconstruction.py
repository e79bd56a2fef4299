"""Compute the states on the edges of a patch's cells, half a substep on."""

from functools import partial, reduce
from typing import Any

import numpy as np

from adersd.jit.control import when
from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import everywhere, load, put
from adersd.jit.language import Lanes, Table, Vector, every, stack
from adersd.jit.staging import keep_slow_parts, reusing
from adersd.limiter.finite_volume import geometry
from adersd.limiter.finite_volume import muscl_hancock as scheme
from adersd.limiter.finite_volume.geometry import geometry_of, position_of
from adersd.limiter.finite_volume.patch import Patch, prefetch_cells
from adersd.limiter.finite_volume.stencil import CELL
from adersd.mesh.boxes import LOWER, UPPER
from adersd.mesh.geometry import RATIOS
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear import hoop
from adersd.physics.extensions.mapped.frames import Facet, primitive_into_frame, without_basis
from adersd.physics.traits import sound_speed

RUN = 8  # cells. Each stage takes so many at a time, so that its results stay in the nearest cache.


@inline
def find_edge_states(patch: Patch, buffer: int, time: float, tau: float) -> None:
    """Meanwhile, prefetch the next patch from its buffer."""
    stencil = patch.stencil
    gathered = stencil.first_of[patch.nearby.count]
    for k in range(gathered):
        _find_primitives(patch, stencil.gathered[k, CELL])
    for first in range(0, stencil.sloped_cells, RUN):
        count = min(RUN, stencil.sloped_cells - first)
        for k in range(count):
            _prepare(patch, stencil.sloped[first + k], patch.slow_parts[k])
        for k in range(count):
            prefetch_cells(patch, buffer, min(2 * (first + k), gathered - 1))
            _find_slopes(patch, stencil.sloped[first + k], patch.slow_parts[k])
        for k in range(count):
            _extrapolate(patch, stencil.sloped[first + k], patch.slow_parts[k], time, tau)


@formula
def _find_primitives(patch: Patch, cell: int) -> None:
    equations = patch.directions[0].equations
    primitive = equations.to_primitive(load(patch.states[cell], 0, patch.variables))
    sound = [sound_speed(equations, primitive)] if scheme.is_fluid(equations) else []
    put(patch.primitives[cell], 0, stack(primitive, sound))


@formula
def _prepare(patch: Patch, cell: int, slow_parts: Table) -> None:
    keep_slow_parts(partial(_waves, *_along_axes(patch, cell)), slow_parts, 0)


def _waves(systems: list[Equations], primitives: list[Vector]) -> list[Vector]:
    """What slopes and the half step need to know of a cell's own state."""
    pairs = zip(systems, primitives, strict=True)
    return [(system.to_characteristic(w, w), system._transport(w, w)) for system, w in pairs]


@formula
def _find_slopes(patch: Patch, cell: int, slow_parts: Table) -> None:
    """Keep the limited slopes in `edges[..., LOWER]`, and note the faces along a shock's path."""
    (systems, primitives), count, shocks = _along_axes(patch, cell), patch.variables, []
    with reusing(partial(_waves, systems, primitives), slow_parts, 0):
        for k, equations in enumerate(systems):
            rows = [patch.primitives[patch.stencil.beside[cell, k, s]] for s in (LOWER, UPPER)]
            below, above = (primitive_into_frame(equations, load(row, 0, count), k) for row in rows)
            ratios = scheme.Ratios(*load(geometry_of(patch, cell, k), RATIOS, 3))
            centre, is_fluid, coasts, stands = primitives[k], scheme.is_fluid(equations), None, None
            if is_fluid:
                least_sound = np.minimum(rows[0][count], rows[1][count])
                shocks.append(scheme.is_in_shock(equations, below, above, least_sound))
                gentle = scheme.is_gentle(equations, below, centre, above)
                cells, sound = (below, centre, above), patch.primitives[cell, count]
                coasts = scheme.is_coasting(equations, cells, least_sound, gentle)
                stands = scheme.is_behind_standing_shock(equations, cells, sound)
            slope = scheme.limited_slope(equations, below, centre, above, ratios, coasts, stands)
            if patch.has_scalars:
                steps = centre - below, above - centre, ratios.central
                faint = patch.criteria.faint_ripples()
                slope = scheme.with_scalars_in_step(equations, slope, *steps, faint)
            if is_fluid:
                slope *= scheme.squeeze_factor(equations, slope, sound, gentle)
            put(patch.edges[cell, k, LOWER], 0, equations._tempered(centre, slope))
    for k in range(len(shocks)) if len(shocks) > 1 else ():
        others = reduce(np.logical_or, shocks[:k] + shocks[k + 1 :])
        patch.along_shock[cell, k] = np.where(others, 1.0, 0.0)


@formula
def _extrapolate(patch: Patch, cell: int, slow_parts: Table, time: float, tau: float) -> None:
    """Compute the edge states. A cell with an inadmissible one does without its slopes."""
    systems, primitives = _along_axes(patch, cell)
    equations, axes, count = systems[0], range(len(systems)), patch.variables
    state = load(patch.states[cell], 0, count)
    own = load(patch.primitives[cell], 0, count) if patch.mapped else primitives[0]
    slopes = [load(patch.edges[cell, k, LOWER], 0, count) for k in axes]
    courants = [0.5 * tau * geometry.inverse_length(patch, cell, k) for k in axes]
    with reusing(partial(_waves, systems, primitives), slow_parts, 0):
        position = position_of(patch, cell) if patch.has_source else None
        curvatures = geometry.curvatures(patch, cell)
        predict = partial(
            _half_steps, courants=courants, position=position, curvatures=curvatures, tau=tau
        )
        half, flat = equations._half_steps(predict, systems, state, own, primitives, slopes, time)

    sound = [patch.second_order != 0]
    for k in axes:
        edges = scheme.edge_states(systems[k], primitive_into_frame(systems[k], half, k), slopes[k])
        for side, edge in enumerate(edges):
            put(patch.edges[cell, k, side], 0, Facet(systems[k]).unturned(edge))
            sound.append(systems[k].admissible(edge))
    if geometry.has_hoop_terms(patch):
        middle = equations.to_conserved(np.where(every(sound), half, flat))
        put(patch.hoops[cell], 0, geometry.hoop_terms(patch, cell, middle))
    for _ in when(~everywhere(every(sound))):
        for k in axes:
            centre = systems[k].to_conserved(primitive_into_frame(systems[k], flat, k))
            centre = Facet(systems[k]).unturned(centre)
            for edge in (patch.edges[cell, k, side] for side in (LOWER, UPPER)):
                put(edge, 0, np.where(every(sound), load(edge, 0, count), centre))


def _half_steps(
    systems: list[Any],
    state: Vector,
    own: Vector,
    primitives: list[Vector],
    slopes: list[Vector],
    time: float,
    *,
    courants: list[Lanes],
    position: Vector,
    curvatures: list[Lanes],
    tau: float,
) -> list[Vector]:
    """Give the primitive variables half a substep on: with the slopes, and without."""
    equations = without_basis(systems[0])
    half = scheme.half_step(systems, state, own, primitives, slopes, courants)
    if curvatures:
        half = half + _spreading(equations, state, own, [0.5 * tau * k for k in curvatures])
    if position is None:
        return [half, own]
    change = 0.5 * tau * equations.source(state, position, time)
    gain = scheme.source_change(equations, state, change)
    is_sound = equations.admissible(equations.to_conserved(own + gain))
    return [half + gain, np.where(is_sound, own + gain, own)]


def _spreading(
    equations: Equations, state: Vector, primitive: Vector, turns: list[Lanes]
) -> Vector:
    """Give the change of the primitive variables that the coordinates' bends make."""
    if (change := hoop.of_primitives(equations, primitive, turns)) is not None:
        return change
    return scheme.source_change(equations, state, hoop.whole(equations, state, turns))


def _along_axes(patch: Patch, cell: int) -> tuple[list[Equations], list[Vector]]:
    """The system along each axis, and the cell's primitive variables rotated to it."""
    systems, own = (
        geometry.systems_in(patch, cell),
        load(patch.primitives[cell], 0, patch.variables),
    )
    return systems, [primitive_into_frame(system, own, k) for k, system in enumerate(systems)]
