"""One entry in the table of extensions gives a new extension its key in [physics]."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adersd.case import CaseError, rules
from adersd.case.tables.extensions import KEYS, ExtensionKey
from adersd.case.tables.medium import may_vary
from adersd.jit.language import stack
from adersd.physics.extension import Extension, layers
from adersd.physics.extensions.viscosity import is_gas
from adersd.physics.traits import has_source
from adersd.solver.solved import SolvedCase
from tests.case.samples import tube


class Friction(Extension):
    friction: float

    def added_source(self, state, position, time):
        return stack(0.0, -self.friction * state[1], [0.0] * (len(state) - 2))


@pytest.fixture(autouse=True)
def with_friction(monkeypatch):
    key = ExtensionKey(may_vary(rules.not_negative()), "A rate.", is_gas, "a gas", wrap=Friction)
    monkeypatch.setitem(KEYS, "friction", key)


def test_the_table_orders_the_layers():
    physics = {"friction": 2, "diffusivity": 0.1, "scalars": ["dye"], "viscosity": 0.1}
    case = tube({f"physics.{key}": value for key, value in physics.items()} | {"initial.dye": 0})
    names = [type(layer).__name__ for layer in layers(case.equations)]
    assert names == ["Friction", "Diffusion", "PassiveScalars", "Viscosity", "Euler"]
    assert "friction = 2.0" in case.to_toml()


def test_zero_adds_no_layer():
    assert tube({"physics.friction": 0}).equations == tube().equations


def test_expressions_know_the_key():
    case = tube({"physics.friction": 2, "initial.pressure": "3 * friction"})
    assert case.initial_state[2](()) == 6


def test_its_value_may_depend_on_position():
    case = SolvedCase.of(tube({"physics.friction": "1 + x", "initial.velocity": [2]}))
    assert has_source(case.equations)
    x = np.array([0.1, 0.3])
    state = case.equations.to_conserved(np.array([field((x,)) for field in case.initial_state]))
    assert_allclose(case.equations.source(state, x[None], 0.0)[1], -2 * (1 + x))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"physics.friction": -1}, "physics.friction.*: must not be negative"),
        ({"scheme.friction": 1}, r"it belongs in \[physics\]"),
        ({"physics": {"equations": "burgers", "friction": 1}}, "is for a gas, and Burgers is not"),
    ],
)
def test_mistakes_name_the_key(overrides, message):
    with pytest.raises(CaseError, match=message):
        tube(overrides)
