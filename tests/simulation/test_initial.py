import numpy as np
import pytest

from adersd.case import CaseError, read_case
from adersd.simulation.initial import initial_averages
from tests.simulation.cases import assembled, gas


def first_state(source, overrides=None):
    case = read_case(source, overrides)
    return assembled(case, initial_averages(case))


@pytest.mark.parametrize("order", [2, 3, 4, 7])
def test_each_side_of_a_jump_is_uniform_to_the_bit(order):
    state = first_state(
        gas((6, 2), order, density="where(x < 0.5, 1, 0.1 + 0*y)", velocity=[0.3, 0])
    )
    for side, density in zip(np.split(state, 2, axis=-1), (1, 0.1), strict=True):
        assert np.all(side[0] == density)
        assert np.all(side == side[:, :1, :1])


@pytest.mark.parametrize(("count", "order"), [(10, 3), (7, 4), (5, 6), (150, 2)])
def test_an_implosion_is_symmetric_about_its_diagonal(count, order):
    inside = "where(x + y < 0.15, 0.125, 1)"
    source = gas((count, count), order, density=inside, pressure=inside, velocity=["y", "x"])
    state = first_state(source, {"mesh.upper": [0.3, 0.3]})
    assert np.array_equal(state, state[[0, 2, 1, 3]].swapaxes(1, 2))


@pytest.mark.parametrize(("lower", "upper"), [(-0.25, 0.25), (0, 0.3), (0.1, 0.7), (-7.3, -1.1)])
@pytest.mark.parametrize(("count", "order"), [(6, 4), (7, 3), (5, 5)])
def test_mirrored_data_stay_mirrored(lower, upper, count, order):
    offset = f"(x - {0.5 * (lower + upper)!r})"
    density = f"where(y > 0.5 + 0.1 * cos(9 * {offset}), 2, 1) + abs({offset})"
    source = gas((count, 3), order, density=density, velocity=[f"sin({offset})", "y"])
    state = first_state(source, {"mesh.lower": [lower, 0], "mesh.upper": [upper, 1]})
    assert np.array_equal(state, state[..., ::-1] * np.array([1, -1, 1, 1])[:, None, None])


def test_the_conserved_variables_are_averaged_rather_than_the_primitive_ones():
    case = read_case(gas([3], density="1 + x", velocity=["x"]))
    faces = case.grid.faces(0)
    momentum = np.diff(faces**2 / 2 + faces**3 / 3) / np.diff(faces)
    np.testing.assert_allclose(first_state(case)[1], momentum, rtol=1e-13)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ({"density": "0.7 - y"}, r"initial.density: must be positive .* at x = .*, y = 0\.7"),
        ({"pressure": "where(x > 0.5, 0, 1)"}, r"initial.pressure: .* is 0 at x = 0\.5"),
        ({"velocity": [0, "log(0.5 - x)"]}, r"initial.velocity_y: must be finite, but is nan"),
        ({"velocity": [1e12, 0]}, "initial.pressure: .* once it is in conserved variables"),
    ],
)
def test_a_bad_state_is_refused_with_its_place(initial, message):
    with pytest.raises(CaseError, match=message):
        first_state(gas((8, 8), **initial))
