"""Fine cells in files: what is read from them, and when they no longer count."""

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import adersd
from adersd.io.memory import Content, MemoryState, Setting
from adersd.io.snapshot import SnapshotFields, write_checkpoint, write_snapshot
from adersd.mesh import quadrature
from adersd.mesh.fine import subgrid
from adersd.physics.equations import Equations
from adersd.physics.systems.euler import Euler
from adersd.post import OutputError, Snapshot, evaluate
from adersd.post.drawing import cuts
from tests.post.states import box, conserved, fine_centres, wavy, with_fine_cells, write, write_fine


def some_of(mesh):
    return np.random.default_rng(3).random(mesh.elements[::-1]) < 0.4


def fine_grid(mesh):
    lines = [fine_centres(mesh, axis) for axis in reversed(range(mesh.dimension))]
    return np.meshgrid(*lines, indexing="ij")[::-1]


def on_fine_grid(marked, order):
    return np.kron(marked, np.ones([subgrid(order).size] * marked.ndim, bool))


@pytest.mark.parametrize("writer", [write_snapshot, write_checkpoint])
@pytest.mark.parametrize(("elements", "order"), [((9,), 6), ((5, 4), 4), ((3, 2, 2), 3)])
def test_a_sample_is_the_fine_cell_or_else_the_polynomial(
    tmp_path, monkeypatch, elements, order, writer
):
    monkeypatch.setattr(quadrature, "_SLAB_POINTS", 200)
    monkeypatch.setattr(evaluate, "EXCERPT_POINTS", 300)
    mesh = box(elements, order)
    snapshot = write_fine(tmp_path / "a.h5", mesh, marked=some_of(mesh), writer=writer)
    smooth, points = write(tmp_path / "b.h5", mesh), fine_grid(mesh)
    fields, is_fine = wavy(*points), on_fine_grid(some_of(mesh), order)
    for name, values in ("pressure", fields[-1]), ("momentum_x", fields[0] * fields[1]):
        expected = np.where(is_fine, values, smooth.sample(name, *points))
        assert_allclose(snapshot.sample(name, *points), expected, rtol=0, atol=1e-13)
    ends = zip(mesh.lower, mesh.upper, strict=True)
    uniform = [np.linspace(low, high, 15)[1::2] for low, high in ends]
    expected = snapshot.sample("mach", *np.ix_(*uniform[::-1])[::-1])
    assert_allclose(snapshot.resample("mach", 7), expected, rtol=0, atol=1e-13)
    assert snapshot.integrate("density") == pytest.approx(
        np.sum(snapshot["density"] * mesh.volumes()), rel=1e-14
    )


def test_an_integral_and_a_gradient_see_a_jump_inside_a_subcell(tmp_path):
    mesh, faces = box((4, 2)), subgrid(4).faces
    jump, width = 0.5 * faces[2], 0.5 * (faces[2] - faces[1])

    def step(x, y):
        return np.stack([np.where(x < jump, 3, 1), 0 * x, 0 * x, 1 + 0 * x])

    snapshot = write_fine(tmp_path / "a.h5", mesh, step, np.arange(4) == 2)
    square = 1.5 * (9 * (1 + jump) + 1 - jump)
    assert snapshot.integrate(lambda f: f["density"] ** 2) == pytest.approx(square, rel=1e-14)
    x = jump + width * np.array([-1.5, -0.5, 0.5, 1.5])
    assert_allclose(snapshot.sample("schlieren", x, 0.3), [0, 1 / width, 1 / width, 0], atol=1e-12)


def test_differences_of_fine_cells_are_exact_for_a_linear_field(tmp_path):
    def shear(x, y):
        return np.stack([1 + 0 * x, 3 * y, 5 * x, 1 + 0 * x])

    mesh = box((5, 4))
    snapshot = write_fine(tmp_path / "a.h5", mesh, shear, some_of(mesh))
    assert_allclose(snapshot.resample("vorticity", 50), 2, 1e-11)


@pytest.mark.parametrize("name", ["density", "velocity_y", "pressure", "fine-cells/values"])
def test_an_edit_ends_the_fine_cells_of_its_element_alone(tmp_path, name):
    mesh = box((3, 2))
    points = fine_grid(mesh)
    with h5py.File(write_fine(tmp_path / "a.h5", mesh).path, "r+") as file:
        file[name][(0,) * file[name].ndim] *= 1 + 1e-8
    snapshot, expected = adersd.load(tmp_path / "a.h5"), wavy(*points)[0]
    expected[:8, :8] = snapshot["density"][np.ix_(*[subgrid(4).subcells] * 2)]
    assert_allclose(snapshot.sample("density", *points), expected, rtol=1e-14)


def test_an_edit_is_noticed_without_the_code_of_the_equations(tmp_path):
    class Logarithmic(Equations):
        conserved, primitive = ("amount",), ("level",)

        def to_primitive(self, state):
            return np.log(state)

    mesh, path = box((2,)), tmp_path / "a.h5"
    *state, fine = with_fine_cells(mesh, lambda x: np.exp(x)[None], True)
    write_snapshot(path, mesh, Logarithmic(dimension=1), *state, 0.0, 0, "", fine=fine)
    x = fine_centres(mesh, 0)
    assert_allclose(adersd.load(path).sample("level", x), x, 0, 1e-14)
    with h5py.File(path, "r+") as file:
        file["level"][:4] = 7
    assert_allclose(adersd.load(path).sample("level", x), np.where(x < 0, 7, x), 0, 1e-14)


def test_a_damaged_index_is_named(tmp_path):
    with h5py.File(write_fine(tmp_path / "a.h5", box((3,))).path, "r+") as file:
        file["fine-cells/index"][2] = 99
    with pytest.raises(OutputError, match="damaged: fine-cells/index"):
        adersd.load(tmp_path / "a.h5").resample("density")


def test_a_snapshot_in_memory_reads_as_one_on_the_disk(tmp_path):
    mesh, gas = box((3, 2)), Euler(dimension=2)
    state = with_fine_cells(mesh, lambda *point: conserved(wavy(*point)), some_of(mesh))
    content = Content.of(mesh, SnapshotFields(gas), *state, {})
    memory = MemoryState(Setting.of(mesh, gas, "", "run", "euler"), content, 0.0, 0)
    stored = write_fine(tmp_path / "a.h5", mesh, marked=some_of(mesh))
    assert_array_equal(Snapshot(memory).resample("mach", 30), stored.resample("mach", 30))


def test_curves_have_the_fine_cells_and_the_other_subcells(tmp_path):
    mesh, marked = box((3,)), np.array([False, True, False])
    snapshot = write_fine(tmp_path / "a.h5", mesh, marked=marked)
    curve, rings = snapshot.plot("density", Figure().add_subplot(), troubled=True).lines
    x = fine_centres(mesh, 0)[8:16]
    assert_allclose(rings.get_xydata().T, [x, wavy(x)[0]], 0, 1e-14)
    assert_array_equal(
        np.delete(curve.get_ydata(), range(4, 12)), snapshot["density"][~marked.repeat(4)]
    )

    square = write_fine(tmp_path / "b.h5", box((3, 2)), marked=marked)
    (line_out,) = square.plot("density", Figure().add_subplot(), y=0.2).lines
    assert_array_equal(line_out.get_xdata(), curve.get_xdata())


@pytest.mark.parametrize("elements", [(5, 4), (5, 4, 2)])
def test_a_picture_has_a_pixel_for_each_fine_cell(tmp_path, monkeypatch, elements):
    monkeypatch.setattr(cuts, "LEAST_PIXELS", 1)
    mesh = box(elements)
    snapshot = write_fine(tmp_path / "a.h5", mesh, marked=some_of(mesh))
    is_fine, expected = on_fine_grid(some_of(mesh), 4), wavy(*fine_grid(mesh))[0]
    cut = {"z": fine_centres(mesh, 2)[2]} if mesh.dimension == 3 else {}
    if cut:
        is_fine, expected = is_fine[2], expected[2]
    marks, picture = snapshot.plot("density", Figure().add_subplot(), troubled=True, **cut).images
    assert_array_equal(marks.get_array(), is_fine)
    assert_allclose(picture.get_array()[is_fine], expected[is_fine], 1e-13)
    assert_allclose(picture.get_array(), expected, atol=3e-3)
