import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.case import CaseError, read_case
from adersd.case.data import arrays
from adersd.cli import main
from adersd.mesh.elementwise import along_each_axis, blocks_of
from adersd.mesh.fine import subgrid
from adersd.parallel.ranks import Ranks
from adersd.simulation.start.initial import InitialState, initial_averages
from tests.simulation.cases import SOD, assembled, gas


def first_state(source, overrides=None):
    case = read_case(source, overrides)
    return assembled(case, initial_averages(case))


def energy_and_warnings(source, overrides=None):
    case, warnings = read_case(source, overrides), []
    initial = InitialState(case)
    energy = np.sum(assembled(case, initial.averages())[-1] * case.grid.volumes())
    initial.warn_of_doubts(Ranks(), warnings.append)
    return 0.4 * energy, warnings


def all_fine_cells(case):
    """(variable, z, y, x), as if every element had them."""
    counts, size = case.grid.elements[::-1], subgrid(case.grid.order).size
    places = np.argwhere(np.ones(counts))
    whole = np.empty((case.dimension + 2, *np.multiply(counts, size)))
    blocks_of(whole, size)[tuple(places.T)] = InitialState(case).fine_cells(places[:, ::-1])
    return whole


@pytest.mark.parametrize("order", [2, 3, 4, 7])
def test_each_side_of_a_jump_is_uniform_to_the_bit(order):
    state = first_state(
        gas((6, 2), order, density="where(x < 0.5, 1, 0.1 + 0*y)", velocity=[0.3, 0])
    )
    for side, density in zip(np.split(state, 2, axis=-1), (1, 0.1), strict=True):
        assert np.all(side[0] == density)
        assert np.all(side == side[:, :1, :1])


@pytest.mark.parametrize(("count", "order"), [(10, 3), (7, 4), (5, 6), (100, 2)])
def test_an_implosion_is_symmetric_about_its_diagonal(count, order):
    inside = "where(x + y < 0.15, 0.125, 1)"
    source = gas((count, count), order, density=inside, pressure=inside, velocity=["y", "x"])
    case = read_case(source, {"mesh.upper": [0.3, 0.3]})
    for state in first_state(case), all_fine_cells(case):
        assert np.array_equal(state, state[[0, 2, 1, 3]].swapaxes(1, 2))


@pytest.mark.parametrize(("lower", "upper"), [(-0.25, 0.25), (0, 0.3), (0.1, 0.7), (-7.3, -1.1)])
@pytest.mark.parametrize(("count", "order"), [(6, 4), (7, 3), (5, 5)])
def test_mirrored_data_stay_mirrored(lower, upper, count, order):
    offset = f"(x - {0.5 * (lower + upper)!r})"
    density = f"where(y > 0.5 + 0.1 * cos(9 * {offset}), 2, 1) + abs({offset})"
    source = gas((count, 3), order, density=density, velocity=[f"sin({offset})", "y"])
    case = read_case(source, {"mesh.lower": [lower, 0], "mesh.upper": [upper, 1]})
    for state in first_state(case), all_fine_cells(case):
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


@settings(derandomize=True, max_examples=20, deadline=None)
@given(
    centre=st.lists(st.sampled_from([0.5, 1 / 3]) | st.floats(0.1, 0.9), min_size=1, max_size=3),
    radius=st.sampled_from([2e-2, 3e-3, 1e-6]),
    order=st.integers(2, 5),
    is_smooth=st.booleans(),
)
def test_a_hot_spot_smaller_than_a_subcell_has_its_energy(centre, radius, order, is_smooth):
    dimension = len(centre)
    square = " + ".join(f"({a} - {c!r})^2" for a, c in zip("xyz", centre, strict=False))
    spot, volume = f"({square} < {radius**2})", [2, np.pi, 4 * np.pi / 3][dimension - 1]
    if is_smooth:
        spot, volume = f"exp(-({square}) / {radius**2})", np.pi ** (dimension / 2)
    pressure = f"1e-9 + {spot} / {volume * radius**dimension}"
    energy, warnings = energy_and_warnings(gas([3] * dimension, order, pressure=pressure))
    assert (energy, warnings) == (pytest.approx(1, rel=0.01), [])


@pytest.mark.parametrize("centre", [0, 0.5])
def test_a_python_function_has_its_hot_spot_at_an_elements_corner_or_centre(centre):
    def pressure(x, y):
        return np.where(np.hypot(x - centre, y - centre) < 1e-3, 1e6, 1e-9)

    energy, _ = energy_and_warnings(gas([3, 3], pressure=pressure))
    assert energy == pytest.approx(np.pi if centre else np.pi / 4, rel=0.01)


@pytest.mark.parametrize("order", [2, 3, 4, 6])
@pytest.mark.parametrize("height", [1e-5, 9])
def test_a_jump_inside_a_fine_cell_is_placed_exactly(order, height):
    case = read_case(gas([7], order, density=f"1 + {height} * (x < 0.3)"))
    fine_faces = np.append(np.arange(7)[:, None] + subgrid(order).faces[:-1], 7) / 7
    for state, faces in (first_state(case), case.grid.faces(0)), (all_fine_cells(case), fine_faces):
        share = np.clip((0.3 - faces[:-1]) / np.diff(faces), 0, 1)
        np.testing.assert_allclose((state[0] - 1) / height, share, atol=1e-9)


@pytest.mark.parametrize("elements", [(5,), (5, 4), (3, 2, 2)])
def test_fine_cells_average_to_the_subcells_however_the_mesh_is_shared(elements):
    square = " + ".join(f"{axis}^2" for axis in "xyz"[: len(elements)])
    pressure, velocity = f"where({square} < 0.5, 1e3, 1e-9)", ["sin(9*x)"] * len(elements)
    case = read_case(gas(elements, 3, density="2 + cos(7*x)", velocity=velocity, pressure=pressure))
    whole, fine = first_state(case), blocks_of(all_fine_cells(case), 5)
    means = along_each_axis(subgrid(3).coarsening, fine, case.dimension)
    np.testing.assert_allclose(means, blocks_of(whole, 3), rtol=1e-14, atol=1e-15)
    assert case.equations.admissible(all_fine_cells(case).reshape(len(whole), -1)).all()

    box = (slice(3, 6),) * case.dimension
    part = InitialState(case, box)
    assert np.array_equal(assembled(case, part.averages())[:, *box], whole[:, *box])
    assert np.array_equal(part.fine_cells(np.ones((1, len(box)), int))[0], fine[(1,) * len(box)])


def test_smooth_data_is_sampled_little_more_than_by_gauss_rule_alone():
    sampled = []

    def density(x, y):
        sampled.append(x.size)
        return 2 + np.sin(2 * np.pi * x) * np.cos(4 * np.pi * y)

    first_state(gas([40, 40], density=density))
    assert sum(sampled) < 1.5 * (40 * 4 * 3) ** 2


def test_the_bounds_reach_a_smooth_peak_and_a_small_spot():
    source = gas(
        [2, 2],
        density="2 + sin(5*x) * cos(9*y - 1)",
        pressure="1 + (hypot(x - 0.3, y - 0.4) < 1e-4)",
    )
    initial = InitialState(read_case(source))
    list(initial.averages())
    np.testing.assert_allclose(initial.bounds(Ranks()), [[1, 0, 0, 1], [3, 0, 0, 2]], rtol=1e-9)


def test_a_total_that_stays_uncertain_is_named_with_its_place(capsys):
    assert main([SOD, "--check", "--set", "initial.pressure=1 + 1/abs(x - 0.7)"]) == 0
    warning = capsys.readouterr().err
    assert "total of energy is uncertain" in warning
    assert "near x = 0.703125 " in warning


def test_the_papers_recipe_keeps_gauss_rule_and_warns_of_what_that_misses():
    source = gas([4, 4], pressure="where(hypot(x, y) < 1e-3, 1e6, 1)")
    energy, (warning,) = energy_and_warnings(source, {"limiter.recipe": "paper"})
    assert energy == pytest.approx(1, rel=1e-14)
    share, place = re.search(r"about (\d+)%: the data near (.*) is too", warning).groups()
    assert (int(share), place) == (pytest.approx(25 * np.pi, abs=1), "x = 0.125, y = 0.125")


def test_a_rank_reads_little_beyond_its_part_of_a_rough_array(monkeypatch):
    np.save("rough.npy", 1 + np.random.default_rng(0).random((600, 600)))
    monkeypatch.setattr(arrays, "_HELD_VALUES", 10)
    case = read_case(gas([100, 100], density="f(x, y)") | {"data": {"f": "rough.npy"}})
    rows, read = [], arrays.StoredArray.read

    def watched(array, box):
        rows.extend(range(box[0].start, box[0].stop))
        return read(array, box)

    monkeypatch.setattr(arrays.StoredArray, "read", watched)
    state = InitialState(case, (slice(100, 200), slice(0, 400)))
    assert all(1 < values[0].mean() < 2 for _, values in state.averages())
    assert 1 <= state.bounds(Ranks())[0, 0] < 1.01
    assert set(range(150, 300)) <= set(rows) <= set(range(100, 350))


def test_a_hot_spot_in_a_rough_medium_gets_its_energy():
    np.save("rough.npy", 1 + np.random.default_rng(0).random((40, 40)))
    spot = "1e-9 + 0.4 / (pi * 1e-6) * (hypot(x - 0.31, y - 0.42) < 1e-3)"
    case = read_case(gas([8, 8], density="f(x, y)", pressure=spot) | {"data": {"f": "rough.npy"}})
    energy = assembled(case, initial_averages(case))[-1]
    assert (energy * case.grid.volumes()).sum() == pytest.approx(1, rel=0.01)
