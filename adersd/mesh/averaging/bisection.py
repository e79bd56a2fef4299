"""Halve boxes until their averages are settled, or until that costs too much."""

from typing import NamedTuple

import numpy as np

from adersd.mesh.averaging.integrand import MARGIN, Boxes, Estimate, Integrand
from adersd.mesh.quadrature import boxes_at_once, gauss_rule, weighted_mean

# Halves that an element may have: for the asking, and while its error matters to the totals.
_FREE, _MOST = 128, 1 << 14
_MATTERS = 3e-3  # of what the element holds
_THINNEST = 100 * MARGIN


class Refined(NamedTuple):
    """Each is (variable, box). The errors that are left are amounts, in units of an element."""

    means: np.ndarray
    errors: np.ndarray
    squares: np.ndarray


def refined(
    integrand: Integrand,
    boxes: np.ndarray,
    owners: np.ndarray,
    wholes: np.ndarray,
    elsewhere: np.ndarray,
) -> Refined:
    """`boxes` is (2, axis, box): centres and widths. `owners` counts their elements from 0.

    `wholes` has those elements' boxes. `elsewhere` is (variable, element), the magnitude of what
    each holds outside these boxes.
    """
    mesh, count, held = integrand.mesh, elsewhere.shape[1], elsewhere.copy()
    whole_density = integrand.density(wholes)
    # Errors of this size in every element would, at random, add up to that fraction of the total.
    distinct = np.prod(mesh.elements, dtype=float, where=integrand.named)
    floor = integrand.typical[:, None] * np.sqrt(distinct)
    roots, spent = np.arange(len(owners)), np.zeros(count)
    errors, squares = np.zeros((2, len(held), len(roots)))
    levels = []
    while True:
        means, doubts, splits = estimated(integrand, boxes)
        elements, density = owners[roots], integrand.density(boxes)
        volumes = np.sort(boxes[1] / wholes[1][:, elements], axis=0).prod(axis=0)
        if whole_density is not None:
            volumes *= density / whole_density[elements]
        amounts, doubts = np.nan_to_num(abs(means)) * volumes, doubts * volumes
        splits &= boxes[1] > _THINNEST * np.array(
            np.broadcast_arrays(*integrand.reach(boxes), roots)[:-1]
        )
        halves = splits.any(axis=0) * 2 ** splits.sum(axis=0)

        spent += np.bincount(elements, halves, count)
        error = likely_error(*(_sums(elements, d, count) for d in (doubts, doubts**2)))
        matters = error > _MATTERS * np.maximum(held + _sums(elements, amounts, count), floor)
        goes_on = (halves > 0) & (spent <= np.where(matters.any(axis=0), _MOST, _FREE))[elements]

        held += _sums(elements, amounts * ~goes_on, count)
        errors += _sums(roots, doubts * ~goes_on, len(owners))
        squares += _sums(roots, doubts**2 * ~goes_on, len(owners))
        if not goes_on.any():
            break
        boxes, parents, children = _halved(boxes[..., goes_on], splits[:, goes_on])
        levels.append((means, density, goes_on, children))
        roots = roots[goes_on][parents]

    for coarser, coarser_density, went_on, children in reversed(levels):
        own = None if density is None else density[children]
        joined = weighted_mean(means[:, children], [gauss_rule(1, 2)] * mesh.dimension, own)
        means, density = coarser, coarser_density
        means[:, went_on] = np.where(np.isfinite(joined).all(axis=0), joined, means[:, went_on])
    return Refined(means, errors, squares)


def estimated(integrand: Integrand, boxes: np.ndarray) -> Estimate:
    parts = [integrand.estimate(part) for part in in_batches(integrand, boxes)]
    return Estimate(*(np.concatenate(pieces, axis=1) for pieces in zip(*parts, strict=True)))


def in_batches(integrand: Integrand, boxes: np.ndarray) -> list[Boxes]:
    size = boxes_at_once(integrand.rules)
    return [Boxes(*part) for part in np.split(boxes, range(size, boxes.shape[-1], size), axis=-1)]


def likely_error(total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Estimate a sum's error. Its terms' may be alike, as on a plane, or random, as on a sphere."""
    return np.maximum(abs(total), np.sqrt(squares))


def _halved(boxes: np.ndarray, splits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The halves, each one's parent, and each parent's halves shaped (2, ..., 2, parent).

    There a half stands twice along an axis that is not split.
    """
    dimension, count = splits.shape
    corners, bits = np.arange(2**dimension), 1 << np.arange(dimension)
    alike = corners & (bits @ splits)[:, None]
    is_new = alike == corners
    parents, own = np.nonzero(is_new)
    places = np.take_along_axis(is_new.cumsum().reshape(is_new.shape) - 1, alike, axis=1)
    (centres, widths), split = boxes[..., parents], splits[:, parents]
    centres = centres + np.where(own & bits[:, None], 0.25, -0.25) * widths * split
    halves = np.array([centres, np.where(split, 0.5 * widths, widths)])
    return halves, parents, places.T.reshape(*[2] * dimension, count)


def _sums(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.array([np.bincount(labels, row, count) for row in values])
