"""The first state on stretched and curvilinear meshes. Nothing here compiles a kernel."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.case import CaseError
from adersd.io.snapshot import write_checkpoint, write_snapshot
from adersd.io.statefile import StateFile
from adersd.mesh.fine import FineCells
from adersd.mesh.quadrature import pointwise
from adersd.simulation.errors import error_norms
from adersd.simulation.start.changes import check_restart, check_resume
from adersd.simulation.start.initial import InitialState, initial_averages
from adersd.simulation.start.remap import remapped_averages, remapped_fine_cells
from tests.case.meshes import BOXES, on
from tests.simulation.cases import assembled


def first_state(case):
    return assembled(case, initial_averages(case))


def totals(case, averages):
    return (averages * case.grid.volumes()).reshape(len(averages), -1).sum(axis=1)


def every_element(case):
    return np.argwhere(np.ones(case.grid.elements[::-1]))[:, ::-1]


def fine_totals(case, cells):
    """Of the fine cells of `every_element`, by the volumes' own formulas."""
    mesh = case.grid
    primitives = {"theta": lambda x: -np.cos(x), "r": lambda x: x**2 / 2}
    if mesh.system.name == "spherical":
        primitives["r"] = lambda x: x**3 / 3
    for axis, (name, line) in enumerate(zip(mesh.axes, every_element(case).T, strict=True)):
        sizes = np.diff(primitives.get(name, np.asarray)(mesh.fine_faces(axis)))
        cells = np.einsum("e...m,em->e...", cells, sizes.reshape(mesh.elements[axis], -1)[line])
    return mesh.revolution * cells.sum(axis=0)


def stored(case, averages, troubled=0, fine=None, write=write_checkpoint):
    flags = np.broadcast_to(troubled, case.grid.shape).astype("i1")
    state = averages, flags, 0.0, 0, case.to_toml()
    write(Path("a.h5"), case.grid, case.equations, *state, fine=fine)
    return StateFile(Path("a.h5"))


@pytest.mark.parametrize("box", BOXES)
def test_a_constant_keeps_its_bits_beside_a_jump(box):
    case = on(box, 2, 3, stretched=True, density=0.7, pressure="1 + (x > 0.8)")
    initial = InitialState(case)
    averages = assembled(case, initial.averages())
    cells = initial.fine_cells(every_element(case))
    assert np.all(averages[0] == 0.7)
    assert np.all(cells[:, 0] == 0.7)
    np.testing.assert_allclose(fine_totals(case, cells), totals(case, averages), 1e-13)


def test_averages_are_weighted_by_the_volume():
    case = on("shell", 6, stretched=True, density="1 + z^2")
    mass = 4 * np.pi * ((2**3 - 0.5**3) / 3 + (2**5 - 0.5**5) / 15)
    assert totals(case, first_state(case))[0] == pytest.approx(mass, 1e-10)


@pytest.mark.parametrize("radius", [0.3, 0.013, 1e-4])
@pytest.mark.parametrize(("box", "tolerance"), [("sphere", 1e-6), ("cylinder", 3e-3)])
def test_a_blast_at_the_centre_has_its_energy(box, tolerance, radius):
    blast = f"where(hypot(r, z) < {radius}, 0.4 / (4/3 * pi * {radius}^3), 1e-12)"
    case = on(box, 10, pressure=blast)
    assert totals(case, first_state(case))[-1] == pytest.approx(1, tolerance)


def test_a_logarithmic_mesh_keeps_its_digits_over_many_decades():
    mesh = {"mesh.lower": 1e-9, "mesh.upper": 1e9, "mesh.spacing": "r"}
    case = on("sphere", 36, changes=mesh, density="r^-2", pressure="where(r < 2e-9, 2, 1)")
    faces, averages = case.grid.faces(0), first_state(case)
    np.testing.assert_allclose(averages[0], 3 * np.diff(faces) / np.diff(faces**3), 1e-13)
    inside = np.diff(np.minimum(faces, 2e-9) ** 3) / np.diff(faces**3)
    np.testing.assert_allclose(0.4 * averages[-1], 1 + inside, 1e-9)


def test_the_averages_do_not_depend_on_how_the_mesh_is_shared():
    case = on("shell", 4, 3, stretched=True, density="2 + (z > 0.4) + 0.1*random(3)")
    whole = first_state(case)
    for box in (slice(0, 3), slice(3, 12)), (slice(6, 12), slice(9, 12)):
        part = assembled(case, initial_averages(case, box))
        assert np.array_equal(part[:, *box], whole[:, *box])


@st.composite
def mesh_pairs(draw, **initial):
    box = draw(st.sampled_from(sorted(BOXES)))
    count = len(BOXES[box][1])
    elements = st.lists(st.integers(1, 9 // count), min_size=count, max_size=count)
    least = 4 if initial else 2
    orders = st.integers(least, max(least, 8 - 2 * count))
    return [on(box, draw(elements), draw(orders), draw(st.booleans()), **initial) for _ in "ab"]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(mesh_pairs(), st.integers(0, 99), st.sampled_from([0.05, 4.0]))
def test_a_restart_keeps_the_totals_and_the_positivity(cases, seed, roughness):
    (source, target), random = cases, np.random.default_rng(seed)
    fields = roughness * random.normal(size=(source.dimension + 2, *source.grid.shape))
    fields[[0, -1]] = 10 ** np.clip(fields[[0, -1]], -4, 2)
    averages = pointwise(source.equations.to_conserved, fields)
    file = stored(source, averages, random.random(source.grid.shape) < 0.02)
    result = assembled(target, remapped_averages(file, target))
    change = totals(target, result) - totals(source, averages)
    assert np.all(abs(change) < 1e-13 * totals(source, abs(averages)))
    assert np.all(pointwise(target.equations.to_primitive, result)[[0, -1]] > 0)


@settings(derandomize=True, max_examples=12, deadline=None)
@given(mesh_pairs(density=lambda *position: 20 + position[0] ** 3 + position[-1]))
def test_a_restart_keeps_a_polynomial(cases):
    source, target = cases
    result = assembled(target, remapped_averages(stored(source, first_state(source)), target))
    np.testing.assert_allclose(result, first_state(target), 1e-6)


@pytest.mark.parametrize("write", [write_checkpoint, write_snapshot])
@pytest.mark.parametrize("box", ["sphere", "cylinder", "shell"])
def test_a_restart_keeps_what_the_fine_cells_hold(box, write):
    source, target = on(box, 3, 3, density="1 + 9*(r < 1.13)"), on(box, 7, 4, stretched=True)
    initial, elements = InitialState(source), every_element(source)
    averages = assembled(source, initial.averages())
    file = stored(source, averages, 1, FineCells(elements, initial.fine_cells(elements)), write)
    result = assembled(target, remapped_averages(file, target))
    cells = remapped_fine_cells(file, target, every_element(target))
    for found in totals(target, result), fine_totals(target, cells):
        np.testing.assert_allclose(found, totals(source, averages), 1e-13)
    edges = source.grid.fine_faces(0)
    after = edges.searchsorted(1.13)
    faces = target.grid.faces(0)
    np.testing.assert_allclose(result[0][..., faces[1:] <= edges[after - 1]], 10, 1e-12)
    np.testing.assert_allclose(result[0][..., faces[:-1] >= edges[after]], 1, 1e-12)


def test_a_restart_keeps_a_solid_whose_edge_both_meshes_have():
    def with_edges(edges):
        return on("sphere", changes={"mesh.edges": edges, "mesh.solid": "r > 0.6"}, density="1 + r")

    source = on("sphere", 10, changes={"mesh.solid": "r > 0.6"}, density="1 + r")
    target = with_edges([0, 0.1, 0.3, "0.1 * 6", 2])
    result = assembled(target, remapped_averages(stored(source, first_state(source)), target))
    np.testing.assert_allclose(result, first_state(target), 1e-13)


def test_a_restart_refuses_other_coordinates_and_a_resume_another_mesh():
    case = on("sphere", changes={"constants.a": 1, "mesh.spacing": "a + r"})
    file = stored(case, first_state(case))
    check_resume(case, file, pytest.fail)
    check_restart(on("sphere", 5), file, pytest.fail)
    with pytest.raises(CaseError, match=r'mesh\.coordinates.*"polar", but "spherical"'):
        check_restart(on("sphere", changes={"mesh.coordinates": "polar"}), file, pytest.fail)
    with pytest.raises(CaseError, match=r"mesh\.spacing: is not set"):
        check_resume(on("sphere"), file, pytest.fail)
    other = on("sphere", changes={"constants.a": 2, "mesh.spacing": "a + r"})
    with pytest.raises(CaseError, match=r"constants\.a"):
        check_resume(other, file, pytest.fail)


@pytest.mark.parametrize("box", ["sphere", "cylinder", "shell"])
def test_a_snapshot_serves_as_data(box):
    source = on(box, 5, stretched=True, density="9 + r^3")
    stored(source, first_state(source), write=write_snapshot)
    data = {"data.old": {"file": "a.h5", "dataset": "density"}}
    target = on(box, changes=data, density=f"old({', '.join(source.grid.axes)})")
    position = [
        np.linspace(*ends, 7) for ends in zip(source.grid.lower, source.grid.upper, strict=True)
    ]
    np.testing.assert_allclose(target.initial_state[0](position), 9 + position[0] ** 3, 1e-12)
    assert not target._data["old"].source.doubts


def test_an_array_is_laid_on_the_axes_that_it_names():
    r, theta = np.geomspace(0.5, 2, 20), np.linspace(0, np.pi, 9)
    np.savez("a.npz", r=r, theta=theta, rho=r[:, None] ** 2 + theta)
    case = on("shell", changes={"data.rho": "a.npz"}, density="rho(r, theta)")
    assert case.initial_state[0]((1.1, 0.3)) == pytest.approx(1.51, 1e-12)


@pytest.mark.parametrize("exact", [{"velocity_r": "r"}, {"density": "2 + r", "pressure": 1}])
def test_errors_compare_weighted_averages(exact):
    changes = {"exact": exact}
    case = on("sphere", stretched=True, changes=changes, density="2 + r", velocity="r")
    errors = error_norms(case, first_state(case), np.zeros(case.grid.shape), 0.0, pytest.fail)
    assert max(norms["linf"] for norms in errors.values()) < 1e-13


def test_an_errors_norm_is_a_mean_over_the_fluids_volume():
    case = on("sphere", 4, changes={"exact.density": "1 + r", "mesh.solid": "r > 1"})
    errors = error_norms(case, first_state(case), np.zeros(case.grid.shape), 0.0, pytest.fail)
    assert errors["density"]["l1"] == pytest.approx(0.75)
