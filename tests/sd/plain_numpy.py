"""Spectral differences with ADER in plain NumPy. It shares only the plan with the kernels.

States are (variable, z, y, x), on the solution points of all elements.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss


def lagrange(nodes):
    return [
        Polynomial.fromroots(2 * np.delete(nodes, k) - 1) / np.prod(2 * (x - np.delete(nodes, k)))
        for k, x in enumerate(nodes)
    ]


def operators(order):
    points, weights = leggauss(order)
    points, weights = (points + 1) / 2, weights / 2
    faces = np.concatenate([[0], (leggauss(order - 1)[0] + 1) / 2, [1]])
    to_faces = np.array([basis(2 * faces - 1) for basis in lagrange(points)]).T
    slopes = np.array([2 * basis.deriv()(2 * points - 1) for basis in lagrange(faces)]).T
    means = [
        [basis(2 * (a + (b - a) * points) - 1) @ weights for basis in lagrange(points)]
        for a, b in pairwise(faces)
    ]
    return to_faces, slopes, np.array(means), weights


def gas_state(u, axis, gamma):
    velocity = u[1:-1] / u[0]
    pressure = (gamma - 1) * (u[-1] - 0.5 * u[0] * (velocity**2).sum(axis=0))
    flux = u * velocity[axis]
    flux[1 + axis] += pressure
    flux[-1] += pressure * velocity[axis]
    return flux, velocity[axis], pressure, np.sqrt(gamma * pressure / u[0])


def riemann(name, left, right, axis, gamma):
    (fl, vl, pl, cl), (fr, vr, pr, cr) = gas_state(left, axis, gamma), gas_state(right, axis, gamma)
    if name == "rusanov":
        return (fl + fr - np.maximum(abs(vl) + cl, abs(vr) + cr) * (right - left)) / 2
    sl, sr = np.minimum(vl - cl, vr - cr), np.maximum(vl + cl, vr + cr)
    middle = (sr * fl - sl * fr + sl * sr * (right - left)) / (sr - sl)
    if name == "hllc":
        ml, mr = left[0] * (sl - vl), right[0] * (sr - vr)
        contact = (pr - pl + ml * vl - mr * vr) / (ml - mr)

        def star(u, s, v, p):
            inner = u / u[0]
            inner[1 + axis] = contact
            inner[-1] += (contact - v) * (contact + p / (u[0] * (s - v)))
            return u[0] * (s - v) / (s - contact) * inner

        from_left = fl + sl * (star(left, sl, vl, pl) - left)
        middle = np.where(contact >= 0, from_left, fr + sr * (star(right, sr, vr, pr) - right))
    return np.where(sl >= 0, fl, np.where(sr <= 0, fr, middle))


def by_element(u, axis, order):
    """(variable, ..., element, point) along an axis."""
    lines = np.moveaxis(u, -1 - axis, -1)
    return lines.reshape(*lines.shape[:-1], -1, order)


def joined(lines, axis):
    return np.moveaxis(lines.reshape(*lines.shape[:-2], -1), -1, -1 - axis)


def rate(case, u):
    order, gas = case.scheme.order, case.equations
    to_faces, slopes, _, weights = operators(order)
    total = np.zeros_like(u)
    for axis in range(case.dimension):
        lines = by_element(u, axis, order)
        states, outer = lines @ to_faces.T, []
        for end in 0, -1:
            kind = case.conditions(axis, -end)[0].type
            wall = states[..., end, end].copy()
            wall[1 + axis] *= -1
            options = {"outflow": lines[..., end, :] @ weights, "wall": wall}
            outer.append(options.get(kind, states[..., -1 - end, -1 - end])[..., None])
        left = np.concatenate([outer[0], states[..., -1]], axis=-1)
        right = np.concatenate([states[..., 0], outer[1]], axis=-1)
        edges = riemann(gas.riemann, left, right, axis, gas.gamma)
        flux = gas_state(states, axis, gas.gamma)[0]
        flux[..., 0], flux[..., -1] = edges[..., :-1], edges[..., 1:]
        total -= joined(flux @ slopes.T, axis) / case.grid.spacing(axis)
    for axis, g in enumerate(gas.gravity):
        total[1 + axis] += g * u[0]
        total[-1] += g * u[1 + axis]
    return total


def along_every_axis(matrix, u):
    for axis in range(u.ndim - 1):
        u = joined(by_element(u, axis, len(matrix)) @ matrix.T, axis)
    return u


def step(case, plan, averages, dt):
    means = operators(case.scheme.order)[2]
    u = along_every_axis(np.linalg.inv(means), averages)
    inputs = [u]
    for sweep in plan.sweeps:
        rates = np.array([rate(case, state) for state in inputs])
        inputs = u + dt * np.tensordot(sweep.matrix, rates, 1)
    return along_every_axis(means, u + dt * np.tensordot(sweep.weights, rates, 1))
