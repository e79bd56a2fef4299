"""The first state and the checks on mapped meshes. Only the last test compiles a kernel."""

from pathlib import Path

import numpy as np
import pytest

import adersd
from adersd.case import CaseError
from adersd.io.snapshot import write_checkpoint
from adersd.io.statefile import StateFile
from adersd.mesh.elementwise import fine_density
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.sampling import fluid_elements
from adersd.parallel.ranks import Ranks
from adersd.simulation.checks import preflight
from adersd.simulation.checks.steadiness import check_steady
from adersd.simulation.errors import error_norms
from adersd.simulation.exact import exact_averages, exact_curve
from adersd.simulation.options import RunOptions
from adersd.simulation.start.changes import check_restart, check_resume
from adersd.simulation.start.initial import InitialState, initial_averages
from adersd.simulation.start.remap import remapped_averages, remapped_fine_cells
from adersd.solver.from_solver import _is_threaded
from adersd.solver.medium.parameters import parameter_averages
from adersd.solver.medium.transport import has_closed_walls, keeps_uniform
from adersd.solver.solved import SolvedCase
from tests.case.meshes import mapped, on
from tests.simulation.cases import assembled

OPEN = {"boundary.xi": "outflow", "boundary.eta": "outflow"}
VISCOUS = {"physics.viscosity": 0.3}
SOD = {"density": "where(x < 0.45, 1, 0.125)", "pressure": "where(x < 0.45, 1, 0.1)"}
# Each has a factor f, which must be 1.
STEADY = {
    "an atmosphere": (
        "ring",
        {"physics.gravity": [0, "-f"]},
        {"density": "exp(-y)", "pressure": "exp(-y)"},
    ),
    "over a ramp": ("ramp", {"physics.gravity": ["f", 0]}, {"pressure": "1 + x"}),
    "in 3D": ("pipe", {"physics.gravity": [0, "f", 1]}, {"pressure": "1 + y + z"}),
    "on a line": ("line", {"physics.gravity": "f"}, {"pressure": "1 + x"}),
    "a viscous vortex": (
        "ring",
        VISCOUS | {"constants.T": "exp(f * (x^2 + y^2) / 2)"},
        {"velocity": ["-y", "x"], "density": "T", "pressure": "T"},
    ),
    "conduction": ("ball", VISCOUS, {"density": "hypot(r, z)^f"}),
    "a swirl": ("ball", {}, {"velocity": [0, 0, "r"], "pressure": "1 + f * r^2 / 2"}),
    "a stream": ("square", {"boundary.xi": "outflow"}, {"velocity": [1, "f - 1"]}),
}


def first_state(case):
    return assembled(case, initial_averages(case))


def totals(case, averages):
    return (averages * case.grid.volumes()).reshape(len(averages), -1).sum(axis=1)


def whole(case):
    return tuple(slice(0, count) for count in case.grid.shape)


def stored(case, with_fine_cells=False):
    initial, elements = InitialState(case), fluid_elements(case.grid, whole(case))
    averages = assembled(case, initial.averages())
    fine = FineCells(elements, initial.fine_cells(elements)) if with_fine_cells else None
    flags = np.full(case.grid.shape, with_fine_cells, "i1")
    state = averages, flags, 0.0, 0, case.to_toml()
    write_checkpoint(Path("a.h5"), case.grid, case.equations, *state, fine=fine)
    return StateFile(Path("a.h5")), averages


def checked(case, capsys):
    preflight.check(case, RunOptions(), Ranks())
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("shape", "density", "mass"),
    [
        ("ring", "1 + x^2", 6.75 * np.pi),
        ("ring", "4^xi", 7.5 * np.pi),
        ("ball", "1 + z^2", 4 * np.pi * (7 / 3 + 31 / 15)),
        ("line", "1 + x", 4),
    ],
)
def test_averages_are_weighted_by_the_volume(shape, density, mass):
    case = mapped(shape, 6, 6, density=density)
    assert totals(case, first_state(case))[0] == pytest.approx(mass, 1e-7)


def test_a_speck_between_the_samples_is_found():
    case = mapped("square", density="1 + 1e4 * (hypot(x - 0.41, y - 0.63) < 0.002)")
    assert totals(case, first_state(case))[0] - 1 == pytest.approx(0.04 * np.pi, 0.02)


def test_a_parameter_is_averaged_over_the_volume():
    case = mapped("ring", 8, changes={"physics.gamma": "2 + x^2"})
    total = totals(case, parameter_averages(case, whole(case)))
    assert total == pytest.approx(9.75 * np.pi, 1e-4)


@pytest.mark.parametrize(
    ("shape", "velocity", "is_closed", "is_solenoidal"),
    [
        ("ring", ["-y", "x"], True, True),
        ("ring", ["-y * x", "x * x"], True, False),
        ("ring", ["y", 1], False, True),
        ("ball", ["r", "-2*z"], False, True),
        ("ball", ["r", "-z"], False, False),
    ],
)
def test_advection_is_judged_in_space(shape, velocity, is_closed, is_solenoidal):
    changes = {"physics": {"equations": "advection", "velocity": velocity}, "initial": {"u": 1}}
    case = SolvedCase.of(mapped(shape, 6, changes=changes))
    assert has_closed_walls(case) == is_closed
    assert keeps_uniform(case, whole(case), Ranks()) == is_solenoidal


@pytest.mark.parametrize(("field", "crosses"), [(["-y", "x"], False), ([0, 1], True)])
def test_a_field_threads_a_wall_along_its_normal(field, crosses):
    case = mapped("ring", changes={"physics.equations": "mhd"}, magnetic=field)
    assert _is_threaded(case, 0) == crosses


@pytest.mark.parametrize("name", STEADY)
def test_an_equilibrium_must_be_steady(name):
    shape, changes, fields = STEADY[name]

    def review(factor):
        steady = {"equilibrium": {"density": 1, "pressure": 1} | fields, "initial": None}
        check_steady(mapped(shape, changes=changes | steady | {"constants.f": factor}), pytest.fail)

    review(1)
    with pytest.raises(CaseError, match=r"is not steady: .* at [xr] = .*\(xi = "):
        review(1.3)


@pytest.mark.parametrize("shape", ["square", "line"])
def test_a_plane_jump_has_its_exact_solution(shape):
    case = mapped(shape, 3, changes={"exact.riemann": 0.45}, **SOD)
    flags = np.zeros(case.grid.shape, "i1")
    errors = error_norms(case, first_state(case), flags, 0.0, pytest.fail)
    assert errors["density"]["l1"] < 1e-4
    later = assembled(case, exact_averages(case, 0.1))
    assert totals(case, later)[1] == pytest.approx((1 - 0.1) * 0.1, 2e-3)  # the ends' impulse


def test_an_exact_curve_runs_along_x():
    curve = exact_curve(mapped("line", changes={"exact.density": "1 + x"}), 0.0)
    assert (curve["x"][0], curve["x"][-1]) == (0, 2)
    np.testing.assert_allclose(curve["density"], 1 + curve["x"])


@pytest.mark.parametrize(
    ("shape", "changes", "words"),
    [
        ("ramp", {"exact.riemann": 0.5}, "eta_lower is oblique to x at x = 1"),
        ("square", {"exact.riemann": 2}, "x = 2 is not inside"),
        ("ring", {"initial.density": "1.9 - x"}, r"at x = 1.9\d*, y = .* \(xi = 0.9"),
        (
            "square",
            {"scheme.precision": "single", "mesh.map": ["1e-20 * xi", "eta"]},
            "an element's width reaches 3.33e-21",
        ),
    ],
)
def test_what_a_run_refuses(shape, changes, words, capsys):
    with pytest.raises(CaseError, match=words):
        checked(mapped(shape, changes=changes), capsys)


def test_a_large_mesh_is_tried_before_the_run(monkeypatch, capsys):
    monkeypatch.setattr("adersd.case.maps.placing._TRIED_AT_ONCE", 10)
    case = mapped("square", changes={"mesh.map": ["xi + 0.2*sin(2*pi*xi)", "eta"]})
    with pytest.raises(CaseError, match="folds the mesh"):
        checked(case, capsys)


def test_a_kink_draws_a_warning(capsys):
    assert checked(mapped("ramp", 6), capsys) == ""
    assert "kink inside an element, at x = 1, y = " in checked(mapped("ramp", 4), capsys)


def test_a_sponge_is_held_against_the_physical_width(capsys):
    def case(thickness):
        side = {"type": "state", "density": 1, "velocity": [0, 0], "pressure": 1}
        return mapped("ring", changes={"boundary.xi_upper": side | {"sponge": thickness}})

    assert checked(case(0.5), capsys) == ""
    assert "an element, which is 0.413 wide" in checked(case(0.35), capsys)


def test_a_stream_is_judged_along_the_normals(capsys):
    entry = {"type": "state", "density": 1, "velocity": [0, 0.3], "pressure": 1}
    sides = {"xi_lower": entry, "xi_upper": "outflow", "eta": "no_slip"}
    changes = VISCOUS | {"mesh.map": ["eta", "xi"], "boundary": sides}
    warnings = checked(mapped("square", changes=changes, velocity=[0, 0.3]), capsys)
    assert 'give boundary.xi_upper the type "outlet"' in warnings


@pytest.mark.parametrize("with_fine_cells", [False, True])
@pytest.mark.parametrize(("elements", "order"), [([6, 9], 4), ([3, 3], 6), ([2, 5], 3)])
def test_a_restart_keeps_the_totals_and_a_uniform_field(elements, order, with_fine_cells):
    """Both meshes hold this map exactly."""
    fields = {"density": 0.7, "pressure": "1 + x + (y > 0.6)" if with_fine_cells else "1 + x*y"}
    old = mapped("fan", changes={"mesh.spacing": ["1 + xi", 1]}, **fields)
    (file, before), new = stored(old, with_fine_cells), mapped("fan", elements, order, **fields)
    check_restart(new, file, pytest.fail)
    after = assembled(new, remapped_averages(file, new))
    np.testing.assert_allclose(after[0], 0.7, 1e-14)
    np.testing.assert_allclose(totals(new, after), totals(old, before), 1e-13)
    if with_fine_cells:
        chosen = fluid_elements(new.grid, whole(new))
        cells, widths = remapped_fine_cells(file, new, chosen), subgrid(order).widths
        volumes = fine_density(new.grid, chosen) * np.outer(widths, widths)
        assert (cells[:, 3] * volumes).sum() == pytest.approx(totals(old, before)[3], 1e-13)


@pytest.mark.parametrize("shape", ["ring", "ball"])
def test_a_restart_is_of_high_order(shape):
    def error(count):
        old, new = (mapped(shape, [n, 3 * n], density="3 + sin(x)") for n in (count, 2 * count))
        moved = assembled(new, remapped_averages(stored(old)[0], new))
        return totals(new, abs(moved - first_state(new)))[0]

    assert np.log2(error(4) / error(8)) > 3.7


def test_another_map_is_refused():
    def case(top, **changes):
        return mapped("fan", changes={"mesh.map": lambda xi, eta: (xi, top * eta)} | changes)

    file, _ = stored(case(1))
    check_resume(case(1), file, lambda _: None)
    check_restart(case(1.0001), file, pytest.fail)
    with pytest.raises(CaseError, match=r"mesh.map.*gives x = 0, y = .* away"):
        check_resume(case(1.0001), file, pytest.fail)
    with pytest.raises(CaseError, match="the map must stay"):
        check_restart(case(1.1), file, pytest.fail)
    with pytest.raises(CaseError, match=r"is not given, but .* has one"):
        check_restart(on("plane"), file, pytest.fail)
    with pytest.raises(CaseError, match="lies on a mapped mesh"):
        on("plane", changes={"data.f": {"file": "a.h5", "dataset": "conserved/density"}})


def test_a_resume_follows_the_constants_and_the_nodes_of_a_map():
    def case(top):
        return mapped("fan", changes={"mesh.map": ["xi", "top * eta"], "constants.top": top})

    with pytest.raises(CaseError, match=r"constants\.top"):
        check_resume(case(2), stored(case(1))[0], pytest.fail)

    def from_file(folder, top):
        Path(folder).mkdir()
        Path(folder, "a.xyz").write_text(f"2 2\n0 1 0 1 0 0 1 {top}")
        return mapped("fan", changes={"mesh.map": {"file": f"{folder}/a.xyz"}})

    file, _ = stored(from_file("first", "2"))
    check_resume(from_file("moved", "2.0D0"), file, pytest.fail)
    with pytest.raises(CaseError, match=r"mesh\.map.*has other values"):
        check_resume(from_file("edited", "2.1"), file, pytest.fail)


def test_a_simulation_is_set_saved_and_restarted():
    changes = {"output.integrals": {"moment": "density * x^2"}, "exact.pressure": 1}
    simulation = adersd.Simulation(mapped("ring", [4, 12], changes=changes), quiet=True)
    assert simulation.history["moment"][0] == pytest.approx(3.75 * np.pi, 1e-5)
    simulation.set(density=lambda x, y: 1 + x**2)
    simulation.step(2)
    assert simulation.snapshot().integrate("density") == pytest.approx(6.75 * np.pi, 1e-5)
    simulation.save("a.h5")
    same = adersd.Simulation(mapped("ring", [4, 12], changes=changes), quiet=True, restart="a.h5")
    finer = adersd.Simulation(mapped("ring", [6, 16]), quiet=True, restart="a.h5")
    for each in simulation, same, finer:
        each.step(2)
    assert np.array_equal(same.snapshot()["density"], simulation.snapshot()["density"])
    assert finer.snapshot().integrate("density") == pytest.approx(6.75 * np.pi, 1e-5)
    np.testing.assert_allclose(finer.snapshot()["pressure"], 1, 1e-10)
