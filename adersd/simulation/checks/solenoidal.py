"""The warning of a new state whose solenoidal field is far from being so."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from adersd.case import Case
from adersd.physics.traits import solenoidal_names
from adersd.post.evaluate import quadrature
from adersd.simulation.domain import Domain
from adersd.simulation.integrals import held_state

if TYPE_CHECKING:
    from adersd.solver.solver import Solver

_ALLOWED = 0.1  # of all the field's derivatives; a jump that is oblique to the mesh has some
_ROUND_OFF = {"double": 1e-8, "single": 1e-5}  # of the field itself, from one point to the next


def warn_of_divergence(
    case: Case,
    solver: "Solver",
    domain: Domain,
    warn: Callable[[str], None],
    changed: Iterable[str] | None = None,
) -> None:
    """Every rank calls it. `changed` names the fields or vectors that are new, if not all are."""
    field, axes = solenoidal_names(case.equations), range(case.dimension)
    if not field or (changed is not None and not {field[0][:-2], *field} & set(changed)):
        return
    totals = np.zeros(3)
    for nodes in quadrature(held_state(case, solver, domain), domain.box):
        slopes = np.array([[nodes.values._derivative(name, k) for k in axes] for name in field])
        parts = abs(np.trace(slopes)), abs(slopes).sum(axis=(0, 1))
        totals += [*map(nodes.sum, parts), sum(nodes.sum(abs(nodes.values[n])) for n in field)]
    divergence, derivatives, size = domain.ranks.total(totals)
    spacing = min(map(case.grid.element_width, axes)) / case.scheme.order
    allowed = _ALLOWED * derivatives if case.dimension > 1 else 0.0
    if divergence > max(allowed, _ROUND_OFF[solver.precision] * size / spacing):
        warn(
            f"the field {field[0][:-2]} is far from solenoidal: its divergence is"
            f" {100 * divergence / derivatives:.3g}% of its derivatives, and should be 0"
        )
