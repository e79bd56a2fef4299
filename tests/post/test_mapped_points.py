"""Physical points are found in a mapped mesh, and a file keeps that mesh."""

import h5py
import numpy as np
import pytest

from adersd.io.snapshot import write_checkpoint, write_snapshot
from adersd.mesh.shape.inverse import reference_of
from tests.post.mapped import PI, SHAPES, VOLUMES, around, mesh_of, write_flow


def gas(*point):
    return 2 + 0.3 * np.sin(sum(point)), 0.1, 0.2, 0.3, 1


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_point_of_a_mesh_is_found_again(shape, order):
    mesh = mesh_of(shape, 3 if shape == "pipe" else 12, order)
    position = np.random.default_rng(0).random((mesh.dimension, 3, 200))
    position[:, 1] **= 6  # in the thin layers, at the seam and near the cusp
    position[:, 2] = position[:, 2].round(1)  # on sides and faces
    points = mesh.mapped.points_at(position)
    found = reference_of(mesh, points)
    assert abs(mesh.mapped.points_at(found) - points).max() < (1e-9 if shape == "foil" else 1e-13)
    assert abs(found - position)[:, 0].max() < 1e-8


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6])
def test_the_true_walls_are_inside_and_what_lies_beyond_is_not(order):
    mesh, angles = mesh_of("ring", 8, order), np.linspace(0, 2 * PI, 301)
    gap = {1: 0.1, 2: 0.02}.get(order, 1e-3)
    for radius, side, outward in (1, 0, -1), (2, 1, 1):
        assert abs(reference_of(mesh, around(radius, angles))[0] - side).max() < gap
        assert np.isnan(reference_of(mesh, around(radius * (1 + outward * gap), angles))).all()
    assert np.isnan(reference_of(mesh, [[0, np.nan, np.inf, 1e300], [0, 1.5, 0, 0]])).all()
    assert reference_of(mesh, np.empty((2, 0))).shape == (2, 0)


def test_a_straight_wall_has_no_slack_and_a_cusp_has_two_sides():
    assert np.isnan(reference_of(mesh_of("ramp"), [1, 0.25 - 1e-9])).all()
    mesh = mesh_of("foil", 12)
    position = [np.zeros(100), np.linspace(0, 1, 100)]
    assert np.isfinite(reference_of(mesh, mesh.map(position))).all()
    assert (reference_of(mesh, [[1.95, 1.95], [2e-3, -2e-3]])[1].round() == [0, 1]).all()


@pytest.mark.parametrize("writer", [write_snapshot, write_checkpoint])
@pytest.mark.parametrize("shape", VOLUMES)
def test_a_file_keeps_the_shape(tmp_path, shape, writer):
    mesh = mesh_of(shape, 2 if shape == "pipe" else 4)
    snap = write_flow(tmp_path / "a.h5", mesh, gas, writer=writer)
    assert snap["volume"].sum() == pytest.approx(VOLUMES[shape], rel=1e-5)
    assert snap["volume"] == pytest.approx(mesh.volumes(), rel=1e-12)
    for suffix, own, slack in ("", "", 1e-3), ("_corner", "_face", 1e-14):
        exact = mesh.map(np.ix_(*(snap[axis + own] for axis in mesh.axes[::-1]))[::-1])
        for axis, values in zip(mesh.space.axes, exact, strict=False):
            assert axis + suffix in snap
            assert snap[axis + suffix] == pytest.approx(values, abs=slack)
    with h5py.File(tmp_path / "a.h5") as file:
        assert file.attrs["format_version"] == 3
