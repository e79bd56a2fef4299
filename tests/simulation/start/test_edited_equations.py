"""A later job notices an edit to the files of a user's equations."""

import shutil
from pathlib import Path

import pytest

import adersd
from adersd.case import read_case
from adersd.simulation import runner
from adersd.simulation.start.class_files import source_digests

MODEL = """\
from adersd import Equations


class Drift(Equations):
    conserved = ("u",)

    def flux(self, state):
        return 1.0 * state

    def max_speed(self, state):
        return 2.0
"""
CASE = {
    "name": "drift",
    "physics": {"equations": "model.py:Drift"},
    "mesh": {"elements": [4], "lower": [0], "upper": [1]},
    "boundary": {"x": "periodic"},
    "initial": {"u": "sin(2*pi*x)"},
    "limiter": {"enabled": False},
    "time": {"end": 0.1},
    "output": {"plot": False},
}
EDITED = MODEL.replace("1.0 *", "1.5 *")


@pytest.fixture(autouse=True)
def _model(_in_a_scratch_folder_outside_any_job):
    Path("model.py").write_text(MODEL)


def warnings_of(capsys, overrides=None, **options):
    adersd.run(CASE, overrides, quiet=True, **options)
    return capsys.readouterr().err


@pytest.mark.parametrize("how", [{"resume": True}, {"restart": "output/drift/checkpoint.h5"}])
def test_an_edit_draws_one_warning(capsys, how):
    assert warnings_of(capsys) == ""
    Path("model.py").write_text(EDITED)
    assert warnings_of(capsys, {"time.end": 0.2}, **how).count("model.py has changed") == 1
    assert warnings_of(capsys, {"time.end": 0.3}, **how) == ""


def test_an_edit_while_the_first_job_compiles_is_noticed(capsys, monkeypatch):
    def compile_during_an_edit(*arguments, real=runner.compile_in_turn):
        Path("model.py").write_text(EDITED)
        return real(*arguments)

    monkeypatch.setattr(runner, "compile_in_turn", compile_during_an_edit)
    assert warnings_of(capsys) == ""
    assert "model.py has changed" in warnings_of(capsys, {"time.end": 0.2}, resume=True)


def test_a_copy_elsewhere_is_no_edit(capsys):
    warnings_of(capsys)
    Path("copy").mkdir()
    shutil.copy("model.py", "copy")
    moved = {"physics.equations": "copy/model.py:Drift", "time.end": 0.2}
    assert warnings_of(capsys, moved, resume=True) == ""


def test_comments_and_the_way_of_saving_are_no_edit():
    before = source_digests(read_case(CASE))
    text = f'"""Traffic."""\n{MODEL}'.replace("1.0 * state", "(1.0*state)  # dérive")
    Path("model.py").write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert source_digests(read_case(CASE)) == before != {}


def test_imports_from_the_folder_are_followed():
    files = {
        "model.py": f"{MODEL}\ndef later():\n    import numpy, near\n    from laws import gas\n",
        "near.py": "from model import Drift",
        "laws/__init__.py": "",
        "laws/gas.py": "from .tables import GAMMA\nfrom . import units",
        "laws/tables.py": "GAMMA = 1.4",
        "laws/units.py": "from .gas import *",
    }
    Path("laws").mkdir()
    for name, text in (files | {"unused.py": ""}).items():
        Path(name).write_text(text)
    before = source_digests(read_case(CASE))
    assert before.keys() == files.keys()
    Path("laws/tables.py").write_text("GAMMA = 1.3")
    after = source_digests(read_case(CASE))
    assert [name for name in files if after[name] != before[name]] == ["laws/tables.py"]
