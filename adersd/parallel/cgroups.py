"""Read the limits that a container or a scheduler sets through Linux's control groups.

The files are those of the kernel's "Control Group v2" and "CFS Bandwidth Control" pages.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def group_folders(controller: str, root: Path = Path("/")) -> Iterator[Path]:
    """This process's group and all above it, any of which may hold the limit."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text("utf-8").splitlines():
            _, controllers, group = line.split(":", 2)
            # Version 2 names no controller. Version 1 mounts some together, as "cpu,cpuacct".
            if not controllers or controller in controllers.split(","):
                own = PurePosixPath(group.lstrip("/"))
                for level in own, *own.parents:
                    yield root / "sys/fs/cgroup" / controllers / level


def cpu_quota(root: Path = Path("/")) -> float:
    """How many cores' worth of time this process's group may use. Infinite without a quota."""
    quotas = [math.inf]
    for folder in group_folders("cpu", root):
        for files in ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"):
            with suppress(ValueError, OSError):  # "max", or no such file
                time, period = b" ".join((folder / file).read_bytes() for file in files).split()
                quotas.append(int(time) / int(period))
    return min(quota for quota in quotas if quota > 0)  # version 1 writes -1 for none
