"""Draw magnetic field lines in 2D, as contours of the flux function A: B = (dA/dy, -dA/dx).

About an axis of symmetry, A is the flux through a ring, over 2 pi.
"""

from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from adersd.io.errors import OutputError
from adersd.mesh.mesh import Mesh
from adersd.post.drawing.planes import Plane
from adersd.post.metric import centroid_shifts, physical
from adersd.post.state import StoredState

_USUAL_COUNT = 20


def flux_function(
    snapshot: StoredState, is_picture: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return x, y and A: the mean of two paths from a corner, which differ by the divergence."""
    mesh, axes = snapshot._mesh, snapshot._mesh.space.axes[:2]
    if snapshot.dimension != 2 or not is_picture or f"magnetic_{axes[1]}" not in snapshot:
        raise OutputError("field lines need a picture of a 2D snapshot with a magnetic field")
    paths = _along_mapped_axes if mesh.map else _along_axes
    x, y, along_x, along_y = paths(mesh, *(snapshot[f"magnetic_{name}"] for name in axes))
    if snapshot._file.solid_mask:
        return x, y, _round_solids(along_x, along_y)
    one, other = along_x + along_y[:, :1] - along_x[:, :1], along_y + along_x[:1] - along_y[:1]
    return x, y, 0.5 * (one + other)


def _along_axes(mesh: Mesh, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the subcells' centres, and the flux through the rows and the columns up to those."""
    x, y = (mesh.centres(axis) for axis in range(2))
    areas = mesh.measures(0) / mesh.system.scale(1, (x + centroid_shifts(mesh, 0).ravel(), y))
    along_x = _integral(-second * mesh.system.weight(1, y)[:, None], areas)
    along_y = _integral(first.T * mesh.system.weight(0, x)[:, None], mesh.measures(1)).T
    return x, y, along_x, along_y


def _along_mapped_axes(mesh: Mesh, *field: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the same, with the sides as cells of no width: so the lines meet at a seam."""
    faces = [np.pad(mesh.faces(axis), 1, "edge") for axis in range(2)]
    x, y = (0.5 * (line[:-1] + line[1:]) for line in faces)
    first, second = (np.pad(part, 1, "edge") for part in field)
    found = []
    for axis, (xi, eta) in enumerate([(faces[0], y), (x, faces[1])]):
        across, up = (
            np.moveaxis(own, -1 - axis, -1) for own in physical(mesh, (xi[None], eta[:, None]))
        )
        weights = mesh.space.weight(0, 0.5 * (across[:, :-1] + across[:, 1:]))
        fluxes = first.swapaxes(-1, -1 - axis) * np.diff(up)
        fluxes -= second.swapaxes(-1, -1 - axis) * np.diff(across)
        found.append(_integral(fluxes, weights).swapaxes(-1, -1 - axis))
    return x, y, *found


def draw_field_lines(
    ax: Axes, plane: Plane, x: np.ndarray, y: np.ndarray, flux: np.ndarray, count: int
) -> None:
    """Draw so many field lines, with the same flux between each two."""
    if not isinstance(count, Integral) or count < 1:
        raise OutputError(f"field_lines takes True, or a count from 1 up, not {count!r}")
    shown = flux[:-1, :-1][plane.shows(plane.grid_on_page(x, y))] if plane.zoom else flux
    shown = shown if np.isfinite(shown).any() else flux
    if (least := np.nanmin(shown)) < (most := np.nanmax(shown)):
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
