"""Threads, ranks and a resume change no result of a case whose parameters depend on position.

Run as a module with a folder as its argument, it makes the runs there.
"""

import pytest

import adersd
from tests.physics.extensions.medium.setups import SWIRL, flow, mixed_gas
from tests.simulation import same_bits
from tests.simulation.ranks.mpi import needs_mpi

_CASES = {
    "swirl": flow(SWIRL, "hypot(x - 0.5, y - 0.7) < 0.25", 1, [11, 10]),
    "gases": mixed_gas("1.4 + 0.2*sin(9*x) + 0.3*(x > 0.56)", end=1),
}
RUNS = {name: same_bits.short(case, 40) for name, case in _CASES.items()}
every_run = pytest.mark.parametrize("name", RUNS)


@every_run
def test_threads(name, tmp_path):
    same_bits.check_threads(RUNS[name], tmp_path)


@every_run
def test_a_resume(name, tmp_path):
    same_bits.check_a_resume(RUNS[name], tmp_path)


def test_a_resume_refuses_another_constant_in_a_parameter(tmp_path):
    case = mixed_gas("1.4 + slope*x") | {"constants": {"slope": 0.1}}
    adersd.run(case, {"time.max_steps": 1}, output=tmp_path, quiet=True)
    with pytest.raises(adersd.CaseError, match=r"constants.slope.*is 0.2, but was 0.1"):
        adersd.run(case, {"constants.slope": 0.2}, output=tmp_path, quiet=True, resume=True)


@needs_mpi
@pytest.mark.slow
def test_ranks(tmp_path, monkeypatch):
    same_bits.check_ranks(__name__, tmp_path, monkeypatch)


if __name__ == "__main__":
    same_bits.make_runs(RUNS)
