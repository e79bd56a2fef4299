"""What is refused or warned of before a run on the new meshes. Nothing here is compiled."""

import re

import pytest

from adersd import CaseError
from adersd.parallel.world import world
from adersd.physics.extension import layer_of
from adersd.physics.extensions.medium import Medium
from adersd.simulation.checks import preflight
from adersd.simulation.checks.steadiness import check_steady
from adersd.simulation.options import RunOptions
from adersd.solver.solved import SolvedCase
from tests.case.meshes import on

OPEN = {"boundary.r": "outflow"}
VISCOUS = {"physics.viscosity": 0.3}
LOGARITHMIC = {"mesh.lower": 1e-4, "mesh.upper": 1e4, "mesh.spacing": "r", "mesh.elements": 32}
# Each has a factor f, which must be 1.
STEADY = {
    "Kepler's disc": (
        "disc",
        {"physics.gravity": ["-f / r^2", 0], "boundary.phi": "periodic"},
        {"velocity": [0, "r^-0.5"], "pressure": 0.01},
    ),
    "a spinning cylinder": ("cylinder", {}, {"velocity": [0, 0, "r"], "pressure": "1 + f*r^2/2"}),
    "a spinning viscous shell": (
        "shell",
        VISCOUS,
        {"velocity": [0, 0, "x"], "density": "exp(f*x^2/2)", "pressure": "exp(f*x^2/2)"},
    ),
    "a star's atmosphere": (
        "sphere",
        LOGARITHMIC | {"physics.gravity": "-2*f / r"},
        {"density": "r^-2", "pressure": "r^-2"},
    ),
    "a uniform stream": (
        "shell",
        OPEN | VISCOUS,
        {"velocity": ["cos(theta)", "-f*sin(theta)"]},
    ),
    "a stream across a wedge": (
        "wedge",
        VISCOUS | {"boundary": dict.fromkeys(("r", "theta", "phi"), "outflow")},
        {"velocity": ["sin(theta)*cos(phi)", "cos(theta)*cos(phi)", "-f*sin(phi)"]},
    ),
    "conduction through a shell": (
        "sphere",
        VISCOUS | {"mesh.lower": 1},
        {"density": "r^f"},
    ),
    "a pipe": (
        "cylinder",
        VISCOUS
        | {
            "boundary.z": "periodic",
            "physics.prandtl": 1e9,
            "source.momentum_z": "1.2*f",
            "source.energy": "1.2*(4 - r^2) - 1.2*r^2",
        },
        {"velocity": [0, "4 - r^2"]},
    ),
    "a pinch": (
        "cylinder",
        {"physics.equations": "mhd"},
        {"magnetic": [0, 0, "r"], "pressure": "9 - f*r^2"},
    ),
}


@pytest.mark.parametrize("name", STEADY)
def test_an_equilibrium_is_judged_with_its_hoop_terms(name):
    box, changes, fields = STEADY[name]

    def judge(factor):
        steady = {"equilibrium": {"density": 1, "pressure": 1} | fields, "initial": None}
        check_steady(on(box, changes=changes | steady | {"constants.f": factor}), pytest.fail)

    judge(1)
    with pytest.raises(CaseError, match=r"is not steady.* at r = "):
        judge(1.5)


def checked(case):
    return preflight.check(case, RunOptions(threads=1), world())


def test_neighbours_of_very_different_widths_get_a_warning(capsys):
    checked(on("sphere", changes={"mesh.edges": [0, 0.1, 0.4, 1.3]}))
    assert not capsys.readouterr().err
    checked(on("sphere", changes={"mesh.edges": [0, 0.1, 0.2, 0.6]}))
    assert (
        "mesh.edges makes neighbouring elements differ 4-fold in width at r = 0.2"
        in capsys.readouterr().err
    )
    checked(on("plane", 9, changes={"mesh.spacing": ["0.3 + x", 1], "boundary.x": "periodic"}))
    assert re.search(r"mesh\.spacing .* at x = 2,", capsys.readouterr().err)


def test_the_first_step_follows_each_elements_own_width():
    def step(pressure):
        changes = {"mesh.edges": [[0, 0.1, 0.3, 0.7], [0, 1e6]]}
        text = checked(on("plane", changes=changes, pressure=pressure))
        return float(re.search(r"# time step: (\S+)", text)[1])

    assert step("where(x > 0.3, 9, 1)") == step(1)  # thrice as fast, but four times as wide
    assert step("where(x > 0.3, 64, 1)") == pytest.approx(step(1) / 2, 1e-3)


def test_a_stream_along_an_axis_is_warned_of_by_its_sides_name(capsys):
    inlet = {"type": "state", "density": 1, "velocity": [0, 0.3], "pressure": 1}
    sides = {"r": "no_slip", "z_lower": inlet, "z_upper": "outflow"}
    checked(on("cylinder", changes=VISCOUS | {"boundary": sides}, velocity=[0, 0.3]))
    assert "give boundary.z_upper the type" in capsys.readouterr().err


def test_a_bad_state_is_placed_in_the_meshs_own_coordinates():
    with pytest.raises(CaseError, match=r"initial\.density.* at r = \S+, theta = "):
        checked(on("shell", density="z"))


@pytest.mark.parametrize(("velocity", "is_solenoidal"), [("r^-2", True), ("r", False)])
def test_a_varying_velocitys_divergence_is_found_on_a_stretched_mesh(velocity, is_solenoidal):
    physics = {"equations": "advection", "velocity": velocity}
    changes = {"physics": physics, "initial": {"u": 1}, "mesh.lower": 1} | OPEN
    solved = SolvedCase.for_kernels(on("sphere", stretched=True, changes=changes), world())
    assert layer_of(solved.equations, Medium).keeps_bounds == is_solenoidal
