import errno
import resource
import shutil
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest

import adersd
from adersd.io import seal
from adersd.io.snapshot import Progress, read_progress, write_checkpoint, write_snapshot
from adersd.mesh.mesh import Mesh
from adersd.physics.systems.euler import Euler
from tests.io.states import DATA, primitive_fields, state

MESHES = [(5,), (3, 2), (2, 3, 4), (150, 70)]  # the last is written in several slabs


def read_fields(file, names, group=""):
    return np.array([file[group + name] for name in file.attrs[names].split()])


@pytest.mark.parametrize("elements", MESHES)
def test_a_snapshot_holds_each_field_at_its_coordinates(tmp_path, elements):
    mesh, _, _, troubled, *_ = arguments = state(elements)
    write_snapshot(tmp_path / "a.h5", *arguments)
    with h5py.File(tmp_path / "a.h5") as file:
        np.testing.assert_allclose(read_fields(file, "fields"), primitive_fields(mesh), 1e-14)
        assert np.array_equal(file["troubled"], troubled)
        for axis, label in enumerate("xyz"[: mesh.dimension]):
            assert np.array_equal(file[f"{label}_face"], mesh.faces(axis))
            for name in "density", "troubled":
                scale = file[name].dims[mesh.dimension - 1 - axis][label]
                assert np.array_equal(scale, mesh.centres(axis))


@pytest.mark.parametrize("elements", MESHES)
def test_a_checkpoint_holds_the_state_to_the_bit(tmp_path, elements):
    mesh, equations, averages, *rest = state(elements)
    strided = np.repeat(averages, 2, axis=-1)[..., ::2]
    write_checkpoint(tmp_path / "a.h5", mesh, equations, strided, *rest)
    with h5py.File(tmp_path / "a.h5") as file:
        assert np.array_equal(read_fields(file, "conserved_names", "conserved/"), averages)


def test_a_flipped_bit_or_a_cut_anywhere_in_a_checkpoint_is_noticed(tmp_path):
    path = tmp_path / "a.h5"
    write_checkpoint(path, *state((3, 2)))
    whole = path.read_bytes()
    assert seal.damage(path) is None
    for offset in [*range(64), *range(64, len(whole), 211), len(whole) - 1]:
        content = bytearray(whole)
        content[offset] ^= 1 << offset % 8
        path.write_bytes(content)
        assert seal.damage(path)
        path.write_bytes(whole[:offset])
        assert seal.damage(path) == "it is truncated"


def test_the_checkpoint_before_is_kept_unless_the_new_one_fails(tmp_path):
    path, previous = tmp_path / "a.h5", tmp_path / "b.h5"
    for count in 1, 2, 3:
        write_checkpoint(path, *state((2,)), progress=Progress(snapshots=count), previous=previous)
    with pytest.raises(OSError, match="too large"), file_size_limit(2000):
        write_checkpoint(path, *state((2,)), previous=previous)
    assert [read_progress(file).snapshots for file in (previous, path)] == [2, 3]


@pytest.mark.parametrize("write", [write_snapshot, write_checkpoint])
def test_writing_needs_no_second_copy_of_a_field(tmp_path, write):
    mesh = Mesh((300, 300), (0.0, 0.0), (1.0, 1.0), 4)
    uniform = np.broadcast_to(np.array([1.0, 0.0, 0.0, 1.0])[:, None, None], (4, *mesh.shape))
    flags = np.broadcast_to(np.int8(0), mesh.shape)
    tracemalloc.start()
    write(tmp_path / "a.h5", mesh, Euler(dimension=2), uniform, flags, 0.0, 0, "")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (tmp_path / "a.h5").unlink()
    assert peak < 8 * mesh.points


@contextmanager
def file_size_limit(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("write", [write_snapshot, write_checkpoint])
@pytest.mark.parametrize("room", [0, 0.3, 0.999])
def test_a_write_without_room_names_the_file_and_leaves_the_old_one(tmp_path, write, room):
    path = tmp_path / "a.h5"
    write(path, *state((30, 20)))
    before = path.read_bytes()
    with (
        pytest.raises(OSError, match=r"/a\.h5") as raised,
        file_size_limit(int(room * len(before))),
    ):
        write(path, *state((30, 20)))
    assert raised.value.errno == errno.EFBIG
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_reader_does_not_block_the_writer(tmp_path):
    path = Path(shutil.copy(DATA / "tube_00001.h5", tmp_path))
    with h5py.File(path) as old:
        write_snapshot(path, *state((5,)))
        assert old.attrs["name"] == "tube"
    with h5py.File(path) as new:
        assert new.attrs["step"] == 7


@pytest.mark.parametrize("name", ["tube_00001.h5", "checkpoint.h5"])
@pytest.mark.parametrize("folder", [DATA, DATA / "format_2"], ids=["1", "2"])
def test_new_files_have_all_that_those_of_each_format_have(tmp_path, folder, name):
    def layout(path):
        with h5py.File(path) as file:
            names = []
            file.visit(names.append)
            types = {(n, file[n].dtype.str) for n in names if isinstance(file[n], h5py.Dataset)}
            return types | {(key, type(value)) for key, value in file.attrs.items()}

    adersd.run(folder / "tube.toml", output=tmp_path, quiet=True)
    assert layout(folder / name) <= layout(tmp_path / name)
    assert name != "checkpoint.h5" or seal.damage(folder / name) is None


@pytest.mark.parametrize("name", ["tube_00001.h5", "checkpoint.h5"])
@pytest.mark.parametrize(
    ("folder", "pressures", "schlieren", "mach"),
    [
        (
            DATA,
            [1.0004175068844, 0.8040734087368, 0.2788965099721],
            2.7602817773246,
            0.1070487899217,
        ),
        (
            DATA / "format_2",
            [1.0005536978078, 0.4531504229764, 0.3048390406161],
            5.2106282649002,
            0.1003083816058,
        ),
    ],
    ids=["1", "2"],
)
def test_files_of_each_format_read_as_they_did_when_it_was_new(
    name, folder, pressures, schlieren, mach
):
    old = adersd.load(folder / name)
    np.testing.assert_allclose(old.sample("pressure", [0.3, 0.45, 0.52]), pressures, rtol=1e-12)
    assert old.sample("schlieren", 0.52) == pytest.approx(schlieren, rel=1e-12)
    assert old.integrate("mach") == pytest.approx(mach, rel=1e-12)


@pytest.mark.parametrize("name", ["shell_00001.h5", "checkpoint.h5"])
def test_files_of_format_3_open_whole(name):
    old = adersd.load(DATA / "format_3" / name)
    assert name != "checkpoint.h5" or seal.damage(old.path) is None
    assert old.fields[1:4] == ("velocity_r", "velocity_theta", "velocity_phi")
    assert all(np.isfinite(old[field]).all() for field in (*old.fields, *old.derived))
    assert len(old._file.read_fine((slice(0, 8), slice(0, 20)), old._file.equations).elements) == 2
    np.testing.assert_allclose(old["r_face"][::4], np.geomspace(0.5, 2, 6), 1e-12)
    assert old["volume"].sum() == pytest.approx(2 * np.pi / 3 * (8 - 0.125), rel=1e-14)
    # The case's own totals, and then the values as they were read when the format was new.
    spin = old.integrate(lambda f: f["r"] * np.sin(f["theta"]) * f["momentum_phi"])
    assert spin == pytest.approx(0.4 * np.pi / 15 * (32 + 3 * 0.6**5 - 4 * 0.5**5), rel=1e-5)
    mass = 2 * np.pi / 3 * (8 + 3 * 0.6**3 - 4 * 0.5**3)
    assert old.integrate("density") == pytest.approx(mass, rel=1e-5)
    pressures = [3.9834639227941, 2.0019908546613, 0.9999954034631]
    np.testing.assert_allclose(old.sample("pressure", [0.55, 0.61, 1.5], 0.3), pressures, 1e-12)
    assert old.sample("vorticity_r", r=1.5, theta=0) == pytest.approx(0.200183510443, rel=1e-11)


def test_a_mapped_file_opens_whole_without_its_nodes():
    old = adersd.load(DATA / "format_3_mapped" / "bend_00001.h5")
    assert all(np.isfinite(old[field]).all() for field in (*old.fields, *old.derived))
    assert len(old._file.read_fine((slice(0, 16), slice(0, 8)), old._file.equations).elements) == 4
    np.testing.assert_allclose(np.hypot(old["x_corner"], old["y_corner"])[:, -1], 2, 1e-5)
    with pytest.raises(KeyError, match=r"unknown field 'x_face'.*x_corner"):
        old["x_face"]
    assert old.surface("xi_lower")["area"].sum() == pytest.approx(np.pi / 2, rel=1e-5)
    # The case's own totals, and then the values as they were read when the format was new.
    assert old.integrate("density") == pytest.approx(0.75 * np.pi + 0.7 / 3, rel=1e-5)
    assert old.integrate("energy") == pytest.approx(2.5 * 1.25 * 0.75 * np.pi, rel=1e-5)
    pressures = old.sample("pressure", [1.35, 0.3], [0.62, 1.5])
    np.testing.assert_allclose(pressures, [1.1893993137425, 0.9999984381408], 1e-12)
    assert old.sample("vorticity", 1.35, 0.62) == pytest.approx(-0.083302956375, rel=1e-9)


@pytest.mark.slow
def test_a_checkpoint_of_format_3_resumes(tmp_path):
    shutil.copy(old := DATA / "format_3" / "checkpoint.h5", tmp_path)
    case = DATA / "format_3" / "shell.toml"
    result = adersd.run(case, {"time.end": 0.04}, output=tmp_path, resume=True, quiet=True)
    before, after = adersd.load(old), adersd.load(result.snapshots[-1])
    assert (after.time, after.step > before.step) == (0.04, True)
    assert after.integrate("energy") == pytest.approx(before.integrate("energy"), rel=1e-14)
