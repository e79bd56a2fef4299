"""Threads, ranks and a resume change no result of a case with a stiff source.

Run as a module with a folder as its argument, it makes the run there.
"""

import sys

import pytest

import adersd
from tests.simulation.cases import ROOT, history, stored
from tests.simulation.ranks.mpi import assert_same_run, mpiexec, needs_mpi
from tests.solver.stiff.setups import cooled
from tests.solving import gas

pytestmark = pytest.mark.slow
# Its source turns stiff only where the blast has heaped up the gas.
_BLAST = gas([11, 9], 1, pressure="1 + 30*(hypot(x - 0.4, y - 0.5) < 0.15)", velocity=[1, 0.5])
CASE = cooled(_BLAST, cooling=100, floor=1.5) | {"mesh": _BLAST["mesh"] | {"solid": "x + y > 1.7"}}


def run(output, steps=60, **options):
    options.setdefault("threads", 1)
    adersd.run(
        CASE, {"time.max_steps": steps, "output.plot": False}, output=output, quiet=True, **options
    )
    return output


def test_threads(tmp_path):
    assert history(run(tmp_path / "one"))["troubled_fraction"][-1] > 0
    assert_same_run(run(tmp_path / "three", threads=3), tmp_path / "one")


def test_a_resume(tmp_path):
    run(tmp_path / "twice", steps=23)
    resumed, straight = run(tmp_path / "twice", resume=True), run(tmp_path / "once")
    assert stored(resumed / "checkpoint.h5") == stored(straight / "checkpoint.h5")


@needs_mpi
def test_ranks(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    alone = run(tmp_path / "alone")
    status, _, complaints = mpiexec(4, "-m", "tests.solver.stiff.test_same_bits", tmp_path / "four")
    assert status == 0, complaints
    assert_same_run(tmp_path / "four", alone)


if __name__ == "__main__":
    run(sys.argv[1])
