"""Whole processes: memory and start-up."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import CASES, interleaved, seconds

IMPORTS = "import numba, h5py, matplotlib.pyplot"

# A child inherits its parent's peak memory, so a small process stands between.
MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 ** (sys.platform != "darwin")
print(time.perf_counter() - began, peak)
"""


def run(case, *settings, **environment):
    """The run's summary, with its peak memory in bytes and its wall time."""
    options = [word for setting in settings for word in ("--set", setting)]
    command = [sys.executable, "-m", "adersd", CASES / f"{case}.toml", "--quiet", *options]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", MEASURE, *command, "--threads", "1", "--output", folder]
        printed = subprocess.check_output(command, env=os.environ | environment)
        wall, peak = map(float, printed.split())
        return json.loads(Path(folder, "summary.json").read_text()) | {"bytes": peak, "wall": wall}


def memory(options):
    """Peak memory above that of a tiny run (smooth 3D Euler, order 4, limiter on, with output)"""

    def overheads(case, elements):
        settings = f"mesh.elements={[elements] * 3}", "time.max_steps=2", "limiter.enabled=true"
        found = run(case, *settings)
        return found["wall"] - found["solver_seconds"], found["bytes"]

    sizes = 2, 22, 32, 48
    overheads("taylor_green", 2)  # it may compile
    trials = [partial(overheads, "taylor_green", elements) for elements in sizes]
    (tiny_seconds, tiny_bytes), *larger = interleaved(trials, (options.rounds + 1) // 2)
    return [
        {
            "points": f"{4 * n}^3",
            "bytes per point": (peak - tiny_bytes) / (4 * n) ** 3,
            "set-up and output, ns per point": 1e9 * (elapsed - tiny_seconds) / (4 * n) ** 3,
        }
        for n, (elapsed, peak) in zip(sizes[1:], larger, strict=True)
    ]


def memory_at_shocks(options):
    """The same for the whole of a 3D blast"""
    blast = partial(run, "sedov_3d", "output.plot=false")  # matplotlib would set the tiny peak
    blast("mesh.elements=[2, 2, 2]")  # it may compile
    tiny, whole = blast("mesh.elements=[2, 2, 2]"), blast()
    per_point = (whole["bytes"] - tiny["bytes"]) / whole["points"]
    return [{"case": "sedov_3d", "points": whole["points"], "bytes per point": per_point}]


def startup(options):
    """Seconds for the whole process, with its picture, and the ratio to that of the imports"""

    def process(*arguments, **environment):
        start = partial(subprocess.run, check=True, env=os.environ | environment)
        return seconds(start, [sys.executable, *arguments])

    def case(name, cache=None):
        with tempfile.TemporaryDirectory() as folder:
            arguments = CASES / f"{name}.toml", "--quiet", "--output", Path(folder, "output")
            return process("-m", "adersd", *arguments, ADERSD_CACHE_DIR=cache or f"{folder}/cache")

    with tempfile.TemporaryDirectory() as cache:
        trials = {IMPORTS: partial(process, "-c", IMPORTS)}
        for name in "sod", "explosion":
            case(name, cache)
            trials[f"first run of {name}.toml"] = partial(case, name)
            trials[f"later run of {name}.toml"] = partial(case, name, cache)
        times = interleaved(trials.values(), options.rounds)
    return [
        {"process": name, "seconds": elapsed, "ratio": elapsed / times[0]}
        for name, elapsed in zip(trials, times, strict=True)
    ]
