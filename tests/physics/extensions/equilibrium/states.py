"""Steady states that several tests share."""

from adersd import stack
from cases.shallow_water import ShallowWater
from tests.solving import CASES

AT_REST = {"density": "exp(-x)", "pressure": "exp(-x)"}
STAR = {
    "physics": {"equations": "euler", "gravity": ["-8 * x / r^3", "-8 * y / r^3"]},
    "mesh": {"elements": [9, 7], "lower": [-2, -2], "upper": [2, 2]},
    "boundary": {"x": "wall", "y": "wall"},
    "constants": {"r": "sqrt(1 + x^2 + y^2)"},
    "equilibrium": dict.fromkeys(("density", "pressure"), "exp(8 / r)"),
    "time": {"end": 3},
}
# Within its solid core this star has no state at all.
CORED = {"mesh.solid": "hypot(x, y) < 1", "equilibrium.density": "exp(8 / r) * sign(r - 1.1)"}


class Sloping(ShallowWater):
    slope: float = 0.0

    def source(self, state, position, time):
        return stack(0.0, -self.gravity * state[0] * self.slope)


def atmosphere(elements, top, end):
    return {
        "physics": {"equations": "euler", "gravity": [-1]},
        "mesh": {"elements": [elements], "lower": [0], "upper": [top]},
        "boundary": {"x": "wall"},
        "equilibrium": AT_REST,
        "time": {"end": end},
    }


def lake(by_source):
    slope, case = "-2 * (x - 5) * bed", atmosphere(20, 10, 20)
    case |= {"constants": {"bed": "0.5 * exp(-(x - 5)^2)"}, "equilibrium": {"depth": "1 - bed"}}
    if not by_source:
        return case | {"physics": {"equations": Sloping, "gravity": 1, "slope": slope}}
    physics = {"equations": f"{CASES}/shallow_water.py:ShallowWater", "gravity": 1}
    return case | {"physics": physics, "source": {"discharge": f"-gravity * depth * {slope}"}}
