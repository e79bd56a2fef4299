"""This module sums [output.integrals] over a solver's state, as `Snapshot.integrate` would."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from adersd.case import Case
from adersd.io.statefile import StateFile, Window
from adersd.mesh.boxes import Slab, extent, overlap, within
from adersd.mesh.elementwise import fine_within
from adersd.mesh.fine import FineCells
from adersd.physics.equations import AXES, Equations
from adersd.post.evaluate import quadrature
from adersd.simulation.domain import Domain

if TYPE_CHECKING:
    from adersd.solver.solver import Solver


def integrals(case: Case, solver: "Solver", domain: Domain) -> np.ndarray:
    """Each rank sums over its own box."""
    state = held_state(case, solver, domain)
    totals, integrands = np.zeros(len(case.integrals)), case.integrals.values()
    names = {name for integrand in integrands for name in integrand.names}
    with np.errstate(all="ignore"):
        for nodes in quadrature(state, domain.box):
            fields = {name: nodes.values[name] for name in names - {*AXES, "t"}}
            position = nodes.position() if names & set(AXES) else ()
            totals += [nodes.sum(f(position, solver.time, fields)) for f in integrands]
    return domain.ranks.total(totals)


def held_state(case: Case, solver: "Solver", domain: Domain) -> StateFile:
    """This rank's box, to be read as a file is."""
    own = _BoxState(domain.box, solver.state, solver.troubled, solver.all_fine_cells())
    return _HeldState(case, solver.equations, _with_neighbours(own, case, domain))


class _BoxState(NamedTuple):
    """The state in a box."""

    box: Slab
    averages: np.ndarray
    troubled: np.ndarray
    fine: FineCells

    def cut_to(self, box: Slab, order: int) -> "_BoxState":
        index = within(box := overlap(box, self.box), self.box)
        fine = fine_within(self.fine, box, order)
        return _BoxState(box, self.averages[:, *index], self.troubled[index], fine)


def _with_neighbours(own: _BoxState, case: Case, domain: Domain) -> _BoxState:
    """Add one more layer of elements, which derivatives read."""
    if domain.ranks.size == 1:
        return own
    mesh = case.grid

    def widened(box: Slab) -> Slab:
        wider = tuple(slice(cells.start - mesh.order, cells.stop + mesh.order) for cells in box)
        return overlap(wider, tuple(slice(0, count) for count in mesh.shape))

    box = widened(own.box)
    wanted = {rank: widened(other) for rank, other in domain.boxes_that_meet(box).items()}
    del wanted[domain.ranks.index]
    others = domain.ranks.trade({r: own.cut_to(part, mesh.order) for r, part in wanted.items()})
    averages = np.empty((len(own.averages), *extent(box)))
    troubled = np.empty(extent(box), own.troubled.dtype)
    for part in (parts := [own, *others]):
        index = within(part.box, box)
        averages[:, *index], troubled[index] = part.averages, part.troubled
    elements = np.concatenate([part.fine.elements for part in parts])
    values = np.concatenate([part.fine.values for part in parts])
    return _BoxState(box, averages, troubled, FineCells(elements, values))


class _HeldState(StateFile):
    """Reads a part in memory as if it were a checkpoint."""

    holds_conserved = holds_fine = True

    def __init__(self, case: Case, equations: Equations, part: _BoxState) -> None:
        self.mesh, self.equations, self._part = case.grid, equations, part

    def read(self, name: str, window: Window = ()) -> np.ndarray:
        assert name == "troubled"
        return self._part.troubled[within(window, self._part.box)]

    def read_state(self, window: Window, equations: Equations) -> np.ndarray:
        return self._part.averages[:, *within(window, self._part.box)]

    def read_fine(self, window: Window, equations: Equations) -> FineCells:
        return self._part.cut_to(window, self.mesh.order).fine
