"""This module reads [output.integrals], whose expressions become columns of the history."""

from typing import Any

from adersd.case.checker import Checker
from adersd.case.errors import Mistake
from adersd.case.expressions.expression import Expression
from adersd.physics.derived import field_names
from adersd.physics.equations import Equations

MAX_INTEGRALS = 100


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
            if callable(source):
                raise Mistake('must be an expression in quotes, such as "density * speed^2"')
            integrals[name] = scope.expression(source)
    return integrals
