"""Describe each method as data: a list of sweeps, which every solver and the tableau read.

Han Veiga, Micalizzi and Torlo, "On improving the efficiency of ADER methods", sections 5 and 6.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from adersd.ader.checks import check_choice, check_integer
from adersd.ader.nodal import NODES, integration, subtimenodes
from adersd.ader.polynomials import ENDS, lagrange, means, radau_points
from adersd.ader.precise import extended, rounded

ADAPTIVE_METHODS = ("aderu", "aderdu", "ader-l2")
METHODS = ("cader", "ader", *ADAPTIVE_METHODS)
DEC_RADAU = "dec-radau"
MAX_ORDER = 14
# The first two iterations can agree by chance: both see G = 0 in y' = t (1 - t) over [0, 1].
LEAST_ITERATIONS = 3


@dataclass(frozen=True, eq=False)
class Sweep:
    """One iteration: evaluate G at k input states, and combine the values."""

    times: np.ndarray
    """(k,) Where in [0, 1] the inputs sit."""
    ghost: bool
    """Input 0 is u_n itself. The first sweep evaluates G(u_n), and later ones reuse it."""
    matrix: np.ndarray
    """Input i of the next sweep is u_n + dt * sum_j matrix[i, j] G_j. No rows in the last sweep."""
    weights: np.ndarray
    """(k,) This iteration's u_{n+1} is u_n + dt * sum_j weights[j] G_j."""
    extrapolation: np.ndarray
    """(k,) The previous iteration's u_{n+1} is sum_j extrapolation[j] input_j."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The sweeps of one time step."""

    sweeps: tuple[Sweep, ...]

    @property
    def evaluations(self) -> int:
        """Evaluations of G in a step that takes every sweep."""
        return 1 + sum(len(sweep.times) - sweep.ghost for sweep in self.sweeps)


def plan(method: str, nodes: str, order: int) -> Plan:
    """The `order` sweeps of a method of that order."""
    check_choice("method", method, METHODS)
    check_choice("nodes", nodes, NODES)
    check_integer("order", order, 2, MAX_ORDER)
    return _build(method, nodes, int(order), _final_degree(method, nodes, int(order)))


def adaptive_plan(method: str, nodes: str) -> Plan:
    """MAX_ORDER sweeps on ever more nodes. Stopping after sweep p gives order p."""
    check_choice("a p-adaptive method", method, ADAPTIVE_METHODS)
    check_choice("nodes", nodes, NODES)
    return _build(method, nodes, MAX_ORDER, MAX_ORDER)


@cache
@extended
def radau_plan(order: int) -> Plan:
    """Plan deferred correction on the Radau nodes that start at t_n, with the fewest evaluations.

    Each iteration integrates G's polynomial exactly, so its first input is u_n, whose G is known.
    Collocation on s such nodes has order 2s - 1. The nodes grow as in bDeCdu: Micalizzi and Torlo,
    arXiv:2210.02976.
    """
    nodes = [radau_points(min(iteration, order // 2 + 1)) for iteration in range(1, order + 1)]
    sweeps = []
    for times, later in zip(nodes, [*nodes[1:], ENDS[:0]], strict=True):
        matrix = np.reshape([end * means(times, upper=end) for end in later], (-1, len(times)))
        tables = matrix, means(times), lagrange(times, ENDS)[1]
        sweeps.append(Sweep(rounded(times), True, *map(rounded, tables)))
    return Plan(tuple(sweeps))


def padded(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """An array of each sweep as one table [sweep, ...] for compiled code, filled up with zeros."""
    table = np.zeros((len(arrays), *np.max([array.shape for array in arrays], axis=0)))
    for row, array in zip(table, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return table


def _final_degree(method: str, nodes: str, order: int) -> int:
    """The paper's M: one less than the number of subtimenodes in the last iteration."""
    if method == "cader" or nodes == "equispaced":
        return order - 1
    return (order + 1) // 2 if nodes == "lobatto" else order // 2


def _input_count(method: str, iteration: int, degree: int) -> int:
    """The number of subtimenodes at which an iteration evaluates G."""
    if iteration == 1:
        return 1
    if method not in ADAPTIVE_METHODS:
        return degree + 1
    return min(iteration if method == "aderu" else iteration - 1, degree) + 1


@cache
@extended
def _build(method: str, nodes: str, iterations: int, degree: int) -> Plan:
    counts = [_input_count(method, p, degree) for p in range(1, iterations + 1)]
    sweeps, ghost = [], True
    for count, next_count in zip(counts, [*counts[1:], 0], strict=True):
        times = ENDS[:1] if count == 1 else subtimenodes(nodes, count)
        matrix = _update(method, nodes, count, next_count)
        weights, extrapolation = means(times), lagrange(times, ENDS)[1]
        sweeps.append(
            Sweep(rounded(times), ghost, rounded(matrix), rounded(weights), rounded(extrapolation))
        )
        # Where u has a higher degree than G, it is G's exact integral and starts at u_n.
        integrates_exactly = count == 1 or (method != "aderu" and next_count > count)
        ghost = integrates_exactly and nodes != "legendre"
    return Plan(tuple(sweeps))


def _update(method: str, nodes: str, count: int, next_count: int) -> np.ndarray:
    """The matrix from G at `count` nodes to the states at `next_count` nodes."""
    if next_count == 0:
        return np.empty((0, count), dtype=object)
    if count == 1:  # an explicit Euler step to each node
        return subtimenodes(nodes, next_count)[:, None]
    if next_count == count or method == "ader-l2":
        return integration(nodes, next_count, count)
    embedding = lagrange(subtimenodes(nodes, count), subtimenodes(nodes, next_count))
    if method == "aderu":
        return embedding @ integration(nodes, count, count)
    return integration(nodes, next_count, next_count) @ embedding
