"""Make ranks take new boxes every few steps. As a module, it is the command with such ranks."""

import random
import sys

from adersd.cli import main
from adersd.parallel.partition import Partition, ways_to_cut
from adersd.simulation.balancing import Balancer
from adersd.solver.estimates import thinnest_box


def any_partition(elements, ranks, thinnest, chance):
    def bounds(count, pieces):
        spare = sorted(
            chance.randint(0, max(count - pieces * thinnest, 0)) for _ in range(pieces - 1)
        )
        return 0, *(extra + (k + 1) * thinnest for k, extra in enumerate(spare)), count

    cuts = chance.choice(ways_to_cut(elements, ranks, thinnest))
    return Partition(tuple(map(bounds, elements, cuts)))


def keep_moving(every=4):
    def steps_to_take(balancer, wanted):
        case, solver, domain = balancer._case, balancer._solver, balancer._domain
        if balancer._applies and solver.step % every == every - 1:
            shape = case.mesh.elements, domain.ranks.size, thinnest_box(case)
            solver.move_to(partition := any_partition(*shape, random.Random(solver.step)))
            domain.move_to(partition)
        return min(wanted, every - (solver.step + 1) % every)

    Balancer.steps_to_take = steps_to_take


if __name__ == "__main__":
    keep_moving(every=7)
    sys.exit(main(sys.argv[1:]))
