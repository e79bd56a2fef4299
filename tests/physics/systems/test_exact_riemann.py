import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.physics.systems.exact_riemann import ExactRiemann

# Toro, "Riemann Solvers and Numerical Methods for Fluid Dynamics", tables 4.1 and 4.3:
# left, right, and the star region's pressure, velocity, left density and right density.
TORO = [
    ((1, 0, 1), (0.125, 0, 0.1), (0.30313, 0.92745, 0.42632, 0.26557)),
    ((1, -2, 0.4), (1, 2, 0.4), (0.00189, 0.0, 0.02185, 0.02185)),
    ((1, 0, 1000), (1, 0, 0.01), (460.894, 19.5975, 0.57506, 5.99924)),
    ((1, 0, 0.01), (1, 0, 100), (46.0950, -6.19633, 5.99242, 0.57511)),
    (
        (5.99924, 19.5975, 460.894),
        (5.99242, -6.19633, 46.095),
        (1691.64, 8.68975, 14.2823, 31.0426),
    ),
]

states = st.tuples(
    st.floats(-4, 2).map(lambda power: 10**power),
    st.floats(-20, 20),
    st.floats(-6, 4).map(lambda power: 10**power),
)
gammas = st.sampled_from([1.1, 1.4, 5 / 3, 2.0])


def conserved_and_flux(state, gamma):
    density, velocity, pressure = state
    energy = pressure / (gamma - 1) + 0.5 * density * velocity**2
    conserved = np.array([density, density * velocity, energy])
    return conserved, velocity * conserved + [0 * pressure, pressure, pressure * velocity]


@pytest.mark.parametrize(("left", "right", "star"), TORO)
def test_star_states_match_the_published_ones(left, right, star):
    pressure, velocity, *densities = star
    state = ExactRiemann(left, right, 1.4).sample(velocity + np.array([-1e-3, 1e-3]))
    np.testing.assert_allclose(state, [densities, [velocity] * 2, [pressure] * 2], 1e-5, 5e-6)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(states, states, gammas)
def test_the_solution_conserves_mass_momentum_and_energy(left, right, gamma):
    solution = ExactRiemann(left, right, gamma)
    speeds = solution.wave_speeds()
    points, weights = np.polynomial.legendre.leggauss(24)
    total = np.zeros(3)
    for start, end in itertools.pairwise(speeds):
        state = solution.sample(start + (end - start) * (points + 1) / 2)
        total += conserved_and_flux(state, gamma)[0] @ weights * (end - start) / 2
    (u_left, f_left), (u_right, f_right) = (conserved_and_flux(s, gamma) for s in (left, right))
    terms = np.array([speeds[-1] * u_right, -speeds[0] * u_left, f_left, -f_right])
    assert np.all(abs(total - terms.sum(axis=0)) <= 1e-9 * abs(terms).sum(axis=0))


def test_a_vacuum_opens_between_the_escape_speeds():
    solution = ExactRiemann((1, -20, 0.4), (1, 20, 0.4), 1.4)
    sound = np.sqrt(1.4 * 0.4)
    edge = 20 - 5 * sound
    np.testing.assert_allclose(
        solution.wave_speeds(), [-20 - sound, -edge, edge, 20 + sound], 1e-13
    )
    density, _, pressure = solution.sample(edge * np.array([-1.01, -0.99, 0, 0.99, 1.01]))
    assert list(density > 0) == list(pressure > 0) == [True, False, False, False, True]


@pytest.mark.parametrize(("left", "right"), [case[:2] for case in TORO])
@pytest.mark.parametrize(("density", "speed"), [(1e-24, 1e5), (1e30, 1e-12), (1e-200, 1e100)])
def test_units_change_nothing(left, right, density, speed):
    units = np.array([density, speed, density * speed**2])
    speeds = np.linspace(-40, 40, 400)
    scaled = ExactRiemann(units * left, units * right, 1.4).sample(speed * speeds)
    plain = ExactRiemann(left, right, 1.4).sample(speeds)
    np.testing.assert_allclose(scaled / units[:, None], plain, rtol=1e-11, atol=1e-11)


def test_transverse_velocities_jump_at_the_contact():
    solution = ExactRiemann((1, 0, 3, 4, 1), (0.125, 0, -5, -6, 0.1), 1.4)
    state = solution.sample(np.array([-np.inf, -0.5, 0.92, 0.93, np.inf]))
    assert state[2:4].tolist() == [[3, 3, 3, -5, -5], [4, 4, 4, -6, -6]]


def test_a_nearly_isothermal_gas_near_vacuum_stays_finite():
    solution = ExactRiemann((1, -1900, 1), (1, 1900, 1), 1.001)
    assert np.isfinite(solution.sample(np.linspace(-2000, 2000, 101))).all()
