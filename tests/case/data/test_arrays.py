"""[data] from gridded arrays, and random(seed)."""

import h5py
import numpy as np
import pytest

from adersd.case import CaseError
from adersd.case.data import arrays, formats, grid
from tests.case.samples import SQUARE, tube, tube_complaint

PERIODIC = {"boundary.x": "periodic", "boundary.y": "periodic"}
POINTS = np.linspace(0, 1, 83)[None, :], np.linspace(0, 2, 61)[:, None]


def wave(x, y):
    return np.cos(2 * np.pi * x + 1) * np.cos(np.pi * y)


def sampled(function, nx, ny):
    return function((np.arange(nx) + 0.5) / nx, 2 * (np.arange(ny)[:, None] + 0.5) / ny)


def stored(folder, values, kind="npy"):
    path = folder / f"u.{kind.partition(' ')[0]}"
    if kind == "h5":
        with h5py.File(path, "w") as file:
            file["flow/u"], file["other"] = values, [1]
        return {"file": path, "dataset": "/flow/u"}
    if kind.startswith("npz"):
        (np.savez if kind == "npz" else np.savez_compressed)(path, other=[1], u=values)
        return {"file": path, "dataset": "u"}
    np.save(path, np.asfortranarray(values) if "Fortran" in kind else values)
    return {"file": path}


def function_of(entry, overrides=None):
    changes = {"data.f": entry, "initial.velocity": ["f(x, y)", 0]}
    return tube(SQUARE | changes | (overrides or {})).initial_state[1]


@pytest.mark.parametrize("sides", [{}, PERIODIC])
def test_smooth_data_has_fourth_order_up_to_the_sides(tmp_path, sides):
    functions = [function_of(stored(tmp_path, sampled(wave, n, 2 * n)), sides) for n in (64, 256)]
    coarse, fine = (abs(f(POINTS) - wave(*POINTS)).max() for f in functions)
    assert np.log(coarse / fine) / np.log(4) > 3.8


def test_three_dimensions_have_their_axes_in_the_order_of_a_snapshot(tmp_path):
    x, y, z = np.ix_(*((np.arange(n) + 0.5) / n for n in (7, 8, 9)))
    cube = {"mesh": {"elements": [1] * 3, "lower": [0] * 3, "upper": [1] * 3}, "boundary.z": "wall"}
    entry = stored(tmp_path, (x + 10 * y**2 + 100 * z**3).T)
    f = function_of(entry, cube | {"initial.velocity": ["f(x, y, z)", 0, 0]})
    x, y, z = np.random.default_rng(0).random((3, 50))
    assert f([x, y, z]) == pytest.approx(x + 10 * y**2 + 100 * z**3, abs=1e-12)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (9, 4), (40, 40)])
@pytest.mark.parametrize("sides", [{}, PERIODIC])
def test_zeros_and_ones_stay_between_them(tmp_path, shape, sides):
    disc = sampled(lambda x, y: np.hypot(x - 0.1, y - 1) < 0.6, *shape)
    for values in disc, np.random.default_rng(1).random(disc.shape) < 0.5:
        result = function_of(stored(tmp_path, values), sides)(POINTS)
        assert values.min() <= result.min() <= result.max() <= values.max()


@pytest.mark.parametrize("kind", ["npy", "npy Fortran", "npz", "npz compressed", "h5"])
@pytest.mark.parametrize("sides", [{}, PERIODIC])
def test_every_format_and_way_of_reading_gives_the_same_bits(tmp_path, monkeypatch, kind, sides):
    values = sampled(wave, 50, 40) + (np.random.default_rng(0).random((40, 50)) < 0.02)
    expected = function_of(stored(tmp_path, values), sides)(POINTS)
    monkeypatch.setattr(arrays, "_HELD_VALUES", 10)
    monkeypatch.setattr(grid, "_AT_ONCE", 1500)
    f, (x, y) = function_of(stored(tmp_path, values, kind), sides), np.broadcast_arrays(*POINTS)
    assert np.array_equal(f(POINTS), expected)
    assert np.array_equal(f([x[::5, ::7], y[::5, ::7]]), expected[::5, ::7])
    assert np.array_equal(f([x[:, :3], y[:, :1]]), expected[:, :3])


def test_only_the_needed_part_of_a_large_array_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "_HELD_VALUES", 10)
    monkeypatch.setattr(grid, "_AT_ONCE", 1500)
    values = np.ones((100, 100))
    values[70, 30] = np.nan
    f = function_of(stored(tmp_path, values, "h5"))
    assert (f([POINTS[0], POINTS[1] / 2]) == 1).all()
    with pytest.raises(CaseError, match=r"u.h5: it has nan at index \[70, 30\]"):
        f(POINTS)


def test_a_periodic_axis_wraps_round(tmp_path):
    f = function_of(stored(tmp_path, sampled(wave, 16, 16)), PERIODIC)
    assert f([-0.75, 2.5]) == f([0.25, 0.5])


@pytest.mark.parametrize("kind", ["npy", "npz", "npz compressed"])
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones(5), "has the shape (5,), but a 2D mesh needs (ny, nx)"),
        (np.ones((0, 3)), "the array is empty"),
        (np.array([[1, np.inf]]), "inf at index [0, 1]"),
        (np.ones((2, 2), complex), "must hold real numbers"),
        (np.array([[{}, 1]], object), "never unpickled"),
    ],
)
def test_a_faulty_array_is_refused(tmp_path, kind, values, cause):
    assert cause in tube_complaint(SQUARE | {"data.f": stored(tmp_path, values, kind)})


@pytest.mark.parametrize("kind", ["npy", "npz", "h5"])
@pytest.mark.parametrize("share", [0, 0.02, 0.7])
def test_a_file_cut_short_is_refused(tmp_path, kind, share):
    entry = stored(tmp_path, np.ones((20, 20)), kind)
    content = entry["file"].read_bytes()
    entry["file"].write_bytes(content[: int(share * len(content))])
    message = tube_complaint(SQUARE | {"data.f": entry})
    assert "cut short" in message or "it is not an HDF5, .npy or .npz file" in message


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"data.f.dataset": "flow/v"}, "did you mean flow/u?"),
        ({"data.f.dataset": None}, "choose from flow/u, other"),
        ({"data.f.column": 2}, "has no `column`"),
        ({"initial.density": "f(x)"}, "f takes 2 arguments"),
        ({"initial.density": "f(2*x, y)"}, "needed at (2, 0), outside the mesh's box"),
        ({"time.end": "f(0, 0)"}, "must be a constant"),
        ({"initial.density": "random(x)"}, "seed of random must be a constant whole number"),
        ({"initial.density": "random(0.5)"}, "seed of random"),
        ({"initial.density": "random()"}, "random takes 1 argument"),
    ],
)
def test_mistakes_in_the_case(tmp_path, overrides, cause):
    entry = stored(tmp_path, np.ones((3, 3)), "h5")
    assert cause in tube_complaint(SQUARE | {"data.f": entry} | overrides)


def test_a_compressed_array_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MAX_COMPRESSED_BYTES", 1000)
    entry = stored(tmp_path, np.ones((20, 20)), "npz compressed")
    assert "at most 1,000 bytes" in tube_complaint(SQUARE | {"data.f": entry})


def test_noise_is_uniform_and_independent_with_one_value_a_subcell():
    changes = {"mesh.elements": [50, 50], "initial.velocity": ["random(0)", "random(seed)"]}
    case = tube(SQUARE | changes | {"constants.seed": 1})
    mesh, (_, first, second, _) = case.grid, case.initial_state
    centres = mesh.centres(0), mesh.centres(1)[:, None]
    values = first(centres)
    assert np.array_equal(values, first([mesh.solution_points(0), centres[1] + 1e-3]))
    assert np.array_equal(values[7:9], first([centres[0], centres[1][7:9]]))
    assert len(np.unique(values)) == values.size
    assert np.sort(values.ravel()) == pytest.approx(np.linspace(-1, 1, values.size), abs=0.02)
    others = np.roll(values, 1, 0), np.roll(values, 1, 1), np.roll(values.T, 0), second(centres)
    assert max(abs(np.mean(3 * values * other)) for other in others) < 0.02


def test_a_constant_may_still_be_called_random():
    case = tube({"constants.random": 3, "initial.pressure": "random + 0*random(1)"})
    assert case.initial_state[2]([0.5]) == 3
