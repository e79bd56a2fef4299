"""[output.fluxes] has the scheme's own fluxes, so they close the budgets."""

import numpy as np
import pytest

import adersd
from adersd import CaseError
from adersd.case import read_case
from tests.simulation.cases import history
from tests.solver.meshes import setups
from tests.solving import gas, observed_order

slow = pytest.mark.slow
BLAST = {"pressure": "1 + 30 * (hypot(x - 0.3, y - 0.4) < 0.25)", "velocity": [0.5, "-x"]}
STREAM = {"type": "state", "density": "1 + y", "velocity": [0.5, 0], "pressure": "1 + t"}
SIDES = {"x_lower": STREAM, "x_upper": "outflow", "y_lower": "wall", "y_upper": "outflow"}
BLOCK = {"mesh.solid": "abs(x - 0.65) < 0.2 and abs(y - 0.5) < 0.2 or x + y > 1.7"}


def advanced(case, overrides=None, threads=1):
    simulation = adersd.Simulation(case, overrides, threads=threads)
    simulation.advance()
    return simulation.history


def assert_budgets_close(case, overrides, names=None, tolerance=2e-14):
    """Each row's rates, through all sides and solids, make up what the totals lose."""
    read = read_case(case, overrides)
    axes = (axis for k, axis in enumerate(read.grid.axes) if not read.is_periodic(k))
    sides = [f"{axis}_{end}" for axis in axes for end in ("lower", "upper")]
    sides += ["solid"] * (read.grid.solid is not None)
    rows = advanced(case, overrides | {"output.fluxes": {side: side for side in sides}}, threads=2)
    assert rows["troubled_fraction"].any() == read.limiter.enabled
    for name in names or read.equations.conserved_names():
        left = np.diff(rows["t"]) * sum(rows[f"{side}_{name}"][1:] for side in sides)
        assert abs(left).max() > 1e-5
        size = max(abs(rows["total_energy"]))
        np.testing.assert_allclose(left, -np.diff(rows[f"total_{name}"]), 0, tolerance * size)


@pytest.mark.kernel
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"output.history_steps": 7},
        {"scheme.nodes": "legendre", "scheme.tolerance": 1e-4},
        {"limiter.enabled": False, "initial.pressure": "1 + x * y", "time.end": 0.02},
    ],
)
def test_the_budgets_close(keys):
    assert_budgets_close(gas([9, 7], 0.2, SIDES, **BLAST), BLOCK | keys)


def test_they_close_with_viscosity():
    heated = {"type": "no_slip", "temperature": 2, "velocity": [1, 0]}
    sides = SIDES | {"y_lower": heated, "solid": "no_slip"}
    assert_budgets_close(gas([9, 7], 0.1, sides, **BLAST), BLOCK | {"physics.viscosity": 3e-3})


def test_they_close_in_three_dimensions():
    case = gas([3, 4, 5], 0.1, "outflow", **BLAST | {"velocity": [0.5, "-x", "y * z"]})
    assert_budgets_close(case, {"initial.density": "1 + z * x"})


@pytest.mark.parametrize(
    ("mesh", "more", "physics"),
    [
        ("stretched", ["momentum_y"], {}),
        ("cylinder", ["momentum_z"], {}),
        pytest.param("ring", [], {"viscosity": 0.02}, marks=slow),
        pytest.param("shell", [], {"viscosity": 2e-3}, marks=slow),
    ],
)
def test_they_close_on_other_meshes(mesh, more, physics):
    case = setups.gas(mesh, 0.2, physics, pressure=f"1 + 30*({setups.BALL})")
    sides = {key: "outflow" if kind == "wall" else kind for key, kind in case["boundary"].items()}
    keys = {"boundary": sides, "mesh.solid": "hypot(x + 0.6, y - 0.7) < 0.5 or x > 1.2 and y < 0.3"}
    if mesh in ("cylinder", "shell"):
        keys["mesh.solid"] = "hypot(x - 1, z - 0.7) < 0.4"
    assert_budgets_close(case, keys, ["density", "energy", *more])


@pytest.mark.parametrize("jump", [0, 30])
def test_the_parts_of_a_side_add_up_and_each_has_its_own_area(jump):
    seam = 0.25 + 0.25 * 0.5  # between two subcells of one element
    parts = {"near": f"x < {seam}", "far": f"x > {seam}"}
    fluxes = {name: {"side": "y_lower", "where": where} for name, where in parts.items()}
    case = gas([4, 4], 1e-3, "wall", pressure=2, density=f"1 + {jump} * (y < 0.1)")
    rows = advanced(case, {"output.fluxes": fluxes | {"whole": "y_lower"}})
    assert rows["troubled_fraction"].any() == bool(jump)
    for name, length in ("near", seam), ("far", 1 - seam), ("whole", 1):
        assert rows[f"{name}_momentum_y"][1:] == pytest.approx(-2 * length, rel=1e-12)


def test_couette_flow_has_its_shear_and_its_heat_flux():
    """The wall at rest takes the stress mu U / h. The two walls share the heat that it makes."""
    errors = []
    for count in 2, 4:
        walls = {"type": "no_slip", "temperature": 1}
        sides = {"x": "periodic", "y_lower": walls, "y_upper": walls | {"velocity": [1, 0]}}
        keys = {"physics.viscosity": 0.2, "time.steady": 1e-9, "output.fluxes.wall": "y_lower"}
        rows = advanced(gas([1, count], 200, sides, velocity=["y", 0]), keys)
        errors.append(
            abs(np.array([rows["wall_momentum_x"][-1] - 0.2, rows["wall_energy"][-1] - 0.1]))
        )
    assert (errors[1] < 1e-6).all()
    assert (observed_order(*errors) > 3).all()


def test_with_an_equilibrium_a_solid_feels_its_buoyancy():
    air = {"density": "exp(-y)", "velocity": [0, 0], "pressure": "exp(-y)"}
    case = gas([4, 4], 0.05, "wall", **air) | {"equilibrium": air}
    keys = {"physics.gravity": [0, -1], "mesh.solid": "max(abs(x - 0.5), abs(y - 0.5)) < 0.25"}
    rows = advanced(case, keys | {"output.fluxes": {"body": "solid", "floor": "y_lower"}})
    displaced = 0.5 * (np.exp(-0.25) - np.exp(-0.75))
    assert rows["body_momentum_y"][1:] == pytest.approx(displaced, rel=1e-9)
    assert rows["floor_momentum_y"][1:] == pytest.approx(-1, rel=1e-9)


def test_an_interruption_between_two_rows_changes_no_bit(tmp_path):
    case = gas([9, 7], 0.1, SIDES, **BLAST)
    keys = BLOCK | {"output.fluxes.body": "solid", "output.history_steps": 5, "time.steady": 1e-9}
    keys |= {"output.plot": False, "output.checkpoint_steps": 7, "time.max_steps": 17}
    adersd.run(case, keys, output=tmp_path, quiet=True)
    whole = (tmp_path / "history.csv").read_bytes()
    (tmp_path / "checkpoint.previous.h5").replace(tmp_path / "checkpoint.h5")
    adersd.run(case, keys, output=tmp_path, quiet=True, resume=True)
    assert (tmp_path / "history.csv").read_bytes() == whole
    assert list(history(tmp_path)["step"]) == [0, 5, 10, 15, 17]
    with pytest.raises(CaseError, match=r"output.fluxes.*but was"):
        adersd.run(case, keys | {"output.fluxes.body": "x_lower"}, output=tmp_path, resume=True)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"output.fluxes.a": "x_lower"}, "fluxes.a.*x_lower is periodic"),
        ({"output.fluxes.a": "z_lower"}, 'fluxes.a.*must be one of "x_lower".*not "z_lower"'),
        ({"output.fluxes.a": "solid"}, "fluxes.a.*has no mesh.solid"),
        ({"output.fluxes.a": {"where": "x > 0"}}, "fluxes.a.side.*is missing"),
        ({"output.fluxes.a": {"side": "y_lower", "where": "x > 9"}}, "no face on y_lower at which"),
        ({"output.fluxes.a": {"side": "y_lower", "where": "x > t"}}, "where.*cannot depend on t"),
        ({"output.fluxes.total": "y_lower"}, "has a column total_density already"),
        ({"output.fluxes": {"a b": "y_lower"}}, "cannot name a column"),
        ({"output.fluxes.a": "y_lower", "output.integrals.a_energy": 1}, "column a_energy already"),
        ({"output.fluxes.a": "y_lower", "limiter.recipe": "paper"}, "not work with .output.fluxes"),
    ],
)
def test_mistakes_are_named(keys, complaint):
    with pytest.raises(CaseError, match=complaint):
        read_case(gas([4, 4], 1, {"x": "periodic", "y": "wall"}), keys)
