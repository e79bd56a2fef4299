"""Describe the implicit form of each method as data, for u' = G(u) + S(u) with a stiff S.

A sweep keeps its explicit G, and takes S at the states U that it writes:

    U = u_n + dt * explicit @ G(inputs) + dt * implicit @ S(U)

U is the next sweep's inputs, and its last row is this iteration's u_{n+1}. No row of U is u_n
itself, so only the first sweep evaluates G(u_n).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from adersd.ader.plan import Plan
from adersd.ader.runge_kutta import implicit_tableau

# On Legendre nodes u_{n+1} is no stage, so it misses the state to which S relaxes.
IMPLICIT_NODES = ("equispaced", "lobatto")


@dataclass(frozen=True, eq=False)
class ImplicitSweep:
    """One iteration: evaluate G at k input states, and solve for m output states."""

    input_times: np.ndarray
    """(k,) Where in [0, 1] the inputs sit."""
    output_times: np.ndarray
    """(m,) Where the outputs sit. The last is 1."""
    explicit: np.ndarray
    """(m, k) The explicit sweep's matrix. In the last sweep it equals `implicit`."""
    implicit: np.ndarray
    """(m, m) inverse(B) Lambda on the outputs' nodes: Lobatto IIIC on Lobatto's."""


@cache
def implicit_sweeps(plan: Plan, nodes: str) -> tuple[ImplicitSweep, ...]:
    """The implicit form of a `plan` or an `adaptive_plan` that was made for these nodes."""
    if nodes not in IMPLICIT_NODES:
        raise ValueError(
            f"with implicit, nodes must be {' or '.join(IMPLICIT_NODES)}, not {nodes!r}: "
            "a stiff term keeps the order only if the step ends on a node"
        )
    sweeps = []
    for sweep in plan.sweeps:
        tableau = implicit_tableau(nodes, len(sweep.matrix) or len(sweep.times))
        explicit = sweep.matrix if len(sweep.matrix) else tableau.A
        sweeps.append(ImplicitSweep(sweep.times, tableau.c, explicit, tableau.A))
    return tuple(sweeps)
