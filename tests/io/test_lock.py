import errno
import fcntl
import os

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


def test_only_folders_that_were_made_and_stayed_empty_go_again(tmp_path):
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
