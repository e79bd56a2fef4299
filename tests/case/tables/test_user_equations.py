"""A case that names the user's own class."""

import sys

import pytest
import tomli

from adersd.case import read_case
from tests.case.samples import complaint, saved

MODEL = """\
from adersd import Equations

class Traffic(Equations):
    conserved = ("cars",)
    positive = ("cars",)

    V: float
    v: float = 0.5
    lanes: int = 2

    def flux(self, state, *_):
        return self.V * state * (1 - state)

    def max_speed(self, state, *_):
        return self.V
"""
CASE = """\
physics = { equations = "model.py:Traffic", V = "2*limit" }
mesh = { elements = 4, lower = 0, upper = 1 }
boundary.x = "periodic"
constants.limit = 1.5
initial.cars = "v/V"
time.end = 1
"""


def write(folder, model=MODEL):
    (folder / "model.py").write_text(model)
    return saved(folder, CASE)


def test_parameters_come_from_physics_and_keep_their_letter_case(tmp_path):
    case = read_case(write(tmp_path), {"physics.v": 0.75, "physics.lanes": 3.0})
    assert (case.equations.V, case.equations.v, repr(case.equations.lanes)) == (3, 0.75, "3")
    assert case.initial_state[0]([0.0]) == 0.25


def test_the_resolved_case_finds_the_file_from_any_folder(tmp_path):
    case = read_case(write(tmp_path))
    assert read_case(tomli.loads(case.to_toml())).equations == case.equations


def test_an_edited_file_is_read_again(tmp_path):
    assert read_case(write(tmp_path)).equations.v == 0.5
    assert read_case(write(tmp_path, MODEL.replace("0.5", "0.7"))).equations.v == 0.7


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("(Equations):", "(Equations)", "model.py:3: SyntaxError"),
        ("= 0.5", "= half", "model.py:8: NameError"),
        ("class Traffic", "class Trafic", "did you mean Trafic?"),
        ('conserved = ("cars",)', 'conserved = ("cars")', "must be a tuple of names"),
        ('positive = ("cars",)', 'positive = ("car",)', "did you mean cars?"),
        ("lanes: int", "lanes: list", "must be annotated as"),
        ("v: float = 0.5", "v: float", "physics.v: is missing"),
    ],
)
def test_mistakes_in_the_file(tmp_path, old, new, cause):
    assert cause in complaint(write(tmp_path, MODEL.replace(old, new)))


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"physics.equations": "modle.py:Traffic"}, "did you mean model.py?"),
        ({"physics.equations": "model.py"}, "must name a file and a class"),
        ({"physics.lane": 1}, "did you mean lanes?"),
        ({"initial.cars": 0}, "must be positive"),
    ],
)
def test_mistakes_in_the_case(tmp_path, overrides, cause):
    assert cause in complaint(write(tmp_path), overrides)


def test_the_file_imports_the_one_beside_it_as_it_is_now(tmp_path):
    model = "import beside\n" + MODEL.replace("0.5", "beside.SPEED")
    search_path = list(sys.path)
    for folder, speed in ("a", 0.1), ("a", 0.2), ("b", 0.3):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "beside.py").write_text(f"SPEED = {speed}")
        assert read_case(write(tmp_path / folder, model)).equations.v == speed
    assert sys.path == search_path
