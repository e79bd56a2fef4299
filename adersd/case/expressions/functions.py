"""This module lists all that an expression can do. Values are floats: true is 1, false is 0."""

import ast
import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from adersd.case.expressions.compiled_functions import also_in_kernels
from adersd.jit.entrywise import Overloaded

Operation: TypeAlias = Callable[..., Any]


def _as_float(test: Operation) -> Operation:
    # NumPy's booleans would make (x > 0) + (x > 1) an "or", and refuse a minus sign.
    return lambda *values: test(*values) * 1.0


def _erf(x: Any) -> Any:
    if isinstance(x, Overloaded):
        return x._apply(math.erf, x)
    result = ERF(x)  # of a single number, Python's own float
    return np.float64(result) if isinstance(result, float) else result.astype(float)


def _repeated(operation: Operation) -> Operation:
    return lambda *values: reduce(operation, values)


def _joined(join: Operation) -> Operation:
    return _as_float(lambda *values: reduce(join, (np.not_equal(value, 0) for value in values)))


OPERATORS: dict[type[ast.AST], Operation] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: also_in_kernels(np.floor_divide),
    ast.Mod: also_in_kernels(np.mod),
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Not: _as_float(lambda value: np.equal(value, 0)),
    ast.And: _joined(np.logical_and),
    ast.Or: _joined(np.logical_or),
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}

ERF = np.frompyfunc(math.erf, 1, 1)
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")
_FROM_NUMPY = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "radians", "degrees", "deg2rad", "rad2deg"),
    *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "cbrt", "square", "power"),
    *("abs", "sign", "floor", "ceil", "mod", "heaviside"),
    *(f"arc{name}" for name in _INVERSES),
)

# Each function with its number of arguments; None stands for two or more.
FUNCTIONS: dict[str, tuple[Operation, int | None]] = {
    **{name: (also_in_kernels(getattr(np, name)), getattr(np, name).nin) for name in _FROM_NUMPY},
    "where": (np.where, 3),
    "clip": (np.clip, 3),
    "round": (also_in_kernels(np.rint), 1),
    "sinc": (also_in_kernels(np.sinc), 1),
    "erf": (_erf, 1),
    "min": (_repeated(np.minimum), None),
    "max": (_repeated(np.maximum), None),
    "hypot": (_repeated(np.hypot), None),
}
_SYNONYMS = {"ln": "log", "pow": "power", "fabs": "abs", "minimum": "min", "maximum": "max"}
_SYNONYMS |= {f"a{name}": f"arc{name}" for name in _INVERSES}
FUNCTIONS |= {synonym: FUNCTIONS[name] for synonym, name in _SYNONYMS.items()}
