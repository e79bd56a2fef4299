"""[equilibrium]: a steady state. It stands in for whatever [initial] leaves out."""

from dataclasses import replace
from typing import Any

from adersd.case.checker import Checker
from adersd.case.errors import Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.rules import EXPRESSION
from adersd.case.tables.fields import check_sign, field_keys, read_fields
from adersd.physics.equations import Equations, vector_axes
from adersd.physics.hooks import VELOCITY

Fields = dict[str, Expression]  # by primitive component, in the state's order


def read_states(
    checker: Checker, initial: dict[str, Any], steady: dict[str, Any], system: type[Equations]
) -> tuple[Fields, Fields]:
    """[initial] and [equilibrium]. In that, a variable that need not be positive defaults to 0."""
    known = field_keys(system, checker.scope.dimension)
    entries = checker.entries(("initial",), initial, known)
    own = read_fields(checker, ("initial",), entries, system, whole=not steady)
    if not steady:
        return own, {}
    entries = checker.entries(("equilibrium",), steady, known)
    given = read_fields(checker, ("equilibrium",), entries, system, whole=False)
    for name in system.positive:
        if name not in entries:
            checker.missing(("equilibrium", name), f"give {EXPRESSION.wanted}")
    for table, fields in ("initial", own), ("equilibrium", given):
        for name, field in fields.items():
            with checker.at((table, name)):
                check_sign(field, positive=name in system.positive)
                if fields is given and "t" in field.names:
                    raise Mistake("is a steady state, and cannot depend on t")
    whole = {name: given.get(name, checker.scope.expression(0)) for name in _names(checker, system)}
    initial = whole | own
    if not all(_is_zero(whole[name]) for name in VELOCITY if name in whole):
        # The error in the divergence of its mass flux is taken away, so that of a dye's must be.
        for name in system.primitive[len(system.conserved) :]:
            if _is_zero(whole[name]) and initial[name].is_constant:
                whole[name] = replace(initial[name], source=whole[name].source)
    return initial, whole


def _is_zero(field: Expression) -> bool:
    return field.is_constant and not field(())


def _names(checker: Checker, system: type[Equations]) -> list[str]:
    axes = [f"_{axis}" for axis in vector_axes(system, checker.scope.dimension)]
    names = system.primitive or system.conserved
    return [name + part for name in names for part in (axes if name in system.vectors else [""])]
