import math
import re

import numpy as np
import pytest
import tomli

from tests.case.samples import SQUARE, TUBE, complaint, tube

X = np.array([-1.5, -0.25, 0.0, 0.5, 2.0])


def expression(text, **constants):
    overrides = {f"constants.{name}": value for name, value in constants.items()}
    return tube({"initial.velocity": [text], **overrides}).initial_state[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("2*x^2 + 1", lambda x: 2 * x**2 + 1),
        ("-x^2", lambda x: -(x**2)),
        ("2^3^2 + 2^-1", lambda x: 512.5),
        ("1/2 + 7//2 + 7%4", lambda x: 6.5),
        ("\N{MINUS SIGN}x \N{MULTIPLICATION SIGN} π", lambda x: -x * math.pi),
        ("0 < x < 1", lambda x: 0 < x < 1),
        ("x < 0 or not x < 1 and x != 3", lambda x: x < 0 or x >= 1),
        ("(x > -1) & (x < 1)", lambda x: -1 < x < 1),
        ("-(x > 0) - (x > 1)", lambda x: -(x > 0) - (x > 1)),
        ("1 if x < 0 else 2 if x < 1 else 3", lambda x: 1 if x < 0 else 2 if x < 1 else 3),
        ("where(x > 0, log(x), 0)", lambda x: math.log(x) if x > 0 else 0),
        ("where(x == 0, 1, sin(x)/x)", lambda x: math.sin(x) / x if x else 1),
        ("min(x, 1, 0.2) + max(x, 0) + abs(x)", lambda x: min(x, 0.2) + max(x, 0) + abs(x)),
        ("atan2(x, 1) + erf(x) + TANH(x)", lambda x: math.atan(x) + math.erf(x) + math.tanh(x)),
        ("gamma*x0 + t", lambda x: 3.7),
        ("x  # the position\n + 1", lambda x: x + 1),
        ("+".join(["x"] * 500), lambda x: 500 * x),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_meaning(text, meaning):
    assert expression(text)([X], 3.0) == pytest.approx(
        [float(meaning(x)) for x in X.tolist()], rel=1e-14
    )


def test_the_result_has_the_broadcast_shape_and_is_a_fresh_array():
    density, _, _, pressure = tube(SQUARE | {"initial.density": "x"}).initial_state
    x, y = np.ones((1, 3)), np.ones((2, 1))
    assert density([x, y]).shape == pressure([x, y]).shape == (2, 3)
    assert not np.shares_memory(density([x, x]), x)


def test_constants_may_vary_and_come_in_any_order():
    wave = expression("b", b="2*a", a="x - lambda*t", **{"lambda": 3})
    assert wave.names == {"x", "t"}
    assert wave([X], 1.0) == pytest.approx(2 * (X - 3), rel=1e-14)


def test_a_named_part_is_evaluated_once():
    doubling = {f"a{i + 1}": f"a{i} + a{i}" for i in range(200)}
    assert expression("a200", a0="x", **doubling)([X]) == pytest.approx(2.0**200 * X, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2x", "a product needs a *"),
        ("x(1 + x)", "a product needs a *"),
        ("np.sin(x)", "without a prefix"),
        ("sin(x", "opens 1 brackets and closes 0"),
        ("sine(x)", "did you mean sin?"),
        ("sin", "is a function"),
        ("e^x", "write exp("),
        ("where(x < 1, 2)", "takes 3 arguments, not 2"),
        ("where(x = 1, 2, 3)", "compare with =="),
        ("1d-3", "exponent with e"),
        ("x²", "x^2"),
        ("", "is empty"),
        ("9**9**9**9", "finite"),
        ("1" + "0" * 400, "finite"),
        ("x+" * 6000 + "x", "longer than 10000"),
        ("(" * 500 + "x" + ")" * 500, "nests more than 100"),
        ("sin(" * 150 + "x" + ")" * 150, "nests more than 100"),
        ("-" * 9000 + "x", "nests more than 100"),
        ("x" + "^x" * 4000, "nests more than 100"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes(text, cause):
    assert cause in complaint(tomli.loads(TUBE), {"initial.density": text})


@pytest.mark.parametrize(
    "text",
    [
        *("x.real", "().__class__", "x[0]", "'a'", "f'{x}'", "[a for a in x]", "(a := 1)"),
        *("(lambda: 1)()", "open(x)", "__import__(x)", "sin(*x)", "sin(x, out=x)"),
        *("1j", "None", "x @ x", "1 << 9", "x is x", "~x", "..."),
    ],
)
def test_an_expression_is_arithmetic_and_not_python(text):
    message = complaint(tomli.loads(TUBE), {"initial.density": text})
    assert re.search("cannot read|is not a function", message)
