"""Threads, ranks and a resume change no result of a case with a stiff source.

Run as a module with a folder as its argument, it makes the run there.
"""

import pytest

from tests.simulation import same_bits
from tests.simulation.ranks.mpi import needs_mpi
from tests.solver.stiff.setups import cooled
from tests.solving import gas

pytestmark = pytest.mark.slow
# Its source turns stiff only where the blast has heaped up the gas.
_BLAST = gas([11, 9], 1, pressure="1 + 30*(hypot(x - 0.4, y - 0.5) < 0.15)", velocity=[1, 0.5])
_CASE = cooled(_BLAST, cooling=100, floor=1.5) | {"mesh": _BLAST["mesh"] | {"solid": "x + y > 1.7"}}
RUNS = {"cooled": same_bits.short(_CASE, 60)}
every_run = pytest.mark.parametrize("name", RUNS)


@every_run
def test_threads(name, tmp_path):
    same_bits.check_threads(RUNS[name], tmp_path)


@every_run
def test_a_resume(name, tmp_path):
    same_bits.check_a_resume(RUNS[name], tmp_path)


@needs_mpi
@pytest.mark.slow
def test_ranks(tmp_path, monkeypatch):
    same_bits.check_ranks(__name__, tmp_path, monkeypatch)


if __name__ == "__main__":
    same_bits.make_runs(RUNS)
