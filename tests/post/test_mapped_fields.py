"""Samples, integrals and derived fields on mapped meshes, against exact fields."""

import numpy as np
import pytest
import pyvista
import xarray
from numpy.testing import assert_allclose, assert_array_equal

from adersd.io.snapshot import write_checkpoint
from adersd.io.xdmf import write_xdmf
from adersd.physics.systems.mhd import MHD
from adersd.post import OutputError, evaluate
from tests.post.mapped import PI, VOLUMES, around, mesh_of, write_flow


def plasma(x, y=0.0, z=0.0):
    velocity = np.sin(y + z), x * x, x * np.cos(y)
    return 2 + 0.5 * np.sin(x + y - z), *velocity, 50, x * np.cos(y), np.sin(x) + z, x * y, 0


def exact_fields(is_revolved, x, y=None, z=None):
    has_y, has_z = y is not None, z is not None
    y, z = y if has_y else 0 * x, z if has_z else 0 * x
    fields = {
        "density": plasma(x, y, z)[0],
        "velocity_y": x * x,
        "schlieren": 0.5 * abs(np.cos(x + y - z)) * np.sqrt(1 + has_y + has_z),
        "divergence": np.cos(y) * (1 + is_revolved),
    }
    if is_revolved:  # (r, z, phi)
        fields["velocity_z"] = fields.pop("velocity_y")
        return fields | {
            "vorticity": np.cos(y) - 2 * x,
            "vorticity_z": 2 * np.cos(y),
            "current_r": -x,
        }
    return fields | {
        "vorticity_z": 2 * x - has_y * np.cos(y + z),
        "vorticity_y": has_z * np.cos(y + z) - np.cos(y),
        "current_z": np.cos(x) + x * np.sin(y),
    }


def errors(path, shape, count, **options):
    mesh = mesh_of(shape, count)
    snap = write_flow(path, mesh, plasma, MHD, **options)
    points = mesh.map(np.random.default_rng(1).random((mesh.dimension, 300)))
    exact = exact_fields(shape == "ball", *points)
    weights = points[0] if shape == "ball" else None  # by the volume
    misses = {name: snap.sample(name, *points) - values for name, values in exact.items()}
    return {name: np.average(own**2, weights=weights) ** 0.5 for name, own in misses.items()}


@pytest.mark.parametrize(("shape", "count"), [("line", 4), ("ring", 6), ("ball", 4), ("pipe", 2)])
def test_samples_converge_at_the_design_order_and_derivatives_at_one_less(tmp_path, shape, count):
    coarse, fine = (errors(tmp_path / f"{n}.h5", shape, n) for n in (count, 2 * count))
    for name, error in fine.items():
        order = 4 if name.startswith(("density", "velocity")) else 3
        assert error < max(1e-9, coarse[name] / 2 ** (order - 0.5)), name
        assert error < 5e-3, name


def test_fine_cells_give_the_fields_too(tmp_path):
    marks = [np.arange(n) >= n // 2 for n in (2, 4)]
    coarse, fine = (errors(tmp_path / f"{len(m)}.h5", "ball", len(m), marked=m) for m in marks)
    for name, error in fine.items():
        assert 0 < error < min(0.07, coarse[name] / 1.5), name


def test_the_slopes_in_fine_cells_hold_next_to_the_axis(tmp_path):
    mesh = mesh_of("ball")
    snap = write_flow(tmp_path / "a.h5", mesh, lambda r, z: (1, 0, r, r, 9), marked=True)
    assert snap.sample("vorticity", 1e-3, [1.5, -1.5]) == pytest.approx(-1, abs=0.03)
    assert snap.sample("vorticity_z", 1e-3, [1.5, -1.5]) == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize("shape", VOLUMES)
def test_totals_are_exact_in_any_excerpts(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(evaluate, "EXCERPT_POINTS", 256)
    mesh = mesh_of(shape, 2 if shape == "pipe" else 4)
    marked = np.arange(mesh.elements[0]) == 1
    snap = write_flow(tmp_path / "a.h5", mesh, plasma, MHD, marked, write_checkpoint)
    assert snap.integrate("energy") == pytest.approx((snap["energy"] * snap["volume"]).sum(), 1e-13)
    assert snap.integrate(lambda f: 1 + 0 * f["density"]) == pytest.approx(VOLUMES[shape], 1e-5)


def test_a_ring_has_its_moment_its_hole_and_its_solids(tmp_path):
    solid = np.broadcast_to(np.arange(6) < 3, (12, 6))
    snap = write_flow(
        tmp_path / "a.h5", mesh_of("ring", 6, solid=solid), lambda x, y: (2, 1, 0, 0, 1)
    )
    assert snap.integrate(lambda f: f["x"] ** 2) == pytest.approx(PI / 4 * (16 - 4), 1e-6)
    angles = np.linspace(0, 2 * PI, 50)
    assert_array_equal(snap.sample("density", *around(np.c_[[2**0.5, 1.7, 2]], angles)), 2)
    assert np.isnan(snap.sample("density", *around(np.c_[[0, 1.2, 1.41, 2.01]], angles))).all()
    assert np.isnan(snap.sample("density", y=9, x=0))
    assert np.nanmax(abs(snap["vorticity"])) == 0
    assert snap.sample("y", xi=1, eta=0.25) == pytest.approx(2)
    radii = np.hypot(snap.resample("x", (3, 2)), snap.resample("y", (3, 2)))
    assert_allclose(radii, [2 ** np.array([0.25, 0.75])] * 3, 1e-5)
    with pytest.raises(OutputError, match="given by x, y, or by xi, eta"):
        snap.sample("density", x=1, eta=0)


@pytest.mark.parametrize("shape", ["line", "ring", "ball", "pipe"])
def test_other_readers_see_the_true_shape(tmp_path, shape):
    mesh = mesh_of(shape, 2)
    snap = write_flow(path := tmp_path / "a_00000.h5", mesh, plasma, MHD)
    corners = mesh.map(np.ix_(*map(mesh.faces, reversed(range(mesh.dimension))))[::-1])
    write_xdmf(tmp_path / "a.xdmf", [path])
    grid = pyvista.get_reader(tmp_path / "a.xdmf").read()
    assert_array_equal(grid["density"], snap["density"].ravel())
    flat = corners.reshape(mesh.dimension, -1).T
    assert_allclose(grid.points[: len(flat), : mesh.dimension], flat, atol=1e-6)
    name = mesh.space.axes[0]
    with xarray.open_dataset(path) as stored:
        for dataset in stored, snap.to_xarray():
            assert dataset["density"].dims == mesh.axes[::-1]
            assert dataset[f"{name}_corner"].dims[-1] == "xi_face"
            assert_allclose(dataset[f"{name}_corner"], corners[0], atol=1e-14)
    assert_array_equal(snap.to_xarray()["density"][name], snap[name])
