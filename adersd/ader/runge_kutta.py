"""Write the ADER methods and their weak form as Runge-Kutta methods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from adersd.ader import stability
from adersd.ader.nodal import check_nodes, integration, subtimenodes
from adersd.ader.plan import plan
from adersd.ader.polynomials import means
from adersd.ader.precise import rounded


class Conditions(NamedTuple):
    """How far each of Butcher's simplifying conditions B(p), C(eta) and D(zeta) holds."""

    B: int
    C: int
    D: int


@dataclass(frozen=True, eq=False)
class Tableau:
    """A Butcher tableau."""

    A: np.ndarray
    b: np.ndarray
    c: np.ndarray

    @property
    def stages(self) -> int:
        """The number of stages."""
        return len(self.b)

    def conditions(self, tolerance: float = 1e-9) -> Conditions:
        """The largest p, eta and zeta for which B(p), C(eta) and D(zeta) hold (section 3.1)."""
        A, b, c = self.A, self.b, self.c

        def holds_to(defect: Callable[[np.ndarray, Legendre], np.ndarray]) -> int:
            # Legendre polynomials stand in for the powers of c, whose defects sink below round-off.
            for degree in range(2 * self.stages):
                mode = Legendre.basis(degree, domain=[0, 1])
                if np.abs(defect(mode(c), mode.integ(lbnd=0))).max() > tolerance:
                    return degree
            return 2 * self.stages

        return Conditions(
            holds_to(lambda values, primitive: b @ values - primitive(1)),
            holds_to(lambda values, primitive: A @ values - primitive(c)),
            holds_to(lambda values, primitive: b * values @ A - b * (primitive(1) - primitive(c))),
        )


@dataclass(frozen=True, eq=False)
class ExplicitTableau(Tableau):
    """The tableau of an ADER method, with its linear stability."""

    order: int

    @property
    def stability_polynomial(self) -> Polynomial:
        """R, computed from A and b: a step of y' = z y / dt multiplies y by R(z)."""
        coefficients, powers = [1.0], np.ones(self.stages)
        while powers.any():
            coefficients.append(self.b @ powers)
            powers = self.A @ powers
        return Polynomial(coefficients, symbol="z")

    @property
    def real_bound(self) -> float:
        """The largest r with |R| <= 1 on all of [-r, 0]."""
        return stability.real_bound(self.order)

    @property
    def imaginary_bound(self) -> float:
        """The largest r with |R| <= 1 on all of [-ir, ir]: zero at orders 2, 5, 6, 9, 10, ..."""
        return stability.imaginary_bound(self.order)


def tableau(method: str, nodes: str, order: int) -> ExplicitTableau:
    """An ADER method as an explicit Runge-Kutta method, without its ghost stages (section 6)."""
    steps = plan(method, nodes, order)
    size = steps.evaluations
    A, b, c = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    stages_of, taken = [], 1
    for sweep in steps.sweeps:
        new = len(sweep.times) - sweep.ghost
        stages_of.append([0] * sweep.ghost + list(range(taken, taken + new)))
        c[stages_of[-1]] = sweep.times
        taken += new
    for sweep, inputs, outputs in zip(steps.sweeps, stages_of, stages_of[1:], strict=False):
        A[np.ix_(outputs, inputs)] = sweep.matrix
    b[stages_of[-1]] = steps.sweeps[-1].weights
    return ExplicitTableau(A, b, c, int(order))


def implicit_tableau(nodes: str, count: int) -> Tableau:
    """The weak form on `count` subtimenodes as an implicit Runge-Kutta method (theorem 3.1)."""
    check_nodes(nodes, count)
    count = int(count)
    times = subtimenodes(nodes, count)
    return Tableau(rounded(integration(nodes, count, count)), rounded(means(times)), rounded(times))
