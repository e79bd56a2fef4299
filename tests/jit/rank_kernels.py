"""Count the calls of kernels. As a script on two ranks, it prints those of a run with messages."""

import json
from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

from adersd import Simulation
from adersd.jit.linking import Linker
from adersd.parallel.world import world
from tests.simulation.ranks.rank_runs import RUNS


class Calls(Counter):
    """It takes the place of the timers, through which a linked kernel can be called."""

    def __bool__(self):
        return True

    def timed(self, name, function):
        def counted(*arguments):
            self[name] += 1
            return function(*arguments)

        return counted


@contextmanager
def counted_calls():
    calls, link = Calls(), Linker.link
    with patch.object(Linker, "link", lambda *parts, timers=None: link(*parts, timers=calls)):
        yield calls


if __name__ == "__main__":
    with counted_calls() as calls:
        Simulation(*RUNS["first_order"], threads=1, quiet=True).step(10)
    if world().is_first:
        print(json.dumps(calls))
