"""Runs cases in memory, and builds the small ones that many tests share."""

from pathlib import Path

import numpy as np

from adersd.case import read_case
from adersd.simulation.errors import error_norms
from adersd.simulation.start.initial import initial_averages
from adersd.simulation.start.origin import start_from_case
from adersd.solver.solver import Solver

CASES = Path(__file__).parent.parent / "cases"


class Solution:
    def __init__(self, source, overrides=None, threads=1):
        source = CASES / f"{source}.toml" if isinstance(source, str) else source
        self.case = read_case(source, overrides or {})
        self.mesh = self.case.grid
        self.solver = Solver(self.case, threads)
        for slab, values in initial_averages(self.case):
            self.solver.averages[:, *slab] = values
        self.initial = self.state.copy()

    @property
    def state(self):
        return self.solver.averages

    def run(self):
        solver, time = self.solver, self.case.time
        solver.compile()
        edited = not np.array_equal(self.state, self.initial, equal_nan=True)
        parts = [solver.start() if edited else start_from_case(solver, self.case)]
        while solver.time < time.end and solver.step < (time.max_steps or np.inf):
            parts.append(solver.advance(time.end, (time.max_steps or np.inf) - solver.step))
        self.history = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return self

    def __getitem__(self, name):
        equations, state = self.case.equations, self.state
        primitive = equations.to_primitive(state.reshape(len(state), -1)).reshape(state.shape)
        return primitive[equations.primitive_names().index(name)]

    def error(self, name, norm="l1"):
        solver = self.solver
        return error_norms(self.case, self.state, solver.troubled, solver.time, print)[name][norm]

    def integrate(self, fields):
        fields = self.mesh.blanked(self.solver.region.box, fields, 0.0)
        return (fields * self.mesh.volumes()).reshape(len(fields), -1).sum(axis=1)

    def stayed_positive(self):
        names = self.case.equations.positive
        return all((self.history[f"min_{name}"] > 0).all() for name in names)


def solve(source, overrides=None, threads=1):
    return Solution(source, overrides, threads).run()


def gas(elements, end, boundary="periodic", **initial):
    """Euler on the unit box, at rest with unit density and pressure unless `initial` differs."""
    dimension = len(elements)
    sides = dict.fromkeys("xyz"[:dimension], boundary) if isinstance(boundary, str) else boundary
    return {
        "physics": {"equations": "euler"},
        "mesh": {"elements": elements, "lower": [0] * dimension, "upper": [1] * dimension},
        "boundary": sides,
        "initial": {"density": 1, "velocity": [0] * dimension, "pressure": 1} | initial,
        "time": {"end": end},
    }


def tube(left, right, jump, end, elements=(32,), axis=0):
    density, speed, pressure = (
        f"where({'xyz'[axis]} < {jump!r}, {a!r}, {b!r})" for a, b in zip(left, right, strict=True)
    )
    velocity = [speed if k == axis else 0 for k in range(len(elements))]
    return gas(
        list(elements), end, "outflow", density=density, velocity=velocity, pressure=pressure
    )


def observed_order(coarse, fine, refinement=2):
    return np.log(coarse / fine) / np.log(refinement)
