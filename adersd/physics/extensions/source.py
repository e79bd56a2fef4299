"""The rates of [source] add to a system's own source."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from adersd.jit.language import Lanes, Vector, stack, static
from adersd.jit.lookup import Form, span_of
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension, layer_at, layer_of
from adersd.physics.run_values import RunValues
from adersd.physics.traits import scalar_names


@dataclass(frozen=True, eq=False)
class Rates:
    """The expressions of [source] are compiled into the kernels."""

    variables: tuple[str, ...]  # the conserved components that have one
    # From the equations, their values, a state, the position and the time: a rate for each.
    function: Callable[["Source", RunValues, Vector, Vector, Lanes], list[Lanes]] = field(
        repr=False
    )
    tables: tuple[str, ...] = field(repr=False)  # the entries of [data] that they read
    forms: tuple[Form, ...] = ()  # of those


class Source(Extension):
    rates: Rates = static()
    rate_values: RunValues
    is_silent: bool = False  # in the explicit part of an implicit step

    _adds_source = property(lambda self: not self.is_silent)

    def added_source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        """A scalar without a rate keeps its concentration where mass is added or taken."""
        if self.is_silent:
            return None
        names = self.conserved_names()
        values = self.rates.function(self, self.rate_values, state, position, time)
        rates = dict(zip(self.rates.variables, values, strict=True))
        for name in scalar_names(self) if names[0] in rates else ():
            rates.setdefault(name, rates[names[0]] * state[names.index(name)] * (1.0 / state[0]))
        # Adding -0.0 changes no number, so the compiler drops it. The state gives the shape.
        return stack(state[0], *(rates.get(name, -0.0) for name in names))[1:]

    def _sourced(self) -> tuple[str, ...]:
        return self.inner._sourced() + self.rates.variables


def complaint(equations: Equations, state: Vector, position: Vector, time: float) -> str | None:
    """Say why the source is not finite at one state (variable, 1), or None if it is."""
    position, now = np.reshape(position, (-1, 1)), np.float64(time)
    with np.errstate(all="ignore"):
        if layer_of(equations, Source):
            source, own = layer_at(equations, Source, state)
            if fault := first_fault(source, own, position, now):
                return f"source.{fault[0]} {fault[1]}"
        rates = equations.source(state, position, now)
    for name, rate in zip(
        equations.conserved_names(), () if rates is None else rates, strict=False
    ):
        if not np.isfinite(rate).all():
            return f"the source of physics.equations gives {name} the rate {np.ravel(rate)[0]}"
    return None


def first_fault(
    source: Source, state: Vector, position: Vector, time: Lanes
) -> tuple[str, str] | None:
    """Find the first key whose rate is not finite at one state, and what is wrong with it."""

    def rates(values: RunValues) -> list[float]:
        return [
            np.ravel(r)[0] for r in source.rates.function(source, values, state, position, time)
        ]

    given = source.rate_values
    held = rates(probe := _Probe(given.numbers, given.tables))
    for k, (name, rate) in enumerate(zip(source.rates.variables, rates(given), strict=True)):
        if np.isfinite(rate):
            continue
        # A gap in a branch of `where` that is not chosen does no harm.
        for call, (table, arguments) in enumerate(probe.calls if np.isfinite(held[k]) else ()):
            if not np.isfinite(rates(_Probe(given.numbers, given.tables, refused=call))[k]):
                return name, _gap(source, table, arguments)
        return name, f"is {rate}"
    return None


@dataclass(frozen=True, eq=False)
class _Probe(RunValues):
    """Notes each use of a table. All but one hold the end's value where they would refuse."""

    refused: int = -1
    calls: list[tuple[int, tuple[Lanes, ...]]] = field(default_factory=list)

    def look_up(self, table: int, form: Form, *arguments: Lanes) -> Lanes:
        if form.outside == "refuse" and len(self.calls) != self.refused:
            form = replace(form, outside="hold")
        self.calls.append((table, arguments))
        return super().look_up(table, form, *arguments)


def _gap(source: Source, table: int, arguments: tuple[Lanes, ...]) -> str:
    spans = [span_of(source.rate_values.tables[table], k) for k in range(len(arguments))]
    at = ", ".join(f"{np.ravel(argument)[0]:.8g}" for argument in arguments)
    ranges = " by ".join(f"{span.first:.8g} to {span.last:.8g}" for span in spans)
    at = f"({at})" if len(arguments) > 1 else at
    return f"needs data.{source.rates.tables[table]} at {at}, outside its range of {ranges}"
