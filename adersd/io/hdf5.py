"""Create and read HDF5 files so that neither a full disk nor a lock upsets the library."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py


@contextmanager
def create(path: Path, user_block: int | None = None) -> Iterator[h5py.File]:
    """An empty file, with room for other content ahead of it. A full disk raises OSError."""
    with _LateFailingFile(path, "w+") as raw:
        try:
            # Chunks are written whole and once, so a cache for them would only take memory.
            with h5py.File(
                raw, "w", locking=False, userblock_size=user_block, rdcc_nbytes=0
            ) as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure


@contextmanager
def read(path: Path) -> Iterator[h5py.File]:
    """Open it through a Python file, which no lock and no other handle in this process blocks."""
    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        yield file


def read_attributes(path: Path) -> dict[str, Any]:
    with read(path) as file:
        return dict(file.attrs)


class _LateFailingFile(io.FileIO):
    """Keeps a failed write from HDF5, which then could not close the file and would crash."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        with self._deferring():
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._deferring():
            super().truncate(size)
        return size or 0

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
