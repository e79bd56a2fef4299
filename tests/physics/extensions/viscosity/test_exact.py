"""Viscous flows against exact solutions."""

import numpy as np
import pytest

import adersd
from adersd.jit.dual import linearised
from tests.solving import CASES, gas, observed_order, solve

DYED = {"physics.scalars": ["dye"], "physics.diffusivity": 0.02}  # 1D tests share its kernels
ADIABATIC = {"boundary.y_upper.temperature": None, "constants.T": "1 + heating * y * (2 - y)"}


def order_of(source, changes, meshes, names):
    runs = [solve(source, changes | {"mesh.elements": mesh}) for mesh in meshes]
    refinement = max(meshes[1]) / max(meshes[0])
    return min(observed_order(*(run.error(name) for run in runs), refinement) for name in names)


def test_beckers_shock():
    """In 2D, whose kernels the other quick tests share."""
    changes = {f"{table}.velocity": ["u", 0] for table in ("initial", "boundary.x", "exact")}
    changes |= {"mesh.lower": [-0.5, 0], "mesh.upper": [0.5, 1], "boundary.y": "periodic"}
    names = "density", "velocity_x", "pressure"
    assert order_of("becker_shock", changes, [[24, 1], [48, 1]], names) > 3


@pytest.mark.slow
def test_a_dye_diffuses_with_a_kinematic_diffusivity():
    wave = "sin(2*pi*(x - t)) * exp(-4*pi^2 * diffusivity * t)"
    changes = DYED | {"physics.viscosity": 1e-3, "initial.dye": wave, "exact.dye": wave}
    assert order_of(gas([1], 0.5, density=7, velocity=[1]), changes, [[12], [24]], ["dye"]) > 3.8


@pytest.mark.parametrize("changes", [{}, ADIABATIC], ids=["isothermal", "adiabatic"])
def test_couette_flow(changes):
    assert order_of("couette", changes, [[2, 6], [2, 12]], ("density", "velocity_x")) > 3


def test_a_wall_that_oscillates_makes_stokess_layer():
    layer = "1e-3 * exp(-5*y) * cos(2.5*t - 5*y)"
    beyond = {"type": "state", "density": 1, "velocity": [layer, 0], "pressure": 1}
    wall = {"type": "no_slip", "velocity": [layer, 0]}
    case = gas([1, 1], 0.3, {"x": "periodic", "y_lower": wall, "y_upper": beyond})
    changes = {"physics.viscosity": 0.05, "initial.velocity": [layer, 0], "exact.velocity_x": layer}
    assert order_of(case, changes, [[1, 4], [1, 8]], ["velocity_x"]) > 3


@pytest.mark.slow
@pytest.mark.parametrize("order", range(2, 7))
def test_diffusion_converges_at_the_design_order(order):
    wave = "sin(2*pi*(x - 0.3*t)) * exp(-4*pi^2 * 0.1 * t)"
    case = gas([1], 0.2) | {"initial": {"u": wave}, "exact": {"u": wave}}
    case["physics"] = {"equations": "advection", "velocity": [0.3], "diffusivity": 0.1}
    changes = {"scheme.order": order, "limiter.enabled": False}
    meshes = [[48], [96]] if order == 2 else [[12], [24]]
    assert order_of(case, changes, meshes, ["u"]) > order - 0.1


# Each of density, u, v and temperature is mean + 0.2 sin(a x + b y + c t).
WAVES = (1.0, 1, 1, 1), (0.4, 1, -1, 2), (-0.3, -1, 2, 1), (1.0, 2, 1, -1)


class Manufactured(adersd.Euler):
    def source(self, state, position, time):
        def terms(point):
            x, y, t = point
            phases = [a * x + b * y + c * t for _, a, b, c in WAVES]
            rho, u, v, heat = (w[0] + 0.2 * np.sin(p) for w, p in zip(WAVES, phases, strict=True))
            _, (ux, uy), (vx, vy), (tx, ty) = (
                [0.2 * k * np.cos(p) for k in w[1:3]] for w, p in zip(WAVES, phases, strict=True)
            )
            energy, p = rho * (heat / 0.4 + (u * u + v * v) / 2), rho * heat
            xx, yy = (0.1 * (2 * own - 2 / 3 * (ux + vy)) - p for own in (ux, vy))
            xy, k = 0.1 * (uy + vx), 0.1 * 3.5 / 0.72
            f = [rho * u, rho * u * u - xx, rho * u * v - xy, u * (energy - xx) - v * xy - k * tx]
            g = [rho * v, rho * u * v - xy, rho * v * v - yy, v * (energy - yy) - u * xy - k * ty]
            return f, g, [rho, rho * u, rho * v, energy]

        point, units = [*position, time], np.eye(3).tolist()
        return sum(linearised(lambda p, k=k: terms(p)[k], point, units[k]) for k in range(3))


@pytest.mark.slow
@pytest.mark.parametrize(("order", "elements"), [(2, 24), (3, 16), (4, 12), (5, 8), (6, 6)])
def test_a_manufactured_solution_loses_little_more_than_one_order(order, elements):
    rho, u, v, heat = (f"({m} + 0.2*sin({a}*x + {b}*y + {c}*t))" for m, a, b, c in WAVES)
    exact = {"density": rho, "velocity": [u, v], "pressure": f"{rho} * {heat}"}
    case = gas([1, 1], 0.3, **exact) | {"exact": exact}
    case["physics"] = {"equations": Manufactured, "viscosity": 0.1}
    changes = {"scheme.order": order, "mesh.upper": ["2*pi"] * 2, "limiter.enabled": False}
    names = "density", "velocity_x", "velocity_y", "pressure"
    found = order_of(case, changes, [[elements] * 2, [2 * elements] * 2], names)
    assert found > order - 1.2


class Conduction(adersd.Equations):
    """(log T)_t = T_xx / T - (T_x / T)^2: the heat equation, in an awkward variable."""

    conserved, primitive = ("log",), ("T",)

    def to_primitive(self, state):
        return np.exp(state)

    def to_conserved(self, primitive):
        return np.log(primitive)

    def flux(self, state):
        return 0 * state

    def max_speed(self, state):
        return 0.0

    def viscous_flux(self, state, gradient):
        return gradient[0] / np.exp(state)

    def max_diffusivity(self, state):
        return 1.0


@pytest.mark.slow
def test_a_users_viscous_flux_gets_the_gradient_of_its_primitive_variables():
    wave = "exp(cos(pi*x) * exp(-pi^2*t))"
    case = gas([1], 0.05, "wall") | {"initial": {"T": wave}, "exact": {"T": wave}}
    changes = {"physics.equations": Conduction, "limiter.enabled": False}
    assert order_of(case, changes, [[6], [12]], ["T"]) > 3.8


@pytest.mark.slow
def test_a_sound_wave_along_any_direction_in_3d_decays_at_kirchhoffs_rate():
    wave = "1e-6 * sin(2*pi*(x + y + z/2))"
    velocity = [f"{share} * {wave} * sqrt(1.4)" for share in (2 / 3, 2 / 3, 1 / 3)]
    case = gas([4, 5, 6], 1.0, density=f"1 + {wave}", velocity=velocity)
    changes = {"initial.pressure": f"1 + 1.4*{wave}", "mesh.upper": [1, 1, 2]}
    run = solve(case, changes | {"physics.viscosity": 2e-3, "limiter.enabled": False})
    before, after = (run.integrate(state[1:4] ** 2).sum() for state in (run.initial, run.state))
    rate = 2e-3 * (4 / 3 + 0.4 / 0.72) * (3 * np.pi) ** 2
    assert -np.log(after / before) == pytest.approx(rate, rel=0.03)


@pytest.mark.slow
def test_the_cavity_has_the_velocities_of_ghia_ghia_and_shin():
    changes = {"mesh.elements": [16, 16], "limiter.enabled": False}
    simulation = adersd.Simulation(CASES / "cavity.toml", changes, threads=1)
    simulation.advance()
    heights = [0.1016, 0.2813, 0.5, 0.7344, 0.9531]
    found = simulation.snapshot().sample("velocity_x", x=0.5, y=np.array(heights))
    assert found == pytest.approx([-0.14612, -0.32726, -0.11477, 0.16256, 0.55892], abs=0.015)
