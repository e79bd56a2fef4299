"""This module reads [equilibrium], a steady state that stands in for what [initial] leaves out."""

from dataclasses import replace
from typing import Any

from adersd.case.checker import Checker
from adersd.case.errors import Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.rules import EXPRESSION
from adersd.case.tables.fields import check_sign, component_names, field_entries, read_fields
from adersd.physics.abilities import abilities_of
from adersd.physics.equations import Equations
from adersd.physics.systems.mixture import Mixture

Fields = dict[str, Expression]  # by primitive component, in the state's order


def checked_equilibrium(
    checker: Checker, table: dict[str, Any], system: type[Equations]
) -> dict[str, Any]:
    """Refuse it for a system with products, whose residual it would not take away."""
    if table and (issubclass(system, Mixture) or "nonconservative" in abilities_of(system).methods):
        what = "a mixture" if issubclass(system, Mixture) else "a nonconservative product"
        checker.report(("equilibrium",), f"does not work with {what}; remove it")
        checker.finish()
    return table


def read_states(
    checker: Checker, initial: dict[str, Any], steady: dict[str, Any], system: type[Equations]
) -> tuple[Fields, Fields]:
    """Read [initial] and [equilibrium], in which a variable that may be 0 defaults to that."""
    entries = field_entries(checker, ("initial",), initial, system)
    own = read_fields(checker, ("initial",), entries, system, whole=not steady)
    if not steady:
        return own, {}
    entries = field_entries(checker, ("equilibrium",), steady, system)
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
    names = component_names(system, checker.scope.vector_axes)
    whole = {name: given.get(name, checker.scope.expression(0)) for name in names}
    initial, moving = (
        whole | own,
        ("velocity", *(f"velocity_{a}" for a in checker.scope.vector_axes)),
    )
    if not all(_is_zero(whole[name]) for name in moving if name in whole):
        # The error in the divergence of its mass flux is taken away, so that of a dye's must be.
        for name in system.primitive[len(system.conserved) :]:
            if _is_zero(whole[name]) and initial[name].is_constant:
                whole[name] = replace(initial[name], source=whole[name].source)
    return initial, whole


def _is_zero(field: Expression) -> bool:
    return field.is_constant and not field(())
