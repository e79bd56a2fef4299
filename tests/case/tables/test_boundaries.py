import numpy as np
import pytest
import tomli

from adersd.case import read_case
from tests.case.samples import SQUARE, tube, tube_complaint


def state(density, **more):
    return {"type": "state", "density": density, "velocity": [0, "t"], "pressure": 1, **more}


def lower_side(conditions):
    case = tube(SQUARE | {"boundary.y_lower": conditions})
    assert read_case(tomli.loads(case.to_toml())).to_toml() == case.to_toml()
    return case.conditions(1, 0)


def test_a_side_wins_over_its_axis():
    case = tube(SQUARE | {"boundary.x_upper": "wall", "boundary.y": "periodic"})
    types = [case.conditions(axis, side)[0].type for axis in (0, 1) for side in (0, 1)]
    assert types == ["outflow", "wall", "periodic", "periodic"]


def test_a_state_has_an_expression_per_primitive_component():
    (condition,) = lower_side(state("2 + x"))
    assert [part([0.5, 0.0], 3.0) for part in condition.state] == [2.5, 0, 3, 1]


@pytest.mark.parametrize("rest", [{}, {"where": "x > 0.5"}, {"where": "y == 0"}])
def test_the_last_condition_holds_for_the_rest(rest):
    first, last = lower_side([{"type": "outflow", "where": "x < 0.5"}, {"type": "wall", **rest}])
    assert first.where([np.array([0.2, 0.7]), 0.0]).tolist() == [1, 0]
    assert (first.type, last.type, last.where) == ("outflow", "wall", None)


def test_the_seam_between_states_may_move():
    wall, inflow = lower_side(
        [
            {"type": "wall", "where": "x > 0.9"},
            state(2, where="x < t  # the front"),
            state("3 if x < 0.5 else 4", where="x < 0.7"),
            state(5),
        ]
    )
    x = np.array([0.1, 0.3, 0.6, 0.8])
    assert (wall.type, inflow.where) == ("wall", None)
    assert inflow.state[0]([x, 0.0], 0.2).tolist() == [2, 3, 4, 5]
    assert inflow.state[0]([x, 0.0], 0.65).tolist() == [2, 2, 2, 5]


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ("state", "needs the state too"),
        ([], "at least one condition"),
        ({"density": 1}, "type: is missing"),
        ({"type": "state", "density": 1, "velocity": [0, 0]}, "pressure: is missing"),
        (state(-1), "must be positive"),
        ({"type": "wall", "density": 1}, "has no effect"),
        ([{"type": "wall"}, {"type": "outflow"}], "needs a `where`"),
        ([{"type": "wall", "where": "x < 0.5"}], "no condition holds at x = 0.5007, y = 0"),
        ([{"type": "periodic", "where": "x < 0.5"}, {"type": "wall"}], "whole side"),
        ([{"type": "wall", "where": "x < t"}, state(1)], "cannot change in time"),
        ([state(1, where="x < t"), {"type": "wall"}], "cannot change in time"),
    ],
)
def test_mistakes(conditions, cause):
    assert cause in tube_complaint(SQUARE | {"boundary.y_lower": conditions}).replace(
        " (overridden)", ""
    )
