from math import factorial

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from adersd.ader.plan import radau_plan


def step(plan, rate, u, time, dt):
    inputs = [u]
    for sweep in plan.sweeps:
        rates = [rate(time + c * dt, value) for c, value in zip(sweep.times, inputs, strict=True)]
        inputs = [u + dt * sum(map(lambda g, a: g * a, rates, row)) for row in sweep.matrix]
    return u + dt * sum(g * b for g, b in zip(rates, sweep.weights, strict=True))


def test_order_three_has_three_evaluations_and_radaus_rule():
    plan = radau_plan(3)
    assert plan.evaluations == 3
    np.testing.assert_allclose(plan.sweeps[-1].times, [0, 2 / 3])
    np.testing.assert_allclose(plan.sweeps[-1].weights, [1 / 4, 3 / 4])


@pytest.mark.parametrize("order", range(2, 15))
def test_it_shares_the_stability_polynomial_of_ader(order):
    plan, z = radau_plan(order), Polynomial([0, 1])
    found = step(plan, lambda t, u: z * u, z**0, 0, 1).coef
    np.testing.assert_allclose(found, [1 / factorial(k) for k in range(order + 1)], rtol=1e-12)
    assert not any(sweep.matrix[:1].any() for sweep in plan.sweeps)  # input 0 stays u_n


@pytest.mark.parametrize("order", range(2, 8))
def test_its_order_on_a_nonlinear_problem(order):
    def error(steps):
        u = 1.0
        for k in range(steps):
            u = step(radau_plan(order), lambda t, u: -2 * t * u * u, u, 2 * k / steps, 2 / steps)
        return abs(u - 1 / 5)

    assert np.log2(error(16) / error(32)) > order - 0.4
