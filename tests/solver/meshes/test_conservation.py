"""Gas at rest stays so, and the totals stay, in all coordinates and with shocks."""

import numpy as np
import pytest

from tests.solver.meshes.setups import BALL, ends, gas, radial
from tests.solving import solve

_QUICK = "cylinder", "stretched"
_NAMES = *_QUICK, "ring", "shell", "thick ring", "belt"
every_mesh = pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in _QUICK else pytest.mark.slow) for n in _NAMES]
)


def speed(solution):
    return abs(solution.state[1:-1]).max()


@every_mesh
@pytest.mark.parametrize("density", [1, f"1 + 3*({BALL})"], ids=["uniform", "contact"])
def test_gas_at_rest_stays_at_rest(name, density):
    solution = solve(gas(name, 0.5, density=density))
    assert solution.solver.troubled.any() == (density != 1)
    assert speed(solution) < 1e-13
    assert abs(solution["pressure"] - 1).max() < 1e-13


@pytest.mark.parametrize("coordinates", ["spherical", "cylindrical"])
def test_gas_at_rest_about_a_centre(coordinates):
    solution = solve(radial(coordinates, 9, 3, density="1 + (r < 0.06) + (r < 0.5)"))
    assert solution.solver.troubled[0]
    assert speed(solution) < 1e-13


def arm(f, name):
    return f["r"] * np.sin(f["theta"]) if name in ("shell", "belt") else f["r"]


@every_mesh
def test_a_swirling_blast_conserves(name):
    case = gas(name, 0.4, density=f"1 + 3*({BALL})", pressure=f"1 + 30*({BALL})")
    if name != "stretched":
        del case["initial"]["velocity"]
        rest = {"cylinder": "z", "ring": "z", "thick ring": "z"}.get(name, "theta")
        swirl = {"velocity_r": 0, f"velocity_{rest}": 0, "velocity_phi": "hypot(x, y) * (2 + z)"}
        case["initial"] |= swirl
    first, last = ends(case)
    assert first["troubled"].mean() < 0.9  # so fine cells meet polynomials
    assert last["troubled"].mean() > 0.05
    fields = ["density", "energy"]
    fields += (
        ["momentum_x"] if name == "stretched" else [lambda f: arm(f, name) * f["momentum_phi"]]
    )
    for field in fields:
        before, after = first.integrate(field), last.integrate(field)
        assert abs(after - before) < 1e-13 * max(abs(before), 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cylinder", "shell"])
def test_friction_and_slippery_walls_keep_the_angular_momentum(name):
    swirl = [0, 0, "x * (2 + z)"]
    first, last = ends(
        gas(name, 0.2, {"viscosity": 2e-3}, velocity=swirl, pressure=f"1 + 30*({BALL})")
    )
    assert last["troubled"].any()
    for field in "energy", lambda f: arm(f, name) * f["momentum_phi"]:
        assert abs(last.integrate(field) / first.integrate(field) - 1) < 1e-13


@pytest.mark.slow
def test_a_solid_is_the_wall_of_a_shorter_mesh():
    edges = [[0, 0.1, 0.25, 0.45, 0.7, 0.95, 1.2], [-1, -0.5, -0.1, 0.2, 0.6, 1]]
    case = gas("cylinder", 0.4, pressure=f"1 + 30*({BALL})", velocity=[0, 0, "r"])
    mesh = {"coordinates": "cylindrical", "edges": edges}
    whole = solve(case | {"mesh": mesh | {"solid": "r > 0.95"}})
    short = solve(case | {"mesh": mesh | {"edges": [edges[0][:-1], edges[1]]}})
    np.testing.assert_allclose(whole.state[..., :-4], short.state, atol=1e-10)


@pytest.mark.slow
def test_single_precision_in_other_units():
    case = gas("cylinder", 0.2, pressure=f"1 + 30*({BALL})", velocity=[0, 0, "r"])
    far = {
        "scheme.precision": "single",
        "mesh": {"coordinates": "cylindrical", "edges": None},
        "time.end": 0.2e12,
        "initial.pressure": "1 + 30*(" + BALL.replace("x", "x/L").replace("z", "z/L") + ")",
        "initial.velocity": [0, 0, "r/L"],
        "constants.L": 1e12,
    }
    double = solve(case)
    far["mesh"]["edges"] = [(1e12 * double.mesh.edges(axis)).tolist() for axis in range(2)]
    single = solve(case | {"mesh": far.pop("mesh")}, far)
    assert abs(single["density"] - double["density"]).mean() < 1e-3
    assert np.ptp(single.history["total_energy"]) < 1e-5 * single.history["total_energy"][0]
