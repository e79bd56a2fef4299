"""Interpolate along the last axis, at fourth order on smooth data and monotonely at a jump.

The interpolant is Hermite's cubic. A node's slope is that of the quartic through the five nearest
values. Unless the data is smooth there, the slope is cut to three times the lesser of the secants
beside it, which keeps each piece monotone (Fritsch and Carlson, SIAM J. Numer. Anal. 17, 1980).
"""

import numpy as np

REACH = 3  # a slope depends on so many values to either side

_STENCIL = 5
_SMOOTH = 0.05  # the greatest misfit of a cubic to a stencil, over the range of its values


class Cubic:
    """Through `values`, whose last axis lies on the rising `nodes`, which broadcast to them."""

    def __init__(self, nodes: np.ndarray, values: np.ndarray) -> None:
        self._values, self._widths = values, np.array(np.diff(nodes), ndmin=values.ndim)
        if nodes.shape[-1] > 1:
            self._slopes, self._smooth = slopes_at(nodes, values)

    def __call__(self, interval: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        """Both have as many axes as the values. Past an end, only smooth data is continued."""

        def at(array: np.ndarray, offset: int) -> np.ndarray:
            return np.take_along_axis(array, interval + offset, -1)

        if not self._widths.size:
            return at(self._values, 0)
        if ((fraction < 0) | (fraction > 1)).any():
            fraction = np.where(at(self._smooth, 0), fraction, fraction.clip(0, 1))
        left, right, width = at(self._values, 0), at(self._values, 1), at(self._widths, 0)
        rise, rest = right - left, 1 - fraction
        bend = rest * (width * at(self._slopes, 0) - rise)
        bend -= fraction * (width * at(self._slopes, 1) - rise)
        # From the nearer node, so that a small value beside a large one keeps its digits.
        ahead, behind = fraction * (rise + rest * bend), rest * (rise - fraction * bend)
        return np.where(fraction < 0.5, left + ahead, right - behind)


def slopes_at(nodes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the slope at each node, and whether the data is smooth there."""
    with np.errstate(all="ignore"):  # a stencil that round-off defeats does not fit
        return _slopes(nodes, values)


def _slopes(nodes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count, size = nodes.shape[-1], min(nodes.shape[-1], _STENCIL)
    first = (np.arange(count) - size // 2).clip(0, count - size)
    stencil = first + np.arange(size)[:, None]
    slope_weights, misfit_weights = _weights(np.moveaxis(nodes[..., stencil], -2, 0) - nodes)
    slopes, misfit, least, most = np.zeros((4, *values.shape))
    for k, neighbours in enumerate(stencil):
        change = values[..., neighbours] - values
        slopes += slope_weights[k] * change
        misfit += misfit_weights[k] * change
        least, most = np.minimum(least, change), np.maximum(most, change)
    fits = abs(misfit) <= _SMOOTH * (most - least)
    # Three different stencils must fit, since one may by chance.
    middle = np.arange(count).clip(REACH, count - 1 - REACH)
    smooth = np.zeros(values.shape, bool)
    if count > 2 * REACH:
        smooth = fits[..., middle - 1] & fits[..., middle] & fits[..., middle + 1]

    secants = 3 * np.diff(values) / np.diff(nodes)
    before, after = (secants[..., (np.arange(count) - k).clip(0, count - 2)] for k in (1, 0))
    low, high = np.maximum(before, after).clip(max=0), np.minimum(before, after).clip(min=0)
    return np.where(smooth, slopes, slopes.clip(low, high)), smooth


def _weights(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weigh stencils (point, ..., node) for the slope at 0 and the highest divided difference.

    The difference is scaled so that a jump between any two of the points gives at least its size.
    """
    barycentric = np.ones(offsets.shape)
    scaled = offsets / (offsets[-1] - offsets[0])
    for k, point in enumerate(scaled):
        barycentric[k] /= np.prod(point - np.delete(scaled, k, 0), axis=0)
    own = np.where(offsets == 0, barycentric, 0).sum(axis=0)
    slope = -barycentric / own / np.where(offsets == 0, np.inf, offsets)
    return slope, barycentric / abs(barycentric.cumsum(axis=0)[:-1]).min(axis=0)
