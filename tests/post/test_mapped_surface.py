"""The walls of mapped meshes, against exact stresses and heat fluxes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.post.mapped import PI, SHAPES, mesh_of, write_flow

GAS = "[physics]\nviscosity = 0.1\nprandtl = 0.7\ngamma = 1.4\n"
CONDUCTIVITY = 0.1 * 3.5 / 0.7
WALLS = """[boundary]
eta = "periodic"
xi_lower = {type = "no_slip", velocity = ["-y", "x"], temperature = 2}
xi_upper = "wall"
solid = "no_slip"
"""


def vortex(x, y):
    """It turns once in 2 pi at a radius of 1, and cools outwards."""
    square = x * x + y * y
    return 1, -y / square, x / square, 0, 2 - 0.5 * np.log(square)


def rows(wall, name, axes):
    return np.array([wall[name + axis] for axis in axes])


@pytest.mark.parametrize(("marked", "slack"), [(False, 1e-3), (True, 2e-2)])
def test_a_cylinder_feels_the_torque_of_a_vortex(tmp_path, marked, slack):
    mesh = mesh_of("ring", 8)
    snap = write_flow(tmp_path / "a.h5", mesh, vortex, marked=marked, case=GAS + WALLS)
    wall = snap.surface("xi_lower")
    assert_allclose(np.hypot(wall["x"], wall["y"]), 1, 1e-5)
    assert_allclose(rows(wall, "normal_", "xy"), -rows(wall, "", "xy"), atol=1e-5)
    assert wall["area"].sum() == pytest.approx(2 * PI, 1e-7)
    torque = (wall["x"] * wall["shear_y"] - wall["y"] * wall["shear_x"]) @ wall["area"]
    assert torque == pytest.approx(-4 * PI * 0.1, 2 * slack)
    assert_allclose(wall["heat_flux"], -CONDUCTIVITY, slack)
    assert_allclose(wall["velocity_y"], wall["x"], atol=2e-3)

    slippery = snap.surface("xi_upper")
    shear, (x, y) = rows(slippery, "shear_", "xy"), rows(slippery, "normal_", "xy")
    assert abs(x * shear[1] - y * shear[0]).max() < 1e-5
    assert not slippery["heat_flux"].any()
    assert_allclose(x * slippery["velocity_y"] - y * slippery["velocity_x"], 0.5, 2 * slack)


@pytest.mark.parametrize("shape", ["line", "ramp", "ball", "pipe"])
def test_a_linear_flow_has_its_stress_on_every_side(tmp_path, shape):
    mesh = mesh_of(shape, 3 if shape == "pipe" else 6)
    count, axes = mesh.dimension, mesh.space.axes
    slopes = np.random.default_rng(2).uniform(-0.1, 0.1, (4, 3)) * (np.arange(3) < count)
    gradient = slopes[:3].copy()
    if shape == "ball":  # it expands evenly from the axis, and turns as a solid
        slopes[[0, 2], 1] = gradient[0, 1] = gradient[2] = 0
        gradient[2, 2] = gradient[0, 0]
    stress = 0.1 * (gradient + gradient.T - 2 / 3 * np.trace(gradient) * np.eye(3))

    def flow(*point):
        *velocity, warmth = np.tensordot(slopes[:, :count], point, 1)
        return 1, *velocity, 2 + warmth

    snap, volume = write_flow(tmp_path / "a.h5", mesh, flow, case=GAS), 0
    for side in (f"{axis}_{end}" for axis in mesh.axes for end in ("lower", "upper")):
        wall = snap.surface(side)
        normals, has_area = rows(wall, "normal_", axes), wall["area"] > 0
        assert has_area.all() != (shape == "ball" and "eta" in side)
        assert_allclose(np.linalg.norm(normals, axis=0), 1)
        assert_allclose(rows(wall, "shear_", axes), -stress @ normals * has_area, atol=1e-4)
        assert_allclose(
            wall["heat_flux"], -CONDUCTIVITY * slopes[3] @ normals * has_area, atol=3e-4
        )
        volume += wall[axes[count - 1]] * normals[count - 1] @ wall["area"]
    assert volume == pytest.approx(snap["volume"].sum(), 3e-3)  # by Gauss's theorem


@pytest.mark.parametrize("turn", [1, -1])
def test_a_solid_is_gone_round_clockwise_on_a_mesh_of_either_hand(tmp_path, monkeypatch, turn):
    ring, *others = SHAPES["ring"]
    monkeypatch.setitem(SHAPES, "ring", (lambda xi, eta: ring(xi, turn * eta), *others))
    mesh = mesh_of("ring", solid=np.broadcast_to(np.arange(4) < 2, (8, 4)))
    wall = write_flow(tmp_path / "a.h5", mesh, vortex, case=GAS + WALLS).surface("solid")
    assert (np.diff(np.unwrap(np.arctan2(wall["y"], wall["x"]))) < 0).all()
    assert_allclose(rows(wall, "normal_", "xy"), -rows(wall, "", "xy") / 2**0.5, atol=1e-4)
    assert wall["area"].sum() == pytest.approx(2 * PI * 2**0.5, 1e-6)
