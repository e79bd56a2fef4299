"""Reading mesh.map, the names that it gives, and what it refuses. Nothing here is compiled."""

import pickle
import re
import tomllib

import numpy as np
import pytest

from adersd import CaseError
from adersd.case import read_case
from adersd.mesh.shape.faults import first_kink
from tests.case.meshes import MAPS, mapped, on

VOLUMES = {"ring": 3 * np.pi, "ball": 28 / 3 * np.pi, "ramp": 2.5, "line": 2, "pipe": 1.5}
FOIL = {
    "constants": {"u": "1.1 * 8^xi * cos(eta) - 0.1", "v": "1.1 * 8^xi * sin(eta)"},
    "mesh.map": ["u + u / (u^2 + v^2)", "v - v / (u^2 + v^2)"],
}
HERE = np.array([0.5]), np.array([1.0])
THERE = np.sqrt(2) * np.array([np.cos(1), np.sin(1)])


def kink_in(case):
    return first_kink(case.grid, tuple(slice(0, count) for count in case.grid.shape))


@pytest.mark.parametrize("shape", VOLUMES)
def test_a_map_has_its_volume_and_survives_writing(shape):
    case = mapped(shape, 6 if shape != "pipe" else 2, 6)
    assert case.grid.fluid_volume == pytest.approx(VOLUMES[shape], 1e-7)
    for again in read_case(tomllib.loads(case.to_toml())), pickle.loads(pickle.dumps(case)):
        assert again.to_toml() == case.to_toml()
        assert np.array_equal(again.grid.volumes(), case.grid.volumes())


def test_expressions_know_both_kinds_of_coordinates():
    changes = {"constants.place": "x * y", "source.density": "place + eta"}
    case = mapped("ring", changes=changes, density="3 + place", pressure=lambda xi, y: 3 + xi * y)
    assert case.initial_state[0](HERE) == pytest.approx(3 + THERE.prod())
    assert case.initial_state[3](HERE) == pytest.approx(3 + 0.5 * THERE[1])
    state = np.ones((4, 1))
    assert case.equations.source(state, HERE, 0.0)[0] == pytest.approx(THERE.prod() + 1)
    as_in_a_kernel = *HERE, np.array([5.0]), np.array([7.0])
    assert case.equations.source(state, as_in_a_kernel, 0.0)[0] == 36


def test_a_python_function_is_a_map():
    def ring(s, angle):
        return 2**s * np.cos(angle), 2**s * np.sin(angle)

    for given in ring, [lambda eta, xi: 2**xi * np.cos(eta), "2^xi * sin(eta)"]:
        grid = mapped("ring", changes={"mesh.map": given}).grid
        np.testing.assert_allclose(grid.volumes(), mapped("ring").grid.volumes(), 1e-13)


def test_the_axis_needs_no_condition_and_pi_may_be_typed():
    case = mapped("ball", changes={"boundary": {"xi": "wall"}, "mesh.upper": [1, 3.1416]})
    assert [case.conditions(1, side)[0].type for side in (0, 1)] == ["axis", "axis"]
    assert case.equations.primitive_names()[1:3] == ("velocity_r", "velocity_z")


@pytest.mark.parametrize("kind", ["no_slip", "outflow"])
def test_the_part_of_a_side_that_lies_on_the_axis_must_be_a_mirror(kind):
    def cone(side):
        changes = {"mesh.map": ["xi + (1 - xi) * max(eta - 0.5, 0)", "eta"], "mesh.upper": [1, 1]}
        sides = {"xi_lower": side, "xi_upper": "wall", "eta": "outflow"}
        return mapped("ball", 4, 2, changes | {"boundary": sides, "physics.viscosity": 1})

    with pytest.raises(CaseError, match=f'xi_lower.*"{kind}" at r = 0, z = 0.0.*on the axis'):
        cone(kind)
    parts = cone([{"type": kind, "where": "z > 0.5"}, {"type": "wall"}]).boundary_parts()
    assert [p.condition.type for p in parts if p.name == "xi_lower"] == [kind, "wall"]


def test_xi_is_a_free_name_without_a_map():
    assert on("plane", changes={"constants.xi": 2}, density="xi").initial_state[0](()) == 2


def test_a_variable_called_eta_keeps_its_name():
    case = mapped("ring", changes={"physics.scalars": ["eta"], "source.density": "eta"}, eta="eta")
    assert case.initial_state[-1](HERE) == 1
    assert case.equations.source(np.array([[1.0, 0, 0, 1, 0.25]]).T, HERE, 0.0)[0] == 0.25


def wall(*velocity):
    return {"physics.viscosity": 1, "boundary.xi_lower": {"type": "no_slip", "velocity": velocity}}


def inlet(*direction):
    side = {"type": "inlet", "total_pressure": 2, "total_temperature": 1, "direction": direction}
    return {"boundary.xi_upper": side}


def bent(*formulas):
    return {"mesh.map": formulas}


@pytest.mark.parametrize(
    ("shape", "changes", "words"),
    [
        ("square", bent("xi", "eta / (xi - 0.5)^2"), r"finite, but gives x = 0.5, y = nan at xi ="),
        ("square", bent("xi", "eta + 0*log(abs(xi - 1/3) > 1e-9)"), "nan at xi = 0.333333"),
        ("square", bent("xi + 0.2*sin(2*pi*xi)", "eta"), r"folds the mesh at x = 0.5\d*, y = "),
        ("square", bent("xi + eta", "xi + eta"), "folds"),
        ("square", bent("xi", 1), "folds"),
        ("square", bent("xi - 0.55*xi*eta", "eta - 0.55*xi*eta"), r"folds .*eta = [01]"),
        ("ring", bent("xi*cos(eta)", "xi*sin(eta)"), r"without area at x = 0, y = 0 \(xi = 0,"),
        ("pipe", bent("xi*cos(eta)", "xi*sin(eta)", "zeta"), "without area at x = 0, y = 0, z ="),
        ("ball", {"mesh.upper": [1, 4]}, r"negative radius at r = -0"),
        ("ring", {"mesh.upper": [1, 6.28]}, r"close along the periodic axis eta.* 0.001\d* off"),
        ("fan", {"boundary.xi": "periodic"}, "repeat by one shift"),
        ("ball", bent("1 + xi", "eta") | {"boundary.xi": "periodic"}, "by 1 along r"),
        ("square", bent("x", "eta"), "cannot use them; write it in xi, eta"),
        ("square", bent("xi + t", "eta"), "cannot move"),
        ("square", bent("xi + random(1)", "eta"), "cannot use random"),
        ("square", {"mesh.map": "foil.xyz"}, 'given as { file = "foil.xyz" }'),
        ("square", bent("1e200 * xi", "eta"), "1e\\+200 across; choose units"),
        ("square", {"mesh.elements": [10**6] * 2, "output.probes": [[0, 0]]}, "at most"),
        ("square", bent("xi"), "one entry per axis"),
        ("square", bent("xi", "zeta"), "uses zeta, but the mesh is 2D"),
        ("square", {"mesh.map": lambda x, y: (x, y)}, r"must take \(xi, eta\)"),
        ("square", {"mesh.map": lambda xi, eta: 1 / 0}, "mesh.map.*ZeroDivisionError"),
        ("square", {"mesh.map": lambda xi, eta: xi}, "a value for each of the 2 axes"),
        ("square", {"mesh.coordinates": "polar"}, 'cannot be "polar"'),
        ("square", {"mesh.spacing": ["1 + x", 1]}, "xi alone"),
        ("square", {"constants.xi": 1}, "axis of the mapped mesh"),
        ("square", {"boundary.x": "wall"}, "a mapped mesh has no x axis, but xi, eta"),
        ("square", {"limiter.recipe": "paper"}, "does not work on a mapped mesh"),
        ("ball", {"boundary.eta": "outflow"}, "lies on the axis"),
        ("ball", {"exact.riemann": 1}, "plane jump"),
        ("ring", {"output.probes": [[1.5, 0], [0.5, 0]]}, r"\[1\].* x = 0.5, y = 0 is not inside"),
        ("ring", {"output.probes": [[-1.5, 0]], "mesh.solid": "x < 0"}, "inside mesh.solid"),
        ("ring", wall(0, 1), r"along its normal, but that component is (1|0.9\d*) at x ="),
        ("ring", inlet(-1, 0), r"inward normal is -0.\d+ at x = -"),
    ],
)
def test_a_mistake_is_named_once(shape, changes, words):
    with pytest.raises(CaseError, match=words) as refusal:
        mapped(shape, changes=changes)
    assert len(str(refusal.value).splitlines()) == 1


@pytest.mark.parametrize("changes", [wall("-y", "x*1 + 0*t"), inlet("y - x", "-y - x")])
@pytest.mark.parametrize("sign", ["", "-"])
def test_sides_are_judged_by_their_normals_in_either_handedness(changes, sign):
    case = mapped("ring", 4, 2, changes | bent("2^xi * cos(eta)", f"{sign}2^xi * sin(eta)"))
    assert (case.grid.volumes() > 0).all()


def test_a_solid_moves_along_each_of_its_faces():
    moving = {"type": "no_slip", "velocity": [1, 0]}
    changes = {"physics.viscosity": 1, "mesh.solid": "xi > 0.7", "boundary.solid": moving}
    (condition,) = mapped("ring", changes=changes).solid_conditions(0)
    found = [part(HERE)[0] for part in condition.parameters["velocity"]]
    assert found == pytest.approx(-np.sin(1) * np.array([-np.sin(1), np.cos(1)]))


@pytest.mark.parametrize(("elements", "order"), [([4, 8], 4), ([8, 16], 3), ([3, 9], 6)])
def test_a_cusp_is_no_fold_and_no_kink(elements, order):
    assert kink_in(mapped("ring", elements, order, FOIL)) is None


@pytest.mark.parametrize("shape", MAPS)
def test_a_smooth_map_or_a_corner_on_a_face_is_no_kink(shape):
    assert kink_in(mapped(shape, 3, 4)) is None


@pytest.mark.parametrize("count", [1, 4, 10, 100])
def test_a_kink_inside_an_element_is_found(count):
    axis, (xi, _) = kink_in(mapped("ramp", [count, 2]))
    assert (axis, xi) == (0, pytest.approx(1, abs=1e-3))


def test_a_jump_is_found_even_on_a_face():
    assert kink_in(mapped("square", changes=bent("sqrt(xi)", "eta"))) is None
    axis, (xi, _) = kink_in(mapped("square", changes=bent("xi", "eta + 0.05*(xi > 1/3)")))
    assert (axis, xi) == (0, pytest.approx(1 / 3, abs=1e-3))


def test_a_slight_kink_is_found_on_a_bend():
    radius = "(1 + xi + 0.02*abs(eta - 2))"
    changes = bent(f"{radius} * cos(eta)", f"{radius} * sin(eta)") | {"boundary.eta": "wall"}
    axis, (_, eta) = kink_in(mapped("ring", [2, 8], changes=changes))
    assert (axis, eta) == (1, pytest.approx(2, abs=1e-3))


def test_an_array_lies_on_the_physical_box(tmp_path):
    x, y = np.linspace(-2, 2, 9), np.linspace(-3, 3, 13)
    np.savez(tmp_path / "f.npz", f=9 + x + 2 * y[:, None], x=x, y=y)
    np.save(tmp_path / "g.npy", 9 + np.tile(0.5 * (x[1:] + x[:-1]), (8, 1)))
    data = {"data.f": tmp_path / "f.npz", "data.g": tmp_path / "g.npy"}
    case = mapped("ring", changes=data, density="f(x, y)", pressure="g(x, y)")
    assert case.initial_state[0](HERE) == pytest.approx(9 + THERE @ [1, 2])
    assert case.initial_state[3](HERE) == pytest.approx(9 + THERE[0])
    with pytest.raises(CaseError, match=re.escape("cannot use random, or an array of [data]")):
        mapped("ring", changes=data | bent("f(xi, eta)", "eta"))
