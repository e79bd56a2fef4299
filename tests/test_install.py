"""The wheel works on its own: in a new environment, away from the checkout."""

import json
import os
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

pytestmark = pytest.mark.slow


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    (path,) = folder.glob("*.whl")
    return path


def test_the_wheel_carries_the_cases_and_the_types(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    cases = {f"adersd/cases/{p.name}" for p in (ROOT / "cases").iterdir() if p.is_file()}
    assert cases | {"adersd/cases/shallow_water.py", "adersd/py.typed"} <= names
    assert all(name.startswith("adersd") and "__pycache__" not in name for name in names)


def test_sod_runs_from_the_wheel_with_a_read_only_home(wheel, tmp_path):
    environment, home, work, scratch = (tmp_path / n for n in ("env", "home", "my runs", "tmp"))
    venv.create(environment, symlinks=True)
    python = environment / "bin/python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", wheel)
    (package,) = environment.glob("lib/python*/site-packages/adersd")
    installed = set(package.rglob("*"))

    work.mkdir()
    scratch.mkdir()
    if os.geteuid() == 0:
        home.touch()  # root writes in any folder, but not below a file
    else:
        home.mkdir(mode=0o555)
    variables = {"HOME": str(home), "TMPDIR": str(scratch), "PATH": os.defpath}
    for arguments in (["--version"], ["new", "sod"], ["sod.toml"]):
        run(environment / "bin/adersd", *arguments, cwd=work, env=variables)

    summary = json.loads((work / "output/sod/summary.json").read_text())
    assert summary["time"] == 0.2
    assert summary["errors"]["density"]["l1"] < 2.9e-3
    assert (work / "output/sod/sod.png").exists()
    # Python's own bytecode is optional, so a read-only package folder would have done as well.
    added = {path.suffix for path in set(package.rglob("*")) - installed if path.is_file()}
    assert added <= {".pyc"}
