"""`temperature` as a field, and constants that use the state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adersd
from adersd.case import read_case
from adersd.physics.extension import layer_of
from adersd.physics.extensions.viscosity import Viscosity
from tests.simulation.cases import gas

CHAIN = {"loss": "heat * density * (1 + x)", "heat": "0.5 * temperature"}


def test_a_rate_may_be_a_constant():
    case = gas((2,), dye=0) | {"constants": CHAIN | {"tint": "dye * mach"}}
    changes = {"physics.scalars": ["dye"], "source": {"energy": "-loss", "dye": "tint"}}
    system = read_case(case, changes).equations
    state = system.to_conserved(np.array([[1.4], [3.0], [4.0], [0.2]]))
    assert_allclose(system.source(state, np.array([[0.5]]), 0.0)[:, 0], [0, 0, -3, 0.3])


def test_a_viscosity_may_be_a_constant():
    constants = {"mu": "1e-3 * hot", "hot": "temperature^2"}
    case = read_case(gas((2,)) | {"constants": constants}, {"physics.viscosity": "mu"})
    assert layer_of(case.equations, Viscosity).coefficient_at(1.0, 3.0, 3.0) == pytest.approx(9e-3)


@pytest.mark.parametrize("key", ["initial.pressure", "physics.gamma", "time.end", "mesh.solid"])
def test_such_a_constant_is_refused_where_there_is_no_state(key):
    with pytest.raises(adersd.CaseError, match=f"{key}.*heat depends on the field temperature"):
        read_case(gas((2,)) | {"constants": CHAIN}, {key: "heat"})


def test_a_misspelt_field_is_found_in_its_constant():
    with pytest.raises(adersd.CaseError, match=r"constants\.heat.*did you mean temperature"):
        read_case(gas((2,)) | {"constants": {"heat": "temperatur"}})


@pytest.mark.parametrize(
    ("constants", "expected"), [({}, 1.5), ({"temperature": 7}, 7), ({"temperature": "4 * x"}, 2)]
)
def test_temperature_is_a_field_unless_the_case_has_its_own(constants, expected):
    case = gas((4,), density=2, pressure=3) | {
        "constants": constants | {"twice": "2 * temperature"}
    }
    changes = {"output.integrals": {"one": "temperature", "two": "twice"}}
    simulation = adersd.Simulation(case, changes, quiet=True)
    assert_allclose(
        [simulation.history[name][0] for name in ("one", "two")], [expected, 2 * expected]
    )
    assert_allclose(simulation.snapshot()["temperature"], 1.5)
