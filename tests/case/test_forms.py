"""Case files as people save and type them mean what the clean one means."""

import pytest

from adersd.case import read_case
from tests.case.samples import TUBE, complaint, edited, saved, tube

CLEAN = tube({"name": "tube"}).to_toml()
COMMENTED = "# Température à 20 °C, “élevée”\n" + TUBE


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    content = COMMENTED.replace("\n", line_end).encode(encoding)
    assert read_case(saved(tmp_path, content)).to_toml() == CLEAN


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[physics]", "[Physics]"),
        ("equations", "EQUATIONS"),
        ("gamma", "Gamma"),
        ("density", "Density"),
        ("x =", "X ="),
        ('"euler"', '" Euler "'),
        ('"outflow"', '"OUTFLOW"'),
        ('"outflow"', '{ Type = "Outflow" }'),
        ('x = "outflow"', 'x-lower = "outflow"\nX_Upper = "outflow"'),
        ('"aderdu"', '"ADERdu"'),
        ('"lobatto"', '"GLB"'),
        ('"lobatto"', '"Gauss-Lobatto"'),
        ("order = 4", "order = 4.0"),
        ("order = 4", 'order = "4"'),
        ("order = 4", "order\N{NO-BREAK SPACE}=\t4"),
        ("[32]", "32"),
        ("[32]", '["2^5"]'),
        ("[32]", "[\n  32.0,  # points\n]"),
        ("upper = [1.0]", 'upper = "2*x0"'),
        ("lower = [0.0]", "lower = [\N{MINUS SIGN}0]"),
        ("velocity = [0.0]", "velocity = 0.0"),
        ("velocity = [0.0]", "velocity_x = 0.0"),
        ("end = 0.2", 'end = "0.2"'),
        ("gamma = 1.4", 'gamma = "7/5"'),
        ("[output]", '[limiter]\nenabled = "True"\n[output]'),
    ],
)
def test_spellings(tmp_path, old, new):
    assert read_case(saved(tmp_path, edited(old, new))).to_toml() == CLEAN


@pytest.mark.parametrize(
    ("key", "spelling", "meaning"),
    [("nodes", "GLG", "legendre"), ("method", "cADER", "cader"), ("method", "ADER_L2", "ader-l2")],
)
def test_the_papers_names(key, spelling, meaning):
    assert getattr(tube({f"scheme.{key}": spelling}).scheme, key) == meaning


def test_constants_keep_their_letter_case():
    case = tube(
        {"constants.T": 300, "constants.a": 1, "constants.A": 2, "initial.pressure": "T*A+t+a"}
    )
    assert case.initial_state[2]([0.0], 5.0) == 606


def test_spaces_accents_and_the_home_in_paths(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "mes cas").mkdir()
    (tmp_path / "mes cas/été 1.toml").write_bytes((TUBE + 'directory = "~/résultats 1"').encode())
    case = read_case("~/mes cas/été 1.toml")
    assert case.name == "été 1"
    assert case.output.directory == tmp_path / "résultats 1"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("end = 0.2", "end = 0,2", "decimals take a point"),
        ("end = 0.2", 'end = "0,2"', "decimals take a point"),
        ("upper = [1.0]", "upper = [1,5]", "decimals take a point"),
        ("interval = 0.05", "times = [0,1, 0,2]", "decimals take a point"),
        ("0.125", "0,125", "decimals take a point"),
        ('"euler"', "“euler”", "curly quotes"),
        ("order = 4", "order = 4\nOrder = 6", "given twice, as order and Order"),
        ("order = 4", "order = 4\norder = 6", "given twice"),
        ('"euler"', "euler", "in quotes"),
        ('"euler"', '"euler', "not closed"),
        ("end = 0.2", "end = .2", "a digit on each side"),
        ("end = 0.2", "end: 0.2", "key = value"),
        ("interval = 0.05", "plot = False", "lower case"),
        ("interval = 0.05", r'directory = "C:\Users\me"', "single quotes"),
        ("interval = 0.05", r'directory = "runs\new"', "single quotes"),
        ("interval = 0.05", "checkpoint_every = 00:15:00", "in quotes"),
        ("[physics]", "```toml\n[physics]", "Markdown"),
    ],
)
def test_what_is_ambiguous_is_refused_by_its_cause(tmp_path, old, new, cause):
    assert cause in complaint(saved(tmp_path, edited(old, new)))


@pytest.mark.parametrize("line", ['directory = "résultats"', 'times = ["2é"]', "é = 1"])
def test_a_code_page_is_not_guessed_outside_comments(tmp_path, line):
    assert "save the file as UTF-8" in complaint(saved(tmp_path, (TUBE + line).encode("cp1252")))
