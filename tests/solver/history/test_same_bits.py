"""Threads, ranks and a resume change no bit of a sponge's effect, a flux or the residual.

Run as a module with a folder as its argument, it makes the runs there.
"""

import pytest

from tests.simulation import same_bits
from tests.simulation.ranks.mpi import needs_mpi
from tests.solver.history.test_fluxes import BLAST, BLOCK, SIDES, STREAM
from tests.solving import gas

_SPONGES = {"x_lower": STREAM | {"sponge": 0.3}, "y_upper": STREAM | {"sponge": 0.4}}
_CASE = gas([11, 9], 1, SIDES | _SPONGES, **BLAST)
_CASE["mesh"]["solid"], _CASE["time"]["steady"] = BLOCK["mesh.solid"], 1e-9
_CASE["output"] = {"fluxes": {"body": "solid", "corner": {"side": "y_lower", "where": "x < 0.2"}}}
RUNS = {"sponges": same_bits.short(_CASE, 40)}


@pytest.mark.kernel
def test_threads(tmp_path):
    same_bits.check_threads(RUNS["sponges"], tmp_path)


def test_a_resume(tmp_path):
    same_bits.check_a_resume(RUNS["sponges"], tmp_path)
    assert (tmp_path / "twice/history.csv").read_text() == (
        tmp_path / "once/history.csv"
    ).read_text()


@needs_mpi
@pytest.mark.slow
def test_ranks(tmp_path, monkeypatch):
    same_bits.check_ranks(__name__, tmp_path, monkeypatch)


if __name__ == "__main__":
    same_bits.make_runs(RUNS)
