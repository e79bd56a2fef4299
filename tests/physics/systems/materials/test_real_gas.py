"""A subclass of Euler with an equation of state, against exact solutions for van der Waals's."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import adersd
from adersd.boundaries.inlet import inlet_state
from adersd.case import CaseError, read_case
from adersd.physics import thermal
from tests.solving import gas, observed_order, solve, tube


class VanDerWaals:
    """p = density R T / (1 - b density) - a density^2, and e = c_v T - a density."""

    def __init__(self, a, b, gamma=1.4, constant=1.0):
        self.a, self.b, self.gamma, self.constant = a, b, gamma, constant

    def pressure(self, density, energy):
        heat = (self.gamma - 1) * density * (energy + self.a * density)
        return heat / (1 - self.b * density) - self.a * density**2

    def temperature(self, density, pressure):
        return (pressure + self.a * density**2) * (1 / density - self.b) / self.constant

    def internal_energy(self, density, pressure):
        c_v = self.constant / (self.gamma - 1)
        return c_v * self.temperature(density, pressure) - self.a * density

    def sound_speed(self, density, pressure):
        stiffness = self.gamma * (pressure + self.a * density**2) / (1 - self.b * density)
        return np.sqrt(stiffness / density - 2 * self.a * density)

    def isentrope(self, density, pressure, other):
        """Give the pressure at another density."""
        ratio = (1 / density - self.b) / (1 / other - self.b)
        return (pressure + self.a * density**2) * ratio**self.gamma - self.a * other**2


WAALS = VanDerWaals(0.5, 0.3, constant=3.0)


class Real(adersd.Euler, equation_of_state=WAALS):
    pass


class Ideal(adersd.Euler, equation_of_state=VanDerWaals(0.0, 0.0)):
    pass


def with_methods(**methods):
    own = {name: getattr(WAALS, name) for name in ("pressure", "internal_energy", "sound_speed")}

    class Other(adersd.Euler, equation_of_state=SimpleNamespace(**own | methods)):
        pass

    return Other


def exact_density(left, right, speeds):
    """Give it at these x / t, for a rarefaction into `left` and a shock into `right`, at rest."""

    def sound(density):
        return WAALS.sound_speed(density, WAALS.isentrope(*left, density))

    def flow(density):
        return quad(lambda own: sound(own) / own, density, left[0])[0]

    def shocked(pressure):
        def hugoniot(density):
            gain = WAALS.internal_energy(density, pressure) - WAALS.internal_energy(*right)
            return gain - (pressure + right[1]) / 2 * (1 / right[0] - 1 / density)

        density = brentq(hugoniot, 0.1 * right[0], 3)
        return density, np.sqrt((pressure - right[1]) * (1 / right[0] - 1 / density))

    thin = brentq(lambda d: flow(d) - shocked(WAALS.isentrope(*left, d))[1], 0.3, left[0])
    dense, contact = shocked(WAALS.isentrope(*left, thin))
    fan = np.linspace(left[0], thin, 200)
    found = np.interp(speeds, [flow(d) - sound(d) for d in fan], fan)
    shock = contact * dense / (dense - right[0])
    return np.where(speeds < contact, found, np.where(speeds < shock, dense, right[0]))


def test_a_van_der_waals_tube_converges():
    errors = []
    for count in 64, 256:
        case = tube((1, 0, 2), (0.125, 0, 0.1), 0.5, 0.15, [count])
        solution = solve(case, {"physics.equations": Real})
        faces = solution.mesh.faces(0)
        x = faces[:-1, None] + np.diff(faces)[:, None] * (np.arange(50) + 0.5) / 50
        exact = exact_density((1, 2), (0.125, 0.1), (x - 0.5) / 0.15).mean(axis=1)
        errors.append(abs(solution["density"] - exact) @ np.diff(faces))
    assert np.less(errors, [9e-4, 3.2e-4]).all()
    assert observed_order(*errors, 4) > 2 / 3  # that of a weak contact, in a scheme of second order


@pytest.mark.slow
def test_the_ideal_gas_as_an_object_gives_eulers_result():
    case = tube((1, 0, 1), (0.125, 0, 0.1), 0.5, 0.2)
    own = solve(case, {"physics.equations": Ideal})
    assert own.state == pytest.approx(solve(case).state, abs=1e-12)


def test_a_snapshot_lacks_the_ideal_gass_fields(tmp_path):
    changes = {"physics.equations": Real, "output.plot": False}
    changes["output.integrals.heat"] = "temperature"
    adersd.run(gas([4], 0.01), changes, output=tmp_path, quiet=True, threads=1)
    run = adersd.load(tmp_path)
    assert run[-1]["pressure"] == pytest.approx(1)
    assert not {"temperature", "sound_speed", "entropy", "energy"} & set(run[-1].derived)
    assert run.history["heat"][0] == pytest.approx(WAALS.temperature(1, 1))


def test_the_specific_heats_are_those_of_the_textbook():
    density, pressure = np.array([0.2, 1.0]), np.array([0.5, 2.0])
    attraction = 2 * WAALS.a * density * (1 - WAALS.b * density) ** 2
    excess = 3 / (1 - attraction / (3 * WAALS.temperature(density, pressure)))
    c_v, c_p = thermal.specific_heats(Real(dimension=1), density, pressure)
    assert c_v == pytest.approx(7.5)
    assert c_p == pytest.approx(7.5 + excess)


def test_an_inlet_keeps_the_reservoirs_entropy_and_enthalpy():
    inlet = {"type": "inlet", "total_pressure": 2, "total_temperature": WAALS.temperature(1, 2)}
    sides = {"x_lower": inlet | {"direction": [1]}, "x_upper": {"type": "outlet", "pressure": 1}}
    case = read_case(gas([4], 1, sides), {"physics.equations": Real})
    system, at = case.equations, [np.zeros(1)]
    source = system.to_conserved(np.array([f(at) for f in case.conditions(0, 0)[0].state]))
    inner = system.to_conserved(np.array([[0.8], [0.6], [1.4]]))
    density, speed, pressure = system.to_primitive(inlet_state(system, inner, inner, source, -1.0))
    assert speed > 0.5
    assert pressure == pytest.approx(WAALS.isentrope(1, 2, density), rel=1e-6)
    enthalpy = WAALS.internal_energy(density, pressure) + pressure / density + speed**2 / 2
    assert enthalpy == pytest.approx(WAALS.internal_energy(1, 2) + 2, rel=1e-6)


@pytest.mark.slow
def test_conduction_between_two_walls_makes_the_temperature_linear():
    sides = {
        f"x_{side}": {"type": "no_slip", "temperature": value}
        for side, value in (("lower", 1.0), ("upper", 1.5))
    }
    physics = {"equations": Real, "viscosity": 0.2, "conductivity": 2}
    solution = solve(gas([4], 12, sides, density=0.5, pressure=2) | {"physics": physics})
    found = WAALS.temperature(solution["density"], solution["pressure"])
    assert found == pytest.approx(1 + 0.5 * solution.mesh.centres(0), rel=3e-4)


_COLD = {"physics.equations": with_methods()}
_WALL = {"boundary.x": {"type": "no_slip", "temperature": 1}, "physics.viscosity": 1}
_INLET = {"type": "inlet", "total_pressure": 2, "total_temperature": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"physics.gamma": 1.4}, "physics.gamma.*equation_of_state"),
        ({"exact.riemann": 0.5}, "exact.riemann"),
        (_COLD | {"physics.conductivity": 1}, "physics.conductivity.*method temperature"),
        (_COLD | {"physics.viscosity": 1}, "physics.viscosity.*method temperature"),
        (_COLD | {"source.energy": "-temperature"}, "source.energy.*temperature"),
        (_COLD | _WALL | {"physics.conductivity": 0}, "x.temperature.*method temperature"),
        (_COLD | {"boundary.x": _INLET}, "total_temperature.*method temperature"),
        (_WALL | {"equilibrium": {"density": 1, "pressure": 1}}, "boundary.x_lower.*equilibrium"),
        ({"initial.pressure": 1e-3, "initial.density": 0.5}, "initial.*admissible"),
        (
            {"physics.equations": with_methods(internal_energy=lambda d, p: 2.5 * p / d)},
            "equation_of_state disagrees.*internal_energy",
        ),
        (
            {"physics.equations": with_methods(sound_speed=lambda d, p: np.sqrt(1.4 * p / d))},
            "equation_of_state disagrees.*sound_speed",
        ),
    ],
)
def test_mistakes_are_refused_by_name(changes, message):
    with pytest.raises(CaseError, match=message):
        adersd.Simulation(gas([4], 1), {"physics.equations": Real} | changes)


def test_a_missing_method_is_named():
    with pytest.raises(TypeError, match=r"needs a method sound_speed\(density, pressure\)"):
        with_methods(sound_speed=None)
