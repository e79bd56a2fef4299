"""A user's own system: it runs like a built-in one, and its mistakes have a file and a line."""

from pathlib import Path
from textwrap import indent

import numpy as np
import pytest
from scipy.optimize import brentq

from adersd.case import CaseError
from adersd.cli import main
from tests.solving import CASES, Solution, gas, solve

MODELS = Path(__file__).parents[1] / "solver" / "models.py"
WATER = CASES / "shallow_water.py"


def stoker(x, deep, shallow, gravity):
    """The depth at x / t after a dam breaks: Stoker, "Water Waves", section 10.8."""
    celerity = np.sqrt(gravity * deep)

    def speed_behind_bore(h):
        return (h - shallow) * np.sqrt(gravity * (h + shallow) / (2 * h * shallow))

    h = brentq(
        lambda h: 2 * (celerity - np.sqrt(gravity * h)) - speed_behind_bore(h), shallow, deep
    )
    fan = np.clip((2 * celerity - x) / 3, np.sqrt(gravity * h), celerity) ** 2 / gravity
    return np.where(x < h * speed_behind_bore(h) / (h - shallow), fan, shallow)


@pytest.mark.parametrize(("shallow", "gravity"), [(0.3, 9.81), (1e-3, 1.0)])
def test_shallow_water_matches_the_dam_break(shallow, gravity):
    end = 0.2 / np.sqrt(gravity)
    case = gas([1], end, "outflow") | {"physics": {"equations": f"{WATER}:ShallowWater"}}
    case["initial"] = {"depth": f"where(x < 0.5, 1, {shallow})", "velocity": 0}
    errors = []
    for elements in 32, 128:
        solution = solve(case, {"mesh.elements": elements, "physics.gravity": gravity})
        exact = stoker((solution.mesh.centres(0) - 0.5) / end, 1, shallow, gravity)
        errors += [*solution.integrate([abs(solution["depth"] - exact)])]
        assert solution.stayed_positive()
    assert errors[0] < 4e-3
    assert errors[1] < 0.4 * errors[0]


def test_the_example_is_short():
    assert len(WATER.read_text().splitlines()) < 60


def test_a_system_with_only_a_flux_and_a_speed():
    case = gas([8, 6], 0.3, "wall") | {"physics": {"equations": f"{MODELS}:Acoustics", "speed": 2}}
    case["initial"] = {"pressure": "cos(pi * x) * cos(pi * y)", "velocity": [0, 0]}
    case["exact"] = {"pressure": "cos(pi * x) * cos(pi * y) * cos(2 * sqrt(2) * pi * t)"}
    assert solve(case, {"limiter.enabled": False}).error("pressure") < 1e-5
    assert solve(case).error("pressure") < 1e-3


def test_burgers_shock_and_fan():
    case = gas([32], 0.4, "outflow") | {"physics": {"equations": "burgers"}}
    case["initial"] = {"u": "where(0.25 < x < 0.75, 1, -0.5)"}
    case["exact"] = {
        "u": "where(x < 0.75 + t / 4, min(1, max(-0.5, (x - 0.25) / max(t, 1e-9))), -0.5)"
    }
    assert solve(case).error("u") < 6e-3


HEAD = "import math\nimport numpy as np\nfrom adersd import Equations\nclass Mine(Equations):\n"
FLUX = "def flux(self, state):\n    return state"
SPEED = "def max_speed(self, state):\n    return 1.0"


@pytest.mark.parametrize(
    ("methods", "line", "cause"),
    [
        (["def flux(self, state):\n    return sate", SPEED], 7, "NameError.*sate"),
        (["def flux(self, state):\n    return state[0]", SPEED], 6, "must return 2 values"),
        (["def flux(self, state):\n    return state[2], 0", SPEED], 7, "IndexError"),
        (["def flux(self, state):\n    state * 2", SPEED], 6, "must return 2 values"),
        (["def flux(state):\n    return state", SPEED], 6, "positional argument"),
        (["def flux(self, u):\n    return u if u[0] > 0 else -u", SPEED], 7, "np.where"),
        (["def flux(self, u):\n    return u * self.spede", SPEED], 7, "AttributeError.*spede"),
        (["def flux(self, u):\n    u[0] = 1\n    return u", SPEED], 7, "stack"),
        ([FLUX, "def max_speed(self, u):\n    return math.sqrt(u[0])"], 9, "np.sqrt"),
        ([FLUX, "def max_speed(self, u):\n    return max(u[0], u[1])"], 9, "np.maximum"),
        ([FLUX, "def max_speed(self, u):\n    return abs(u)"], 8, "one value"),
        ([FLUX, "def max_speed(self, u):\n    return np.cumsum(u[0])"], 9, "np.cumsum"),
        ([FLUX, SPEED, "def admissible(self, u):\n    return u[0]"], 10, "a comparison"),
        ([FLUX, SPEED, "def source(self, u, x, t):\n    return x[1], 0"], 11, "IndexError"),
        ([FLUX, SPEED, "def to_conserved(self, w):\n    return 2 * w"], 10, "inverse"),
        ([FLUX, "def max_speed(self, u):\n    return -u[0]"], 8, "negative"),
        ([FLUX, SPEED, "def source(self, u, x, t):\n    return self.k * u"], 11, "no attribute"),
        ([SPEED, "def flux(self, u):\n    return np.divide(u, 2, where=u > 0)"], 9, "no options"),
        ([FLUX, "max_speed: float = 1.0"], 4, "another name"),
        ([FLUX], None, "needs a method max_speed"),
        ([SPEED], None, "needs a method flux"),
    ],
)
def test_a_mistake_has_a_file_and_a_line(tmp_path, methods, line, cause):
    file = tmp_path / "mine.py"
    file.write_text(HEAD + indent("\n".join(['conserved = ("a", "b")', *methods]), "    "))
    case = gas([4], 0.1) | {"physics": {"equations": f"{file}:Mine"}, "initial": {"a": 1, "b": 1}}
    with pytest.raises(CaseError, match=cause) as caught:
        Solution(case)
    assert (f"{file}:{line}:" if line else str(file)) in str(caught.value)
    assert len(str(caught.value).splitlines()) == 1


def test_check_finds_a_mistake_too(tmp_path, capsys):
    (tmp_path / "shallow_water.py").write_text(WATER.read_text().replace("depth**2", "dept**2"))
    (tmp_path / "case.toml").write_text((CASES / "dam_break.toml").read_text())
    assert main([str(tmp_path / "case.toml"), "--check", "--output", str(tmp_path / "out")]) == 2
    assert "shallow_water.py:21: NameError" in capsys.readouterr().err


def test_loose_python_means_the_same_in_kernels_and_on_arrays():
    case = gas([16], 0.25) | {"initial": {"a": "1 + sin(2 * pi * x)", "b": 3}}
    case["physics"] = {"equations": f"{MODELS}:Loose", "copies": 2, "rates": [1.0, -2.0]}
    case["exact"] = {"a": "1 + sin(2 * pi * (x - t)) + 2 * t", "b": "3 - 6 * t"}
    solution = solve(case)
    assert solution.error("a") < 1e-5
    assert solution.error("b") < 1e-5
