"""Waves, tubes and walls, all at order 4, so that they share their kernels."""

import numpy as np
import pytest

import adersd
from tests.physics.systems.mhd import plain
from tests.physics.systems.mhd.plasmas import NAMES, fields, magnetised_tube, plasma, whole_error
from tests.solving import observed_order, solve, tube

ROOT = np.sqrt(4 * np.pi)
BRIO_WU = (1, 0, 0, 0, 1, 0.75, 1, 0), (0.125, 0, 0, 0, 0.1, 0.75, -1, 0), 2.0, 0.1
# Ryu and Jones, ApJ 442 (1995) 228: 2a has all seven waves, and 4d switches the field on.
TUBES = {
    "brio_wu": BRIO_WU,
    "2a": (
        (1.08, 1.2, 0.01, 0.5, 0.95, 2 / ROOT, 3.6 / ROOT, 2 / ROOT),
        (1, 0, 0, 0, 1, 2 / ROOT, 4 / ROOT, 2 / ROOT),
        5 / 3,
        0.2,
    ),
    "4d": ((1, 0, 0, 0, 1, 0.7, 0, 0), (0.3, 0, 0, 1, 0.2, 0.7, 1, 0), 5 / 3, 0.16),
    "strong": ((1, 0, 0, 0, 1000, 0, 1, 0), (0.125, 0, 0, 0, 0.1, 0, -1, 0), 2.0, 0.006),
}


@pytest.mark.parametrize("number", range(4), ids=["fast", "alfven", "slow", "entropy"])
def test_linear_waves_converge_at_the_design_order(number):
    background, gamma = np.array([1, 0.3, 0, 0, 0.6, 1, np.sqrt(2), 0.5]), 5 / 3
    speeds, modes = np.linalg.eig(plain.jacobian(background, gamma))
    chosen, state = np.argsort(-speeds)[number], plain.conserved(background, gamma)
    ends = (plain.primitive(state + s * modes[:, chosen], 1, gamma) for s in (1e-4, -1e-4))
    change, speed = np.subtract(*ends) / 2e-4, speeds[chosen]
    wave = f"1e-7 * sin(2*pi*(x - {speed}*t))"
    state = fields([f"{a} + {b}*{wave}" for a, b in zip(background, change, strict=True)])

    def error(elements):
        run = solve(plasma([elements], 0.5 / speed, **state) | {"exact": state})
        assert not run.history["troubled_fraction"].any()
        return whole_error(run)

    assert observed_order(error(8), error(16)) > 3.7


@pytest.mark.parametrize("name", TUBES)
def test_tubes_agree_with_a_first_order_solver_on_a_far_finer_mesh(name):
    left, right, gamma, end = TUBES[name]
    run = solve(magnetised_tube(left, right, end, 128), {"physics.gamma": gamma})
    x, reference = plain.solve_tube(left, right, gamma, end)
    centres = run.mesh.centres(0)
    for field, values in zip(NAMES, reference, strict=True):
        span, error = np.ptp(values) + 1e-9, run[field] - np.interp(centres, x, values)
        assert abs(error).mean() < 0.01 * span
        # A jump that is out of place by d would leave d times its height in this integral.
        # The reference's own smearing leaves up to 0.002.
        assert abs(np.cumsum(error * run.mesh.widths(0))).max() < 0.003 * span
        is_flat = [np.ptp(values[abs(x - centre) < 0.008]) < 0.005 * span for centre in centres]
        assert abs(error[is_flat]).max() < 0.02 * span
    assert not run.history["repaired_cells"].any()


@pytest.mark.parametrize(
    ("left", "right", "jump", "end"),
    [
        ((1, 0, 1), (0.125, 0, 0.1), 0.5, 0.2),
        ((0.445, 0.698, 3.528), (0.5, 0, 0.571), 0.5, 0.13),
        ((1, -2, 0.4), (1, 2, 0.4), 0.5, 0.15),
        ((1, 0, 1000), (1, 0, 0.01), 0.5, 0.012),
    ],
    ids=["sod", "lax", "double_rarefaction", "blast"],
)
def test_without_a_field_it_is_as_accurate_as_euler(left, right, jump, end):
    euler = solve(tube(left, right, jump, end), {"exact.riemann": jump})
    sides = (
        (density, speed, 0, 0, pressure, 0, 0, 0) for density, speed, pressure in (left, right)
    )
    run = solve(magnetised_tube(*sides, end, 32, jump), {"physics.gamma": 1.4})
    assert not run.state[[2, 3, 5, 6, 7, 8]].any()
    errors = [euler.error(name) for name in ("density", "pressure")]
    euler.state[:] = run.state[[0, 1, 4]]
    for name, error in zip(("density", "pressure"), errors, strict=True):
        assert euler.error(name) < 1.5 * error


def test_the_result_does_not_depend_on_the_units():
    left, right, gamma, end = BRIO_WU
    mass, speed = 2.0**-40, 2.0**20
    units = np.array([mass, *[speed] * 3, mass * speed**2, *[np.sqrt(mass) * speed] * 3])
    plain_run, scaled = (
        solve(magnetised_tube(left * u, right * u, end / u[1], 32), {"physics.gamma": gamma})
        for u in (np.ones(8), units)
    )
    for name, unit in zip(NAMES, units, strict=True):
        assert scaled[name] / unit == pytest.approx(plain_run[name], abs=1e-9)


def test_the_sign_of_the_field_changes_no_bit_of_the_flow():
    left, right, _, end = TUBES["2a"]
    signs = np.array([1] * 5 + [-1] * 3)
    one, other = (
        solve(magnetised_tube(left * s, right * s, end, 32)) for s in (1 + 0 * signs, signs)
    )
    assert np.array_equal(one.state[:8], signs[:, None] * other.state[:8])


def test_a_field_that_crosses_the_walls_is_tied_to_them():
    wave = {
        "velocity": [0, "1e-5 * sin(pi*x) * cos(2*pi*t)", 0],
        "magnetic": [2, "1e-5 * cos(pi*x) * sin(2*pi*t)", 0],
    }
    run = solve(plasma([16], 1.3, "wall", **wave), {"exact": wave})
    assert max(run.error("velocity_y"), run.error("magnetic_y")) < 1e-10
    assert run["magnetic_x"] == pytest.approx(2, abs=1e-13)


@pytest.mark.parametrize("normal", [0, 0.75])
def test_walls_keep_the_mass_the_energy_and_the_flux_through_shocks(normal):
    left, right = (1, 0, 1, 0, 1, normal, 1, 0), (0.125, 0, 1, 0, 0.1, normal, -1, 0.5)
    run = solve(magnetised_tube(left, right, 0.6, 32), {"boundary.x": "wall"})
    for name in ["density", "energy", "magnetic_y", "magnetic_z"] + ["momentum_y"] * (not normal):
        assert np.ptp(run.history[f"total_{name}"]) < 1e-13


def test_a_normal_field_that_varies_is_warned_of(capsys):
    sim = adersd.Simulation(magnetised_tube(*BRIO_WU[:2], 0.1, 16))
    assert "solenoidal" not in capsys.readouterr().err
    assert sim.history["divergence"][0] < 1e-14
    sim.set(magnetic_x=lambda x: 0.75 + 0.01 * x)
    assert "magnetic is far from solenoidal" in capsys.readouterr().err
    sim = adersd.Simulation(plasma([16], 0.1, "outflow", magnetic=["x", 0, 0]))
    assert "its divergence is 100% of its derivatives" in capsys.readouterr().err
    assert sim.history["divergence"][0] == pytest.approx(np.sqrt(3) / 64, rel=1e-3)


def test_the_derived_fields(tmp_path):
    state = {"density": 4, "velocity": [1, 2, 2], "magnetic": [4, "3*sin(2*pi*x)", "3*cos(2*pi*x)"]}
    sim = adersd.Simulation(plasma([32], 0.1, **state))
    sim.save(tmp_path / "state.h5")
    x = np.linspace(0.1, 0.9, 7)
    expected = {"magnetic_pressure": 12.5, "plasma_beta": 0.08, "alfven_speed": 2.5, "speed": 3}
    expected |= {"current": 6 * np.pi, "current_z": 6 * np.pi * np.cos(2 * np.pi * x)}
    expected |= {"current_y": 6 * np.pi * np.sin(2 * np.pi * x), "current_x": 0, "divergence": 0}
    for snapshot in sim.snapshot(), adersd.load(tmp_path / "state.h5"):
        for name, value in expected.items():
            assert snapshot.sample(name, x) == pytest.approx(value, rel=1e-3, abs=2e-3)


def test_set_takes_three_components():
    sim = adersd.Simulation(plasma([8], 0.1))
    sim.set(magnetic=[1, 2, 3], velocity=lambda x: (0 * x, 4, 5))
    values = [sim.snapshot()[name].mean() for name in NAMES]
    assert values == pytest.approx([1, 0, 4, 5, 1, 1, 2, 3])
    with pytest.raises(adersd.CaseError, match="each of the 3 axes"):
        sim.set(magnetic=1.0)
    with pytest.raises(adersd.CaseError, match="cleaning: is not a primitive field"):
        sim.set(cleaning=1.0)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"initial.velocity": [0, 0]}, "initial.velocity.*three"),
        ({"initial.magnetic": None}, "initial.magnetic.*per axis, or three"),
        ({"initial.cleaning": 0}, "initial.cleaning"),
        ({"physics.riemann": "hllc"}, "hlld"),
        ({"limiter.recipe": "paper"}, '"paper" does not work with MHD'),
        ({"output.integrals": {"divergence": "density"}}, "has a column of this name"),
    ],
)
def test_mistakes_are_named(changes, complaint):
    with pytest.raises(adersd.CaseError, match=complaint):
        adersd.Simulation(plasma([8], 0.1), changes)
