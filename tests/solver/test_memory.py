"""The estimate of memory, and the store of fine cells as it grows."""

import tracemalloc

import numpy as np
import pytest

import adersd
from adersd.case import read_case
from adersd.simulation.start.origin import start_from_case
from adersd.solver import Breakdown, memory_need
from adersd.solver.solver import Solver
from tests.solving import CASES, gas, solve


@pytest.mark.parametrize(
    ("elements", "settings", "troubled"),
    [
        ([40_000], {}, 0),
        ([120, 100], {}, 0),
        ([120, 100], {"limiter.enabled": False, "scheme.method": "cader"}, 0),
        ([120, 100], {"limiter.recipe": "paper"}, 0),
        ([60, 50], {}, 1),
        ([20, 22, 24], {}, 0),
    ],
)
def test_the_estimate_is_what_a_solver_allocates(elements, settings, troubled):
    case, tiny = (read_case(gas(n, 1.0), settings) for n in (elements, [2] * len(elements)))

    def allocated(case):
        tracemalloc.start()
        solver = Solver(case)
        solver.compile()
        noise = np.random.default_rng(0).uniform(1, 1 + troubled, solver.region.shape)
        solver.averages[...] = 0
        solver.averages[[0, -1]] = noise
        del noise
        solver.start()
        solver.advance(1.0, 1)
        store = solver._workspace.store  # its pages are not traced
        paged = store.buffers, store.fluxes, store.coarse, store.fallbacks
        size = tracemalloc.get_traced_memory()[0] + sum(array.nbytes for array in paged)
        tracemalloc.stop()
        assert solver.troubled.mean() == pytest.approx(troubled, abs=0.1)
        return size

    Solver(tiny).compile()
    estimate = memory_need(case, troubled=troubled) - memory_need(tiny, troubled=troubled)
    assert estimate == pytest.approx(allocated(case) - allocated(tiny), rel=0.15)


QUADRANTS = CASES / "quadrants.toml", {"mesh.elements": [24, 24], "time.end": 0.4}


def test_the_growth_of_the_store_changes_no_bit():
    case = read_case(*QUADRANTS)
    roomy = Solver(case)
    roomy.compile()
    assert roomy._fine.make_room(24 * 24, roomy._wiring.linker) is None
    start_from_case(roomy, case)
    roomy.advance(0.4)
    grown = solve(*QUADRANTS).solver
    np.testing.assert_array_equal(grown.averages, roomy.averages)
    assert grown.rhs_evaluations == roomy.rhs_evaluations


def test_a_store_that_cannot_grow_stops_the_run_with_a_checkpoint(tmp_path, monkeypatch):
    case = read_case(QUADRANTS[0], QUADRANTS[1] | {"output.plot": False})
    whole = adersd.run(case, output=tmp_path / "whole", quiet=True)
    with monkeypatch.context() as patched:
        limit = memory_need(case, troubled=0.42)
        patched.setattr("adersd.simulation.resources.memory_limit", lambda: limit)
        with pytest.raises(Breakdown, match=r"step \d\d+, .* not enough memory for the fine cells"):
            adersd.run(case, output=tmp_path / "tight", quiet=True)
    resumed = adersd.run(case, output=tmp_path / "tight", quiet=True, resume=True)
    ends = (adersd.load(result.snapshots[-1])["density"] for result in (whole, resumed))
    np.testing.assert_array_equal(*ends)
