"""This module reads [constants] and the scalar parameters, which may use one another."""

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from adersd.case.checker import Checker
from adersd.case.errors import Key
from adersd.case.expressions.syntax import canonical, names_in
from adersd.case.rules import EXPRESSION, Rule

MAX_CONSTANTS = 1000


class Definition(NamedTuple):
    key: Key
    value: Any  # None if it is missing
    rule: Rule


def define_names(
    checker: Checker,
    constants: dict[str, Any],
    parameters: Mapping[str, Definition],
    fields: Collection[str] = (),
) -> dict[str, Any]:
    """Fill the checker's scope, and return the values of the parameters that have no mistake.

    A constant may use the `fields`, and then serves only where they are known.
    """
    if len(constants) > MAX_CONSTANTS:
        checker.report(("constants",), f"may hold at most {MAX_CONSTANTS} names")
        checker.finish()
    definitions: dict[str, Definition] = {}
    given = {n: Definition(("constants", n), value, EXPRESSION) for n, value in constants.items()}
    for name, definition in (*parameters.items(), *given.items()):
        if name in parameters and definition.key[0] == "constants":
            checker.report(definition.key, "is a parameter of the equations; set it in [physics]")
            continue
        with checker.at(definition.key):
            checker.scope.declare(name)
            definitions[canonical(name)] = definition

    values, plain, with_fields = {}, checker.scope, checker.scope.with_spare_fields(fields)
    for name in _in_order_of_use(checker, definitions):
        key, value, rule = definitions[name]
        checker.scope = with_fields if key[0] == "constants" else plain
        if value is not None and (meaning := checker.read(key, value, rule)) is not None:
            checker.scope.define(name, meaning)
            values[key] = meaning
    checker.scope = plain
    return {name: values[key] for name, (key, _, _) in parameters.items() if key in values}


def names_behind(value: Any, constants: Mapping[str, Any]) -> set[str]:
    """Find the names that a value mentions, itself or through any chain of constants."""
    left = {canonical(name): meaning for name, meaning in constants.items()}
    found = names_in(value)
    while used := found & left.keys():
        found = found.union(*(names_in(left.pop(name)) for name in used))
    return found


def _in_order_of_use(checker: Checker, definitions: dict[str, Definition]) -> list[str]:
    uses = {name: sorted(names_in(definition.value)) for name, definition in definitions.items()}
    while True:
        try:
            return [name for name in TopologicalSorter(uses).static_order() if name in uses]
        except CycleError as error:
            cycle = error.args[1][::-1]
            checker.report(definitions[cycle[0]].key, f"depends on itself: {' uses '.join(cycle)}")
            uses = {name: used for name, used in uses.items() if name not in cycle}
