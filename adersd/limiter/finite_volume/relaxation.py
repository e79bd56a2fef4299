"""Let a stiff source act on fine cells: each integrates u' = S(u) in substeps of its own.

A substep is one of linearly implicit Euler, compared with two halves and then extrapolated: Hairer
and Wanner, "Solving Ordinary Differential Equations II", section IV.9. A rate that switches off, as
at a floor, or turns round, is approached until the switch is within the tolerance.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from adersd.jit.control import when
from adersd.jit.formulas import formula, outline
from adersd.jit.lanes import anywhere, in_double, load, put, split
from adersd.jit.language import Lanes, Mask, Table, Vector, dot, every, stack, static_strides
from adersd.jit.linking import kernel
from adersd.jit.width import aligned_zeros, lane_type
from adersd.limiter.finite_volume import geometry
from adersd.limiter.finite_volume.patch import Patch, has_fallen
from adersd.limiter.finite_volume.stencil import CELL
from adersd.mesh.boxes import LOWER, UPPER
from adersd.physics.extensions.mapped.frames import stored_order
from adersd.physics.traits import positive_variables
from adersd.sd.implicit.elimination import solve
from adersd.sd.implicit.source import StiffSource, grows
from adersd.sd.layout.direction import is_valid

_TOLERANCE = 1e-3
_MOST_SUBSTEPS = 5000
_VANISHED = 1e-200  # a positive variable that decays so far would soon stall in the denormals
_SLOW = 0.05  # a source that changes a cell by less in half a substep may act before the fluxes
_LEFT, _STEP, _HAS_FAILED = range(3)
FAULT_TIME, FAULT_PLACE = 0, 1  # and then the state


@dataclass(frozen=True, kw_only=True)
class Relaxation:
    """The tables from `state` on are one thread's work space, and have double lanes."""

    patch: Patch
    source: StiffSource
    fault: Table  # of the latest cell that could not be integrated
    state: Table  # [variable]
    trial: Table  # the state that the latest substep tried, or in a lane that has failed, its last
    progress: Table  # the time that is _LEFT, the next _STEP, and whether the cell _HAS_FAILED
    is_held: Table  # [unknown] 1 once it has arrived where its rate turns round
    system: Table = static_strides()


def make_relaxation(patch: Patch, source: StiffSource) -> Relaxation:
    count, variables = len(source.unknowns), patch.variables
    shapes = {"state": [variables], "trial": [variables], "progress": [3], "is_held": [count]}
    shapes["system"] = [count, count + 1]
    return Relaxation(
        patch=patch,
        source=source,
        fault=np.full(FAULT_PLACE + len(patch.directions) + variables, np.nan),
        **{name: aligned_zeros(tuple(shape), lane_type(float)) for name, shape in shapes.items()},
    )


@kernel
def relax_edges(relaxation: Relaxation, time: float, tau: float) -> float:
    """Let the source act on the edge states, for the half of a substep that they are ahead."""
    stencil = relaxation.patch.stencil
    for k in range(stencil.sloped_cells):
        cell = stencil.sloped[k]
        middle = _begin_at_middle(relaxation, cell, 0.5 * tau)
        _integrate(relaxation, cell, time + 0.5 * tau)
        _move_edges(relaxation, cell, middle)
    return 0.0


@kernel
def relax_cells(
    relaxation: Relaxation, first_pass: int, this_pass: int, time: float, tau: float
) -> float:
    """Let it act on `patch.results`. Where it is slow, half acts before the fluxes (Strang)."""
    stencil = relaxation.patch.stencil
    for k in range(stencil.own_cells):
        cell = stencil.gathered[k, CELL]
        _begin_before_fluxes(relaxation, cell, 0.5 * tau)
        _integrate(relaxation, cell, time + 0.5 * tau)
        _begin_after_fluxes(relaxation, cell, first_pass, this_pass, tau)
        _integrate(relaxation, cell, time + tau)
        _keep_result(relaxation, cell, time + tau)
    return 0.0


KERNELS = relax_edges, relax_cells


@outline
def _integrate(relaxation: Relaxation, cell: int, end: float) -> None:
    for _ in range(_MOST_SUBSTEPS):
        if not anywhere(_take_substep(relaxation, cell, end)):
            break


def _read(relaxation: Relaxation, table: Table) -> Vector:
    return stack(*map(in_double, load(table, 0, relaxation.patch.variables)))


def _begin(relaxation: Relaxation, state: Vector, span: Lanes) -> None:
    """An inadmissible state stays as it is."""
    span = np.where(is_valid(relaxation.source.equations, state), in_double(span), 0.0)
    put(relaxation.state, 0, state)
    put(relaxation.progress, 0, [span, span, 0.0])
    put(relaxation.is_held, 0, [0.0] * len(relaxation.source.unknowns))


def _has_failed(relaxation: Relaxation) -> Mask:
    return relaxation.progress[_LEFT] + relaxation.progress[_HAS_FAILED] > 0


@formula
def _take_substep(relaxation: Relaxation, cell: int, end: float) -> Mask:
    """Try one in each lane that has time left, and tell which still have."""
    source, (left, step, has_failed) = relaxation.source, load(relaxation.progress, 0, 3)
    state, is_running = _read(relaxation, relaxation.state), left > 0
    position = stack(*map(in_double, geometry.position_of(relaxation.patch, cell)))
    step, is_held = np.minimum(step, left), load(relaxation.is_held, 0, len(source.unknowns)) != 0
    later, sizes = end - left + step, source.sizes(state)

    def free(rates: Vector) -> Vector:
        return np.where(is_held, 0.0, rates)

    early, rows = source.linearised(state, position, later - 0.5 * step)
    rows = [np.where(held, 0.0, row) for held, row in zip(is_held, rows, strict=True)]
    rates = free(source.rates(state, position, later))

    def change_in(span: Lanes, own: Vector) -> Vector:
        return _implicit_change(relaxation, span, rows, own)

    whole, half = change_in(step, rates), change_in(0.5 * step, free(early))
    halves = half + change_in(
        0.5 * step, free(source.rates(source.moved(state, half), position, later))
    )
    trial, better = source.moved(state, whole), source.moved(state, 2.0 * halves - whole)
    beyond, far_slopes = map(free, source.with_slopes(trial, position, later, whole))
    # What the linear model misses shows a jump in the rate that both halves end before.
    missed = change_in(0.5 * step, beyond - rates - stack(*(dot(row, whole) for row in rows)))
    errors = (
        source.distance(trial, source.moved(s, c), sizes)
        for s, c in ((state, halves), (trial, missed))
    )
    error, change = np.add(*errors) / _TOLERANCE, source.distance(state, trial, sizes)

    smooth = stack(*(dot(abs(row), abs(whole)) for row in rows)) + abs(far_slopes)
    jumps = (rates != 0) & (abs(beyond - rates) > 4.0 * smooth)
    stops, turns = (rates != 0) & (beyond == 0) & (far_slopes == 0), jumps & (rates * beyond < 0)
    any_stop, any_turn = (reduce(np.logical_or, own) for own in (stops, turns))
    is_near, is_sound = change <= 2 * _TOLERANCE, is_valid(source.equations, trial)
    holds, passes = is_sound & is_near & any_turn, is_sound & is_near & any_stop & ~any_turn
    is_sound &= is_valid(source.equations, better) & ~grows(step, rows, relaxation.system)
    is_sound &= np.isfinite(error)
    accepts = is_sound & (error <= 1) & ~(any_stop | any_turn)

    factor = np.clip(0.9 / np.sqrt(error + 1e-30), 0.2, 4.0)
    factor = np.where(is_sound, factor, np.clip(0.3 / change, 1e-3, 0.25))
    factor = np.where(any_stop | any_turn, np.clip(_TOLERANCE / change, 1e-3, 0.5), factor)
    step_taken = np.where(accepts | passes, step, 0.0)
    has_no_rate = ~every(np.isfinite(rates)) | (
        ~every(np.isfinite(beyond)) & (change < 1e-3 * _TOLERANCE)
    )
    fails = is_running & (has_no_rate | _is_vanishing(source, state, trial))
    new = np.where(accepts, better, np.where(passes, trial, state))
    put(relaxation.state, 0, np.where(is_running, new, state))
    tried = np.where(is_valid(source.equations, trial), trial, state)
    put(relaxation.trial, 0, np.where(is_running, tried, _read(relaxation, relaxation.trial)))
    put(relaxation.is_held, 0, np.where(is_held | (holds & turns), 1.0, 0.0))
    left = np.where(is_running & ~fails, left - step_taken, 0.0)
    next_step = np.where(holds | passes, left, step * factor)
    put(relaxation.progress, 0, [left, next_step, np.where(fails, 1.0, has_failed)])
    return left > 0


def _is_vanishing(source: StiffSource, state: Vector, trial: Vector) -> Mask:
    old, new = map(source.equations.to_primitive, (state, trial))
    own = ((old[k] < _VANISHED) & (new[k] < old[k]) for k in positive_variables(source.equations))
    return reduce(np.logical_or, own, ~np.isfinite(old[0]))


def _implicit_change(
    relaxation: Relaxation, step: Lanes, rows: list[Vector], rates: Vector
) -> Vector:
    """Solve (1 - step J) change = step * rates."""
    system, count = relaxation.system, len(rows)
    for k, row in enumerate(rows):
        put(
            system[k],
            0,
            [*(float(j == k) - step * slope for j, slope in enumerate(row)), step * rates[k]],
        )
    solve(system, count)
    change = stack(*(system[k, count] for k in range(count)))
    summed = step * (rates + stack(*(dot(row, change) for row in rows)))
    return np.where(relaxation.source.conserves_in(step, rows), summed, change)


@formula
def _begin_at_middle(relaxation: Relaxation, cell: int, span: float) -> Vector:
    equations = relaxation.source.equations
    edges = (_read(relaxation, relaxation.patch.edges[cell, 0, side]) for side in (LOWER, UPPER))
    middle = equations.to_conserved(0.5 * np.add(*map(equations.to_primitive, edges)))
    _begin(relaxation, middle, span)
    return middle


@formula
def _move_edges(relaxation: Relaxation, cell: int, middle: Vector) -> None:
    """Positive variables change by a factor, so that they stay positive whatever their slopes."""
    patch, equations, relaxed = (
        relaxation.patch,
        relaxation.source.equations,
        _read(relaxation, relaxation.state),
    )
    old, new, positive = (
        equations.to_primitive(middle),
        equations.to_primitive(relaxed),
        positive_variables(equations),
    )
    has_moved = reduce(np.logical_or, relaxation.source.picked(relaxed != middle))
    for axis in range(len(patch.directions)):
        order = stored_order(equations, axis)
        for edge in (patch.edges[cell, axis, side] for side in (LOWER, UPPER)):
            state = _read(relaxation, edge)
            values = enumerate(zip(equations.to_primitive(state[order]), old, new, strict=True))
            moved = stack(
                *(w * (b / a) if k in positive else w + (b - a) for k, (w, a, b) in values)
            )
            moved = equations.to_conserved(moved)
            put(edge, 0, np.where(has_moved & is_valid(equations, moved), moved[order], state))
    if geometry.has_hoop_terms(patch):
        put(patch.hoops[cell], 0, geometry.hoop_terms(patch, cell, relaxed))


@formula
def _begin_before_fluxes(relaxation: Relaxation, cell: int, span: float) -> None:
    _begin(relaxation, _read(relaxation, relaxation.patch.states[cell]), span)


@formula
def _begin_after_fluxes(
    relaxation: Relaxation, cell: int, first_pass: int, this_pass: int, tau: float
) -> None:
    patch, source = relaxation.patch, relaxation.source
    start, early = _read(relaxation, patch.states[cell]), _read(relaxation, relaxation.state)
    moved = _read(relaxation, patch.results[cell])
    both = source.moved(moved, source.picked(early - start))
    is_slow = (source.distance(start, early, source.sizes(start)) < _SLOW) & ~_has_failed(
        relaxation
    )
    splits = (
        is_slow & is_valid(source.equations, both) & ~has_fallen(patch, cell, first_pass, this_pass)
    )
    _begin(relaxation, np.where(splits, both, moved), np.where(splits, in_double(0.5 * tau), tau))


@formula
def _keep_result(relaxation: Relaxation, cell: int, time: float) -> None:
    """A cell that has failed becomes NaN, and so falls back, or has its step halved."""
    patch, failed = relaxation.patch, _has_failed(relaxation)
    put(patch.results[cell], 0, np.where(failed, np.nan, _read(relaxation, relaxation.state)))
    for _ in when(anywhere(failed)):
        position = geometry.position_of(patch, cell)[: len(patch.directions)]
        facts: Any = stack(position, _read(relaxation, relaxation.trial))
        for flag, *own in zip(split(np.where(failed, 1.0, 0.0)), *map(split, facts), strict=True):
            for _ in when(flag != 0):
                put(relaxation.fault, FAULT_TIME, [time, *own])
