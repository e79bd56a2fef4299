"""Values between the points, integrals and derived fields, against analytic flows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from adersd.io.snapshot import write_checkpoint
from adersd.post import OutputError, evaluate
from tests.post.states import averages_of, box, conserved, wavy, write


@pytest.fixture(scope="module")
def fine_3d(tmp_path_factory):
    return write(tmp_path_factory.mktemp("fine") / "a.h5", box((6, 3, 3), 8))


def random_points(mesh, count=400):
    unit = np.random.default_rng(1).random((count, mesh.dimension))
    return (mesh.lower + unit * np.subtract(mesh.upper, mesh.lower)).T


def curl_of_wavy(x, y, z=0.0):
    u, v, w = np.cos(x + 2 * y - z), -np.sin(2 * x - y + z), np.cos(x - y + 3 * z)
    return np.stack([-w - v, -u - w, 2 * v - 2 * u])


def rate(tmp_path, elements, order, error):
    meshes = [box([scale * count for count in elements], order) for scale in (1, 2)]
    coarse, fine = (error(write(tmp_path / f"{m.points}.h5", m), m) for m in meshes)
    return np.log2(coarse / fine).min()


def shock(x, *others):
    x = np.broadcast_arrays(x, *others)[0]
    left = x < 0.13
    rest = [0 * x] * (1 + len(others))
    return np.stack([np.where(left, 1, 0.125), *rest, np.where(left, 1, 0.1)])


@pytest.mark.parametrize(
    ("elements", "order"),
    [((24,), 2), ((24,), 3), ((12,), 6), ((12,), 8), ((12, 9), 4), ((10, 8), 5), ((8, 5, 4), 4)],
)
def test_sampling_converges_at_the_design_order(tmp_path, elements, order):
    def error(snapshot, mesh):
        points = random_points(mesh)
        samples = [snapshot.sample(field, *points) for field in snapshot.fields]
        return np.abs(samples - wavy(*points)).mean(axis=1)

    assert rate(tmp_path, elements, order, error) > order - 0.35


@pytest.mark.parametrize(
    ("elements", "fields"),
    [
        ((12, 9), ["vorticity"]),
        pytest.param((8, 5, 4), [f"vorticity_{axis}" for axis in "xyz"], marks=pytest.mark.slow),
    ],
)
def test_vorticity_loses_only_one_order(tmp_path, elements, fields):
    def error(snapshot, mesh):
        points = random_points(mesh)
        samples = [snapshot.sample(field, *points) for field in fields]
        return np.abs(samples - curl_of_wavy(*points)[-len(fields) :]).mean(axis=1)

    assert rate(tmp_path, elements, 4, error) > 2.9


def test_derived_fields_match_their_definitions(fine_3d):
    snapshot = fine_3d
    x, y, z = points = random_points(snapshot, 50)
    density, *velocity, pressure = wavy(*points)
    speed, sound = np.linalg.norm(velocity, axis=0), np.sqrt(1.4 * pressure / density)
    expected = {
        "speed": speed,
        "sound_speed": sound,
        "mach": speed / sound,
        "entropy": np.log(pressure / density**1.4),
        "internal_energy": 2.5 * pressure / density,
        "kinetic_energy": density * speed**2 / 2,
        "energy": 2.5 * pressure + density * speed**2 / 2,
        "momentum_y": density * velocity[1],
        "vorticity": np.linalg.norm(curl_of_wavy(*points), axis=0),
        "schlieren": np.sqrt(14) * np.abs(np.cos(3 * x + y + 2 * z)),
    }
    for name, values in expected.items():
        assert_allclose(snapshot.sample(name, *points), values, rtol=0, atol=3e-6, err_msg=name)
    assert_allclose(
        snapshot["sound_speed"] ** 2, 1.4 * snapshot["pressure"] / snapshot["density"], 1e-13
    )


@pytest.mark.parametrize("elements", [(5,), (4, 3), (2, 3, 2)])
@pytest.mark.parametrize("least", [0.5, 0.005, -0.005, -0.03])
def test_density_alone_is_the_density_among_the_other_fields(tmp_path, elements, least):
    """The pressure dips to `least` on a face, where no solution point sees it."""

    def flow(*point):
        fields = wavy(*point)
        fields[1:-1], fields[-1] = 0, least + 5 * (point[0] + 1) ** 2
        return fields

    mesh = box(elements)
    troubled = np.zeros(mesh.shape, "i1")
    troubled.flat[-1] = 1
    snapshot, points = write(tmp_path / "a.h5", mesh, flow, troubled=troubled), random_points(mesh)
    points[0, :50] = np.linspace(-1, -0.9, 50)
    alone = snapshot.sample("density", *points)
    assert_allclose(alone, snapshot.sample(lambda f: f["density"], *points), 1e-14)
    assert_allclose(alone[:3], [snapshot.sample("density", *p) for p in points.T[:3]], 1e-14)


def test_a_troubled_element_gives_its_subcell_averages(tmp_path):
    mesh, x = box((8, 3), 6), np.linspace(-1, 1, 999)
    ringing = write(tmp_path / "a.h5", mesh, shock).sample("density", x, 0.7)
    assert ringing.max() > 1.1

    troubled = np.zeros(mesh.shape, "i1")
    troubled[::6, 26] = 1  # one subcell of each element that holds the jump
    snapshot = write(tmp_path / "b.h5", mesh, shock, troubled=troubled)
    assert np.diff(snapshot.sample("density", x, 0.7)).max() < 1e-13
    assert np.diff(snapshot.resample("pressure", (5, 333))).max() < 1e-13
    assert_allclose(snapshot.sample("density", snapshot["x"], 0.7), snapshot["density"][8], 1e-14)


def test_differences_in_troubled_elements_are_exact_for_a_linear_field(tmp_path):
    def shear(x, y):
        return np.stack([1 + 0 * x, 3 * y, 5 * x, 1 + 0 * x])

    mesh = box((5, 4))
    troubled = np.random.default_rng(0).random(mesh.shape) < 0.05
    assert_allclose(write(tmp_path / "a.h5", mesh, shear, troubled=troubled)["vorticity"], 2, 1e-12)


def test_a_sample_is_admissible_even_where_nothing_is_flagged(tmp_path):
    def near_vacuum(x):
        return np.stack([np.where(x < 0.13, 1, 1e-6), 0 * x, np.where(x < 0.13, 1, 1e-9)])

    snapshot = write(tmp_path / "a.h5", box((8,), 6), near_vacuum)
    assert snapshot.resample("density", 999).min() > 0
    assert snapshot.resample("pressure", 999).min() > 0


@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    elements=st.lists(st.integers(1, 5), min_size=1, max_size=3),
    order=st.integers(2, 5),
    seed=st.integers(0, 99),
)
def test_totals_are_exact_on_any_mesh_with_any_flags(tmp_path_factory, elements, order, seed):
    mesh = box(elements, order)
    troubled = np.random.default_rng(seed).random(mesh.shape) < 0.05
    snapshot = write(tmp_path_factory.mktemp("s") / "a.h5", mesh, troubled=troubled)
    averages = averages_of(lambda *point: conserved(wavy(*point)), mesh)
    for name, index in ("density", 0), ("momentum_x", 1), ("energy", -1):
        total = pytest.approx(np.sum(averages[index] * mesh.volumes()), abs=1e-13, rel=1e-14)
        assert snapshot.integrate(name) == total


def test_the_integral_of_a_function_of_the_fields_is_of_high_order(tmp_path):
    snapshot = write(tmp_path / "a.h5", box((16,), 6))
    integral = snapshot.integrate(lambda f: f["velocity_x"] ** 2)
    assert integral == pytest.approx(1 - np.sin(2) / 2, abs=1e-11)


def test_resampling_gives_the_flow_at_uniform_centres(fine_3d):
    snapshot = fine_3d
    z, y, x = np.ix_(2 + np.arange(0.5, 3) / 3, 0.3 * np.arange(0.5, 5), np.arange(0.5, 8) / 4 - 1)
    assert_allclose(snapshot.resample("pressure", (3, 5, 8)), wavy(x, y, z)[-1], atol=1e-6)
    assert snapshot.resample("mach", 2).shape == (2, 2, 2)


def test_results_do_not_depend_on_the_size_of_a_patch(tmp_path, monkeypatch):
    mesh = box((5, 4, 3), 3)
    troubled = np.random.default_rng(2).random(mesh.shape) < 0.01
    snapshot = write(tmp_path / "a.h5", mesh, troubled=troubled)

    def results():
        points = random_points(mesh, 30)
        between = snapshot.sample("vorticity", *points), snapshot.resample("mach", 7)
        return snapshot["schlieren"], snapshot.integrate("entropy"), *between

    whole = results()
    monkeypatch.setattr(evaluate, "EXCERPT_POINTS", 300)
    for pieced, expected in zip(results(), whole, strict=True):
        assert_allclose(pieced, expected, rtol=1e-12, atol=1e-12)


def test_a_checkpoint_gives_the_same_fields_as_a_snapshot(tmp_path):
    snapshot = write(tmp_path / "a.h5", box((4, 3)))
    checkpoint = write(tmp_path / "b.h5", box((4, 3)), writer=write_checkpoint)
    assert_array_equal(checkpoint["pressure"], snapshot["pressure"])
    for name in snapshot.derived:
        assert_allclose(checkpoint[name], snapshot[name], rtol=0, atol=1e-12)


def test_coordinates_broadcast_and_include_the_boundary(tmp_path):
    snapshot = write(tmp_path / "a.h5", box((8, 6), 8))
    x, y = np.array([-1, 0, 1]), np.array([[0], [1.5]])
    assert_allclose(snapshot.sample("density", x=x, y=y), wavy(x, y)[0], rtol=0, atol=2e-10)
    assert isinstance(snapshot.sample("density", 0, 0), float)
    assert snapshot.sample("density", [], []).shape == (0,)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("sample", (1.01, 0), "x = 1.01 is outside the domain, which spans -1 to 1"),
        ("sample", (0, np.nan), "y = nan is outside"),
        ("sample", (0,), "a point in 2D is given by x, y"),
        ("sample", (0, 0, 0), "a point in 2D"),
        ("resample", (0,), "positive integer"),
        ("resample", ((4, 4, 4),), r"each of \(y, x\)"),
    ],
)
def test_bad_points_are_named(tmp_path, method, arguments, message):
    with pytest.raises(OutputError, match=message):
        getattr(write(tmp_path / "a.h5", box((2, 2))), method)("density", *arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e300, 1e-300])
def test_derived_fields_hold_at_any_density(tmp_path, unit):
    def at_rest(unit):
        return lambda x, y: wavy(x, y) * np.reshape([unit, 0, 0, unit], (4, 1, 1))

    plain, scaled = (write(tmp_path / f"{u}.h5", box((3, 3)), at_rest(u)) for u in (1, unit))
    assert all(np.isfinite(scaled[name]).all() for name in scaled.derived)
    assert_allclose(scaled["schlieren"] / unit, plain["schlieren"], rtol=1e-10)
