"""Neither the number of lanes nor the checked mode changes a bit, in any kernel."""

import json
import re
from collections import Counter

import pytest

from adersd.jit.backend.bounds import CHECKED
from adersd.jit.linking import Linker
from adersd.jit.width import width
from tests.jit import every_kernel
from tests.jit.small import ROOT, python

pytestmark = [pytest.mark.kernel, pytest.mark.slow]


class Calls(Counter):
    """It takes the place of the timers, through which a linked kernel can be called."""

    def __bool__(self):
        return True

    def timed(self, name, function):
        def counted(*arguments):
            self[name] += 1
            return function(*arguments)

        return counted


def test_the_runs_call_every_kernel(monkeypatch):
    calls, link = Calls(), Linker.link
    monkeypatch.setattr(Linker, "link", lambda *parts, timers=None: link(*parts, timers=calls))
    every_kernel.digests()
    sources = "".join(file.read_text() for file in (ROOT / "adersd").rglob("*.py"))
    kernels = set(re.findall(r"^@kernel\ndef (\w+)", sources, re.MULTILINE))
    assert "take_steps" in kernels
    assert not kernels - set(calls), "add a run to tests/jit/every_kernel.py"


def test_another_mode_gives_the_same_bits():
    lanes = width() if CHECKED else {4: 8, 8: 4}[width()]
    other = python(every_kernel.__file__, ADERSD_CHECKED="0", ADERSD_LANES=str(lanes))
    assert other.returncode == 0, other.stderr
    assert every_kernel.digests() == json.loads(other.stdout)
