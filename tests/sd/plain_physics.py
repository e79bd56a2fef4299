"""Equations and boundaries for the plain NumPy twins. They take only parameters from a case.

Arrays are (variable, z, y, x), and nothing is rotated. u is conserved, and w primitive.
"""

import numpy as np


class Gas:
    """Toro, "Riemann Solvers and Numerical Methods", chapters 3 and 10.

    Dyes come before the energy, because they are carried as a transverse velocity is.
    """

    is_gas, takes_minmod = True, False

    def __init__(self, equations):
        gas, count = getattr(equations, "inner", equations), len(equations.primitive_names())
        self.gamma, self.gravity = gas.gamma, gas.gravity
        self.solver, self.has_source = gas.riemann, bool(gas.gravity)
        self.velocity = slice(1, 1 + gas.dimension)
        self.bounded = list(range(1 + gas.dimension, count - 1))
        self.checked = [0, *self.bounded, -1]
        self.from_solver = [
            *range(1 + gas.dimension),
            *(k + 1 for k in self.bounded),
            1 + gas.dimension,
        ]

    def primitive(self, u):
        internal = u[-1] - 0.5 * (u[self.velocity] ** 2).sum(axis=0) / u[0]
        return np.array([u[0], *(u[1:-1] / u[0]), (self.gamma - 1) * internal])

    def conserved(self, w):
        energy = w[-1] / (self.gamma - 1) + 0.5 * w[0] * (w[self.velocity] ** 2).sum(axis=0)
        return np.array([w[0], *(w[0] * w[1:-1]), energy])

    def admissible(self, u):
        return (u[0] > 0) & (self.primitive(u)[-1] > 0)

    def sound(self, w):
        return np.sqrt(self.gamma * abs(w[-1]) / w[0])

    def speeds(self, u, axis):
        w = self.primitive(u)
        return w[1 + axis] - self.sound(w), w[1 + axis] + self.sound(w)

    def flux(self, u, axis):
        w = self.primitive(u)
        flux = u * w[1 + axis]
        flux[1 + axis] += w[-1]
        flux[-1] += w[-1] * w[1 + axis]
        return flux

    def source(self, u, position, time):
        source = np.zeros_like(u)
        for axis, g in enumerate(self.gravity):
            source[1 + axis] = g * u[0]
            source[-1] += g * u[1 + axis]
        return source

    def mirrored(self, u, axis):
        return np.array([-row if k == 1 + axis else row for k, row in enumerate(u)])

    def riemann(self, left, right, axis):
        if self.solver != "hllc":
            return {"hll": hll, "rusanov": rusanov}[self.solver](self, left, right, axis)
        sl, sr = outer_speeds(self, left, right, axis)
        (vl, pl), (vr, pr) = (self.primitive(u)[[1 + axis, -1]] for u in (left, right))
        ml, mr = left[0] * (sl - vl), right[0] * (sr - vr)
        contact = (pr - pl + ml * vl - mr * vr) / (ml - mr)

        def star(u, s, v, p):
            inner = u / u[0]
            inner[1 + axis] = contact
            inner[-1] += (contact - v) * (contact + p / (u[0] * (s - v)))
            return u[0] * (s - v) / (s - contact) * inner

        fl, fr = self.flux(left, axis), self.flux(right, axis)
        from_left = fl + sl * (star(left, sl, vl, pl) - left)
        middle = np.where(contact >= 0, from_left, fr + sr * (star(right, sr, vr, pr) - right))
        return np.where(sl >= 0, fl, np.where(sr <= 0, fr, middle))


class Scalar:
    is_gas, takes_minmod, has_source = False, False, False
    checked = bounded = from_solver = (0,)

    def primitive(self, u):
        return u

    conserved = primitive

    def admissible(self, u):
        return np.isfinite(u[0])

    def source(self, u, position, time):
        return np.zeros_like(u)

    def riemann(self, left, right, axis):
        return hll(self, left, right, axis)


class Advection(Scalar):
    def __init__(self, equations):
        self.velocity = equations.velocity

    def speeds(self, u, axis):
        return (np.full_like(u[0], self.velocity[axis]),) * 2

    def flux(self, u, axis):
        return self.velocity[axis] * u

    def mirrored(self, u, axis):
        return 0 * u


class ForcedBurgers(Scalar):
    """The user's system in tests/solver/models.py, which does not tell its waves."""

    bounded, takes_minmod, has_source = (), True, True

    def __init__(self, equations):
        self.source = lambda u, position, time: equations.source(u, position, time)[None]

    def speeds(self, u, axis):
        return -abs(u[0]) / 2**axis, abs(u[0]) / 2**axis

    def flux(self, u, axis):
        return 0.5 * u**2 / 2**axis


def system_of(case):
    systems = {"Advection": Advection, "ForcedBurgers": ForcedBurgers}
    return systems.get(type(case.equations).__name__, Gas)(case.equations)


def outer_speeds(system, left, right, axis):
    (a, b), (c, d) = system.speeds(left, axis), system.speeds(right, axis)
    return np.minimum(a, c), np.maximum(b, d)


def hll(system, left, right, axis):
    sl, sr = outer_speeds(system, left, right, axis)
    fl, fr = system.flux(left, axis), system.flux(right, axis)
    middle = (sr * fl - sl * fr + sl * sr * (right - left)) / np.where(sr > sl, sr - sl, 1)
    return np.where(sl >= 0, fl, np.where(sr <= 0, fr, middle))


def rusanov(system, left, right, axis):
    speed = np.abs(outer_speeds(system, left, right, axis)).max(axis=0)
    return (system.flux(left, axis) + system.flux(right, axis) - speed * (right - left)) / 2


def cut(array, axis, start, stop):
    return array[..., start:stop, *[slice(None)] * axis]


def end(array, axis, side):
    """The first or the last layer along an axis."""
    return array.take([-side], -1 - axis)


def is_periodic(case, axis):
    return case.conditions(axis, 0)[0].type == "periodic"


def positions(case, fractions):
    """(axis, z, y, x) Of the points that lie at these fractions of every element."""
    mesh = case.mesh
    lines = [
        low + (high - low) * (np.arange(count)[:, None] + fractions).ravel() / count
        for low, high, count in zip(mesh.lower, mesh.upper, mesh.elements, strict=True)
    ]
    return np.array(np.meshgrid(*lines[::-1], indexing="ij")[::-1])


def side_parts(case, axis, side, centres, points, time):
    """Each part of a side: its type, where it holds, and its given state if it has one.

    The type is chosen at `centres`, and the state taken at `points`. Both cover the mesh.
    """
    centres, points = end(centres, axis, side), end(points, axis, side)
    centres[axis] = points[axis] = (case.mesh.lower, case.mesh.upper)[side][axis]
    system, free = system_of(case), np.full(centres[0].shape, True)
    for condition in case.conditions(axis, side):
        here = free & (condition.where(tuple(centres), 0.0) != 0 if condition.where else True)
        free = free & ~here
        given = np.array([f(tuple(points), time) + 0 * points[0] for f in condition.state])
        yield (
            condition.type,
            here,
            system.conserved(given[[*system.from_solver]]) if len(given) else None,
        )


def across_faces(case, axis, lower, upper, leaving, *where_and_when):
    """The states left and right of every face, from those at the cells' lower and upper ends.

    An outflow side takes its outer state from `leaving`, which is like (lower, upper).
    """
    outer = []
    for side, (own, other) in enumerate([(lower, upper), (upper, lower)]):
        state = end(own, axis, side)
        known = {
            "periodic": end(other, axis, 1 - side),
            "outflow": end(leaving[side], axis, side),
        }
        beyond = state
        for kind, here, given in side_parts(case, axis, side, *where_and_when):
            found = system_of(case).mirrored(state, axis) if kind == "wall" else known.get(kind)
            beyond = np.where(here, given if kind == "state" else found, beyond)
        outer.append(beyond)
    return np.concatenate([outer[0], upper], -1 - axis), np.concatenate(
        [lower, outer[1]], -1 - axis
    )
