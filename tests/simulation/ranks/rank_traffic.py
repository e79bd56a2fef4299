"""Prints the messages, bytes and reductions of one step, on one of two ranks."""

import json

import numpy as np

from adersd.case import read_case
from adersd.parallel.ranks import Ranks
from adersd.parallel.world import world
from adersd.simulation.domain import Domain
from adersd.simulation.start.origin import Origin
from adersd.solver.solver import Solver
from tests.simulation.cases import gas
from tests.simulation.ranks.rank_runs import through_python


class Counting:
    """A communicator."""

    def __init__(self):
        self.counts = np.zeros(3, int)

    def __getattr__(self, name):
        return getattr(world().communicator, name)

    def Isend(self, memory, *envelope):
        self.counts += 1, len(memory), 0
        return world().communicator.Isend(memory, *envelope)

    def Iallreduce(self, own, joint, operation):
        self.counts[2] += operation == world().mpi.MAX
        return world().communicator.Iallreduce(own, joint, operation)


def one_step(pressure, limited):
    case = read_case(gas([4, 2, 2], pressure=pressure), {"limiter.enabled": limited})
    ranks = Ranks(Counting())
    domain, solver = Domain(case, ranks), Solver(case, 1, ranks)
    for part, values in Origin().averages(case, domain.box):
        solver.averages[:, *domain.local(part)] = values
    solver.compile()
    solver.start()
    solver.advance(1.0, 1)  # the first step may be taken twice
    ranks.communicator.counts[:] = solver.rhs_evaluations = 0
    solver.advance(1.0, 1)
    return ranks.communicator.counts.tolist(), solver.rhs_evaluations


if __name__ == "__main__":
    through_python()
    found = {"smooth": one_step(1, True)[0], "shocked": one_step("1 + 2 * (x < 0.4)", True)[0]}
    found["unlimited"], found["evaluations"] = one_step(1, False)
    if world().is_first:
        print(json.dumps(found))
