"""A kind of boundary is one function, which the sweep and both limiters all call."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
from dataclasses import replace

import numpy as np

from adersd.boundaries import kinds


def one_way(face):
    leaves = face.outward * face.inner[1] > 0
    return np.where(leaves, face.fetched, face.equations.reflect(face.inner))


opened = {"outflow": {"outer_state": one_way}}
kinds.KINDS = tuple(replace(kind, **opened.get(kind.name, {})) for kind in kinds.KINDS)
from tests.solving import gas, solve

for recipe in "default", "paper":
    for speed in 2, -2:  # the gas leaves on one side, and nothing follows on the other
        case = gas([16], 0.2, "outflow", velocity=[speed], pressure="1 + (abs(x - 0.5) < 0.1) / 10")
        mass = solve(case, {"limiter.recipe": recipe}).history["total_density"]
        assert abs(mass[-1] - 0.6) < 0.01, (recipe, speed, mass[-1])
"""


@pytest.mark.slow
def test_a_kind_knows_its_side(tmp_path):
    environment = os.environ | {"ADERSD_CACHE_DIR": str(tmp_path)}  # the kernels' key omits a patch
    command, root = [sys.executable, "-c", SCRIPT], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
