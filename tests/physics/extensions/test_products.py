"""Non-conservative products, on systems whose solutions are known from their conservation form."""

import numpy as np
import pytest

import adersd
from adersd.case import CaseError, read_case
from tests.solving import gas, observed_order, solve


class Lagoon(adersd.Equations):
    """Shallow water with a gravity of 1, in its depth and its velocity."""

    conserved = ("depth", "velocity")
    vectors = ("velocity",)
    positive = ("depth",)

    def nonconservative(self, state, change):
        carried = state[1] * change
        return adersd.stack(carried[0] + state[0] * change[1], carried[1] + change[0], carried[2:])

    def wave_speeds(self, state):
        return state[1] - np.sqrt(state[0]), state[1] + np.sqrt(state[0])


class Breaking(adersd.Equations):
    """Burgers' equation, half as a flux and half as a product."""

    conserved = ("u",)

    def flux(self, state):
        return state**2 / 4

    def nonconservative(self, state, change):
        return state * change / 2

    def max_speed(self, state):
        return abs(state[0])


def case_of(system, elements, end, boundary, fields):
    return gas(elements, end, boundary) | {"physics": {"equations": system}, "initial": fields}


def simple_wave(phase, direction):
    """Its speed w obeys Burgers' equation, and u - 2 c = -2. Iteration solves for w."""
    constants = {"w0": 1}
    for k in range(24):
        constants[f"w{k + 1}"] = (
            f"1 + 0.2 * sin(2*pi*({phase} - {np.hypot.reduce(direction)}*w{k}*t))"
        )
    velocity = [f"{k / np.hypot.reduce(direction)} * 2 * (w24 - 1) / 3" for k in direction]
    return constants, {"depth": "((w24 + 2) / 3)^2", "velocity": velocity}


def wave_error(elements, order, phase="x", direction=(1.0,)):
    constants, fields = simple_wave(phase, direction)
    case = case_of(Lagoon, elements, 0.15, "periodic", fields)
    solution = solve(case | {"constants": constants, "exact": fields}, {"scheme.order": order})
    return solution.error("depth")


@pytest.mark.parametrize("order", [4, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 6))])
def test_a_smooth_wave_converges_at_the_design_order(order):
    assert observed_order(*(wave_error([n], order) for n in (16, 32))) > order - 0.3


@pytest.mark.slow
def test_so_does_an_oblique_one():
    errors = (wave_error([n, n + n // 2], 4, "x - y", (1.0, -1.0)) for n in (8, 16))
    assert observed_order(*errors) > 3.7


def test_fine_cells_follow_a_rarefaction():
    """Two streams part. Between the fans the water rests, with c = 1 - 0.4 / 2."""
    fields = {"depth": 1, "velocity": ["0.4 * sign(x - 0.5)"]}
    solution = solve(case_of(Lagoon, [128], 0.25, "outflow", fields))
    assert solution.history["troubled_fraction"].max() > 0
    sound = np.clip((abs(solution.mesh.centres(0) - 0.5) / 0.25 + 1.6) / 3, 0.8, 1)
    assert abs(solution["depth"] - sound**2).mean() < 1e-3


@pytest.mark.slow
def test_a_shock_moves_as_along_a_straight_path():
    solution = solve(case_of(Breaking, [64], 0.4, "outflow", {"u": "1 + (x < 0.2)"}))
    assert solution.integrate(solution.state)[0] == pytest.approx(1.2 + 1.5 * 0.4, abs=3e-3)
    assert abs(solution["u"] - 1.5).max() < 0.502


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limiter.recipe": "paper"}, "limiter.recipe.*nonconservative"),
        ({"equilibrium.depth": 1}, "equilibrium.*nonconservative"),
        ({"mesh.map": ["xi + xi^2"]}, "mesh.map.*nonconservative"),
        ({"mesh.coordinates": "polar", "boundary": {"r_upper": "wall"}}, "coordinates.*nonconserv"),
    ],
)
def test_what_it_cannot_have_is_refused_by_name(changes, message):
    with pytest.raises(CaseError, match=message):
        read_case(case_of(Lagoon, [4], 1, "wall", {"depth": 1, "velocity": [0]}), changes)
