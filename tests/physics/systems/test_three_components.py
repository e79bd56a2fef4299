"""A gas that moves across its mesh too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adersd
from tests.simulation.cases import SOD, gas


class Swirl(adersd.Euler, components=3):
    pass


def test_a_tube_that_slides_sideways_is_still_sods(tmp_path):
    plain = adersd.run(SOD, {"output.plot": False}, output=tmp_path / "plain", quiet=True)
    changes = {"physics.equations": Swirl, "initial.velocity": [0, 0.3, -0.4]}
    result = adersd.run(SOD, changes, output=tmp_path / "swirl", quiet=True)
    assert result.errors["density"]["l1"] < 1.1 * plain.errors["density"]["l1"]
    assert result.errors["velocity_z"]["l1"] < 1e-10
    for path in result.snapshots[-1], tmp_path / "swirl/checkpoint.h5":
        state = adersd.load(path)
        assert_allclose(state["speed"], np.hypot(state["velocity_x"], 0.5), 1e-9)
    again = adersd.run(SOD, changes, restart=result.snapshots[1], output=tmp_path, quiet=True)
    assert_allclose(adersd.load(again.snapshots[-1])["density"], state["density"], atol=1e-8)


def test_gravity_pulls_along_the_mesh_alone():
    state = np.array([[2.0], [3.0], [5.0], [7.0], [99.0]])
    rates = Swirl(dimension=2, gravity=(1.0, -2.0)).source(state, np.zeros((2, 1)), 0.0)
    assert rates[:, 0].tolist() == [0, 2, -4, 0, -7]


@pytest.mark.slow
@pytest.mark.parametrize("elements", [(8,), (8, 2)])
def test_a_wall_drags_the_gas_across_the_mesh(elements):
    """Couette's flow along z, with a decaying mode, a dye, and a uniform force along z."""
    profile = "1e-3 * (x + x * (1 - x) + sin(pi * x) * exp(-0.05 * pi^2 * t))"
    case = gas(elements, velocity=[0, 0, profile], dye="0.5") | {
        "physics": {"equations": Swirl, "viscosity": 0.05, "scalars": ["dye"]},
        "source": {"momentum_z": "1e-4 * density", "energy": "1e-4 * momentum_z"},
        "exact": {"velocity_z": profile},
    }
    sides = {"boundary.x_lower": "no_slip"}
    sides["boundary.x_upper"] = {"type": "no_slip", "velocity": [0, 0, 1e-3]}
    simulation = adersd.Simulation(case, sides, quiet=True)
    simulation.advance(0.5)
    state, x = simulation.snapshot(), np.linspace(0, 1, 11)
    exact = 1e-3 * (x * (2 - x) + np.sin(np.pi * x) * np.exp(-0.025 * np.pi**2))
    assert_allclose(state.sample("velocity_z", x, *[0.3] * (len(elements) - 1)), exact, atol=1e-7)
    assert_allclose(state["dye"], 0.5)
