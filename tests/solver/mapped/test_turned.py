"""A map that only turns or mirrors a box must give that box's result, with every feature."""

import numpy as np
import pytest

from adersd.case import read_case
from adersd.physics import traits
from adersd.physics.extension import layer_of
from adersd.physics.extensions.mapped.frames import facet_of
from adersd.physics.extensions.mapped.summed import Summed
from tests.solver.mapped.setups import BALL, DISC, MODELS, difference, rotation, turned
from tests.solver.meshes.setups import MODELS as PLAIN_MODELS
from tests.solver.meshes.setups import SHALLOW_WATER
from tests.solving import gas, solve, tube

slow = pytest.mark.slow
_BLAST = {"pressure": f"1 + 30*{DISC}", "velocity": [0.3, "x"]}
_STREAM = {"type": "state", "density": 1, "velocity": [1, "0.1*t"], "pressure": 1}
_ATMOSPHERE = {"density": "exp(-y)", "velocity": [0, 0], "pressure": "exp(-y)"}


def box(boundary="wall", physics=None, end=0.1, **initial):
    case = gas([7, 6], end, boundary, **initial)
    case["physics"] |= physics or {}
    case["mesh"]["upper"] = [1, 1.2]
    return case


def with_solid(case):
    return case | {"mesh": case["mesh"] | {"solid": "x > 0.6 and x < 0.85 and y < 0.4"}}


CASES = {
    "walls": box(**_BLAST),
    "periodic": box("periodic", **_BLAST),
    "solid": with_solid(
        box({"x_lower": _STREAM, "x_upper": "outflow", "y": "wall", "solid": "wall"}, **_BLAST)
    )
    | {"output": {"probes": [[0.3, 0.4], [0.9, 0.9]]}},
}
SLOW_CASES = {
    "sides": box(
        {
            "x_lower": {"type": "inlet", "total_pressure": 2, "total_temperature": 1},
            "x_upper": {"type": "outlet", "pressure": 1},
            "y_lower": "diode",
            "y_upper": _STREAM | {"sponge": 0.4},
        },
        end=0.3,
        **_BLAST,
    ),
    "viscosity": box(
        {
            "x": "wall",
            "y_lower": {"type": "no_slip", "temperature": 2},
            "y_upper": {"type": "no_slip", "velocity": [1, 0]},
        },
        {"viscosity": 0.01},
        **_BLAST,
    ),
    "equilibrium": box(
        physics={"gravity": [0, -1]}, density="exp(-y)", pressure=f"exp(-y) * (1 + 3*{DISC})"
    )
    | {"equilibrium": _ATMOSPHERE},
    "stiff source": box(physics={"scalars": ["dye"]}, dye="1.0*(x < 0.5)", **_BLAST)
    | {"source": {"energy": "-300 * (pressure - 1 - x) * y"}},
    "mhd": box(
        {"x": "wall", "y_lower": "wall", "y_upper": "outflow"},
        {"equations": "mhd"},
        pressure=_BLAST["pressure"],
        velocity=[0.3, 0, "x"],
        magnetic=[0, 1, 0.3],
    ),
    "1d": tube((1, 0, 1), (0.125, 0, 0.1), 0.5, 0.2),
    "3d": gas([4, 3, 5], 0.08, "wall", pressure=f"1 + 30*{BALL}", velocity=[0.3, "x", 0.1])
    | {"scheme": {"order": 3}},
}


def assert_alike(case, matrix):
    plain, mapped = solve(case), solve(turned(case, matrix))
    assert plain.history["troubled_fraction"].max() > 0
    assert difference(plain, mapped, matrix) < 1e-11
    for name in (n for n in plain.history if n.endswith(("density", "pressure", "energy"))):
        assert mapped.history[name] == pytest.approx(plain.history[name], rel=1e-10)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_a_gas(name, mirrored):
    assert_alike(CASES[name], rotation(2, mirrored))


@slow
@pytest.mark.parametrize("name", SLOW_CASES)
def test_each_feature(name):
    case = SLOW_CASES[name]
    assert_alike(case, rotation(len(case["mesh"]["elements"]), mirrored=name[0].isdigit()))


@slow
@pytest.mark.parametrize(
    ("physics", "initial"),
    [
        ({"equations": "burgers"}, {"u": f"2*{DISC} - 0.5"}),
        (
            {"equations": f"{MODELS}:Crystal", "stiffness": "1 + 2*(x < 3/7)"},
            {"pressure": f"1.0*{DISC}", "velocity": [0, 0]},
        ),
    ],
)
def test_a_system_with_a_direction_of_its_own_keeps_that(physics, initial):
    """The mesh has the box's cells, but its axes are exchanged, and one of them is reversed."""
    case = box(physics=physics) | {"initial": initial, "time": {"end": 0.2, "dt": 0.002}}
    mesh = {"elements": [6, 7], "lower": [0, 0], "upper": [1.2, 1], "map": ["1 - eta", "xi"]}
    plain = solve(case)
    mapped = solve(case | {"mesh": mesh, "boundary": {"xi": "wall", "eta": "wall"}})
    assert plain.history["troubled_fraction"].max() > 0
    assert abs(plain.state - mapped.state[:, ::-1].swapaxes(1, 2)).max() < 1e-11


@pytest.mark.parametrize(
    ("physics", "initial", "turns"),
    [
        ({"equations": "advection", "velocity": [1, 2]}, {"u": 1}, True),
        ({"equations": SHALLOW_WATER}, {"depth": 1, "velocity": [0, 0]}, True),
        ({"equations": f"{PLAIN_MODELS}:Maxwell"}, {"ex": 0, "ey": 0, "bz": 1}, True),
        ({"equations": "burgers"}, {"u": 1}, False),
        ({"equations": f"{MODELS}:Drift", "speeds": [1, 2]}, {"u": 1}, False),
        ({"equations": f"{MODELS}:Crystal"}, {"pressure": 1, "velocity": [0, 0]}, False),
    ],
)
def test_the_flux_through_a_slanting_face_is_the_sum_over_the_axes(physics, initial, turns):
    case = box("periodic", physics) | {"initial": initial}
    mesh = case["mesh"] | {"map": ["xi", "eta"]}
    periodic = dict.fromkeys(("xi", "eta"), "periodic")
    plain = read_case(case).equations
    mapped = read_case(case | {"mesh": mesh, "boundary": periodic}).equations
    states = np.random.default_rng(3).uniform(0.5, 2, (len(plain.conserved_names()), 5))
    normal, orders = np.array([[-0.6] * 5, [0.8] * 5]), [traits.rotation(plain, k) for k in (0, 1)]
    parts = (traits.along(plain, k).flux(states[order])[order] for k, order in enumerate(orders))
    facet = facet_of(mapped, normal)
    assert facet.flux(states) == pytest.approx(sum(map(np.multiply, normal, parts)))
    assert np.all(facet.system.max_speed(facet.turned(states)) > 0)
    assert (layer_of(mapped, Summed) is None) == turns
