import numpy as np
import pytest

from adersd.case import read_case
from adersd.simulation.errors import error_norms
from adersd.simulation.exact import exact_averages, exact_curve
from adersd.simulation.start.initial import initial_averages
from tests.simulation.cases import SOD, assembled, gas


def norms(case, time=0.0, warn=pytest.fail):
    averages = assembled(case, initial_averages(case))
    return error_norms(case, averages, np.zeros(case.grid.shape, "i1"), time, warn)


@pytest.mark.parametrize("elements", [(8,), (8, 3), (200, 90), (4, 2, 3)])
def test_norms_are_weighted_by_the_share_of_the_volume(elements):
    source = gas(elements) | {"exact": {"density": "where(x < 1, 1 + t, 1)"}}
    case = read_case(source, {"mesh.upper": [4, 2, 3][: len(elements)]})
    assert norms(case, 2.0) == {
        "density": pytest.approx({"l1": 0.5, "l2": 1.0, "linf": 2.0}, 1e-13)
    }


@pytest.mark.parametrize("across", [(), (2,)])
def test_the_error_of_a_primitive_field_alone_falls_at_the_order(across):
    def error(count):
        velocity = ["cos(2*pi*x)", *[0] * len(across)]
        source = gas((count, *across), density="2 + sin(2*pi*x)", velocity=velocity)
        return norms(read_case(source | {"exact": {"velocity_x": velocity[0]}}))["velocity_x"]["l1"]

    assert np.log2(error(8) / error(16)) > 4.8  # the means over subcells gain an order


def test_exact_riemann_averages_hold_what_came_through_the_ends():
    case = read_case(SOD, {"mesh.elements": [7]})
    totals = assembled(case, exact_averages(case, 0.2)) @ case.grid.widths(0)
    np.testing.assert_allclose(totals, [0.5625, 0.9 * 0.2, 1.375], rtol=1e-13)


def test_a_riemann_problem_has_no_error_at_the_start():
    assert max(field["linf"] for field in norms(read_case(SOD)).values()) < 1e-14


def test_an_exact_disc_is_averaged_as_well_as_the_initial_one():
    source = gas((3, 3)) | {"exact": {"density": "where(hypot(x - 0.4, y - 0.5) < 0.02, 900, 1)"}}
    assert norms(read_case(source))["density"]["l1"] == pytest.approx(899 * np.pi * 0.02**2, 0.005)


def test_a_vacuum_has_finite_errors():
    case = read_case(SOD, {"initial.velocity": ["where(x < x0, -9, 9)"]})
    errors = norms(case, 0.02)
    assert set(errors) == {"density", "velocity_x", "pressure"}
    assert all(0 < value < np.inf for field in errors.values() for value in field.values())
    assert errors["density"]["linf"] == pytest.approx(1, abs=1e-12)  # all gas has left the middle


def test_the_curve_has_points_on_both_sides_of_the_shock():
    curve = exact_curve(read_case(SOD), 0.2)
    jump = np.diff(curve["pressure"]).argmin()
    np.testing.assert_allclose(curve["x"][jump : jump + 2], 0.5 + 0.2 * 1.752156, rtol=1e-6)


def test_an_undefined_exact_solution_is_a_warning():
    warnings = []
    assert (
        norms(read_case(gas([4]) | {"exact": {"density": "log(x - 2)"}}), 0, warnings.append) == {}
    )
    assert "density" in warnings[0]
