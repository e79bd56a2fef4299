"""Do the linear algebra of an implicit step, whatever the units of the unknowns."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from adersd.ader.ode.stiff.terms import EPSILON, StepError

# Beyond this real part of an eigenvalue of dt J, a step would damp a mode that should grow.
_MOST_GROWTH = 0.5
_MOST_JUMP = 0.2
_LEAST_SPARSE_SIZE, _MOST_SPARSE_FILL = 150, 0.1
_SINGULAR = "the matrix of Newton's method is singular"


def newton_solver(weights: np.ndarray, jacobians: np.ndarray) -> Callable:
    """Factor the map from x to x[i] - sum_j weights[i, j] jacobians[j] @ x[j]; give its inverse."""
    count, n = jacobians.shape[:2]
    units = _balance(np.eye(n) + abs(weights).max() * abs(jacobians).max(axis=0))
    jacobians = jacobians * units / units[:, None]
    size = count * n
    solve: Callable
    if size >= _LEAST_SPARSE_SIZE and (jacobians != 0).mean() <= _MOST_SPARSE_FILL:
        stage, row, column = np.nonzero(jacobians)
        values = weights[:, stage] * jacobians[stage, row, column]
        rows, columns = n * np.arange(count)[:, None] + row, np.tile(n * stage + column, count)
        coupling = sparse.csc_matrix((values.ravel(), (rows.ravel(), columns)), (size, size))
        try:
            solve = splu(sparse.identity(size, format="csc") - coupling).solve
        except RuntimeError:
            raise StepError(_SINGULAR) from None
    else:
        coupling = np.einsum("ij,jab->iajb", weights, jacobians).reshape(size, size)
        factors, pivots, singular = lapack.dgetrf(np.eye(size) - coupling)
        if singular:
            raise StepError(_SINGULAR)
        solve = partial(_substitute, factors, pivots)
    return lambda right: units * solve((right / units).ravel()).reshape(count, n)


def grows_fast(matrix: np.ndarray) -> bool:
    """Whether x' = matrix @ x has a mode that grows too fast for a step of length one."""
    if not np.isfinite(matrix).all():
        return True
    if not matrix.size:
        return False
    identity = np.eye(len(matrix))
    units = _balance(identity + abs(matrix))
    matrix = matrix * units / units[:, None]
    limit = _MOST_GROWTH + 8 * EPSILON * abs(matrix).sum(axis=1).max()
    # The symmetric part bounds the real parts, and Cholesky's test of it is far cheaper.
    if lapack.dpotrf(2 * limit * identity - matrix - matrix.T)[1] == 0:
        return False
    return bool(np.linalg.eigvals(matrix).real.max() > limit)


def stiffness_jumps(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether a mode is damped very differently by these two values of dt J.

    inverse(I - dt J) is 1 for a slow mode and 0 for a stiff one, however stiff that is.
    """
    if (before == after).all():
        return False
    identity = np.eye(len(before))
    units = _balance(identity + abs(before) + abs(after))
    try:
        old, new = np.linalg.inv(identity - np.array([before, after]) * units / units[:, None])
        if abs(new - old).sum(axis=1).max() <= _MOST_JUMP:  # a norm bounds the eigenvalues
            return False
        return bool(abs(np.linalg.eigvals(new - old)).max() > _MOST_JUMP)
    except np.linalg.LinAlgError:  # round-off has swallowed I, and nothing can be told
        return False


def _substitute(factors: np.ndarray, pivots: np.ndarray, right: np.ndarray) -> np.ndarray:
    return lapack.dgetrs(factors, pivots, right)[0]


def _balance(matrix: np.ndarray) -> np.ndarray:
    """Units, in powers of two, in which each row is about as large as its column."""
    return lapack.dgebal(matrix, scale=1)[3]
