"""What the plots draw."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import adersd
from adersd.case import read_case
from adersd.io.snapshot import write_snapshot
from adersd.io.statefile import StateFile
from adersd.physics.systems.euler import Euler
from adersd.post.drawing import cuts
from adersd.post.plots import plot_field, plot_history
from adersd.post.plots.figures import View, draw_states
from tests.post.states import box, wavy, write, write_run
from tests.simulation.cases import gas


@pytest.fixture
def ax():
    return Figure().add_subplot()


def colour_at(ax, point):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    column, row = ax.transData.transform(point).astype(int)
    return np.asarray(canvas.buffer_rgba())[-1 - row, column]


def drawn_with_places(snapshot, field, **held):
    """The values of a curve or a picture, and their x, y and z."""
    data = cuts.Cut(held).read(snapshot, field)
    if snapshot.dimension == 1:
        return data.values, [data.positions]
    centres = np.meshgrid(*(0.5 * (edges[1:] + edges[:-1]) for edges in data.edges))
    place = held | dict(zip(data.plane.names, centres, strict=True))
    return data.values, [place[axis] for axis in sorted(place)]


def test_a_curve_has_the_exact_solution_once_and_the_troubled_subcells(tmp_path, ax):
    mesh, x = box((5,)), np.linspace(-1, 1, 50)
    exact = {"x": x, "density": wavy(x)[0]}
    snapshot = write(tmp_path / "a.h5", mesh, troubled=np.arange(20) == 7, exact=exact)
    assert plot_field(snapshot, "density", ax, troubled=True, label="mine", lw=2) is ax
    snapshot.plot(ax=ax, label="again")
    lines = {line.get_label(): line.get_xydata().T for line in ax.lines}
    assert [line.get_label() for line in ax.lines] == ["mine", "troubled", "exact", "again"]
    assert_array_equal(lines["mine"], [mesh.centres(0), snapshot["density"]])
    assert_array_equal(lines["troubled"], lines["mine"][:, 7:8])
    assert_array_equal(lines["exact"], [x, exact["density"]])


def test_a_function_of_the_fields_is_drawn_with_its_exact_curve(tmp_path, ax):
    def temperature(f):
        return f["pressure"] / f["density"]

    x = np.linspace(-1, 1, 50)
    exact = {"x": x, "density": wavy(x)[0], "pressure": wavy(x)[2]}
    snapshot = write(tmp_path / "a.h5", box((5,)), exact=exact)
    drawn, curve = snapshot.plot(temperature, ax).lines
    assert_allclose(drawn.get_ydata(), snapshot.sample(temperature, snapshot["x"]), 1e-13)
    assert_array_equal(curve.get_ydata(), temperature(exact))
    assert ax.get_ylabel() == "temperature"
    assert len(snapshot.plot(lambda f: 2 * f["mach"], ax).lines) == 3  # which has no exact curve

    square = write(tmp_path / "b.h5", box((2, 3)))
    own, named = (square.plot(f, ax).images[-1].get_array() for f in (temperature, "temperature"))
    assert_array_equal(own, named)


def test_a_troubled_element_changes_colour_at_the_true_subcell_edges(tmp_path, ax):
    mesh = box((2, 1))
    snapshot = write(tmp_path / "a.h5", mesh, troubled=np.eye(4, 8) + (np.arange(8) == 7))
    plot_field(snapshot, "density", ax, troubled=True)
    image, edge, y = ax.images[-1], mesh.faces(0)[5], mesh.centres(1)[2]
    for x, column in (edge - 0.02, 4), (edge + 0.02, 5):
        expected = image.to_rgba(snapshot["density"][2, column], bytes=True)
        assert_array_equal(colour_at(ax, (x, y)), expected)
    red, green, *_ = colour_at(ax, (mesh.centres(0)[2], y))
    assert red > 180 > 70 > green
    assert (ax.get_aspect(), ax.get_xlim(), ax.get_ylim()) == (1, (-1, 1), (0, 1.5))


@pytest.mark.parametrize("elements", [(3,), (2, 2), (2, 1, 1)])
@pytest.mark.parametrize("log", [False, True])
def test_every_field_gets_a_finite_scale(tmp_path, ax, elements, log):
    def still(*point):
        return (wavy(*point).T * [1, *[0] * len(point), 1]).T

    snapshot = write(tmp_path / "a.h5", box(elements), still)
    for name in *snapshot.fields, *snapshot.derived:
        snapshot.plot(name, ax, log=log, colorbar=False)
        lowest, highest = ax.images[-1].get_clim() if ax.images else ax.get_ylim()
        assert -np.inf < lowest < highest < np.inf, name


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("value", [1.0, 1e5, 1e-24])
def test_a_constant_has_a_logarithmic_scale_too(tmp_path, ax, value):
    snapshot = write(tmp_path / "a.h5", box((3,)))
    snapshot.plot(lambda f: 0 * f["density"] + value, ax, log=True)
    assert ax.get_ylim()[0] < value < ax.get_ylim()[1]
    assert ax.get_yscale() == "log"


def test_scales_suit_the_field(tmp_path):
    snapshot = write(tmp_path / "a.h5", box((3, 2)))

    def norm(field, **options):
        return plot_field(snapshot, field, Figure().add_subplot(), **options).images[-1].norm

    assert isinstance(norm("density", log=True), LogNorm)
    assert norm("vorticity")(0.0) == norm("vorticity", log=True)(0.0) == 0.5
    assert norm("density", limits=(0, 8))(2.0) == 0.25


@pytest.mark.parametrize(
    ("plane", "share"), [({}, 1 / 2), ({"x": -0.99}, 1 / 4), ({"y": 1.5}, 1 / 3)]
)
def test_a_slice_reads_only_its_layer_of_elements(tmp_path, ax, monkeypatch, plane, share):
    snapshot = write(tmp_path / "a.h5", box((4, 3, 2)))
    arrays, read = [], StateFile.read_state
    monkeypatch.setattr(StateFile, "read_state", lambda *a: arrays.append(read(*a)) or arrays[-1])
    values, place = drawn_with_places(snapshot, "density", **plane or {"z": 2.5})
    assert_allclose(values, wavy(*place)[0], atol=0.02)
    assert sum(array[0].size for array in arrays) == share * np.prod(snapshot.shape)
    assert_array_equal(plot_field(snapshot, ax=ax, **plane).images[0].get_array(), values)


def atmosphere(*point):
    """Its entropy is 0, and its temperature is linear."""
    heat = 1 - 0.3 * np.broadcast_arrays(*point)[0]
    return np.stack([heat**2.5, *[0 * heat] * len(point), heat**3.5])


@pytest.mark.parametrize("elements", [(8,), (8, 2), (8, 2, 2)])
@pytest.mark.parametrize("hides_jumps", [True, False])
def test_derived_fields_are_those_of_the_polynomials(tmp_path, elements, hides_jumps):
    snapshot = write(tmp_path / "a.h5", box(elements), atmosphere)
    snapshot._file.hides_jumps = hides_jumps
    assert abs(snapshot["entropy"]).max() > 1e-4
    assert abs(drawn_with_places(snapshot, "entropy")[0]).max() < 2e-6
    values, place = drawn_with_places(snapshot, "temperature")
    assert abs(values - (1 - 0.3 * place[0])).max() < 2e-6
    if len(elements) > 1:
        assert abs(np.diff(values)).max() < 0.6 / 300  # no blocks


@pytest.mark.parametrize("order", [2, 3, 4, 7])
@pytest.mark.parametrize("elements", [(5,), (5, 3)])
@pytest.mark.parametrize("limiter", [{"enabled": False}, {"recipe": "paper"}])
def test_a_jump_that_no_limiter_has_marked_does_not_ring(tmp_path, elements, order, limiter):
    text = read_case(gas(elements) | {"limiter": limiter}).to_toml()
    mesh, system = box(elements, order), Euler(dimension=len(elements))
    for jump in np.linspace(-0.19, 0.19, 9):
        averages = np.ones((len(elements) + 2, *mesh.shape))
        averages[1:-1] = 0
        averages[0] += np.clip((jump - mesh.faces(0)[:-1]) / mesh.widths(0), 0, 1)
        write_snapshot(tmp_path / "a.h5", mesh, system, averages, 0 * averages[0], 0, 0, text)
        values, _ = drawn_with_places(adersd.load(tmp_path / "a.h5"), lambda f: f["density"])
        assert 0.965 < values.min() < values.max() < 2.035


def test_a_mesh_finer_than_any_screen_is_thinned(tmp_path, ax, monkeypatch):
    monkeypatch.setattr(cuts, "MOST_PIXELS", 8)
    snapshot = write(tmp_path / "a.h5", box((5, 2)))
    plot_field(snapshot, "mach", ax)
    assert_array_equal(ax.images[0].get_array(), snapshot["mach"][:, ::3])
    assert ax.get_xlim() == (-1, 1)


@pytest.mark.parametrize("field", ["density", "mach", "schlieren"])
def test_a_very_long_line_is_thinned(tmp_path, ax, monkeypatch, field):
    monkeypatch.setattr(cuts, "MOST_CURVE_POINTS", 8)
    snapshot = write(tmp_path / "a.h5", box((5,)), troubled=(np.arange(20) < 5).astype("i1"))
    curve, marks = plot_field(snapshot, field, ax, troubled=True).lines
    assert_allclose(curve.get_data(), (snapshot["x"][::3], snapshot[field][::3]), rtol=1e-12)
    assert_array_equal(marks.get_xdata(), snapshot["x"][[0, 3]])
    assert ax.get_xlim() == (-1, 1)


def test_line_outs_follow_the_flow(tmp_path, ax):
    snapshot = write(tmp_path / "a.h5", box((8, 6, 4), 6))
    y, values = plot_field(snapshot, ax=ax, x=0.3, z=2.2).lines[0].get_data()
    assert_allclose(values, wavy(0.3, y, 2.2)[0], rtol=0, atol=3e-7)
    plot_field(snapshot, ax=ax, line=((0, 0, 2), (0.6, 0.8, 2)))
    distance, values = ax.lines[1].get_data()
    assert_allclose(values, wavy(0.6 * distance, 0.8 * distance, 2)[0], rtol=0, atol=3e-7)


def test_a_derived_field_has_its_exact_curve(tmp_path, ax):
    x = np.linspace(-1, 1, 50)
    density, velocity, pressure = wavy(x)
    exact = {"x": x, "density": density, "velocity_x": velocity, "pressure": pressure}
    write(tmp_path / "a.h5", box((5,)), exact=exact).plot("mach", ax)
    assert_allclose(
        ax.lines[1].get_ydata(), abs(velocity) / np.sqrt(1.4 * pressure / density), 1e-13
    )


def test_round_off_is_not_magnified_but_a_weak_wave_is(tmp_path, ax):
    def gas(amplitude, *elements):
        return write(tmp_path / "a.h5", box(elements), lambda *at: 1 + amplitude * wavy(*at))

    assert np.ptp(gas(1e-14, 3, 2).plot(ax=Figure().add_subplot()).images[0].get_clim()) > 0.1
    assert np.ptp(gas(1e-14, 5).plot(ax=ax).get_ylim()) > 0.1
    assert np.ptp(gas(1e-8, 5).plot(ax=ax).get_ylim()) < 1e-7


def test_the_history_is_drawn_against_time(tmp_path, ax):
    plot_history(write_run(tmp_path, box((2,))), "total_density", ax)
    assert ax.lines[0].get_xydata().tolist() == [[0, 1], [0.5, 1.5]]


def test_a_legend_names_what_differs(tmp_path):
    snapshots = [write(tmp_path / f"{order}.h5", box((4,), order)) for order in (2, 3)]
    draw_states(figure := Figure(), snapshots, View())
    assert [text.get_text() for text in figure.legends[0].texts] == ["order = 2", "order = 3"]
    assert [panel.get_ylabel() for panel in figure.axes] == ["density", "velocity", "pressure"]
