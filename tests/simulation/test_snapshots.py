"""A simulation's snapshot in memory, against the file that a run writes."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import adersd
from adersd import Simulation
from tests.simulation.cases import ROOT, SOD, gas

BLAST = gas([6, 5], pressure="1 + 9 * (hypot(x - 0.4, y - 0.5) < 0.2)")
WALLS = {"boundary.x": "wall", "boundary.y": "wall"}
CASES = {
    "a tube with its exact curve": (SOD, {"mesh.elements": 12}),
    "a stretched box": (BLAST, {"mesh.spacing": ["2 + cos(2*pi*x)", "1"]}),
    "a solid": (BLAST, WALLS | {"mesh.solid": "x + y > 1.5"}),
    "a varying gamma": (gas([8], density="2 + sin(2*pi*x)"), {"physics.gamma": "1.4 + sin(pi*x)"}),
    "a sphere": (ROOT / "cases/sedov_sphere.toml", {"mesh.elements": 12}),
    "a map": (ROOT / "cases/ramp.toml", {"mesh.elements": [6, 4]}),
    "a user's system": (ROOT / "cases/dam_break.toml", {}),
}


@pytest.mark.parametrize("name", CASES)
def test_it_reads_as_the_file_does(name):
    case, overrides = CASES[name]
    overrides = overrides | {"time.max_steps": 4, "output.plot": False}
    stored = adersd.load(adersd.run(case, overrides, output="run", quiet=True).directory)[-1]
    sim = Simulation(case, overrides, quiet=True)
    sim.advance()
    held = sim.snapshot()
    assert held._facts() | {"path": ""} == stored._facts() | {"path": ""}
    assert held._names() == stored._names()
    for field in stored._names():
        assert held[field].dtype == stored[field].dtype
        assert_array_equal(held[field], stored[field])
    places = np.random.default_rng(0).uniform(held.lower, held.upper, (200, held.dimension))
    position = dict(zip(held._axes, places.T, strict=True))
    for field in *stored.fields, "schlieren":
        assert_array_equal(held.sample(field, **position), stored.sample(field, **position))
        assert held.integrate(field) == stored.integrate(field)
    assert list(held.exact) == list(stored.exact)
    for field, curve in stored.exact.items():
        assert_array_equal(held.exact[field], curve)


def test_a_sample_of_a_scalar_is_its_concentration():
    case = gas([4], density="2 + sin(2*pi*x)", dye=0.25)
    snapshot = Simulation(case, {"physics.scalars": ["dye"]}).snapshot()
    assert snapshot.sample("dye", np.linspace(0, 1, 50)) == pytest.approx(0.25)


def test_nothing_changes_it():
    sim = Simulation(SOD, {"mesh.elements": 12})
    sim.step(5)
    snapshot, x = sim.snapshot(), np.linspace(0, 1, 500)

    def read():
        arrays = (snapshot[name] for name in ("density", "energy", "troubled", "x", "x_face"))
        return [*arrays, snapshot.exact["density"], snapshot.sample("pressure", x)]

    before = [values.copy() for values in read()]
    for values in read():
        values[...] = 7
    sim.step(5)
    sim.set(density=3)
    for values, expected in zip(read(), before, strict=True):
        assert_array_equal(values, expected)


def test_it_can_be_pickled_though_its_map_cannot():
    case = gas([4, 3], density="1 + 0.1 * x") | {"boundary": {"xi": "wall", "eta": "wall"}}
    case["mesh"]["map"] = [lambda xi, eta: xi + 0.1 * eta**2, "eta"]
    snapshot = Simulation(case).snapshot()
    assert snapshot.sample("density", 0.5, 0.5) == pytest.approx(1.05)
    again = pickle.loads(pickle.dumps(snapshot))
    assert again.sample("density", 0.5, 0.5) == snapshot.sample("density", 0.5, 0.5)
