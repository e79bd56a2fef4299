"""Threads, ranks, new boxes and a resume must change no result. These checks take any case.

A test file with a table `RUNS` of cases calls `make_runs` when it is run as a module.
"""

import sys
from pathlib import Path

import adersd
from tests.simulation.cases import ROOT, history, stored
from tests.simulation.ranks.mpi import assert_same_run, mpiexec
from tests.simulation.ranks.restless import keep_moving


def short(case, steps):
    """Cut a case off after so many steps, and leave out its picture."""
    output = case.get("output", {}) | {"plot": False}
    return case | {"time": case["time"] | {"max_steps": steps}, "output": output}


def run(case, output, overrides=None, **options):
    adersd.run(case, overrides, output=output, quiet=True, **{"threads": 1} | options)
    return output


def check_threads(case, folder):
    assert history(run(case, folder / "one"))["troubled_fraction"][-1] > 0
    assert_same_run(run(case, folder / "three", threads=3), folder / "one")


def check_a_resume(case, folder):
    run(case, folder / "twice", {"time.max_steps": case["time"]["max_steps"] * 3 // 7})
    resumed, straight = run(case, folder / "twice", resume=True), run(case, folder / "once")
    assert stored(resumed / "checkpoint.h5") == stored(straight / "checkpoint.h5")


def check_ranks(module, folder, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    runs = sys.modules[module].RUNS
    alone = {name: run(case, folder / f"{name}_alone") for name, case in runs.items()}
    status, _, complaints = mpiexec(4, "-m", module, folder)
    assert status == 0, complaints
    for name in runs:
        assert_same_run(folder / name, alone[name])
        assert_same_run(folder / f"{name}_moved", alone[name])


def make_runs(runs):
    for name, case in runs.items():
        run(case, Path(sys.argv[1]) / name)
    for name, case in runs.items():
        keep_moving(every=case["time"]["max_steps"] // 2)
        run(case, Path(sys.argv[1]) / f"{name}_moved")
