"""Neither the number of lanes nor the checked mode changes a bit, in any kernel."""

import json
import re

import pytest

from adersd.jit.backend.bounds import CHECKED
from adersd.jit.width import width
from tests.jit import every_kernel
from tests.jit.rank_kernels import counted_calls
from tests.jit.small import ROOT, python
from tests.simulation.ranks.mpi import mpiexec, needs_mpi

pytestmark = [pytest.mark.kernel, pytest.mark.slow]


@needs_mpi
def test_the_runs_call_every_kernel():
    status, output, complaints = mpiexec(2, "-m", "tests.jit.rank_kernels")
    assert status == 0, complaints
    with counted_calls() as calls:
        every_kernel.digests()
    calls.update(json.loads(output))
    sources = "".join(file.read_text() for file in (ROOT / "adersd").rglob("*.py"))
    kernels = set(re.findall(r"^@kernel\ndef (\w+)", sources, re.MULTILINE))
    assert "take_steps" in kernels
    assert not kernels - set(calls), "add a run to tests/jit/every_kernel.py"


def test_another_mode_gives_the_same_bits():
    lanes = width() if CHECKED else {4: 8, 8: 4}[width()]
    other = python(every_kernel.__file__, ADERSD_CHECKED="0", ADERSD_LANES=str(lanes))
    assert other.returncode == 0, other.stderr
    assert every_kernel.digests() == json.loads(other.stdout)
