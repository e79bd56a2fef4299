"""Give a stiff source's rates and their Jacobian J, and measure what it does to a state.

All of this is in double precision, also where the state is not: 1 - dt J must keep its 1.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import Any

import numba
import numpy as np

from adersd.jit.backend.numba_types import lanes_type, record_type
from adersd.jit.backend.records import layout_of
from adersd.jit.backend.values import FLOAT
from adersd.jit.dual import Dual
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import rehearse
from adersd.jit.lanes import in_double, load, put
from adersd.jit.language import Lanes, Mask, Table, Vector, stack, static
from adersd.physics import traits
from adersd.physics.equations import Equations
from adersd.physics.extension import bare
from adersd.physics.extensions.mapped.frames import is_mapped
from adersd.sd.implicit.elimination import eliminate

_TRACE = 1e-6  # of a variable's greatest magnitude: less counts as none
# Up to this product of step and rate, a change may be formed from the rates themselves. That keeps
# their linear invariants, whatever the elimination rounds. Beyond it the rates have too few digits.
_CONSERVING = 1e12


@dataclass(frozen=True, kw_only=True)
class StiffSource:
    """Its vectors of rates and changes have an entry for each of the `unknowns`."""

    equations: Equations
    unknowns: tuple[int, ...] = static()  # the conserved variables that have a rate
    magnitudes: Table  # of the conserved variables over the mesh, at t_n

    def rates(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        found = self.equations.source(state, position, time)
        return Entrywise(in_double(found[k]) for k in self.unknowns)

    def with_slopes(self, state: Vector, position: Vector, time: Lanes, change: Vector) -> Any:
        """Give the rates, and how they change with the unknowns. An entry of None stays."""
        seeds = {k: seed for k, seed in zip(self.unknowns, change, strict=True) if seed is not None}
        duals = Entrywise(Dual(u, seeds[k]) if k in seeds else u for k, u in enumerate(state))
        found = self.equations.source(duals, position, time)[list(self.unknowns)]
        rates = (rate.value if isinstance(rate, Dual) else rate for rate in found)
        slopes = (in_double(rate.change if isinstance(rate, Dual) else 0.0) for rate in found)
        # A root has no slope at 0, which is where a speed starts.
        return stack(*map(in_double, rates)), stack(
            *(np.where(np.isfinite(s), s, 0.0) for s in slopes)
        )

    def linearised(
        self, state: Vector, position: Vector, time: Lanes
    ) -> tuple[Vector, list[Vector]]:
        """Give the rates, and the rows of J."""
        units = ([1.0 if k == j else None for k in self.unknowns] for j in self.unknowns)
        rates, columns = zip(
            *(self.with_slopes(state, position, time, e) for e in units), strict=True
        )
        return rates[0], [stack(row) for row in zip(*columns, strict=True)]

    def picked(self, state: Vector) -> Vector:
        return state[list(self.unknowns)]

    def with_unknowns(self, state: Vector, values: Vector) -> Vector:
        new = dict(zip(self.unknowns, values, strict=True))
        return stack(*(new.get(k, value) for k, value in enumerate(state)))

    def moved(self, state: Vector, change: Vector) -> Vector:
        return self.with_unknowns(state, self.picked(state) + change)

    def sizes(self, state: Vector) -> Vector:
        """Give each unknown's yardstick. A fluid's is local, for its density may vary widely."""
        equations, system = self.equations, bare(self.equations)
        largest = load(self.magnitudes, 0, len(state))
        # One that is 0 everywhere has no size yet, and its growth from 0 would never be resolved.
        least = reduce(np.minimum, np.where(largest > 0, largest, np.inf))
        largest = np.where(largest > 0, largest, _TRACE * np.where(least < np.inf, least, 1.0))
        if not system.positive:
            return self.picked(largest)
        sound = traits.sound_speed(equations, equations.to_primitive(state))
        local = np.maximum(equations._sizes(abs(state), sound), _TRACE * largest)
        shares = largest / largest[0]
        passive = traits.scalar_variables(equations)
        return stack(*(state[0] * shares[k] if k in passive else local[k] for k in self.unknowns))

    def distance(self, one: Vector, other: Vector, sizes: Vector) -> Lanes:
        """Give the greatest relative difference of two states. It is NaN if one of them is."""
        a, b = self.picked(one), self.picked(other)
        yardsticks = np.maximum(sizes, np.maximum(abs(a), abs(b)))
        gaps = [*(abs(a - b) / yardsticks), *self.positive_gaps(one, other)]
        return reduce(np.maximum, gaps) + 0.0 * reduce(np.add, gaps)

    def positive_gaps(self, one: Vector, other: Vector) -> list[Lanes]:
        """Give each positive variable's difference, over its lesser value."""
        a, b = (self.equations.to_primitive(state) for state in (one, other))
        positive = traits.positive_variables(self.equations)
        return [abs(a[k] - b[k]) / np.minimum(abs(a[k]), abs(b[k])) for k in positive]

    def conserves_in(self, step: Lanes, rows: list[Vector]) -> Mask:
        """Tell where a change is better formed from the rates. One unknown has no invariant."""
        fastest = reduce(np.maximum, (abs(row[k]) for k, row in enumerate(rows)))
        return (len(rows) > 1) & (step * fastest < _CONSERVING)


def grows(step: Lanes, rows: list[Vector], work: Table) -> Mask:
    """Tell where an eigenvalue of step * J has a real part above 1/2.

    An implicit step would then sit on an unstable equilibrium, and miss an ignition. Where none
    has, the characteristic polynomial of 1 - 2 step J has only positive coefficients. The first two
    and the last are tried, which decides it for up to two unknowns.
    """
    count = len(rows)
    matrix = [
        stack(*(float(i == k) - 2.0 * step * v for k, v in enumerate(row)))
        for i, row in enumerate(rows)
    ]
    found = reduce(np.add, (matrix[k][k] for k in range(count))) <= 0
    if count > 1:
        pairs = list(combinations(range(count), 2))
        terms = [matrix[i][i] * matrix[k][k] for i, k in pairs]
        terms += [-matrix[i][k] * matrix[k][i] for i, k in pairs]
        found |= reduce(np.add, (term + 1e-13 * abs(term) for term in terms)) <= 0
    if count > 2:
        for k, row in enumerate(matrix):
            put(work[k], 0, stack(row, 0.0))
        eliminate(work, count)
        found |= reduce(np.multiply, (np.sign(work[k, k]) for k in range(count))) < 0
    return found


def unknowns_of(equations: Equations) -> tuple[int, ...]:
    """List the variables whose rate is not written as 0."""
    found: list[int] = []

    def note(own: Equations, state: Vector, position: Vector, time: Lanes) -> None:
        rates = enumerate(own.source(state, position, time))
        found.extend(k for k, rate in rates if not (isinstance(rate, int | float) and rate == 0))

    names, lanes = equations.conserved_names(), lanes_type(FLOAT)
    counts = len(names), equations.dimension * (1 + is_mapped(equations))
    vectors = (numba.types.UniTuple(lanes, count) for count in counts)
    rehearse(note, (record_type(layout_of(equations)), *vectors, numba.float64))
    # A scalar without a rate of its own follows that of the density.
    idle = {k for k in traits.scalar_variables(equations) if names[k] not in equations._sourced()}
    return tuple(k for k in found if 0 in found or k not in idle) or (0,)
