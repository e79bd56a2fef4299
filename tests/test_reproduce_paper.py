"""`scripts/reproduce_paper --quick` writes every table and figure, with the right content."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def reproduce(*arguments):
    command = [sys.executable, ROOT / "scripts" / "paper", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    directory = tmp_path_factory.mktemp("paper")
    result = reproduce("--quick", "--output", directory)
    assert (result.returncode, result.stderr) == (0, ""), result.stderr
    return directory


def table(path):
    lines = [line for line in path.read_text().splitlines() if line.startswith("|")]
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


@pytest.mark.slow
def test_the_index_shows_every_picture_and_the_manual_shows_no_other(output):
    pictures = {path.name for path in output.glob("*.png")}
    assert set(re.findall(r"\((\w+\.png)\)", (output / "index.md").read_text())) == pictures
    assert len(pictures) == 19
    assert {path.name[6:] for path in ROOT.glob("docs/images/paper_*")} <= pictures


@pytest.mark.slow
def test_stages_and_bounds(output):
    row = table(output / "stages_lobatto.md")[6]
    assert " ".join(row.values()) == "8 56 35 32 26 1.600 1.750 2.154 1.094 1.346"  # as printed
    assert table(output / "stability_bounds.md")[11]["real axis"] == "5.823"


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["linear", "c5", "advection", "sound_wave"])
def test_every_method_converges_at_its_order(output, problem):
    for row in table(output / f"{problem}_orders.md"):
        assert float(row["least"]) > int(row["order"]) - 0.3
    with (output / f"{problem}.csv").open() as file:
        assert len({(row["method"], row["nodes"]) for row in csv.DictReader(file)}) == 12


@pytest.mark.slow
def test_every_problem_is_timed_and_sod_is_resolved(output):
    assert len(table(output / "speed_ups.md")) == 5
    (row,) = table(output / "sod_errors.md")
    for limiter in ("the paper's limiter", "the default limiter"):
        best, worst = map(float, row[limiter].split(" to "))
        # An error under half an element's width times the jump in density, 0.875.
        assert best <= worst < min(1.2 * best, 0.875 / 32)


def test_an_output_that_cannot_be_written_gets_one_line(tmp_path):
    (tmp_path / "file").touch()
    result = reproduce("--output", tmp_path / "file")
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "file" in line
