"""Sound in layers, and gases whose parameters depend on position."""

import numpy as np
import pytest

import adersd
from tests.physics.extensions.medium import setups
from tests.physics.extensions.medium.setups import AT_REST, LAYERS, finished, mixed_gas, unit_box
from tests.solving import observed_order, solve

SYSTEMS = {
    "own solver": {},
    "least": {"physics.equations": setups.LeastSound, "exact": None}
    | {"initial": {"compression": "incident", "momentum": "incident"}},
    "with pressure": {"physics.equations": setups.SoundWithPressure, "exact": None}
    | {"initial": {"pressure": "incident", "velocity_x": "incident"}},
}
every_system = pytest.mark.parametrize(
    "system",
    ["own solver", *(pytest.param(name, marks=pytest.mark.slow) for name in list(SYSTEMS)[1:])],
)


def layered(system, stiffness, density, jump=0.0, **more):
    """The pressure on both sides."""
    media = {"physics.stiffness": stiffness, "physics.density": density}
    changes = {key: f"where(x < {jump}, 1, {value})" for key, value in media.items()}
    state = finished(LAYERS, changes | SYSTEMS[system] | more).snapshot()
    name, factor = ("compression", stiffness) if system == "least" else ("pressure", 1)
    before, beyond = np.linspace(-1, -0.05, 2000), np.linspace(0.05, 2, 2000)
    return state.sample(name, before), factor * state.sample(name, beyond)


@every_system
@pytest.mark.parametrize(("stiffness", "density"), [(8, 2), (4, 4), (1000, 1000), (0.01, 0.01)])
def test_a_pulse_is_split_as_the_impedances_say(system, stiffness, density):
    impedance = np.sqrt(stiffness * density)
    back, on = (p[abs(p).argmax()] for p in layered(system, stiffness, density))
    assert back == pytest.approx((impedance - 1) / (impedance + 1), rel=1e-3)
    assert on == pytest.approx(2 * impedance / (impedance + 1), rel=1e-3)


@every_system
@pytest.mark.parametrize("jump", [0.004, 0.012, 0.027])
def test_a_jump_inside_an_element_is_a_thin_layer(system, jump):
    back, on = map(np.max, layered(system, 10, 10, jump))
    assert (back, on) == pytest.approx((9 / 11, 20 / 11), rel=0.08)


@every_system
@pytest.mark.parametrize("jump", [0.0, 0.006, 0.016, 0.03])
@pytest.mark.parametrize(("stiffness", "density"), [(100, 100), (1, 100)])
def test_nothing_grows_at_a_strong_contrast(system, jump, stiffness, density):
    more = {"boundary.x": "wall", "time.end": 30, "limiter.enabled": False}
    assert abs(np.hstack(layered(system, stiffness, density, jump, **more))).max() < 4


def test_an_interface_on_a_face_keeps_the_order():
    errors = [solve(LAYERS, {"mesh.elements": [n]}).error("pressure") for n in (96, 192)]
    assert observed_order(*errors) > 3.8


@pytest.mark.parametrize("sides", ["wall", "outflow", "periodic", {"type": "state"} | AT_REST])
def test_two_gases_stay_at_rest(sides):
    state = finished(mixed_gas("where(x < 0.5, 1.2, 1.67)", AT_REST, sides)).snapshot()
    assert abs(state["velocity_x"]).max() < 1e-13
    assert state["pressure"] == pytest.approx(1, abs=1e-13)
    assert state["sound_speed"][[0, -1]] ** 2 == pytest.approx([1.2, 1.67])


def test_fine_cells_hardly_stir_a_gas_at_rest_whose_gamma_slopes():
    """Gamma - 1 changes by up to 5% across a subcell; an error of first order would show that."""
    case = mixed_gas("1.4 + 0.2*sin(2*pi*x)", AT_REST, "wall", 0.1)
    simulation = finished(case, {"mesh.elements": [16]})
    assert simulation.history["troubled_fraction"].max() > 0
    assert simulation.snapshot()["pressure"] == pytest.approx(1, abs=0.05**2)


@pytest.mark.slow
def test_no_heat_flows_between_two_gases_of_one_temperature():
    case = mixed_gas("where(x < 0.5, 1.2, 1.67)", AT_REST, "wall")
    state = finished(case, {"physics.viscosity": "where(x < 0.5, 1e-3, 1e-2)"}).snapshot()
    assert state["pressure"] / state["density"] == pytest.approx(1, abs=1e-13)


def test_files_probes_and_integrals_use_the_local_gamma(tmp_path):
    case = mixed_gas("1.2 + x/2", AT_REST, "wall")
    case["output"] |= {"probes": [[0.3]], "integrals": {"gamma_mean": "sound_speed^2"}}
    case["exact"] = AT_REST
    result = adersd.run(case, output=tmp_path, quiet=True)
    assert result.errors.keys() == {"density", "velocity_x", "pressure"}
    assert result.errors["pressure"]["linf"] < 1e-6
    for state in adersd.load(tmp_path)[-1], adersd.load(tmp_path / "checkpoint.h5"):
        assert state.fields == ("density", "velocity_x", "pressure")
        assert state.sample("pressure", [0.11, 0.77]) == pytest.approx(1, abs=1e-6)
        assert state.sample("internal_energy", 0.6) == pytest.approx(2, abs=1e-6)
    history = finished(case).history
    assert not [column for column in history if "physics" in column]
    assert history["probe0_pressure"] == pytest.approx(1, abs=1e-6)
    assert history["gamma_mean"] == pytest.approx(1.45, abs=1e-6)


def test_set_and_restart_take_the_pressure_in_the_new_gas(tmp_path):
    case = mixed_gas("where(x < 0.25, 1.2, 1.67)")
    result, simulation = adersd.run(case, output=tmp_path, quiet=True), finished(case)
    before = simulation.snapshot()["pressure"]
    simulation.set(pressure=2 * before)
    assert simulation.snapshot()["pressure"] == pytest.approx(2 * before, rel=1e-13)
    simulation.set(pressure=lambda x: 1 + x)
    state = simulation.snapshot()
    assert state["pressure"] == pytest.approx(1 + state["x"], rel=1e-2)

    def restarted(changes):
        changes = changes | {"time.end": 1}
        return adersd.Simulation(case, changes, quiet=True, restart=result.snapshots[-1]).snapshot()

    other = restarted({"physics.gamma": "where(x < 0.75, 1.3, 1.5)"})
    assert other["pressure"] == pytest.approx(before, rel=1e-13)
    energies = [restarted({"mesh.elements": [n]}).integrate("energy") for n in (32, 48)]
    assert energies == pytest.approx([simulation.history["total_energy"][0]] * 2, rel=1e-3)


@pytest.mark.slow
def test_an_atmosphere_under_a_gravity_that_fades_is_steady_at_the_design_order():
    """With p = density, ln p is minus the potential."""
    profile = "exp(1/(1 + x) - 1)"
    air = {"density": profile, "velocity": [0], "pressure": profile}
    case = unit_box({"equations": "euler", "gravity": ["-1/(1 + x)^2"]}, air, 1, sides="wall")
    case |= {"exact": air, "limiter": {"enabled": False}}
    errors = [solve(case, {"mesh.elements": [n]}).error("density") for n in (8, 16)]
    assert errors[1] < 1e-7
    assert observed_order(*errors) > 3.7


@pytest.mark.parametrize(("jump", "is_inside"), [(0.5, False), (0.51, True)])
def test_a_jump_of_gamma_inside_an_element_draws_a_warning(jump, is_inside, capsys):
    adersd.Simulation(mixed_gas(f"where(x < {jump}, 1.2, 1.67)"), threads=1)
    warning = "physics.gamma jumps inside the element at x = 0.515625"
    assert (warning in capsys.readouterr().err) == is_inside
