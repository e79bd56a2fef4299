"""One run at a time in a directory. The system frees the lock when its process dies."""

import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK_NAME = ".adersd.lock"
_ATTEMPTS = 10  # a run that is leaving may remove the file, or a folder above it, meanwhile


class InUse(Exception):
    """Its text says by whom."""


@contextmanager
def locked(directory: Path) -> Iterator[bool]:
    """Make the directory and hold it; it goes again if it stays empty.

    Gives False on a file system that has no locks.
    """
    path = directory / LOCK_NAME
    made = [folder for folder in (directory, *directory.parents) if not folder.exists()]
    descriptor, is_held = _acquire(path)
    try:
        with suppress(OSError):  # a full disk is reported by whatever needs the room
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f"process {os.getpid()} on {platform.node()}".encode())
        yield is_held
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)
        with suppress(OSError):
            for folder in made:
                folder.rmdir()


def _acquire(path: Path) -> tuple[int, bool]:
    for _ in range(_ATTEMPTS - 1):
        with suppress(FileNotFoundError):
            return _attempt(path)
    return _attempt(path)


def _attempt(path: Path) -> tuple[int, bool]:
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = os.read(descriptor, 200).decode(errors="replace")
        os.close(descriptor)
        raise InUse(holder or "a process that is starting") from None
    except (OSError, ImportError):
        return descriptor, False
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor, True
    os.close(descriptor)
    raise FileNotFoundError(f"{path} was removed while it was being locked")
