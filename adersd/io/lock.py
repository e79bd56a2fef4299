"""Admit one run at a time to a directory. The system frees the lock when its process dies."""

import os
import platform
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from pathlib import Path

LOCK_NAME = ".adersd.lock"
_ATTEMPTS = 10  # a run that is leaving may remove the file, or a folder above it, meanwhile


class InUse(Exception):
    """Another run holds the directory. The message says which."""


@contextmanager
def locked(directory: Path) -> Iterator[bool]:
    """Make the directory and hold it; it goes again if it stays empty.

    Gives False on a file system that has no locks.
    """
    made = [folder for folder in (directory, *directory.parents) if not folder.exists()]
    try:
        with (_by_flock if _has_flock() else _by_sqlite)(directory / LOCK_NAME) as is_held:
            yield is_held
    finally:
        with suppress(OSError):
            for folder in made:
                folder.rmdir()


def _has_flock() -> bool:
    try:
        return hasattr(import_module("fcntl"), "flock")
    except ImportError:
        return False


@contextmanager
def _by_sqlite(path: Path) -> Iterator[bool]:
    """Lock on Windows, where a transaction on an empty database holds the system's own lock."""
    import sqlite3

    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()  # its error says why, and SQLite's would not
    with closing(sqlite3.connect(path, timeout=0)) as database:
        try:
            database.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InUse("a process that is still running") from None
        try:
            yield database.in_transaction
        finally:
            database.close()  # Windows removes no file that anyone has open
            with suppress(OSError):
                path.unlink()


@contextmanager
def _by_flock(path: Path) -> Iterator[bool]:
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


def _acquire(path: Path) -> tuple[int, bool]:
    for _ in range(_ATTEMPTS - 1):
        with suppress(FileNotFoundError):
            return _attempt(path)
    return _attempt(path)


def _attempt(path: Path) -> tuple[int, bool]:
    import fcntl

    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = os.read(descriptor, 200).decode(errors="replace")
        os.close(descriptor)
        raise InUse(holder or "a process that is starting") from None
    except OSError:
        return descriptor, False
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor, True
    os.close(descriptor)
    raise FileNotFoundError(f"{path} was removed while it was being locked")
