"""Threads, ranks and a resume change no result on the new meshes.

Run as a module with a folder as its argument, it makes the runs there.
"""

import sys
from pathlib import Path

import pytest

import adersd
from tests.simulation.cases import ROOT, history, stored
from tests.simulation.ranks.mpi import assert_same_run, mpiexec, needs_mpi
from tests.solver.meshes.setups import BALL, gas

_BLAST = {"pressure": f"1 + 30*({BALL})", "velocity": [0, 0, "x"]}
RUNS = {
    "cylinder": gas("cylinder", 1, **_BLAST),
    "stretched": gas("stretched", 1, **_BLAST),
    "ring": gas("ring", 1, {"viscosity": 0.02}, **_BLAST),
    "shell": gas("shell", 1, {"viscosity": 2e-3}, **_BLAST),
}
every_run = pytest.mark.parametrize(
    "name",
    [
        pytest.param("cylinder", marks=pytest.mark.kernel),
        "stretched",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("ring", "shell")),
    ],
)


def run(name, output, steps=30, **options):
    options.setdefault("threads", 1)
    more = {"time.max_steps": steps, "output.plot": False, "output.probes": [[0.8, 0.4]]}
    adersd.run(RUNS[name], more, output=output, quiet=True, **options)
    return output


@every_run
def test_threads(name, tmp_path):
    assert history(run(name, tmp_path / "one"))["troubled_fraction"][-1] > 0
    assert_same_run(run(name, tmp_path / "three", threads=3), tmp_path / "one")


@every_run
def test_a_resume(name, tmp_path):
    run(name, tmp_path / "twice", steps=13)
    resumed, straight = run(name, tmp_path / "twice", resume=True), run(name, tmp_path / "once")
    assert stored(resumed / "checkpoint.h5") == stored(straight / "checkpoint.h5")


@needs_mpi
@pytest.mark.slow
def test_ranks(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    alone = {name: run(name, tmp_path / f"{name}_alone") for name in RUNS}
    status, _, complaints = mpiexec(4, "-m", "tests.solver.meshes.test_same_bits", tmp_path)
    assert status == 0, complaints
    for name in RUNS:
        assert_same_run(tmp_path / name, alone[name])


if __name__ == "__main__":
    for case_name in RUNS:
        run(case_name, Path(sys.argv[1]) / case_name)
