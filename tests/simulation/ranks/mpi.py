"""Real launches of several ranks."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from adersd.cli import main
from tests.simulation.cases import (
    ENDLESS,
    ROOT,
    history,
    outcome,
    setting,
    stored,
    summary,
    wait_until,
)

_SEARCHED = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
MPIEXEC = shutil.which("mpiexec", path=_SEARCHED)
needs_mpi = pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs adersd[mpich]")
OPEN_MPIEXEC = shutil.which("mpiexec.openmpi")  # Debian's name for it
needs_open_mpi = pytest.mark.skipif(not OPEN_MPIEXEC, reason="needs Debian's openmpi-bin")
_HANGS_AFTER = 1200  # seconds; far beyond any wait, a compilation included


class Mpi(NamedTuple):
    launcher: str
    variables: dict

    def with_variables(self, **more):
        return self._replace(variables=self.variables | more)


MPICH = Mpi(MPIEXEC, {})  # the environment's own, which mpi4py prefers to any other
OPEN_MPI_LIBRARY = {
    "MPI4PY_LIBMPI": "libmpi.so.40",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",  # shared memory, and no network
}
OPEN_MPI_LAUNCHER = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_plm": "isolated",  # this machine alone, so it needs no ssh
    "OMPI_MCA_oob_tcp_if_include": "lo",
}
OPEN_MPI = Mpi(OPEN_MPIEXEC, OPEN_MPI_LAUNCHER | OPEN_MPI_LIBRARY)
with_each_mpi = pytest.mark.parametrize(
    "mpi",
    [pytest.param(MPICH, id="MPICH"), pytest.param(OPEN_MPI, id="Open MPI", marks=needs_open_mpi)],
)


@contextmanager
def launched(ranks, *arguments, folder=None, mpi=MPICH, options=()):
    """Python with these arguments on so many ranks, which do not outlive the context."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("SLURM")}
    with subprocess.Popen(
        [mpi.launcher, *options, "-n", str(ranks), sys.executable, *map(str, arguments)],
        cwd=folder,
        env=inherited | {"PYTHONPATH": str(ROOT)} | mpi.variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            # MPICH's helper kills the ranks once the launcher is dead; Open MPI's does so itself.
            process.send_signal(signal.SIGTERM if mpi.launcher == OPEN_MPIEXEC else signal.SIGKILL)


def finish(process):
    """The status, the output and the complaints."""
    output, complaints = process.communicate(timeout=_HANGS_AFTER)
    return process.returncode, output, complaints


def mpiexec(ranks, *arguments, **how):
    with launched(ranks, *arguments, **how) as process:
        return finish(process)


def wait_for_steps(directory):
    path = directory / "history.csv"
    wait_until(lambda: path.exists() and path.read_text().count("\n") > 2)


def assert_state_is_unbroken(directory):
    """An ENDLESS run that was stopped has the state of one process that went straight there."""
    steps = setting({"time.max_steps": summary(directory)["steps"]})
    assert main([*ENDLESS, *steps, "--quiet", "--output", "unbroken"]) == 0
    assert stored(directory / "checkpoint.h5") == stored("unbroken/checkpoint.h5")


def assert_same_run(directory, reference):
    """All bits are equal, but for the round-off in sums over the mesh."""
    found, expected = outcome(directory), outcome(reference)
    norms = []
    for files in found, expected:
        del files["history.csv"], files["summary.json"]["ranks"], files["summary.json"]["threads"]
        errors = files["summary.json"]["errors"].values()
        norms.append([field.pop(norm) for field in errors for norm in ("l1", "l2")])
    assert found.keys() == expected.keys()
    assert [name for name in expected if found[name] != expected[name]] == []
    np.testing.assert_allclose(*norms, rtol=1e-13)
    rows, expected_rows = history(directory), history(reference)
    for column in expected_rows.dtype.names:
        tolerance = 1e-13 * column.startswith("total_")
        np.testing.assert_allclose(rows[column], expected_rows[column], tolerance, tolerance)
