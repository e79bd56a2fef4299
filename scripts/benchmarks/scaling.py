"""How the time and the memory of each part of a simulation grow with the points."""

import gc
import tracemalloc
from time import thread_time

import numpy as np
from timing import smooth_gas

from adersd import Simulation

ELEMENTS = 32, 101, 320  # along each axis, for ten times the points each
MESHES = {
    "uniform": (("x", "y"), {}),
    "stretched": (("x", "y"), {"spacing": ["2 + cos(2*pi*x)", "2 + cos(2*pi*y)"]}),
    "polar": (("r", "phi"), {"coordinates": "polar"}),
    "mapped": (("xi", "eta"), {"map": ["xi + 0.03*sin(2*pi*eta)", "eta + 0.03*sin(2*pi*xi)"]}),
}
PARTS = "set-up", "first step", "step", "snapshot and set", "sample", "integrate"


def wave_on(mesh, elements):
    (first, second), more = MESHES[mesh]
    wave = f"1 + 0.01 * cos(2 * pi * {first}) * cos(2 * pi * {second})"
    return smooth_gas(2, elements, limiter=True, riemann="hllc") | {
        "mesh": {"elements": [elements] * 2, "lower": [1, 1], "upper": [2, 2]} | more,
        "boundary": dict.fromkeys((first, second), "wall"),
        "initial": {"density": wave, "velocity": [0, 0], "pressure": wave},
    }


def parts_of(mesh, elements):
    """Do each of the PARTS in turn, and pause after it."""
    points = np.random.default_rng(0).uniform(1.05, 1.95, (2, 10 * elements**2))
    yield
    sim = Simulation(wave_on(mesh, elements), threads=1, quiet=True)
    yield
    for _ in range(2):  # the first waits for the system to provide its memory
        sim.step()
        yield
    snapshot = sim.snapshot()
    sim.set(density=1.001 * snapshot["density"])
    yield
    snapshot.sample("density", *points)
    yield
    snapshot.integrate("kinetic_energy")
    yield


def seconds(mesh, elements):
    return np.diff([thread_time() for _ in parts_of(mesh, elements)])


def peak_bytes(mesh, elements):
    gc.collect()
    tracemalloc.start()
    for _ in parts_of(mesh, elements):
        peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(options):
    """Nanoseconds and peak bytes per point (2D Euler, order 4, ten samples for each element)"""
    rows = []
    for mesh in MESHES:
        seconds(mesh, 4)  # it may compile
        for elements in ELEMENTS:
            points = (4 * elements) ** 2
            best = np.min([seconds(mesh, elements) for _ in range((options.rounds + 1) // 2)], 0)
            row = {"mesh": mesh, "points": f"{4 * elements}^2"}
            row |= {part: round(1e9 * t / points) for part, t in zip(PARTS, best, strict=True)}
            rows.append(row | {"bytes": round(peak_bytes(mesh, elements) / points)})
    return rows
