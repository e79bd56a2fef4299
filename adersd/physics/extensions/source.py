"""The rates of [source] add to a system's own source."""

from collections.abc import Callable
from dataclasses import dataclass, field

from adersd.jit.language import Lanes, Vector, stack, static
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension
from adersd.physics.traits import scalar_names


@dataclass(frozen=True, eq=False)
class Rates:
    """The expressions of [source] are compiled into the kernels."""

    variables: tuple[str, ...]  # the conserved components that have one
    # From the equations, a state, the position and the time: a value for each of those.
    function: Callable[[Equations, Vector, Vector, Lanes], list[Lanes]] = field(repr=False)


class Source(Extension):
    rates: Rates = static()

    def added_source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        """A scalar without a rate keeps its concentration where mass is added or taken."""
        names, values = self.conserved_names(), self.rates.function(self, state, position, time)
        rates = dict(zip(self.rates.variables, values, strict=True))
        for name in scalar_names(self) if names[0] in rates else ():
            rates.setdefault(name, rates[names[0]] * state[names.index(name)] * (1.0 / state[0]))
        # Adding -0.0 changes no number, so the compiler drops it. The state gives the shape.
        return stack(state[0], *(rates.get(name, -0.0) for name in names))[1:]

    def _sourced(self) -> tuple[str, ...]:
        return self.inner._sourced() + self.rates.variables
