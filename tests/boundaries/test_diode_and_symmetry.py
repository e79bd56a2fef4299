"""A side that lets nothing in, and a plane of symmetry that field lines cross."""

import numpy as np
import pytest

import adersd
from adersd import CaseError
from adersd.case import read_case
from tests.solving import CASES, gas, solve

ENDS = {"output.fluxes": {"lower": "x_lower", "upper": "x_upper"}}


@pytest.mark.parametrize("limited", [True, False])
def test_no_mass_enters_through_a_diode(limited):
    """Without the limiter the polynomials' own fluxes are on trial."""
    flow = {"velocity": ["0.3 * cos(5 * x)"], "pressure": "1 + 0.3 * sin(9 * x)"}
    if limited:
        flow["pressure"] = "where(abs(x - 0.4) < 0.1, 30, 1)"
    keys = ENDS | {"limiter.enabled": limited}
    diodes, opened = (
        solve(gas([16], 1.5, kind, **flow), keys).history for kind in ("diode", "outflow")
    )
    assert min(opened["lower_density"].min(), opened["upper_density"].min()) < -1e-4
    for side in "lower_density", "upper_density":
        assert diodes[side].min() > -1e-17
    assert diodes["total_density"][-1] < 0.99


def test_where_gas_leaves_a_diode_is_an_outflow_side():
    flow = {"velocity": ["6 * (x - 0.5)"], "density": "1 + (x > 0.8)"}
    diodes, opened = (solve(gas([16], 0.1, kind, **flow)) for kind in ("diode", "outflow"))
    assert np.array_equal(diodes.state, opened.state)


@pytest.mark.slow
def test_an_atmosphere_does_not_drain_through_a_diode():
    air = {"density": "exp(-x)", "velocity": [0], "pressure": "exp(-x)"}
    case = gas([32], 300, {"x_lower": "wall", "x_upper": "diode"}, **air) | {"equilibrium": air}
    keys = {"initial.pressure": "exp(-x) * (1 + 1e-3 * exp(-10 * (x - 1)^2))", "mesh.upper": [4]}
    rows = solve(case, keys | ENDS | {"physics.gravity": [-1]}).history
    assert rows["upper_density"].min() > -1e-17
    assert 0 < rows["upper_density"].sum() < 2e-4


def test_a_diode_needs_a_fluid():
    with pytest.raises(CaseError, match=r'diode needs a fluid.*use "outflow"'):
        read_case(CASES / "burgers.toml", {"boundary.x": "diode"})


def blast(lower, elements, side, **physics):
    """The field crosses x = 0, and its other components are odd in x."""
    field = [1, "0.4 * sin(pi * x)", "0.3 * sin(2 * pi * x)"]
    flow = {"pressure": "where(hypot(x, y - 0.5) < 0.3, 10, 1)", "velocity": [0, 0.3, 0.2]}
    case = gas(elements, 0.12, {"x_lower": side, "x_upper": "outflow", "y": "periodic"}, **flow)
    keys = {"physics": {"equations": "mhd"} | physics, "initial.magnetic": field}
    return solve(case, keys | {"mesh.lower": [lower, 0]})


@pytest.mark.parametrize(
    "physics", [{}, pytest.param({"resistivity": 0.01, "viscosity": 0.01}, marks=pytest.mark.slow)]
)
def test_half_of_a_magnetic_blast_is_the_whole(physics):
    whole, half = blast(-1, [16, 8], "outflow", **physics), blast(0, [8, 8], "symmetry", **physics)
    assert half.history["troubled_fraction"].max() > 0
    np.testing.assert_allclose(half.state, whole.state[..., 32:], rtol=0, atol=1e-11)


def test_without_a_field_it_is_a_wall():
    flow = {"pressure": "1 + 3 * (x < 0.2)"}
    mirrors, walls = (
        adersd.Simulation(gas([8], 0.3, kind, **flow), threads=1) for kind in ("symmetry", "wall")
    )
    mirrors.advance()
    walls.advance()
    assert np.array_equal(mirrors.snapshot()["density"], walls.snapshot()["density"])
