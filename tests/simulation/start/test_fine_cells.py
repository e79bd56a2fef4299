"""The solver's own fine cells, on their way through snapshots, checkpoints and restarts."""

import shutil

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import adersd
from adersd.mesh.fine import subgrid
from tests.simulation.cases import gas, history, outcome, stored

ELEMENTS = [(9,), (6, 5), pytest.param((4, 3, 3), marks=pytest.mark.slow)]


def blast(elements, end=0.04):
    """Its edge cuts through subcells, and it has no symmetry."""
    square = " + ".join(
        f"({a} - 0.{n})^2" for a, n in zip("xyz", (41, 53, 47)[: len(elements)], strict=False)
    )
    inside = f"where({square} < 0.05, 1, 0.125)"
    case = gas(elements, density=inside, pressure=inside, velocity=[0.3] * len(elements))
    return case | {"time": {"end": end}, "output": {"plot": False, "interval": 0.02}}


def run(case, overrides=None, **options):
    return adersd.run(case, overrides, quiet=True, **options)


def on_fine_cells(snapshot, field="density"):
    faces = [snapshot._mesh.fine_faces(axis) for axis in range(snapshot.dimension)]
    return snapshot.sample(field, *np.ix_(*(0.5 * (f[1:] + f[:-1]) for f in faces[::-1]))[::-1])


def has_fine_cells(snapshot):
    return snapshot.sample(
        lambda f: f._is_fine,
        *np.ix_(*(snapshot[a] for a in "xyz"[: snapshot.dimension][::-1]))[::-1],
    )


@pytest.mark.parametrize("elements", ELEMENTS)
def test_every_troubled_element_has_its_fine_cells_and_the_first_do_not_ring(elements):
    result = run(blast(elements))
    states = [*adersd.load(result.directory), adersd.load(result.directory / "checkpoint.h5")]
    for state in states:
        assert state["troubled"].any()
        assert_array_equal(has_fine_cells(state), state["troubled"])
    assert_array_equal(on_fine_cells(states[-1]), on_fine_cells(states[-2]))

    first = states[0].resample("density", round(1e5 ** (1 / len(elements))))
    assert (first.min(), first.max()) == pytest.approx((0.125, 1), abs=0.005)
    volume = [2, np.pi, 4 * np.pi / 3][len(elements) - 1] * 0.05 ** (len(elements) / 2)
    assert states[0].integrate("density") == pytest.approx(0.125 + 0.875 * volume, rel=3e-4)


def test_the_first_snapshot_has_a_jump_within_one_fine_cell():
    first = adersd.load(run(blast([9])).snapshots[0])
    faces, radius = first._mesh.fine_faces(0), 0.05**0.5
    inside = np.diff(np.clip(faces, 0.41 - radius, 0.41 + radius)) / np.diff(faces)
    assert_allclose(on_fine_cells(first), 0.125 + 0.875 * inside, atol=1e-8)


@pytest.mark.parametrize("elements", ELEMENTS)
def test_a_resumed_or_restarted_run_keeps_its_bits(elements):
    whole = run(blast(elements), output="whole")
    half = run(blast(elements, 0.02), output="halves")
    again = run(blast(elements), restart=half.directory / "checkpoint.h5", output="restarted")
    assert stored(again.snapshots[-1]) | {"step": 0} == stored(whole.snapshots[-1]) | {"step": 0}

    run(blast(elements), output="halves", resume=True)
    assert outcome("halves") == outcome("whole")


@pytest.mark.parametrize("elements", ELEMENTS)
def test_a_restart_from_a_snapshot_goes_on_from_its_fine_cells(elements):
    whole = run(blast(elements), output="whole")
    again = run(blast(elements), restart=whole.snapshots[1], output="again")
    for found, expected in zip(again.snapshots, whole.snapshots[1:], strict=True):
        assert_allclose(*(on_fine_cells(adersd.load(p)) for p in (found, expected)), rtol=1e-10)


@pytest.mark.parametrize(
    ("elements", "order"),
    [((9,), 3), ((6, 5), 4), pytest.param((4, 3, 3), 4, marks=pytest.mark.slow)],
)
def test_a_restart_on_another_mesh_keeps_the_totals_and_the_sharpness(elements, order):
    source = adersd.load(run(blast(elements), output="source").snapshots[0])
    finer = {"mesh.elements": [2 * n + 1 for n in elements], "scheme.order": order}
    result = run(blast(elements, 0.002), finer, restart=source.path, output="finer")
    for total in "total_density", "total_momentum_x", "total_energy":
        assert history("finer")[total][0] == pytest.approx(history("source")[total][0], rel=1e-13)

    shutil.copy(source.path, "blunt.h5")
    with h5py.File("blunt.h5", "r+") as file:
        del file["fine-cells"]
    count = round(1e5 ** (1 / len(elements)))
    found, sharp, blunt = (
        adersd.load(path).resample("density", count)
        for path in (result.snapshots[0], source.path, "blunt.h5")
    )
    assert (found.min(), found.max()) == pytest.approx((0.125, 1), abs=0.01)
    assert abs(found - sharp).mean() < 0.6 * abs(found - blunt).mean()


def test_a_restart_takes_an_edit_and_keeps_the_other_fine_cells():
    before = adersd.load(run(blast([9]), output="source").snapshots[0])
    shutil.copy(before.path, "edited.h5")
    with h5py.File("edited.h5", "r+") as file:
        file["density"][20:] *= 2
    after = adersd.load(run(blast([9]), restart="edited.h5").snapshots[0])
    assert_allclose(after["density"], adersd.load("edited.h5")["density"], rtol=1e-14)
    kept = 5 * subgrid(4).size
    assert_allclose(on_fine_cells(after)[:kept], on_fine_cells(before)[:kept], rtol=1e-13)
    assert_allclose(
        on_fine_cells(after)[kept:], after["density"].reshape(9, 4)[5:, subgrid(4).subcells].ravel()
    )


@pytest.mark.parametrize("other", [{"limiter.recipe": "paper"}, {"limiter.enabled": False}])
@pytest.mark.parametrize("first", [True, False])
def test_a_resume_with_another_limiter_goes_on_from_the_stored_state(other, first):
    case = gas([9], density="2 + 0.1 * (x < 0.4)", velocity=[1]) | {"time": {"end": 0.02}}
    half = run(case, other if first else {})
    result = run(case, {"time.end": 0.02 + 1e-9} | ({} if first else other), resume=True)
    before, after = (adersd.load(r.snapshots[-1])["density"] for r in (half, result))
    assert_allclose(after, before, rtol=1e-6)


def test_a_jump_that_is_edited_into_a_smooth_element_does_not_ring():
    case = gas([9], velocity=[1]) | {"time": {"end": 0.02}}
    shutil.copy(run(case, output="source").snapshots[-1], "edited.h5")
    with h5py.File("edited.h5", "r+") as file:
        file["density"][6:21] = 2
    first = adersd.load(run(case, {"time.end": 0.03}, restart="edited.h5").snapshots[0])
    density = first.resample("density", 999)
    assert (density.min(), density.max()) == pytest.approx((1, 2), rel=1e-12)


@pytest.mark.parametrize(
    ("order", "high", "across"),
    [(3, "x < 0.5", ()), (4, "abs(x - 0.5) < 0.02", ()), (4, "abs(x - 0.5) < 0.02", (2,))],
)
def test_a_jump_that_leaves_no_highest_mode_has_fine_cells_too(order, high, across):
    """About its element's centre it is odd where that mode is even, or the reverse."""
    case = gas((9, *across), order, density=f"2 + ({high})") | {"time": {"end": 1e-6}}
    first = run(case, output="source").snapshots[0]
    again = run(case, {"mesh.elements": [3, *across]}, restart=first).snapshots[0]
    for path in first, again:
        density = adersd.load(path).resample("density", 300)
        assert density.min() > 2 - 1e-12
        assert density.max() < 3 + 1e-12


def test_a_blast_from_a_spot_smaller_than_a_subcell_has_its_energy():
    case = gas([6, 5], pressure="1e-3 + 0.4 * (hypot(x - 0.41, y - 0.53) < 2e-3) / (pi * 4e-6)")
    result = run(case, {"time.max_steps": 20})
    assert_allclose(history(result.directory)["total_energy"], 1.0025, rtol=0.005)
