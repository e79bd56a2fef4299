"""Apply the chain rule in a formula, by dual numbers: each value carries its derivative."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from adersd.jit.entrywise import Entrywise, Overloaded
from adersd.jit.language import Vector, fma


def linearised(function: Callable[[Vector], Vector], values: Vector, changes: Vector) -> Vector:
    """The change of function(values) that goes with these small changes of the values."""
    results = function(Entrywise(map(Dual, values, changes)))
    return Entrywise(result.change if isinstance(result, Dual) else 0.0 for result in results)


class Dual(Overloaded):
    def __init__(self, value: Any, change: Any) -> None:
        self.value, self.change = value, change

    def _apply(self, function: Callable[..., Any], *operands: Any) -> Any:
        name, values = function.__name__, [o.value if isinstance(o, Dual) else o for o in operands]
        result = function(*values)
        changes = [o.change if isinstance(o, Dual) else 0.0 for o in operands]
        if name in _CHOICES:
            return Dual(result, np.where(_CHOICES[name](*values), *changes[-2:]))
        if name not in _PARTIALS:  # comparisons, floor and the like
            return result
        total = None
        for operand, slope in zip(operands, _PARTIALS[name], strict=True):
            if isinstance(operand, Dual):
                factor = slope(result, *values)
                total = (
                    factor * operand.change if total is None else fma(factor, operand.change, total)
                )
        return Dual(result, total)


def _constant(number: float, *_: Any) -> float:
    return number


_ONE, _MINUS_ONE = partial(_constant, 1.0), partial(_constant, -1.0)

# Where the result is the last operand but one; elsewhere it is the last.
_CHOICES: dict[str, Callable[..., Any]] = {
    "where": lambda condition, a, b: condition,
    "minimum": lambda a, b: a < b,
    "maximum": lambda a, b: a > b,
}
# The derivative by each operand, from the result y and the operands.
_PARTIALS: dict[str, tuple[Callable[..., Any], ...]] = {
    "add": (_ONE, _ONE),
    "subtract": (_ONE, _MINUS_ONE),
    "positive": (_ONE,),
    "negative": (_MINUS_ONE,),
    "multiply": (lambda y, a, b: b, lambda y, a, b: a),
    "divide": (lambda y, a, b: 1.0 / b, lambda y, a, b: -y * (1.0 / b)),
    "fma": (lambda y, a, b, c: b, lambda y, a, b, c: a, _ONE),
    "power": (lambda y, a, b: b * a ** (b - 1), lambda y, a, b: y * np.log(a)),
    "square": (lambda y, a: 2.0 * a,),
    "sqrt": (lambda y, a: 0.5 / y,),
    "cbrt": (lambda y, a: 1.0 / (3.0 * y * y),),
    "hypot": (lambda y, a, b: a / y, lambda y, a, b: b / y),
    "absolute": (lambda y, a: np.sign(a),),
    "fabs": (lambda y, a: np.sign(a),),
    "copysign": (lambda y, a, b: np.sign(a) * np.sign(y), partial(_constant, 0.0)),
    "exp": (lambda y, a: y,),
    "expm1": (lambda y, a: y + 1.0,),
    "erf": (lambda y, a: 2.0 / math.sqrt(math.pi) * np.exp(-a * a),),
    "log": (lambda y, a: 1.0 / a,),
    "log2": (lambda y, a: 1.0 / (math.log(2) * a),),
    "log10": (lambda y, a: 1.0 / (math.log(10) * a),),
    "log1p": (lambda y, a: 1.0 / (1.0 + a),),
    "sin": (lambda y, a: np.cos(a),),
    "cos": (lambda y, a: -np.sin(a),),
    "tan": (lambda y, a: 1.0 + y * y,),
    "sinh": (lambda y, a: np.cosh(a),),
    "cosh": (lambda y, a: np.sinh(a),),
    "tanh": (lambda y, a: 1.0 - y * y,),
    "arcsin": (lambda y, a: 1.0 / np.sqrt(1.0 - a * a),),
    "arccos": (lambda y, a: -1.0 / np.sqrt(1.0 - a * a),),
    "arctan": (lambda y, a: 1.0 / (1.0 + a * a),),
    "arctan2": (lambda y, a, b: b / (a * a + b * b), lambda y, a, b: -a / (a * a + b * b)),
}
