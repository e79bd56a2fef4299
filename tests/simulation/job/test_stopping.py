"""Real processes that are signalled, killed, or short of time or room."""

import os
import random
import resource
import signal
import time
from pathlib import Path

import pytest

from adersd.cli import main
from adersd.simulation.runner import Runner
from tests.simulation.cases import (
    ENDLESS,
    SOD,
    assert_as_if_unbroken,
    fingerprint,
    outcome,
    setting,
    sod,
    summary,
    wait_until,
)

FOLDER = Path("output/sod")


@pytest.mark.parametrize(
    "number", [signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.slow)]
)
def test_a_signal_leaves_a_checkpoint_and_status_75(start, number):
    process = start(*ENDLESS)
    wait_until((FOLDER / "sod.xdmf").exists)
    process.send_signal(number)
    _, complaint = process.communicate()
    assert process.returncode == 75
    assert number.name in complaint
    assert "--resume" in complaint
    assert summary(FOLDER)["status"] == "interrupted"
    assert_as_if_unbroken(FOLDER)


def test_a_signal_during_start_up_still_leaves_a_checkpoint(start):
    process = start(*ENDLESS)
    wait_until(FOLDER.exists, pause=0.001)  # which is before Numba is imported
    process.send_signal(signal.SIGUSR1)
    assert process.wait() == 75
    assert_as_if_unbroken(FOLDER)


def test_ctrl_c_while_compiling_changes_no_file(monkeypatch):
    sod({"time.max_steps": 1})
    before = fingerprint(FOLDER)
    monkeypatch.setattr(
        "adersd.solver.solver.Solver.compile", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    assert main([SOD, "--overwrite"]) == 75
    assert fingerprint(FOLDER) == before


@pytest.mark.parametrize(
    ("number", "raised"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_signal_also_ends_the_calling_script(monkeypatch, number, raised):
    monkeypatch.setattr(Runner, "_keep", lambda *_: signal.raise_signal(number))
    with pytest.raises(raised):
        sod()
    assert summary(FOLDER)["status"] == "interrupted"
    assert (FOLDER / "checkpoint.h5").exists()


@pytest.mark.parametrize("arguments", [["--walltime", "0.3s"], []], ids=["option", "slurm"])
def test_the_wall_time_leaves_a_checkpoint_and_status_75(monkeypatch, arguments):
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time() + (1e6 if arguments else 1))))
    assert main([*ENDLESS, *arguments]) == 75
    monkeypatch.delenv("SLURM_JOB_END_TIME")
    assert "wall time" in summary(FOLDER)["reason"]
    assert_as_if_unbroken(FOLDER)


def test_a_directory_in_use_is_refused_until_its_run_is_killed(start, capsys):
    process = start(*ENDLESS)
    wait_until((FOLDER / "sod.xdmf").exists)
    assert main([SOD, "--overwrite"]) == 2
    assert f"in use by another run (process {process.pid} " in capsys.readouterr().err
    assert (FOLDER / "sod_00000.h5").exists()
    process.kill()
    process.wait()
    assert sod({"time.max_steps": 1}).steps == 1


@pytest.mark.slow
def test_a_history_without_room_ends_the_run_and_is_mended_on_resuming(start):
    overrides = {"mesh.elements": 100, "output.checkpoint_steps": 50, "output.times": []}
    arguments = [SOD, *setting(overrides | {"time.end": 0.6, "output.plot": "false"})]
    arguments += ["--set", "exact={}"]
    assert main([*arguments, "--output", "whole"]) == 0
    room = Path("whole/history.csv").stat().st_size * 2 // 3
    process = start(
        *arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    _, complaint = process.communicate()
    assert process.returncode == 1
    assert complaint.startswith("adersd: error: output/sod/history.csv: File too large")
    assert complaint.count("\n") == 1
    assert main([*arguments, "--resume"]) == 0
    assert outcome(FOLDER) == outcome("whole")
    assert not (FOLDER / "previous").exists()


def freeze_while_writing(process, pattern):
    def is_caught():
        if not any(FOLDER.glob(pattern)):
            return False
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        if any(FOLDER.glob(pattern)):
            return True
        process.send_signal(signal.SIGCONT)
        return False

    wait_until(is_caught, pause=0.001)


@pytest.mark.parametrize("kills", [2, pytest.param(9, marks=pytest.mark.slow)])
def test_a_run_killed_at_random_moments_has_the_files_of_a_quiet_one(start, kills):
    interval, moments = 2**-8, random.Random(kills)
    overrides = {"output.interval": interval, "output.history_steps": 2, "output.plot": "false"}
    arguments = [SOD, "--resume", "--quiet", *setting(overrides | {"mesh.elements": 100})]
    often = setting({"output.checkpoint_steps": 3})

    def snapshots():
        return len(list(FOLDER.glob("sod_*.h5")))

    for kill in range(kills):
        goal = snapshots() + moments.randint(1, 2)
        process = start(*arguments, *often, "--set", "time.end=100")
        wait_until(lambda goal=goal: snapshots() > goal)
        time.sleep(moments.uniform(0, 0.05))
        if pattern := (".partial.checkpoint.h5", ".partial.sod_*", None)[kill % 3]:
            freeze_while_writing(process, pattern)
        process.kill()
        assert process.communicate() == ("", "")
        assert process.returncode == -signal.SIGKILL

    arguments += setting({"time.end": (snapshots() + 1) * interval})
    assert main([*arguments, *often]) == main([*arguments, "--output", "quiet"]) == 0
    assert outcome(FOLDER) == outcome("quiet")
    assert not (FOLDER / "previous").exists()
