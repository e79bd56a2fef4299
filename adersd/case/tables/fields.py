"""This module reads the primitive variables of [initial], [exact] and a side's given state."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from adersd.case.checker import Checker
from adersd.case.errors import Key, Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.scope import Scope
from adersd.case.rules import EXPRESSION, vector_of
from adersd.case.tables.materials import as_primitive, keys_of_variables
from adersd.case.text.document import fold
from adersd.physics.equations import Equations, options_of, vector_axes
from adersd.physics.extension import bare
from adersd.physics.systems.mixture import Mixture

System: TypeAlias = type[Equations] | Equations
VECTOR = vector_of(EXPRESSION)


def field_keys(system: System, axes: Sequence[str]) -> list[str]:
    """A vector is given whole, as `velocity`, or by component, as `velocity_x`."""
    names = _settable(system)
    vectors = [name for name in names if name in system.vectors]
    return [*names, *(f"{name}_{axis}" for name in vectors for axis in axes)]


def field_entries(
    checker: Checker, key: Key, table: Any, system: System, others: Sequence[str] = ()
) -> dict[str, Any]:
    """Find the entries of a table of fields. One for a component across the mesh adds that."""
    known = [*field_keys(system, checker.scope.vector_axes), *others]
    across = set(map(fold, field_keys(system, checker.scope.system.axes))) - set(map(fold, known))
    if across.intersection(map(fold, table)):
        checker.scope.needs_three()
    return checker.entries(key, table, known)


def _settable(system: System) -> list[str]:
    return [n for n in system.primitive or system.conserved if n not in options_of(system).internal]


def with_internal(
    fields: dict[str, Expression], system: System, scope: Scope
) -> dict[str, Expression]:
    """If all the fields that a case can set are there, the internal ones join them as 0."""
    axes, internal = scope.vector_axes, options_of(system).internal
    names = system.primitive or system.conserved
    parts = [(name, part) for name in names for part in _parts(system, name, axes)]
    if not internal or not all(name in internal or part in fields for name, part in parts):
        return fields
    return {part: scope.expression(0) if name in internal else fields[part] for name, part in parts}


def component_names(system: System, axes: Sequence[str]) -> list[str]:
    names = system.primitive or system.conserved
    return [part for name in names for part in _parts(system, name, axes)]


def _parts(system: System, name: str, axes: Sequence[str]) -> list[str]:
    return [f"{name}_{axis}" for axis in axes] if name in system.vectors else [name]


def read_fields(
    checker: Checker, table: Key, entries: dict[str, Any], system: type[Equations], *, whole: bool
) -> dict[str, Expression]:
    """An expression per component, in the state's order. `whole` asks for all of them."""
    if not (whole and issubclass(system, Mixture)):
        return _read_variables(checker, table, entries, system, whole)
    rest = [name for name in system.fractions if name not in entries][-1:]
    fields = _read_variables(checker, table, entries | dict.fromkeys(rest, 0), system, whole)
    if len(fields) < len(component_names(system, checker.scope.vector_axes)):
        return {}  # its mistakes have been reported
    return as_primitive(fields, system.fractions, next(iter(rest), None))


def _read_variables(
    checker: Checker, table: Key, entries: dict[str, Any], system: type[Equations], whole: bool
) -> dict[str, Expression]:
    fields: dict[str, Expression] = {}
    for name in _settable(system):
        key, is_vector = (*table, name), name in system.vectors
        parts = _parts(system, name, checker.scope.vector_axes)
        given = [part for part in parts if part in entries]
        if is_vector and name in entries:
            with checker.at(key):
                vector = read_vector(entries[name], checker.scope)
                fields.update(zip(parts, vector, strict=False))
            for part in given:
                checker.report((*table, part), f"is part of {name}, which is given too; keep one")
        elif given:
            for axis, part in enumerate(parts):
                if part in given:
                    with checker.at((*table, part)):
                        fields[part] = checker.scope.expression(entries[part])
                        check_sign(fields[part], positive=whole and name in system.positive)
                elif whole and axis >= len(checker.scope.axes):
                    fields[part] = checker.scope.expression(0)
                elif whole and checker.scope.dimension:
                    checker.missing((*table, part), f"give {EXPRESSION.wanted}")
        elif whole:
            checker.missing(key, f"give {VECTOR.wanted if is_vector else EXPRESSION.wanted}")
    return with_internal(fields, system, checker.scope)


def read_vector(value: Any, scope: Scope) -> tuple[Expression, ...]:
    """Read an expression for each of the state's components. Those across the mesh default to 0."""
    count = len(scope.vector_axes)
    if callable(value):
        return scope.components(value, count)
    if len(vector := VECTOR.read(value, scope)) > count:
        scope.needs_three()
    return vector + (scope.expression(0),) * (count - len(vector))


def check_sign(field: Expression, *, positive: bool) -> None:
    # A field that varies can only be judged on the mesh, which is the driver's part.
    if positive and field.is_constant and (value := float(field(()))) <= 0:
        raise Mistake(f"must be positive, but is {value:g} everywhere")


def written_fields(fields: dict[str, Expression], equations: Equations) -> dict[str, Any]:
    """The fields as a case file gives them, with each complete vector as a list."""
    table: dict[str, Any] = {}
    for name in _settable(equations):
        is_vector = name in equations.vectors
        parts = _parts(equations, name, vector_axes(equations, equations.dimension))
        given = {part: fields[part].source for part in parts if part in fields}
        table |= {name: list(given.values())} if is_vector and len(given) == len(parts) else given
    return table


def written_state(fields: dict[str, Expression], equations: Equations) -> dict[str, Any]:
    """The same for a whole state, which a mixture is given by other keys."""
    system = bare(equations)
    keys = keys_of_variables(system.fractions) if isinstance(system, Mixture) else {}
    return {keys.get(n, n): value for n, value in written_fields(fields, equations).items()}
