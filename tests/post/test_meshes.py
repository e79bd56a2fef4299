"""Samples, integrals and derived fields on stretched and curvilinear meshes."""

from functools import partial

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import adersd
from adersd import Equations
from adersd.io.snapshot import write_checkpoint, write_snapshot
from adersd.mesh.mesh import Mesh
from adersd.post import OutputError, evaluate
from tests.post.curved import (
    PI,
    SHAPES,
    VOLUMES,
    components,
    frame,
    means,
    mesh_of,
    write_flow,
    write_state,
)


def fields(shape):
    """Return a density and a vector of x, y and z, with the symmetry that the mesh needs."""

    def density(x, y, z):
        if shape in ("line", "plate", "disc", "tube", "wedge"):
            return 2 + np.sin(x + 0.5 * y * (shape != "line") + z * (shape in ("tube", "wedge")))
        heights = {"rod": 0 * z, "ball": z * z}
        return 2 + np.cos(x * x + y * y + heights.get(shape, z))

    def vector(x, y, z):
        own, tall = density(x, y, z), shape not in ("rod", "disc")
        if shape in ("line", "plate"):
            return np.array([own, own**2, 1 / own])
        spin = np.array([-y, x, 0 * z]) / own
        up = np.array([0 * z, 0 * z, own**2]) * (shape != "ball")
        return own * np.array([x, y, z * tall]) + spin + up

    return density, vector


def slopes(function, *place):
    """Differentiate along x, y and z with a complex step."""
    steps = 1e-30j * np.eye(3)
    return np.array([function(*map(np.add, place, step)).imag * 1e30 for step in steps])


def curl(vector, *place):
    d = slopes(vector, *place)
    return np.array([d[1, 2] - d[2, 1], d[2, 0] - d[0, 2], d[0, 1] - d[1, 0]])


def exact(shape, mesh, point):
    density, vector = fields(shape)
    place, turning = frame(mesh, point)[0], components(mesh, point, partial(curl, vector))
    known = {
        "density": density(*place),
        "speed": np.linalg.norm(vector(*place), axis=0),
        "divergence": np.trace(slopes(vector, *place)),
        "schlieren": np.linalg.norm(slopes(density, *place), axis=0),
        "vorticity": turning[2] if mesh.dimension == 2 else np.linalg.norm(turning, axis=0),
    }
    for axis, part in zip(mesh.system.axes, turning, strict=True):
        known |= {f"vorticity_{axis}": part, f"current_{axis}": part}
    return known


def plasma(path, shape, mesh, **options):
    density, vector = fields(shape)
    return write_flow(path, mesh, density, vector, vector, **options)


def points_in(mesh):
    """Some are on the sides, and so on the axis, the poles and the centre."""
    fractions = np.random.default_rng(1).uniform(-0.1, 1.1, (mesh.dimension, 400)).clip(0, 1)
    return [mesh.across(axis, line) for axis, line in enumerate(fractions)]


@pytest.mark.parametrize("shape", SHAPES)
def test_samples_have_the_design_order_and_derivatives_one_less(tmp_path, shape):
    errors = []
    for count in {1: (16, 32), 2: (6, 12), 3: (2, 4)}[len(SHAPES[shape][1])]:
        mesh = mesh_of(shape, count)
        snapshot, point = plasma(tmp_path / "a.h5", shape, mesh), points_in(mesh)
        known = exact(shape, mesh, point)
        errors.append({k: abs(snapshot.sample(k, *point) - v).max() for k, v in known.items()})
    for name, error in errors[1].items():
        order = 4 if name in ("density", "speed") else 3
        assert error < max(errors[0][name] / 2 ** (order - 0.7), 1e-11), name
        assert error < 0.02, name


@pytest.mark.parametrize("shape", ["can", "disc", "ball", "shell"])
def test_derivatives_on_the_subcells_are_averages_by_volume(tmp_path, shape):
    mesh = mesh_of(shape, 7, order=6)
    snapshot = plasma(tmp_path / "a.h5", shape, mesh)
    faces = [mesh.faces(axis) for axis in range(mesh.dimension)]
    for name in "divergence", f"vorticity_{mesh.system.axes[1]}":
        (wanted,) = means(lambda *p, name=name: exact(shape, mesh, p)[name], mesh, faces, 4)
        assert_allclose(snapshot[name], wanted, atol=2e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_derivatives_converge_in_fine_cells_and_troubled_subcells(tmp_path, shape):
    errors = []
    for count in {1: (8, 24), 2: (3, 9), 3: (1, 3)}[len(SHAPES[shape][1])]:
        mesh = mesh_of(shape, count, order=3)
        marked = np.indices(mesh.elements[::-1]).sum(axis=0) % 3 < 2
        snapshot, point = plasma(tmp_path / "a.h5", shape, mesh, marked=marked), points_in(mesh)
        centres = np.meshgrid(*(snapshot[a] for a in mesh.axes[::-1]), indexing="ij")[::-1]
        misfits = [snapshot.sample(k, *point) - v for k, v in exact(shape, mesh, point).items()]
        misfits += [snapshot[k] - v for k, v in exact(shape, mesh, centres).items()]
        errors.append(np.array([abs(misfit).mean() for misfit in misfits]))
    assert (errors[1] < np.maximum(errors[0] / 2, 1e-11)).all()


@pytest.mark.parametrize("marked", [False, True])
def test_a_rigid_rotation_has_its_vorticity_up_to_the_axis(tmp_path, marked):
    def spin(x, y, z):
        return np.array([-y, x, 0 * z])

    mesh = mesh_of("can")
    snapshot = write_flow(tmp_path / "a.h5", mesh, lambda x, y, z: 1 + 0 * x, spin, marked=marked)
    assert_allclose(snapshot["vorticity_z"], 2, 1e-11)
    assert_allclose(snapshot.sample("vorticity_z", *points_in(mesh)), 2, 1e-11)


@pytest.mark.parametrize("order", [1, 2, 3, 6])
@pytest.mark.parametrize("shape", SHAPES)
def test_totals_are_those_of_the_whole_body(tmp_path, shape, order):
    mesh = mesh_of(shape, 2, order)
    marked = np.indices(mesh.elements[::-1]).sum(axis=0) % 3 == 0
    snapshot = write_flow(tmp_path / "a.h5", mesh, *fields(shape), marked=marked)
    assert_allclose(snapshot["volume"].sum(), VOLUMES[shape], 1e-14)
    assert_allclose(snapshot.integrate(lambda f: 1), VOLUMES[shape], 1e-14)
    for name in "density", "energy":
        assert_allclose(
            snapshot.integrate(name), (snapshot[name] * snapshot["volume"]).sum(), 1e-14
        )


@pytest.mark.parametrize("count", [1, 7])
@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("shape", ["can", "ball", "shell"])
def test_angular_momentum_is_exact_for_polynomials_and_fine_cells(tmp_path, shape, order, count):
    """The reference integrates the stored solution, with many points in each of its pieces."""
    mesh = mesh_of(shape, count, order)

    def spin(f):
        return f["r"] * f["momentum_phi"] * (np.sin(f["theta"]) if shape == "shell" else 1)

    faces = [mesh.fine_faces(axis) for axis in range(mesh.dimension)]
    sizes = Mesh.from_faces(faces, 1, None, mesh.system, mesh.axes).volumes()
    for marked in False, np.indices(mesh.elements[::-1]).sum(axis=0) % 3 == 0:
        snapshot = write_flow(tmp_path / "a.h5", mesh, *fields(shape), marked=marked)
        wanted = (means(partial(snapshot.sample, spin), mesh, faces, 9) * sizes).sum()
        assert_allclose(snapshot.integrate(spin), wanted, 2e-14)


def test_the_mass_is_exact_where_the_pressure_dips_below_zero_between_the_points(tmp_path):
    mesh = mesh_of("shell", 2, 2)
    snapshot = write_flow(tmp_path / "a.h5", mesh, *fields("shell"), pressure=1)
    mass = (snapshot["density"] * snapshot["volume"]).sum()
    assert_allclose(snapshot.integrate("density"), mass, 1e-14)
    assert np.isfinite(snapshot.integrate("entropy"))


def test_integrals_have_the_design_order_at_least(tmp_path):
    def error(count):
        snapshot = write_flow(tmp_path / "a.h5", mesh_of("ball", count), *fields("ball"))
        r, weights = np.polynomial.legendre.leggauss(40)
        wanted = 2 * PI * weights @ (r**2 / (2 + np.cos(r**2)))
        return abs(snapshot.integrate(lambda f: 1 / f["density"]) - wanted)

    assert error(4) < error(2) / 16 < 1e-6


def test_rough_subcells_and_solids_count_by_their_volumes(tmp_path, monkeypatch):
    monkeypatch.setattr(evaluate, "EXCERPT_POINTS", 40)
    mesh = mesh_of("shell", solid=np.random.default_rng(0).random((6, 3)) < 0.3)
    path = write_flow(tmp_path / "a.h5", mesh, *fields("shell")).path
    with h5py.File(path, "r+") as file:
        file["troubled"][:8] = 1
    snapshot = adersd.load(path)
    mass = np.nansum(snapshot["density"] * snapshot["volume"])
    assert_allclose(snapshot.integrate("density"), mass, 1e-14)
    assert_array_equal(np.isfinite(snapshot["vorticity_r"]), snapshot["solid"] == 0)


def test_a_point_is_given_in_order_or_by_name(tmp_path):
    snapshot = write_flow(tmp_path / "a.h5", mesh_of("shell"), *fields("shell"))
    value = snapshot.sample("density", 0.7, 1.0)
    assert value == snapshot.sample("density", theta=1, r=0.7)
    assert value == snapshot.sample("density", 0.7, theta=1)
    for wrong in {"x": 0.7, "y": 1}, {"r": 0.7}, {"r": 0.7, "theta": 1, "phi": 0}:
        with pytest.raises(OutputError, match="is given by r, theta"):
            snapshot.sample("density", **wrong)
    with pytest.raises(OutputError, match="is given by r, theta"):
        snapshot.sample("density", 0.7, r=0.7)
    with pytest.raises(OutputError, match="theta = 4 is outside"):
        snapshot.sample("density", 0.7, 4)
    r, theta = 0.5 + (np.arange(5) + 0.5) / 10, (np.arange(3)[:, None] + 0.5) * PI / 3
    assert_allclose(snapshot.resample("density", (3, 5)), snapshot.sample("density", r, theta))


@pytest.mark.parametrize("writer", [write_snapshot, write_checkpoint])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_file_gives_back_its_mesh_to_the_bit(tmp_path, shape, writer):
    mesh = mesh_of(shape, 2, 3)
    snapshot = write_flow(tmp_path / "a.h5", mesh, *fields(shape), marked=True, writer=writer)
    assert snapshot._mesh == mesh
    assert snapshot.fields[1:4] == tuple(f"velocity_{axis}" for axis in mesh.system.axes)
    assert snapshot.sample(lambda f: f._is_fine, *points_in(mesh)).all()
    assert mesh.system.name in repr(snapshot)
    with h5py.File(snapshot.path) as file:
        assert file.attrs["format_version"] == 3


def test_a_uniform_box_stays_at_format_2_with_three_components(tmp_path):
    snapshot = write_flow(tmp_path / "a.h5", Mesh((2,), (0.0,), (2.0,), 3), *fields("line"))
    with h5py.File(snapshot.path) as file:
        assert file.attrs["format_version"] == 2
    assert "velocity_z" in snapshot.fields
    assert_allclose(snapshot["volume"], np.diff(snapshot["x_face"]))


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_xarray_knows_the_axes(tmp_path, engine):
    snapshot = write_flow(tmp_path / "a.h5", mesh_of("shell"), *fields("shell"))
    with xarray.open_dataset(snapshot.path, engine=engine) as opened:
        for dataset in opened, snapshot.to_xarray():
            assert dataset["velocity_phi"].dims == ("theta", "r")
            assert dataset.attrs["coordinate_system"] == "spherical"
            assert_array_equal(dataset["r_face"], snapshot["r_face"])
    dataset = snapshot.to_xarray("density", "volume")
    assert_allclose((dataset.density * dataset.volume).sum(), snapshot.integrate("density"))


def test_a_variable_called_volume_keeps_its_meaning(tmp_path):
    class Lagrangian(Equations):
        conserved = ("volume",)

    def state(r):
        return 7 + 0 * r[None]

    snapshot = write_state(tmp_path / "a.h5", mesh_of("ball"), state, Lagrangian)
    assert_allclose(snapshot["volume"], 7)
    assert_allclose(snapshot.integrate("volume"), 7 * VOLUMES["ball"])
