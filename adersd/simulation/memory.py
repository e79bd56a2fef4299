"""How much memory this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# By the controller's name in /proc/self/cgroup, which is empty in version 2.
_LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}


def memory_limit(root: Path = Path("/")) -> float:
    """In bytes: the machine's memory, or the limit of the job's control group if that is less."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # not every system can tell
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _limit_files(root):
        with suppress(ValueError, OSError):  # "max", or no such file
            limits.append(int(path.read_text()))
    return min(limit for limit in limits if limit > 0)


def format_bytes(count: float) -> str:
    power = min(int(math.log(max(count, 1), 1000)), 5)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def _limit_files(root: Path) -> Iterator[Path]:
    """A scheduler sets the limit on a group some levels above the process's own."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            if controller in _LIMIT_FILES:
                own = PurePosixPath(group.lstrip("/"))
                for level in own, *own.parents:
                    yield root / "sys/fs/cgroup" / controller / level / _LIMIT_FILES[controller]
