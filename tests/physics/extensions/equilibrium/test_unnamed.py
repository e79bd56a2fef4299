"""What [equilibrium] does not name goes with the gas as it would without one."""

import pytest

from tests.solving import gas, solve

pytestmark = pytest.mark.slow

AIR = gas([2, 16], 2, {"x": "periodic", "y": "wall"}) | {
    "physics": {"equations": "euler", "gravity": [0, -5], "scalars": ["dye"]},
    "equilibrium": {"density": "exp(-5 * y)", "pressure": "exp(-5 * y)"},
    "initial": {"velocity": [0.4, 0], "dye": 0.7},
}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"boundary.y": "outflow"},
        {"initial.pressure": "exp(-5 * y) * where(y < 0.33, 1000, 1)", "time.end": 0.02},
    ],
)
def test_a_uniform_wind_and_dye_stay_uniform(keys):
    run = solve(AIR, keys)
    assert run["dye"] == pytest.approx(0.7, abs=1e-12)
    assert run["velocity_x"] == pytest.approx(0.4, abs=1e-11)


def test_a_layer_of_dye_in_gas_at_rest_stays_where_it_is():
    run = solve(AIR, {"initial.dye": "y < 0.33"})
    assert run.state == pytest.approx(run.initial, abs=1e-10)


def test_a_uniform_dye_stays_uniform_in_a_steady_vortex():
    heat, spin = "(1 - exp(-x^2 - y^2) / 7)", "exp(-(x^2 + y^2) / 2)"
    case = gas([10, 10], 1, "outflow") | {"initial": {"dye": 0.7}}
    case["mesh"] |= {"lower": [-5, -5], "upper": [5, 5]}
    case["equilibrium"] = {"density": f"{heat}^2.5", "pressure": f"{heat}^3.5"}
    case["equilibrium"]["velocity"] = [f"-y * {spin}", f"x * {spin}"]
    run = solve(case, {"physics.scalars": ["dye"]})
    assert run["dye"] == pytest.approx(0.7, abs=1e-12)
    assert not run.history["troubled_fraction"].any()
