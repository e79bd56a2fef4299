"""Solvers to time, and a way to time them on a noisy machine."""

from pathlib import Path
from time import perf_counter, thread_time

from adersd.case import read_case
from adersd.simulation.start.origin import start_from_case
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


class Bench:
    def __init__(self, source, overrides=None, threads=1, ranks=None, profile=False):
        self.case, self._ranks = read_case(source, overrides or {}), ranks
        self.solver = Solver(self.case, threads, ranks, profile)
        self.solver.compile()
        start_from_case(self.solver, self.case, ranks)

    def whole_run(self):
        """The processor's seconds from the initial state to the end."""
        solver, end = self.solver, self.case.time.end
        if solver.step:
            start_from_case(solver, self.case, self._ranks)
        start = thread_time()
        while solver.time < end:
            solver.advance(end)
        return thread_time() - start

    def per_evaluation(self):
        """Nanoseconds per point and evaluation of G, with all else that a step does."""
        solver, points = self.solver, self.case.grid.points
        before, start = solver.rhs_evaluations, thread_time()
        solver.advance(1e9, max(3, 1_000_000 // points))
        return 1e9 * (thread_time() - start) / points / (solver.rhs_evaluations - before)
