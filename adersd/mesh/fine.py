"""Cut a troubled element into fine cells, which nest in its subcells."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from adersd.ader import polynomials
from adersd.ader.precise import extended, rounded
from adersd.mesh.element import element


@dataclass(frozen=True, eq=False)
class Subgrid:
    """Along one axis of the reference element [0, 1], with n subcells and m fine cells."""

    counts: np.ndarray
    """(n,) A subcell of width w splits into max(1, round(2 n w)) equal fine cells."""
    subcells: np.ndarray
    """(m,) The subcell that holds each fine cell."""
    faces: np.ndarray
    """(m + 1,)"""
    widths: np.ndarray
    """(m,) Mirror symmetric to the bit."""
    refinement: np.ndarray
    """(m, n) From values at the solution points to the polynomial's fine averages."""
    coarsening: np.ndarray
    """(n, m) From fine averages to subcell averages."""

    @property
    def size(self) -> int:
        return len(self.widths)


@dataclass(frozen=True, eq=False)
class FineCells:
    """The troubled elements of a state, in the order of the mesh: x runs fastest."""

    elements: np.ndarray
    """(count, axes) Their x, y, z indices in the whole mesh."""
    values: np.ndarray
    """(count, variable, z, y, x) The averages of the conserved variables."""


@cache
@extended
def subgrid(order: int) -> Subgrid:
    widths = element(order).widths
    counts = np.maximum(1, np.rint(2 * order * widths)).astype(int)
    subcells = np.arange(order).repeat(counts)
    ends = polynomials.with_ends(polynomials.gauss_points(order - 1))
    pieces = zip(pairwise(ends), counts.tolist(), strict=True)
    faces = [a + (b - a) * k / count for (a, b), count in pieces for k in range(count)] + [ends[-1]]
    points = polynomials.gauss_points(order)
    return Subgrid(
        counts=counts,
        subcells=subcells,
        faces=rounded(np.array(faces)),
        widths=(widths / counts)[subcells],
        refinement=rounded(np.array([polynomials.means(points, *e) for e in pairwise(faces)])),
        coarsening=(subcells == np.arange(order)[:, None]) / counts[:, None],
    )
