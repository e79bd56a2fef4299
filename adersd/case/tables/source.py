"""This module reads [source]: the conserved variables' rates, by state, position and time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adersd.case.checker import Checker
from adersd.case.data.entries import Entry
from adersd.case.data.grid import GridFunction
from adersd.case.data.packing import packed_grid, packed_table
from adersd.case.errors import Mistake
from adersd.case.expressions.expression import PLACE, Expression
from adersd.case.expressions.in_kernels import Slots
from adersd.case.tables.fields import field_entries, field_keys, read_fields
from adersd.case.text.document import fold
from adersd.jit.language import Lanes, Vector
from adersd.jit.lookup import Form
from adersd.physics.derived import Formula, derived_fields, temperature
from adersd.physics.equations import AXES, Equations, options_of
from adersd.physics.extension import layer_of, with_layer
from adersd.physics.extensions.source import Rates, Source
from adersd.physics.run_values import RunValues
from adersd.physics.thermal import equation_of_state

_TABLE = ("source",)


def read_source(
    checker: Checker, table: dict[str, Any], equations: Equations
) -> tuple[Equations, dict[str, Any]]:
    """The equations with the rates, and the table under its keys' usual spellings.

    The rates can be evaluated once `with_data` has given them their tables.
    """
    if not table:
        return equations, {}
    system, derived = _with_conserved_keys(equations), _derived(equations)
    conserved = _without_primitive(checker, table, equations, system)
    entries = field_entries(checker, _TABLE, conserved, system)
    scope, checker.scope = checker.scope, checker.scope.with_fields(state_names(equations))
    rates = read_fields(checker, _TABLE, entries, system, whole=False)
    checker.scope = scope
    rates = {name: rate for name, rate in rates.items() if not rate.is_constant or rate(())}
    slots = Slots()
    for name, rate in rates.items():
        with checker.at((*_TABLE, name)):
            if equations.conserved_names().index(name) in equations._fractions():
                raise Mistake("is a volume fraction, which only goes with the flow; remove it")
            slots.add(rate)
            _check_fields(rate, equations, derived)
    if not rates:
        return equations, entries

    def function(
        own: Source, values: RunValues, state: Vector, position: Vector, time: Lanes
    ) -> list[Lanes]:
        fields = _StateFields(_variables(own, state), _derived(own))
        place = dict(zip(AXES[: own.dimension], position, strict=False), t=time)
        reading = slots.reading(values, own.rates.forms)
        if len(position) > own.dimension:  # a kernel cannot evaluate a map, and brings the result
            reading[PLACE] = position[own.dimension :]
        return [
            rate.pointwise(
                reading | {n: place[n] if n in place else fields[n] for n in sorted(rate.names)}
            )
            for rate in rates.values()
        ]

    added, values = Rates(tuple(rates), function, tuple(slots.tables)), slots.values()
    source = Source(dimension=equations.dimension, inner=equations, rates=added, rate_values=values)
    return source, entries


def with_data(
    checker: Checker, equations: Equations, data: dict[str, Entry], precision: str
) -> Equations:
    """Give the rates the tables and the arrays that they read, once those are loaded."""
    source = layer_of(equations, Source)
    if not source or not source.rates.tables:
        return equations
    found = []
    for name in source.rates.tables:
        with checker.at(("data", name)):
            found.append(_packed(data[name], precision))
    checker.finish()
    forms, tables = zip(*found, strict=True)
    rates, values = replace(source.rates, forms=forms), replace(source.rate_values, tables=tables)
    return with_layer(equations, replace(source, rates=rates, rate_values=values))


def _packed(entry: Entry, precision: str) -> tuple[Form, np.ndarray]:
    if (function := entry.source) is None:
        raise Mistake(f"there is no file {entry.keys['file']}, which [source] needs")
    if not isinstance(function, GridFunction):
        sizes = abs(function.values)
        _check_sizes([sizes.max(), *[sizes.min()] * function.is_log], precision)
        return packed_table(function, entry.outside)
    if not function.is_held:
        raise Mistake("has over two million values, which is too many for [source]; coarsen it")
    _check_sizes([function.largest()], precision)
    return packed_grid(function, entry.outside)


def _check_sizes(sizes: list[float], precision: str) -> None:
    limits = np.finfo(np.float32)
    for size in sizes if precision == "single" else ():
        if size and not float(limits.tiny / limits.eps) <= size <= float(limits.max):
            raise Mistake(
                f'holds {size:g}, but in [source] scheme.precision = "single" needs 1e-31 to 3e38;'
                ' choose units in which the values are nearer to 1, or "double"'
            )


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
    is_gas = {"density", "pressure"} <= set(equations.primitive_names())
    if is_gas and not (equation_of_state(equations) or equations._fractions()):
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


def _check_fields(rate: Expression, equations: Equations, derived: dict[str, Formula]) -> None:
    names = *equations.primitive_names(), *equations.conserved_names()
    for name in sorted(rate.names & derived.keys()):
        try:
            _StateFields(dict.fromkeys(names, 1.0), derived)[name]
        except Mistake:
            raise Mistake(f"cannot use {name}: a rate may not depend on derivatives") from None
