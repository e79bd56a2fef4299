"""Passive scalars go with the gas, leave it alone, and keep their range and their total."""

import numpy as np
import pytest

import adersd
from adersd.case import CaseError, read_case
from adersd.cli import main
from tests.solving import CASES, gas, observed_order, solve, tube

DYE = {"physics.scalars": ["dye"]}


def assert_kept(run):
    assert run["dye"].min() >= -0.002
    assert run["dye"].max() <= 1.002
    assert run.history["min_dye"].min() >= -0.002
    assert run.history["total_dye"] == pytest.approx(run.history["total_dye"][0], rel=1e-13)


def test_a_smooth_dye_converges_at_the_design_order():
    wave = "0.5 + 0.5*sin(2*pi*(x - t))"
    changes = DYE | {"initial.dye": wave, "exact.dye": wave, "limiter.enabled": False}
    cases = (gas([n], 0.5, density="2 + cos(2*pi*x)", velocity=[1]) for n in (16, 32))
    assert observed_order(*(solve(case, changes).error("dye") for case in cases)) > 3.8


@pytest.mark.parametrize(
    ("left", "right", "end"),
    [((1, 0, 1), (0.125, 0, 0.1), 0.3), ((1, 0, 1e3), (1e-2, -5, 1e-2), 0.02)],
)
def test_a_shocked_dye_keeps_its_range_and_its_total(left, right, end):
    changes = DYE | {"initial.dye": "sin(31*x) > 0", "boundary.x": "wall"}
    assert_kept(solve(tube(left, right, 0.5, end), changes))


@pytest.mark.slow
def test_a_stirred_dye_keeps_its_range_and_its_total():
    velocity = ["sin(2*pi*x)*cos(2*pi*y)", "-cos(2*pi*x)*sin(2*pi*y)"]
    case = gas([12, 12], 1.0, velocity=velocity, pressure=10, dye="hypot(x - 0.4, y - 0.3) < 0.2")
    assert_kept(solve(case, DYE))


@pytest.mark.parametrize("value", [0, 0.3])
def test_a_uniform_dye_stays_so_and_changes_nothing(value):
    plain, dyed = solve("sod"), solve("sod", DYE | {"initial.dye": value})
    assert dyed["dye"] == pytest.approx(value, abs=1e-14)
    assert np.array_equal(dyed.state[:3], plain.state)
    assert np.array_equal(dyed.history["troubled_fraction"], plain.history["troubled_fraction"])
    assert dyed.error("density") == pytest.approx(plain.error("density"), rel=1e-3)


def test_a_dye_that_flows_in_widens_the_bounds():
    inflow = {"type": "state", "density": 1, "velocity": [2], "pressure": 1, "dye": "t > 0.05"}
    case = gas([16], 0.3, {"x_lower": inflow, "x_upper": "outflow"}, velocity=[2], dye=0)
    run = solve(case, DYE)
    assert run.history["total_dye"][-1] == pytest.approx(0.5, rel=0.02)
    assert -0.002 <= run["dye"].min() < 1e-3 < 0.999 < run["dye"].max() <= 1.002


def test_the_files_hold_the_dye_and_a_resumed_run_has_the_same_bits(tmp_path):
    def run(folder, steps, **options):
        changes = DYE | {"initial.dye": "x < 0.4", "time.max_steps": steps, "output.plot": False}
        adersd.run(CASES / "sod.toml", changes, output=tmp_path / folder, quiet=True, **options)
        return adersd.load(tmp_path / folder)[-1]

    whole, _, resumed = run("a", 40), run("b", 17), run("b", 40, resume=True)
    assert np.array_equal(whole["dye"], resumed["dye"])
    assert whole["dye"][[0, -1]] == pytest.approx([1, 0], abs=1e-9)
    assert "mach" in whole


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"physics.scalars": ["pressure"]}, "physics.scalars.*: pressure is the name of another"),
        ({"physics.scalars": ["Mach"]}, "physics.scalars.*: Mach is the name of another field"),
        ({"physics.scalars": ["velocity_z"]}, "velocity_z is the name of another field"),
        ({"physics.scalars": ["x"]}, "physics.scalars.*: x has another meaning"),
        ({"physics.scalars": ["a", "A"]}, "physics.scalars.*: holds A twice"),
        ({"physics.scalars": ["my dye"]}, "cannot name a scalar"),
        (DYE, "initial.dye: is missing"),
        (DYE | {"physics.equations": "burgers"}, "physics.scalars.*: is for a fluid"),
    ],
)
def test_mistakes_are_refused_by_name(changes, message):
    with pytest.raises(CaseError, match=message):
        read_case(gas([4], 1), changes)


@pytest.mark.parametrize("count", [3, 100])
def test_a_check_says_if_compiling_will_take_long(count, capsys):
    names = [f"dye{k}" for k in range(count)]
    settings = [f"physics.scalars={names}", *(f"initial.{name}=0" for name in names)]
    assert main([str(CASES / "sod.toml"), "--check", *(f"--set={s}" for s in settings)]) == 0
    assert ("compiling may take minutes" in capsys.readouterr().err) == (count == 100)


def test_a_stripe_of_dye_does_not_put_the_gas_to_first_order():
    case = gas([40], 1, density="2 + cos(2*pi*x)", velocity=[1])
    run = solve(case, DYE | {"initial.dye": "0.1 < x < 0.35"})
    assert_kept(run)
    assert abs(run.state[0] - run.initial[0]).max() < 6e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("elements", "keys"),
    [
        ([40], {}),
        ([9, 8], {}),
        ([40], {"limiter.recipe": "paper", "limiter.parachute": "muscl"}),
        (
            [40],
            {"physics.gravity": [-1], "equilibrium.a": "x / 2"}
            | dict.fromkeys(("equilibrium.density", "equilibrium.pressure"), "exp(-x)"),
        ),
    ],
)
def test_fractions_add_up_to_one_beside_another_dye(elements, keys):
    hot = "x + y / 3 < 0.6" if elements[1:] else "x < 0.6"
    case = gas(elements, 0.5, "wall", density=f"0.2 + ({hot})", pressure=f"0.1 + ({hot})")
    a, b = "where(x < 0.4, 0.7, 0.2)", "0.25 * cos(30 * x)^2"
    case["initial"] |= {"a": a, "b": b, "c": f"1 - {a} - {b}", "dye": "x > 0.7"}
    run = solve(case, keys | {"physics.scalars": ["a", "dye", "b", "c"]})
    assert run["a"] + run["b"] + run["c"] == pytest.approx(1, abs=1e-12)
    assert np.ptp(run["b"]) > 0.1  # they have not merely mixed
