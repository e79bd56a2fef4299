"""Small cases on stretched and curvilinear meshes. Those of one kind share their kernels."""

import numpy as np

import adersd
from adersd.case import read_case
from tests.solving import CASES

SHALLOW_WATER = f"{CASES}/shallow_water.py:ShallowWater"
MODELS = f"{CASES.parent}/tests/solver/meshes/models.py"

_SHELL = {"lower": [0.5, 0], "upper": [1.5, "pi"], "spacing": ["r", "1 + theta/4"]}
# Each has a stretched axis. The sides that are not named are walls.
MESHES = {
    "stretched": (
        {"elements": [7, 6], "lower": [0, 0], "upper": [1, 1], "spacing": ["1 + x", "2 - y"]},
        {"x": "periodic", "y": "wall"},
    ),
    "cylinder": (
        {"coordinates": "cylindrical", "elements": [7, 9], "lower": [0, -1], "upper": [1.5, 1]}
        | {"spacing": ["1 + r", "2 + z"]},
        {"r": "wall", "z": "wall"},
    ),
    "ring": (
        {"coordinates": "polar", "elements": [5, 13]}
        | _SHELL
        | {"upper": [1.5, "2*pi"]}
        | {"spacing": ["r", "2 + cos(phi)"]},
        {"r": "wall", "phi": "periodic"},
    ),
    "shell": ({"coordinates": "spherical", "elements": [6, 11]} | _SHELL, {"r": "wall"}),
    "thick ring": (
        {"coordinates": "polar", "elements": [3, 7, 3], "lower": [0.5, 0, -0.5]}
        | {"upper": [1.5, "2*pi", 0.7], "spacing": ["r", 1, "2 + z"]},
        {"r": "wall", "phi": "periodic", "z": "wall"},
    ),
    "belt": (
        {"coordinates": "spherical", "elements": [3, 4, 7], "lower": [0.5, 0.6, 0]}
        | {"upper": [1.5, 2.4, "2*pi"], "spacing": ["r", 1, "2 + cos(phi)"]},
        {"r": "wall", "theta": "wall", "phi": "periodic"},
    ),
}
BALL = "(x - 0.7)^2 + (y - 0.3)^2 + (z - 0.1)^2 < 0.25"


def gas(name, end, physics=None, **initial):
    """Euler with three components, at rest with unit density and pressure unless told otherwise."""
    mesh, sides = MESHES[name]
    if name == "stretched":  # it has no z
        initial = {
            k: v.replace("(z - 0.1)", "0") if isinstance(v, str) else v for k, v in initial.items()
        }
    return {
        "physics": {"equations": "euler"} | (physics or {}),
        "mesh": mesh,
        "boundary": sides,
        "initial": {"density": 1, "velocity": [0, 0, 0], "pressure": 1} | initial,
        "time": {"end": end},
    }


def radial(coordinates, elements, end, order=4, physics=None, **initial):
    """Gas in a closed sphere or cylinder of radius 1, whose speed of sound is 1."""
    return {
        "physics": {"equations": "euler"} | (physics or {}),
        "mesh": {"coordinates": coordinates, "elements": [elements], "lower": [0], "upper": [1]},
        "boundary": {"r_upper": "wall"},
        "scheme": {"order": order},
        "initial": {"density": 1, "velocity": [0], "pressure": "1/gamma"} | initial,
        "time": {"end": end},
    }


def ends(case, overrides=None):
    """The first and the last snapshot."""
    case = read_case(CASES / f"{case}.toml" if isinstance(case, str) else case, overrides)
    simulation = adersd.Simulation(case, threads=1)
    first = simulation.snapshot()
    simulation.advance(case.time.end)
    return first, simulation.snapshot()


def change(first, last, name):
    """The mean of its size, over the volume."""
    return np.nansum(abs(last[name] - first[name]) * last["volume"]) / np.nansum(last["volume"])
