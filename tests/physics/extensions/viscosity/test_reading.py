"""The keys of viscous cases, and what is refused. Nothing here runs the solver."""

import numpy as np
import pytest
import tomli
from hypothesis import given, settings
from hypothesis import strategies as st

import adersd
from adersd.case import CaseError, read_case
from adersd.case.expressions.functions import FUNCTIONS
from adersd.cli import main
from adersd.jit import dual
from adersd.jit.backend import values
from adersd.jit.language import fma
from adersd.physics.traits import is_diffusive
from tests.solving import CASES, gas

VISCOUS = {"physics.viscosity": 0.1}


def wall(**keys):
    return VISCOUS | {"boundary.y": {"type": "no_slip", **keys}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"physics.viscosity": -1}, "physics.viscosity.*must not be negative"),
        ({"physics.viscosity": "1 + t*density"}, "physics.viscosity.*not on t"),
        (VISCOUS | {"physics.prandtl": 0}, "physics.prandtl.*above 0"),
        ({"physics.diffusivity": -1}, "physics.diffusivity.*must not be negative"),
        ({"physics.diffusivity": 1}, "physics.diffusivity.*physics.scalars, but there are none"),
        (VISCOUS | {"physics.equations": "burgers"}, "physics.viscosity.*is for a gas"),
        (VISCOUS | {"limiter.recipe": "paper"}, "limiter.recipe.*does not work with viscosity"),
        ({"boundary.y": "no_slip"}, "boundary.y.*no_slip needs a viscous gas"),
        (wall() | {"physics.viscosity": 0}, "boundary.y.*no_slip needs a viscous gas"),
        (wall(velocity=[0, 1]), "boundary.y.velocity.*cannot move along its normal"),
        (wall(velocity=[0, "sin(t)"]), "boundary.y.velocity.*cannot move along its normal"),
        (wall(temperature=0), "boundary.y.temperature.*must be positive"),
        (wall(density=1), "boundary.y.density.*its keys are velocity and temperature"),
        (wall(type="wall", temperature=1), 'boundary.y.temperature.*use type = "no_slip"'),
    ],
)
def test_mistakes_are_refused_by_name(changes, message):
    with pytest.raises(CaseError, match=message):
        read_case(gas([4, 4], 1), changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"physics.viscosity": "temperature - 2"}, "physics.viscosity.*negative.*initial state"),
        (wall(temperature="x - 0.5"), "boundary.y_lower.*temperature = -0.4"),
    ],
)
def test_mistakes_that_show_on_the_mesh_are_refused_too(changes, message):
    with pytest.raises(CaseError, match=message):
        adersd.Simulation(gas([4, 4], 1), changes)


def test_a_resolved_case_reads_as_itself():
    changes = wall(velocity=["sin(t)", 0], temperature=2) | {"physics.viscosity": "temperature^0.7"}
    text = read_case(gas([4, 4], 1), changes).to_toml()
    assert read_case(tomli.loads(text)).to_toml() == text
    assert tomli.loads(text)["physics"]["prandtl"] == 0.72


def test_the_new_names_leave_released_cases_their_meaning():
    class Mine(adersd.Euler):
        viscosity: float = 3.0
        max_diffusivity: float = 1.0

    case = read_case(gas([4], 1), {"physics.equations": Mine, "physics.viscosity": 5})
    assert (case.equations.viscosity, is_diffusive(case.equations)) == (5, False)
    constants = {"viscosity": 2, "prandtl": 3, "temperature": 4}
    plain = read_case(gas([4], 1) | {"constants": constants})
    assert tomli.loads(plain.to_toml())["physics"].keys() == {"equations", "gamma", "riemann"}
    viscous = read_case(plain, {"physics.viscosity": "viscosity * temperature"}).equations
    assert (viscous.viscosity, viscous.prandtl) == (8, 0.72)


def test_a_variable_that_is_named_like_a_walls_key_keeps_its_meaning():
    class Heat(adersd.Burgers):
        conserved = ("Temperature",)

    case = gas([4], 1, {"x": {"type": "state", "temperature": 2}}) | {"initial": {"temperature": 1}}
    (condition,) = read_case(case, {"physics.equations": Heat}).conditions(0, 0)
    assert condition.state[0].source == 2


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({}, "viscous_flux needs a method max_diffusivity"),
        ({"max_diffusivity": lambda self, state: state}, "max_diffusivity must return one value"),
        ({"max_diffusivity": lambda self, state: -1.0}, "max_diffusivity is negative"),
    ],
)
def test_a_mistake_in_a_users_viscous_methods_is_named(methods, message):
    flux = {"viscous_flux": lambda self, state, gradient: gradient[0], "__module__": __name__}
    case = gas([4], 1) | {"initial": {"u": 1}}
    with pytest.raises(CaseError, match=message):
        adersd.Simulation(
            case, {"physics.equations": type("Own", (adersd.Burgers,), flux | methods)}
        )


@pytest.mark.parametrize(("viscosity", "says"), [(1, True), (1e-5, False)])
def test_check_says_when_viscosity_sets_the_step(capsys, viscosity, says):
    main([str(CASES / "couette.toml"), "--check", "--set", f"physics.viscosity={viscosity}"])
    assert ("set by viscosity" in capsys.readouterr().out) == says


@settings(max_examples=20, derandomize=True)
@given(st.lists(st.floats(0.1, 0.9), min_size=3, max_size=3, unique_by=lambda x: round(20 * x)))
def test_the_chain_rule_agrees_with_differences(point):
    for name in (*dual._PARTIALS, "minimum", "maximum"):
        function = {"fma": fma, "erf": FUNCTIONS["erf"][0]}.get(name) or getattr(np, name)
        at = np.array(point[: len(dual._PARTIALS.get(name, "ab"))])
        change = np.array([1.0, -0.5, 2.0][: len(at)])
        (found,) = dual.linearised(lambda x, f=function: [f(*x)], at.tolist(), change.tolist())
        wanted = (function(*(at + 1e-7 * change)) - function(*(at - 1e-7 * change))) / 2e-7
        assert found == pytest.approx(wanted, rel=1e-6, abs=1e-8), name


def test_the_chain_rule_knows_every_operation_of_a_kernel_that_is_not_flat():
    flat = {"floor", "ceil", "sign", "isfinite", "isnan", "zeros_like", "ones_like", "remainder"}
    others = values._OPERATIONS.keys() - dual._PARTIALS.keys() - dual._CHOICES.keys() - flat
    tests = "less", "greater", "equal", "not_equal", "logical", "bitwise", "invert"
    assert [name for name in others if not name.startswith(tests)] == []
