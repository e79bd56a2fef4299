"""Parameters that depend on position: what a case may say, and what the solver makes of it."""

from dataclasses import field

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adersd
from adersd.case import CaseError, read_case
from adersd.cli import main
from adersd.mesh.element import element
from adersd.parallel.ranks import Ranks
from adersd.physics.traits import bounded_variables
from adersd.solver.medium.parameters import parameter_averages
from adersd.solver.solved import SolvedCase
from tests.physics.extensions.medium.setups import (
    AT_REST,
    CELL,
    SWIRL,
    ZALESAK,
    LeastSound,
    flow,
    mixed_gas,
    unit_box,
)
from tests.solving import observed_order


class Choosy(LeastSound):
    def __post_init__(self):
        if self.density <= 0:
            raise ValueError("the density must be positive")


class Hasty(LeastSound):
    speed: float = field(default=1.0, init=False)

    def __post_init__(self):
        object.__setattr__(self, "speed", (self.stiffness / self.density) ** 0.5)


def sound(system, **parameters):
    return unit_box({"equations": system} | parameters, {"compression": 0, "momentum": 0}, 1)


def averages(case):
    case = read_case(case)
    return parameter_averages(case, tuple(slice(0, size) for size in case.grid.shape))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": "1.5 - x"}, r"physics.gamma.*above 1, not 0.50.* at x = 0.99"),
        ({"gamma": "1.4 - (abs(x - 0.5) < 1e-9)"}, r"physics.gamma.*not 0.4 at x = 0.5"),
        ({"gamma": "1.4 + t*x"}, "physics.gamma.*position, but not on t"),
        ({"gamma": "1.4 + y"}, "physics.gamma.*uses y, but the mesh is 1D"),
        ({"gravity": ["log(x - 0.5)"]}, "physics.gravity.*entry 1: must be finite.* at x = 0.0"),
        ({"viscosity": "x - 0.1"}, "physics.viscosity.*must not be negative.* at x = 0.0"),
        ({"viscosity": 1, "prandtl": "x - 0.1"}, "physics.prandtl.*above 0.* at x = 0.0"),
        ({"viscosity": "x*t*density"}, "physics.viscosity.*not on t"),
        ({"gamma": lambda x: 1 / 0}, "physics.gamma.*ZeroDivisionError"),
    ],
)
def test_a_bad_value_is_refused_with_its_key_and_its_place(changes, message):
    with pytest.raises(CaseError, match=message):
        averages(unit_box({"equations": "euler"} | changes, AT_REST, 1))


def test_what_needs_one_value_refuses_a_parameter_that_varies():
    with pytest.raises(CaseError, match=r"exact.riemann.*physics.gamma varies"):
        read_case(mixed_gas("1.4 + x") | {"exact": {"riemann": 0.5}})
    with pytest.raises(CaseError, match=r"time.end.*must be a constant"):
        read_case(mixed_gas("1.4 + x", end="gamma"))
    with pytest.raises(CaseError, match=r"__post_init__ sets speed.*@property"):
        read_case(sound(Hasty, density="1 + x"))


def test_a_class_checks_the_extremes_of_its_parameters():
    read_case(sound(Choosy, density="0.1 + x"))
    with pytest.raises(CaseError, match=r"must be positive; at x = 0.99.*physics.density = -0.4"):
        read_case(sound(Choosy, density="0.5 - x"))


def test_a_parameter_may_be_called_left():
    class Handed(LeastSound):
        left: float

    assert read_case(sound(Handed, left=3.0)).equations.left == 3.0
    with pytest.raises(CaseError, match=r"physics.left.*is missing"):
        read_case(sound(Handed))
    plain = LeastSound(dimension=1)
    assert plain.left is plain.right is plain


def test_an_expression_a_constant_a_function_and_a_table_give_the_same(tmp_path):
    (tmp_path / "v.csv").write_text("x,v\n" + "".join(f"{k / 8},{1 + k / 4}\n" for k in range(9)))
    table = {"data": {"v": {"file": str(tmp_path / "v.csv"), "column": "v"}}}
    cases = [
        flow(["1 + 2*x"], 0, 1),
        flow(["ramp"], 0, 1) | {"constants": {"ramp": "1 + 2*x"}},
        flow([lambda x: 1 + 2 * x], 0, 1),
        flow(lambda x: [1 + 2 * x], 0, 1),
        flow(["v(x)"], 0, 1) | table,
    ]
    for case in cases:
        assert averages(case)[0] == pytest.approx(1 + 2 * read_case(case).grid.centres(0), 1e-9)


def test_check_prints_a_case_that_reads_the_same_and_the_step_of_the_fastest_wave(capsys, tmp_path):
    def printed(*words):
        assert main([*words, "--check", "--output", str(tmp_path / "out")]) == 0
        return capsys.readouterr().out

    (tmp_path / "again.toml").write_text(text := printed(str(ZALESAK)))
    assert printed(str(tmp_path / "again.toml")) == text
    uniform = printed(str(ZALESAK), "--set", "physics.velocity=[3.14, 3.14]")
    steps = [float(t.partition("# time step: ")[2].split()[0]) for t in (text, uniform)]
    assert steps[0] == pytest.approx(steps[1], rel=0.01)


@pytest.mark.parametrize("jump", [0.3, 0.1 + 0.2, 0.3 + 1e-14])
@pytest.mark.parametrize("test", ["<", "<="])
def test_a_jump_on_a_face_is_sharp(jump, test):
    found = averages(flow([f"where(x {test} {jump!r}, 1, 7)"], 0, 1, [10]))[0]
    assert found.tolist() == [1] * 12 + [7] * 28


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(0.01, 0.99), st.floats(-6, 6), st.integers(2, 8))
def test_the_polynomial_at_a_jump_keeps_the_range_of_its_parameter(jump, power, order):
    case = flow([f"where(x < {jump!r}, 1, {10**power!r})"], 0, 1, [3]) | {
        "scheme": {"order": order}
    }
    operators, (low, high) = element(order), sorted([1, 10**power])
    values = averages(case).reshape(3, order) @ operators.sampling(operators.flux_points).T
    assert 0.97 * low <= values.min() <= values.max() <= 1.03 * high


@pytest.mark.parametrize("order", [2, 3, 4, 6])
def test_a_smooth_parameter_keeps_the_order(order):
    def error(count):
        case = flow(["sin(2*pi*x)^2"], 0, 1, [count]) | {"scheme": {"order": order}}
        faces = read_case(case).grid.faces(0)
        exact = np.diff(faces / 2 - np.sin(4 * np.pi * faces) / (8 * np.pi)) / np.diff(faces)
        return abs(averages(case)[0] - exact).max()

    assert observed_order(error(16), max(error(32), 1e-300)) > order - 0.3 or error(32) < 1e-12


@pytest.mark.parametrize(
    ("velocity", "sides", "is_bounded"),
    [
        (["0.5 - y", "x - 0.5"], "periodic", True),
        (SWIRL, "periodic", True),
        (CELL, "wall", True),
        (["sign(y - 0.5)", 0], "periodic", True),
        (["x", "-y"], "outflow", True),
        (["x", "-y"], "periodic", False),  # the flow meets itself at the seam
        (["-x", "-y"], "outflow", False),
        (["where(x < 0.5, 2, 1)", 0], "outflow", False),
        (["1 + 0.01*sin(2*pi*x)", 0], "periodic", False),
    ],
)
def test_there_are_hard_bounds_only_without_divergence(velocity, sides, is_bounded):
    case = SolvedCase.for_kernels(
        adersd.case.read_case(flow(velocity, 0, 1, [6, 4], sides)), Ranks()
    )
    assert bounded_variables(case.equations) == [0] * is_bounded
