"""Place edges so that each element holds an equal share of the integral of 1 / spacing."""

from collections.abc import Callable

import numpy as np

from adersd.mesh.element import gauss
from adersd.mesh.quadrature import lobatto_rule

_NODES = 10
_FIRST_PANELS, _MOST_PANELS = 256, 1 << 15
_AGREEMENT = 1e-14  # of a panel's integral
_NEGLIGIBLE = 1e-17  # of an element's share
_UNRESOLVED = 1e-4  # likewise, in a panel that cannot be halved


class VanishingSpacingError(ValueError):
    """Its argument is a place where the spacing comes to 0, or to nearly that."""


def spaced_edges(
    spacing: Callable[[np.ndarray], np.ndarray], lower: float, upper: float, count: int
) -> np.ndarray:
    """Return count + 1 edges. `spacing` must give positive values, and may have kinks and jumps."""
    unit = spacing(np.array([lower, upper])).min()

    def density(x: np.ndarray) -> np.ndarray:
        return unit / spacing(x)

    starts, ends, amounts = _panels(density, lower, upper, count)
    before = np.append(0, amounts.astype(np.longdouble).cumsum())
    shares = before[-1] * np.arange(1, count) / count
    panels = before.searchsorted(shares, "right") - 1
    wanted = (shares - before[panels]).astype(float)
    inner = _reaching(density, starts[panels], ends[panels], wanted)
    edges = np.concatenate([[lower], inner, [upper]])
    # A symmetric spacing must keep a symmetric flow so, to the bit.
    middle, reach = 0.5 * (lower + upper), max(-lower, upper)
    mirrored = np.concatenate([[lower], middle + 0.5 * (inner - inner[::-1]), [upper]])
    slack = min(1e-12 * reach, 1e-8 * np.diff(edges).min())
    return mirrored if abs(mirrored - edges).max() <= slack else edges


def _panels(
    density: Callable[[np.ndarray], np.ndarray], lower: float, upper: float, count: int
) -> np.ndarray:
    """(3, panel) The starts, ends and integrals of pieces on which Gauss's rule has converged."""
    cuts = np.linspace(lower, upper, _FIRST_PANELS + 1)
    starts, ends, found, settled = cuts[:-1], cuts[1:], [], 0.0
    offsets, weights = lobatto_rule(_NODES - 1)  # its ends see a kink that Gauss's nodes miss
    while len(starts):
        amounts = _integrals(density, starts, ends, gauss(_NODES))
        errors = abs(amounts - _integrals(density, starts, ends, (offsets + 0.5, weights)))
        share, middles = (settled + amounts.sum()) / count, 0.5 * (starts + ends)
        is_open = errors > _AGREEMENT * amounts + _NEGLIGIBLE * share
        is_last = (middles <= starts) | (middles >= ends) | (len(starts) > _MOST_PANELS)
        if (stuck := is_last & (errors > _UNRESOLVED * share)).any():
            raise VanishingSpacingError(float(middles[stuck][0]))
        done = ~is_open | is_last
        found.append(np.array([starts, ends, amounts])[:, done])
        settled += amounts[done].sum()
        starts, middles, ends = starts[~done], middles[~done], ends[~done]
        starts, ends = np.append(starts, middles), np.append(middles, ends)
    panels = np.hstack(found)
    return panels[:, panels[0].argsort()]


def _reaching(
    density: Callable[[np.ndarray], np.ndarray],
    starts: np.ndarray,
    ends: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """Find where each panel's integral reaches an amount, by Newton's method within a bracket."""
    low, high, x = starts, ends, 0.5 * (starts + ends)
    for _ in range(60 * bool(len(x))):
        excess = _integrals(density, starts, x, gauss(_NODES)) - wanted
        low, high = np.where(excess < 0, x, low), np.where(excess > 0, x, high)
        step = excess / density(x)
        x = np.where((low <= x - step) & (x - step <= high), x - step, 0.5 * (low + high))
        if (abs(step) <= 1e-9 * (ends - starts)).all():
            break
    return x


def _integrals(
    density: Callable[[np.ndarray], np.ndarray],
    starts: np.ndarray,
    ends: np.ndarray,
    rule: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    places, weights = (line[:, None] for line in rule)
    nodes = np.clip(starts + places * (ends - starts), starts, ends)
    return (weights * density(nodes)).sum(axis=0) * (ends - starts)
