"""The number of ranks changes no result, and divides the memory."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from adersd.case import read_case
from adersd.cli import main
from adersd.jit.width import width
from adersd.solver.estimates import partition_of
from tests.simulation.cases import gas, history, setting, stored, summary
from tests.simulation.ranks import rank_runs, rank_session
from tests.simulation.ranks.mpi import assert_same_run, mpiexec, needs_mpi, with_each_mpi

pytestmark = needs_mpi
ALL, FEW = list(rank_runs.RUNS), ["periodic", "given", "box", "adaptive"]


def succeed(ranks, *arguments):
    status, output, complaints = mpiexec(ranks, *arguments)
    assert status == 0, complaints
    return output


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The runs of one process without MPI."""
    folder = tmp_path_factory.mktemp("alone")
    rank_runs.run_all(folder, 1, rank_runs.RUNS)
    return folder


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
    ("ranks", "threads", "names"),
    [
        pytest.param(1, 1, FEW, marks=pytest.mark.slow),
        pytest.param(2, 2, ALL, marks=pytest.mark.slow),
        pytest.param(3, 1, ALL, marks=pytest.mark.slow),
        pytest.param(4, 1, sorted(set(ALL) - set(FEW)), marks=pytest.mark.slow),
        pytest.param(4, 1, FEW, marks=pytest.mark.kernel),
    ],
)
def test_any_number_of_ranks_gives_the_same_bits(alone, ranks, threads, names):
    succeed(ranks, "-m", rank_runs.__name__, ".", threads, *names)
    for name in names:
        assert (summary(name)["ranks"], summary(name)["threads"]) == (ranks, threads)
        assert_same_run(name, alone / name)


@pytest.mark.slow
def test_a_run_resumes_and_restarts_on_another_number_of_ranks(alone):
    script = f"from pathlib import Path; from {rank_runs.__name__} import carry_on, stop_early; "
    succeed(3, "-c", script + "stop_early(Path())")
    succeed(4, "-c", script + "carry_on(Path('four'), Path('stopped'))")
    rank_runs.carry_on(Path("one"), Path("stopped"))
    for name in rank_runs.CARRIED_ON:
        assert stored(f"four/{name}_resumed/checkpoint.h5") == stored(
            alone / name / "checkpoint.h5"
        )
        for way in "resumed", "restarted", "again":
            assert_same_run(f"four/{name}_{way}", f"one/{name}_{way}")


@with_each_mpi
def test_kernels_find_the_functions_of_the_library(mpi):
    script = "from adersd.parallel import library as l, world as w; "
    script += "assert l._exported(w.world().mpi)"
    status, _, complaints = mpiexec(2, "-c", script, mpi=mpi)
    assert status == 0, complaints


@pytest.mark.slow
@with_each_mpi
@pytest.mark.parametrize(
    "change",
    [
        "through_python()",
        "from adersd.limiter.storage import exchange; exchange._BOX_ITEMS = 1",
    ],
    ids=["through mpi4py", "a message for each element"],
)
def test_other_ways_to_send_give_the_same_bits(alone, mpi, change):
    names = "periodic", "first_order"
    script = f"from {rank_runs.__name__} import *; {change}; run_all(Path(), 1, {names})"
    status, _, complaints = mpiexec(4, "-c", script, mpi=mpi)
    assert status == 0, complaints
    for name in names:
        assert_same_run(name, alone / name)


def test_a_step_sends_what_the_scaling_model_counts():
    counted = json.loads(succeed(2, "-m", "tests.simulation.ranks.rank_traffic"))
    sides, variables, face = 2, 5, 8 * 8  # each rank has 2 x 2 x 2 elements of order 4
    sweeps, evaluations, elements = 4, counted["evaluations"], face // 16
    assert evaluations == 7
    traces, ranges = 8 * variables * face * evaluations, 96 * elements  # 12 rows of ranges
    assert counted["unlimited"] == [sides * sweeps, sides * traces, 1]
    assert counted["smooth"] == [sides * (sweeps + 1), sides * (traces + ranges), 3]
    substeps, cells, face_cells = 2, 8**3, 8**2  # every element is at or beside the shock
    fine = elements * (9 + 8 * variables * (substeps * cells + face_cells) + 8 * substeps * width())
    sweeps, traces = 3, traces * 3 // 7  # at a strong shock the order in time is 3
    messages = sweeps + 1 + substeps + 3
    assert counted["shocked"] == [sides * messages, sides * (traces + ranges + fine), 5 + substeps]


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
@pytest.mark.parametrize("large", [[560] * 2, [32] * 3], ids=["2D", "3D"])
def test_the_peak_memory_of_a_rank_falls_in_proportion(large):
    """With a restart, snapshots, a checkpoint and the picture. A tiny mesh is the baseline."""
    case = gas(large, pressure="1 + (hypot(x - 0.5, y - 0.5) < 0.002)") | {
        "time": {"end": 1, "max_steps": 1},
        "output": {},
    }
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


@pytest.mark.parametrize("boxes", ["kept", pytest.param("moved", marks=pytest.mark.slow)])
def test_a_simulation_with_data_noise_and_integrals_is_the_same_on_every_rank(boxes):
    np.save("field.npy", 1 + np.random.default_rng(0).random((9, 11)))
    rank_session.session("alone", 2)
    succeed(4, "-m", "tests.simulation.ranks.rank_session", "four", boxes)
    assert stored("four/state.h5") == stored("alone/state.h5")
    expected = np.load("alone/seen0.npz")
    for rank in range(4):
        for name, values in np.load(f"four/seen{rank}.npz").items():
            assert values == pytest.approx(expected[name], rel=1e-12, abs=1e-14), name
