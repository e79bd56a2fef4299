"""A run whose latest state is in its checkpoint, and in no snapshot."""

import json

import pytest

import adersd
from adersd.cli import main
from adersd.io.snapshot import write_checkpoint
from tests.post.states import box, write, write_run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def stopped(folder, time=0.9, file="checkpoint.h5"):
    run = write_run(folder, box((3,)))
    write(folder / file, box((3,)), time=time, name="flow", writer=write_checkpoint)
    return run


@pytest.mark.parametrize("file", ["checkpoint.h5", "checkpoint.previous.h5"])
def test_python_is_told_of_the_later_state(tmp_path, file):
    (tmp_path / "checkpoint.h5").write_text("damaged")
    run = stopped(tmp_path, file=file)
    for last in lambda: run[-1], lambda: run.nearest(0.8):
        with pytest.warns(UserWarning, match=rf"t = 0.5, but the run reached t = 0.9; .*{file}"):
            assert last().time == 0.5
    assert [run[0].time, run.nearest(0.6).time, *run.times] == [0, 0.5, 0, 0.5]
    assert "time 0.9, step 90" in repr(run)


@pytest.mark.parametrize(
    ("flags", "is_told"),
    [("", True), ("--movie", True), ("-t 1", True), ("-t 0.1", False), ("--history", False)],
)
def test_plot_tells_of_it(tmp_path, capsys, flags, is_told):
    stopped(tmp_path)
    assert main(["plot", str(tmp_path), "--quiet", "--dpi", "30", *flags.split()]) == 0
    assert capsys.readouterr().err.count("checkpoint.h5") == is_told


def test_info_tells_of_it(tmp_path, capsys):
    stopped(tmp_path)
    assert main(["info", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["checkpoint"] == {"time": 0.9, "step": 90}


def test_plot_tells_of_a_run_that_was_killed_before_any_checkpoint(tmp_path, capsys):
    write_run(tmp_path, box((3,)), times=[0.0])
    assert main(["plot", str(tmp_path), "--dpi", "30"]) == 0
    assert "unfinished" in capsys.readouterr().err


def test_a_checkpoint_of_the_last_snapshot_is_no_news(tmp_path):
    stopped(tmp_path, time=0.5)
    assert adersd.load(tmp_path)[-1].time == 0.5
