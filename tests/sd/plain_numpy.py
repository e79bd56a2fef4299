"""Spectral differences with ADER in plain NumPy. It shares only the plan with the kernels.

States are (variable, z, y, x), on the solution points of all elements.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss

from tests.sd.plain_physics import across_faces, cut, positions, system_of


def lagrange(nodes):
    return [
        Polynomial.fromroots(2 * np.delete(nodes, k) - 1) / np.prod(2 * (x - np.delete(nodes, k)))
        for k, x in enumerate(nodes)
    ]


@cache
def gauss(order):
    points, weights = leggauss(order)
    return (points + 1) / 2, weights / 2


def flux_points(order):
    return np.concatenate([[0], gauss(order - 1)[0], [1]])


def means_between(faces, order):
    """From the values at the solution points to the polynomial's means between these faces."""
    points, weights = gauss(order)
    return np.array(
        [
            [basis(2 * (a + (b - a) * points) - 1) @ weights for basis in lagrange(points)]
            for a, b in pairwise(faces)
        ]
    )


@cache
def operators(order):
    points, faces = gauss(order)[0], flux_points(order)
    to_faces = np.array([basis(2 * faces - 1) for basis in lagrange(points)]).T
    slopes = np.array([2 * basis.deriv()(2 * points - 1) for basis in lagrange(faces)]).T
    return to_faces, slopes, means_between(faces, order)


def places(case):
    """(axis, z, y, x) The subcells' centres, and the solution points."""
    faces, points = flux_points(case.scheme.order), gauss(case.scheme.order)[0]
    return positions(case, (faces[:-1] + faces[1:]) / 2), positions(case, points)


def along(matrix, u, axis):
    """Apply a matrix to each element's lines along an axis."""
    lines = np.moveaxis(u, -1 - axis, -1)
    lines = lines.reshape(*lines.shape[:-1], -1, matrix.shape[1]) @ matrix.T
    return np.moveaxis(lines.reshape(*lines.shape[:-2], -1), -1, -1 - axis)


def along_every_axis(matrix, u, but=None):
    for axis in range(u.ndim - 1):
        u = u if axis == but else along(matrix, u, axis)
    return u


def every(u, axis, first, step):
    return u[..., first::step, *[slice(None)] * axis]


def mended(system, u, earlier):
    """A gas without a positive density and energy gives way: only its pressure, if that will do."""
    if not system.is_gas:
        return np.where(system.admissible(u), u, earlier)
    w = system.primitive(u)
    w[-1] = np.where(w[-1] > 0, w[-1], system.primitive(earlier)[-1])
    earlier = np.where(w[0] > earlier[0] / 2, system.conserved(w), earlier)
    return np.where((u[0] > 0) & (u[-1] > 0), u, earlier)


def rate(case, u, averages, time, data_time, unfit=False):
    """G(u), and the fluxes on the elements' faces. `averages` are those at the step's start.

    Where a point is `unfit`, its element holds still, and shows its outermost subcells.
    """
    order, system = case.scheme.order, system_of(case)
    (to_faces, slopes, _), (centres, points) = operators(order), places(case)
    beside = np.eye(order + 1, order) + np.eye(order + 1, order, -1)
    beside /= beside.sum(axis=1, keepdims=True)
    total, face_fluxes = system.source(u, points, time), []
    for axis in range(case.dimension):
        earlier = system.conserved(along(beside, system.primitive(averages), axis))
        states = mended(system, along(to_faces, u, axis), earlier)
        ends = [every(states, axis, k, order + 1) for k in (0, order)]
        mean = along(gauss(order)[1][None], u, axis)
        means = [mended(system, mean, every(earlier, axis, k, order + 1)) for k in (0, order)]
        for side, k in enumerate((0, order - 1)):
            shown, edge = (
                every(a, axis, k, order) for a in (unfit | np.zeros_like(u, bool), averages)
            )
            ends[side], means[side] = (np.where(shown, edge, a[side]) for a in (ends, means))
        pairs = across_faces(case, axis, *ends, means, centres, points, data_time)
        face_fluxes.append(edges := system.riemann(*pairs, axis))
        flux = system.flux(states, axis)
        every(flux, axis, 0, order + 1)[...] = cut(edges, axis, None, -1)
        every(flux, axis, order, order + 1)[...] = cut(edges, axis, 1, None)
        total -= along(slopes, flux, axis) / case.grid.element_width(axis)
    return np.where(unfit, 0.0, total), face_fluxes


def sweep(case, plan, u, averages, time, dt, unfit=False):
    """The new point values, and the step's mean fluxes on the elements' faces along each axis.

    Given boundary states must be linear in time, and the first iteration sees them frozen.
    """
    inputs = [u]
    for number, iteration in enumerate(plan.sweeps):
        found = [
            rate(case, state, averages, time + t * dt, time + t * dt * (number > 0), unfit)
            for state, t in zip(inputs, iteration.times, strict=True)
        ]
        rates, fluxes = zip(*found, strict=True)
        inputs = u + dt * np.tensordot(iteration.matrix, rates, 1)
    means = [np.tensordot(iteration.weights, nodes, 1) for nodes in zip(*fluxes, strict=True)]
    return u + dt * np.tensordot(iteration.weights, rates, 1), means


def step(case, plan, averages, dt):
    """From subcell averages to subcell averages."""
    means = operators(case.scheme.order)[2]
    u = along_every_axis(np.linalg.inv(means), averages)
    return along_every_axis(means, sweep(case, plan, u, averages, 0.0, dt)[0])
