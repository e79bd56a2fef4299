"""Solvers to time, and a way to time them on a noisy machine."""

from pathlib import Path
from time import perf_counter

import numpy as np

from adersd.case import read_case
from adersd.simulation.initial import initial_averages
from adersd.solver.solver import Solver

CASES = Path(__file__).parents[2] / "cases"


def interleaved(trials, rounds):
    """The least result of each trial, over rounds in which they take turns."""
    return [
        min(results)
        for results in zip(*([t() for t in trials] for _ in range(rounds)), strict=True)
    ]


def seconds(function, *arguments):
    start = perf_counter()
    function(*arguments)
    return perf_counter() - start


def smooth_gas(dimension, elements, order=4, limiter=False, riemann="rusanov"):
    """A periodic wave along the diagonal, which never ends."""
    wave = f"sin(2 * pi * ({' + '.join('xyz'[:dimension])}))"
    return {
        "physics": {"equations": "euler", "riemann": riemann},
        "mesh": {
            "elements": [elements] * dimension,
            "lower": [0] * dimension,
            "upper": [1] * dimension,
        },
        "boundary": dict.fromkeys("xyz"[:dimension], "periodic"),
        "initial": {"density": f"1 + 0.2 * {wave}", "velocity": [0.5] * dimension, "pressure": 1},
        "scheme": {"order": order},
        "limiter": {"enabled": limiter},
        "time": {"end": 1e9},
    }


def own_box(solver):
    return [solver.region.subcells(axis) for axis in reversed(range(solver.region.dimension))]


class Bench:
    def __init__(self, source, overrides=None, threads=1, ranks=None):
        self.case = read_case(source, overrides or {})
        self.solver = Solver(self.case, threads, ranks)
        whole = np.empty((len(self.solver.averages), *self.case.grid.shape))
        for slab, values in initial_averages(self.case):
            whole[:, *slab] = values
        self.solver.averages[...] = whole[:, *own_box(self.solver)]
        self._initial = self.solver.averages.copy()
        self.solver.compile()

    def whole_run(self):
        """Seconds from the initial state to the end."""
        solver, end = self.solver, self.case.time.end
        solver.averages[...], solver.time, solver.step = self._initial, 0.0, 0
        start = perf_counter()
        while solver.time < end:
            solver.advance(end)
        return perf_counter() - start

    def per_evaluation(self):
        """Nanoseconds per point and evaluation of G, with all else that a step does."""
        solver, points = self.solver, self.case.grid.points
        before = solver.rhs_evaluations
        elapsed = seconds(solver.advance, 1e9, max(3, 1_000_000 // points))
        return 1e9 * elapsed / points / (solver.rhs_evaluations - before)
