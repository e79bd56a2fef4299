"""Small cases whose parameters depend on position."""

import numpy as np

import adersd
from adersd import Equations, stack
from tests.solving import CASES

ZALESAK, LAYERS = CASES / "zalesak.toml", CASES / "layered_pulse.toml"
SWIRL = ["sin(pi*x)^2 * sin(2*pi*y)", "-sin(pi*y)^2 * sin(2*pi*x)"]
CELL = ["sin(pi*x) * cos(pi*y)", "-sin(pi*y) * cos(pi*x)"]  # it runs along the unit box's sides
AT_REST = {"density": 1, "velocity": [0], "pressure": 1}
TUBE = AT_REST | {"density": "where(x < 0.5, 1, 0.125)", "pressure": "where(x < 0.5, 1, 0.1)"}


class LeastSound(Equations):
    """It has only what a class must have."""

    conserved = ("compression", "momentum")

    stiffness: float = 1.0
    density: float = 1.0

    def flux(self, state):
        return stack(state[1] / self.density, self.stiffness * state[0])

    def max_speed(self, state):
        return np.sqrt(self.stiffness / self.density)


class SoundWithPressure(LeastSound):
    primitive = ("pressure", "velocity_x")

    def to_primitive(self, state):
        return stack(self.stiffness * state[0], state[1] / self.density)

    def to_conserved(self, primitive):
        return stack(primitive[0] / self.stiffness, self.density * primitive[1])


def unit_box(physics, initial, end, elements=(32,), sides="periodic"):
    axes = len(elements)
    return {
        "physics": physics,
        "mesh": {"elements": list(elements), "lower": [0] * axes, "upper": [1] * axes},
        "boundary": dict.fromkeys("xyz"[:axes], sides),
        "initial": initial,
        "time": {"end": end},
        "output": {"plot": False},
    }


def flow(velocity, u, end, elements=(32,), sides="periodic"):
    return unit_box(
        {"equations": "advection", "velocity": velocity}, {"u": u}, end, elements, sides
    )


def mixed_gas(gamma, initial=TUBE, sides="outflow", end=0.15):
    return unit_box({"equations": "euler", "gamma": gamma}, initial, end, sides=sides)


def finished(case, overrides=None, threads=1, **options):
    simulation = adersd.Simulation(case, overrides, quiet=True, threads=threads, **options)
    simulation.advance()
    return simulation


def extremes(case, overrides=None, looks=20):
    """Of u, at some times of a run; and the simulation at its end."""
    simulation = adersd.Simulation(case, overrides, quiet=True, threads=1)
    end, greatest = adersd.case.read_case(case, overrides).time.end, -np.inf
    for look in range(1, looks + 1):
        simulation.advance(end * look / looks)
        greatest = max(greatest, simulation.snapshot()["u"].max())
    return simulation.history["min_u"].min(), greatest, simulation
