"""The wall time that Slurm leaves to this job."""

import os
import subprocess
import time
from contextlib import suppress

from adersd.case import CaseError
from adersd.case.text.duration import parse_duration

_SQUEUE_SECONDS = 10


def slurm_seconds_left() -> float | None:
    """None outside a job, or if it has no limit."""
    if (end := os.environ.get("SLURM_JOB_END_TIME", "")).isdecimal() and int(end):
        return int(end) - time.time()
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return None
    # An older Slurm has to be asked. One task of an array has the whole array's number.
    command = ["squeue", "--noheader", f"--jobs={job}", "--format=%A %L"]
    with suppress(OSError, subprocess.SubprocessError, CaseError):  # CaseError: "UNLIMITED"
        listing = subprocess.run(command, capture_output=True, text=True, timeout=_SQUEUE_SECONDS)
        for line in listing.stdout.splitlines():
            number, _, left = line.strip().partition(" ")
            if number == job:
                return parse_duration(left)
    return None
