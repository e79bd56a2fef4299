"""Advection by a velocity that depends on position."""

import numpy as np
import pytest

from adersd import Equations
from tests.physics.extensions.medium.setups import ZALESAK, extremes, finished, flow, unit_box
from tests.solving import observed_order, solve

_DISC = "(hypot(x - 0.5, y - 0.75) < 0.15)"
ORDERS = [pytest.param(order, marks=pytest.mark.slow) for order in (3, 4, 6)]


@pytest.mark.parametrize("order", ORDERS)
def test_a_gaussian_in_solid_body_rotation_converges_at_the_design_order(order):
    bell = "exp(-(across^2 + (up - 0.2)^2) / 0.1^2)"
    side = {"type": "state", "u": bell}
    changes = {"initial.u": bell, "exact.u": bell, "boundary.x": side, "boundary.y": side}
    changes |= {"scheme.order": order, "time.end": 0.25, "limiter.enabled": False}
    errors = [solve(ZALESAK, changes | {"mesh.elements": [n, n]}).error("u") for n in (20, 40)]
    assert observed_order(*errors) > order - 0.25


@pytest.mark.parametrize("order", ORDERS)
def test_a_manufactured_solution_converges_at_the_design_order(order):
    u = "2 + sin(2*pi*(x - t))"
    rate = f"2*pi*cos(2*pi*(x - t)) * 0.5*sin(2*pi*x) + pi*cos(2*pi*x) * ({u})"
    case = flow(["1 + 0.5*sin(2*pi*x)"], u, 0.5) | {"source": {"u": rate}, "exact": {"u": u}}
    errors = [
        solve(case, {"scheme.order": order, "mesh.elements": [n]}).error("u") for n in (20, 40)
    ]
    assert observed_order(*errors) > order - 0.25


def test_zalesaks_disc_keeps_its_bounds_and_its_slot():
    least, greatest, simulation = extremes(ZALESAK)
    assert -2e-3 < least < greatest < 1 + 2e-3
    left, slot, right, bridge = simulation.snapshot().sample(
        "u", [0.41, 0.5, 0.59, 0.5], [0.75, 0.72, 0.75, 0.875]
    )
    assert min(left, right) > 0.95
    assert slot < 0.3 < 0.7 < bridge


def test_a_converging_flow_piles_u_up():
    case = flow(["0.5 - x"], "abs(x - 0.5) < 0.4", 1, [48], "outflow")
    simulation = finished(case)
    assert simulation.snapshot().sample("u", [0.45, 0.55]) == pytest.approx(np.e, rel=1e-3)
    assert simulation.snapshot()["u"].max() < 1.01 * np.e
    assert simulation.history["total_u"] == pytest.approx(0.8, rel=1e-6)


@pytest.mark.parametrize("jump", [0.5, 0.507])
@pytest.mark.parametrize("slow", [0.5, 0.1])
def test_the_flux_is_continuous_across_a_jump_of_the_velocity(jump, slow):
    sides = {"type": "state", "u": 1}
    case = flow([f"where(x < {jump}, 1, {slow})"], "x < 0.2", 0.3 + 0.35 / slow, [32], sides)
    behind, beyond = finished(case).snapshot().sample("u", [0.4, 0.65])
    assert (behind, beyond) == pytest.approx((1, 1 / slow), rel=2e-3)


class Traffic(Equations):
    conserved = ("u",)

    limit: float = 1.0

    def flux(self, state):
        return self.limit * state * (1 - state)

    def max_speed(self, state):
        return self.limit * abs(1 - 2 * state[0])


@pytest.mark.slow
def test_a_queue_forms_before_a_slower_road():
    """That road takes 1/8 at most, which the queue's density must carry too."""
    road = {"equations": Traffic, "limit": "where(x < 0.5, 1, 0.5)"}
    queue = finished(unit_box(road, {"u": 0.4}, 1, [64], "outflow")).snapshot().sample("u", 0.4)
    assert queue == pytest.approx(0.5 + np.sqrt(1 / 8), rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("limited", [False, True])
def test_two_layers_conduct_in_series(limited):
    profile = "where(x < 0.5, x, 0.5 + (x - 0.5)/10)"
    start = "x > 0.49" if limited else profile
    case = flow([0], start, 5 if limited else 0.2, [8], {"type": "state", "u": profile})
    case["physics"]["diffusivity"] = "where(x < 0.5, 0.1, 1)"
    found = finished(case).snapshot().sample("u", [0.25, 0.75])
    assert found == pytest.approx([0.25, 0.525], abs=1e-6 if limited else 1e-13)
