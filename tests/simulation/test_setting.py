"""Simulation.set"""

from pathlib import Path

import numpy as np
import pytest

from adersd import CaseError, Simulation
from adersd.io.statefile import StateFile
from tests.simulation.cases import SOD, gas, stored


def saved(sim):
    sim.save("state.h5")
    return stored("state.h5")


def fields(sim):
    snap = sim.snapshot()
    return {name: snap[name] for name in snap.fields}


@pytest.fixture
def tube():
    sim = Simulation(SOD, {"mesh.elements": 16})
    sim.advance(0.1)
    return sim


def test_setting_what_was_read_changes_nothing(tube):
    x, before, history = np.linspace(0, 1, 999), tube.snapshot(), tube.history
    tube.set(**fields(tube))
    after = tube.snapshot()
    assert (after.time, after.step) == (before.time, before.step)
    for name in before.fields:
        assert after.sample(name, x) == pytest.approx(before.sample(name, x), abs=1e-13)
    assert all(np.array_equal(tube.history[name], history[name]) for name in history)

    untouched = Simulation(SOD, {"mesh.elements": 16})
    untouched.advance(0.1)
    for sim in tube, untouched:
        sim.advance()
    assert fields(tube)["density"] == pytest.approx(fields(untouched)["density"], abs=1e-10)


@pytest.mark.parametrize("name", ["density", "velocity_x", "pressure"])
def test_an_array_or_a_number_replaces_one_field_and_keeps_the_others(tube, name):
    for value in 2 * fields(tube)[name], 1e-3:
        expected = fields(tube) | {name: value}
        tube.set(**{name: value})
        for field, values in fields(tube).items():
            assert values == pytest.approx(expected[field], rel=1e-10, abs=1e-14)
        assert tube.snapshot().resample("pressure", 999).min() > 0
    tube.step(5)


def fine_cells(sim):
    sim.save("state.h5")
    file = StateFile(Path("state.h5"))
    return file.read_fine(tuple(slice(0, count) for count in file.mesh.shape), file.equations)


@pytest.mark.parametrize("time", [0, 0.02, 0.1])
@pytest.mark.parametrize("elements", [[16], [9, 8]])
def test_fine_cells_move_with_their_subcells(elements, time):
    blast = "1 + 9 * (hypot(x - 0.4, {}) < 0.2)".format("y - 0.5" if elements[1:] else 0)
    sim = Simulation(gas(elements, pressure=blast))
    sim.advance(time)
    before = fine_cells(sim)
    assert len(before.elements) > 0
    sim.set(**fields(sim))
    same = fine_cells(sim)
    assert np.array_equal(same.elements, before.elements)
    assert same.values == pytest.approx(before.values, abs=1e-13)

    sim.set(pressure=fields(sim)["pressure"] + 0.4)
    before.values[:, -1] += 1
    assert np.array_equal(fine_cells(sim).elements, before.elements)
    assert fine_cells(sim).values == pytest.approx(before.values, abs=1e-13)


def test_a_jump_that_is_set_stays_within_its_values():
    sim = Simulation(gas([16], velocity=[1]))
    sim.set(density=np.where(abs(sim.snapshot()["x"] - 0.5) < 0.22, 2, 1))
    for _ in range(2):
        density = sim.snapshot().resample("density", 999)
        assert 0.98 < density.min() < density.max() < 2.02
        sim.step(20)


def test_a_function_at_a_shock_keeps_the_mass_and_the_momentum(tube):
    before = tube.snapshot()
    tube.set(pressure=lambda x: 1 + x)
    after = tube.snapshot()
    for name in "density", "momentum_x":
        assert after[name] == pytest.approx(before[name], abs=1e-14)
    assert after.integrate("pressure") == pytest.approx(1.5, rel=1e-4)


def test_a_new_state_keeps_nothing_of_the_old_and_knows_the_time(tube):
    tube.set(density=lambda t: 10 * t, velocity=0, pressure="gamma")
    tube.advance()
    assert tube.snapshot().resample("sound_speed", 999) == pytest.approx(1.4, abs=1e-12)


def wave(x):
    return 1 + 0.5 * np.sin(2 * np.pi * x)


def observed_order(error, sizes=(16, 32)):
    return np.log2(error(sizes[0]) / error(sizes[1]))


def drift_error(sim, time):
    sim.advance(sim.time + time)
    x = np.linspace(0, 1, 2000)
    return abs(sim.snapshot().sample("density", x) - wave(x - time)).mean()


@pytest.mark.parametrize("others", [{}, {"velocity": 1, "pressure": 1}])
def test_a_function_keeps_the_design_order(others):
    def error(elements):
        sim = Simulation(gas([elements], velocity=[1], density="2 + cos(2*pi*x)"))
        sim.advance(0.05)
        sim.set(density=wave, **others)
        return drift_error(sim, 0.5)

    assert observed_order(error) > 3.8


def test_the_fields_that_stay_keep_the_design_order_too():
    def error(elements):
        velocity = ["sin(2*pi*y)", "cos(2*pi*x)"]
        sim = Simulation(gas([elements] * 2, velocity=velocity, density="2 + sin(2*pi*(x + y))"))
        sim.set(density=lambda x, y: wave(x - 2 * y))
        direct = gas([elements] * 2, velocity=velocity, density=lambda x, y: wave(x - 2 * y))
        ours, theirs = sim.snapshot(), Simulation(direct).snapshot()
        return sum(abs(ours[name] - theirs[name]).mean() for name in ("momentum_y", "energy"))

    assert observed_order(error) > 3.8


def test_a_fine_smooth_table_keeps_the_design_order():
    x = np.linspace(0, 1, 401)
    np.savetxt("wave.txt", np.c_[x, wave(x)])

    def error(elements):
        case = gas([elements], velocity=[1], density="f(x)") | {"data": {"f": "wave.txt"}}
        return drift_error(Simulation(case), 0.5)

    assert observed_order(error, (32, 64)) > 3.8


@pytest.mark.parametrize("source", ["array", "function", "scaled"])
def test_a_scalar_keeps_the_design_order_though_it_is_held_within_its_data(source):
    np.save("wave.npy", wave((np.arange(1000) + 0.5) / 1000))
    scalar = {"physics": {"equations": "advection", "velocity": 1}, "data": {"f": "wave.npy"}}

    def error(elements):
        sim = Simulation(gas([elements]) | scalar | {"initial": {"u": "f(x)"}})
        if source == "function":
            sim.set(u=lambda x: 2 * wave(x))
        elif source == "scaled":
            sim.set(u=2 * sim.snapshot()["u"])
        sim.advance(1)
        x = np.linspace(0, 1, 2000)
        return abs(sim.snapshot().sample("u", x) - (1 + (source != "array")) * wave(x)).max()

    assert observed_order(error) > 3.8


def test_the_forms_of_a_vector_agree():
    sim = Simulation(gas([2, 3]))
    x, y = sim.snapshot()["x"][None, :], sim.snapshot()["y"][:, None]
    forms = [y, 2], np.array(np.broadcast_arrays(y, 2 + 0 * x)), ["y", 2], lambda y: (y, 2)
    for form in forms:
        sim.set(velocity=np.zeros(2))
        sim.set(velocity=form)
        assert fields(sim)["velocity_x"] == pytest.approx(y + 0 * x)
        assert fields(sim)["velocity_y"] == pytest.approx(2)
    with pytest.raises(CaseError, match=r"\(8,\), but the subcells \(y, x\) have \(12, 8\)"):
        sim.set(density=1 + x[0])
    with pytest.raises(CaseError, match="an entry for each of the 2 axes"):
        sim.set(velocity=x + y)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"presure": 1}, "set: presure: is not a primitive field; did you mean pressure"),
        ({"energy": 1}, "is not a primitive field"),
        ({"velocity": 1, "velocity_x": 1}, "given twice"),
        ({"density": np.ones(5)}, r"has the shape \(5,\)"),
        ({"density": None}, "must be a number"),
        ({"density": np.ones(64) * 1j}, "real numbers"),
        ({"density": np.nan}, "must be finite"),
        (
            {"density": 2, "pressure": np.linspace(1, 0, 64)},
            "pressure: must be positive.* x = 0.99",
        ),
        ({"density": lambda x: 0.9 - x}, "density: must be positive"),
        ({"density": lambda x: 0.9 - x, "velocity": 0, "pressure": 1}, "set: density: must be pos"),
        ({"density": lambda x: x.no_such_thing}, "AttributeError"),
        ({"density": "y"}, "uses y"),
        ({"velocity": 1e12}, "once it is in conserved variables"),
    ],
)
def test_a_refusal_leaves_the_state_as_it_was(tube, given, cause):
    before = saved(tube)
    with pytest.raises(CaseError, match=cause):
        tube.set(**given)
    assert saved(tube) == before


@pytest.mark.parametrize("velocity", [1.0, np.ones(64), "1 + 0 * x"])
def test_a_uniform_velocity_set_on_a_contact_stays_uniform(velocity):
    sim = Simulation(gas([16], density="where(x < 0.51, 1, 0.1)"), {"boundary.x": "periodic"})
    sim.set(velocity=velocity)
    sim.advance(0.05)
    for name in "velocity_x", "pressure":
        assert sim.snapshot()[name] == pytest.approx(1, abs=1e-12)


def test_a_wind_added_at_a_shock_changes_no_fine_cell_but_for_that(tube):
    before = tube.snapshot()
    tube.set(velocity=before["velocity_x"] + 3)
    x, after = np.linspace(0, 1, 999), tube.snapshot()
    for name, gain in ("density", 0), ("velocity_x", 3), ("pressure", 0):
        assert after.sample(name, x) == pytest.approx(before.sample(name, x) + gain, abs=1e-12)
