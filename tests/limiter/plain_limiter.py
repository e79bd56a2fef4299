"""One step of the subcell limiter in plain NumPy. It shares only the plan with the kernels.

Every array covers the whole mesh, as (variable, z, y, x) by element, by subcell or by fine cell.
Fine cells are worked out everywhere, and masks say where they count.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import product
from math import ceil

import numpy as np
from numpy.polynomial.legendre import legvander

from adersd.solver.step_rule import step_rule
from tests.limiter.plain_muscl import FineMesh
from tests.sd import plain_numpy as sd
from tests.sd.plain_numpy import along, along_every_axis, every
from tests.sd.plain_physics import cut, is_periodic, side_parts


@dataclass
class State:
    time: float
    points: np.ndarray
    averages: np.ndarray
    troubled: np.ndarray  # (z, y, x) by element
    cells: np.ndarray  # they count only in the troubled elements
    bounds: np.ndarray  # (2, primitive variable) the range of the data so far


class PlainLimiter:
    def __init__(self, case, plan):
        self.case, self.plan, self.reached = case, plan, Counter()
        self.fine = fine = FineMesh(case, self.reached)
        self.system, self.axes, self.order = fine.system, fine.axes, case.scheme.order
        self.is_paced_locally = step_rule(case).is_local
        self.size = len(fine.fractions)
        self.spreading = np.eye(self.order).repeat(fine.counts, axis=0)
        self.coarsening = self.spreading.T / fine.counts[:, None]
        self.averaging = sd.operators(self.order)[2]
        self.reconstruction = np.linalg.inv(self.averaging)
        self.refinement = sd.means_between(fine.faces, self.order)
        self.centres, self.solution_points = sd.places(case)

    @np.errstate(invalid="ignore", divide="ignore")  # where a candidate is inadmissible
    def step(self, old, dt):
        fitted = along_every_axis(self.refinement, old.points)
        unfit = old.troubled & ~self.extremes(self.system.admissible(fitted))[0]
        self.reached["unfit"] += unfit.sum()
        start = old.points, old.averages, old.time
        points, fluxes = sd.sweep(self.case, self.plan, *start, dt, self.spread(unfit, self.order))
        fluxes = [along_every_axis(self.averaging, fluxes[k], but=k) for k in self.axes]
        candidate = averages = along_every_axis(self.averaging, points)
        given = self.given_states(self.centres, old.time, dt)
        data = given + self.given_states(self.solution_points, old.time, dt)
        bounds = self.calibrate(old, points, averages, data)
        troubled = self.detect(old, points, averages)
        self.reached["released"] += (old.troubled & ~troubled).sum()
        self.reached["a troubled element"] += troubled.sum()
        refined = self.refined(old.averages, watched=troubled & ~old.troubled)
        cells = start = np.where(self.spread(old.troubled, self.size), old.cells, refined)
        substeps = self.substep_count(old, given, dt)
        unfinished = troubled.any()
        while unfinished:
            finish = self.refined(averages, watched=np.zeros_like(troubled))
            cells, fine_fluxes = self.advance(start, finish, troubled, substeps, old.time, dt)
            gains = (self.gain(troubled, fine_fluxes[k] - fluxes[k], k) for k in self.axes)
            own = along_every_axis(self.coarsening, cells)
            averages = np.where(self.spread(troubled, self.order), own, candidate + dt * sum(gains))
            points = along_every_axis(self.reconstruction, averages)
            broken = ~troubled & ~self.is_sound(points, averages, self.accepts)
            troubled, unfinished = troubled | broken, broken.any()
            self.reached["further round"] += unfinished
        return State(old.time + dt, points, averages, troubled, cells, bounds)

    def calibrate(self, old, points, averages, given):
        """Set the sizes and the hard bounds for this step, and return the data's new range."""
        system = self.system
        counts = ~old.troubled & self.is_sound(old.points, old.averages, system.admissible)
        counts &= self.is_sound(points, averages, system.admissible)
        new = averages[:, self.spread(counts, self.order)]
        w = system.primitive(np.hstack([old.averages.reshape(len(new), -1), new]))
        low, high = w.min(axis=1), w.max(axis=1)
        self.relative, self.absolute = 0 * low, span(low, high)
        if system.is_gas:
            sound = system.sound(system.primitive(np.hstack([self.finest(old), new]))).max()
            ratios = *(1 - low[[0, -1]] / high[[0, -1]]), *((high - low)[system.velocity] / sound)
            self.relative[[0, -1]], self.absolute[[0, -1]] = np.clip(max(ratios), 1e-6, 1), 0
        data = np.hstack([old.bounds.T, *map(system.primitive, given)])
        least, most = data.min(axis=1), data.max(axis=1)
        self.hard_bounds = least - 1e-3 * span(least, most), most + 1e-3 * span(least, most)
        return np.array([least, most])

    def size_of(self, values):
        """Of the checked variables."""
        checked = list(self.system.checked)
        return (abs(values).T * self.relative[checked] + self.absolute[checked]).T

    def mixing(self, averages):
        """What the checked variables would gain if each element's subcells were mixed."""
        system, (low, high) = self.system, self.extremes(self.system.primitive(averages))
        gains = np.zeros_like(low)
        if system.is_gas:
            squares = (span(low, high)[system.velocity] ** 2).sum(axis=0)
            gains[-1] = (system.gamma - 1) * low[0] * squares / 8
        return gains[list(system.checked)]

    def highest(self, values):
        """The greatest size of the highest Legendre coefficient, along any line of each element."""
        to_modes = np.linalg.inv(legvander(2 * sd.gauss(self.order)[0] - 1, self.order - 1))
        return np.max(
            [self.extremes(abs(along(to_modes[-1:], values, k)))[1] for k in self.axes], 0
        )

    def at_contacts(self, stays, cells):
        """Where the two fine cells beyond a face differ in density alone."""
        found, places, gas = np.zeros_like(stays), np.eye(self.size), cells[[0, -1]]
        for face, (axis, side) in enumerate(product(self.axes, (0, 1))):
            outer, inner = (along(places[[k]], gas, axis) for k in [(0, 1), (-1, -2)][side])
            density, pressure = abs(outer - inner) / np.minimum(outer, inner)
            own = stays & (self.extremes(density - 20 * pressure)[1] > 0.005)
            found |= self.nearby(own)[face ^ 1]
        return found

    def detect(self, old, points, averages):
        held, cells = old.troubled, self.checked(old.cells)
        fitted = along_every_axis(self.refinement, old.points)
        misfit = np.where(self.system.admissible(fitted), abs(self.checked(fitted) - cells), np.inf)
        low, high = np.where(held, self.extremes(cells), self.extremes(self.checked(old.points)))
        tolerated = 5e-4 if self.system.takes_minmod else 0.005  # a user's scalar law
        size = self.size_of(high) + 8 * self.mixing(old.averages)
        stays = held & (self.extremes(misfit)[1] > tolerated * size).any(axis=0)
        gaps = np.maximum(low - self.nearby(high), self.nearby(low) - high)
        is_jump = gaps > np.maximum(0.02 * size, self.nearby(high - low) / 4)
        at_a_jump = held & (is_jump.any(axis=1) & self.nearby(stays)).any(axis=0)

        beside_a_contact = np.zeros_like(held)
        if self.system.is_gas and self.case.limiter.parachute == "muscl":
            uneven = self.highest(self.checked(old.points))[0] > 2e-4 * size[0]
            beside_a_contact = uneven & self.at_contacts(stays, cells)

        new = self.checked(points)
        least, most = self.extremes(new)
        rough = self.highest(new) > 0.02 * (self.size_of(most) + 8 * self.mixing(averages))
        low, high = self.widened(self.nearby(low).min(axis=0), self.nearby(high).max(axis=0))
        reasons = {
            "stays": stays,
            "at a jump": at_a_jump & (self.case.limiter.parachute == "muscl"),
            "beside a contact": beside_a_contact,
            "broken": ~self.is_sound(points, averages, self.accepts),
            "new extreme": (rough & ((least < low) | (most > high))).any(axis=0),
            "beside one that stays": rough.any(axis=0) & self.nearby(stays).any(axis=0),
        }
        votes = sum(reasons.values())
        self.reached.update({name: (where & (votes == 1)).sum() for name, where in reasons.items()})
        return votes > 0

    def refined(self, averages, watched):
        """The polynomial's fine averages, drawn in where they would make a new extreme."""
        cells = along_every_axis(self.refinement @ self.reconstruction, averages)
        low = high = self.checked(averages)
        index = np.arange(self.order)
        shifts = [np.eye(self.order)[(index + shift).clip(0, index[-1])] for shift in (-1, 0, 1)]
        for axis in self.axes:  # over the subcells around, within the element
            low = np.min([along(shift, low, axis) for shift in shifts], axis=0)
            high = np.max([along(shift, high, axis) for shift in shifts], axis=0)
        slack = 0.25 * self.spread(self.mixing(averages), self.order)
        low, high = self.widened(low, high)
        low, high, mean = (
            along_every_axis(self.spreading, a) for a in (low - slack, high + slack, averages)
        )
        dyes = list(self.system.bounded) if self.system.is_gas else []
        is_dye = np.isin(self.system.checked, dyes)
        for of_dyes in (False, True)[: 1 + bool(dyes)]:
            accepts = self.system.admissible if dyes and not of_dyes else self.accepts
            for name, factor in ("halved", 0.5), ("halved twice", 0.5), ("flattened", 0.0):
                within = (self.checked(cells) >= low) & (self.checked(cells) <= high)
                within = within[is_dye == of_dyes].all(axis=0)
                wrong = ~(accepts(cells) & (within | (self.order == 2)))
                wrong = along_every_axis(self.spreading @ self.coarsening, wrong[None])[0] > 0
                flat = cells.copy() if of_dyes else mean
                if of_dyes:
                    flat[dyes] = cells[0] * mean[dyes] / mean[0]
                cells = np.where(wrong, flat + factor * (cells - flat), cells)
                self.reached[name] += (wrong & self.spread(watched, self.size)).sum()
        return cells

    def substep_count(self, old, given, dt):
        if self.has_strong_shocks(old) and self.is_paced_locally:
            return ceil(dt * self.local_rate(old, given) / 0.95)
        states = np.hstack([self.finest(old), *given])
        speeds = [np.abs(self.system.speeds(states, k)).max() for k in self.axes]
        return ceil(dt * sum(speeds[k] / self.fine.widths(k).min() for k in self.axes) / 0.95)

    def has_strong_shocks(self, old):
        equations = self.case.equations
        primitive = equations.to_primitive(self.finest(old))
        names = equations.primitive_names()
        positive = [primitive[names.index(name)] for name in equations.positive]
        return old.troubled.any() and any(v.max() > 2 * v.min() for v in positive)

    def local_rate(self, old, given):
        """The greatest sum over the axes of speed over width, in an element or on a side."""

        def rate(states, axis):
            speeds = np.abs(self.system.speeds(states, axis)).reshape(-1, *states.shape[1:])
            return speeds.max(axis=0) / self.fine.widths(axis).min()

        fine, coarse = (
            sum(self.extremes(rate(states, k))[1] for k in self.axes)
            for states in (old.cells, old.averages)
        )
        sides = (sum(rate(states, k) for k in self.axes).max(initial=0) for states in given)
        return max([np.where(old.troubled, fine, coarse).max(), *sides])

    def advance(self, start, finish, troubled, substeps, time, dt):
        """The fine cells at the step's end, and the mean fluxes on the elements' faces."""
        cells, tau, inside = start, dt / substeps, self.spread(troubled, self.size)
        self.reached[f"{substeps} substeps"] += 1
        means = [0.0 for _ in self.axes]
        for done in range(substeps):
            cells = np.where(inside, cells, start + done / substeps * (finish - start))
            cells, fluxes = self.fine.substep(cells, inside, self.accepts, time + done * tau, tau)
            for k in self.axes:
                on_faces = every(fluxes[k], k, 0, self.size)
                means[k] += along_every_axis(self.coarsening, on_faces, but=k) / substeps
        return cells, means

    def gain(self, troubled, excess, axis):
        """The rate of change of the subcells that face a troubled element, by the excess flux."""
        gain, width = 0.0, sd.flux_points(self.order)[1] * self.case.grid.element_width(axis)
        for side, flux in enumerate([cut(excess, axis, None, -1), -cut(excess, axis, 1, None)]):
            facing = self.spread(self.nearby(troubled)[2 * axis + side], self.order)
            at_face = np.eye(self.order)[:, [-side]]
            gain += np.where(facing, along(at_face, flux, axis) / width, 0.0)
        return gain

    def given_states(self, points, time, dt):
        """(variable, point) for each part of a side that has any, at the step's two ends."""
        return [
            state[:, here]
            for axis, side, when in product(self.axes, (0, 1), (time, time + dt))
            for kind, here, state in side_parts(self.case, axis, side, self.centres, points, when)
            if kind == "state"
        ]

    def finest(self, state):
        """(variable, point) The fine cells where there are any, and elsewhere the subcells."""
        cells = state.cells[:, self.spread(state.troubled, self.size)]
        return np.hstack([cells, state.averages[:, ~self.spread(state.troubled, self.order)]])

    def checked(self, u):
        return self.system.primitive(u)[list(self.system.checked)]

    def accepts(self, u):
        w, (least, most) = self.system.primitive(u), self.hard_bounds
        within = [(least[k] <= w[k]) & (w[k] <= most[k]) for k in self.system.bounded]
        return np.all([self.system.admissible(u), *within], axis=0)

    def is_sound(self, points, averages, test):
        return self.extremes(test(points) & test(averages))[0]

    def widened(self, low, high):
        tolerance = np.maximum(2e-3 * self.size_of(low), 1e-3 * (high - low))
        return low - tolerance, high + tolerance

    def extremes(self, values):
        """The least and the greatest value in each element."""
        shape = [n for count in self.case.mesh.elements[::-1] for n in (count, 0)]
        shape[1::2] = np.array(values.shape[-len(self.axes) :]) // shape[::2]
        split = values.reshape(*values.shape[: -len(self.axes)], *shape)
        within = tuple(-1 - 2 * axis for axis in self.axes)
        return np.array([split.min(axis=within), split.max(axis=within)])

    def spread(self, by_element, count):
        return np.kron(by_element, np.full([count] * len(self.axes), True))

    def nearby(self, by_element):
        """The values across each face, and last its own. A boundary shows an element itself."""
        found = []
        for axis, count in enumerate(self.case.mesh.elements):
            mode = "wrap" if is_periodic(self.case, axis) else "clip"
            found += [by_element.take(np.arange(count) + k, -1 - axis, mode=mode) for k in (-1, 1)]
        return np.array([*found, by_element])


def span(low, high):
    return np.max([high - low, 1e-6 * abs(low), 1e-6 * abs(high)], axis=0)
