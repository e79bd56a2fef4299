"""Conduction on its own, and laws that depend on the state and on position at once."""

import numpy as np
import pytest
import tomli

import adersd
from adersd.case import CaseError, read_case
from adersd.case.sampling import parameters_at
from adersd.jit.entrywise import Entrywise
from adersd.solver.solved import SolvedCase
from tests.solving import gas, solve


def viscous_flux(case, x, primitive, slopes):
    equations = SolvedCase.of(case).equations
    whole = np.vstack([primitive, *(parameters_at(case, [x]) if case.medium else ())])
    gradient = np.vstack([slopes, 0 * whole[len(slopes) :]])
    return equations._viscous_flux(equations.to_conserved(whole), Entrywise([gradient]))


@pytest.mark.parametrize(
    ("key", "row"), [("viscosity", 2), ("conductivity", 4), ("resistivity", 6)]
)
def test_a_law_takes_the_state_and_the_position_of_each_point(key, row):
    physics = {"equations": "mhd", "conductivity": 0, key: "alpha * pressure / omega + hot"}
    constants = {"alpha": 0.1, "omega": "(1 + x)^-1.5", "hot": "max(sin(x) * temperature, x - 2)"}
    case = gas([4], 1, magnetic=[1, 0, 0]) | {"physics": physics, "constants": constants}
    text = (case := read_case(case)).to_toml()
    assert read_case(tomli.loads(text)).to_toml() == text
    x, density, pressure = np.random.default_rng(0).uniform(0.2, 1, (3, 9))
    primitive, slopes = np.zeros((2, 9, 9))
    primitive[0], primitive[4] = density, pressure
    slopes[row] = density if key == "conductivity" else 1
    exact = 0.1 * pressure * (1 + x) ** 1.5 + np.sin(x) * pressure / density
    assert viscous_flux(case, x, primitive, slopes)[row] == pytest.approx(exact)


def test_a_conductivity_takes_the_place_of_prandtls_number():
    x, *values = np.random.default_rng(1).uniform(0.2, 1, (7, 5))
    fluxes = [
        viscous_flux(
            read_case(gas([4], 1), {"physics.viscosity": 2} | own), x, values[:3], values[3:]
        )
        for own in ({"physics.prandtl": 0.5}, {"physics.conductivity": 2 * 3.5 / 0.5})
    ]
    assert fluxes[0] == pytest.approx(fluxes[1])


@pytest.mark.slow
def test_a_thermal_mode_decays_at_its_exact_rate_and_a_wall_gives_its_heat_flux(tmp_path):
    """The rate is an eigenvalue of the linearised equations, for (density, velocity, pressure)."""
    k, conductivity = 2 * np.pi, 0.05
    heat = 0.4 * conductivity * k * k
    rates, modes = np.linalg.eig([[0, -k, 0], [0, 0, k], [heat, -1.4 * k, -heat]])
    rate, mode = (values[..., abs(rates.imag).argmin()].real for values in (rates, modes))
    density, speed, pressure = 1e-5 * mode
    initial = {"density": f"1 + {density}*cos(2*pi*x)", "pressure": f"1 + {pressure}*cos(2*pi*x)"}
    case = gas([8], 2, velocity=[f"{speed}*sin(2*pi*x)"], **initial)
    law = {"physics.conductivity": f"{conductivity} * temperature^2.5"}
    solution = solve(case, law)
    ratio = np.ptp(solution.state[0]) / np.ptp(solution.initial[0])
    assert np.log(ratio) / 2 == pytest.approx(rate, rel=1e-3)

    sides = {f"x_{s}": {"type": "no_slip", "temperature": "1 + x"} for s in ("lower", "upper")}
    steady = gas([8], 0.5, sides, density="(1 + (2^3.5 - 1) * x)^(-1/3.5)")
    adersd.run(steady, law | {"output.plot": False}, output=tmp_path, quiet=True, threads=1)
    found = adersd.load(tmp_path)[-1].surface("x_upper")["heat_flux"]
    assert abs(found) == pytest.approx(conductivity * (2**3.5 - 1) / 3.5, rel=0.01)


@pytest.mark.parametrize(
    ("physics", "message"),
    [
        ({"conductivity": -1}, "physics.conductivity.*must not be negative"),
        ({"conductivity": "(x - 0.5) * density"}, "physics.conductivity.*negative.*initial state"),
        ({"conductivity": 1, "viscosity": 1, "prandtl": 1}, "physics.prandtl.*beside conductivity"),
    ],
)
def test_mistakes_are_refused_by_name(physics, message):
    with pytest.raises(CaseError, match=message):
        adersd.Simulation(gas([4], 1) | {"physics": {"equations": "euler"} | physics})
