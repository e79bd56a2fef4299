"""Runs under Open MPI, whose launcher binds ranks to cores and is quick to kill them."""

import signal
from pathlib import Path

import pytest

from adersd.cli import main
from adersd.parallel.world import own_cores
from tests.simulation.cases import ENDLESS, SOD, setting, sod, stored, summary, wait_until
from tests.simulation.ranks import rank_runs
from tests.simulation.ranks.mpi import (
    MPICH,
    OPEN_MPI,
    OPEN_MPI_LAUNCHER,
    OPEN_MPI_LIBRARY,
    assert_same_run,
    assert_state_is_unbroken,
    finish,
    launched,
    mpiexec,
    needs_mpi,
    needs_open_mpi,
    wait_for_steps,
)

pytestmark = [needs_mpi, needs_open_mpi]
FOLDER = Path("output/sod")
QUIET_SOD = "-m", "adersd", SOD, "--quiet", *setting({"output.plot": "false"})


def test_two_ranks_join_though_an_outer_launcher_has_set_a_size():
    inside_srun = OPEN_MPI.with_variables(PMI_SIZE="1", PMI_RANK="0")
    status, _, complaints = mpiexec(2, *QUIET_SOD, mpi=inside_srun)
    assert (status, complaints) == (0, "")
    assert summary(FOLDER)["ranks"] == 2
    assert_same_run(FOLDER, sod(output="alone").directory)


@pytest.mark.parametrize(
    "mpi",
    [
        pytest.param(OPEN_MPI._replace(variables=OPEN_MPI_LAUNCHER), id="the mpich wheel"),
        pytest.param(
            MPICH.with_variables(**OPEN_MPI_LAUNCHER, **OPEN_MPI_LIBRARY),
            id="MPICH's launcher",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_one_mpis_library_under_the_others_launcher_is_refused(mpi):
    status, _, complaints = mpiexec(2, *QUIET_SOD, mpi=mpi)
    assert status == 2
    assert complaints.count("the launcher does not match the library") == 1
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_installing_open_mpi_leaves_the_other_tests_on_mpich():
    script = "from mpi4py import MPI; print(MPI.get_vendor()[0])"
    assert mpiexec(1, "-c", script)[1] == "MPICH\n"
    assert mpiexec(1, "-c", script, mpi=OPEN_MPI)[1] == "Open MPI\n"


@pytest.mark.slow
def test_boxes_with_threads_and_the_limiter_give_the_bits_of_one_process():
    names = "periodic", "adaptive"
    status, _, complaints = mpiexec(4, "-m", rank_runs.__name__, ".", 2, *names, mpi=OPEN_MPI)
    assert status == 0, complaints
    for name in names:
        assert summary(name)["ranks"] == 4
        assert_same_run(name, rank_runs.run(name, f"alone/{name}").directory)


@pytest.mark.slow
@pytest.mark.skipif(len(own_cores()) < 2, reason="needs two cores")
@pytest.mark.parametrize("options", [(), ("--bind-to", "none")])
def test_threads_that_are_bound_to_one_core_draw_a_warning(options):
    status, _, complaints = mpiexec(1, *QUIET_SOD, "--threads", 2, mpi=OPEN_MPI, options=options)
    assert status == 0
    assert complaints.count("2 threads are bound to 1 core") == (not options)


@pytest.mark.slow
def test_sigusr1_leaves_a_checkpoint_and_status_75():
    with launched(2, "-m", "adersd", *ENDLESS, "--quiet", mpi=OPEN_MPI) as process:
        wait_for_steps(FOLDER)
        process.send_signal(signal.SIGUSR1)
        status, _, complaints = finish(process)
    assert status == 75
    assert complaints.count("received SIGUSR1") == 1
    assert_state_is_unbroken(FOLDER)


@pytest.mark.slow
def test_after_sigterm_the_run_resumes_from_the_last_finished_checkpoint():
    often = setting({"output.checkpoint_steps": 50})
    with launched(2, "-m", "adersd", *ENDLESS, *often, "--quiet", mpi=OPEN_MPI) as process:
        wait_until((FOLDER / "checkpoint.previous.h5").exists)
        process.terminate()
        assert finish(process)[0] == 1
    saved = max(stored(path)["step"] for path in FOLDER.glob("checkpoint*.h5"))
    further = setting({"time.max_steps": saved + 5})
    assert main([*ENDLESS, *further, "--resume", "--quiet"]) == 0
    assert not (FOLDER / "previous").exists()  # where a fresh start would put these results
    assert_state_is_unbroken(FOLDER)
