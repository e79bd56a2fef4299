"""`adersd tableau`."""

import json

import pytest

from adersd import ader
from adersd.cli import main


def test_text(capsys):
    assert main(["tableau", "--method", "ader", "--nodes", "lobatto", "--order", "4"]) == 0
    text = capsys.readouterr().out
    assert "9 stages" in text
    assert "2.7853" in text
    assert "2.8284" in text
    assert text.count("|") == 10


def test_json_holds_every_digit(capsys):
    assert main(["tableau", "--order", "7", "--json"]) == 0
    data, tableau = json.loads(capsys.readouterr().out), ader.tableau("aderdu", "lobatto", 7)
    assert data["stages"] == 21
    assert [data[name] for name in "Abc"] == [getattr(tableau, name).tolist() for name in "Abc"]


def test_the_papers_spellings(capsys):
    assert main(["tableau", "--method", "ADER-L2", "--nodes", "GLG", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["method"], data["nodes"]) == ("ader-l2", "legendre")


def test_plots_leave_the_json_clean(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["tableau", "--json", "--plot"]) == 0
    assert json.loads(capsys.readouterr().out)["order"] == 4
    assert (tmp_path / "tableau_aderdu_lobatto_4.png").read_bytes().startswith(b"\x89PNG")
    assert main(["tableau", "--plot", "new/figure.pdf"]) == 0
    assert (tmp_path / "new/figure.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--order", "15"], "from 2 to 14"),
        (["--method", "rk4"], "aderdu"),
        (["--nodes", "radau"], "lobatto"),
        (["--plot", "figure.docx"], "docx"),
        (["--plot", "file/figure.png"], "file"),
    ],
)
def test_mistakes_get_one_line(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(["tableau", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
