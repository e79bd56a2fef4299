"""Threads, ranks and a resume change no result of the other materials.

Run as a module with a folder as its argument, it makes the runs there.
"""

import pytest
import tomli

from tests.physics.extensions.test_products import Lagoon, case_of
from tests.simulation import same_bits
from tests.simulation.ranks.mpi import needs_mpi
from tests.solving import CASES

pytestmark = pytest.mark.slow


def coarse(name, elements):
    case = tomli.loads((CASES / f"{name}.toml").read_text())
    return case | {"mesh": case["mesh"] | {"elements": elements}, "output": {}}


_CASES = {
    "isothermal": coarse("supersonic_turbulence", [7, 6]),
    "mixture": coarse("bubble_collapse", [11, 6]),
    "products": case_of(Lagoon, [21], 1, "outflow", {"depth": "1 + (x < 0.4)", "velocity": [0]}),
}
RUNS = {name: same_bits.short(case, 30) for name, case in _CASES.items()}


@pytest.mark.parametrize("name", RUNS)
def test_threads_and_a_resume(name, tmp_path):
    same_bits.check_threads(RUNS[name], tmp_path)
    same_bits.check_a_resume(RUNS[name], tmp_path)


@needs_mpi
def test_ranks(tmp_path, monkeypatch):
    same_bits.check_ranks(__name__, tmp_path, monkeypatch)


if __name__ == "__main__":
    same_bits.make_runs(RUNS)
