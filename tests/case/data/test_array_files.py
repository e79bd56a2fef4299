"""[data] from files that describe their arrays: axes, coordinates, gaps, packing and links."""

from itertools import permutations

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.case.data import arrays, grid, subcells
from adersd.case.data.entries import checksums_in, doubts_about
from adersd.io.snapshot import write_checkpoint, write_snapshot
from adersd.mesh.mesh import Mesh
from adersd.physics.systems.advection import Advection
from tests.case.samples import tube, tube_complaint

EVEN, CENTRES = np.linspace(0, 1, 12), (np.arange(12) + 0.5) / 12
FACES = np.expm1(np.linspace(0, 2, 13)) / np.expm1(2)
LINES = {
    "ends": EVEN,
    "centres": CENTRES,
    "falling centres": CENTRES[::-1],
    "falling and stretched": EVEN[::-1] ** 1.3,
    "stretched centres": (FACES[1:] + FACES[:-1]) / 2,
    "wider than the box": np.linspace(-2, 3, 47),
}
FORMATS = [
    {"engine": "netcdf4"},
    {"engine": "h5netcdf"},
    {"engine": "netcdf4", "format": "NETCDF3_CLASSIC"},
    {"engine": "scipy"},
]


def settings_for(entry, dimension=1, side="wall"):
    axes = "xyz"[:dimension]
    return {
        "mesh": {"elements": [2] * dimension, "lower": [0] * dimension, "upper": [1] * dimension},
        "boundary": dict.fromkeys(axes, side),
        "data.f": entry,
        "initial.velocity": [f"f({', '.join(axes)})"] + [0] * (dimension - 1),
    }


def error_and_doubts(entry, exact, dimension=1, side="wall"):
    case = tube(settings_for(entry, dimension, side))
    points = np.random.default_rng(0).random((dimension, 200))
    points[:, :2] = 0, 1
    return abs(case.initial_state[1](points) - exact(*points)).max(), doubts_about(case._data)


def cubic(x, y=0.0, z=0.0):
    return (1 + x) ** 2 + 10 * (2 + y) ** 3 + x * y + 100 * z


def labelled(function=cubic, **lines):
    values = function(*np.ix_(*lines.values()))
    return xarray.DataArray(values, lines, tuple(lines), "rho")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "array.nc"


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(arrays, "_HELD_VALUES", 5)
        monkeypatch.setattr(grid, "_AT_ONCE", 20000)
        monkeypatch.setattr(subcells, "_AT_ONCE", 5000)


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("options", FORMATS)
def test_coordinates_place_the_values(path, line, options, either_size):
    labelled(x=LINES[line], y=EVEN[::-1]).to_netcdf(path, **options)
    assert error_and_doubts(path, cubic, 2) == (pytest.approx(0, abs=1e-10), [])


@pytest.mark.parametrize("order", list(permutations(("lon", "Y", "z_centre"))))
def test_axes_may_be_in_any_order_beside_a_single_time(path, order, either_size):
    array = labelled(lon=EVEN**1.2, Y=CENTRES[::-1], z_centre=np.linspace(-1, 1, 19))
    array.transpose(*order).expand_dims(time=[3.0], axis=1).to_netcdf(path, unlimited_dims="time")
    assert error_and_doubts(path, cubic, 3) == (pytest.approx(0, abs=1e-10), [])


def test_other_ways_to_name_axes(path):
    marked = labelled(a=EVEN, b=EVEN)
    marked.a.attrs["axis"] = "X"
    for array in (
        marked,
        labelled(x=EVEN, z=EVEN),
        labelled(r=EVEN, height=EVEN),
        labelled(x=CENTRES, y=CENTRES).drop_vars(["x", "y"]),
        labelled(x=EVEN, y=EVEN).swap_dims(x="i", y="j"),
        labelled(x=EVEN, y=EVEN, z=np.zeros(1)),
    ):
        array.to_netcdf(path)
        assert error_and_doubts(path, cubic, 2) == (pytest.approx(0, abs=1e-10), [])
    labelled(a=EVEN, b=EVEN).T.to_netcdf(path)
    error, (doubt,) = error_and_doubts(path, cubic, 2)
    assert error < 1e-10
    assert "takes a for x, b for y" in doubt


@pytest.mark.parametrize("kind", ["scales", "beside", "npz", "edges"])
def test_coordinates_of_hdf5_and_numpy(tmp_path, kind):
    x, y = LINES["stretched centres"], np.linspace(1, 0, 9)
    content = {"x": FACES if kind == "edges" else x, "y": y, "rho": cubic(x[:, None], y)}
    if kind == "edges":
        content["y"] = np.linspace(1 + 1 / 16, -1 / 16, 10)
    if kind in ("npz", "edges"):
        np.savez(path := tmp_path / "array.npz", **content)
    else:
        with h5py.File(path := tmp_path / "array.h5", "w") as file:
            file.update(content)
            for name, dimension in zip("xy" * (kind == "scales"), file["rho"].dims, strict=False):
                file.move(name, f"grid/{name}")
                file[f"grid/{name}"].make_scale()
                dimension.attach_scale(file[f"grid/{name}"])
    assert error_and_doubts(path, cubic, 2) == (pytest.approx(0, abs=1e-10), [])


@pytest.mark.parametrize("indexing", ["xy", "ij"])
@pytest.mark.parametrize("skew", [0, 0.1])
def test_coordinates_from_meshgrid_count_unless_they_curve(path, tmp_path, indexing, skew):
    x, y = np.meshgrid(EVEN**2, EVEN[::-1], indexing=indexing)
    grids = {"X": x + skew * y, "Y": y}
    np.savez(tmp_path / "array.npz", rho=cubic(x, y), **grids)
    coordinates = {name: (("i", "j"), values) for name, values in grids.items()}
    xarray.DataArray(cubic(x, y), coordinates, ("i", "j")).to_netcdf(path)
    for file in path, tmp_path / "array.npz":
        error, doubts = error_and_doubts(file, cubic, 2)
        assert "are ignored" in doubts[0] if skew else (error < 1e-10 and not doubts)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("stretch", [0, 0.05])
@pytest.mark.parametrize(("first", "count"), [(0, 64), (0, 65), (0.5, 64), (1, 64), (-9, 90)])
def test_a_periodic_axis_with_or_without_its_ends(path, first, count, stretch, dtype, either_size):
    def wave(x):
        return np.sin(2 * np.pi * x.astype(float) + 1)

    x = (first + np.arange(count)) / 64
    labelled(wave, x=(x + stretch * np.sin(2 * np.pi * x)).astype(dtype)).to_netcdf(path)
    assert error_and_doubts(path, wave, side="periodic") == (pytest.approx(0, abs=5e-6), [])


@pytest.mark.parametrize("x", [EVEN / 2, EVEN + 5, np.arange(12), np.roll(EVEN, 3), EVEN * np.nan])
def test_coordinates_that_miss_the_box_are_ignored_with_a_warning(path, x):
    labelled(x=CENTRES).assign_coords(x=x).to_netcdf(path)
    error, (doubt,) = error_and_doubts(path, cubic)
    assert error < 1e-10
    assert all(words in doubt for words in ("data.f", "array.nc", "coordinates are ignored"))


def test_the_components_of_a_vector_are_no_coordinates(tmp_path):
    x, y = np.meshgrid(CENTRES, CENTRES)
    np.savez(path := tmp_path / "wind.npz", x=cubic(x, y), y=2 * x - 0.5)
    entry = {"file": path, "dataset": "x"}
    assert error_and_doubts(entry, cubic, 2) == (pytest.approx(0, abs=1e-10), [])


def test_a_box_that_is_a_speck_in_the_array_is_warned_of(path):
    labelled(x=1000 * EVEN).to_netcdf(path)
    assert "are the units the same?" in error_and_doubts(path, cubic)[1][0]


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.tuples(st.integers(-3, 0), st.booleans()), min_size=2, max_size=14))
def test_jumps_on_uneven_coordinates_make_no_new_extremes(tmp_path_factory, rows):
    x, levels = np.cumsum([10.0**power for power, _ in rows]), np.array([up for _, up in rows])
    path = tmp_path_factory.getbasetemp() / "jumps.npz"
    np.savez(path, x=(x - x[0]) / np.ptp(x), rho=levels)
    assert error_and_doubts(path, lambda x: 0.5)[0] <= 0.5


def test_the_checksums_follow_the_coordinates(path):
    found = []
    for x in EVEN, EVEN, EVEN**2:
        labelled(x=EVEN).assign_coords(x=x).to_netcdf(path)
        found.append(checksums_in(tube(settings_for(path)).to_toml()))
    assert found[0] == found[1] != found[2]


def netcdf(path, kind, dtype, stored, **attributes):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.createDimension("x", len(stored))
        rho = file.createVariable("rho", dtype, "x", fill_value=attributes.pop("fill", None))
        for k in np.flatnonzero(~np.ma.getmaskarray(stored)):
            rho[k] = stored[k]
        rho.setncatts(attributes)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("dtype", "gap", "attributes"),
    [
        *((dtype, None, {}) for dtype in ("f4", "f8", "i2", "i4")),
        ("f4", None, {"fill": -9.9}),
        ("i2", None, {"fill": -1, "scale_factor": 0.5, "_Unsigned": "true"}),
        ("f4", 1e20, {"missing_value": 1e20}),
        ("f8", -8, {"missing_value": [-9.0, -8.0]}),
        ("f8", -8, {"missing_value": "-8"}),
        ("f8", 11, {"valid_range": [0.0, 10.0]}),
        ("f8", -1, {"valid_min": 0.0}),
        ("i2", 11, {"valid_max": np.int16(10), "scale_factor": 0.1}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cannot be safely cast")
def test_a_gap_is_refused(path, kind, dtype, gap, attributes, either_size):
    stored = np.ma.array([1, 2, 3, 4, gap or 0, 6], mask=[0, 0, 0, 0, gap is None, 0])
    netcdf(path, kind, dtype, stored, **attributes)
    assert "at index [4], where data must be; the file marks" in tube_complaint(settings_for(path))


def test_a_gap_far_from_the_box_does_no_harm(path):
    array = labelled(x=np.linspace(-2, 3, 47))
    array.where(array.x < 2).to_netcdf(path)
    assert error_and_doubts(path, cubic)[0] < 1e-10


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("i2", {"scale_factor": 0.25, "add_offset": 7.0, "valid_range": np.int16([-127, 127])}),
        ("i1", {"add_offset": 7.0}),
        ("i1", {"scale_factor": 0.5, "_Unsigned": "true"}),
        ("i2", {"_Unsigned": "true", "valid_range": np.int16([0, -2])}),
    ],
)
def test_packed_values_are_those_that_netcdf_gives(path, kind, dtype, attributes, either_size):
    netcdf(path, kind, dtype, np.arange(-126, 126, 21), **attributes)
    with netCDF4.Dataset(path) as file:
        expected = file["rho"][:].astype(float).filled(np.nan)
    assert tube(settings_for(path)).initial_state[1]([CENTRES]) == pytest.approx(expected)


def test_links_are_followed_and_a_broken_one_is_named(tmp_path, either_size):
    labelled(x=EVEN**2).to_netcdf(tmp_path / "far.nc")
    with h5py.File(path := tmp_path / "links.h5", "w") as file:
        file["run/rho"], file["run/loop"] = cubic(CENTRES), h5py.SoftLink("/run")
        file["soft"], file["dangling"] = h5py.SoftLink("/run/rho"), h5py.SoftLink("/no/such")
    assert error_and_doubts(path, cubic)[0] < 1e-10
    with h5py.File(path, "a") as file:
        file["far"], file["all"] = (h5py.ExternalLink("far.nc", name) for name in ("/rho", "/"))
        layout = h5py.VirtualLayout((12,), "f8")
        layout[:] = h5py.VirtualSource("far.nc", "rho", (12,))
        file.create_virtual_dataset("virtual", layout)
    for name in "soft", "run/loop/rho", "far", "all/rho":
        assert error_and_doubts({"file": path, "dataset": name}, cubic)[0] < 1e-10
    (tmp_path / "far.nc").unlink()
    for name, cause in ("dangling", "/no/such"), ("far", "/rho in far.nc"), ("virtual", "far.nc"):
        message = tube_complaint(settings_for({"file": path, "dataset": name}))
        assert f"{cause}, which is not there" in message


def test_faulty_netcdf_files_are_refused(path):
    labelled(x=EVEN).expand_dims(time=3).to_netcdf(path, engine="scipy")
    assert "the shape (3, 12) in (time, x)" in tube_complaint(settings_for(path))
    content = path.read_bytes()
    for size in range(4, len(content), 13):
        path.write_bytes(content[:size])
        assert "cut short" in tube_complaint(settings_for(path))
    netcdf(path, "NETCDF3_64BIT_DATA", "f8", EVEN)
    assert "nccopy" in tube_complaint(settings_for(path))


def snapshot(path, mesh, values, troubled=0, write=write_snapshot, **options):
    equations = Advection(dimension=mesh.dimension, velocity=(1.0,) * mesh.dimension)
    flags = np.broadcast_to(troubled, mesh.shape)
    write(path, mesh, equations, values[None], flags, 0, 0, "", **options)
    return {"file": path, "dataset": "u"}


def power_averages(mesh):
    """Those of `power`, from its primitive."""
    lines = [mesh.faces(k) for k in range(mesh.dimension)]
    means = [
        np.diff((x + 2 + k) ** mesh.order) / np.diff(x) / mesh.order for k, x in enumerate(lines)
    ]
    return np.prod(np.meshgrid(*means[::-1], indexing="ij"), axis=0)


def power(order):
    return lambda *point: np.prod([(x + 2 + k) ** (order - 1) for k, x in enumerate(point)], axis=0)


@pytest.mark.parametrize(("dimension", "order"), [(1, 2), (1, 3), (1, 7), (2, 4), (3, 3)])
@pytest.mark.parametrize("upper", [1, 2.5])
def test_a_snapshot_gives_its_polynomials(path, dimension, order, upper, either_size):
    mesh = Mesh((5, 6, 7)[:dimension], (0,) * dimension, (upper,) * dimension, order)
    entry = snapshot(path, mesh, power_averages(mesh))
    assert error_and_doubts(entry, power(order), dimension) == (pytest.approx(0, abs=1e-9), [])


def test_a_checkpoint_and_a_snapshot_saved_again_do_so_too(path, tmp_path):
    mesh = Mesh((5, 6), (0, 0), (1, 1), 4)
    points = power(4)(*np.meshgrid(mesh.solution_points(0), mesh.solution_points(1)))
    snapshot(path, mesh, power_averages(mesh), write=write_checkpoint, points=points[None])
    for name in "conserved/u", "points/u":
        assert error_and_doubts({"file": path, "dataset": name}, power(4), 2)[0] < 1e-9
    entry = snapshot(path, mesh, power_averages(mesh)) | {"file": tmp_path / "again.nc"}
    xarray.load_dataset(path).transpose("x", "y", ...).to_netcdf(entry["file"])
    assert error_and_doubts(entry, power(4), 2)[0] < 1e-9


@pytest.mark.parametrize("order", [2, 3, 4, 8])
def test_a_snapshot_keeps_its_averages_at_a_jump_and_where_it_is_troubled(path, order):
    mesh = Mesh((4,), (0,), (1,), order)
    x = np.linspace(0, 1, 401)[1:-1] + 1e-4
    cells = mesh.faces(0).searchsorted(x) - 1
    steps = [(1e-9 + (np.arange(4 * order) > k), 0) for k in range(4 * order)]
    for values, troubled in *steps, (mesh.centres(0), 1):
        f = tube(settings_for(snapshot(path, mesh, values, troubled))).initial_state[1]
        assert np.array_equal(f([x]), values[cells])


def test_a_snapshot_gives_the_same_bits_in_any_parts(path, either_size):
    mesh, random = Mesh((9, 8), (0, 0), (1, 1), 4), np.random.default_rng(0)
    values = power_averages(mesh) + 100 * (random.random(mesh.shape) < 0.02)
    f, points = (
        tube(settings_for(snapshot(path, mesh, values), 2)).initial_state[1],
        random.random((2, 40)),
    )
    assert f(points).tolist() == [f(point) for point in points.T]
