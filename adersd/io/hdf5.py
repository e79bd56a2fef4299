"""Creating an HDF5 file safely."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from adersd.io.atomic import replacing


@contextmanager
def create(path: Path) -> Iterator[h5py.File]:
    """An empty file that appears at `path` when complete. A full disk raises a plain OSError."""
    with replacing(path) as partial, _LateFailingFile(partial, "w+") as raw:
        try:
            with h5py.File(raw, "w", locking=False) as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure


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
