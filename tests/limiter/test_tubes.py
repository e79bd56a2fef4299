"""Shocks in 1D: accuracy, positivity, conservation and units."""

import numpy as np
import pytest

from adersd.physics.systems.euler import Euler
from tests.solving import Solution, gas, solve, tube

# left and right (density, velocity, pressure), the jump, the end, gamma
HARD_TUBES = {
    "lax": ((0.445, 0.698, 3.528), (0.5, 0, 0.571), 0.5, 0.14, 1.4),
    "sonic point": ((1, 0.75, 1), (0.125, 0, 0.1), 0.3, 0.2, 1.4),
    "double rarefaction": ((1, -2, 0.4), (1, 2, 0.4), 0.5, 0.15, 1.4),
    "vacuum": ((1, -20, 0.4), (1, 20, 0.4), 0.5, 0.02, 1.4),
    "strong blast": ((1, 0, 1000), (1, 0, 0.01), 0.5, 0.012, 1.4),
    "collision": ((5.99924, 19.5975, 460.894), (5.99242, -6.19633, 46.095), 0.4, 0.035, 1.4),
    "leblanc": ((1, 0, 1 / 15), (1e-3, 0, 2e-10 / 3), 1 / 3, 2 / 3, 5 / 3),
    "noh": ((1, 1, 1e-6), (1, -1, 1e-6), 0.5, 1, 5 / 3),
}
ORDERS = [2, 4, 8]


def check_tube(left, right, jump, end, gamma, order):
    """The ends are so far away that their fluxes are those of the initial states."""
    overrides = {"physics.gamma": gamma, "scheme.order": order, "mesh.lower": -2, "mesh.upper": 3}
    solution = solve(tube(left, right, jump, end, [5 * 128 // order]), overrides)
    assert solution.stayed_positive()

    euler = Euler(dimension=1, gamma=gamma)
    fluxes = euler.flux(euler.to_conserved(np.array([left, right], float).T))
    gain = solution.integrate(solution.state) - solution.integrate(solution.initial)
    size = solution.integrate(np.maximum(abs(solution.state), abs(solution.initial)))
    assert (abs(gain - end * (fluxes[:, 0] - fluxes[:, 1])) < 1e-13 * size).all()


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", HARD_TUBES)
def test_hard_tubes_stay_positive_and_conserve(name, order):
    check_tube(*HARD_TUBES[name], order)


@pytest.mark.parametrize("order", ORDERS)
def test_random_tubes_stay_positive_and_conserve(order):
    random = np.random.default_rng(order)
    for _ in range(40):
        density, pressure = 10 ** random.uniform(-4, 2, 2), 10 ** random.uniform(-6, 4, 2)
        speed = random.uniform(-20, 20, 2)
        end = 0.1 / (abs(speed) + np.sqrt(1.4 * pressure / density)).max()
        left, right = np.array([density, speed, pressure]).T.tolist()
        check_tube(left, right, random.uniform(0.4, 0.6), end, 1.4, order)


# At 128 and 512 points. Behind Noh's slow shocks, ripples of 0.5% hold the error up.
ERRORS = {
    "lax": (3.2e-3, 6.0e-4),
    "sonic point": (1.23e-3, 5.1e-4),
    "double rarefaction": (2.9e-3, 1.42e-3),
    "vacuum": (8.5e-3, 4.5e-3),
    "strong blast": (2.8e-2, 7.1e-3),
    "collision": (9.7e-2, 3.2e-2),
    "leblanc": (1.8e-3, 4.0e-4),
    "noh": (1.92e-2, 1.33e-2),
}
# Where the default's third order at shocks changes them.
BY_DEFAULT = {
    "double rarefaction": (4.5e-3, 1.76e-3),
    "vacuum": (8.8e-3, 4.95e-3),
    "noh": (1.76e-2, 1.09e-2),
}


@pytest.mark.parametrize("name", HARD_TUBES)
@pytest.mark.parametrize(
    ("keys", "measured"), [({"scheme.time_order": 4}, ERRORS), ({}, ERRORS | BY_DEFAULT)]
)
def test_hard_tubes_approach_the_exact_solution(name, keys, measured):
    *problem, gamma = HARD_TUBES[name]
    overrides = keys | {"physics.gamma": gamma, "exact.riemann": problem[2]}
    errors = [solve(tube(*problem, [n]), overrides).error("density") for n in (32, 128)]
    assert (np.array(errors) < 1.1 * np.array(measured[name])).all()


@pytest.mark.parametrize(
    ("mass", "length", "speed", "tolerance"),
    [(2.0**-80, 2.0**60, 2.0**17, 0), (1e-24, 1e18, 1e5, 1e-9)],
)
@pytest.mark.parametrize("name", ["lax", "sonic point", "strong blast", "leblanc"])
def test_units_change_nothing(name, mass, length, speed, tolerance):
    left, right, jump, end, gamma = HARD_TUBES[name]
    plain = solve(tube(left, right, jump, end), {"physics.gamma": gamma})
    units = np.array([mass, speed, mass * speed**2])
    case = tube(
        (units * left).tolist(), (units * right).tolist(), jump * length, end * length / speed
    )
    scaled = solve(case, {"physics.gamma": gamma, "mesh.upper": length})
    assert scaled.solver.step == plain.solver.step
    for field, unit in zip(("density", "velocity_x", "pressure"), units, strict=True):
        assert abs(scaled[field] / unit - plain[field]).max() <= tolerance * abs(plain[field]).max()


def test_a_square_wave_keeps_its_bounds():
    solution = solve("advection_square")
    low, high = solution.initial.min(), solution.initial.max()
    assert abs(solution["u"] - (low + high) / 2).max() < 0.5011 * (high - low)
    assert solution.integrate(solution.state) == pytest.approx(solution.integrate(solution.initial))


@pytest.mark.parametrize("order", [4, 8])
@pytest.mark.parametrize(("ratio", "speed"), [(2, 0.2), (10, 0.2), (1000, 0.2), (3, 2)])
def test_a_contact_stays_sharp_and_gathers_no_ripples(ratio, speed, order):
    """It goes 30 times round 64 points. A jump that is spread over one of them has 0.016."""
    density = f"where(abs(x - 0.5) < 0.25, {ratio}, 1)"
    case = gas([64 // order], 30 / speed, density=density, velocity=[speed])
    solution = solve(case, {"scheme.order": order})
    assert solution.integrate(abs(solution.state - solution.initial))[0] < 0.025 * (ratio - 1)
    assert 0.9 < solution["density"].min() < solution["density"].max() < 1.06 * ratio
    assert abs(solution["pressure"] - 1).max() < 1e-9


def test_fine_cells_do_not_spread_from_a_contact_along_a_steep_wave():
    density = "(1 + 0.3 * sin(8 * pi * x)) * where(x < 0.25, 3, 1)"
    solution = solve(gas([48], 1, density=density, velocity=[1]))
    assert 0 < solution.history["troubled_fraction"].max() < 0.2
    assert abs(solution.state - solution.initial)[0, 80:160].max() < 1e-3


class BlindToPressure(Euler, checked=("density",)):
    pass


@pytest.mark.slow
def test_a_contact_gathers_no_ripples_where_the_limiter_cannot_tell_it_from_a_shock():
    case = gas([16], 150, density="where(abs(x - 0.5) < 0.25, 3, 1)", velocity=[0.2])
    assert solve(case, {"physics.equations": BlindToPressure})["density"].max() < 3.2


def test_each_simpler_limiter_smears_more():
    choices = [{}, {"limiter.parachute": "godunov"}, {"limiter.recipe": "paper"}]
    runs = [
        solve(tube((1, 0, 1), (0.125, 0, 0.1), 0.5, 0.2), c | {"exact.riemann": 0.5})
        for c in choices
    ]
    errors = [run.error("density") for run in runs]
    assert np.less(errors, [1.7e-3, 4.3e-3, 5.53e-3]).all()
    assert errors[0] < errors[1] < errors[2]
    assert all(run.stayed_positive() and run.solver.troubled.any() for run in runs)


def test_a_smooth_peak_is_within_bounds_that_come_from_the_state():
    solution = Solution("advection_sine", {"mesh.elements": 8, "limiter.enabled": True})
    solution.state[...] *= 2
    assert not solution.run().history["troubled_fraction"].any()
