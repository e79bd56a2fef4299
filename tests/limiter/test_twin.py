"""The limiter's kernels against plain NumPy.

Each step starts from the solver's own state, so that decisions at a threshold do not pile up.
"""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.ader.plan import plan, radau_plan
from adersd.simulation.start.origin import start_from_case
from tests.limiter.plain_limiter import PlainLimiter, State
from tests.sd.plain_numpy import along_every_axis
from tests.solving import Solution, gas, tube

MODELS = Path(__file__).parents[1] / "solver" / "models.py"
COLD = 1e-9  # where the pressure is a small difference of energies, round-off is that much larger
DISC = "(x - 0.5)**2 + (y - 0.5)**2 < 0.07"
DETECTION = {"stays", "new extreme", "beside one that stays", "released"}
REFINEMENT = {"halved", "halved twice", "flattened"}
FALLBACK = {"first order", "first order spreads"}


def state_of(solver, twin):
    order, fine, size = list(twin.system.from_solver), solver.fine_cells(), twin.size
    averages = solver.averages[order]
    troubled = np.full(twin.case.mesh.elements[::-1], False)
    cells = along_every_axis(twin.spreading, averages)
    for element, values in zip(fine.elements[:, ::-1], fine.values, strict=True):
        troubled[*element] = True
        cells[:, *(slice(k * size, (k + 1) * size) for k in element)] = values[order]
    points = solver.points[(slice(None),) * averages.ndim][order]
    return State(solver.time, points, averages, troubled, cells, solver.bounds[:, order])


def assert_same(twin, found, expected, tolerance):
    np.testing.assert_array_equal(found.troubled, expected.troubled)
    bounded = list(twin.system.bounded)
    np.testing.assert_allclose(found.bounds[:, bounded], expected.bounds[:, bounded], rtol=1e-14)
    scales = abs(found.averages).reshape(len(found.averages), -1).max(axis=1)
    scales[1:-1] = np.sqrt(scales[0] * scales[-1])  # of the momentum, which may vanish
    inside = twin.spread(found.troubled, twin.size)
    for name, where in ("cells", inside), ("averages", ...), ("points", ...):
        errors = abs(getattr(found, name) - getattr(expected, name))[:, where]
        assert (errors.T / scales).max(initial=0) < tolerance, f"{name} at t = {found.time}"


def plan_for(twin, state):
    case, scheme = twin.case, twin.case.scheme
    is_chosen = scheme.time_order or scheme.cfl or case.time.dt
    if twin.has_strong_shocks(state) and scheme.order > 2 and not is_chosen:
        return radau_plan(3)
    return plan(scheme.method, scheme.nodes, scheme.time_order or scheme.order)


def compare(source, steps, overrides=None, threads=1, tolerance=1e-13):
    """Check the steps with these numbers, and return the branches that they took."""
    solution = Solution(source, overrides, threads)
    case, solver = solution.case, solution.solver
    solver.compile()
    start_from_case(solver, case)
    twin = PlainLimiter(case, None)
    retaken = 0
    for step in steps:
        solver.advance(case.time.end, step - solver.step)
        before, evaluations = state_of(solver, twin), solver.rhs_evaluations
        twin.plan = plan_for(twin, before)
        solver.advance(case.time.end, 1)
        assert solver.step == step + 1
        if solver.rhs_evaluations > evaluations + twin.plan.evaluations and not case.time.dt:
            retaken += 1  # with substeps for the speeds of an attempt that the twin has not seen
        else:
            expected = twin.step(before, solver.time - before.time)
            assert_same(twin, state_of(solver, twin), expected, tolerance)
    assert retaken <= 1
    assert "a troubled element" in +twin.reached
    return set(+twin.reached)


def blast(elements, boundary):
    """Off the centre, in a gas that moves, on a box whose elements are not cubes."""
    axes = "xyz"[: len(elements)]
    distance = " + ".join(f"({x} - {0.2 + 0.1 * k})**2" for k, x in enumerate(axes))
    velocity = [0.6, "-0.8 * x", 0.3][: len(axes)]
    pressure = f"where({distance} < 0.05, 30, 1)"
    case = gas(elements, 10, boundary, density="1 + x / 2", velocity=velocity, pressure=pressure)
    case["mesh"]["upper"] = [1.0, 0.7, 1.3][: len(axes)]
    return case


def scalar(elements, boundary, u, **physics):
    return gas(elements, 10, boundary) | {"initial": {"u": u}, "physics": physics}


def inflow(where, dimension):
    """Its conserved variables are linear in time, as the twin needs."""
    velocity = [1.5, 0.5, -0.4][:dimension]
    state = {"density": "2 + x + y + 5 * t", "velocity": velocity, "pressure": "4 - y + 3 * t"}
    return {"type": "state", "where": where, **state}


@pytest.mark.kernel
def test_sod():
    assert compare("sod", range(24)) >= DETECTION


def test_a_contact_that_moves():
    case = gas([7, 6], 10, density=f"where({DISC}, 3, 1)", velocity=[0.8, -0.5])
    assert "beside a contact" in compare(case, range(0, 30, 2))


@pytest.mark.kernel
def test_blast_waves_between_walls():
    assert "squeezed" in compare("blast_waves", range(0, 150, 10), {"mesh.elements": 23}, 2)


@pytest.mark.kernel
def test_a_shock_that_creeps_over_a_face():
    case = tube((1, 2.9, 1 / 1.4), (27 / 7, 3 * 7 / 27 - 0.1, 31 / 3 / 1.4), 0.515, 10, [8])
    assert "at a jump" in compare(case, range(0, 120, 4))


@pytest.mark.kernel
def test_a_tube_that_opens_a_vacuum():
    case = tube((1, -9, 0.1), (0.01, 12, 1e-3), 0.47, 10, [13])
    assert compare(case, range(12), tolerance=COLD) >= {"no slopes", *REFINEMENT}


@pytest.mark.parametrize(("dt", "substeps"), [(5e-4, 1), (4e-3, 3), (8e-3, 6)])
@pytest.mark.kernel
def test_any_number_of_substeps(dt, substeps):
    assert f"{substeps} substeps" in compare("sod", range(5), {"time.dt": dt})


@pytest.mark.parametrize(
    ("method", "nodes", "time_order"),
    [("cader", "legendre", 3), ("ader", "lobatto", 4), ("aderu", "equispaced", 5)],
)
@pytest.mark.kernel
def test_other_methods(method, nodes, time_order):
    scheme = {"scheme.method": method, "scheme.nodes": nodes, "scheme.time_order": time_order}
    compare("sod", [0, 3, 9], scheme)


@pytest.mark.kernel
def test_quadrants():
    reached = compare("quadrants", range(0, 20, 2), {"mesh.elements": [9, 7]}, threads=3)
    assert reached >= {"along a shock", "stays", "halved", "unfit"}


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    elements=st.lists(st.integers(1, 6), min_size=2, max_size=2),
    sides=st.lists(st.sampled_from(["periodic", "outflow", "wall"]), min_size=2, max_size=2),
    threads=st.integers(1, 3),
)
@pytest.mark.kernel
def test_any_mesh_and_boundaries(elements, sides, threads):
    compare(blast(elements, dict(zip("xy", sides, strict=True))), [1, 6], threads=threads)


@pytest.mark.parametrize("parachute", ["muscl", "godunov"])
@pytest.mark.kernel
def test_sides_that_change_type_within_elements(parachute):
    sides = {
        "x_lower": [inflow("0.3 < y < 0.66", 2), "wall"],
        "x_upper": "outflow",
        "y_lower": [{"type": "outflow", "where": "x > 0.45"}, "wall"],
        "y_upper": [inflow("x < 0.25", 2), {"type": "outflow", "where": "x > 0.75"}, "wall"],
    }
    case = gas([5, 4], 10, sides, velocity=[0.3, -0.8])
    case["physics"]["gravity"] = [0.5, -2.0]
    assert "along a shock" in compare(case, [0, 1, 2, 7, 20], {"limiter.parachute": parachute})


@pytest.mark.parametrize("boundary", ["wall", "periodic"])
@pytest.mark.kernel
def test_a_cold_disc_that_falls_needs_first_order(boundary):
    density, velocity = f"where({DISC}, 1, 0.03)", [f"15 * ({DISC})", f"-8 * ({DISC})"]
    case = gas([4, 3], 10, boundary, density=density, velocity=velocity, pressure=1e-5)
    case["physics"]["gravity"] = [30, -200]
    assert compare(case, range(12), threads=2, tolerance=COLD) >= {"first order", "no slopes"}


@pytest.mark.kernel
def test_a_gas_breaks_a_corrected_neighbour():
    case = tube((0.01, 6, 0.01), (0.1, -4, 0.01), 0.47, 10, [13])
    assert "further round" in compare(case, range(12), tolerance=COLD)


@pytest.mark.kernel
def test_3d():
    sides = {
        "x_lower": [inflow("y + z < 0.8", 3), "wall"],
        "x_upper": "outflow",
        "y": "periodic",
        "z_lower": [{"type": "outflow", "where": "x > 2 * y"}, "wall"],
        "z_upper": "wall",
    }
    assert compare(blast([4, 2, 3], sides), [1, 4], threads=2) >= {"along a shock", "halved"}


@pytest.mark.parametrize("velocity", [1, -1])
def test_hard_bounds_that_a_side_widens(velocity):
    sides = {"x_lower": {"type": "state", "u": "2 + t"}, "x_upper": "wall"}
    case = scalar([13], sides, "1 + (0.2 < x < 0.5)", equations="advection", velocity=velocity)
    compare(case, range(0, 30, 3))


def test_hard_bounds_take_further_rounds_and_first_order():
    case = scalar([7, 6], "periodic", DISC, equations="advection", velocity=[1, -0.6])
    assert compare(case, range(12), threads=2) >= FALLBACK | {"broken", "further round"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("elements", "edge", "rare"),
    [([13], 0.55, {"broken"}), ([6, 5], 0.4, {"further round", "dyes at first order"})],
)
def test_a_dye(elements, edge, rare):
    state = {"density": 2, "velocity": [1.5, 0.5][: len(elements)], "pressure": 4, "dye": "2 + t"}
    sides = {"x_lower": {"type": "state", **state}, "x_upper": "wall"}
    case = blast(elements, sides | ({"y": "periodic"} if len(elements) == 2 else {}))
    case["physics"]["scalars"] = ["dye"]
    case["initial"]["dye"] = f"0.3 < x < {edge}"
    assert compare(case, range(40)) >= rare


def test_minmod_and_a_source_that_depends_on_place_and_time():
    sides, equations = {"x": "periodic", "y": "outflow"}, f"{MODELS}:ForcedBurgers"
    case = scalar([5, 4], sides, f"2 * ({DISC}) - 0.5", equations=equations)
    assert "stays" in compare(case, range(0, 20, 3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("elements", "order"), [([17], 2), ([13], 3), ([9], 6), ([7], 8), ([7, 6], 2), ([6, 5], 3)]
)
def test_other_orders(elements, order):
    sides = {"x": "wall", "y": "periodic"} if len(elements) == 2 else "wall"
    overrides = {"scheme.order": order}
    compare(blast(elements, sides), range(0, 40, 3), overrides, tolerance=1e-14 * 2**order)
