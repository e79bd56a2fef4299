"""How [equilibrium] is read and judged. Nothing here is compiled."""

import numpy as np
import pytest
import tomli
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd import CaseError
from adersd.case import read_case
from adersd.simulation.checks.steadiness import check_steady
from tests.physics.extensions.equilibrium.states import CORED, STAR, atmosphere, lake
from tests.solving import CASES, gas

AIR = atmosphere(2, 20, 1)
BOX = {"initial": None, "equilibrium": {"density": 1, "pressure": 1}}
STREAM = BOX | {"equilibrium.velocity": [0.1, 0]}
SHOCK = {"density": "where(x < 0.5, 1, 8/3)", "pressure": "where(x < 0.5, 1, 4.5)"}
SHOCK["velocity"] = ["sqrt(1.4) * where(x < 0.5, 2, 0.75)"]
EDDY = {"density": 1, "velocity": ["-(y - 0.5) * g", "(x - 0.5) * g"], "pressure": "1 - g^2 / 400"}
SWIRL = {"equilibrium": EDDY, "constants.g": "exp(-100 * ((x - 0.5)^2 + (y - 0.5)^2))"}
LAYER = {"equilibrium": {"density": "2 - x", "pressure": "(2 - x)^2 / 2"}, "mesh.upper": 1}
LAYER["physics.viscosity"] = 0.1


def warnings_of(case, keys=None):
    said = []
    check_steady(read_case(case, keys), said.append)
    return said


def as_equilibrium(name):
    return {"equilibrium": tomli.loads((CASES / f"{name}.toml").read_text())["initial"]}


@pytest.mark.parametrize(
    ("case", "keys"),
    [
        (AIR, {}),
        (AIR, LAYER),
        (STAR, {}),
        (lake(True), {}),
        (lake(False), {}),
        (CASES / "lake.toml", {}),
        (CASES / "hot_bubble.toml", {}),
        (CASES / "rayleigh_taylor.toml", {"equilibrium": {"density": "rho", "pressure": "p"}}),
        (gas([2], 1, "outflow"), {"equilibrium": SHOCK}),
        (gas([2, 2], 1), SWIRL),
        (gas([2, 2], 1), BOX | {"equilibrium.density": "1 + 9 * (hypot(x - 0.4, y - 0.5) < 0.3)"}),
        (
            gas([2, 2, 2], 1, "wall"),
            {"physics.gravity": [0, 0, -20]}
            | {"equilibrium": dict.fromkeys(("density", "pressure"), "exp(-20 * z)")},
        ),
        (gas([2], 1), BOX | {"source.energy": "1 - density^2 * temperature"}),
        (STAR, CORED),
        (gas([4, 4], 1), STREAM | {"mesh.solid": "y < 0.25"}),
    ],
)
def test_a_steady_state_passes_in_silence(case, keys):
    assert warnings_of(case, keys) == []


@pytest.mark.parametrize(
    ("case", "keys", "message"),
    [
        (AIR, {"physics.gravity": [-1.1]}, r"momentum_x would change at the rate -.* at x = .*%"),
        (AIR, {"physics.gravity": ["-1 - (x > 19)"]}, r"momentum_x .* at x = 19"),
        (AIR, {"boundary.x": "periodic"}, "jumps .* across the periodic side"),
        (AIR, LAYER | {"physics.viscosity": "temperature"}, "energy would change"),
        (STAR, {"physics.gravity": ["-8 * x / r^3", "8 * y / r^3"]}, "momentum_y .* y = "),
        (lake(True), {"equilibrium.depth": "1 + bed"}, "discharge_x would change"),
        (CASES / "sod.toml", as_equilibrium("sod"), r"at x = 0\.(5|49)"),
        (gas([2, 2], 1), SWIRL | {"equilibrium.pressure": 1}, "momentum"),
        (gas([2], 1, "wall"), BOX | {"equilibrium.velocity": [0.1]}, "through the wall at x = "),
        (gas([4, 4], 1), STREAM | {"mesh.solid": "x + y < 0.3"}, "into mesh.solid at x = "),
        (gas([2], 1), BOX | {"source.energy": "-0.001"}, "energy would change at the rate -0.001"),
    ],
)
def test_one_that_is_not_is_refused_with_size_and_place(case, keys, message):
    with pytest.raises(CaseError, match=f"equilibrium.*is not steady: .*{message}"):
        warnings_of(case, keys)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(-20, 20), st.integers(-12, 12), st.integers(-8, 8), st.integers(-3, 1))
def test_the_verdict_is_free_of_units_and_of_the_stratification(mass, length, speed, heights):
    rho, top, c2 = 10.0**mass, 10.0**length, 100.0**speed
    height = top / 10.0**heights
    state = {
        "density": f"{rho} * exp(-x / {height})",
        "pressure": f"{rho * c2} * exp(-x / {height})",
    }

    def under(share):
        return warnings_of(
            atmosphere(1, top, 1), {"equilibrium": state, "physics.gravity": [-share * c2 / height]}
        )

    assert under(1) == []
    assert "not quite steady" in under(1.001)[0]
    with pytest.raises(CaseError, match="is not steady"):
        under(1.05)


def test_a_table_of_an_atmosphere_will_do(tmp_path):
    x = np.linspace(0, 20, 201)
    np.savetxt(tmp_path / "air.txt", np.c_[x, np.exp(-x)], fmt="%.6e")
    keys = {
        "data.air": str(tmp_path / "air.txt"),
        "equilibrium": dict.fromkeys(("density", "pressure"), "air(x)"),
    }
    assert len(warnings_of(AIR, keys)) <= 1


def test_initial_takes_what_it_lacks_from_the_equilibrium():
    case = read_case(STAR, {"initial.velocity_y": "x", "initial.pressure": 2})
    assert [field.source for field in case.initial_state] == ["exp(8 / r)", 0, "x", 2]
    assert read_case(tomli.loads(text := case.to_toml())).to_toml() == text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"equilibrium.pressure": None}, "equilibrium.pressure.*is missing"),
        ({"equilibrium.presure": 1}, "equilibrium.presure.*did you mean pressure"),
        ({"equilibrium.density": "exp(-x - t)"}, "equilibrium.density.*cannot depend on t"),
        ({"equilibrium.density": -1}, "equilibrium.density.*must be positive"),
        ({"equilibrium.density": "10 - x"}, "equilibrium.density.*must be positive.* at x = 10"),
        ({"initial.density": 0}, "initial.density.*must be positive"),
        ({"limiter.recipe": "paper"}, r"limiter.recipe.*\[equilibrium\]"),
        ({"equilibrium": None}, r"needs a \[initial\] table"),
    ],
)
def test_mistakes_are_refused_by_name(keys, message):
    with pytest.raises(CaseError, match=message):
        warnings_of(AIR, keys)
