"""The options say how to run a case, as opposed to what the case is."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class RunOptions:
    threads: int | None = None
    quiet: bool = False
    overwrite: bool = False
    resume: bool = False
    restart: Path | None = None
    deadline: float | None = None  # the end of the wall time, on the clock of `time.monotonic`
    profile: bool = False
