"""Single precision on Euler's equations: against exact solutions, double precision and itself."""

import math

import h5py
import numpy as np
import pytest

import adersd
from adersd.case import read_case
from adersd.cli import main
from adersd.solver import memory_need
from tests.simulation.cases import SOD, outcome, setting, sod, stored
from tests.simulation.ranks import restless
from tests.simulation.ranks.mpi import assert_same_run, mpiexec, needs_mpi
from tests.solving import gas, observed_order, solve, tube

SINGLE = {"scheme.precision": "single"}


def wave(elements, end=1.0, speed=1):
    density = f"1 + 0.2 * sin(2 * pi * (x - {speed} * t))"
    return gas([elements], end, density=density, velocity=[speed]) | {"exact": {"density": density}}


def sod_in_units(density, length, time):
    pressure = density * (length / time) ** 2
    case = tube((density, 0, pressure), (density / 8, 0, pressure / 10), length / 2, time / 5)
    case["mesh"]["upper"] = [length]
    return case


def assert_like_double(case, overrides, tolerance):
    single, double = solve(case, overrides | SINGLE), solve(case, overrides)
    assert single.stayed_positive()
    assert 0 < abs(single.state - double.state).mean() < tolerance * abs(double.state).mean()
    troubled = (run.history["troubled_fraction"].mean() for run in (single, double))
    assert next(troubled) == pytest.approx(next(troubled), rel=0.05)


def test_the_design_order_holds_down_to_round_off():
    coarse, fine, finest = (solve(wave(n), SINGLE).error("density") for n in (4, 8, 128))
    assert observed_order(coarse, fine) > 3.7
    assert finest < 2e-6


@pytest.mark.kernel
@pytest.mark.parametrize("name", ["sod", "blast_waves", "leblanc", "double_rarefaction"])
def test_shock_tubes_are_as_in_double(name):
    assert_like_double(name, {}, 1e-4)


@pytest.mark.kernel
@pytest.mark.parametrize("name", ["quadrants", "sedov_2d", "double_mach"])
def test_shocks_in_2d_are_as_in_double(name):
    assert_like_double(name, {"mesh.elements": [13, 11], "time.max_steps": 60}, 1e-4)


@pytest.mark.parametrize("units", [(1e-12, 1e10, 1e5), (1e9, 1e-6, 1e-6), (1e-14, 1, 1)])
def test_units_do_not_matter(units):
    scaled, plain = solve(sod_in_units(*units), SINGLE), solve(sod_in_units(1, 1, 1))
    np.testing.assert_allclose(scaled["density"] / units[0], plain["density"], atol=1e-5)


def test_round_off_neither_piles_up_nor_wakes_the_limiter():
    for case in wave(32, 1e9), gas([32], 1e9, density=1.3, velocity=[0.7], pressure=0.9):
        history = solve(case, SINGLE | {"time.max_steps": 10_000}).history
        assert not history["troubled_fraction"].any()
        for name in "density", "momentum_x", "energy":
            np.testing.assert_allclose(history[f"total_{name}"], history[f"total_{name}"][0], 3e-6)


def test_totals_are_summed_in_double():
    run = solve(wave(3001), SINGLE | {"time.max_steps": 3})
    assert np.array_equal(run.state, run.state.astype(np.float32))
    exact = math.fsum(run.state[0] * run.mesh.volumes())
    assert run.history["total_density"][-1] == pytest.approx(exact, rel=1e-13)


def test_time_is_kept_in_double():
    """At this time a step is far below the round-off of single precision."""
    run = solve(wave(16), SINGLE | {"time.max_steps": 1})
    early = solve(wave(16), SINGLE | {"time.max_steps": 1})
    for solver, time in (run.solver, 1e6), (early.solver, 0.0):
        solver.start(time)
        solver.advance(time + 0.125)
    assert run.solver.time == 1e6 + 0.125
    np.testing.assert_allclose(run.state, early.state, atol=1e-5)


def test_threads_change_no_bit():
    overrides = SINGLE | {"mesh.elements": [13, 11], "time.max_steps": 20}
    one, three = (solve("quadrants", overrides, threads) for threads in (1, 3))
    assert np.array_equal(one.state, three.state)


@needs_mpi
@pytest.mark.slow
def test_ranks_change_no_bit():
    overrides = {"mesh.elements": "[13, 11]", "time.max_steps": 20, "output.plot": "false"}
    arguments = [SOD.replace("sod", "quadrants"), "--quiet", *setting(SINGLE | overrides)]
    assert main([*arguments, "--output", "alone"]) == 0
    for module in "adersd", restless.__name__:
        status, _, complaints = mpiexec(4, "-m", module, *arguments, "--output", module)
        assert status == 0, complaints
        assert_same_run(module, "alone")


def test_a_run_in_many_jobs_has_the_bits_of_one():
    sod(SINGLE, output="whole")
    for _ in range(3):
        assert sod(SINGLE, output="jobs", resume=True, walltime="0.001s").status == "interrupted"
    sod(SINGLE, output="jobs", resume=True)
    assert outcome("jobs") == outcome("whole")


def test_files_keep_their_types():
    def types(path):
        with h5py.File(path, locking=False) as file:
            return {name: file[name].dtype for name in stored(path) if name in file}

    single, double = sod(SINGLE, output="single"), sod(output="double")
    assert types(single.snapshots[-1]) == types(double.snapshots[-1])
    assert types("single/checkpoint.h5") == types("double/checkpoint.h5")
    assert stored(single.snapshots[-1])["fine-cells/index"]


@pytest.mark.parametrize(("first", "then"), [("single", "double"), ("double", "single")])
@pytest.mark.parametrize("way", ["resume", "checkpoint", "snapshot"])
def test_a_run_goes_on_in_the_other_precision(first, then, way, capsys):
    expected = adersd.load(sod(output="whole").snapshots[-1])["density"]
    half = sod({"scheme.precision": first, "time.end": 0.1}, output="half")
    file = "half/checkpoint.h5" if way == "checkpoint" else half.snapshots[-1]
    how = {"output": "half", "resume": True} if way == "resume" else {"restart": file}
    found = adersd.load(sod({"scheme.precision": then}, **how).snapshots[-1])["density"]
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert ("scheme.precision" in capsys.readouterr().err) == (way == "resume")


def test_simulations_of_both_precisions_take_turns():
    pair = [adersd.Simulation(SOD, overrides, quiet=True) for overrides in (SINGLE, {})]
    for change in (
        {"velocity": [0.3]},
        {"density": 1, "velocity": ["x"], "pressure": "1 + (x > .3)"},
    ):
        for simulation in pair:
            simulation.step(10)
            simulation.set(**change)
            simulation.advance(0.1 + simulation.time // 0.1 * 0.1 + 0.05)
    single, double = (simulation.snapshot()["density"] for simulation in pair)
    np.testing.assert_allclose(single, double, atol=1e-4)
    with pytest.raises(adersd.CaseError, match="single precision needs"):
        pair[0].set(pressure=1e20)
    assert np.array_equal(pair[0].snapshot()["density"], single)
    assert 5e-324 * float(len(pair)) > 0  # the kernels flush tiny numbers only while they run


def test_it_takes_about_half_the_memory():
    def need(overrides):
        cases = (read_case(gas([n] * 3, 1), overrides) for n in (64, 4))
        return np.subtract(*map(memory_need, cases))

    assert need(SINGLE) < 0.55 * need({})


def faint_dye(initial, given):
    state = {"density": 1e-3, "velocity": [1], "pressure": 1e-3}
    sides = {"x_lower": {"type": "state", **state, "dye": given}, "x_upper": "outflow"}
    case = gas([8], 1e10, sides, **state, dye=initial)
    case["physics"]["scalars"], case["mesh"]["upper"] = ["dye"], [1e10]
    return case


THIN = gas([8], 1e2, density=1e-12, pressure=1e-12)
FAR = gas([8], 1) | {"source": {"energy": "sin(x)"}}
FAR["mesh"] |= {"lower": [1e6], "upper": [1e6 + 1]}


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (sod_in_units(1e-24, 1e18, 1e13), "density reaches 1.25e-25, but single precision needs"),
        (sod_in_units(1e20, 1, 1), "density reaches 1e+20"),
        (sod_in_units(1, 1e20, 1e20), "an element's width reaches"),
        (wave(8, speed=1e4), "too few digits to keep this state admissible"),
        (faint_dye(initial=1e-22, given=0), "the rate of change of dye"),
        (faint_dye(initial=0, given=1e-22), "the rate of change of dye"),
        (THIN | {"source": {"energy": "-1e28 * density^3.5"}}, "a factor in the source of energy"),
        (THIN | {"source": {"energy": "-1e40 * density^2 * pressure"}}, "source: -1e+40 is beyond"),
        (FAR, "too few digits for the position in a source"),
        (wave(8) | {"scheme": {"tolerance": 1e-9}}, "scheme.tolerance"),
    ],
)
def test_what_it_cannot_hold_is_refused(case, words):
    with pytest.raises(adersd.CaseError) as refusal:
        adersd.Simulation(case, SINGLE)
    assert words in str(refusal.value) and "scheme.precision" in str(refusal.value)


def test_a_blurred_pressure_is_warned_of(capsys):
    for speed in 3, 200:
        adersd.Simulation(wave(8, speed=speed), SINGLE, quiet=True)
        assert ("leaves pressure uncertain" in capsys.readouterr().err) == (speed == 200)


def test_a_run_that_leaves_the_range_stops():
    inflow = dict.fromkeys(("density", "pressure"), "1e13 * exp(-x/3 + t)") | {"velocity": [3]}
    case = gas([8], 30, {"x_lower": {"type": "state"} | inflow, "x_upper": "outflow"}, **inflow)
    with pytest.raises(adersd.Breakdown, match="but single precision needs"):
        solve(case, SINGLE)
