"""Every input gives a case or a clean error."""

import math
import os
from contextlib import suppress

import numpy as np
import pytest
import tomli
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.case import CaseError, read_case
from adersd.case.expressions.functions import FUNCTIONS
from adersd.case.schema import TABLES, TOP_LEVEL
from adersd.case.text.duration import parse_duration
from adersd.case.text.overrides import parse_override
from tests.case.samples import CASES, TUBE, saved, tube

pytestmark = pytest.mark.filterwarnings("error")
fuzz = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 300)),
    derandomize=True,
    deadline=None,
    database=None,
)

SYMBOLS = [*"xyt()+-*/^<>=,.%&|#'[]01 \n", "**", "1e308", "pi", "x0", " if ", " else ", " not "]
FORMULAS = st.lists(st.sampled_from(SYMBOLS + [f"{name}(" for name in FUNCTIONS])).map("".join)
KEYS = [
    *TOP_LEVEL,
    *(f"{name}.{key}" for name, table in TABLES.items() for key in table.model_fields),
    *(f"physics.{key}" for key in ("equations", "gamma", "gravity", "velocity", "riemann")),
    *(
        f"{t}.{key}"
        for t in ("initial", "exact")
        for key in ("density", "velocity", "riemann", "u")
    ),
    *("boundary.x", "boundary.y_lower", "boundary.x_lower.where", "constants.x0", "constants.é"),
]
WORDS = st.sampled_from(
    [
        *("type", "where", "density", "velocity", "pressure", "equations", "state", "wall"),
        *("periodic", "paper", "advection", "burgers", "a.py:B", "~nobody/a", "x < t", "15m"),
    ]
)
VALUES = st.recursive(
    st.one_of(
        *(WORDS, FORMULAS, st.text(), st.none(), st.booleans(), st.dates(), st.times()),
        *(st.floats(), st.integers(), st.integers(-1, 15), st.just(10**400)),
    ),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(WORDS | st.text(), inner, max_size=4)
    ),
    max_leaves=6,
)


def check(source, overrides=None):
    """A case that is accepted can be evaluated, and is the same when written and read again."""
    try:
        case = read_case(source, overrides)
    except CaseError as error:
        assert str(error) and all(line.isprintable() for line in str(error).split("\n"))
        return
    for expression in case.initial_state:
        assert expression([np.linspace(0, 1, 3)] * case.dimension).shape == (3,)
    assert case.output_times()[-1] == case.time.end
    text = case.to_toml().encode().decode()
    assert read_case(tomli.loads(text)).to_toml() == text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@fuzz
@given(content=st.binary() | st.text().map(str.encode))
def test_any_file(folder, content):
    check(saved(folder, content))


@fuzz
@given(path=st.sampled_from(CASES), data=st.data())
def test_any_edit_of_a_shipped_case(folder, path, data):
    text = path.read_text()
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        insertion = data.draw(st.text("[]{}=,.\"'#\\\n -_e09xé“", max_size=3) | st.text(max_size=2))
        text = text[:start] + insertion + text[start + data.draw(st.integers(0, 8)) :]
    check(saved(folder, text))


@fuzz
@given(
    st.sampled_from(CASES), st.dictionaries(st.sampled_from(KEYS) | st.text(), VALUES, max_size=2)
)
def test_any_value_of_any_key(path, overrides):
    check(path, overrides)


@fuzz
@given(FORMULAS | st.text())
def test_any_expression(text):
    check(tomli.loads(TUBE), {"initial.velocity": text})


@fuzz
@given(st.sampled_from(KEYS), FORMULAS | st.text())
def test_any_override_text(key, text):
    try:
        override = parse_override(f"{key}={text}")
    except CaseError:
        return
    check(tomli.loads(TUBE), dict([override]))


@fuzz
@given(st.text("0123456789.:-e smhd") | st.text())
def test_any_duration(text):
    with suppress(CaseError):
        assert 0 < parse_duration(text) < math.inf


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "t", "2.0", "0.5", "3.0"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from([*"+-*/<>", "<=", "=="]), inner),
        st.builds("({})".format, inner),
        st.builds("-{}".format, inner),
        st.builds("abs({})**2.0".format, inner),
        st.builds("({} if {} else {})".format, inner, inner, inner),
    ),
    max_leaves=10,
)


@fuzz
@given(ARITHMETIC)
def test_arithmetic_means_what_it_means_in_python(text):
    try:
        expected = eval(text, {"x": 0.75, "t": 1.25})
    except ArithmeticError:
        return
    velocity = tube({"initial.velocity": f"({text.replace('**', '^')}) + 0*x"}).initial_state[1]
    assert velocity([0.75], 1.25) == pytest.approx(float(expected), rel=1e-12)
