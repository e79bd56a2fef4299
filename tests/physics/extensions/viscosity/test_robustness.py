"""Viscous flows with jumps: the fine cells, the time step, conservation, and the same bits."""

import numpy as np
import pytest

import adersd
from tests.physics.extensions.test_scalars import assert_kept
from tests.physics.extensions.viscosity.test_exact import DYED
from tests.simulation.ranks import restless
from tests.simulation.ranks.mpi import assert_same_run, mpiexec, needs_mpi
from tests.solving import CASES, gas, solve, tube

BOX = {"mesh.elements": [11, 6], "time.max_steps": 40, "output.plot": False}


@pytest.mark.slow
def test_a_shock_far_thinner_than_the_mesh_is_as_clean_as_the_inviscid_one():
    dyed = {"physics.scalars": ["dye"], "initial.dye": 0}
    thin = solve("sod", dyed | {"physics.viscosity": 1e-8, "physics.diffusivity": 1e-8})
    assert thin.state == pytest.approx(solve("sod", dyed).state, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("viscosity", [1e-4, 1e-2, 1, 100])
@pytest.mark.parametrize("side", ["wall", "no_slip"])
def test_any_viscosity_is_stable_and_a_closed_tube_keeps_its_energy(viscosity, side):
    changes = DYED | {"physics.viscosity": viscosity, "physics.diffusivity": viscosity}
    changes |= {"initial.dye": "x < 0.4", "boundary.x": side, "time.max_steps": 1500}
    run = solve(tube((1, 0, 100), (0.01, 0, 0.01), 0.5, 0.1, [16]), changes)
    assert run.stayed_positive()
    assert run.history["total_energy"] == pytest.approx(run.history["total_energy"][0], rel=1e-13)
    assert_kept(run)


@pytest.mark.slow
def test_fine_cells_diffuse_a_jump_into_the_error_function():
    exact = "0.5 - 0.5*erf((x - 0.5)/sqrt(4*diffusivity*t))"
    changes = DYED | {"physics.viscosity": 1e-4, "initial.dye": "x < 0.5", "exact.dye": exact}
    run = solve(gas([9], 0.01, "outflow"), changes)
    assert run.history["troubled_fraction"].min() > 0
    assert run.error("dye") < 1e-3  # without any diffusion it would be 0.016


def test_fine_cells_feel_a_wall_that_starts_to_move():
    wall = {"type": "no_slip", "velocity": [0.01, 0]}
    case = gas([1, 16], 0.5, {"x": "periodic", "y_lower": wall, "y_upper": "wall"})
    # A jump of the temperature in every element keeps them troubled, since no heat is conducted.
    changes = {"initial.density": "1 + 1e-3*(sin(64*pi*y) > 0)", "physics.prandtl": 1e9}
    run = solve(case, changes | {"physics.viscosity": 0.01})
    assert run.history["troubled_fraction"].min() > 0.5
    assert run.history["total_momentum_x"][-1] == pytest.approx(
        0.02 * np.sqrt(0.005 / np.pi), rel=0.01
    )


def test_a_closed_box_keeps_its_mass_and_energy_and_its_bits_on_any_threads():
    one, three = (solve("viscous_shock_tube", BOX, threads) for threads in (1, 3))
    assert 0.1 < one.history["troubled_fraction"][-1] < 0.9
    assert np.array_equal(one.state, three.state)
    for total in one.history["total_density"], one.history["total_energy"]:
        assert total == pytest.approx(total[0], rel=1e-14)


@pytest.mark.parametrize(
    "side",
    [
        *("periodic", "outflow", "wall", "no_slip"),
        {"type": "no_slip", "temperature": 1},
        {"type": "state", "density": 1, "velocity": [0, 0], "pressure": 1},
    ],
)
def test_noise_dies_out_at_the_default_step_where_the_stress_sets_it(side):
    case = gas([3, 4], 1, {"x": side, "y": side}, velocity=["1e-3*random(1)", "1e-3*random(2)"])
    changes = {"physics.viscosity": 10, "physics.prandtl": 2, "time.max_steps": 3000}
    assert np.ptp(solve(case, changes | {"limiter.enabled": False})["velocity_x"]) < 1e-4


def test_a_blast_in_a_box_keeps_its_symmetries():
    case = gas([7, 7], 0.15, "no_slip", pressure="where(hypot(x - 0.5, y - 0.5) < 0.3, 10, 1)")
    density = solve(case, {"physics.viscosity": 0.003})["density"]
    for image in density[::-1], density[:, ::-1], density.T:
        assert image == pytest.approx(density, abs=1e-11)


def test_a_resumed_run_has_the_same_bits(tmp_path):
    def run(folder, steps, **options):
        case, changes = CASES / "viscous_shock_tube.toml", BOX | {"time.max_steps": steps}
        adersd.run(case, changes, output=tmp_path / folder, quiet=True, **options)
        return adersd.load(tmp_path / folder)[-1]["pressure"]

    whole, _, resumed = run("a", 40), run("b", 17), run("b", 40, resume=True)
    assert np.array_equal(whole, resumed)


@needs_mpi
@pytest.mark.slow
@pytest.mark.parametrize("moves", [False, True])
def test_four_ranks_give_the_same_bits(tmp_path, moves):
    changes = BOX | {"mesh.elements": [10, 9], "boundary.x": "periodic"}
    changes |= {"constants.rho": "where(hypot(x - 0.4, y - 0.1) < 0.2, 12, 1.2)"}
    case = CASES / "viscous_shock_tube.toml"
    adersd.run(case, changes, output=tmp_path / "one", quiet=True)
    script = (
        f"import adersd; adersd.run({str(case)!r}, {changes}, output={str(tmp_path / 'four')!r})"
    )
    moving = f"from {restless.__name__} import keep_moving; keep_moving(every=15); "
    status, _, complaints = mpiexec(4, "-c", moving * moves + script)
    assert status == 0, complaints
    assert_same_run(tmp_path / "four", tmp_path / "one")


@pytest.mark.slow
def test_a_law_is_stable_at_a_jump_in_density_and_beside_a_hot_wall():
    law = "0.01 * density * where(temperature > 1 and pressure > 0, temperature^1.5, 1)"
    changes = {"physics.viscosity": law, "time.max_steps": 2000}
    case = gas([16], 1, "wall", density="where(x < 0.5, 1000, 1)", velocity=["0.1*sin(9*x)"])
    assert abs(solve(case, changes)["velocity_x"]).max() < 1
    hot = solve(gas([16], 1, {"x": {"type": "no_slip", "temperature": 30}}), changes)
    temperature = hot["pressure"] / hot["density"]
    assert 1 <= temperature.min() < temperature.max() <= 30
    assert temperature[0] > 25


@pytest.mark.slow
def test_a_magnetised_gas_has_the_viscosity_too():
    shear = "1e-4 * sin(2*pi*x) * exp(-4*pi^2 * viscosity * t)"
    case = gas([16], 1, velocity=[0, shear, shear], magnetic=[0, 0.5, 0], dye=1)
    changes = DYED | {"physics.equations": "mhd", "physics.viscosity": 0.01}
    run = solve(case, changes | {"exact.velocity_z": shear, "limiter.enabled": False})
    assert run.error("velocity_z") < 1e-9
