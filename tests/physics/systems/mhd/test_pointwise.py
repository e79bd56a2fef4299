"""The fluxes and the waves, on NumPy arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd import MHD, Euler
from adersd.physics import traits
from tests.physics.systems.mhd import plain

GAMMA, SPEED = 5 / 3, 7.0
SEVEN = [0, 1, 2, 3, 4, 6, 7]  # all but the normal field and the cleaning variable
seeded = settings(max_examples=30, derandomize=True, deadline=None, database=None)

# The special values make the speeds of the waves meet.
signed = st.sampled_from([0.0, 1.0, -1.0, 1e-9, 1e-170]) | st.floats(-3, 3)
positive = st.sampled_from([1.0, 1 / GAMMA]) | st.floats(0.01, 10)
states = st.tuples(positive, signed, signed, signed, positive, signed, signed, signed, st.just(0.0))
solvers = pytest.mark.parametrize("riemann", ["hlld", "hll", "rusanov"])


def plasma(riemann="hlld", threaded=0.0):
    table = np.array([SPEED, 1.0, threaded])
    return traits.with_solver_table(MHD(dimension=1, riemann=riemann), table)


def column(values):
    return np.array(values, float)[:, None]


def between(left, right, riemann="hlld"):
    gas = plasma(riemann)
    return gas.riemann_flux(*(gas.to_conserved(column(side)) for side in (left, right)))[:, 0]


def plain_flux(values):
    return plain.flux_and_speed(*plain.conserved(values[:8], GAMMA), values[5], GAMMA)


@solvers
@seeded
@given(values=states)
def test_equal_states_give_the_physical_flux(riemann, values):
    flux, speed = plain_flux(values)
    assert between(values, values, riemann)[SEVEN] == pytest.approx(flux, abs=1e-9)
    state = plasma().to_conserved(column(values))
    assert plasma().flux(state)[SEVEN, 0] == pytest.approx(flux, abs=1e-11)
    assert plasma().max_speed(state) == pytest.approx(speed, rel=1e-7)


@solvers
@seeded
@given(left=states, right=states)
def test_a_mirror_image_has_the_mirrored_flux(riemann, left, right):
    signs = np.array([1, -1, 1, 1, 1, -1, 1, 1, 1])
    flux = between(left, right, riemann)
    assert np.isfinite(flux).all()
    assert between(signs * right, signs * left, riemann) == pytest.approx(-signs * flux, abs=1e-9)


@seeded
@given(left=states, right=states)
def test_without_a_field_hlld_is_hllc(left, right):
    gas = Euler(dimension=3, gamma=GAMMA)
    hllc = gas.riemann_flux(*(gas.to_conserved(column(side[:5])) for side in (left, right)))
    hlld = between(*((*side[:5], 0, 0, 0, 0) for side in (left, right)))
    assert hlld == pytest.approx([*hllc[:, 0], 0, 0, 0, 0], abs=1e-10)


@pytest.mark.parametrize(
    ("left", "right", "upwind"),
    [
        ((1, 0.1, 1, 2, 1, 1, 2, 3, 0), (5, 0.1, 1, 2, 1, 1, 2, 3, 0), 0),  # a contact
        ((1, 0.0, 1, 2, 3, 0, 1, 0, 0), (5, 0.0, -1, 0, 1, 0, 1, 2, 0), 0),  # a tangential one
        ((4, 0.2, 0, 0, 1, 1, 2, 0, 0), (4, 0.2, 1, -1, 1, 1, 0, 2, 0), 0),  # the field turns
        ((4, 0.2, 0, 0, 1, 1, 2, 0, 0), (4, 0.2, -1, 1, 1, 1, 0, 2, 0), 1),
        ((4, -0.2, 0, 0, 1, -1, 2, 0, 0), (4, -0.2, -1, 1, 1, -1, 0, 2, 0), 0),
    ],
)
def test_hlld_is_exact_at_a_lone_discontinuity(left, right, upwind):
    assert between(left, right)[SEVEN] == pytest.approx(plain_flux((left, right)[upwind])[0])


def test_hlld_is_continuous_where_the_fast_wave_meets_the_alfven_wave():
    for across in (0.0, 1e-8, 1e-4, 1e-2):
        pressures = 0.1 + np.linspace(-0.05, 0.05, 4001)
        left = column([1, 0, 0, 0, 0.1, 3, across, 0, 0]).repeat(len(pressures), axis=1)
        right = left.copy()
        right[4] = pressures
        gas = plasma()
        flux = gas.riemann_flux(gas.to_conserved(left), gas.to_conserved(right))
        assert abs(np.diff(flux)).max() < 2e-4


@seeded
@given(values=states)
def test_the_characteristic_variables_are_the_waves(values):
    gas, centre = plasma(), column(values).repeat(9, axis=1)
    waves = gas.from_characteristic(centre, np.eye(9))
    assert gas.to_characteristic(centre, waves) == pytest.approx(np.eye(9), abs=1e-9)
    speeds = gas.to_characteristic(centre, gas._transport(centre, waves))[:7, :7]
    assert speeds == pytest.approx(np.diag(np.diag(speeds)), abs=1e-7)
    exact = np.linalg.eigvals(plain.jacobian(np.array(values[:8]), GAMMA)).real
    assert np.sort(np.diag(speeds)) == pytest.approx(np.sort(exact), abs=2e-3)


@solvers
@pytest.mark.parametrize("threaded", [0.0, 1.0])
@seeded
@given(values=states, psi=signed)
def test_a_wall_passes_no_mass_energy_or_transverse_field(riemann, threaded, values, psi):
    gas = plasma(riemann, threaded)
    state = gas.to_conserved(column((*values[:8], psi)))
    flux = gas.riemann_flux(state, gas.reflect(state))[:, 0]
    assert flux[[0, 4, 6, 7]] == pytest.approx(0, abs=1e-10)


def test_a_repair_keeps_the_entropy():
    gas = plasma()
    before, after = (
        gas.to_conserved(column([density, 1, 2, 3, pressure, 10, 20, 30, 1]))
        for density, pressure in [(1, 0.01), (8, -0.5)]
    )
    assert not gas.admissible(after)
    assert gas.to_primitive(gas.repair(before, after))[4] == pytest.approx(0.32)
