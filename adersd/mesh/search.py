"""Find the cells that hold many points, faster than bisection does."""

from typing import Any

import numpy as np

_FEWEST = 1000  # points, for which a table pays
_BINS = 4  # for each cell


def cells_holding(faces: np.ndarray, coordinates: Any) -> np.ndarray:
    """A face belongs to the cell above it, and a point outside to the cell at that end.

    A table over even bins counts the faces below each. Only a crowded bin needs bisection.
    """
    inner, count = faces[1:-1], _BINS * (len(faces) - 1)
    if np.size(coordinates) < max(_FEWEST, count):
        return inner.searchsorted(coordinates, "right")

    def bins(x: np.ndarray) -> np.ndarray:
        """They never fall as x rises, however it is rounded. NaN is past the last."""
        with np.errstate(all="ignore"):
            return np.fmin((x - faces[0]) * (count / (faces[-1] - faces[0])), count).astype(np.intp)

    x, upper = np.ravel(coordinates).astype(float, copy=False), np.append(inner, np.nan)
    crowds = np.bincount(bins(inner), minlength=count + 1)
    cells = (crowds.cumsum() - crowds).take(bins(x), mode="clip")
    cells += x >= upper.take(cells)
    if crowds.max() > 1:
        missed = np.flatnonzero(x >= upper.take(cells))
        cells[missed] = inner.searchsorted(x[missed], "right")
    return cells.reshape(np.shape(coordinates))
