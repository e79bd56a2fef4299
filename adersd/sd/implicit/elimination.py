"""Solve a small linear system in each lane, by Gaussian elimination.

Lanes cannot exchange rows each for itself, so there is no pivoting. The matrices here are the
identity less a multiple of a Jacobian that damps, and need none.
"""

from adersd.jit.control import loop, when
from adersd.jit.language import Table, fma


def eliminate(system: Table, size: int) -> None:
    """Make `system[row, column]` triangular, with the pivots' reciprocals on its diagonal.

    Its column `size` is the right-hand side.
    """
    for k in loop(size):
        inverse = system[k, k] = 1.0 / system[k, k]
        for _ in when(k + 1 < size):
            for below in loop(size - 1 - k):
                row = system[k + 1 + below]
                factor = -row[k] * inverse
                for column in (k + 1 + right for right in loop(size - k)):
                    row[column] = fma(factor, system[k, column], row[column])


def solve(system: Table, size: int) -> None:
    """Put the solution in the place of the right-hand side."""
    eliminate(system, size)
    for k in (size - 1 - back for back in loop(size)):
        found = system[k, size] = system[k, size] * system[k, k]
        for _ in when(k > 0):
            for row in (system[above] for above in loop(k)):
                row[size] = fma(-row[k], found, row[size])
