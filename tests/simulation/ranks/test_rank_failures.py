"""Whatever befalls one rank ends all of them, with one status and one message."""

import json
import os
import random
import re
import signal
import sys
import time
from pathlib import Path

import pytest

from adersd.cli import main
from tests.simulation.cases import ENDLESS, SOD, setting, sod, wait_until
from tests.simulation.ranks.mpi import (
    assert_same_run,
    assert_state_is_unbroken,
    finish,
    launched,
    mpiexec,
    needs_mpi,
    wait_for_steps,
    with_each_mpi,
)

pytestmark = needs_mpi
FOLDER = Path("output/sod")


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mishaps")
    status, _, complaints = mpiexec(3, "-m", "tests.simulation.ranks.rank_mishaps", folder=folder)
    assert (status, complaints) == (0, "")
    return folder


@pytest.fixture(scope="module")
def report(scene):
    return json.loads((scene / "report.json").read_text())


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("fine", 0, "3 ranks of 1 thread"),
        ("finished", 0, "nothing to resume"),
        ("check", 0, "in each of 3 ranks"),
        ("option", 2, "unrecognized arguments: --thraeds"),
        ("key", 2, "did you mean order"),
        ("too_many", 2, "cannot be cut into 3 boxes"),
        ("other_case", 2, "rank 2 has another case"),
        ("initial", 2, "initial.pressure"),
        ("side", 2, "gives an inadmissible state"),
        ("in_use", 2, "in use by another run"),
        ("late_side", 1, "boundary.x_upper gives an inadmissible state"),
        ("breakdown", 1, "the run broke down"),
        ("memory", 1, "out of memory. no room"),
        ("bug", 1, "On rank 2:"),
        ("full", 1, "checkpoint.h5: No space left on device"),
        ("damaged", 0, "which is damaged: it is truncated"),
        ("signal", 75, "received SIGTERM"),
        ("ctrl_c", 75, "without a new checkpoint"),
        ("walltime", 75, "the wall time is nearly used up"),
    ],
)
def test_all_ranks_end_alike_and_the_first_says_why(report, name, status, words):
    first, *others = report[name]
    assert others == [[status, "", ""]] * 2
    assert first[0] == status
    assert "".join(first[1:]).count(words) == 1
    assert ("Traceback" in first[2]) == (name == "bug")


def test_refused_runs_write_nothing(scene):
    assert not (scene / "output").exists()


def test_the_first_rank_compiles_before_the_others(report):
    assert report["compilation"] == ["", "second", "second"]


def test_a_full_disk_and_then_a_damaged_checkpoint_lose_nothing(scene):
    assert_same_run(scene / "full", sod().directory)


def test_a_breakdown_keeps_the_state_that_one_process_keeps(scene):
    unstable = {"limiter.enabled": "false", "scheme.cfl": 3, "output.plot": "false"}
    assert main([SOD, *setting(unstable)]) == 1
    assert_same_run(scene / "breakdown", FOLDER)


@pytest.mark.parametrize("name", ["signal", "walltime"])
def test_all_ranks_stop_at_the_same_step(scene, name):
    assert_state_is_unbroken(scene / name)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGINT])
def test_a_signal_to_the_launcher_leaves_a_checkpoint_and_status_75(number):
    with launched(2, "-m", "adersd", *ENDLESS, "--quiet") as process:
        wait_for_steps(FOLDER)
        process.send_signal(number)
        status, _, complaints = finish(process)
    assert status == 75
    assert complaints.count(number.name) == 1
    assert_state_is_unbroken(FOLDER)


_FAILING_EXCHANGE = """
import sys
from dataclasses import replace
from adersd.cli import main
from adersd.parallel import library, wire
from adersd.parallel.world import world
if world().index == 1:
    {}
sys.exit(main(sys.argv[1:]))
"""
_FAULTS = {
    "MemoryError": "library._exported = lambda mpi: None; world().mpi.buffer = type("
    "'Full', (), {'fromaddress': lambda *_: bytearray(10**18)})",
    "RuntimeError": "wire.library_of = lambda ranks: replace("
    "library.library_of(ranks), maximum=world().mpi.OP_NULL.handle)",
}


@pytest.mark.slow
@with_each_mpi
@pytest.mark.parametrize("error", _FAULTS)
def test_a_failure_inside_the_time_loop_aborts_all_ranks(mpi, error):
    status, _, complaints = mpiexec(2, "-c", _FAILING_EXCHANGE.format(_FAULTS[error]), SOD, mpi=mpi)
    assert status == 1
    assert complaints.count(f"adersd: error: rank 1 failed: {error}") == 1


@pytest.mark.slow
def test_a_run_whose_writer_is_killed_resumes_on_other_ranks():
    interval, moments = 2**-8, random.Random(5)
    overrides = {"output.interval": interval, "output.plot": "false", "mesh.elements": 100}
    arguments = [SOD, "--resume", "--quiet", *setting(overrides)]
    often = setting({"output.checkpoint_steps": 3, "time.end": 100})

    def snapshots():
        return len(list(FOLDER.glob("sod_*.h5")))

    for ranks, partial in (2, ".partial.checkpoint.h5"), (3, ".partial.sod_*"), (2, "*"):
        goal = snapshots() + moments.randint(1, 3)
        with launched(ranks, "-m", "adersd", *arguments, *often) as process:
            wait_until(lambda goal=goal: snapshots() > goal)
            writer = int(re.findall(r"\d+", (FOLDER / ".adersd.lock").read_text())[0])
            time.sleep(moments.uniform(0, 0.05))
            wait_until(lambda partial=partial: any(FOLDER.glob(partial)), pause=0.001)
            os.kill(writer, signal.SIGKILL)
            assert finish(process)[0] not in (0, 75)

    arguments += setting({"time.end": (snapshots() + 1) * interval})
    assert mpiexec(4, "-m", "adersd", *arguments)[0] == 0
    assert main([*arguments, "--output", "quiet"]) == 0
    assert_same_run(FOLDER, "quiet")


def test_a_launcher_of_another_library_is_refused(start):
    process = start(SOD, env=os.environ | {"SLURM_STEP_NUM_TASKS": "2"})
    assert "the launcher does not match the library" in process.communicate()[1]
    assert process.returncode == 2
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "words"), [([SOD], "install adersd[mpi]"), (["converge", SOD], "works in one")]
)
@pytest.mark.parametrize("rank", [0, 1])
def test_a_launch_that_cannot_work_is_refused_once(monkeypatch, capsys, arguments, words, rank):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.setattr(os, "environ", os.environ | {"PMI_SIZE": "2", "PMI_RANK": str(rank)})
    monkeypatch.setattr("adersd.cli.run._SECONDS_TO_SPEAK", 0)
    assert main(arguments) == 2
    assert capsys.readouterr().err.count(words) == (rank == 0)
    assert not list(Path().iterdir())
