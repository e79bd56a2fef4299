"""MHD with all that can be added to it. Every case has all of that, so they share their kernels."""

import numpy as np
import pytest

import adersd
from tests.physics.systems.mhd.plasmas import drift, plasma
from tests.solving import gas, solve

slow = pytest.mark.slow
NEGLIGIBLE = {"physics.resistivity": 1e-12, "physics.viscosity": 1e-12, "physics.gravity": [0, 0]}
NEGLIGIBLE |= {"physics.scalars": ["dye"], "initial.dye": 1}
CHANNEL = {"x": "periodic", "y": "wall"}


@slow
@pytest.mark.parametrize("resistivity", [0.002, 1.0])
def test_an_oblique_mode_decays_at_its_exact_rate_and_heats_the_gas(resistivity):
    """The field's strength is uniform, so it exerts no force."""
    phase, rate = "2*pi*(x + y)", resistivity * 8 * np.pi**2
    field = [f"sin({phase}) / sqrt(2)", f"-sin({phase}) / sqrt(2)", f"cos({phase})"]
    run = solve(
        plasma([8, 8], 0.5 / rate, magnetic=field),
        NEGLIGIBLE | {"physics.resistivity": resistivity},
    )
    (square,) = run.integrate((run.state[5:8] ** 2).sum(axis=0)[None])
    (before,) = run.integrate((run.initial[5:8] ** 2).sum(axis=0)[None])
    assert -np.log(square / before) == pytest.approx(1, rel=1e-3)
    assert run["pressure"].mean() == pytest.approx(1 + (1 - np.exp(-1)) / 3, rel=2e-3)
    assert drift(run.history) < 1e-13


@slow
def test_hartmann_flow_between_conducting_walls():
    """The electric field is 0, so that u'' - Ha^2 u = -g / viscosity, with Ha = 4 here."""
    case = plasma([1, 8], 8.0, CHANNEL | {"y": "no_slip"}, magnetic=[0, 2, 0])
    changes = {"physics.resistivity": 0.5, "physics.viscosity": 0.5, "physics.gravity": [8e-4, 0]}
    changes |= {"mesh.lower": [0, -1], "exact.velocity_x": "1e-4 * (1 - cosh(4*y) / cosh(4))"}
    error = solve(case, NEGLIGIBLE | changes).error("velocity_x", "linf")
    assert error < 1e-7


@slow
@pytest.mark.parametrize("wall", ["wall", "no_slip"])
def test_a_box_that_the_field_crosses_keeps_its_energy_and_its_dye(wall):
    changes = {"boundary.x": wall, "boundary.y": wall, "initial.magnetic": ["2 + x", "1 - y", 1]}
    changes |= {"physics.resistivity": 0.003, "physics.viscosity": 0.003, "time.end": 0.4}
    changes |= {"mesh.elements": [10, 10], "initial.dye": "where(x < 0, 1, 0)"}
    run = solve("rotor", NEGLIGIBLE | changes)
    assert drift(run.history, ["density", "energy", "magnetic_z", "dye"]) < 1e-13
    assert -1.1e-3 < run["dye"].min() < 0.01 < 0.99 < run["dye"].max() < 1.0011


@slow
def test_a_magnetised_atmosphere_stays_at_rest():
    state = {"density": "exp(-y)", "pressure": "exp(-y) / 2", "magnetic": ["exp(-y/2)", 0, 0]}
    run = solve(plasma([2, 16], 2.0, CHANNEL, **state), NEGLIGIBLE | {"physics.gravity": [0, -1]})
    assert abs(run["velocity_y"]).max() < 1e-6


@slow
def test_repairs_leave_a_scalar_alone():
    changes = {"initial.magnetic": [20, 20, 0], "initial.velocity": [30, 10, 0]}
    changes |= {"mesh.elements": [12, 12], "time.end": 0.001}
    run = solve("magnetic_blast", NEGLIGIBLE | changes)
    assert run.history["repaired_cells"][-1] > 0
    assert run["dye"] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("case", "value", "complaint"),
    [
        (gas([4], 1), 0.1, "is for a magnetised gas, as in mhd, and Euler is not one"),
        (plasma([4], 1), -0.1, "physics.resistivity"),
    ],
)
def test_a_mistaken_resistivity_is_named(case, value, complaint):
    with pytest.raises(adersd.CaseError, match=complaint):
        adersd.Simulation(case, {"physics.resistivity": value})
