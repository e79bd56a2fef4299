"""`Snapshot.surface`, against exact flows, the divergence theorem and what a run conserves."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import adersd
from adersd.io.snapshot import write_checkpoint, write_snapshot
from adersd.post import OutputError, evaluate
from tests.post import curved
from tests.post.states import box, write, write_fine, write_start
from tests.solving import CASES, gas, observed_order

COUETTE = CASES / "couette.toml"
CP, HEATING = 3.5, 0.72 * 4 / 7  # of that case
HEAT = {
    "y_lower": 0.05 * CP / 0.72 * (HEATING + 0.1),
    "y_upper": 0.05 * CP / 0.72 * (HEATING - 0.1),
}
VISCOUS = "[physics]\ngamma = 1.4\nviscosity = 0.3\nprandtl = 0.7\n"
BLOCK = "0.25 < x < 0.75 and 0.25 < y < 0.5"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


def force(surface, axis):
    stress = surface["pressure"] * surface[f"normal_{axis}"] + surface.get(f"shear_{axis}", 0)
    return stress @ surface["area"]


def couette_errors(snapshot):
    lower, upper = snapshot.surface("y_lower"), snapshot.surface("y_upper")
    return np.array(
        [
            abs(np.array([lower["shear_x"] - 0.1, upper["shear_x"] + 0.1])).max(),
            max(abs(snapshot.surface(side)["heat_flux"] - HEAT[side]).max() for side in HEAT),
            abs(np.array([lower["velocity_x"], upper["velocity_x"] - 2])).max(),
        ]
    )


@pytest.mark.parametrize(("order", "spacing"), [(2, 1), (3, "1 + y"), (4, 1), (4, "1 + y"), (5, 1)])
def test_couettes_shear_and_heat_flux_converge(path, order, spacing):
    changes = {"scheme.order": order, "mesh.spacing": [1, spacing]}
    errors = [
        couette_errors(write_start(path, COUETTE, changes | {"mesh.elements": [1, count]}))
        for count in (16, 32)
    ]
    assert (observed_order(*errors) > order - np.array([1.2, 1.2, 0.2])).all()


def test_a_side_has_an_entry_for_each_subcell(path):
    snapshot = write_start(path, COUETTE)
    wall = snapshot.surface("y_upper")
    geometry = "x", "y", "area", "normal_x", "normal_y"
    assert set(wall) == {*geometry, *snapshot.fields, "shear_x", "shear_y", "heat_flux"}
    assert_array_equal(wall["x"], snapshot["x"])
    assert_allclose(wall["area"], np.diff(snapshot["x_face"]))
    assert_array_equal([wall["y"], wall["normal_x"], wall["normal_y"]], [[1] * 8, [0] * 8, [1] * 8])


BLAST = {"initial.pressure": "where(abs(x - 0.5) < 0.13, 10, 1)", "mesh.elements": [8, 8]}


@pytest.mark.parametrize(
    "changes", [{}, BLAST | {"mesh.solid": BLOCK, "boundary.solid": "no_slip"}]
)
def test_a_run_loses_the_momentum_and_the_energy_that_its_walls_take(changes):
    """The mesh is too coarse for the flow, so only the scheme's own gradients would do."""
    walls = {"y_lower": {"type": "no_slip", "temperature": 1.1}, "y_upper": "no_slip"}
    case = gas([1, 4], 1, {"x": "periodic"} | walls, velocity=[0.2, 0])
    simulation, rates = adersd.Simulation(case, changes | {"physics.viscosity": 0.005}), []
    for time in 0.15, 0.1501:
        simulation.advance(time)
        found = list(map(simulation.snapshot().surface, [*walls, *["solid"] * bool(changes)]))
        rates.append(np.sum([(force(s, "x"), s["heat_flux"] @ s["area"]) for s in found], axis=0))
    history = simulation.history
    lost = [-np.diff(history[name])[-1] / 1e-4 for name in ("total_momentum_x", "total_energy")]
    assert_allclose(np.mean(rates, axis=0), lost, rtol=0.02)


def test_couettes_steady_state_has_the_exact_fluxes():
    errors = []
    for count in 3, 6:
        simulation = adersd.Simulation(COUETTE, {"mesh.elements": [1, count]}, quiet=True)
        simulation.advance(10)
        errors.append(couette_errors(simulation.snapshot()))
    assert (observed_order(*errors) > 3.5).all()
    assert errors[1][:2].max() < 1e-5


# Fields that have the symmetries of each mesh, in Cartesian components.
def flow_on(shape):
    def general(x, y, z):
        return np.array([np.sin(x + y - z), np.cos(x - y + z), np.sin(x - y), 2 + x * y + z * z])

    def plane(x, y, z):
        return general(x, y * (shape != "line"), 0 * z)

    def about_axis(x, y, z):
        s, z = x * x + y * y, z * (shape != "rod")
        out, spin = np.cos(s + z), np.exp(z - s)
        return np.array([out * x - spin * y, out * y + spin * x, np.sin(z + s), 2 + s + np.sin(z)])

    def radial(x, y, z):
        s = x * x + y * y + z * z
        return np.array([*(np.cos(s) * np.array([x, y, z])), 2 + np.sin(s)])

    others = dict.fromkeys(["line", "plate", "disc"], plane) | {"ball": radial}
    return (dict.fromkeys(["rod", "can", "shell"], about_axis) | others).get(shape, general)


def write_viscous(path, mesh, flow, **options):
    def state(*point):
        velocity = curved.components(mesh, point, lambda *at: flow(*at)[:3])
        density = 1 + 0.1 * np.sin(point[0]) ** 2
        pressure = density * flow(*curved.frame(mesh, point)[0])[3]
        energy = pressure / 0.4 + 0.5 * density * (velocity**2).sum(axis=0)
        return np.array([density, *(density * velocity), energy])

    return curved.write_state(path, mesh, state, case=VISCOUS, **options)


def exact_on(mesh, flow, axis, end):
    """Average over the faces of a side, with differences and areas in Cartesian coordinates."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    faces, along = [mesh.faces(k) for k in range(mesh.dimension)], range(mesh.dimension)
    lines = [f[:-1, None] + np.diff(f)[:, None] * (1 + nodes) / 2 for f in faces]
    rules = [np.diff(f)[:, None] * weights / 2 for f in faces]
    lines[axis], rules[axis] = np.array([[mesh.end(axis, end)]]), np.ones((1, 1))
    point = np.meshgrid(*lines[::-1], indexing="ij")[::-1]
    place, units = curved.frame(mesh, point)
    scales = {"theta": point[0], "phi": np.hypot(*place[:2])}
    area = np.prod(np.meshgrid(*rules[::-1], indexing="ij"), axis=0)
    for k, name in enumerate(mesh.system.axes):
        whole = 1 if k in along else {"theta": 2, "phi": 2 * np.pi}.get(name, 1)
        area = area * (scales.get(name, 1) * whole if k != axis else 1)
    steps = 1e-5 * np.eye(3).reshape(3, 3, *[1] * mesh.dimension)
    slopes = np.array([flow(*place + step) - flow(*place - step) for step in steps]) / 2e-5
    normal, gradient = (2 * end - 1) * units[axis], slopes[:, :3]
    strain = ((gradient + gradient.swapaxes(0, 1)) * normal).sum(axis=1)
    shear = -0.3 * (strain - 2 / 3 * gradient.trace() * normal)
    found = {f"shear_{n}": (shear * u).sum(0) for n, u in zip(mesh.system.axes, units, strict=True)}
    found["heat_flux"] = -0.3 * CP / 0.7 * (slopes[:, 3] * normal).sum(axis=0)
    found["pressure"] = (1 + 0.1 * np.sin(point[0]) ** 2) * flow(*place)[3]

    def total(values):
        split = [size for line in lines[::-1] for size in line.shape]
        return values.reshape(split).sum(axis=tuple(range(1, len(split), 2))).ravel()

    return {name: total(v * area) / total(area) for name, v in found.items()} | {
        "area": total(area)
    }


def errors_on_sides(snapshot, flow):
    mesh = snapshot._mesh
    for axis, end in mesh.sides:
        found = snapshot.surface(f"{mesh.axes[axis]}_{('lower', 'upper')[end]}")
        if mesh.is_singular((axis, end)):
            assert not any(found[name].any() for name in ("area", "shear_r", "heat_flux"))
            assert np.isfinite(list(found.values())).all()
            continue
        exact = exact_on(mesh, flow, axis, end)
        assert_allclose(found["area"], exact.pop("area"), rtol=1e-9)
        yield max(abs(found[name] - values).max() for name, values in exact.items())


@pytest.mark.parametrize("shape", curved.SHAPES)
@pytest.mark.parametrize("writer", [write_snapshot, write_checkpoint])
def test_every_side_of_every_mesh_has_the_cartesian_stress(path, shape, writer):
    is_3d = len(curved.SHAPES[shape][1]) == 3
    mesh = curved.mesh_of(shape, *((2, 7) if is_3d else (5, 8)))
    snapshot = write_viscous(path, mesh, flow_on(shape), writer=writer)
    assert max(errors_on_sides(snapshot, flow_on(shape))) < 2e-4


@pytest.mark.parametrize("shape", ["line", "plate", "can", "shell"])
def test_fine_cells_converge_at_first_order(path, shape):
    errors = []
    for count in 4, 8:
        mesh = curved.mesh_of(shape, count, 3)
        marked = np.indices(mesh.elements[::-1]).sum(axis=0) % 3 != 2
        marked.flat[-1] = True
        snapshot = write_viscous(path, mesh, flow_on(shape), marked=marked)
        errors.append(max(errors_on_sides(snapshot, flow_on(shape))))
    assert observed_order(*errors) > 0.8
    assert errors[1] < 0.1


def test_a_troubled_element_gives_its_fine_cells(path):
    def jump(x, y):
        return np.stack([1 + 0 * x, 0 * x, 0 * x, np.where(y < 0.1, 9 + x, 1)])

    snapshot = write_fine(path, box((2, 2), 2), jump)
    assert snapshot["pressure"].max() < 7
    assert_allclose(snapshot.surface("y_lower")["pressure"], 9 + snapshot["x"])


def test_a_polynomial_that_is_negative_on_the_wall_gives_way_to_its_subcell(path):
    snapshot = write(path, box((1,), 2), lambda x: np.stack([x + 0.9, 0 * x, 1 + 0 * x]))
    assert_allclose(snapshot.surface("x_lower")["density"], [0.4])
    assert_allclose(snapshot.surface("x_upper")["density"], [1.9])


def test_troubled_subcells_use_the_walls_values(path):
    shear, heat, velocity = couette_errors(write_start(path, COUETTE, troubled=1))
    assert (shear < 1e-3, heat < 2e-3, velocity) == (True, True, 0)


@pytest.mark.parametrize("elements", [[8], [8, 3]])
def test_taylor_couettes_torque(path, elements):
    sticky = {"type": "no_slip", "velocity": [0, 1]}
    case = gas(elements, 1, {"r_lower": sticky, "r_upper": "no_slip"})
    case["initial"]["velocity"] = [0, "(4/r - r) / 3"]
    case["mesh"] |= {"lower": [1, 0][: len(elements)], "upper": [2, "2*pi"][: len(elements)]}
    case["boundary"] |= {"phi": "periodic"} if elements[1:] else {}
    if not elements[1:]:
        sticky["velocity"].append(0)
        case["initial"]["velocity"].append(0)
    changes = {"mesh.coordinates": "polar", "physics.viscosity": 0.1, "scheme.order": 6}
    snapshot = write_start(path, case, changes)
    for side, sign in ("r_lower", -1), ("r_upper", 1):
        wall = snapshot.surface(side)
        torque = (wall["r"] * wall["shear_phi"]) @ wall["area"]
        assert torque == pytest.approx(sign * 4 * np.pi * 0.1 * 4 / 3, rel=1e-5)


def test_each_part_of_a_side_has_its_own_condition(path):
    parts = [
        {"type": "wall", "where": "x < 0.25"},
        {"type": "no_slip", "where": "x < 0.5"},
        {"type": "no_slip", "where": "x < 0.75", "temperature": "1"},
        {"type": "outflow"},
    ]
    case = gas([4, 2], 1, "wall", velocity=["y", 0], pressure="1 + y")
    changes = {"physics.viscosity": 2, "boundary.y_lower": parts}
    wall = write_start(path, case, changes).surface("y_lower")
    assert_allclose(wall["shear_x"], np.repeat([0, 2, 2, 2], 4), atol=1e-9)
    assert_allclose(wall["heat_flux"], np.repeat([0, 0, 1, 1], 4) * 2 * CP / 0.72, atol=1e-9)


def test_an_equilibriums_heat_crosses_a_wall_too(path):
    steady = {"density": 1, "pressure": "2 - y"}
    changes = {"physics.viscosity": 0.72, "physics.gravity": [0, -1], "equilibrium": steady}
    snapshot = write_start(path, gas([1, 2], 1, "no_slip", pressure="2 - y"), changes)
    assert_allclose(snapshot.surface("y_upper")["heat_flux"], CP)
    assert_allclose(snapshot.surface("y_lower")["pressure"], 2)


def test_unknown_types_and_keys_are_passed_over(path):
    def edit(text):
        text = re.sub("y_lower = .*", 'y_lower = { type = "novel", sponge = 2 }', text)
        return text.replace('"no_slip"', '"no_slip", sponge = 0.1') + "\n[novel]\nkey = 1\n"

    assert couette_errors(write_start(path, COUETTE, edit=edit)).max() < 2e-4


@pytest.mark.parametrize(
    ("solid", "sides", "volume", "length"),
    [
        (BLOCK, "wall", 0.125, 1.5),
        ("x < 0.25 and 0.25 < y < 0.75", "periodic", 0.125, 1.5),
        ("abs(x - 0.5) > 0.25 and 0.25 < y < 0.5", "periodic", 0.125, 1.5),
        ("0.25 < x < 0.75 and abs(x - y) < 0.1", "wall", 0.125, 2),
    ],
)
def test_a_body_is_buoyed_and_its_faces_follow_each_other(path, solid, sides, volume, length):
    case = gas([4, 4], 1, sides, pressure="9 - 3*y")
    body = write_start(path, case, {"mesh.solid": solid}).surface("solid")
    assert_allclose([force(body, "x"), force(body, "y")], [0, 3 * volume], atol=1e-13)
    assert body["area"].sum() == pytest.approx(length)
    steps = [(np.roll(body[axis], -1) - body[axis] + 0.5) % 1 - 0.5 for axis in "xy"]
    assert (np.hypot(*steps) < 0.1).all()
    assert (steps[1] * body["normal_x"] >= steps[0] * body["normal_y"]).all()  # clockwise


def test_the_force_on_a_body_is_of_high_order_and_excerpts_change_nothing(path, monkeypatch):
    case = gas([4, 4, 4], 1, "wall", pressure="1 + x^3 * y^2 * z^3", velocity=[0, "z^2", 0])
    changes = {"mesh.solid": f"{BLOCK} and 0.5 < z < 0.75", "scheme.order": 5}
    snapshot = write_start(path, case, changes)
    body = snapshot.surface("solid")
    exact = (0.75**3 - 0.25**3) * (0.5**3 - 0.25**3) / 3 * (0.75**4 - 0.5**4) / 4
    assert force(body, "x") == pytest.approx(-exact, rel=1e-10)
    monkeypatch.setattr(evaluate, "EXCERPT_POINTS", 1)
    assert_allclose(list(snapshot.surface("solid").values()), list(body.values()), atol=1e-13)


def test_a_solid_hides_a_part_of_a_side_and_has_no_face_there(path):
    changes = {"mesh.solid": "x > 0.5 and y < 0.25", "physics.viscosity": "where(y < 0.25, 1, 2)"}
    case = gas([4, 4], 1, "wall", velocity=["y - 0.25", 0])
    snapshot = write_start(path, case, changes | {"boundary.solid": "no_slip"})
    assert_array_equal(snapshot.surface("y_lower")["x"], snapshot["x"][:8])
    step = snapshot.surface("solid")
    assert_array_equal(step["normal_y"], [0] * 4 + [-1] * 8)
    assert_allclose(step["shear_x"][4:], 2)


@pytest.mark.parametrize(
    ("changes", "viscosity"),
    [
        ({"physics.viscosity": "a * (1 + x)", "constants": {"a": "gamma / 2"}}, "0.7 * (1 + x)"),
        ({"physics.viscosity": "hot^1.5", "constants": {"hot": "temperature"}}, "2**1.5"),
        ({"physics.viscosity": "0.1 * density * pressure"}, "0.8"),
        ({"physics.viscosity": "temperature", "constants": {"temperature": "1 + x"}}, "1 + x"),
        ({"physics.viscosity": "2 * viscosity", "constants": {"viscosity": "x"}}, "2 * x"),
        ({"physics.viscosity": 3, "physics.scalars": ["dye"], "initial.dye": 1}, "3"),
        (
            {"physics.viscosity": 3, "physics.equations": "mhd", "initial.magnetic": [1, "y", 2]},
            "3",
        ),
    ],
)
@pytest.mark.parametrize("writer", [write_snapshot, write_checkpoint])
def test_the_viscosity_is_that_of_the_case(path, changes, viscosity, writer):
    case = gas([2, 2], 1, "outflow", density=2, velocity=["y", 0, "-2*y"], pressure="4 + 6*y")
    wall = write_start(
        path, case, changes | {"physics.prandtl": 0.5, "physics.gamma": 1.4}, writer
    ).surface("y_lower")
    expected = adersd.case.read_case(case).scope.expression(viscosity)([wall["x"]])
    found = [wall["shear_x"], wall["shear_z"] / -2, wall["heat_flux"] / (6 * CP)]
    assert_allclose(found, [expected] * 3, rtol=1e-9)


def test_a_data_file_matters_only_if_the_viscosity_uses_it(path, tmp_path):
    for name in "used", "other":
        (tmp_path / f"{name}.csv").write_text("0,1\n1,3\n")
    data = {name: str(tmp_path / f"{name}.csv") for name in ("used", "other")}
    case = gas([2, 2], 1, "outflow", velocity=["y", 0], density="other(0)")
    snapshot = write_start(path, case, {"data": data, "physics.viscosity": "used(x)"})
    (tmp_path / "other.csv").unlink()
    assert_allclose(snapshot.surface("y_lower")["shear_x"], 1 + 2 * snapshot["x"])
    (tmp_path / "used.csv").write_text("0,1\n1,4\n")
    with pytest.warns(UserWarning, match="no shear or heat_flux: data.used: has other values"):
        assert "shear_x" not in snapshot.surface("y_lower")
    (tmp_path / "used.csv").unlink()
    with pytest.warns(UserWarning, match="there is no file .*used.csv"):
        assert_allclose(snapshot.surface("y_lower")["pressure"], 1)


@pytest.mark.parametrize(("key", "left"), [("viscosity", set()), ("prandtl", {"shear_x"})])
def test_a_python_function_is_named_and_the_rest_is_given(path, key, left):
    changes = {"physics.viscosity": 1, f"physics.{key}": lambda x: 1 + x}
    snapshot = write_start(path, gas([2], 1, "wall"), changes)
    with pytest.warns(UserWarning, match=f"heat_flux: physics.{key} was given in Python"):
        wall = snapshot.surface("x_upper")
    assert set(wall) == {"x", "area", "normal_x", *snapshot.fields, *left}


def test_a_wall_that_was_given_in_python_leaves_the_flows_own_gradients(path):
    changes = {"boundary.y_upper.velocity": [lambda x: 2 + 0 * x, 0]}
    assert couette_errors(write_start(path, COUETTE, changes)).max() < 2e-4


def test_a_users_code_is_not_run_and_its_names_keep_their_meaning(path, tmp_path):
    (model := tmp_path / "model.py").write_text(
        "import adersd\n"
        "class Duct(adersd.Equations):\n"
        "    conserved = ('area',)\n"
        "    def flux(self, state): return state\n"
        "    def max_speed(self, state): return 1.0\n"
    )
    case = gas([2], 1, "outflow") | {"initial": {"area": "3 + x"}}
    write_start(path, case, {"physics.equations": f"{model}:Duct"})
    model.write_text("raise SystemExit")
    wall = adersd.load(path).surface("x_upper")
    assert_allclose([wall["area"], wall["surface_area"]], [[4], [1]])


class Heated(adersd.Euler):
    power: float = 3.0


class Sticky(adersd.Euler):
    viscosity: float = 1.0


def test_a_users_gas_has_a_shear_unless_its_viscosity_is_its_own(path):
    case = gas([1, 1], 1, "outflow", velocity=["y", 0])
    snapshot = write_start(
        path, case, {"physics.equations": Heated, "physics.viscosity": "power*x"}
    )
    assert_allclose(snapshot.surface("y_lower")["shear_x"], 3 * snapshot["x"])
    with pytest.warns(UserWarning, match="viscosity is a parameter of a class"):
        wall = write_start(path, case, {"physics.equations": Sticky}).surface("y_upper")
    assert "shear_x" not in wall
    assert_allclose(wall["velocity_x"], 1)


@pytest.mark.parametrize("folder", [".", "format_2", "format_3"])
def test_released_files_have_surfaces(folder):
    files = sorted((Path(__file__).parents[1] / "io/data" / folder).glob("*.h5"))
    assert len(files) == 2
    for snapshot in map(adersd.load, files):
        axes = snapshot._mesh.axes
        wall = snapshot.surface(f"{axes[0]}_upper")
        at_centres = snapshot.sample("pressure", *(wall[axis] for axis in axes))
        assert_allclose(wall["pressure"], at_centres, rtol=1e-2 if axes[1:] else 1e-12)


@pytest.mark.parametrize(
    ("side", "changes", "message"),
    [
        ("x_lower", {}, "x_lower is periodic, .*; the choices are y_lower, y_upper$"),
        ("y", {"mesh.solid": "abs(y - 0.5) < 0.2"}, "unknown side 'y'; .* y_upper, solid$"),
        ("solid", {}, "has no solids; the choices are y_lower, y_upper$"),
        ("y_lower", {"mesh.solid": "y < 0.2"}, "cover all of y_lower; the choices are y_upper, s"),
        ("top", {"boundary.y_lower": "periodic", "boundary.y_upper": "periodic"}, "are periodic"),
        (["y_lower"], {}, "unknown side"),
    ],
)
def test_a_side_that_is_no_surface_is_refused(path, side, changes, message):
    with pytest.raises(OutputError, match=message):
        write_start(path, COUETTE, changes).surface(side)
