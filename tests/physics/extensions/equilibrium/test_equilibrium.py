"""[equilibrium] in the solver."""

import numpy as np
import pytest

import adersd
from adersd import CaseError
from adersd.case import read_case
from tests.physics.extensions.equilibrium.states import AT_REST, CORED, STAR, atmosphere, lake
from tests.simulation.cases import history, stored
from tests.simulation.ranks import restless
from tests.simulation.ranks.mpi import mpiexec, needs_mpi
from tests.solving import observed_order, solve

slow = pytest.mark.slow
GIVEN = {"type": "state", "velocity": [0]} | AT_REST
OUTLET = {"type": "outlet", "pressure": "exp(-x)"}
RISE = 3 / np.sqrt(1.4)  # through three scale heights
BLAST = {"initial.pressure": "exp(-x) * (1 + 1e4 * (abs(x - 5) < 0.3))"}


def ended(case, overrides=None, **options):
    simulation = adersd.Simulation(case, overrides, quiet=True, **options)
    simulation.advance()
    return simulation


def pulse(height, elements=40):
    keys = {"initial.pressure": f"exp(-x) * (1 + {height} * exp(-((x - 2) / 0.3)^2))"}
    return ended(atmosphere(elements, 10, RISE), keys).snapshot()


@pytest.mark.parametrize("side", ["wall", "outflow", GIVEN, pytest.param(OUTLET, marks=slow)])
def test_an_atmosphere_of_twenty_scale_heights_stays_at_rest(side):
    still = solve(atmosphere(20, 20, 50), {"boundary.x": side})
    assert not still["velocity_x"].any()
    assert still.state == pytest.approx(still.initial, rel=1e-14, abs=0)
    assert not still.history["troubled_fraction"].any()


@pytest.mark.parametrize("side", ["wall", "outflow", GIVEN, pytest.param(OUTLET, marks=slow)])
def test_noise_in_it_does_not_grow(side):
    keys = {"boundary.x": side, "initial.pressure": "exp(-x) * (1 + 1e-13 * random(1))"}
    assert abs(solve(atmosphere(20, 20, 500), keys)["velocity_x"]).max() < 1e-13 * np.exp(10)


@slow
@pytest.mark.parametrize("side", ["wall", "outflow"])
def test_a_star_under_central_gravity_stays_at_rest(side):
    still = ended(STAR, {"boundary": {"x": side, "y": side}})
    assert still.steps > 50
    assert still.snapshot()["speed"].max() < 1e-12


@slow
def test_so_does_one_with_a_solid_core_also_after_a_restart_on_another_mesh(tmp_path):
    still = ended(STAR, CORED | {"mesh.elements": [8, 8]})
    still.save(tmp_path / "a.h5")
    finer = {"mesh.elements": [16, 16], "mesh.solid": "max(abs(x), abs(y)) < 1", "time.end": 4}
    for run in still, ended(STAR, CORED | finer, restart=tmp_path / "a.h5"):
        assert np.nanmax(run.snapshot()["speed"]) < 1e-12


@slow
def test_a_rotating_disc_keeps_its_speed_and_carries_a_faint_blob_round():
    disc = {"density": 1, "velocity": ["-y * sqrt(8 / r^3)", "x * sqrt(8 / r^3)"], "pressure": 1}
    keys = {"equilibrium": disc, "boundary": dict.fromkeys("xy", "outflow")}
    keys |= {"mesh.elements": [20, 20], "time.end": np.pi / 2 * 2**-0.75}  # a quarter turn at 1
    first, last = adersd.Simulation(STAR, keys, quiet=True).snapshot(), ended(STAR, keys).snapshot()
    assert last["velocity_x"] == pytest.approx(first["velocity_x"], abs=1e-13)
    blob = ended(STAR, keys | {"initial.density": "1 + 1e-9 * exp(-((x - 1)^2 + y^2) / 0.1)"})
    assert blob.snapshot().sample("density", 0, 1) - 1 == pytest.approx(1e-9, rel=0.05)


@slow
@needs_mpi
def test_ranks_keep_the_bits_and_all_hear_a_refusal(tmp_path):
    keys = {"initial.pressure": "exp(8 / r) * (1 + 30 * (hypot(x - 0.5, y) < 0.4))"}
    keys |= {"mesh.elements": [13, 11], "time.max_steps": 12, "output.plot": False}
    case, alone, shared = tmp_path / "star.toml", tmp_path / "alone", tmp_path / "shared"
    case.write_text(read_case(STAR, keys).to_toml())
    adersd.run(case, output=alone, threads=1, quiet=True)
    assert 0.05 < history(alone)["troubled_fraction"][-1] < 0.9
    command = "-m", "adersd", case, "--output", shared, "--threads", 1, "--resume"
    assert mpiexec(2, *command, "--set", "time.max_steps=5")[0] == 0
    assert mpiexec(3, *command)[0] == 0
    assert stored(shared / "checkpoint.h5") == stored(alone / "checkpoint.h5")
    assert mpiexec(3, "-m", restless.__name__, case, "--output", tmp_path / "moved")[0] == 0
    assert stored(tmp_path / "moved/checkpoint.h5") == stored(alone / "checkpoint.h5")
    status, _, complaints = mpiexec(
        2, *command[:4], tmp_path / "no", "--set", "equilibrium.pressure=1"
    )
    assert (status, complaints.count("is not steady")) == (2, 1)


@slow
@pytest.mark.parametrize("by_source", [True, False])
@pytest.mark.parametrize("side", ["wall", "outflow"])
def test_a_lake_over_a_bump_stays_at_rest(side, by_source):
    still = ended(lake(by_source), {"boundary.x": side})
    assert still.steps > 50
    assert abs(still.snapshot()["velocity_x"]).max() < 1e-12


@slow
def test_a_wave_on_the_lake_grows_over_the_bump_by_greens_law():
    keys = {"initial.depth": "1 - bed + 2e-8 * exp(-((x - 1) / 0.03)^2)"}
    x = np.linspace(1, 5, 4001)
    keys["time.end"] = np.mean((1 - 0.5 * np.exp(-((x - 5) ** 2))) ** -0.5) * 4
    waves = ended(lake(True), keys | {"mesh.elements": 1000}).snapshot()
    speed = waves.sample("velocity_x", np.linspace(4.9, 5.1, 201))
    assert speed.argmax() == pytest.approx(100, abs=3)
    assert speed.max() == pytest.approx(1e-8 * 0.5**-0.75, rel=0.02)


@pytest.mark.parametrize("elements", [20, 40, 80])
def test_a_tiny_pulse_rises_as_a_larger_one_does(elements):
    tiny, larger = (pulse(height, elements)["velocity_x"] / height for height in (1e-8, 1e-5))
    assert abs(tiny).max() > 1
    assert abs(tiny - larger).max() < 0.01 * abs(larger).max()


def test_a_standing_wave_in_it_converges_at_the_design_order():
    """Lamb's solution: u = exp(x/2) sin(kx) cos(wt), with w^2 = c^2 (k^2 + 1/4)."""
    wave = "1e-7 * exp(x/2) * sin(pi*x/4) * cos(sqrt(gamma * (pi^2/16 + 1/4)) * t)"
    keys = {"initial.velocity": [wave], "exact.velocity": [wave]}
    errors = [solve(atmosphere(n, 4, 3), keys).error("velocity_x") for n in (6, 12)]
    assert observed_order(*errors) > 3.7


def test_a_blast_stays_positive_and_keeps_its_mass():
    blast = solve(atmosphere(40, 20, 0.3), BLAST | {"output.probes": [[5.01]]})
    history = blast.history
    assert history["troubled_fraction"].max() > 0.1
    assert blast.stayed_positive()
    assert history["total_density"] == pytest.approx(1 - np.exp(-20), rel=1e-9)
    assert np.ptp(history["total_density"]) < 1e-14
    assert history["min_pressure"][-1] == pytest.approx(blast["pressure"].min(), rel=1e-12)
    assert history["probe0_pressure"][0] == pytest.approx(10001 * np.exp(-5.01), rel=0.02)


@slow
@pytest.mark.parametrize(
    "keys",
    [{"initial.pressure": "exp(-x) * (1 + 2 * (abs(x - 3) < 0.5))"}]
    + [
        {f"initial.{name}": f"exp(-x) * where(abs(x - 3) < 1, {thin}, 1)" for name in AT_REST}
        for thin in (1e-2, 1e-5, 1e-9)
    ],
)
def test_far_from_it_the_flow_is_that_without_it(keys):
    case, whole = atmosphere(80, 10, 1.5), {"initial": AT_REST | {"velocity": [0]}}
    own, plain = solve(case, keys), solve(case, whole | keys | {"equilibrium": None})
    assert own.solver.step < 1.2 * plain.solver.step
    assert abs(own["density"] / plain["density"] - 1).mean() < 0.01
    assert abs(own["velocity_x"] - plain["velocity_x"]).mean() < 0.005


def test_threads_and_a_resume_keep_the_bits_and_a_change_is_refused(tmp_path):
    case, keys = atmosphere(40, 20, 0.1), BLAST | {"output.plot": False}
    whole = adersd.run(case, keys, output=tmp_path / "whole", threads=3, quiet=True)
    options = {"output": tmp_path / "parts", "resume": True, "quiet": True}
    adersd.run(case, keys | {"time.max_steps": 30}, **options)
    doubled = {f"equilibrium.{name}": "2 * exp(-x)" for name in AT_REST}
    with pytest.raises(CaseError, match=r"equilibrium.density.*but was"):
        adersd.run(case, keys | doubled, **options)
    parts = adersd.run(case, keys, **options)
    first, second = (adersd.load(run.snapshots[-1]) for run in (whole, parts))
    assert all(np.array_equal(first[name], second[name]) for name in ("density", "pressure"))


def test_set_and_restart_keep_the_balance(tmp_path):
    case = atmosphere(40, 10, RISE)
    simulation = adersd.Simulation(case, quiet=True)
    simulation.set(pressure=lambda x: np.exp(-x) * (1 + 1e-8 * np.exp(-(((x - 2) / 0.3) ** 2))))
    simulation.advance(1)
    simulation.save(tmp_path / "a.h5")
    restarted = ended(case, restart=tmp_path / "a.h5").snapshot()["velocity_x"]
    assert restarted == pytest.approx(pulse(1e-8)["velocity_x"], abs=3e-10)
    simulation.set(density=lambda x: np.exp(-x), velocity=[0], pressure=lambda x: np.exp(-x))
    simulation.advance()
    assert abs(simulation.snapshot()["velocity_x"]).max() < 1e-12


@pytest.mark.parametrize("elements", [40, 57, 80])
def test_a_tiny_jump_survives_a_restart_from_a_snapshot_on_any_mesh(elements, tmp_path):
    case, x = atmosphere(40, 10, 2), np.linspace(0, 10, 301)
    keys = {"initial.pressure": "exp(-x) * (1 + 1e-8 * (abs(x - 2) < 0.3))", "output.plot": False}
    file = adersd.run(case, keys | {"time.end": 0.5}, output=tmp_path, quiet=True).snapshots[-1]
    assert adersd.load(file)["troubled"].any()
    keys["mesh.elements"] = elements
    found, wanted = (
        ended(case, keys, restart=start).snapshot().sample("velocity_x", x)
        for start in (file, None)
    )
    assert abs(found - wanted).mean() < 0.01 * abs(wanted).max()


def test_two_layers_at_rest_may_meet_inside_an_element(tmp_path):
    layers = {"density": "where(x < 0.52, 1000, 1)", "pressure": "2 - (x - 0.52) * rho"}
    keys = {"constants.rho": layers["density"], "equilibrium": layers}
    still = ended(atmosphere(8, 1, 1), keys)
    assert not still.snapshot()["velocity_x"].any()
    still.save(tmp_path / "a.h5")
    moved = ended(atmosphere(13, 1, 2), keys, restart=tmp_path / "a.h5")
    assert moved.snapshot()["speed"].max() < 1e-12


def test_a_table_serves_as_its_formula_does(tmp_path):
    x = np.linspace(0, 10, 201)
    np.savetxt(tmp_path / "air.txt", np.c_[x, np.exp(-x)], fmt="%.6e")
    keys = {"data.air": str(tmp_path / "air.txt"), "equilibrium": dict.fromkeys(AT_REST, "air(x)")}
    keys["initial.pressure"] = "air(x) * (1 + 1e-8 * exp(-((x - 2) / 0.3)^2))"
    found = ended(atmosphere(40, 10, RISE), keys).snapshot()["velocity_x"]
    assert found == pytest.approx(pulse(1e-8)["velocity_x"], abs=1e-11)


@slow
def test_a_source_that_starts_from_nothing_is_not_held_still():
    keys = {"source.density": "1e-8 * t * density", "physics.gravity": [0]}
    grown = solve(atmosphere(4, 1, 2), keys | {"equilibrium": {"density": 1, "pressure": 1}})
    assert grown["density"] - 1 == pytest.approx(2e-8, rel=1e-5)


@slow
def test_a_magnetic_atmosphere_stays_at_rest_and_carries_an_alfven_wave():
    case = atmosphere(80, 10, 3)
    keys = {"physics.equations": "mhd", "physics.gravity": [-1.5]}
    still = ended(case, keys | {"equilibrium.magnetic": [0, "exp(-x/2)", 0]})
    assert not still.snapshot()["speed"].any()
    keys |= {"physics.gravity": [-1], "equilibrium.magnetic": [0.1, 0, 0], "mesh.upper": 4}
    keys |= {"initial.velocity_y": "1e-9 * exp(-((x - 1) / 0.15)^2)"}
    wave = ended(case, keys | {"time.end": 20 * (np.exp(-0.5) - np.exp(-1.5))}).snapshot()
    x = np.linspace(2, 4, 401)
    assert x[wave.sample("velocity_y", x).argmax()] == pytest.approx(3, abs=0.06)
    assert wave.sample("velocity_y", x).max() == pytest.approx(0.5e-9 * np.exp(0.5), rel=0.06)
    blast = ended(case, keys | {"initial.pressure": "exp(-x) * (1 + 100*(x < 1))", "time.end": 0.3})
    assert np.ptp(blast.history["total_density"]) < 1e-14


@slow
def test_a_conducting_layer_stays_at_rest_and_follows_a_warmer_wall():
    layer = {"density": "2 - x", "pressure": "(2 - x)^2 / 2", "dye": "x"}
    walls = {"type": "no_slip", "temperature": "(2 - x) / 2"}
    keys = {"equilibrium": layer, "physics.viscosity": 0.05, "physics.scalars": ["dye"]}
    keys |= {"boundary.x": walls}
    assert abs(solve(atmosphere(6, 1, 5), keys)["velocity_x"]).max() < 1e-14
    keys["boundary.x"] = walls | {"temperature": "1.5 - 0.25 * x"}
    warmed = ended(atmosphere(6, 1, 80), keys | {"equilibrium": layer | {"dye": 0}}).snapshot()
    x = np.linspace(0, 1, 11)
    temperature = warmed.sample("pressure", x) / warmed.sample("density", x)
    assert temperature == pytest.approx(1.5 - 0.25 * x, rel=2e-5)

    def error_on_fine_cells(elements):
        """A rough dye keeps every element troubled."""
        found = solve(atmosphere(elements, 1, 80), keys | {"initial.dye": "random(1)"})
        assert found.solver.troubled.all()
        exact = 1.5 - 0.25 * found.mesh.centres(0)
        return abs(found["pressure"] / found["density"] - exact).max()

    assert observed_order(*map(error_on_fine_cells, (4, 8))) > 1.7
