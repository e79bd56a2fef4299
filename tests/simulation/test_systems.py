"""The command under a ulimit, and as on Windows."""

import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import adersd
from tests.solving import CASES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these read /proc")
ULIMITS = {"-v": resource.RLIMIT_AS, "-d": resource.RLIMIT_DATA}


def limited(flag, *arguments):
    def limit():
        resource.setrlimit(ULIMITS[flag], (8 * 10**9,) * 2)

    command = [sys.executable, "-m", "adersd", CASES / "sod.toml", *arguments]
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=limit)


@pytest.mark.parametrize("flag", ULIMITS)
def test_a_check_refuses_what_a_ulimit_cannot_hold(flag):
    assert limited(flag, "--check").returncode == 0
    refused = limited(flag, "--check", "--set", "mesh.elements=8000000")  # 8.2 GB
    assert refused.returncode == 2
    assert "of memory" in refused.stderr
    refused = limited(flag, "--check", "--threads", "1000")
    assert refused.returncode == 2
    assert f"ulimit {flag} of 8 GB" in refused.stderr


def as_on_windows(*arguments):
    script = Path(__file__).with_name("as_on_windows.py")
    command = [sys.executable, "-X", "warn_default_encoding", script, *arguments]
    done = subprocess.run(command, capture_output=True, encoding="cp1252")
    assert done.returncode == 0, done.stderr
    assert "warning:" not in done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("sod", {"time.max_steps": 20}),
        ("double_mach", {"mesh.elements": [24, 6], "physics.viscosity": 1e-3, "time.max_steps": 9}),
    ],
)
def test_windows_would_give_the_same_bits(name, overrides, tmp_path):
    case, folder = CASES / f"{name}.toml", tmp_path / "波"
    settings = [word for key, value in overrides.items() for word in ("--set", f"{key}={value}")]
    as_on_windows(case, *settings, "--output", folder, "--set", "time.max_steps=4")
    as_on_windows(case, *settings, "--output", folder, "--resume")
    assert r"\u6ce2" in as_on_windows("info", folder)
    assert not (folder / ".adersd.lock").exists()
    expected = adersd.run(case, overrides, output=tmp_path / "linux", quiet=True).snapshots[-1]
    np.testing.assert_array_equal(
        adersd.load(folder)[-1]["density"], adersd.load(expected)["density"]
    )
