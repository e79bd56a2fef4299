"""Solids in files, in analysis and in plots; on threads and ranks; resumed, restarted and set."""

from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import adersd
from adersd.case import read_case
from adersd.io.snapshot import write_snapshot
from adersd.post.drawing.field_lines import flux_function
from tests.boundaries.solids import obstacles
from tests.simulation.cases import history, stored
from tests.simulation.ranks.mpi import mpiexec, needs_mpi
from tests.solving import gas, tube

STEP = gas([8, 4], 1, "wall", density="1 + x + 2*y", velocity=["y^2", "3*x"])
STEP["mesh"]["solid"] = "x > 0.5 and y < 0.5"
MASS = 2.5 - 0.25 * 2.25


@pytest.fixture(scope="module")
def step():
    return adersd.Simulation(STEP, {"initial.density": "1 + x + 2*y"}).snapshot()


def test_a_snapshot_has_the_mask_and_nan(step):
    solid = (step["x"] > 0.5) & (step["y"][:, None] < 0.5)
    np.testing.assert_array_equal(step["solid"], solid)
    for field in "density", "velocity_y", "energy", "mach", "vorticity", "schlieren":
        np.testing.assert_array_equal(np.isnan(step[field]), solid, field)
    np.testing.assert_array_equal(np.isnan(step.resample("density", 2)), [[0, 1], [0, 0]])


def test_integrals_and_samples_keep_to_the_fluid(step):
    assert step.integrate("density") == pytest.approx(MASS, 1e-14)
    assert step.integrate(lambda f: 1) == pytest.approx(0.75, 1e-14)
    found = step.sample("density", [0.7, 0.5, 0.7, 0.5], [0.2, 0.2, 0.5, 0.5])
    np.testing.assert_allclose(found, [np.nan, 1.9, 2.7, 2.5], 1e-8)


def test_derivatives_are_right_up_to_the_surface():
    smooth = adersd.Simulation(STEP, {"initial.density": 1}).snapshot()
    expected = np.where(smooth["solid"], np.nan, 3 - 2 * smooth["y"][:, None])
    np.testing.assert_allclose(smooth["vorticity"], expected, atol=1e-11)
    jump = {
        "initial.velocity": [0, "3*x"],
        "initial.density": 1,
        "initial.pressure": "1 + (y < 0.3)",
    }
    rough = adersd.Simulation(STEP, jump).snapshot()
    assert rough.sample("troubled", 0.499, 0.3)
    assert rough.sample("vorticity", 0.499, 0.3) == pytest.approx(3, 1e-9)


def test_the_history_and_the_errors_keep_to_the_fluid(tmp_path):
    more = {"output.integrals.mass": "density", "output.probes": [[0.5, 0.2]], "time.max_steps": 1}
    still = {"initial.velocity": [0, 0], "exact.pressure": "where(x > 0.5 and y < 0.5, 9, 1.25)"}
    result = adersd.run(STEP, more | still, output=tmp_path, quiet=True)
    first = history(tmp_path)[0]
    found = [first[name] for name in ("total_density", "mass", "probe0_density")]
    assert found == pytest.approx([MASS, MASS, 1.9], 1e-8)
    assert list(result.errors["pressure"].values()) == pytest.approx([0.25] * 3)

    names = {a.get("Name") for a in ElementTree.parse(tmp_path / "case.xdmf").iter("Attribute")}
    assert "solid" in names
    xarray = pytest.importorskip("xarray")
    with xarray.open_dataset(result.snapshots[-1], engine="h5netcdf") as data:
        assert data["solid"].dims == ("y", "x")
        assert (data["density"].isnull() == data["solid"]).all()
    assert "solid" in adersd.load(tmp_path)[-1].to_xarray()


def test_a_tube_beside_a_solid_has_the_errors_of_the_tube(tmp_path):
    sod = tube((1, 0, 1), (0.125, 0, 0.1), 0.5, 0.05, (16, 2)) | {"exact": {"riemann": 0.5}}
    plain, halved = (
        adersd.run(sod, more, output=tmp_path / str(k), quiet=True).errors["density"]
        for k, more in enumerate([{}, {"mesh.solid": "y > 0.5"}])
    )
    assert halved == pytest.approx(plain, 1e-9)


def test_plots_grey_the_solids_out(step):
    def colour_at(axes, x, y):
        (canvas := FigureCanvasAgg(axes.figure)).draw()
        column, row = axes.transData.transform((x, y)).astype(int)
        return np.asarray(canvas.buffer_rgba())[-row, column, :3].tolist()

    picture, curve = (step.plot("density", Figure().subplots(), **cut) for cut in ({}, {"y": 0.2}))
    assert colour_at(picture, 0.7, 0.2) == colour_at(curve, 0.7, 1.6) == [158] * 3
    assert len(set(colour_at(picture, 0.2, 0.2))) == 3
    assert colour_at(curve, 0.05, 1.8) == [255] * 3


def test_field_lines_go_round_a_solid():
    plasma = {
        "physics.equations": "mhd",
        "initial.velocity": [0, 0, 0],
        "initial.magnetic": [1, 2, 0],
    }
    snapshot = adersd.Simulation(
        STEP, plasma | {"mesh.solid": "abs(x - 0.5) < 0.2 and y < 0.7"}
    ).snapshot()
    x, y, flux = flux_function(snapshot, is_picture=True)
    offsets = (flux - (y[:, None] - 2 * x))[snapshot["solid"] == 0]
    assert np.ptp(offsets) < 1e-13


def test_a_variable_called_solid_keeps_its_name(tmp_path):
    class Melt(adersd.Equations):
        conserved = ("solid",)

    mesh, path = read_case(STEP).grid, tmp_path / "melt.h5"
    state = np.full((1, *mesh.shape), 0.5), np.zeros(mesh.shape)
    write_snapshot(path, mesh, Melt(dimension=2), *state, 0.0, 0, "")
    snapshot = adersd.load(path)
    assert snapshot["solid-mask"].mean() == 0.25
    np.testing.assert_array_equal(snapshot["solid"], np.where(snapshot["solid-mask"], np.nan, 0.5))


def test_set_ignores_what_is_given_for_the_solids():
    simulation = adersd.Simulation(STEP)
    simulation.step(2)
    before = simulation.snapshot()
    simulation.set(pressure=2 * before["pressure"])
    np.testing.assert_allclose(simulation.snapshot()["pressure"], 2 * before["pressure"], 1e-13)
    density = "where(x > 0.5 and y < 0.5, -1, 2)"
    for fields in {}, {"velocity": [0, 0], "pressure": 1}:
        simulation.set(density=density, **fields)
        simulation.step(2)
        assert simulation.history["total_density"][-1] == pytest.approx(1.5, 1e-13)
    with pytest.raises(adersd.CaseError, match="density: must be positive"):
        simulation.set(density="0.3 - x")


def assert_same(directory, reference):
    assert stored(directory / "checkpoint.h5") == stored(reference / "checkpoint.h5")
    found, expected = history(directory), history(reference)
    for column in expected.dtype.names:
        tolerance = 1e-13 * column.startswith(("total_", "mass"))
        np.testing.assert_allclose(found[column], expected[column], tolerance, tolerance)


@pytest.mark.parametrize("name", ["clutter", "adaptive", "viscous"])
def test_threads_and_a_resume_change_no_bit(name, tmp_path):
    obstacles.run(name, tmp_path / "straight", threads=1)
    obstacles.run(name, tmp_path / "resumed", 11, threads=2)
    obstacles.run(name, tmp_path / "resumed", threads=3, resume=True)
    assert_same(tmp_path / "resumed", tmp_path / "straight")


@needs_mpi
@pytest.mark.slow
@pytest.mark.parametrize("boxes", ["kept", "moved"])
def test_nor_do_ranks(tmp_path, boxes):
    for name in obstacles.SHARED:
        obstacles.run(name, tmp_path / "alone" / name, threads=1)
    status, _, complaints = mpiexec(
        4, "-m", "tests.boundaries.solids.obstacles", tmp_path, 1, boxes
    )
    assert status == 0, complaints
    for name in obstacles.SHARED:
        assert_same(tmp_path / name, tmp_path / "alone" / name)


def test_a_resume_refuses_another_solid(tmp_path):
    case, options = (
        {"mesh.solid": "x > a", "time.max_steps": 1},
        {"output": tmp_path, "quiet": True},
    )
    adersd.run(STEP, case | {"constants.a": 0.5}, **options)
    with pytest.raises(adersd.CaseError, match=r"constants\.a.*: is 0\.7"):
        adersd.run(STEP, case | {"constants.a": 0.7}, resume=True, **options)


def test_a_restart_may_refine_and_add_solids_but_not_remove_them(tmp_path):
    first, path = (
        adersd.Simulation(STEP, {"initial.pressure": "1 + 9 * (x < 0.3)"}),
        tmp_path / "a.h5",
    )
    first.step(10)
    first.save(path)
    with h5py.File(path) as file:
        assert np.isnan(file["points/density"][0, -1])
    again = adersd.Simulation(STEP, restart=path)
    for simulation in first, again:
        simulation.step(5)
    np.testing.assert_array_equal(again.snapshot()["pressure"], first.snapshot()["pressure"])

    finer = adersd.Simulation(STEP, {"mesh.elements": [12, 6]}, restart=path)
    finer.step(2)
    assert finer.history["total_density"] == pytest.approx([MASS] * 3, 1e-13)
    more = adersd.Simulation(STEP, {"mesh.solid": "y < 0.5"}, restart=path)
    more.step(2)
    assert np.ptp(more.history["total_density"]) < 1e-13
    with pytest.raises(
        adersd.CaseError, match=r"mesh\.solid.*: leaves fluid at x = 0\.5.*has a solid there"
    ):
        adersd.Simulation(STEP, {"mesh.solid": "x > 0.75 and y < 0.5"}, restart=path)
