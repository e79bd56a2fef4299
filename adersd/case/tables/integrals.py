"""This module reads [output.integrals], whose expressions become columns of the history."""

import re
from typing import Any

from adersd.case.checker import Checker
from adersd.case.errors import Mistake
from adersd.case.expressions.expression import Expression
from adersd.physics.derived import field_names
from adersd.physics.equations import Equations
from adersd.physics.traits import extra_columns

MAX_INTEGRALS = 100
_OTHER_COLUMNS = ("step", "t", "dt", "troubled_fraction", "iterations")


def read_integrals(checker: Checker, value: Any, equations: Equations) -> dict[str, Expression]:
    table = checker.table(("output", "integrals"), value)
    if len(table) > MAX_INTEGRALS:
        checker.report(("output", "integrals"), f"may hold at most {MAX_INTEGRALS} names")
        return {}
    fields = list(field_names(equations))
    if checker.scope.defines("temperature") and "temperature" not in equations.primitive_names():
        fields = [name for name in fields if name != "temperature"]  # the case's own wins
    scope, integrals = checker.scope.with_fields(fields), {}
    for name, source in table.items():
        with checker.at(("output", "integrals", name)):
            _check_name(name, equations)
            if callable(source):
                raise Mistake('must be an expression in quotes, such as "density * speed^2"')
            integrals[name] = scope.expression(source)
    return integrals


def _check_name(name: str, equations: Equations) -> None:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", name):
        raise Mistake("cannot name a column; use the letters a to z, digits and _, a letter first")
    primitive, conserved = equations.primitive_names(), equations.conserved_names()
    taken = [*_OTHER_COLUMNS, *(f"total_{n}" for n in conserved), *(f"min_{n}" for n in primitive)]
    if name in taken + extra_columns(equations) or re.fullmatch(
        rf"probe\d+_({'|'.join(primitive)})", name
    ):
        raise Mistake("the history has a column of this name already; choose another")
