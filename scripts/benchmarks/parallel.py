"""Two threads, or two ranks, against two independent runs. Ranks run this file under mpiexec."""

import json
import shutil
import subprocess
import sys
from functools import partial
from threading import Thread

import numpy as np
from timing import CASES, seconds

from adersd.case import read_case
from adersd.parallel.ranks import Ranks
from adersd.simulation.console import Console
from adersd.simulation.domain import Domain
from adersd.simulation.options import RunOptions
from adersd.simulation.runner import Runner
from adersd.simulation.start.origin import Origin

# the case, its elements, the steps before timing or None for the whole run, and those of a trial
RUNS = [
    ("vortex", [128, 128], 1, 5),
    ("quadrants", [64, 64], 600, 16),
    ("quadrants", [64, 64], None, 32),
    ("taylor_green", [16, 16, 16], 1, 3),
]


class Stepped:
    """A run that is stepped as the command does it, but writes no files."""

    def __init__(self, name, elements, skipped, threads=1, ranks=None):
        case = read_case(CASES / f"{name}.toml", {"mesh.elements": elements})
        origin, domain = Origin(start_time=case.time.start), Domain(case, ranks)
        self._runner = Runner(case, origin, domain, RunOptions(threads), Console(True, mute=True))
        self._runner.start()
        self._end = case.time.end if skipped is None else 1e9
        self.advance(skipped or 0)

    def advance(self, steps):
        self._runner.advance(self._end, steps, lambda rows: None)

    @property
    def has_ended(self):
        return self._runner.solver.time >= self._end


def share(independent, together, steps, rounds):
    """Trials take turns. Together they take each step in half the time.

    Give the median over so many rounds; or without a number, the share over the whole run.
    """
    trials = []
    while len(trials) < rounds if rounds else not together.has_ended:
        trials.append((seconds(independent) / 2, seconds(together.advance, steps)))
    ideal, taken = np.transpose(trials)
    return float(np.median(ideal / taken) if rounds else ideal.sum() / taken.sum())


def with_threads(name, elements, skipped, steps, rounds):
    started = partial(Stepped, name, elements, skipped)
    team, first, second = started(threads=2), started(), started()

    def independent():
        (other := Thread(target=second.advance, args=(steps,))).start()
        first.advance(steps)
        other.join()

    return share(independent, team, steps, skipped and rounds)


def with_ranks(name, elements, skipped, steps, rounds):
    from mpi4py import MPI

    shared = Stepped(name, elements, skipped, ranks=Ranks(MPI.COMM_WORLD))
    own = Stepped(name, elements, skipped)

    def independent():
        own.advance(steps)
        MPI.COMM_WORLD.Barrier()

    MPI.COMM_WORLD.Barrier()
    return share(independent, shared, steps, skipped and rounds)


def efficiency(options):
    """Two threads and two ranks: their share of the throughput of two independent runs"""
    rounds, ranks = 4 * options.rounds, [None] * len(RUNS)
    if launcher := shutil.which("mpiexec"):
        command = [launcher, "-n", "2", sys.executable, __file__, str(rounds)]
        ranks = json.loads(subprocess.check_output(command, text=True))
    return [
        {
            "case": name,
            "elements": f"{elements[0]}^{len(elements)}",
            "steps": f"{skipped} to {skipped + rounds * steps}" if skipped else "all",
            "threads": with_threads(name, elements, skipped, steps, rounds),
            "ranks": found,
        }
        for (name, elements, skipped, steps), found in zip(RUNS, ranks, strict=True)
    ]


if __name__ == "__main__":
    from mpi4py import MPI

    shares = [with_ranks(*run, int(sys.argv[1])) for run in RUNS]
    if MPI.COMM_WORLD.rank == 0:
        print(shares)
