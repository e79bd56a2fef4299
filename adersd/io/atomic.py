"""Write files so that they appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL_PREFIX = ".partial."


@contextmanager
def replacing(path: Path, previous: Path | None = None) -> Iterator[Path]:
    """Give a temporary path to write to; it takes the place of `path` once it is on the disk.

    Only then does the file that was there become `previous`, if that is given.
    """
    partial = path.with_name(PARTIAL_PREFIX + path.name)
    try:
        with naming_errors(path):
            yield partial
            sync(partial)
            if previous and path.exists():
                path.replace(previous)
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def sync(path: Path) -> None:
    """Wait until the file would survive a power cut."""
    with naming_errors(path), path.open("rb+") as file:
        os.fsync(file.fileno())


def sync_directory(path: Path) -> None:
    """Wait for the renames in it, where the file system offers that."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """Make an OSError name `path`, as one from a full disk does not, and say no more than why."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
