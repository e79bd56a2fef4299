"""Shocks in 2D and 3D: positivity, conservation, symmetry and shape."""

import numpy as np
import pytest

from adersd.sd.layout import route
from tests.solving import Solution, gas, solve, tube

slow = pytest.mark.slow
SHOCKS_2D = [
    "quadrants",
    "double_mach",
    "sedov_2d",
    "implosion",
    "kelvin_helmholtz",
    "rayleigh_taylor",
    "jet",
]


def at_size(name, order, points):
    """A shipped case with about so many points, and its own aspect ratio."""
    shipped = Solution(name, {"scheme.order": 2}).mesh
    shrink = (points / np.prod(shipped.elements)) ** (1 / shipped.dimension) / order
    elements = [max(2, round(count * shrink)) for count in shipped.elements]
    return solve(name, {"scheme.order": order, "mesh.elements": elements})


def check_shock_case(solution):
    assert solution.stayed_positive()
    case = solution.case
    sides = [c.type for k in range(case.dimension) for s in (0, 1) for c in case.conditions(k, s)]
    if set(sides) <= {"wall", "periodic"}:
        for name in ["density"] if case.equations.gravity else ["density", "energy"]:
            totals = solution.history[f"total_{name}"]
            assert abs(totals / totals[0] - 1).max() < 1e-12


@pytest.mark.parametrize("order", [4, *(pytest.param(order, marks=slow) for order in (2, 3, 6, 8))])
@pytest.mark.parametrize("name", SHOCKS_2D)
def test_shock_cases_in_2d(name, order):
    check_shock_case(at_size(name, order, 48**2))


@pytest.mark.parametrize("order", [4, pytest.param(2, marks=slow)])
def test_shock_case_in_3d(order):
    check_shock_case(at_size("sedov_3d", order, 20**3))


@pytest.mark.parametrize("order", [4, *(pytest.param(order, marks=slow) for order in (2, 8))])
def test_violent_patchworks_stay_positive_and_conserve(order):
    """They need every try at a step, and they open vacuums."""
    random = np.random.default_rng(order)
    for k in range(20):
        boundary = "wall" if k % 2 else "periodic"
        case = gas([32 // order, 24 // order], 1e3, boundary)
        solution = Solution(case, {"scheme.order": order, "time.max_steps": 60})
        density, pressure = 10 ** random.uniform(-4, 2, 9), 10 ** random.uniform(-6, 4, 9)
        primitive = np.stack([density, *random.uniform(-20, 20, (2, 9)), pressure])
        patches = solution.case.equations.to_conserved(primitive).reshape(4, 3, 3)
        solution.state[...] = patches.repeat(8, axis=1).repeat([11, 11, 10], axis=2)
        check_shock_case(solution.run())
        assert solution.solver.step == 60


@pytest.mark.parametrize("order", [4, pytest.param(6, marks=slow)])
def test_the_limiter_spares_the_vortex(order):
    overrides = {"scheme.order": order, "mesh.elements": [32, 32]}
    on, off = (solve("vortex", overrides | {"limiter.enabled": state}) for state in (True, False))
    assert on.error("density", "l2") < 1.1 * off.error("density", "l2")


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_tube_is_the_same_along_every_axis(dimension):
    problem = (1, 0.75, 1), (0.125, 0, 0.1), 0.3, 0.2
    profiles = []
    for axis in range(dimension):
        solution = solve(tube(*problem, [24 if k == axis else 2 for k in range(dimension)], axis))
        fields = [solution[name] for name in ("density", f"velocity_{'xyz'[axis]}", "pressure")]
        profiles.append(np.moveaxis(fields, -1 - axis, -1).reshape(3, -1, 96))
    assert np.ptp(profiles[0][0]) > 0.8
    assert abs(np.array(profiles) - profiles[0][:, :1]).max() < 1e-11


# The shock is at xi (E t^2 / rho)^(1 / (d + 2)) for gamma = 1.4: Sedov, "Similarity and
# Dimensional Methods in Mechanics", chapter 4.
@pytest.mark.parametrize(
    ("elements", "xi"), [([24, 24], 1.004), pytest.param([12] * 3, 1.033, marks=slow)]
)
def test_a_blast_is_round_and_at_its_radius(elements, xi):
    dimension = len(elements)
    squared = " + ".join(f"{axis}**2" for axis in "xyz"[:dimension])
    pressure = f"1e-6 + 100 * exp(-({squared}) * {2 * elements[0]} ** 2)"
    solution = Solution(gas(elements, 1.0, "wall", pressure=pressure))
    energy = 2**dimension * solution.integrate(solution.initial)[-1]
    end = np.sqrt((0.8 / xi) ** (dimension + 2) / energy)
    solution = solve(solution.case, {"time.end": end})

    centres = np.stack(np.meshgrid(*[solution.mesh.centres(0)] * dimension, indexing="ij"))
    radius = np.sqrt((centres**2).sum(axis=0))
    slant, density, fronts = centres.min(axis=0) / centres.max(axis=0), solution["density"], []
    for sector in (abs(slant - s) < 0.15 for s in (0, 0.5, 1)):  # from the axes to the diagonal
        crest = radius[sector][density[sector].argmax()]
        fronts.append(radius[sector & (radius > crest) & (abs(density - 2.25) < 0.75)].mean())
    assert fronts == pytest.approx([0.8] * 3, rel=0.02)
    assert np.ptp(fronts) < 0.5 * solution.mesh.widths(0).max()


def test_a_grid_aligned_shock_stays_planar():
    """Quirk, "A contribution to the great Riemann solver debate" (1994): Mach 6, for long."""
    behind = {"density": 7.37561, "velocity": [4.86111, 0], "pressure": 41.8333}
    sides = {"x_lower": {"type": "state", **behind}, "x_upper": "outflow", "y": "wall"}
    case = gas([100, 5], 3.0, sides, velocity=["where(x < 1, 4.86111, 0)", 0])
    case["mesh"]["upper"] = [20, 1]
    case["initial"] |= {
        "density": "where(x < 1, 7.37561, 1.4)",
        "pressure": "where(x < 1, 41.8333, 1)",
    }
    solution = Solution(case)
    solution.state[0, ::2, 20:] *= 1 + 1e-6
    solution.run()
    assert np.ptp(solution["density"], axis=0).max() < 1e-3
    assert abs(solution["velocity_y"]).max() < 1e-3
    front = solution.mesh.centres(0)[(solution["density"][0] > 4).sum()]
    assert front == pytest.approx(1 + 6 * 3.0, abs=0.1)


def test_the_implosion_keeps_its_diagonal_symmetry_exactly():
    solution = at_size("implosion", 4, 60**2)
    np.testing.assert_array_equal(solution["density"], solution["density"].T)
    np.testing.assert_array_equal(solution["velocity_x"], solution["velocity_y"].T)


def test_rayleigh_taylor_keeps_its_mirror_symmetry_exactly():
    solution = solve("rayleigh_taylor", {"mesh.elements": [9, 30]})
    np.testing.assert_array_equal(solution["density"], solution["density"][:, ::-1])
    np.testing.assert_array_equal(solution["velocity_x"], -solution["velocity_x"][:, ::-1])
    assert abs(solution["velocity_x"]).max() > 0.05


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("blast_waves", {"mesh.elements": 301, "time.max_steps": 300}),
        ("quadrants", {"mesh.elements": [19, 14]}),
        ("quadrants", {"mesh.elements": [13, 9], "limiter.recipe": "paper", "time.max_steps": 40}),
        ("quadrants", {"mesh.elements": [9, 13], "scheme.tolerance": 1e-4, "time.max_steps": 20}),
        ("double_mach", {"mesh.elements": [31, 9], "time.max_steps": 50}),
        ("sedov_3d", {"mesh.elements": [5, 4, 6], "time.max_steps": 30}),
    ],
)
def test_threads_change_no_bit(name, overrides):
    alone, *teams = (solve(name, overrides, threads) for threads in (1, 2, 3))
    assert alone.solver.troubled.any()
    for team in teams:
        np.testing.assert_array_equal(team.state, alone.state)
        np.testing.assert_array_equal(team.solver.troubled, alone.solver.troubled)
        np.testing.assert_equal(team.history, alone.history)


@pytest.mark.parametrize(
    ("name", "elements"), [("quadrants", [19, 14]), ("sedov_3d", [7, 8, 6])], ids=["2D", "3D"]
)
def test_a_sweep_in_columns_changes_no_bit(name, elements, monkeypatch):
    overrides = {"mesh.elements": elements, "time.max_steps": 40}
    whole = solve(name, overrides)
    monkeypatch.setattr(route, "_WIDEST", {2: (2,), 3: (2, 2)})
    cut = solve(name, overrides, threads=2)
    np.testing.assert_array_equal(cut.state, whole.state)
    np.testing.assert_equal(cut.history, whole.history)
