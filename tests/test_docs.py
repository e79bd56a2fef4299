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

from adersd.cli import main

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SAVED = re.compile(r"Save this as `(.*?)`.*?```\w+\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return [text for kind, text in FENCED.findall(page.read_text("utf-8")) if kind == language]


def saved_files(page):
    """Return the files that the page tells its reader to save, by name."""
    return dict(SAVED.findall(page.read_text("utf-8")))


def save_files(page, folder):
    for name, text in saved_files(page).items():
        (folder / name).write_text(text, "utf-8")


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def links(page):
    """Return the file and the anchor of each link within the repository."""
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    """Return the anchors that GitHub gives to the page's headings."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


every_page = pytest.mark.parametrize("page", PAGES, ids=name_of)
every_case = pytest.mark.parametrize(
    ("page", "text"),
    [
        pytest.param(page, text, id=f"{name_of(page)}-{number}")
        for page in PAGES
        for number, text in enumerate(blocks(page, "toml"))
        if "[physics]" in text and "[mesh]" in text
    ],
)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=name_of)
def test_python_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "cases", tmp_path / "cases")
    save_files(page, tmp_path)
    examples = [text for text in blocks(page, "python") if text not in saved_files(page).values()]
    (tmp_path / "examples.py").write_text("\n".join(examples), "utf-8")
    environment = os.environ | {"MPLBACKEND": "agg"}
    command = [sys.executable, "examples.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@every_page
def test_toml_examples_parse(page):
    for block in blocks(page, "toml"):
        assert tomllib.loads(block) or block.startswith("#")


@every_case
@pytest.mark.parametrize("option", ["--check", pytest.param("--quiet", marks=pytest.mark.slow)])
def test_complete_cases_draw_no_warning(page, text, option, tmp_path, capsys):
    save_files(page, tmp_path)
    case = tmp_path / "example.toml"
    case.write_text(text, "utf-8")
    status = main([str(case), option, "--output", str(tmp_path / "output")])
    assert (status, capsys.readouterr().err) == (0, "")


@every_page
def test_links_lead_somewhere(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_index_lists_every_page():
    listed = {target for target, _ in links(DOCS / "README.md")}
    assert [
        page for page in PAGES if page.name != "README.md" and page.resolve() not in listed
    ] == []


def test_the_public_names_are_those_that_the_manual_lists():
    page = (ROOT / "docs/reference/python.md").read_text()
    rows = re.findall(r"^\| `(adersd[\w.]*)` \| (.*) \|$", page, re.MULTILINE)
    assert rows
    for name, listed in rows:
        module, names = importlib.import_module(name), re.findall(r"`(\w+)`", listed)
        assert all(hasattr(module, public) for public in names)
        assert set(getattr(module, "__all__", names)) == set(names)
