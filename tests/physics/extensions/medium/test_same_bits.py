"""Threads, ranks and a resume change no result of a case whose parameters depend on position.

Run as a module with a folder as its argument, it makes the runs there.
"""

import sys
from pathlib import Path

import pytest

import adersd
from tests.physics.extensions.medium.setups import SWIRL, flow, mixed_gas
from tests.simulation.cases import ROOT, history, stored
from tests.simulation.ranks.mpi import assert_same_run, mpiexec, needs_mpi

RUNS = {
    "swirl": flow(SWIRL, "hypot(x - 0.5, y - 0.7) < 0.25", 1, [11, 10]),
    "gases": mixed_gas("1.4 + 0.2*sin(9*x) + 0.3*(x > 0.56)", end=1),
}
every_run = pytest.mark.parametrize("name", RUNS)


def run(name, output, steps=40, **options):
    options.setdefault("threads", 1)
    adersd.run(RUNS[name], {"time.max_steps": steps}, output=output, quiet=True, **options)
    return output


@every_run
def test_threads(name, tmp_path):
    assert history(run(name, tmp_path / "one"))["troubled_fraction"][-1] > 0
    assert_same_run(run(name, tmp_path / "three", threads=3), tmp_path / "one")


@every_run
def test_a_resume(name, tmp_path):
    run(name, tmp_path / "twice", steps=17)
    resumed, straight = run(name, tmp_path / "twice", resume=True), run(name, tmp_path / "once")
    assert stored(resumed / "checkpoint.h5") == stored(straight / "checkpoint.h5")


def test_a_resume_refuses_another_constant_in_a_parameter(tmp_path):
    case = mixed_gas("1.4 + slope*x") | {"constants": {"slope": 0.1}}
    adersd.run(case, {"time.max_steps": 1}, output=tmp_path, quiet=True)
    with pytest.raises(adersd.CaseError, match=r"constants.slope.*is 0.2, but was 0.1"):
        adersd.run(case, {"constants.slope": 0.2}, output=tmp_path, quiet=True, resume=True)


@needs_mpi
@pytest.mark.slow
def test_ranks(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    status, _, complaints = mpiexec(
        4, "-m", "tests.physics.extensions.medium.test_same_bits", tmp_path
    )
    assert status == 0, complaints
    for name in RUNS:
        assert_same_run(tmp_path / name, run(name, tmp_path / f"{name}_alone"))


if __name__ == "__main__":
    for case_name in RUNS:
        run(case_name, Path(sys.argv[1]) / case_name)
