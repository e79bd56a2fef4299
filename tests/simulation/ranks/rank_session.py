"""A script's use of a Simulation, which is compared between numbers of ranks.

python -m tests.simulation.ranks.rank_session FOLDER kept|moved
"""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from adersd import CaseError, Simulation
from adersd.parallel.world import world
from tests.simulation.cases import gas
from tests.simulation.ranks.restless import keep_moving


def session(folder, threads):
    ranks = world()
    blast = "where((x - 0.45)**2 + (y - 0.6)**2 < 0.04, 8, 1)"
    case = gas([7, 6], density="f(x, y) + 0.01*random(3)", pressure=blast)
    case["data"] = {"f": Path(folder).parent / "field.npy"}
    case["output"] |= {"history_steps": 2, "integrals": {"k": "x * speed^2", "w": "vorticity^2"}}
    sim = Simulation(case, threads=threads, quiet=True)
    sim.step(5)
    sim.set(pressure=2 * sim.snapshot()["pressure"], velocity_x=lambda y: np.sin(2 * np.pi * y))
    with pytest.raises(CaseError, match="must be positive"):
        sim.set(density=lambda x, y: 1.9 - x - y)  # on one rank alone

    def interrupting(x):
        if ranks.index == ranks.size - 1:
            os.kill(os.getpid(), signal.SIGINT)
        return 0.1 * x

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        sim.set(velocity_y=interrupting)
    signal.signal(signal.SIGINT, previous)
    sim.advance(0.04)
    sim.save(Path(folder, "state.h5"))
    np.savez(Path(folder, f"seen{ranks.index}"), mach=sim.snapshot()["mach"], **sim.history)


if __name__ == "__main__":
    if sys.argv[2] == "moved":
        keep_moving(every=3)  # one move comes right after the state is set
    session(sys.argv[1], 1)
