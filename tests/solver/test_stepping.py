"""The time step, the history's rows, and breakdowns."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from adersd import Euler
from adersd.case import CaseError, read_case
from adersd.simulation.start.origin import start_from_case
from adersd.solver import Breakdown
from adersd.solver.estimates import paces
from adersd.solver.solver import Solver
from adersd.solver.step_rule import courant_limit, courant_number, first_step
from tests.solving import Solution, gas, observed_order, solve, tube

WAVE = {"density": "1 + 0.5 * sin(2 * pi * (x + y))", "velocity": [1, -2]}


def test_the_step_follows_the_formula_and_lands_without_a_sliver():
    solution = solve(gas([5, 8], 0.1234, velocity=[1, -2]), {"scheme.cfl": 0.5})
    sound, steps = np.sqrt(1.4), solution.history["dt"][1:]
    expected = 0.5 / (4 * (5 * (1 + sound) + 8 * (2 + sound)))
    assert steps[:-2] == pytest.approx(expected, rel=1e-12)
    assert steps[0] == pytest.approx(
        first_step(solution.case, solution.initial.reshape(4, -1)), rel=1e-12
    )
    assert steps.min() >= 0.5 * expected
    assert solution.solver.time == 0.1234


def test_a_fixed_step_takes_the_number_that_it_implies():
    solution = solve(gas([4], 1.0), {"time.dt": 1e-4})
    assert (solution.solver.step, solution.solver.time) == (10_000, 1.0)


@pytest.mark.parametrize(
    ("riemann", "time_order", "limit"),
    [("rusanov", 3, 0.718), ("rusanov", 4, 0.796), ("hllc", 3, 0.765), ("hllc", 4, 0.850)],
)
def test_the_default_step_is_near_the_limit_and_stable(riemann, time_order, limit):
    overrides = {"scheme.time_order": time_order, "limiter.enabled": False}
    solution = solve(gas([6, 5], 10.0, **WAVE), overrides | {"physics.riemann": riemann})
    assert courant_number(solution.case) == pytest.approx(0.9 * limit, abs=2e-3)
    assert abs(solution["density"] - 1).max() < 0.5


@pytest.mark.parametrize("order", [4, pytest.param(8, marks=pytest.mark.slow)])
@pytest.mark.parametrize("velocity", [[0, 0], [0.05, 0], [0.2, -0.1], [1, 1], [3, 0.5]])
def test_noise_in_a_moving_gas_grows_only_past_the_limit_of_hllc(velocity, order):
    case = gas([4, 6], 1e3, velocity=velocity) | {"limiter": {"enabled": False}}
    settings = {"scheme.order": order, "scheme.time_order": 3, "time.max_steps": 300}
    uniform = Solution(case, settings)
    limit = courant_limit(uniform.case, uniform.state.reshape(4, -1))

    def growth(courant):
        solution = Solution(case, settings | {"scheme.cfl": courant})
        solution.state[...] += 1e-12 * np.random.default_rng(0).normal(size=solution.state.shape)
        with suppress(Breakdown):
            solution.run()
        return np.std(solution["pressure"]) / 1e-12

    assert growth(limit) < 10
    assert growth(1.25 * limit) > 1e3


def test_pauses_change_no_bit():
    whole, paused = solve("sod"), Solution("sod")
    paused.solver.compile()
    start_from_case(paused.solver, paused.case)
    while paused.solver.time < 0.2:
        paused.solver.advance(0.2, 3)
    np.testing.assert_array_equal(paused.state, whole.state)


def test_the_history_holds_totals_minima_and_the_troubled_fraction():
    solution = solve("quadrants", {"mesh.elements": [7, 5], "time.end": 0.2})
    last = {name: column[-1] for name, column in solution.history.items()}
    totals = [last[f"total_{name}"] for name in solution.case.equations.conserved_names()]
    np.testing.assert_allclose(totals, solution.integrate(solution.state), rtol=1e-14)
    for name in solution.case.equations.primitive_names():
        assert last[f"min_{name}"] == solution[name].min()
    assert last["troubled_fraction"] == solution.solver.troubled.mean() > 0
    assert last["iterations"] == 3  # at strong shocks


def test_probes_follow_the_polynomial():
    probes = [[0.123, 0.77], [1.0, 0.0]]
    history = solve(gas([16, 12], 0.3, **WAVE), {"output.probes": probes}).history
    for k, (x, y) in enumerate(probes):
        exact = 1 + 0.5 * np.sin(2 * np.pi * (x + y + history["t"]))
        assert abs(history[f"probe{k}_density"] - exact).max() < 1e-4
        assert history[f"probe{k}_velocity_y"] == pytest.approx(-2)


def test_a_probe_sees_no_wiggles_at_a_shock():
    pressure = solve("sod", {"output.probes": [[0.7]]}).history["probe0_pressure"]
    assert pressure.min() > 0.099
    assert pressure.max() < 0.31
    assert pressure[-1] == pytest.approx(0.30313, rel=0.01)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_breakdown_says_when_and_where_and_keeps_the_last_good_state(threads):
    case = tube((1, -20, 0.4), (1, 20, 0.4), 0.5, 0.02)
    solution = Solution(case, {"limiter.enabled": False}, threads)
    with pytest.raises(Breakdown, match=r"step \d+, from t = .*became .* at x = 0\.[45].*limiter"):
        solution.run()
    assert solution.case.equations.admissible(solution.state).all()


def test_a_step_far_too_long_is_halved():
    solution = solve(tube((1, 0, 1000), (1, 0, 0.01), 0.5, 0.012), {"time.dt": 0.012})
    assert solution.stayed_positive()
    assert solution.solver.step > 1


def test_a_step_is_taken_again_if_its_waves_outrun_it():
    solution = solve(tube((1, 0, 1), (0.125, 0, 0.1), 0.5, 0.2))
    at_rest = first_step(solution.case, solution.initial)
    fastest = 0.92745 + np.sqrt(1.4 * 0.30313 / 0.26557)  # behind Sod's shock
    assert solution.history["dt"][1] == pytest.approx(at_rest * 1.4**0.5 / fastest, rel=0.1)


def test_a_subclass_that_changes_nothing_takes_the_same_step():
    class Same(Euler):
        pass

    case = gas([6, 5], 1.0, **WAVE)
    own, inherited = (Solution(case, {"physics.equations": c}).case for c in ("euler", Same))
    assert courant_number(inherited) == courant_number(own) == pytest.approx(0.9 * 0.85, abs=2e-3)


def test_the_profile_names_the_stages():
    solver = Solver(Solution("sod").case, profile=True)
    solver.compile()
    start_from_case(solver, Solution("sod").case)
    solver.advance(0.2)
    np.testing.assert_array_equal(solver.averages, solve("sod").state)
    table = (Path(__file__).parents[2] / "docs/internals/architecture.md").read_text()
    assert {"predict", "update", "advance_fine_cells"} <= set(solver.profile())
    assert [stage for stage in solver.profile() if f"`{stage}`" not in table] == []


def test_a_step_at_strong_shocks_takes_three_evaluations_unless_the_case_chooses():
    def cost(overrides):
        solver = solve("sod", overrides | {"time.max_steps": 20}).solver
        before = solver.rhs_evaluations
        rows = solver.advance(0.2, 1)
        return rows["iterations"][-1], solver.rhs_evaluations - before

    assert cost({}) == (3, 3)
    assert cost({"scheme.method": "ader"}) == (3, 6)
    for choice in {"scheme.time_order": 4}, {"scheme.cfl": 0.5}, {"time.dt": 1e-4}:
        assert cost(choice) == (4, 7)
    weak = tube((1, 0, 1), (0.7, 0, 0.6), 0.5, 0.1)
    for case in gas([5, 8], 0.1, **WAVE), weak, "advection_square":
        assert (solve(case, {"scheme.order": 4}).history["iterations"][1:] == 4).all()


def test_a_step_at_strong_shocks_adds_the_speeds_of_one_place():
    """Two jets lie apart, so no element has both their speeds."""
    bump = "10 * exp(-((x - {0})^2 + (y - {0})^2) / 0.1^2)"
    case = gas(
        [16, 16], 1, density="1 + 2 * (x > 0.51)", velocity=[bump.format(k) for k in (0.25, 0.75)]
    )
    solution = solve(case, {"time.max_steps": 3})
    assert solution.solver.troubled.any()
    courant = courant_number(paces(solution.case)[1])
    speeds = [abs(solution[f"velocity_{axis}"]).max() + np.sqrt(1.4) for axis in "xy"]
    dt = solution.solver.advance(1, 1)["dt"][-1]
    assert 1.3 * courant / (64 * sum(speeds)) < dt < courant / (64 * max(speeds))


@pytest.mark.parametrize("time_order", [3, 4, 5])
def test_deferred_correction_converges_at_its_order_in_time(time_order):
    """The flow is supersonic, since the kinks of a subsonic flux would limit the order to 2."""

    def density(steps):
        changes = {"scheme.method": "dec-radau", "scheme.time_order": time_order}
        changes |= {"time.dt": 0.05 / steps, "limiter.enabled": False, "initial.velocity": [3, 3]}
        return solve(gas([5, 8], 0.05, **WAVE, pressure="1 + sin(2*pi*x)/4"), changes)["density"]

    coarse, middle, fine = map(density, (16, 32, 64))
    order = observed_order(abs(coarse - middle).mean(), abs(middle - fine).mean())
    assert order == pytest.approx(time_order, abs=0.3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scheme.nodes": "legendre"}, "scheme.nodes.*has its own nodes"),
        ({"scheme.tolerance": 1e-6}, "scheme.tolerance.*not dec-radau"),
        ({"limiter.recipe": "paper"}, "limiter.recipe.*needs an ADER method"),
    ],
)
def test_deferred_correction_refuses_what_belongs_to_ader(changes, message):
    with pytest.raises(CaseError, match=message):
        read_case(gas([4], 1), changes | {"scheme.method": "dec-radau"})
