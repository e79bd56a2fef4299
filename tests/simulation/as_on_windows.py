"""The `adersd` command, with what Windows and its NumPy 1 lack or do otherwise."""

import os
import signal
import sys
import warnings
from contextlib import suppress
from functools import wraps
from pathlib import Path

import numpy as np


def is_adersd(frame):
    return frame.f_globals["__name__"].startswith("adersd.")


def narrowing(make):
    """Integers have 32 bits, unless they are asked for with 64 or come from such an array."""

    def is_wide(value):
        kind = value.dtype if isinstance(value, np.ndarray) else value
        return kind is np.int64 or (isinstance(kind, np.dtype) and kind == np.int64)

    @wraps(make)
    def narrowed(*arguments, **options):
        made = make(*arguments, **options)
        if not is_adersd(sys._getframe(1)) or any(map(is_wide, [*arguments, *options.values()])):
            return made
        return made.astype(np.int32) if getattr(made, "dtype", None) == np.int64 else made

    return narrowed


def refuse_open_files(event, arguments):
    """A file that is open cannot be removed, renamed or replaced."""
    paths = {"os.remove": arguments[:1], "os.rename": arguments[:2]}.get(event, ())
    for descriptor in Path("/proc/self/fd").iterdir() if paths else ():
        with suppress(FileNotFoundError):
            if descriptor.readlink() in [Path(os.fsdecode(path)).resolve() for path in paths]:
                raise PermissionError(13, "The file is being used", paths[0])


for name in [
    "arange",
    "array",
    "asarray",
    "cumprod",
    "cumsum",
    "empty",
    "eye",
    "full",
    "indices",
    "ones",
    "prod",
    "where",
    "zeros",
]:
    setattr(np, name, narrowing(getattr(np, name)))
sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios"]))
for name in "getuid", "sched_getaffinity", "sched_yield", "sysconf":
    delattr(os, name)
del signal.SIGUSR1
sys.addaudithook(refuse_open_files)
sys.stdout.reconfigure(encoding="cp1252", errors="strict")
warnings.filterwarnings("error", category=EncodingWarning, module="adersd")

if __name__ == "__main__":
    from adersd.cli import main

    sys.exit(main())
