"""The decisions, on a clock that the test turns."""

import os
import signal
import time

import pytest

from adersd.case import read_case
from adersd.simulation.job.schedule import Schedule, slurm_seconds_left
from adersd.simulation.job.signals import Signals
from adersd.simulation.resources import memory_limit
from tests.simulation.cases import gas, sod


def play(overrides, step_seconds, write_seconds=0.0, deadline=None, step=0):
    """The ending, the time at which the last checkpoint is whole, and the steps of the others."""
    now, checkpoints = 0.0, []
    schedule = Schedule(read_case(gas([4]), overrides), step, Signals(), deadline, lambda: now)
    with schedule.writing():
        now += write_seconds
    while not (decision := schedule.decide(step)).ending:
        if decision.checkpoint:
            checkpoints.append(step)
            with schedule.writing(checkpoint=True):
                now += write_seconds
        with schedule.stepping(lambda: step):  # noqa: B023
            step, now = step + decision.steps, now + decision.steps * step_seconds
    return decision.ending.status, step, now + write_seconds, checkpoints


def test_checkpoints_come_every_quarter_of_an_hour_by_default():
    assert play({"time.max_steps": 40}, 100.0) == ("max_steps", 40, 4000.0, [9, 18, 27, 36])


@pytest.mark.parametrize("step_seconds", [1e-6, 1.0])
def test_checkpoints_by_step_fall_on_multiples_wherever_the_job_began(step_seconds):
    overrides = {"time.max_steps": 120, "output.checkpoint_steps": 30}
    assert play(overrides, step_seconds, step=30)[-1] == [60, 90]
    assert play(overrides, step_seconds, step=17)[-1] == [30, 60, 90]


@pytest.mark.parametrize(("step_seconds", "write_seconds"), [(1e-4, 0.01), (70, 1), (2, 100)])
def test_the_last_checkpoint_is_whole_within_the_wall_time(step_seconds, write_seconds):
    status, _, ended, _ = play({}, step_seconds, write_seconds, deadline=3600)
    assert status == "interrupted"
    assert 0.85 * 3600 < ended < 3600


def test_a_job_without_time_still_takes_a_step():
    assert play({}, 1.0, deadline=-5, step=7)[:2] == ("interrupted", 8)


def test_only_the_first_ctrl_c_of_a_started_run_is_deferred():
    usual = signal.getsignal(signal.SIGINT)
    with Signals(), pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    with Signals() as signals:
        signals.defer_interrupt()
        signal.raise_signal(signal.SIGINT)
        assert signals.received == signal.SIGINT
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is usual


def test_slurm_gives_the_end_of_the_job(monkeypatch):
    assert slurm_seconds_left() is None
    monkeypatch.setattr(time, "time", lambda: 1000.25)
    monkeypatch.setenv("SLURM_JOB_END_TIME", "1600")
    assert slurm_seconds_left() == 599.75


@pytest.mark.parametrize(
    ("listing", "seconds"), [("8 1:00\n7 1-00:10:05", 87005), ("7 UNLIMITED", None), ("", None)]
)
def test_an_older_slurm_is_asked(tmp_path, monkeypatch, listing, seconds):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("PATH", os.fspath(tmp_path))
    assert slurm_seconds_left() is None
    (tmp_path / "squeue").write_text(f"#!/bin/sh\necho '{listing}'\n")
    (tmp_path / "squeue").chmod(0o755)
    assert slurm_seconds_left() == seconds


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_a_group_above_counts(tmp_path, line, file):
    for name, text in ("proc/self/cgroup", line), (f"sys/fs/cgroup/{file}", "12345\n"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert memory_limit(tmp_path) == 12345


@pytest.mark.parametrize(("quota", "threads"), [(64, 2), (1.5, 1)])
def test_the_default_threads_keep_to_a_quota(monkeypatch, quota, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr("adersd.parallel.world.cpu_quota", lambda: quota)
    assert sod({"mesh.elements": 50_000, "time.max_steps": 1}).threads == threads
