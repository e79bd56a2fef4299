"""Draw magnetic field lines in 2D, as contours of the flux function A: B = (dA/dy, -dA/dx).

About an axis of symmetry, A is the flux through a ring, over 2 pi.
"""

from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from adersd.io.errors import OutputError
from adersd.post.drawing.planes import Plane
from adersd.post.metric import centroid_shifts
from adersd.post.state import StoredState

_USUAL_COUNT = 20


def flux_function(
    snapshot: StoredState, is_picture: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return x, y and A: the mean of two paths from a corner, which differ by the divergence."""
    mesh = snapshot._mesh
    if snapshot.dimension != 2 or not is_picture or f"magnetic_{mesh.axes[1]}" not in snapshot:
        raise OutputError("field lines need a picture of a 2D snapshot with a magnetic field")
    x, y = (mesh.centres(axis) for axis in range(2))
    first, second = (snapshot[f"magnetic_{name}"] for name in mesh.axes)
    areas = mesh.measures(0) / mesh.system.scale(1, (x + centroid_shifts(mesh, 0).ravel(), y))
    along_x = _integral(-second * mesh.system.weight(1, y)[:, None], areas)
    along_y = _integral(first.T * mesh.system.weight(0, x)[:, None], mesh.measures(1)).T
    if snapshot._file.solid_mask:
        return x, y, _round_solids(along_x, along_y)
    one, other = along_x + along_y[:, :1] - along_x[:, :1], along_y + along_x[:1] - along_y[:1]
    return x, y, 0.5 * (one + other)


def draw_field_lines(
    ax: Axes, plane: Plane, x: np.ndarray, y: np.ndarray, flux: np.ndarray, count: int
) -> None:
    """Draw so many field lines, with the same flux between each two."""
    if not isinstance(count, Integral) or count < 1:
        raise OutputError(f"field_lines takes True, or a count from 1 up, not {count!r}")
    if (least := np.nanmin(flux)) < (most := np.nanmax(flux)):
        count = _USUAL_COUNT if count is True else count
        levels = least + (most - least) * (np.arange(count) + 0.5) / count
        look: dict[str, Any] = {"colors": "black", "linewidths": 0.4, "linestyles": "solid"}
        across, up = plane.on_page(x, y)
        for side in (1, -1)[: 1 + plane.mirror]:
            ax.contour(side * across, up, flux, levels, **look)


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


def _integral(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Integrate along the last axis, up to each centre. Solids stay NaN, and add nothing."""
    parts = values * sizes
    return np.nancumsum(parts, axis=-1) - 0.5 * parts
