"""Draw magnetic field lines in 2D, as contours of the flux function A: B = (dA/dy, -dA/dx)."""

from numbers import Integral

import numpy as np
from matplotlib.axes import Axes

from adersd.io.errors import OutputError
from adersd.post.state import StoredState

_USUAL_COUNT = 20


def flux_function(
    snapshot: StoredState, is_picture: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return x, y and A: the mean of two paths from a corner, which differ by the divergence."""
    if snapshot.dimension != 2 or not is_picture or "magnetic_y" not in snapshot:
        raise OutputError("field lines need a picture of a 2D snapshot with a magnetic field")
    along_x = _integral(-snapshot["magnetic_y"], snapshot["x_face"])
    along_y = _integral(snapshot["magnetic_x"].T, snapshot["y_face"]).T
    if snapshot._file.solid_mask:
        return snapshot["x"], snapshot["y"], _round_solids(along_x, along_y)
    one, other = along_x + along_y[:, :1] - along_x[:, :1], along_y + along_x[:1] - along_y[:1]
    return snapshot["x"], snapshot["y"], 0.5 * (one + other)


def draw_field_lines(ax: Axes, x: np.ndarray, y: np.ndarray, flux: np.ndarray, count: int) -> None:
    """Draw so many field lines, with the same flux between each two."""
    if not isinstance(count, Integral) or count < 1:
        raise OutputError(f"field_lines takes True, or a count from 1 up, not {count!r}")
    if (least := np.nanmin(flux)) < (most := np.nanmax(flux)):
        count = _USUAL_COUNT if count is True else count
        levels = least + (most - least) * (np.arange(count) + 0.5) / count
        ax.contour(x, y, flux, levels, colors="black", linewidths=0.4, linestyles="solid")


def _round_solids(along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
    """A spreads from one cell of each body of fluid, along rows and columns in turn."""
    flux, fluid = np.full(along_x.shape, np.nan), ~np.isnan(along_x)
    while (unknown := fluid & np.isnan(flux)).any():
        if not _spread(flux, along_x) + _spread(flux.T, along_y.T):
            flux.flat[unknown.argmax()] = 0.0
    return flux


def _spread(flux: np.ndarray, integral: np.ndarray) -> int:
    """Fill each stretch of a row between solids from its known cells. Count the cells filled."""
    starts, offsets = np.isnan(integral), flux - integral
    starts[:, 0] = True
    stretches, known = starts.cumsum().reshape(starts.shape) - 1, ~np.isnan(offsets)
    sums, counts = (
        np.bincount(stretches.ravel(), w.ravel()) for w in (np.nan_to_num(offsets), known)
    )
    new = ~known & ~np.isnan(integral) & (counts[stretches] > 0)
    flux[new] = integral[new] + sums[stretches[new]] / counts[stretches[new]]
    return int(new.sum())


def _integral(values: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Integrate along the last axis, up to each centre. Solids stay NaN, and add nothing."""
    parts = values * np.diff(faces)
    return np.nancumsum(parts, axis=-1) - 0.5 * parts
