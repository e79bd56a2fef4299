"""--resume and --restart."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import adersd
from adersd.cli import main
from tests.io.states import DATA
from tests.simulation.cases import SOD, fingerprint, gas, history, outcome, setting, sod, stored

FOLDER = Path("output/sod")
OFTEN = {"output.checkpoint_steps": 20, "output.history_steps": 3}
BLAST = {"pressure": "where(x + y < 0.4, 30, 1)"}


def times(result):
    return [stored(path)["time"] for path in result.snapshots]


@pytest.mark.parametrize(
    ("case", "overrides"),
    [
        (gas([9], pressure="where(x < 0.4, 30, 1)"), {"scheme.tolerance": 1e-6}),
        (gas([5, 3], **BLAST), {"output.probes": [[0.3, 0.4]]}),
        (gas([3, 2, 2], **BLAST), {"time.end": 0.02}),
    ],
    ids=["adaptive", "2D", "3D"],
)
def test_a_run_in_many_jobs_has_the_bits_of_one(case, overrides):
    overrides = {"time.end": 0.03, "output.interval": 0.011, "output.history_steps": 2} | overrides
    whole = adersd.run(case, overrides, output="whole", quiet=True)
    assert history("whole")["troubled_fraction"].max() > 0
    for _ in range(4):
        job = adersd.run(case, overrides, resume=True, walltime="0.001s", quiet=True)
        assert job.status == "interrupted"
    assert adersd.run(case, overrides, resume=True, quiet=True).steps == whole.steps
    assert outcome(job.directory) == outcome("whole")


class Crash(BaseException):
    pass


@pytest.mark.slow
def test_a_crash_at_any_rename_loses_nothing(monkeypatch):
    overrides = {"time.end": 0.02, "output.interval": 0.01, "output.checkpoint_steps": 4}
    expected = outcome(sod(overrides, output="whole").directory)
    for crash_at in itertools.count():
        renames, rename = itertools.count(), Path.replace

        def crashing(path, target, renames=renames, rename=rename, crash_at=crash_at):
            if next(renames) == crash_at:
                raise Crash
            return rename(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", crashing)
            try:
                sod(overrides, output=f"run{crash_at}")
                break
            except Crash:
                pass
        assert outcome(sod(overrides, output=f"run{crash_at}", resume=True).directory) == expected
    assert crash_at >= 3 * 2 + 3 + 1  # snapshots with the series, two checkpoints, the summary


def truncate(content):
    return content[: len(content) // 2]


def flip(content):
    return content[:900] + bytes([content[900] ^ 4]) + content[901:]


@pytest.mark.parametrize("damage", [truncate, flip, lambda _: b""])
def test_a_damaged_checkpoint_is_passed_over_for_the_older_one(capsys, damage):
    sod(OFTEN)
    expected, older = outcome(FOLDER), stored(FOLDER / "checkpoint.previous.h5")
    (FOLDER / "checkpoint.h5").write_bytes(damage((FOLDER / "checkpoint.h5").read_bytes()))
    with pytest.raises(adersd.CaseError, match=r"checkpoint\.h5"):
        sod(restart=FOLDER / "checkpoint.h5", output="other")
    sod(OFTEN, resume=True)
    assert "checkpoint.h5, which is damaged" in capsys.readouterr().err
    assert outcome(FOLDER) == expected
    assert stored(FOLDER / "checkpoint.previous.h5") == older


def test_without_a_good_checkpoint_the_run_starts_afresh_and_keeps_the_old_files(capsys):
    sod(OFTEN)
    expected = outcome(FOLDER)
    for path in FOLDER.glob("checkpoint*"):
        path.write_bytes(flip(path.read_bytes()))
    sod(OFTEN, resume=True)
    assert "starts afresh" in capsys.readouterr().err
    assert outcome(FOLDER) == expected
    assert (FOLDER / "previous/1/sod_00004.h5").exists()


@pytest.mark.parametrize("overrides", [{}, {"time.max_steps": 5}])
def test_resuming_a_finished_run_does_nothing(overrides):
    first, before = sod(overrides), fingerprint(FOLDER)
    assert sod(overrides, resume=True) == first
    assert main([SOD, "--resume", *setting(overrides | {"output.plot": "false"})]) == 0
    assert fingerprint(FOLDER) == before


def test_a_later_end_and_another_interval_are_honoured():
    earlier = sod({"constants.stop": 0.1, "time.end": "stop"}).snapshots
    before = fingerprint(FOLDER)
    result = sod({"constants.stop": 0.2, "time.end": "stop", "output.interval": 0.04}, resume=True)
    assert times(result) == [0, 0.05, 0.1, 0.12, 0.16, 0.2]
    assert all(fingerprint(FOLDER)[path] == before[path] for path in earlier)
    assert history(FOLDER)["step"].tolist() == list(range(result.steps + 1))
    assert (FOLDER / "sod.xdmf").read_text().count("<Time ") == 6


def test_an_output_time_within_round_off_of_the_old_end_is_not_repeated():
    sod({"time.end": 0.01, "output.interval": 1})
    result = sod({"time.end": 0.02, "output.times": [0.01 + 1e-16]}, resume=True)
    assert times(result) == [0, 0.01, 0.02]


def test_snapshots_that_will_not_be_written_again_are_kept():
    last = stored(sod({"output.checkpoint_steps": 20}).snapshots[-1])
    (FOLDER / "checkpoint.h5").unlink()
    (FOLDER / "sod_00001.h5").unlink()
    result = sod({"time.end": 0.21, "output.interval": 1}, resume=True)
    assert stored(FOLDER / "previous/1/sod_00004.h5") == last
    assert times(result) == [0, 0.1, 0.15, 0.21]
    assert result.snapshots[-1].name == "sod_00004.h5"


@pytest.mark.parametrize(
    "change",
    [
        {"physics.gamma": 1.5, "mesh.elements": [16], "scheme.order": 5},
        {"mesh.upper": [2]},
        {"boundary.x_upper": "wall"},
        {"constants.x0": 0.4},
        {"initial.velocity": [1]},
        {"output.probes": [[0.5]]},
        {"time.end": 0.01},
    ],
    ids=lambda change: next(iter(change)),
)
def test_another_problem_is_refused_by_name(change):
    sod({"time.end": 0.02})
    with pytest.raises(adersd.CaseError) as refusal:
        sod(change, resume=True)
    assert all(key in str(refusal.value) for key in change)


def test_a_run_that_broke_down_goes_on_with_other_numerics(capsys):
    unstable = {"limiter.enabled": "false", "output.plot": "false", "time.dt": 1}
    assert main([SOD, *setting(unstable)]) == 1
    assert sod(resume=True).errors["density"]["l1"] < 2.9e-3
    assert "limiter.enabled is true, but was false" in capsys.readouterr().err


def test_a_full_disk_is_explained_and_the_last_checkpoint_carries_on(monkeypatch, capsys):
    arguments = [SOD, *setting(OFTEN | {"output.plot": "false"})]
    expected, sync = outcome(sod(OFTEN, output="whole").directory), os.fsync

    def sync_until_full(descriptor):
        if (FOLDER / "checkpoint.h5").exists() and (FOLDER / ".partial.checkpoint.h5").exists():
            raise OSError(errno.ENOSPC, "full")
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync_until_full)
        assert main(arguments) == 1
    assert "checkpoint.h5: No space left on device" in capsys.readouterr().err
    assert stored(FOLDER / "checkpoint.h5")["step"] == 20
    assert main([*arguments, "--resume"]) == 0
    assert outcome(FOLDER) == expected


def test_a_restart_from_a_checkpoint_keeps_the_bits_and_the_old_results():
    expected = stored(sod(output="whole").snapshots[-1]) | {"step": None}
    sod({"time.end": 0.1})
    result = sod(restart=FOLDER / "checkpoint.h5")
    assert times(result) == [0.1, 0.15, 0.2]
    assert stored(result.snapshots[-1]) | {"step": None} == expected
    assert stored(FOLDER / "previous/1/checkpoint.h5")["time"] == 0.1


def test_a_restart_on_a_finer_mesh_conserves_and_gains_accuracy():
    coarse = sod(output="coarse")
    fine = sod({"mesh.elements": 100}, restart=coarse.snapshots[1], resume=True)
    for total in "total_density", "total_momentum_x", "total_energy":
        before = history("coarse")[total][stored(coarse.snapshots[1])["step"]]
        assert history(FOLDER)[total][0] == pytest.approx(before, rel=1e-13)
    at_the_end = sod({"mesh.elements": 100}, restart=coarse.snapshots[-1], output="remapped")
    assert at_the_end.steps == 0
    assert fine.errors["density"]["l1"] < at_the_end.errors["density"]["l1"]
    assert sod({"mesh.elements": 100}, restart=coarse.snapshots[1], resume=True) == fine


@pytest.mark.parametrize(
    ("case", "overrides", "key"),
    [
        (SOD, {"mesh.upper": [2]}, "mesh.upper"),
        (SOD, {"time.end": 0.01}, "time.end"),
        (gas([4, 4]), {}, "mesh.elements"),
        (gas([4]) | {"physics": {"equations": "burgers"}, "initial": {"u": 1}}, {}, "equations"),
    ],
)
def test_a_restart_needs_the_same_domain_and_variables(case, overrides, key):
    with pytest.raises(adersd.CaseError, match=key):
        adersd.run(case, overrides, restart=DATA / "tube_00001.h5")


@pytest.mark.parametrize("folder", [DATA, DATA / "format_2"], ids=["1", "2"])
def test_files_of_each_format_still_resume_and_restart(folder):
    shutil.copytree(folder, "output/tube")
    resumed = adersd.run(folder / "tube.toml", {"time.end": 0.1}, resume=True, quiet=True)
    options = {"restart": folder / "tube_00001.h5", "output": "other", "quiet": True}
    restarted = adersd.run(folder / "tube.toml", {"time.end": 0.1}, **options)
    assert times(resumed) == times(restarted) == [0.05, 0.1]
    last = [adersd.load(result.snapshots[-1])["density"] for result in (resumed, restarted)]
    np.testing.assert_allclose(*last, rtol=1e-10)
    assert history("other")["total_energy"][-1] == pytest.approx(
        adersd.load(folder / "checkpoint.h5").integrate("energy"), rel=1e-14
    )
