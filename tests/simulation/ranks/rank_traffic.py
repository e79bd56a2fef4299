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


class Counting(Ranks):
    counts = np.zeros(3, int)

    def start_exchange(self, sent, received):
        self.counts += len(sent), sum(message.array.nbytes for message in sent), 0
        return super().start_exchange(sent, received)

    def maximise(self, values):
        self.counts[2] += 1
        super().maximise(values)


def one_step(pressure, limited):
    case = read_case(gas([4, 2, 2], pressure=pressure), {"limiter.enabled": limited})
    ranks = Counting(world().communicator)
    domain, solver = Domain(case, ranks), Solver(case, 1, ranks)
    for part, values in Origin().averages(case, domain.box):
        solver.averages[:, *domain.local(part)] = values
    solver.compile()
    solver.start()
    solver.advance(1.0, 1)  # the first step may be taken twice
    ranks.counts[:] = solver.rhs_evaluations = 0
    solver.advance(1.0, 1)
    return ranks.counts.tolist(), solver.rhs_evaluations


if __name__ == "__main__":
    found = {"smooth": one_step(1, True)[0], "shocked": one_step("1 + 2 * (x < 0.4)", True)[0]}
    found["unlimited"], found["evaluations"] = one_step(1, False)
    if world().is_first:
        print(json.dumps(found))
