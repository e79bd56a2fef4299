"""Keep compiled kernels on disk, one in a file.

Numba's own cache notices changes to a function's own file only, trusts what it reads, and fails
when it cannot write.
"""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.registry import cpu_target

from adersd.jit import IMPORT_TIME
from adersd.jit.backend.bounds import CHECKED
from adersd.jit.width import DOUBLES

_KERNEL_FOLDERS = (
    "ader",
    "boundaries",
    "jit",
    "limiter",
    "mesh",
    "parallel",
    "physics",
    "sd",
    "solver",
)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class Entry:
    """A file that holds a checksum, then the contents. Without a path it keeps nothing."""

    def __init__(self, path: Path | None) -> None:
        self._path = path

    def read(self) -> bytes | None:
        """Return None if the file is missing or damaged: damaged code might run."""
        try:
            stored = self._path.read_bytes() if self._path else b""
        except OSError:
            return None
        checksum, contents = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return contents if hashlib.sha256(contents).digest() == checksum else None

    def write(self, contents: bytes) -> None:
        if self._path is None:
            return
        try:
            self._path.write_bytes(hashlib.sha256(contents).digest() + contents)
        except OSError:  # a full disk: the run goes on, and the next one compiles again
            with suppress(OSError):
                self._path.unlink()


@contextmanager
def locked_entry(name: str, source: Path) -> Iterator[Entry]:
    """The entry of a kernel written in `source`. Other processes wait, and then find it there."""
    package, own = _package_digest(), _contents([source])
    folder = _writable_folder(digest(package, _target())) if package and own else None
    if folder is None:
        yield Entry(None)
        return
    stem = f"{name}-{digest(own)}"
    with ExitStack() as held:
        # Windows and some network file systems have no flock. There each process compiles.
        with suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(held.enter_context((folder / f"{stem}.lock").open("ab")), fcntl.LOCK_EX)
        yield Entry(folder / f"{stem}.kernel")


@cache
def _package_digest() -> str | None:
    package = Path(__file__).parents[2]
    return _contents(sorted(f for name in _KERNEL_FOLDERS for f in (package / name).rglob("*.py")))


def _contents(files: list[Path]) -> str | None:
    """A digest, or None if the files may not hold the code that this process has imported."""
    try:
        contents = b"".join(file.read_bytes() for file in files)
        edited = any(IMPORT_TIME < file.stat().st_mtime <= time.time() for file in files)
    except OSError:
        return None
    return None if edited else hashlib.sha256(contents).hexdigest()


def _target() -> tuple[Any, ...]:
    """What the code is compiled for, and by. Unlike nodes of a cluster share one home folder."""
    processor = cpu_target.target_context.codegen().magic_tuple()  # system, model and features
    versions = numba.__version__, llvmlite.__version__, sys.version_info[:2]
    return processor, DOUBLES, CHECKED, versions


def _writable_folder(name: str) -> Path | None:
    for root in _roots():
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=root / name):
                return root / name
    return None


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("ADERSD_CACHE_DIR"):
        yield Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME"):
        yield Path(chosen, "adersd")
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "adersd"
    if hasattr(os, "getuid"):
        # The cache holds code, so a folder that another user could write to will not do.
        with suppress(OSError):
            fallback = Path(tempfile.gettempdir(), f"adersd-{os.getuid()}")
            fallback.mkdir(mode=0o700, exist_ok=True)
            status = fallback.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield fallback
