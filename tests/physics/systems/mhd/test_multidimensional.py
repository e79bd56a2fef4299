"""Each dimension and order compiles its own kernels, so all of these are slow."""

import numpy as np
import pytest

import adersd
from adersd.case import read_case
from tests.physics.systems.mhd.plasmas import drift, plasma, whole_error
from tests.simulation.ranks import restless
from tests.simulation.ranks.mpi import mpiexec, needs_mpi
from tests.solving import CASES, Solution, observed_order, solve

pytestmark = pytest.mark.slow

PERIODIC = {"boundary.x": "periodic", "boundary.y": "periodic"}
# A fast flow along a strong field needs repairs from the first step on.
MOVING_BLAST = PERIODIC | {"initial.magnetic": [20, 20, 0], "initial.velocity": [30, 10, 0]}
MOVING_BLAST |= {"mesh.elements": [12, 12], "time.end": 0.001}


@pytest.mark.parametrize(("order", "coarse"), [(3, 16), (4, 8), (6, 4)])
def test_an_oblique_alfven_wave_converges_at_the_design_order(order, coarse):
    runs = [
        solve("alfven_wave", {"scheme.order": order, "mesh.elements": [2 * n, n], "time.end": 0.25})
        for n in (coarse, 2 * coarse)
    ]
    assert observed_order(*map(whole_error, runs)) > order - 0.4
    assert observed_order(*(run.history["divergence"][-1] for run in runs)) > order - 0.4


def test_the_wave_converges_in_three_dimensions():
    along, one, other = np.array([[1, 2, 2], [2, 1, -2], [2, -2, 1]]) / 3
    phase = "2*pi * (x/3 + 2*y/3 + 2*z/3 - t)"
    turning = [
        f"0.1*({a}*sin({phase}) + {b}*cos({phase}))" for a, b in zip(one, other, strict=True)
    ]
    wave = {"density": 1, "pressure": 0.1, "velocity": [f"-{part}" for part in turning]}
    wave["magnetic"] = [f"{b} + {part}" for b, part in zip(along, turning, strict=True)]
    box = {"mesh.upper": [3, 1.5, 1.5], "scheme.order": 3, "exact": wave}
    runs = [solve(plasma([2 * n, n, n], 0.25, **wave), box) for n in (8, 12)]
    assert observed_order(*map(whole_error, runs), 1.5) > 2.6


@pytest.mark.parametrize("order", [2, 3, 4, 6])
@pytest.mark.parametrize("name", ["orszag_tang", "rotor", "magnetic_blast"])
def test_the_usual_problems_conserve_and_need_no_repair(name, order):
    changes = PERIODIC | {"scheme.order": order, "mesh.elements": [60 // order] * 2}
    run = Solution(name, changes | ({"time.end": 1} if name == "orszag_tang" else {}))
    # A half turn leaves each problem as it is, but for round-off in the formulas.
    field = -1 if name == "orszag_tang" else 1
    signs = np.array([1, -1, -1, 1, 1, field, field, -field, -field])[:, None, None]
    run.state[:] = 0.5 * (run.state + signs * run.state[:, ::-1, ::-1])
    run.initial = None  # so that it starts from these averages
    history = run.run().history
    assert run.stayed_positive()
    assert not history["repaired_cells"].any()
    assert drift(history) < 1e-13 * history["total_energy"][0]
    assert np.array_equal(run.state, signs * run.state[:, ::-1, ::-1])


def test_a_field_loop_keeps_its_energy(capsys):
    changes = {"output.integrals": {"field": "magnetic_pressure"}, "output.history_steps": 500}
    sim = adersd.Simulation(CASES / "field_loop.toml", changes)
    sim.advance()
    assert 0.9 < sim.history["field"][-1] / (0.5e-6 * np.pi * 0.3**2) < 1
    assert "warning" not in capsys.readouterr().err
    assert not sim.snapshot()["magnetic_z"].any()


def test_cleaning_removes_a_divergence_and_turns_it_into_heat(capsys):
    bump = "0.3 * exp(-200 * ((x - 0.5)^2 + (y - 0.5)^2))"
    sim = adersd.Simulation(plasma([20, 20], 1.0, magnetic=[bump, 0, 0]))
    assert "far from solenoidal" in capsys.readouterr().err
    divergence, strength = sim.snapshot().integrate(lambda f: abs(f["divergence"])), 0.3
    measure = divergence / 80 / (strength * np.sqrt(np.pi / 400))
    assert sim.history["divergence"][0] == pytest.approx(measure, rel=0.02)
    sim.advance()
    assert sim.history["divergence"][-1] < 0.03 * measure
    assert drift(sim.history) < 1e-13


def test_a_wall_that_the_field_grazes_is_a_mirror():
    short = {"time.end": 0.002, "boundary.x": "periodic"}
    whole = solve("magnetic_blast", short | {"mesh.elements": [12, 12]})
    half = {"mesh.elements": [12, 6], "mesh.lower": [-0.5, 0], "boundary.y_lower": "wall"}
    mirrored = solve("magnetic_blast", short | half)
    assert mirrored.state == pytest.approx(whole.state[:, 24:], abs=1e-6)


def test_a_box_that_an_oblique_field_crosses_keeps_its_energy():
    changes = {"boundary.x": "wall", "boundary.y": "wall", "initial.magnetic": [2, 1, 1]}
    run = solve("rotor", changes | {"mesh.elements": [12, 12], "time.end": 0.6})
    assert drift(run.history, ["density", "energy", "magnetic_z"]) < 1e-13


@needs_mpi
@pytest.mark.parametrize(
    "module", ["adersd", pytest.param(restless.__name__, marks=pytest.mark.slow)]
)
def test_ranks_give_the_same_bits(tmp_path, module):
    case = tmp_path / "blast.toml"
    case.write_text(read_case(CASES / "magnetic_blast.toml", MOVING_BLAST).to_toml())
    adersd.run(case, {"output.plot": False}, output=tmp_path / "one")
    options = "--set", "output.plot=false", "--output", tmp_path / "four"
    status, _, complaints = mpiexec(4, "-m", module, case, *options)
    assert status == 0, complaints
    one, four = (adersd.load(tmp_path / name) for name in ("one", "four"))
    assert all(np.array_equal(one[-1][name], four[-1][name]) for name in one[-1].fields)
    for name in "divergence", "repaired_cells", "repaired_energy":
        assert four.history[name] == pytest.approx(one.history[name], rel=1e-12)


def test_repairs_are_counted_and_warned_of(capsys):
    sim = adersd.Simulation(CASES / "magnetic_blast.toml", MOVING_BLAST)
    sim.advance()
    history, energy = sim.history, sim.history["total_energy"]
    assert capsys.readouterr().err.count("energy is not conserved") == 1
    assert history["repaired_cells"][-1] > history["repaired_cells"][1] > 0
    assert history["repaired_energy"] == pytest.approx(energy - energy[0], abs=1e-13 * energy[0])
    assert drift(history, ["density", "momentum_x", "magnetic_y"]) < 1e-12


def test_threads_and_a_resume_give_the_same_bits(tmp_path):
    def run(name, changes, **options):
        changes = MOVING_BLAST | {"output.plot": False} | changes
        adersd.run(CASES / "magnetic_blast.toml", changes, output=tmp_path / name, **options)
        return adersd.load(tmp_path / name)

    expected = run("one", {}, threads=1)
    run("resumed", {"time.max_steps": 5})
    for other in run("three", {}, threads=3), run("resumed", {}, resume=True):
        for name in expected[-1].fields:
            assert np.array_equal(other[-1][name], expected[-1][name])
        for name, column in expected.history.items():
            assert np.array_equal(other.history[name], column)


@pytest.mark.parametrize(
    "side", ["outflow", pytest.param({"type": "outlet", "pressure": 1}, marks=pytest.mark.slow)]
)
def test_a_ring_of_field_leaves_nothing_behind_at_open_sides(side):
    ring = "0.01 * exp(-((x - 0.5)^2 + (y - 0.5)^2) / 0.02)"
    field = [f"(0.5 - y) * {ring}", f"(x - 0.5) * {ring}", 0]
    sides = {"x_lower": "outflow", "y_lower": "outflow", "x_upper": side, "y_upper": side}
    run = solve(plasma([12, 12], 1.5, sides, velocity=[1, 2, 0.5], magnetic=field))
    assert abs(run.state[5:8]).max() < 1e-4 * abs(run.initial[5:8]).max()
