"""A gas in a stretched sphere is set, integrated and restarted."""

import numpy as np
import pytest

import adersd
from tests.case.meshes import on
from tests.simulation.cases import stored

BLAST = {"pressure": "where(r < 0.3, 10, 1)"}


def sphere(elements=12, stretched=True, changes=None, **options):
    case = on("sphere", elements, 4, stretched, changes, **options.pop("initial", {}))
    return adersd.Simulation(case, threads=1, quiet=True, **options)


def test_a_field_that_is_set_is_averaged_as_the_initial_one_is():
    wanted = {"density": "2 + r^2", "velocity": "r", "pressure": "1 + x"}
    simulation = sphere(initial={"density": wanted["density"]})
    simulation.set(velocity=lambda r: r, pressure=wanted["pressure"])
    found, expected = simulation.snapshot(), sphere(initial=wanted).snapshot()
    assert not found["troubled"].any()
    for name in "density", "velocity_r", "pressure":
        np.testing.assert_allclose(found[name], expected[name], 1e-9)


def test_setting_one_field_at_a_shock_keeps_the_mass():
    simulation = sphere(initial=BLAST, changes={"output.integrals": {"mass": "density"}})
    simulation.advance(0.05)
    assert simulation.snapshot()["troubled"].any()
    simulation.set(pressure=2 * simulation.snapshot()["pressure"])
    simulation.advance(0.1)
    np.testing.assert_allclose(simulation.history["mass"], 32 / 3 * np.pi, 1e-13)


def test_a_restart_keeps_the_totals_on_another_mesh_and_the_bits_on_its_own():
    first = sphere(stretched=False, initial=BLAST)
    first.advance(0.05)
    first.save("a.h5")
    other, same = sphere(17, restart="a.h5"), sphere(stretched=False, restart="a.h5")
    for simulation in first, other, same:
        simulation.advance(0.1)
    for name in "total_density", "total_energy":
        assert other.history[name][-1] == pytest.approx(first.history[name][0], 1e-13)
    first.save("first.h5")
    same.save("same.h5")
    assert stored("same.h5")["conserved/energy"] == stored("first.h5")["conserved/energy"]


@pytest.mark.slow
def test_an_equilibrium_stays_at_rest_through_a_restart_on_a_finer_mesh():
    air = dict.fromkeys(("density", "pressure"), "exp(-r^2)")
    changes = {"initial": None, "equilibrium": air, "physics.gravity": "-2*r"}
    first = sphere(5, False, changes)
    first.advance(0.05)
    first.save("a.h5")
    finer = sphere(9, True, changes, restart="a.h5")
    finer.advance(0.1)
    assert abs(finer.snapshot()["velocity_r"]).max() < 1e-13
