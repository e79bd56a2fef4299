import h5py
import pytest

from adersd.io.directory import RunDirectory
from adersd.io.snapshot import write_checkpoint, write_snapshot
from tests.io.states import state


def names(path):
    return {entry.name for entry in path.iterdir()}


def fill(directory):
    for index in range(2):
        write_snapshot(directory.snapshot(index), *state((2,)))
    write_checkpoint(directory.checkpoint, *state((2,)))
    directory.history.write_text("step,t,dt,total_u\n")
    directory.summary.write_text('{"name": "a_1", "adersd_version": "0.1.0"}')
    directory.series.write_text("<Xdmf/>")
    directory.picture.write_text("a picture")
    return names(directory.path) - {"previous"}


def test_earlier_results_move_to_numbered_folders_whatever_their_name(tmp_path):
    for number in 1, 2:
        written = fill(RunDirectory(tmp_path, "a_1"))
        assert RunDirectory(tmp_path, "b").clear(False) == tmp_path / f"previous/{number}"
        assert names(tmp_path / f"previous/{number}") == written
        assert names(tmp_path) == {"previous"}
    assert RunDirectory(tmp_path, "b").clear(False) is None


@pytest.mark.parametrize("overwrite", [False, True])
def test_only_our_own_files_are_touched(tmp_path, overwrite):
    directory = RunDirectory(tmp_path, "a_1")
    fill(directory)
    own = {"notes.txt", "figure.png", "a_1.toml", "a_1_00099.h5"}
    for name in own:
        (tmp_path / name).write_text("mine")
    h5py.File(tmp_path / "other_00000.h5", "w").close()
    write_snapshot(tmp_path / "keep_this.h5", *state((2,)))
    directory.clear(overwrite)
    assert names(tmp_path) - {"previous"} == own | {"other_00000.h5", "keep_this.h5"}
    assert (tmp_path / "previous").exists() != overwrite


def test_damaged_and_partly_deleted_results_are_still_known(tmp_path):
    directory = RunDirectory(tmp_path, "a_1")
    fill(directory)
    directory.snapshot(0).unlink()
    directory.snapshot(1).unlink()
    directory.checkpoint.write_bytes(directory.checkpoint.read_bytes()[:3000])
    assert set(directory.results()) == set(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name", ["history.csv", "summary.json", "checkpoint.h5", "a.png", "a.xdmf", "a_00001.h5"]
)
def test_a_foreign_file_in_the_way_is_an_obstacle(tmp_path, name):
    (tmp_path / name).write_text('{"name": "a"}')
    assert RunDirectory(tmp_path, "a").obstacles(2, picture=True) == [tmp_path / name]


def test_the_check_for_writing_changes_nothing(tmp_path):
    RunDirectory(tmp_path / "new/deep", "a").check_writable()
    assert names(tmp_path) == set()
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError):
        RunDirectory(tmp_path / "file/deep", "a").check_writable()


@pytest.mark.parametrize("elements", [(2,), (40, 30), (9, 9, 9)])
def test_state_files_are_known_whatever_the_length_of_their_case(tmp_path, elements):
    directory, arguments = RunDirectory(tmp_path, "a"), (*state(elements)[:-1], "#" * 100_000)
    write_checkpoint(directory.checkpoint, *arguments)
    assert directory.results() == [directory.checkpoint]
    write_snapshot(directory.snapshot(0), *arguments)
    assert directory.results() == [directory.checkpoint, directory.snapshot(0)]


def test_what_a_kill_or_a_full_disk_leaves_is_no_obstacle(tmp_path):
    directory = RunDirectory(tmp_path, "a_1")
    fill(directory)
    for name in "history.csv", "checkpoint.h5", ".partial.a_1_00002.h5", ".partial.movie.gif":
        (tmp_path / name).write_bytes(b"")
    assert directory.obstacles(3, picture=True) == []
    directory.clear(overwrite=True)
    assert names(tmp_path) == {".partial.movie.gif"}
