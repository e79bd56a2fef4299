import pickle
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd import Equations, stack
from adersd.case import CaseError, read_case
from adersd.case.expressions.intervals import enclosure
from adersd.physics.extension import layer_of
from adersd.physics.extensions.source import Source
from tests.case.meshes import BOXES, on, tables


def line(overrides=None, **mesh):
    case = tables("sphere") | {"mesh": mesh, "boundary": {"x": "wall"}}
    return read_case(case, overrides)


def edges(spacing, lower, upper, count):
    return line(elements=count, lower=lower, upper=upper, spacing=spacing).grid.edges(0)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(-20, 3), st.integers(1, 30), st.integers(2, 300))
def test_a_spacing_in_proportion_to_x_gives_logarithmic_edges(first, decades, count):
    ends = 10.0**first, 10.0 ** (first + decades)
    np.testing.assert_allclose(edges("x", *ends, count), np.geomspace(*ends, count + 1), 1e-13)


@pytest.mark.parametrize(
    ("spacing", "integral"),
    [
        ("x + 1e-6", lambda x: np.log1p(x / 1e-6)),
        ("1e-3 + abs(x - 0.3)", lambda x: np.sign(x - 0.3) * np.log1p(abs(x - 0.3) / 1e-3)),
        ("where(x < 0.37, 1, 2)", lambda x: np.minimum(x, 0.37) + np.maximum(x - 0.37, 0) / 2),
        (lambda x: 1 + x * x, np.arctan),
    ],
)
def test_each_element_holds_an_equal_share(spacing, integral):
    shares = np.diff(integral(edges(spacing, 0, 1, 37)))
    np.testing.assert_allclose(shares, shares.mean(), 1e-11)


def test_a_symmetric_spacing_gives_symmetric_edges():
    found = edges("0.01 + abs(x)", -3, 3, 24)
    assert np.array_equal(found, -found[::-1])


def test_even_edges_make_a_uniform_box():
    assert line(elements=7, lower=0, upper=1, spacing="3").grid.is_uniform_box
    assert line(elements=7, lower=0, upper=1, spacing="1 + 0*x").grid.is_uniform_box
    assert line(edges=[0, 0.1, 0.2, 0.3]).grid.is_uniform_box
    assert not line(edges=[0, 0.1, 0.2, 0.31]).grid.is_uniform_box


@pytest.mark.parametrize("box", BOXES)
def test_a_case_reads_back_as_it_is_written(box):
    case = on(box, stretched=True, velocity=[0, 0, "x"])
    for again in read_case(tomllib.loads(case.to_toml())), pickle.loads(pickle.dumps(case)):
        assert (again.grid, again.to_toml()) == (case.grid, case.to_toml())
    given_edges = [case.grid.edges(axis) for axis in range(case.dimension)]
    listed = read_case(case, {"mesh.edges": given_edges})
    assert read_case(tomllib.loads(listed.to_toml())).grid == case.grid


def test_overrides_refine_or_respace_given_edges():
    def changed(overrides):
        return line(overrides, edges=[1, 2, 8]).grid.edges(0)

    assert list(changed({"mesh.elements": 4})) == [1, 1.5, 2, 5, 8]
    np.testing.assert_allclose(changed({"mesh.elements": 3, "mesh.spacing": "x"}), [1, 2, 4, 8])
    assert list(changed({"mesh.elements": 2, "mesh.lower": 0, "mesh.upper": 2})) == [0, 1, 2]
    with pytest.raises(CaseError, match=r"mesh\.elements must be a multiple"):
        changed({"mesh.elements": 5})
    with pytest.raises(CaseError, match=r"mesh\.upper cannot be set"):
        changed({"mesh.upper": 5})
    with pytest.raises(CaseError, match=r"takes the place of mesh\.elements"):
        line(edges=[1, 2, 8], elements=2)


@pytest.mark.parametrize(
    ("box", "changes", "message"),
    [
        ("sphere", {"mesh.lower": -0.1}, "mesh.lower.*radius r cannot be negative"),
        ("sphere", {"mesh.edges": [-1, 0, 2]}, "mesh.edges.*radius r cannot be negative"),
        ("shell", {"mesh.upper": [2, 180]}, "mesh.upper.*theta must lie from 0 to .pi., in rad"),
        ("shell", {"mesh.lower": [1, -0.1]}, "mesh.lower.*theta must lie"),
        ("disc", {"mesh.upper": [2, 6.3]}, "mesh.upper.*phi can span at most"),
        ("sphere", {"mesh.edges": [0, 2, 2, 3]}, "mesh.edges.*must rise.*along r 2 is followed"),
        ("sphere", {"mesh.edges": [1]}, "mesh.edges.*at least two"),
        ("sphere", {"mesh.edges": [0, 1, 1 + 1e-15]}, "mesh.edges.*too thin"),
        ("sphere", {"mesh.spacing": "r"}, "mesh.spacing.*must be positive.*is 0 at r = 0"),
        ("sphere", {"mesh.spacing": -1}, "mesh.spacing.*must be positive"),
        ("sphere", {"mesh.spacing": "(r^2 - 2)^2"}, "mesh.spacing.*must be positive.*r = 1.414"),
        ("sphere", {"mesh.spacing": "2 + random(1)"}, "mesh.spacing.*cannot use random"),
        ("sphere", {"mesh.spacing": "1 + t"}, "mesh.spacing.*not on t"),
        ("disc", {"mesh.spacing": [1, "r"]}, "along phi may depend on phi alone, not on r"),
        ("disc", {"boundary.r": "periodic"}, "boundary.r.*r cannot be periodic"),
        ("sphere", {"boundary.r": "periodic"}, "boundary.r.*r cannot be periodic"),
        ("wedge", {"boundary.theta": "periodic"}, "theta cannot be periodic"),
        ("disc", {"mesh.lower": [0, 0]}, "both the angle phi and its centre, r = 0"),
        ("shell", {"mesh.lower": [0, 0]}, "both the angle theta and its centre, r = 0"),
        ("wedge", {"mesh.upper": [2, "pi", 1]}, "angle phi and its centre, theta = 3.14"),
        ("wedge", {"mesh.coordinates": "cylindrical"}, 'mesh.coordinates.*use "polar"'),
        ("shell", {"mesh.coordinates": "sperical"}, 'did you mean "spherical"'),
        ("sphere", {"boundary.r_lower": "outflow"}, 'r_lower.*cannot be "outflow": r = 0'),
        ("shell", {"boundary.theta": "outflow"}, 'boundary.theta.*cannot be "outflow"'),
        ("shell", {"boundary.r": None}, "boundary.r.*is missing"),
        ("disc", {"boundary.x": "wall"}, "a polar mesh has no x axis, but r, phi"),
        ("plane", {"boundary.r": "wall"}, "no r axis.*mesh.coordinates"),
        ("sphere", {"limiter.recipe": "paper"}, '"paper" does not work on a spherical mesh'),
        ("plane", {"limiter.recipe": "paper", "mesh.spacing": ["1+x", 1]}, "on a stretched mesh"),
        ("sphere", {"exact.riemann": 1}, "exact.riemann.*plane jump"),
        ("sphere", {"constants.r": 1}, "constants.r.*an axis of the spherical mesh"),
        ("shell", {"physics.scalars": ["theta"]}, "theta has another meaning"),
        ("shell", {"initial.density": "phi"}, "uses phi, but the mesh is 2D"),
        ("shell", {"time.end": "theta"}, "depends on theta"),
        ("shell", {"output.probes": [[1, 4]]}, "theta = 4 is not inside"),
        ("shell", {"physics.gamma": "theta"}, "above 1.* at r = .*, theta = "),
        ("wedge", {"initial.velocity": [0, 0]}, "one entry per axis of the 3D mesh"),
    ],
)
def test_a_mistake_is_refused_by_name(box, changes, message):
    with pytest.raises(CaseError, match=message):
        on(box, changes=changes)


@pytest.mark.parametrize("typed", [3.1416, 3.14159, 3.14159265, np.float32(np.pi)])
def test_pi_may_be_typed_in_digits(typed):
    assert on("shell", changes={"mesh.upper": [2, typed]}).grid.upper[1] == np.pi


def test_an_angle_may_keep_just_off_the_pole():
    assert on("wedge", changes={"mesh.upper": [2, "pi - 1e-5", 1]}).grid.upper[1] == np.pi - 1e-5


def test_a_singular_side_needs_no_condition_and_an_axis_key_means_the_other():
    for boundary in {"r_upper": "outflow"}, {"r": "outflow"}, {"r": "outflow", "r_lower": "wall"}:
        case = on("sphere", changes={"boundary": boundary})
        assert [case.conditions(0, side)[0].type for side in (0, 1)] == ["axis", "outflow"]


def test_the_new_names_stay_free_on_a_cartesian_mesh():
    constants = {"r": "hypot(x, y)", "theta": 2, "phi": 3, "volume": 4}
    text = "r + theta*phi*volume"
    case = on("plane", changes={"constants": constants, "output.integrals.a": text}, density=text)
    assert case.integrals["a"]((3.0, 4.0)) == 29
    dyed = on("plane", changes={"physics.scalars": ["r", "volume"]}, r=1, volume=2)
    assert dyed.equations.primitive_names()[-2:] == ("r", "volume")
    assert case.initial_state[0]((3.0, 4.0)) == 29
    assert on("shell", changes={"constants.phi": 3}, density="phi").initial_state[0](()) == 3


@pytest.mark.parametrize(
    ("box", "cartesian"),
    [
        ("sphere", lambda r: (r, 0, 0)),
        ("cylinder", lambda r, z: (r, 0, z)),
        ("disc", lambda r, p: (r * np.cos(p), r * np.sin(p), 0)),
        ("shell", lambda r, t: (r * np.sin(t), 0, r * np.cos(t))),
        (
            "wedge",
            lambda r, t, p: (
                r * np.array([*np.sin(t) * np.array([np.cos(p), np.sin(p)]), np.cos(t)])
            ),
        ),
    ],
)
def test_expressions_functions_and_sources_know_the_cartesian_position(box, cartesian):
    text = "100 + r + x + 3*y + 7*z"
    case = on(
        box,
        changes={"source.energy": text},
        density=text,
        pressure=lambda z, y, r, x: 100 + r + x + 3 * y + 7 * z,
    )
    point = np.array([1.3, 0.7, 0.4])[: case.dimension]
    expected = pytest.approx(100 + 1.3 + np.dot([1, 3, 7], cartesian(*point)), 1e-15)
    density, *_, pressure = case.initial_state
    assert density(point) == expected
    assert pressure(point) == expected
    state = np.ones((case.dimension + 2, 1))
    assert layer_of(case.equations, Source).added_source(state, point[:, None], 0.0)[-1] == expected
    bounds = enclosure(density, point - 1e-3, point + 1e-3, 0.0)
    assert density(point) - 0.1 < bounds.low < density(point) < bounds.high < density(point) + 0.1


def test_a_function_with_other_names_gets_the_meshs_own_coordinates():
    assert on("shell", density=lambda a, b: a + 10 * b).initial_state[0]((1.0, 2.0)) == 21


@pytest.mark.parametrize(
    "changes",
    [
        {"initial.velocity": [0, 0, 0]},
        {"initial.velocity": lambda r: (0, 0, 0 * r)},
        {
            "initial": {
                "density": 1,
                "pressure": 1,
                "velocity_r": 0,
                "velocity_z": 0,
                "velocity_phi": 0,
            }
        },
        {"exact.velocity_phi": 0},
        {"equilibrium": {"density": 1, "pressure": 1, "velocity_phi": 0}},
        {"source.momentum": [0, 0, "r"]},
        {"source.momentum_phi": "r"},
        {"physics.gravity": [0, 0, 1]},
        {"physics.gravity": lambda r: (0, 0, r)},
        {"physics.viscosity": 1, "boundary.r_upper": {"type": "no_slip", "velocity": [0, 0, 1]}},
        {"boundary.r_upper": {"type": "state", "density": 1, "pressure": 1, "velocity": [0, 0, 1]}},
    ],
)
def test_one_third_entry_gives_every_vector_three(changes):
    case = on("cylinder", changes=changes)
    names = "density", "velocity_r", "velocity_z", "velocity_phi", "pressure"
    assert case.equations.primitive_names() == names
    assert [field((1.0, 0.5)) for field in case.initial_state] == [1, 0, 0, 0, 1]


def test_a_wall_may_turn_but_not_move_along_its_normal():
    wall = {"type": "no_slip", "velocity": [0, 1]}
    with pytest.raises(CaseError, match="the phi component must be 0"):
        on("disc", changes={"physics.viscosity": 1, "boundary.r": wall, "boundary.phi": wall})


class Unpacking(Equations):
    conserved, vectors = ("height", "flow"), ("flow",)

    def flux(self, state):
        height, along, across = state
        return stack(along, height, 0 * across)

    def max_speed(self, state):
        return 1 + 0 * state[0]


def test_a_class_with_a_fixed_layout_is_refused_three_components():
    def with_flow(flow):
        changes = {"physics.equations": Unpacking, "initial": {"height": 1, "flow": flow}}
        return on("plane", changes=changes)

    assert len(with_flow([0, 0]).initial_state) == 3
    with pytest.raises(CaseError, match="three entries, but the methods of Unpacking"):
        with_flow([0, 0, 0])
