"""A solid's surface is the wall that a side of the mesh can be, and lets nothing through."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.boundaries.solids.obstacles import CLUTTER, blast
from tests.solving import CASES, gas, solve

slow = pytest.mark.slow
VISCOUS = {"physics.viscosity": 5e-3}


def compare_with_smaller_mesh(elements, axis, side, overrides=None, wall="wall", steps=40):
    """Two layers of solid elements lie beyond one side of the unit box."""
    name, where = "xyz"[axis], ("lower", "upper")[side]
    case = blast(elements, None, centre=[0.25 + 0.5 * side] * 3)
    del case["mesh"]["solid"]
    overrides = {"time.max_steps": steps} | (overrides or {})
    small = solve(case, overrides | {f"boundary.{name}_{where}": wall})

    counts, corner = list(elements), list(case["mesh"][where])
    counts[axis] += 2
    corner[axis] += (4 * side - 2) / elements[axis]
    solid = f"{name} > 1" if side else f"{name} < 0"
    larger = {"mesh.elements": counts, f"mesh.{where}": corner, "mesh.solid": solid}
    nonsense = {"initial.density": f"where({solid}, -1, 1 + 0.3 * x)"}
    open_side = {f"boundary.{name}_{where}": "outflow", "boundary.solid": wall}
    cut = solve(case, overrides | larger | nonsense | open_side)

    inside, fluid = np.split(
        np.moveaxis(cut.state, -1 - axis, 0)[:: 1 - 2 * side], [2 * cut.mesh.order]
    )
    assert np.isnan(inside).all()
    found = np.moveaxis(fluid[:: 1 - 2 * side], 0, -1 - axis)
    np.testing.assert_allclose(found, small.state, rtol=0, atol=1e-10 * abs(small.state).max())
    assert np.take(small.solver.troubled, -side, -1 - axis).any() or not small.case.limiter.enabled
    for column, expected in small.history.items():
        np.testing.assert_allclose(cut.history[column], expected, 1e-9, 1e-11, err_msg=column)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(
    ("elements", "axis"),
    [
        ([16], 0),
        ([8, 4], 0),
        ([4, 8], 1),
        *(pytest.param([4, 2, 4], k, marks=slow) for k in range(3)),
    ],
)
def test_a_mesh_cut_short_is_the_smaller_mesh(elements, axis, side):
    compare_with_smaller_mesh(elements, axis, side)


def test_so_it_is_with_gravity_and_an_adaptive_time_order():
    compare_with_smaller_mesh([8, 4], 1, 0, {"physics.gravity": [1, -9], "scheme.tolerance": 1e-4})


@pytest.mark.parametrize(("axis", "side"), [(0, 1), (1, 0)])
@pytest.mark.parametrize("kind", ["wall", "no_slip", "moving"])
def test_so_it_is_in_a_viscous_gas(axis, side, kind):
    velocity = [0 if k == axis else "0.5 + sin(9*t) * (x + y)" for k in range(2)]
    moving = {"type": "no_slip", "velocity": velocity, "temperature": "2 + x * y + t"}
    compare_with_smaller_mesh([8, 4], axis, side, VISCOUS, moving if kind == "moving" else kind)


@pytest.mark.parametrize("field", [[1, 0, 0.5], [0, 1, 0.5]], ids=["across x", "across y"])
@pytest.mark.parametrize("axis", [0, 1])
def test_so_it_is_in_a_plasma(axis, field):
    plasma = {"physics.equations": "mhd", "initial.velocity": [0.7, -0.4, 0.2]}
    periodic = {f"boundary.{'yx'[axis]}": "periodic", "initial.magnetic": field}
    compare_with_smaller_mesh([8, 4], axis, 1, plasma | periodic)


@slow
def test_so_it_is_with_a_dye():
    dye = {"physics.scalars": ["dye"], "physics.diffusivity": 1e-3, "initial.dye": "x > 0.8"}
    compare_with_smaller_mesh([8, 4], 0, 1, VISCOUS | dye, "no_slip")


def assert_conserves(solution):
    for name in "total_density", "total_energy":
        totals = solution.history[name]
        assert abs(totals / totals[0] - 1).max() < 1e-13
    volumes = solution.mesh.volumes()
    assert np.nansum(solution.state[0] * volumes) == pytest.approx(
        solution.history["total_density"][0], 1e-13
    )
    assert solution.history["troubled_fraction"].max() > 0.1
    assert solution.stayed_positive()


@pytest.mark.parametrize("boundary", ["wall", "periodic"])
@pytest.mark.parametrize(
    "overrides", [{}, VISCOUS | {"boundary.solid": "no_slip"}], ids=["slip", "no slip"]
)
def test_a_box_full_of_obstacles_keeps_its_mass_and_energy(boundary, overrides):
    assert_conserves(solve(blast([12, 12], CLUTTER, boundary), overrides | {"time.max_steps": 150}))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), boundary=st.sampled_from(["wall", "periodic"]))
def test_so_does_any_maze(seed, boundary):
    case = blast([7, 6], f"random({seed}) > 0.3", boundary)
    rough = {"initial.pressure": "10^(3 * random(1))", "initial.density": "10^(2 * random(2))"}
    assert_conserves(solve(case, rough | {"time.max_steps": 30}))


@slow
@pytest.mark.parametrize("seed", range(3))
def test_so_does_a_maze_in_3d(seed):
    case = blast([5, 4, 4], f"random({seed}) > 0.3", "periodic")
    assert_conserves(solve(case, {"time.max_steps": 30}))


@pytest.mark.parametrize(
    "overrides", [{}, VISCOUS | {"boundary.solid": "no_slip"}], ids=["slip", "no slip"]
)
def test_a_symmetric_flow_round_symmetric_obstacles_stays_so_to_the_bit(overrides):
    case = gas([12, 12], 1, "wall", pressure="where(x^2 + y^2 < 0.06, 30, 1)")
    near, far = "min(abs(x), abs(y))", "max(abs(x), abs(y))"
    solid = f"({near} > 1/6 and {far} < 1/2) or ({near} < 1/6 and 1/2 < {far} < 2/3)"
    case["mesh"] |= {"lower": [-1, -1], "solid": solid}
    solution = solve(case, overrides | {"time.max_steps": 160})
    density = solution["density"]
    assert np.nanmax(density) > 1.5
    for image in density[::-1], density[:, ::-1]:
        np.testing.assert_array_equal(image, density)
    np.testing.assert_allclose(density.T, density, rtol=1e-9 * bool(overrides))


def test_a_plate_one_element_thick_shields_the_gas_behind_it():
    solution = solve(
        blast([9, 4], "2 < i < 3"),
        {"initial.velocity": [0, 0], "initial.density": 1, "time.end": 0.3},
    )
    assert np.ptp(solution["pressure"][:, 12:]) > 0.5
    np.testing.assert_allclose(solution["pressure"][:, :8], 1, rtol=1e-13)


def test_a_scalar_keeps_the_bounds_of_the_fluid_alone():
    overrides = {"mesh.solid": "x > 0.75", "initial.u": "where(x > 0.75, 50, 2 + (x < 0.3))"}
    box = {"mesh.lower": 0, "mesh.upper": 1, "boundary.x": "periodic", "exact": None}
    solution = solve("advection_square", box | overrides | {"time.max_steps": 1})
    assert solution.solver.bounds.ravel() == pytest.approx([0, 3])  # a wall lets nothing in


def test_flow_between_two_solids_converges_to_couettes():
    """The upper one moves; the normal part of its velocity is ignored."""
    walls = [{"type": "no_slip", "where": "y > 0.5", "velocity": [0.1, 7]}, {"type": "no_slip"}]
    case = gas([1, 4], 6) | {"exact": {"velocity_x": "0.1 * (y - 0.25) / 0.5"}}
    case["mesh"]["solid"] = "abs(y - 0.5) > 0.25"
    solution = solve(case, {"physics.viscosity": 0.05, "boundary.solid": walls})
    assert solution.error("velocity_x", "linf") < 2e-6


@pytest.mark.parametrize("order", [pytest.param(k, marks=[slow] * (k != 4)) for k in range(2, 7)])
def test_the_forward_step_has_its_bow_shock(order):
    """Rayleigh's pitot formula gives the pressure at the foot of the step."""
    solution = solve("forward_step", {"mesh.elements": [30, 10], "scheme.order": order})
    assert solution.stayed_positive()
    x, pressure = solution.mesh.centres(0), solution["pressure"][0]
    assert 0.28 < x[(pressure > 5).argmax()] < 0.34
    assert pressure[x < 0.6][-1] == pytest.approx(12.061, rel=0.03)


@pytest.mark.parametrize("order", [pytest.param(k, marks=[slow] * (k != 4)) for k in range(2, 7)])
def test_a_shock_diffracts_round_a_corner(order):
    """On the upper wall, ahead of the corner's waves, it keeps its speed."""
    factor = 2 if order < 4 else 1  # the vortex needs about 100 points across the box
    keys = {"mesh.elements": [26 * factor, 22 * factor], "scheme.order": order}
    solution = solve(CASES / "shock_diffraction.toml", keys)
    assert solution.stayed_positive()
    x, density = solution.mesh.centres(0), solution["density"]
    ahead = (density[-1] < 4.2).argmax()
    shock = np.interp(4.2, density[-1, [ahead, ahead - 1]], x[[ahead, ahead - 1]])
    assert shock == pytest.approx(0.5 + 5.09 * 2.3, abs=0.5 / (order * factor))
    assert np.nanmin(density) < 0.3
