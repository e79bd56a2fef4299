"""A mapped mesh keeps a uniform flow, and all the totals."""

import numpy as np
import pytest

from tests.solver.mapped.setups import BALL, DISC, revolved, wavy
from tests.solving import solve

slow = pytest.mark.slow


def assert_carried_along(solution, tolerance=1e-13):
    """A contact has put a part of the flow on fine cells, and changed nothing but the density."""
    assert 0 < solution.history["troubled_fraction"].max() < 1
    for name in solution.case.equations.primitive_names()[1:]:
        assert np.ptp(solution[name]) < tolerance


def assert_conserved(solution, *names):
    for name in names or solution.case.equations.conserved_names():
        scale = solution.history["total_energy"][0]
        assert np.ptp(solution.history[f"total_{name}"]) < 1e-14 * scale


def test_a_uniform_flow_stays():
    solution = solve(wavy([6, 7], 0.3, velocity=[0.7, -0.4]))
    assert abs(solution.state - solution.initial).max() < 1e-13


@pytest.mark.kernel
def test_a_contact_changes_nothing_else():
    solution = solve(wavy([6, 7], 0.3, velocity=[0.7, -0.4], density=f"1 + 3*{DISC}"))
    assert_carried_along(solution)
    assert_conserved(solution)


@slow
def test_nor_in_three_dimensions():
    case = wavy([4, 3, 5], 0.15, velocity=[0.7, -0.4, 0.2], density=f"1 + 3*{BALL}")
    assert_carried_along(solution := solve(case, {"scheme.order": 3}))
    assert_conserved(solution)


@slow
def test_nor_in_single_precision():
    case = wavy([6, 7], 0.3, velocity=[0.7, -0.4], density=f"1 + 3*{DISC}")
    assert_carried_along(solve(case, {"scheme.precision": "single"}), 2e-5)


def test_nor_along_an_axis_of_symmetry():
    blob = "(r^2 + (z - 0.5)^2 < 0.1)"
    solution = solve(revolved([6, 7], 0.3, velocity=[0, 0.7], density=f"1 + 3*{blob}"))
    assert_carried_along(solution)
    assert_conserved(solution, "density", "momentum_z", "energy")


def test_a_blast_keeps_its_totals():
    assert_conserved(solve(wavy([6, 7], 0.2, pressure=f"1 + 1e3*{DISC}")))


def test_the_fluxes_through_the_sides_and_a_solid_are_what_the_totals_lose():
    case = wavy([6, 7], 0.2, velocity=[0.7, -0.4], pressure=f"1 + 30*{DISC}")
    case["mesh"]["solid"] = "xi > 0.66 and xi < 0.84 and eta < 0.43"
    case["boundary"] = {"xi": "outflow", "eta": "wall", "solid": "wall"}
    sides = "xi_lower", "xi_upper", "eta_lower", "eta_upper", "solid"
    solution = solve(case, {f"output.fluxes.{side}": side for side in sides})
    for name in solution.case.equations.conserved_names():
        totals = solution.history[f"total_{name}"]
        left = sum(solution.history[f"{side}_{name}"].sum() for side in sides)
        assert left == pytest.approx(totals[0] - totals[-1], abs=1e-13 * 20)
        assert abs(left) > 1e-3


@slow
def test_an_atmosphere_stays_at_rest_and_weighs_on_its_floor():
    state = {"density": "exp(-y)", "velocity": [0, 0], "pressure": "exp(-y)"}
    case = wavy([5, 6], 0.5, {"gravity": [0, -1]}, **state) | {"equilibrium": state}
    case["boundary"]["eta"] = "wall"
    solution = solve(case, {"output.fluxes.floor": "eta_lower", "output.fluxes.lid": "eta_upper"})
    assert abs(solution["velocity_y"]).max() < 1e-14
    load = sum(solution.history[f"{side}_momentum_y"].sum() for side in ("floor", "lid")) / 0.5
    assert load == pytest.approx(-solution.history["total_density"][0], rel=1e-5)
