"""Ranks take new boxes where that pays, and it changes no result."""

import json

import pytest

from tests.simulation.cases import gas
from tests.simulation.ranks import rank_runs, restless
from tests.simulation.ranks.mpi import assert_same_run, mpiexec, needs_mpi, with_each_mpi
from tests.simulation.same_bits import run, short

pytestmark = needs_mpi

# It prints each move's step and bounds, and whether the old arrays were freed.
_WATCHED = """
import json, sys, weakref
import adersd
from adersd.parallel.world import world
from adersd.simulation import balancing
from adersd.solver.solver import Solver
balancing._LINKING = 3e6  # so that a short run will do
moves, move_to = [], Solver.move_to
def noted(solver, partition):
    old = weakref.ref(solver._workspace.shared["stages"].base), weakref.ref(solver._workspace.store)
    move_to(solver, partition)
    moves.append([solver.step, partition.bounds, not any(ref() is not None for ref in old)])
Solver.move_to = noted
{}
adersd.run(json.loads(sys.argv[1]), output="shared", quiet=True, threads=1)
if world().is_first:
    print(json.dumps(moves))
"""


def tube(steps, place):
    """Two halves along x are the usual boxes, and shocks start along this line across them."""
    case = gas([48, 24], pressure=f"1 + 20 * (abs(x - {place}) < 0.06)")
    case["boundary"] = {"x": "outflow", "y": "periodic"}
    case["time"] = {"end": 1, "dt": 2e-5}
    return short(case, steps)


def moves(case, change="", **how):
    status, output, complaints = mpiexec(2, "-c", _WATCHED.format(change), json.dumps(case), **how)
    assert status == 0, complaints
    return json.loads(output)


@with_each_mpi
def test_ranks_come_to_share_a_shock_that_one_of_them_had(mpi):
    ((_, bounds, was_freed),) = moves(case := tube(500, 0.2), mpi=mpi)
    assert bounds == [[0, 48], [0, 12, 24]]
    assert was_freed
    assert_same_run("shared", run(case, "alone"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "change"),
    [
        pytest.param(tube(500, 0.5), "", id="they share it already"),
        pytest.param(tube(200, 0.2), "", id="the run is too short"),
        pytest.param(
            tube(500, 0.2),
            "import adersd.simulation.resources as r; r.memory_limit = lambda: 8e8",
            id="memory is scarce",
        ),
    ],
)
def test_ranks_keep_their_boxes(case, change):
    assert moves(case, change) == []


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "threads"), [(3, 2), (4, 1)])
def test_any_moves_give_the_same_bits(ranks, threads):
    names = list(rank_runs.LIMITED)
    script = f"from {rank_runs.__name__} import *; from {restless.__name__} import keep_moving;"
    script += f"keep_moving(); run_all(Path(), {threads}, {names})"
    status, _, complaints = mpiexec(ranks, "-c", script)
    assert status == 0, complaints
    for name in names:
        assert_same_run(name, rank_runs.run(name, f"alone/{name}").directory)
