"""The manual's examples run, and its links lead somewhere."""

import importlib
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "cases", tmp_path / "cases")
    for name, case in re.findall(
        r"Save this as `(.*?)`.*?```toml\n(.*?)```", page.read_text(), re.S
    ):
        (tmp_path / name).write_text(case)
    (tmp_path / "examples.py").write_text("\n".join(blocks(page, "python")))
    environment = os.environ | {"MPLBACKEND": "agg"}
    command = [sys.executable, "examples.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@every_page
def test_toml_examples_parse(page):
    for block in blocks(page, "toml"):
        assert tomllib.loads(block) or block.startswith("#")


@every_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_public_names_are_those_that_the_manual_lists():
    page = (ROOT / "docs/reference/python.md").read_text()
    rows = re.findall(r"^\| `(adersd[\w.]*)` \| (.*) \|$", page, re.MULTILINE)
    assert rows
    for name, listed in rows:
        module, names = importlib.import_module(name), re.findall(r"`(\w+)`", listed)
        assert all(hasattr(module, public) for public in names)
        assert set(getattr(module, "__all__", names)) == set(names)
