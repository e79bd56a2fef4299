"""Threads, ranks and a resume change no result on a mapped mesh.

Run as a module with a folder as its argument, it makes the runs there.
"""

import pytest

from tests.simulation import same_bits
from tests.simulation.ranks.mpi import needs_mpi
from tests.solver.mapped.setups import BALL, DISC, revolved, taylor_couette, wavy

_RING = taylor_couette(4) | {"exact": {}, "output": {"fluxes": {"rotor": "xi_lower"}}}
_RING["initial"] = _RING["initial"] | {"pressure": "8 + 200*((x - 1.3)^2 + y^2 < 0.3)"}
_RING["mesh"]["solid"], _RING["boundary"]["solid"] = "xi > 1.75 and eta < 0.4", "no_slip"
_CASES = {
    "wavy": wavy([7, 6], 1, pressure=f"1 + 30*{DISC}") | {"output": {"probes": [[0.8, 0.4]]}},
    "revolved": revolved([7, 6], 1, pressure="1 + 30*(r^2 + (z - 0.3)^2 < 0.1)"),
    "ring": _RING,
    "3d": wavy([4, 5, 4], 1, pressure=f"1 + 30*{BALL}") | {"scheme": {"order": 3}},
}
RUNS = {name: same_bits.short(case, 20) for name, case in _CASES.items()}
every_run = pytest.mark.parametrize(
    "name", ["wavy", "revolved", *(pytest.param(n, marks=pytest.mark.slow) for n in ("ring", "3d"))]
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
