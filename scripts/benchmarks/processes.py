"""Whole processes: parallel efficiency, memory and start-up."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter

from timing import CASES, interleaved


def start(folder, case, *settings, threads=1, ranks=1, **environment):
    launcher = [shutil.which("mpiexec"), "-n", str(ranks)] if ranks > 1 else []
    options = [word for setting in settings for word in ("--set", setting)]
    command = [sys.executable, "-m", "adersd", CASES / f"{case}.toml", "--quiet", "--overwrite"]
    command += ["--output", folder, "--threads", str(threads), *options]
    return subprocess.Popen([*launcher, *command], env=os.environ | environment)


def finish(process, folder):
    """The run's summary, with its peak memory in bytes."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return json.loads(Path(folder, "summary.json").read_text()) | {"bytes": peak}


def run(*arguments, copies=1, **options):
    """The slowest of some copies that run at once."""
    with tempfile.TemporaryDirectory() as root:
        began, folders = perf_counter(), [f"{root}/{k}" for k in range(copies)]
        processes = [start(folder, *arguments, **options) for folder in folders]
        summaries = list(map(finish, processes, folders))
        return max(summaries, key=lambda s: s["solver_seconds"]) | {"wall": perf_counter() - began}


def efficiency(options):
    """Two threads and two ranks, against the throughput of two independent runs"""
    ways = {"independent": {"copies": 2}, "threads": {"threads": 2}}
    ways |= {"ranks": {"ranks": 2}} if shutil.which("mpiexec") else {}
    rows = []
    for case, elements, steps in (
        ("vortex", [128, 128], 150),
        ("quadrants", [64, 64], 10**6),
        ("quadrants", [128, 128], 300),
        ("taylor_green", [16, 16, 16], 80),
    ):
        settings = f"mesh.elements={elements}", f"time.max_steps={steps}", "output.plot=false"

        def trial(way, case=case, settings=settings):
            return run(case, *settings, **way)["solver_seconds"]

        trials = [partial(trial, way) for way in ways.values()]
        alone, *together = interleaved(trials, (options.rounds + 1) // 2)
        shares = {way: alone / 2 / time for way, time in zip(list(ways)[1:], together, strict=True)}
        rows.append({"case": case, "elements": f"{elements[0]}^{len(elements)}", **shares})
    return rows


def memory(options):
    """Peak memory above that of a tiny run (3D Euler, order 4, limiter on, output included)"""

    def sedov(elements):
        # Noise makes the limiter touch all of its arrays.
        noise = "initial.pressure=1 + 0.9 * sign(sin(1e4 * (x + 2*y + 3*z)))"
        return run("sedov_3d", f"mesh.elements={[elements] * 3}", "time.max_steps=2", noise)

    sedov(2)  # it may compile
    tiny = sedov(2)
    return [
        {
            "points": f"{4 * elements}^3",
            "bytes per point": (found["bytes"] - tiny["bytes"]) / found["points"],
            "set-up and output, ns per point": 1e9
            * (found["wall"] - found["solver_seconds"] - tiny["wall"])
            / found["points"],
        }
        for elements, found in ((n, sedov(n)) for n in (22, 32, 48))
    ]


def startup(options):
    """Seconds for the whole process, on cases/sod.toml"""

    def imports():
        began = perf_counter()
        subprocess.run([sys.executable, "-c", "import numba, h5py, matplotlib.pyplot"], check=True)
        return perf_counter() - began

    with tempfile.TemporaryDirectory() as cache:
        first = run("sod", ADERSD_CACHE_DIR=cache)["wall"]
        trials = [lambda: run("sod", ADERSD_CACHE_DIR=cache)["wall"], imports]
        later, baseline = interleaved(trials, options.rounds)
    return [{"first run": first, "later runs": later, "import numba, h5py, pyplot": baseline}]
