"""The keys of a boundary condition that are its kind's own, such as a wall's temperature."""

from typing import Any, TypeAlias

from adersd.boundaries.kinds import BoundaryKind, Parameter
from adersd.case.checker import Checker
from adersd.case.errors import Key, Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.rules import EXPRESSION
from adersd.case.tables.fields import check_sign, read_vector
from adersd.physics.equations import AXES, Equations

Parameters: TypeAlias = dict[str, tuple[Expression, ...]]  # each with its components


def read_parameters(
    checker: Checker, key: Key, entries: dict[str, Any], kind: BoundaryKind, system: type[Equations]
) -> Parameters:
    """`key` starts with the table's name and the side's."""
    found = {}
    for parameter in kind.parameters:
        if (name := parameter.name) in entries:
            with checker.at((*key, name)):
                found[name] = _read(checker, entries[name], parameter, system, str(key[1])[0])
        elif parameter.is_required:
            checker.missing((*key, name), f"give {EXPRESSION.wanted}")
    return found


def _read(
    checker: Checker, value: Any, parameter: Parameter, system: type[Equations], axis: str
) -> tuple[Expression, ...]:
    if parameter.place not in (system.primitive or system.conserved):
        raise Mistake(f"needs a system with a {parameter.place}, which {system.__name__} lacks")
    if parameter.place not in system.vectors:
        check_sign(field := checker.scope.expression(value), positive=parameter.is_positive)
        return (field,)
    vector = read_vector(value, checker.scope, system)
    # A solid has faces along every axis, and each takes its own part.
    for normal in vector[AXES.index(axis) :][: parameter.is_tangential] if axis in AXES else ():
        if not normal.is_constant or normal(()):
            raise Mistake(
                f"a wall cannot move along its normal; the {axis} component must be 0,"
                f" but is {normal.source}"
            )
    return vector


def written_parameters(parameters: Parameters) -> dict[str, Any]:
    sources = {name: [part.source for part in parts] for name, parts in parameters.items()}
    return {name: parts if parts[1:] else parts[0] for name, parts in sources.items()}
