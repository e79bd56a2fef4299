"""One-dimensional MHD, written apart from the package: its flux, and a first-order solver."""

import numba
import numpy as np


def flux_and_speed(rho, mx, my, mz, energy, by, bz, bx, gamma):
    u, v, w, b2 = mx / rho, my / rho, mz / rho, bx * bx + by * by + bz * bz
    p = (gamma - 1) * (energy - 0.5 * (mx * u + my * v + mz * w + b2))
    total, both = p + 0.5 * b2, (gamma * p + b2) / rho
    fast = np.sqrt(0.5 * (both + np.sqrt(abs(both**2 - 4 * gamma * p * bx**2 / rho**2))))
    stress = mx * u + total - bx * bx, my * u - bx * by, mz * u - bx * bz
    work = (energy + total) * u - bx * (u * bx + v * by + w * bz)
    return (mx, *stress, work, by * u - bx * v, bz * u - bx * w), abs(u) + fast


def conserved(primitive, gamma):
    """From density, velocity, pressure and field; without the normal field."""
    rho, u, v, w, p, bx, by, bz = primitive
    energy = p / (gamma - 1) + 0.5 * (rho * (u * u + v * v + w * w) + bx * bx + by * by + bz * bz)
    return np.array([rho, rho * u, rho * v, rho * w, energy, by, bz])


def primitive(state, bx, gamma):
    rho, momentum, energy, field = state[0], state[1:4], state[4], state[5:]
    rest = 0.5 * ((momentum**2).sum(axis=0) / rho + (field**2).sum(axis=0) + bx**2)
    return np.array([rho, *momentum / rho, (gamma - 1) * (energy - rest), bx + 0 * rho, *field])


def jacobian(values, gamma):
    state, step = conserved(values, gamma), 1e-5

    def flux(change):
        return np.array(flux_and_speed(*state + change, values[5], gamma)[0])

    return np.array([flux(change) - flux(-change) for change in step * np.eye(7)]).T / (2 * step)


_compiled = numba.njit(flux_and_speed, error_model="numpy")


@numba.njit(error_model="numpy")
def _rusanov(u, bx, gamma, end):
    cells, time = len(u), 0.0
    f, s = np.empty((cells, 7)), np.empty(cells)
    while time < end:
        fastest = 0.0
        for i in range(cells):
            flux, s[i] = _compiled(
                u[i, 0], u[i, 1], u[i, 2], u[i, 3], u[i, 4], u[i, 5], u[i, 6], bx, gamma
            )
            fastest = max(fastest, s[i])
            for k in range(7):
                f[i, k] = flux[k]
        dt = min(0.9 / (cells * fastest), end - time)
        for i in range(cells - 1):
            speed = max(s[i], s[i + 1])
            for k in range(7):
                f[i, k] = 0.5 * (f[i, k] + f[i + 1, k] - speed * (u[i + 1, k] - u[i, k]))
        for i in range(1, cells - 1):
            for k in range(7):
                u[i, k] -= dt * cells * (f[i, k] - f[i - 1, k])
        time += dt


def solve_tube(left, right, gamma, end, cells=8192):
    """The centres and the primitive variables on the unit interval, whose ends no wave reaches."""
    x = (np.arange(cells) + 0.5) / cells
    state = np.where(x[:, None] < 0.5, conserved(left, gamma), conserved(right, gamma))
    _rusanov(state, float(left[5]), float(gamma), end)
    return x, primitive(state.T, left[5], gamma)
