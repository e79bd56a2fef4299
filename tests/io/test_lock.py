import errno
import fcntl
import os
import subprocess
import sys

import pytest

from adersd.io.lock import InUse, locked


def test_a_held_directory_names_its_holder_and_is_free_afterwards(tmp_path):
    with locked(tmp_path) as is_held:
        assert is_held
        for _ in range(2):
            with pytest.raises(InUse, match=f"process {os.getpid()} on"), locked(tmp_path):
                pass
    with locked(tmp_path) as is_held:
        assert is_held


def test_without_flock_a_second_process_is_kept_out_until_the_first_dies(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    holding = (
        "import pathlib, sys; sys.modules['fcntl'] = None; from adersd.io.lock import locked\n"
        "with locked(pathlib.Path(sys.argv[1])) as is_held: print(is_held, flush=True); input()"
    )
    command = [sys.executable, "-c", holding, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"True\n"
        for _ in range(2):
            with pytest.raises(InUse), locked(tmp_path):
                pass
        holder.kill()
    with locked(tmp_path) as is_held:
        assert is_held
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("module", [fcntl, None])
def test_only_folders_that_were_made_and_stayed_empty_go_again(tmp_path, monkeypatch, module):
    monkeypatch.setitem(sys.modules, "fcntl", module)
    with locked(tmp_path / "a/b"):
        assert (tmp_path / "a/b").is_dir()
    assert list(tmp_path.iterdir()) == []
    with locked(tmp_path / "a/b"):
        (tmp_path / "a/b/result").touch()
    assert [path.name for path in (tmp_path / "a/b").iterdir()] == ["result"]


def test_a_file_system_without_locks_is_usable(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", flock)
    with locked(tmp_path) as is_held:
        assert not is_held
