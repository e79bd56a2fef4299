"""Evaluate the given boundary states for the sweeps, the limiter and the time step.

Iterate p of ADER is accurate only to order p, and exact boundary data would not match it: the
scheme would drop to second order. So iterate p gets the data's polynomial in t - t_n, cut after
degree p.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from adersd.ader.plan import Sweep
from adersd.boundaries.kinds import Fetch
from adersd.case import Case, CaseError
from adersd.jit.language import Mask
from adersd.jit.linking import callback
from adersd.jit.width import width
from adersd.physics.extensions.mapped.frames import stored_order
from adersd.physics.traits import bounded_variables, components
from adersd.sd.layout.halos import buffer_place
from adersd.sd.summary.columns import columns_of, make_extremes
from adersd.solver.breakdown import Breakdown
from adersd.solver.estimates import all_plans, limiter_of
from adersd.solver.sides.conditions import GivenPart, all_conditions, image_on_side, is_unsteady
from adersd.solver.sides.sponges import Sponges
from adersd.solver.step_rule import counted_speeds, element_rates, step_rule

MAX_SUBSTEPS = 64
_LOOKS = 4096  # at the data in a whole run, at least, so that no step leaps over a pulse
_LOOKS_AT_ONCE = 32
_JUMP = 0.05  # the polynomial's misfit, over the data's range in the step, that betrays a jump
_ADVICE = {"inlet": "; that is its gas at rest, of density total_pressure / total_temperature"}
_IN_SPONGE = "; the state must hold throughout its sponge"


class DirichletData:
    """Its arrays are the kernels'. Data that does not change in time is evaluated once."""

    def __init__(
        self, case: Case, parts: Sequence[GivenPart], count: int, sponges: Sponges
    ) -> None:
        self._sponges = sponges
        self._case, self._equations, self._parts = case, case.equations, parts
        self._with_states = [part for part in parts if part.condition.state]
        self.unsteady = is_unsteady(case)
        plans = [plan.sweeps for plan in all_plans(case)]
        sweeps = plans[0]
        self._times = np.concatenate([sweep.times for plan in plans for sweep in plan])
        self._node_starts = (
            np.cumsum([0, *sweeps[-1].weights[:-1]]) if limiter_of(case).works_on_subcells else None
        )
        self._samples, self._weights = _cut_polynomials(plans)
        self._courant, self._rates = step_rule(case).paces[0].courant, element_rates(case)

        variables = len(case.equations.conserved_names())
        inputs, moments = (len(self._times), MAX_SUBSTEPS) if self.unsteady else (1, 1)
        self.peaks = make_extremes(columns_of(case.equations))
        self.range = np.full(2 * variables, -np.inf)  # the negated least, and the greatest values
        self.traces = np.zeros((inputs, -(-count // width()) * width() * variables))
        self._ghosts = np.zeros((moments, max(count, 1), variables))
        rows = self._ghosts.reshape(moments, -1)
        self.ghosts = np.broadcast_to(rows, (MAX_SUBSTEPS, rows.shape[1]))
        if not self.unsteady:
            self.find_peaks(np.full(1, case.time.start))
            self.evaluate(1, case.time.start, 0.0)

    def looks(self, time: float, dt: float) -> np.ndarray:
        """The ends of a step, and the times between at which the data is looked at."""
        spacing = self._case.time.duration / _LOOKS
        between = np.arange(math.floor(time / spacing) + 1, (time + dt) / spacing) * spacing
        return np.concatenate([[time], between, [time + dt]])

    def longest_step(self, time: float, dt: float) -> float:
        """Up to `dt`. It either ends before the data gets faster, or is short enough for that."""
        times = self.looks(time, dt)
        for first in range(1, len(times) if len(times) > 2 else 0, _LOOKS_AT_ONCE):
            later = times[first : first + _LOOKS_AT_ONCE]
            elapsed = times[first - 1 :][: len(later)] - time
            if elapsed[0] >= dt:
                break
            for part in self._with_states:
                states = self._states(part, part.centres, later)
                speeds, _ = self._speeds(part, states.reshape(len(states), -1))
                rates = self._rates.crossing_rate(speeds)
                with np.errstate(divide="ignore"):
                    stable = self._courant / np.reshape(rates, states.shape[1:]).max(axis=1)
                dt = min(dt, np.maximum(elapsed, stable).min())
        return dt

    def find_peaks(self, times: np.ndarray) -> None:
        peaks = self.peaks
        peaks.all[:] = -np.inf
        for some in np.array_split(times, -(-len(times) // _LOOKS_AT_ONCE)):
            for part in self._with_states:
                states = self._states(part, part.centres, some).reshape(len(part.values), -1)
                primitive = self._equations.to_primitive(states)
                speeds, diffusivities = self._speeds(part, states)
                found = speeds, -primitive, primitive
                tables = peaks.speeds, peaks.negated_minima, peaks.maxima
                for table, values in zip(tables, found, strict=True):
                    np.maximum(table, values.max(axis=1), out=table)
                peaks.crossings[0] = max(
                    peaks.crossings[0], self._rates.crossing_rate(speeds).max()
                )
                peaks.diffusivity[0] = max(peaks.diffusivity[0], np.max(diffusivities))

    def _speeds(self, part: GivenPart, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states are at the part's centres, at one time after another."""
        position = np.tile(part.centres, states.shape[1] // len(part.numbers))
        return counted_speeds(self._case, self._rates, states, position)

    def evaluate(self, substeps: int, time: float, dt: float) -> None:
        middles = (np.arange(substeps) + 0.5) / substeps
        moments = middles if self._node_starts is None or not self.unsteady else self._node_starts
        self.range[:] = -np.inf
        for part in self._parts:
            if self.unsteady:
                self._put_traces(part, self._iterates(part, time, dt))
            else:
                self._put_traces(part, self._states(part, part.solution_points, np.full(1, time)))
            if self._case.limiter.enabled:
                states = self._states(part, part.centres, time + dt * moments)
                self._ghosts[: len(moments), part.numbers] = states.transpose(1, 2, 0)
                self._widen_range(part, time, dt)
        self._sponges.fill(partial(self._in_sponge, time=time + dt))

    def _in_sponge(self, part: GivenPart, time: float) -> np.ndarray:
        states = self._states(part, part.centres, np.full(1, time))[:, 0]
        if bounded_variables(self._equations):
            self._take_into_range(states)
        return states

    def _take_into_range(self, states: np.ndarray) -> None:
        primitive = self._equations.to_primitive(states.reshape(len(states), -1))
        np.maximum(self.range, range_with_images(self._case, primitive), out=self.range)

    def _widen_range(self, part: GivenPart, time: float, dt: float) -> None:
        for position in (part.centres, part.solution_points) * bool(
            bounded_variables(self._equations) and part.condition.state
        ):
            self._take_into_range(self._states(part, position, time + dt * self._samples))

    def _iterates(self, part: GivenPart, time: float, dt: float) -> np.ndarray:
        """(variable, input, point)"""
        data = self._states(part, part.solution_points, time + dt * self._samples)
        changes, inputs = data[:, ::2] - data[:, :1], len(self._times)
        # A plain sum, unlike a matrix product, has the same bits however the side is split.
        fitted = sum(w[:, None] * changes[:, k, None] for k, w in enumerate(self._weights.T))
        states, between = np.split(data[:, :1] + fitted, [inputs], axis=1)
        misfit = abs(between - data[:, 1::2]).max(axis=1)
        jumps = misfit > _JUMP * np.ptp(data, axis=1) + 1e-12 * abs(data).max(axis=1)
        with np.errstate(all="ignore"):
            fine = self._is_admissible(part, states.reshape(len(states), -1))
        fine = fine.reshape(states.shape[1:]) & ~jumps.any(axis=0)
        if fine.all():
            return states
        exact = self._states(part, part.solution_points, time + dt * self._times)
        return np.where(fine, states, exact)

    def _put_traces(self, part: GivenPart, states: np.ndarray) -> None:
        places = buffer_place(part.numbers, len(states))
        for k, variable in enumerate(stored_order(self._equations, part.axis)):
            self.traces[:, places + k * width()] = states[variable]

    def _states(
        self, part: GivenPart, position: tuple[np.ndarray, ...], times: np.ndarray
    ) -> np.ndarray:
        """(conserved variable, time, point) Parameters stay as they are given."""
        primitive = np.empty((len(part.values), len(times), len(part.numbers)))
        key, is_late = part.key, times > self._case.time.start
        try:
            for values, expression in zip(primitive, part.values, strict=True):
                values[...] = expression(position, times[:, None])
        except CaseError as error:  # a table has ended, or a user's function has failed
            raise (Breakdown if is_late.any() else CaseError)(f"{key}: {error}") from error
        with np.errstate(all="ignore"):
            states = primitive.reshape(len(primitive), -1)
            states = self._equations.to_conserved(states) if part.condition.state else states
            fine = self._is_admissible(part, states) & np.isfinite(states).all(axis=0)
        if not fine.all():
            when, where = np.unravel_index(fine.argmin(), primitive.shape[1:])
            names = [*self._names(part), *self._case.grid.axes, "t"]
            found = [*primitive[:, when, where], *(line[where] for line in position), times[when]]
            facts = ", ".join(f"{n} = {v:.6g}" for n, v in zip(names, found, strict=True) if n)
            problem = f"gives an inadmissible state: {facts}"
            problem += _ADVICE.get(part.condition.type, "") + _IN_SPONGE * (
                any(part is p for p in self._sponges.parts)
            )
            raise Breakdown(f"{key} {problem}") if is_late[when] else self._case.error(key, problem)
        return states.reshape(primitive.shape)

    def _is_admissible(self, part: GivenPart, states: np.ndarray) -> Mask:
        if part.condition.state:
            return self._equations.admissible(states)
        positive = [p.name for p in part.condition.kind.parameters if p.is_positive]
        return (states[np.isin(self._names(part), positive)] > 0).all(axis=0)

    def _names(self, part: GivenPart) -> list[str]:
        """Of what it gives in the place of each primitive variable; empty for nothing."""
        names, condition = self._equations.primitive_names(), part.condition
        own = {
            place: place.replace(parameter.place_in(self._equations), parameter.name, 1)
            for parameter in condition.kind.parameters
            if parameter.name in condition.parameters
            for place in components(self._equations, parameter.place_in(self._equations))
        }
        return list(names) if condition.state else [own.get(name, "") for name in names]


@callback
def look_ahead(data: DirichletData, time: float, dt: float) -> float:
    """Shorten a step, so that it does not leap over faster boundary data."""
    return data.longest_step(time, dt)


@callback
def find_given_peaks(data: DirichletData, time: float, dt: float) -> float:
    """Find the greatest speeds and values of the boundary data during a step."""
    data.find_peaks(data.looks(time, dt))
    return 0.0


@callback
def evaluate_boundary_data(data: DirichletData, substeps: int, time: float, dt: float) -> float:
    """Like any callback, it returns infinity if it raises an error."""
    data.evaluate(substeps, time, dt)
    return 0.0


def range_with_images(case: Case, primitive: np.ndarray) -> np.ndarray:
    """The negated least and the greatest values of some states, and of what sides make of them."""
    equations, found = case.equations, [primitive]
    for where in case.grid.sides if bounded_variables(equations) else ():
        states = equations.to_conserved(primitive)
        for kind in (condition.kind for condition in all_conditions(case, *where)):
            if kind.fetch != Fetch.GIVEN:
                found.append(image_on_side(case, where, kind, states))
    values = np.hstack(found)
    return np.concatenate([-values.min(axis=1), values.max(axis=1)])


def _cut_polynomials(plans: Sequence[Sequence[Sweep]]) -> tuple[np.ndarray, np.ndarray]:
    """Times in the step, and weights from the data at the even ones to other values.

    Those are each sweep's inputs, and then the whole polynomial at the odd times.
    """
    degree = max(map(len, plans))
    samples = np.sin(np.linspace(0, np.pi / 2, 2 * degree + 1)) ** 2
    nodes = samples[::2]
    # Multiplying out each Lagrange polynomial is accurate; inverting a Vandermonde matrix is not.
    others = [np.delete(nodes, k) for k in range(degree + 1)]
    basis = [np.poly(rest)[::-1] / np.prod(x - rest) for x, rest in zip(nodes, others, strict=True)]
    cuts = [(p, t) for plan in plans for p, sweep in enumerate(plan) for t in sweep.times]
    weights = [[np.polyval(powers[p::-1], t) for powers in basis] for p, t in cuts]
    whole = [
        [np.prod((t - rest) / (x - rest)) for x, rest in zip(nodes, others, strict=True)]
        for t in samples[1::2]
    ]
    return samples, np.array(weights + whole)
