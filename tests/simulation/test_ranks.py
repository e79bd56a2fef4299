"""The number of ranks changes no result, and divides the memory."""

import json
import shutil
from pathlib import Path

import pytest

from adersd.case import read_case
from adersd.cli import main
from adersd.solver.estimates import partition_of
from tests.simulation import rank_runs
from tests.simulation.cases import gas, history, setting, stored, summary
from tests.simulation.mpi import assert_same_run, mpiexec, needs_mpi

pytestmark = needs_mpi


def succeed(ranks, *arguments):
    status, output, complaints = mpiexec(ranks, *arguments)
    assert status == 0, complaints
    return output


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The runs of one process without MPI, beside those that three ranks have stopped early."""
    folder = tmp_path_factory.mktemp("ranks")
    succeed(3, "-m", rank_runs.__name__, folder / "stopped", 1)
    rank_runs.run_all(folder / "alone", 1)
    return folder / "alone"


def test_the_runs_limit_adapt_and_are_cut_along_every_axis(alone):
    for name in rank_runs.LIMITED:
        assert history(alone / name)["troubled_fraction"].max() > 0
    for name in "periodic", "given", "box":  # so the limiter's edge crosses the ranks' sides
        assert 0.02 < history(alone / name)["troubled_fraction"][-1] < 0.8
    assert len(set(history(alone / "adaptive")["iterations"][1:])) > 1
    cuts = {partition_of(read_case(*run), 4).cuts for run in rank_runs.RUNS.values()}
    assert cuts >= {(4,), (4, 1), (2, 2)}
    assert {axis for cut in cuts if len(cut) == 3 for axis in range(3) if cut[axis] > 1} == {
        0,
        1,
        2,
    }


@pytest.mark.parametrize(
    ("ranks", "threads"),
    [
        pytest.param(1, 1, marks=pytest.mark.slow),
        pytest.param(2, 2, marks=pytest.mark.slow),
        pytest.param(3, 1, marks=pytest.mark.slow),
        (4, 1),
    ],
)
def test_any_number_of_ranks_gives_the_same_bits(alone, ranks, threads):
    folder = alone.with_name(str(ranks))
    succeed(ranks, "-m", rank_runs.__name__, folder, threads)
    for reference in sorted(alone.iterdir()):
        facts = summary(folder / reference.name)
        assert (facts["ranks"], facts["threads"]) == (ranks, threads)
        assert_same_run(folder / reference.name, reference)
    for name in rank_runs.CARRIED_ON:
        resumed, unbroken = folder / f"{name}_resumed", alone / name
        assert stored(resumed / "checkpoint.h5") == stored(unbroken / "checkpoint.h5")


def test_a_step_sends_what_the_scaling_model_counts():
    counted = json.loads(succeed(2, "-m", "tests.simulation.rank_traffic"))
    sides, variables, face = 2, 5, 8 * 8  # each rank has 2 x 2 x 2 elements of order 4
    sweeps, evaluations, layers = 4, counted["evaluations"], 3
    assert evaluations == 7
    traces, ghosts = 8 * variables * face * evaluations, 8 * variables * face * layers
    assert counted["unlimited"] == [sides * sweeps, sides * traces, 2]
    assert counted["smooth"] == [sides * (sweeps + 2), sides * (traces + 2 * ghosts), 2]
    marks = face * layers
    assert counted["shocked"] == [sides * (sweeps + 4), sides * (traces + 3 * ghosts + marks), 3]


_PEAK = """
import resource, sys
from adersd.cli import main
from adersd.parallel.world import world
status = main(sys.argv[1:])
peak = world().combine(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, max)
if world().is_first:
    print(peak)
sys.exit(status)
"""


@pytest.mark.slow
@pytest.mark.parametrize("large", [[400] * 2, [32] * 3], ids=["2D", "3D"])
def test_the_peak_memory_of_a_rank_falls_in_proportion(large):
    """With a restart, snapshots, a checkpoint and the picture. A tiny mesh is the baseline."""
    case = gas(large, pressure="1 + (x < 0.3)") | {"time": {"end": 1, "max_steps": 1}, "output": {}}
    Path("gas.toml").write_text(read_case(case).to_toml())
    command = ["gas.toml", "--quiet", "--overwrite", "--threads", "1"]
    tiny = setting({"mesh.elements": [4] * len(large)})

    def peak(ranks, *options):
        return int(succeed(ranks, "-c", _PEAK, *command, *options))

    assert main([*command, *tiny]) == 0  # compiling takes memory too
    interpreter = {ranks: peak(ranks, *tiny) for ranks in (1, 4)}
    whole = peak(1) - interpreter[1]
    quarter = peak(4, "--restart", "output/gas/checkpoint.h5") - interpreter[4]
    shutil.rmtree("output")
    print(f"{whole} kB on one rank and {quarter} kB on each of four, over {interpreter}")
    assert quarter < 1.2 * whole / 4  # the ghost subcells take the rest
