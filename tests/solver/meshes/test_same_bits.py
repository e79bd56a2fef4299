"""Threads, ranks and a resume change no result on the new meshes.

Run as a module with a folder as its argument, it makes the runs there.
"""

import pytest

from tests.simulation import same_bits
from tests.simulation.ranks.mpi import needs_mpi
from tests.solver.meshes.setups import BALL, gas

_BLAST = {"pressure": f"1 + 30*({BALL})", "velocity": [0, 0, "x"]}
_CASES = {
    "cylinder": gas("cylinder", 1, **_BLAST),
    "stretched": gas("stretched", 1, **_BLAST),
    "ring": gas("ring", 1, {"viscosity": 0.02}, **_BLAST),
    "shell": gas("shell", 1, {"viscosity": 2e-3}, **_BLAST),
}
_PROBED = {"output": {"probes": [[0.8, 0.4]]}}
RUNS = {name: same_bits.short(case | _PROBED, 30) for name, case in _CASES.items()}
every_run = pytest.mark.parametrize(
    "name",
    [
        pytest.param("cylinder", marks=pytest.mark.kernel),
        "stretched",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("ring", "shell")),
    ],
)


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
