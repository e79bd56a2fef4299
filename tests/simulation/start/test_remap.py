from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from adersd.case import read_case
from adersd.io.snapshot import write_checkpoint, write_snapshot
from adersd.io.statefile import StateFile
from adersd.mesh import quadrature
from adersd.mesh.elementwise import along_each_axis, blocks_of
from adersd.mesh.fine import subgrid
from adersd.simulation.start.initial import initial_averages
from adersd.simulation.start.remap import remapped_averages, remapped_fine_cells
from tests.post.states import conserved, with_fine_cells
from tests.simulation.cases import assembled, gas


def first_state(case):
    return assembled(case, initial_averages(case))


def remap(source, averages, target, troubled=0, write=write_checkpoint, fine=None):
    flags = np.broadcast_to(troubled, source.grid.shape).astype("i1")
    state = averages, flags, 0.0, 0, source.to_toml()
    write(Path("a.h5"), source.grid, source.equations, *state, fine=fine)
    return assembled(target, remapped_averages(StateFile(Path("a.h5")), target))


def totals(case, averages):
    return (averages * case.grid.volumes()).reshape(len(averages), -1).sum(axis=1)


def primitive(case, averages):
    return quadrature.pointwise(case.equations.to_primitive, averages)


@st.composite
def mesh_pairs(draw):
    dimension = draw(st.integers(1, 3))
    elements = st.lists(st.integers(1, 9 // dimension), min_size=dimension, max_size=dimension)
    return [read_case(gas(draw(elements), draw(st.integers(2, 7 - dimension)))) for _ in "ab"]


@settings(
    derandomize=True,
    max_examples=20,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(mesh_pairs(), st.integers(0, 99), st.sampled_from([0.05, 4.0]))
def test_any_state_keeps_its_totals_and_its_positivity(monkeypatch, cases, seed, roughness):
    (source, target), random = cases, np.random.default_rng(seed)
    fields = roughness * random.normal(size=(source.dimension + 2, *source.grid.shape))
    fields[[0, -1]] = 10 ** np.clip(fields[[0, -1]], -4, 2)
    averages = quadrature.pointwise(source.equations.to_conserved, fields)
    troubled = random.random(source.grid.shape) < 0.02
    result = remap(source, averages, target, troubled)
    change = totals(target, result) - totals(source, averages)
    assert np.all(abs(change) < 1e-13 * totals(source, abs(averages)))
    assert np.all(primitive(target, result)[[0, -1]] > 0)
    with monkeypatch.context() as patch:
        patch.setattr(quadrature, "_SLAB_POINTS", 1)
        assert np.allclose(remap(source, averages, target, troubled), result, 1e-13, 1e-13)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(mesh_pairs(), st.integers(0, 99), st.sampled_from([write_checkpoint, write_snapshot]))
def test_any_fine_cells_keep_their_totals_and_their_positivity(cases, seed, write):
    (source, target), random = cases, np.random.default_rng(seed)

    def rough(*position):
        fields = random.normal(size=(source.dimension + 2, *position[0].shape))
        fields[[0, -1]] = 10 ** fields[[0, -1]]
        return conserved(fields)

    marked = random.random(source.grid.elements[::-1]) < 0.5
    averages, flags, fine = with_fine_cells(source.grid, rough, marked)
    result = remap(source, averages, target, flags, write, fine)
    change = totals(target, result) - totals(source, averages)
    assert np.all(abs(change) < 1e-13 * totals(source, abs(averages)))

    places = np.argwhere(np.ones(target.grid.elements[::-1]))[::-1]
    cells = remapped_fine_cells(StateFile(Path("a.h5")), target, places[:, ::-1])
    assert np.all(primitive(target, cells.swapaxes(0, 1))[[0, -1]] > 0)
    means = along_each_axis(subgrid(target.grid.order).coarsening, cells, target.dimension)
    expected = blocks_of(result, target.grid.order)[tuple(places.T)]
    np.testing.assert_allclose(means, expected, 1e-12, 1e-12)


def test_a_jump_between_fine_cells_stays_in_one_new_fine_cell():
    source, target = read_case(gas([5], 4)), read_case(gas([13], 3))
    jump = (2 + subgrid(4).faces[2]) / 5  # inside a subcell

    def step(x):
        return conserved(np.stack([np.where(x < jump, 1, 0.5), 0 * x, 1 + 0 * x]))

    averages, flags, fine = with_fine_cells(source.grid, step, np.arange(5) == 2)
    remap(source, averages, target, flags, fine=fine)
    cells = remapped_fine_cells(StateFile(Path("a.h5")), target, np.arange(13)[:, None])
    faces = (np.arange(13)[:, None] + subgrid(3).faces) / 13
    share = np.clip((jump - faces[:, :-1]) / np.diff(faces), 0, 1)
    np.testing.assert_allclose(cells[:, 0], 0.5 + 0.5 * share, rtol=1e-13)


@pytest.mark.parametrize("write", [write_checkpoint, write_snapshot])
@pytest.mark.parametrize(
    ("elements", "order"), [((6, 4), 4), ((5, 7), 3), ((3, 2), 8), ((1, 1), 2)]
)
def test_a_polynomial_of_the_stored_order_is_kept(write, elements, order):
    initial = {"density": "2 + x**3 - x * y**2", "velocity": [1, -2], "pressure": "1 + y**3 * x"}
    source = read_case(gas((3, 2), 4, **initial))
    target = read_case(gas(elements, order, **initial))
    result = remap(source, first_state(source), target, write=write)
    np.testing.assert_allclose(result, first_state(target), rtol=1e-13)


def test_smooth_data_converge_at_the_stored_order():
    def error(count):
        density = "2 + sin(2*pi*x)"
        source = read_case(gas([count], 5, density=density))
        target = read_case(gas([3 * count // 2], 7, density=density))
        return abs(remap(source, first_state(source), target) - first_state(target)).max()

    assert np.log2(error(16) / error(32)) > 4.8


def test_a_troubled_jump_gains_no_wiggles():
    source = read_case(gas([5], 6, density="where(x < 0.47, 1, 0.5)"))
    target = read_case(gas([23], 4))
    troubled = abs(source.grid.centres(0) - 0.47) < 0.02
    density = remap(source, first_state(source), target, troubled)[0]
    assert np.all(np.diff(density) < 1e-14)
    assert np.diff(remap(source, first_state(source), target)[0]).max() > 0.01


def test_the_same_mesh_keeps_every_bit():
    case = read_case(gas((3, 2), density="2 + sin(9*x*y)", velocity=["x", "y"]))
    assert np.array_equal(remap(case, first_state(case), case), first_state(case))
