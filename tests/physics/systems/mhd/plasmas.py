"""Small cases that the tests of MHD share."""

from adersd.simulation.errors import error_norms
from tests.solving import gas

NAMES = ["density", "velocity_x", "velocity_y", "velocity_z", "pressure"]
NAMES += ["magnetic_x", "magnetic_y", "magnetic_z"]


def plasma(elements, end, boundary="periodic", **initial):
    """On the unit box; at rest, with unit density and pressure, unless `initial` differs."""
    vectors = {"velocity": [0, 0, 0], "magnetic": [0, 0, 0]}
    return gas(elements, end, boundary, **vectors | initial) | {"physics": {"equations": "mhd"}}


def fields(values):
    return {
        "density": values[0],
        "velocity": [*values[1:4]],
        "pressure": values[4],
        "magnetic": [*values[5:]],
    }


def magnetised_tube(left, right, end, elements, jump=0.5):
    pairs = zip(left, right, strict=True)
    values = [f"where(x < {jump}, {float(a)!r}, {float(b)!r})" for a, b in pairs]
    return plasma([elements], end, "outflow", **fields(values))


def whole_error(run):
    """The sum of the fields' L1 errors."""
    norms = error_norms(run.case, run.state, run.solver.troubled, run.solver.time, print)
    return sum(norm["l1"] for norm in norms.values())


def drift(history, names=("density", "momentum_x", "momentum_y", "energy")):
    return max(abs(history[f"total_{n}"] - history[f"total_{n}"][0]).max() for n in names)
