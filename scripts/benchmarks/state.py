"""Reading and setting the state of a Simulation, against its time step."""

from time import thread_time

import numpy as np
from timing import CASES, interleaved

from adersd import Simulation

FLOWS = {
    "vortex": ("vortex", {}),
    "vortex, limiter on": ("vortex", {"limiter.enabled": True}),
    "explosion": ("explosion", {}),
}
EARLIER_STEPS, STEPS, SAMPLES = 60, 10, 10_000


def trials_on(case, overrides):
    """Each trial gives seconds. It follows a step, and no snapshot is used twice."""
    sim = Simulation(CASES / f"{case}.toml", overrides, threads=1, quiet=True)
    sim.step(EARLIER_STEPS)
    first = sim.snapshot()
    x, y = np.random.default_rng(0).uniform(first.lower, first.upper, (SAMPLES, 2)).T.copy()

    def timed(action, prepare=lambda: None):
        def trial():
            sim.step()
            prepared, start = prepare(), thread_time()
            action(prepared)
            return thread_time() - start

        return trial

    def read(_=None):
        return sim.snapshot()["density"]

    def write(density):
        sim.set(density=1.001 * density)

    steps = timed(lambda _: sim.step(STEPS))
    return {
        "step": lambda: steps() / STEPS,
        "snapshot": timed(read),
        "set": timed(write, read),
        "snapshot and set": timed(lambda _: write(read())),
        "sample": timed(lambda snapshot: snapshot.sample("density", x, y), sim.snapshot),
    }


def cost_in_steps(options):
    """Reading and setting one field, and 10,000 samples, in time steps (128^2 points)"""
    rows = []
    for name, flow in FLOWS.items():
        found = []
        for _ in range(options.rounds):  # afresh, since a step's cost follows the fine cells
            trials = trials_on(*flow)
            found.append(interleaved(trials.values(), 3))
        step, *others = np.median(found, axis=0).tolist()
        ratios = {part: t / step for part, t in zip(list(trials)[1:], others, strict=True)}
        rows.append({"flow": name, "ms a step": 1e3 * step} | ratios)
    return rows
