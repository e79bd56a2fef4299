"""The job scripts, on a real Slurm where one can be started."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.simulation.cases import (
    ENDLESS,
    ROOT,
    SOD,
    assert_as_if_unbroken,
    sod,
    summary,
    wait_until,
)
from tests.simulation.job.slurm import can_start, needs_pmix, running_slurm
from tests.simulation.ranks.mpi import (
    OPEN_MPI,
    OPEN_MPI_LIBRARY,
    OPEN_MPIEXEC,
    assert_state_is_unbroken,
    needs_mpi,
    needs_open_mpi,
    wait_for_steps,
)

JOBS = ROOT / "scripts/jobs"
FOLDER = Path("output/sod")
ONE_CORE = "--nodes=1", "--ntasks-per-node=1", "--cpus-per-task=1"
TWO_RANKS = "--nodes=1", "--ntasks-per-node=2", "--cpus-per-task=1"


@pytest.fixture(scope="module")
def slurm():
    if not can_start():
        pytest.skip("needs root, and Slurm's daemons and munge")
    with running_slurm() as cluster:
        yield cluster


def resumptions():
    return Path("job.log").read_text().count("resuming from")


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="needs shellcheck")
def test_the_scripts_pass_shellcheck():
    scripts = sorted(JOBS.iterdir())
    assert scripts
    assert subprocess.run(["shellcheck", *scripts]).returncode == 0


@pytest.mark.slow
def test_one_node_stops_on_the_signal(slurm):
    job = slurm.submit(*ONE_CORE, JOBS / "one_node.slurm", *ENDLESS)
    wait_until((FOLDER / "sod.xdmf").exists)
    slurm("scancel", "--batch", "--signal=USR1", job)
    slurm.wait_until_idle()
    assert slurm.facts(job)["ExitCode"] == "75:0"
    assert summary(FOLDER)["reason"] == "received SIGUSR1"
    assert_as_if_unbroken(FOLDER)


@pytest.mark.slow
def test_a_job_knows_its_time_limit(slurm):
    script = "from adersd.simulation.job.schedule import slurm_seconds_left as left; print(left())"
    slurm.submit("--time=2:00:00", f"--wrap=python -c '{script}'")
    slurm.wait_until_idle()
    assert float(Path("job.log").read_text()) == pytest.approx(7200, abs=90)


@needs_mpi
@pytest.mark.slow
@pytest.mark.parametrize(
    "variables",
    [
        pytest.param({"SLURM_MPI_TYPE": "pmi2"}, id="MPICH"),
        pytest.param(
            {"SLURM_MPI_TYPE": "pmix"} | OPEN_MPI_LIBRARY,
            id="Open MPI",
            marks=[needs_open_mpi, needs_pmix],
        ),
    ],
)
def test_many_nodes_requeues_on_the_signal_but_not_when_cancelled(slurm, variables):
    job = slurm.submit(*TWO_RANKS, JOBS / "many_nodes.slurm", *ENDLESS, **variables)
    wait_for_steps(FOLDER)
    slurm("scancel", "--signal=USR1", job)
    wait_until(resumptions, pause=0.05)
    slurm("scancel", job)
    slurm.wait_until_idle()
    facts = slurm.facts(job)
    assert (facts["JobState"], facts["Restarts"]) == ("CANCELLED", "1")
    assert "received SIGUSR1" in Path("job.log").read_text()
    assert summary(FOLDER)["reason"] == "received SIGTERM"
    assert summary(FOLDER)["ranks"] == 2
    assert_state_is_unbroken(FOLDER)


@needs_mpi
@pytest.mark.slow
@pytest.mark.parametrize(
    "variables",
    [
        pytest.param({"SLURM_MPI_TYPE": "none"}, id="none"),
        pytest.param({"SLURM_MPI_TYPE": "pmix"}, id="pmix", marks=needs_pmix),
    ],
)
def test_tasks_that_mpi_does_not_join_are_refused_and_not_requeued(slurm, variables):
    job = slurm.submit(*TWO_RANKS, JOBS / "many_nodes.slurm", SOD, **variables)
    slurm.wait_until_idle()
    assert (slurm.facts(job)["JobState"], slurm.facts(job)["Restarts"]) == ("FAILED", "0")
    assert Path("job.log").read_text().count("does not match the library") == 1
    assert not FOLDER.exists()


@needs_mpi
@needs_open_mpi
@pytest.mark.slow
def test_open_mpi_aborts_under_srun_without_pmix_and_is_not_requeued(slurm):
    job = slurm.submit(*TWO_RANKS, JOBS / "many_nodes.slurm", SOD, **OPEN_MPI_LIBRARY)
    slurm.wait_until_idle()
    assert (slurm.facts(job)["JobState"], slurm.facts(job)["Restarts"]) == ("FAILED", "0")
    assert "direct launched" in Path("job.log").read_text()
    assert not FOLDER.exists()


@needs_mpi
@needs_open_mpi
@pytest.mark.slow
def test_open_mpis_launcher_in_a_job_stops_on_the_signal(slurm):
    """The manual's script, for a cluster whose srun cannot start Open MPI."""
    script = re.search(
        r"```sh\n(#!/bin/bash.*?)```", (ROOT / "docs/guide/clusters.md").read_text(), re.S
    )[1]
    Path("job.sh").write_text(script.replace("exec mpiexec", f"exec {OPEN_MPIEXEC}"))
    job = slurm.submit(*TWO_RANKS, "job.sh", *ENDLESS, **OPEN_MPI.variables)
    wait_for_steps(FOLDER)
    slurm("scancel", "--batch", "--signal=USR1", job)
    slurm.wait_until_idle()
    assert slurm.facts(job)["ExitCode"] == "75:0"
    assert summary(FOLDER)["ranks"] == 2
    assert_state_is_unbroken(FOLDER)


@needs_mpi
@needs_open_mpi
@needs_pmix
@pytest.mark.slow
@pytest.mark.parametrize(
    ("outer", "inner", "variables"),
    [
        ("pmi2", "srun --overlap --mpi=pmix", OPEN_MPI_LIBRARY),
        ("pmi2", OPEN_MPIEXEC, OPEN_MPI.variables),
        ("pmix", "mpiexec -launcher fork", {}),
    ],
    ids=["srun", "Open MPI", "MPICH"],
)
def test_a_launcher_works_inside_a_step_of_srun(slurm, outer, inner, variables):
    command = f"{inner} -n 2 python -m adersd {SOD} --set output.plot=false"
    slurm.submit(*TWO_RANKS, f"--wrap=srun --mpi={outer} -n 1 {command}", **variables)
    slurm.wait_until_idle()
    assert summary(FOLDER)["ranks"] == 2


@pytest.mark.slow
def test_a_sweep_gives_each_value_its_own_run(slurm):
    slurm.submit("--array=0-1", JOBS / "sweep.slurm", SOD, "physics.gamma", "1.2", "5/3")
    slurm.wait_until_idle()
    for label, gamma in ("1.2", 1.2), ("5_3", 5 / 3):
        folder = FOLDER / f"physics.gamma={label}"
        assert summary(folder)["errors"] == sod({"physics.gamma": gamma}, output="direct").errors
