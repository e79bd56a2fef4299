"""This module reads [source]: the conserved variables' rates, by state, position and time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.case.checker import Checker
from adersd.case.errors import Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.tables.fields import field_entries, field_keys, read_fields
from adersd.case.text.document import fold
from adersd.jit.entrywise import Overloaded
from adersd.jit.language import Lanes, Vector
from adersd.physics.derived import Formula, derived_fields, temperature
from adersd.physics.equations import AXES, Equations, options_of
from adersd.physics.extensions.source import Rates, Source

_TABLE = ("source",)


def read_source(
    checker: Checker, table: dict[str, Any], equations: Equations
) -> tuple[Equations, dict[str, Any]]:
    """The equations with the rates, and the table under its keys' usual spellings."""
    if not table:
        return equations, {}
    system, derived = _with_conserved_keys(equations), _derived(equations)
    conserved = _without_primitive(checker, table, equations, system)
    entries = field_entries(checker, _TABLE, conserved, system)
    scope, checker.scope = checker.scope, checker.scope.with_fields(state_names(equations))
    rates = read_fields(checker, _TABLE, entries, system, whole=False)
    checker.scope = scope
    for name, rate in rates.items():
        with checker.at((*_TABLE, name)):
            _check_compiles(rate, equations, derived)
    rates = {name: rate for name, rate in rates.items() if not rate.is_constant or rate(())}
    if not rates:
        return equations, entries

    def function(own: Equations, state: Vector, position: Vector, time: Lanes) -> list[Lanes]:
        fields = _StateFields(_variables(own, state), _derived(own))
        place = dict(zip(AXES, position, strict=False), t=time)
        return [
            rate.pointwise({n: place[n] if n in place else fields[n] for n in sorted(rate.names)})
            for rate in rates.values()
        ]

    added = Rates(tuple(rates), function)
    return Source(dimension=equations.dimension, inner=equations, rates=added), entries


def state_names(equations: Equations) -> tuple[str, ...]:
    """The fields that a rate may name."""
    return *equations.primitive_names(), *equations.conserved_names(), *_derived(equations)


def _with_conserved_keys(equations: Equations) -> type[Equations]:
    """A class that only names the table's keys."""
    names = {"conserved": equations.conserved, "vectors": equations.vectors}
    return type("Rates", (Equations,), names | {"_options": options_of(equations)})


def _without_primitive(
    checker: Checker, table: dict[str, Any], equations: Equations, system: type[Equations]
) -> dict[str, Any]:
    known, axes = field_keys(system, checker.scope.system.axes), checker.scope.system.axes
    primitive = set(map(fold, field_keys(equations, axes))) - set(map(fold, known))
    for spelling in (spelling for spelling in table if fold(spelling) in primitive):
        conserved = ", ".join(name for name in equations.conserved if name in known)
        problem = f"is not a conserved variable; [source] gives the rates of {conserved}"
        checker.report((*_TABLE, spelling), problem)
    return {key: value for key, value in table.items() if fold(key) not in primitive}


def _derived(equations: Equations) -> dict[str, Formula]:
    derived = derived_fields(equations)
    if {"density", "pressure"} <= set(equations.primitive_names()):
        derived["temperature"] = temperature
    return derived


def _variables(equations: Equations, state: Vector) -> dict[str, Lanes]:
    """A passive scalar's name means its concentration."""
    conserved = dict(zip(equations.conserved_names(), state, strict=True))
    primitive = zip(equations.primitive_names(), equations.to_primitive(state), strict=True)
    return conserved | dict(primitive)


@dataclass
class _StateFields:
    variables: dict[str, Lanes]
    derived: dict[str, Formula]

    def __getitem__(self, name: str) -> Lanes:
        return self.variables[name] if name in self.variables else self.derived[name](self)

    def _derivative(self, name: str, axis: int) -> Lanes:
        raise Mistake


class _Unknown(Overloaded):
    """Stands for a kernel's value: it takes part in any formula, but is no number."""

    def _apply(self, function: Any, *operands: Any) -> "_Unknown":
        return self

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError


def _check_compiles(rate: Expression, equations: Equations, derived: dict[str, Formula]) -> None:
    if rate.data:
        raise Mistake(f"cannot use data.{min(rate.data)}, which a kernel cannot evaluate")
    try:
        with np.errstate(all="ignore"):
            rate.pointwise(dict.fromkeys(rate.names, _Unknown()))
    except (TypeError, AttributeError, KeyError):
        raise Mistake(
            "cannot use random or a Python function, which a kernel cannot evaluate"
        ) from None
    names = *equations.primitive_names(), *equations.conserved_names()
    for name in sorted(rate.names & derived.keys()):
        try:
            _StateFields(dict.fromkeys(names, 1.0), derived)[name]
        except Mistake:
            raise Mistake(f"cannot use {name}: a rate may not depend on derivatives") from None
