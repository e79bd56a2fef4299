"""How much memory this process may use."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

from adersd.parallel.cgroups import group_folders

# Address space that is taken and hardly touched, as measured on Linux with glibc.
_LATER_LIBRARIES = 130e6  # the compiler, the linear algebra's buffers, Matplotlib
_THREAD = 75e6  # a stack, and malloc's arena


def memory_limit(root: Path = Path("/")) -> float:
    """In bytes: the machine's memory, or the limit of the job's control group if that is less."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # not every system can tell
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for folder in group_folders("memory", root):
        for file in "memory.max", "memory.limit_in_bytes":  # of versions 2 and 1
            with suppress(ValueError, OSError):  # "max", or no such file
                limits.append(int((folder / file).read_bytes()))
    return min(limit for limit in limits if limit > 0)


def process_limit(threads: int) -> tuple[float, str]:
    """The bytes that a ulimit leaves this process to fill, and that limit in words.

    Unlike `memory_limit` it holds for each process alone, and counts pages that are never touched.
    """
    limits = [(math.inf, "")]
    with suppress(ImportError, OSError):  # only Linux enforces them, and tells what is taken
        import resource

        status = Path("/proc/self/status").read_bytes()
        taken = {name: 1024 * int(kb) for name, kb in re.findall(rb"Vm(\w+):\s*(\d+)", status)}
        kinds = ("v", resource.RLIMIT_AS, b"Size"), ("d", resource.RLIMIT_DATA, b"Data")
        for flag, kind, counted in kinds:
            if (limit := resource.getrlimit(kind)[0]) not in (0, resource.RLIM_INFINITY):
                idle = taken[counted] - taken[b"RSS"] + _LATER_LIBRARIES + (threads - 1) * _THREAD
                limits.append((max(limit - idle, 0), f"ulimit -{flag} of {format_bytes(limit)}"))
    return min(limits)


def format_bytes(count: float) -> str:
    power = min(int(math.log(max(count, 1), 1000)), 5)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"
