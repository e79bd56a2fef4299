"""Work on arrays with an entry for each of some elements, shaped (element, variable, z, y, x)."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cache, reduce
from typing import Any

import numpy as np

from adersd.mesh.boxes import Slab, box_points, extent
from adersd.mesh.element import element
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import pointwise, slabs, weighted_mean
from adersd.mesh.weights import along_axis
from adersd.physics.equations import Equations

# Relative; far above what converting and averaging lose.
_ROUND_OFF = {"double": 1e-12, "single": 1e-5}
_VANISHING = {"double": np.finfo(float).tiny, "single": 1e-36}  # its kernels drop what is smaller


def blocks_of(values: np.ndarray, order: int) -> np.ndarray:
    """A view of (variable, *subcells) as (*elements, variable, *subcells of one element)."""
    dimension = values.ndim - 1
    split = values.reshape(len(values), *(n for s in values.shape[1:] for n in (s // order, order)))
    return split.transpose(*range(1, 2 * dimension, 2), *range(0, 2 * dimension + 1, 2))


def places_in(window: Slab, elements: np.ndarray, order: int) -> tuple[np.ndarray, ...]:
    """An index into the `blocks_of` a window, for elements given by x, y, z in the whole mesh."""
    return tuple(
        line - part.start // order for line, part in zip(elements.T[::-1], window, strict=True)
    )


def fine_within(fine: FineCells, window: Slab, order: int) -> FineCells:
    """Copy the fine cells that lie in a window of whole elements."""
    first, end = np.array([(cells.start, cells.stop) for cells in window[::-1]]).T // order
    inside = ((fine.elements >= first) & (fine.elements < end)).all(axis=1)
    return FineCells(fine.elements[inside], fine.values[inside])


def by_slab(mesh: Mesh, elements: np.ndarray, nodes: int) -> Iterator[tuple[Slab, np.ndarray]]:
    """Each of the mesh's `slabs`, with the rows of `elements` that lie in it."""
    counts = mesh.elements[::-1]
    numbers = np.ravel_multi_index(tuple(elements.T[::-1]), counts)
    ranking = numbers.argsort()
    numbers, first = numbers[ranking], 0
    for slab in slabs(mesh, nodes):  # they follow each other in the mesh's order
        end = first + math.prod(extent(slab)) // mesh.order**mesh.dimension
        yield slab, ranking[numbers.searchsorted(first) : numbers.searchsorted(end)]
        first = end


def per_cell(convert: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Apply a map of (variable, points), such as `to_primitive`, to every cell."""
    if not len(values):
        return values
    with np.errstate(all="ignore"):
        return pointwise(convert, values.swapaxes(0, 1)).swapaxes(0, 1)


def along_each_axis(matrix: np.ndarray, values: np.ndarray, dimension: int) -> np.ndarray:
    """Multiply every line of each element by a matrix."""
    for _ in range(dimension):
        values = np.tensordot(values, matrix, (-dimension, 1))
    return values


def unweighted(mesh: Mesh, box: Slab, averages: np.ndarray) -> np.ndarray:
    """(variable, z, y, x) Take a box's averages to those that its polynomials have without weights.

    The reference element's matrices serve for these. A constant is kept to the bit.
    """
    if mesh.mapped:
        return _unmapped(mesh, box, averages)
    for axis, cells in enumerate(reversed(box)):
        if own := mesh.weights(axis):
            lines = np.moveaxis(averages, -1 - axis, -1)
            split = np.moveaxis(lines.reshape(*lines.shape[:-1], -1, mesh.order), -2, 0)
            matrices = own.unweighting[cells.start // mesh.order : cells.stop // mesh.order]
            split = split[..., :1] + along_axis(matrices, split - split[..., :1], 0)
            averages = np.moveaxis(np.moveaxis(split, 0, -2).reshape(lines.shape), -1, -1 - axis)
    return averages


def _unmapped(mesh: Mesh, box: Slab, averages: np.ndarray) -> np.ndarray:
    found = np.array(averages, float)
    blocks = blocks_of(found, mesh.order)
    elements = box_points(blocks.shape[: mesh.dimension][::-1])
    elements += [cells.start // mesh.order for cells in box[::-1]]
    plain = converted(mesh, "unweighting", elements, blocks.reshape(-1, *blocks.shape[len(box) :]))
    blocks[...] = plain.reshape(blocks.shape)
    return found


def converted(mesh: Mesh, name: str, elements: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply some mapped elements' operator, named as in `AxisWeights`. It keeps a constant."""
    assert mesh.mapped
    corner: Any = ..., *[slice(1)] * mesh.dimension
    changes = np.moveaxis(values - values[corner], 0, -1)
    parts = [own.converted(name, changes[..., rows]) for rows, own in mesh.mapped.batches(elements)]
    parts = parts or [mesh.mapped.of(elements).converted(name, changes)]
    return values[corner] + np.moveaxis(np.concatenate(parts, axis=-1), -1, 0)


def refined(mesh: Mesh, elements: np.ndarray, averages: np.ndarray) -> np.ndarray:
    """Average some elements' polynomials over their fine cells."""
    matrix = subgrid(mesh.order).refinement @ element(mesh.order).reconstruction
    if mesh.mapped:
        points = converted(mesh, "reconstruction", elements, averages)
        return converted(mesh, "refinement", elements, points)
    if not mesh.system.is_curvilinear:
        return along_each_axis(matrix, averages, mesh.dimension)
    for axis, line in enumerate(elements.T):
        own = mesh.weights(axis)
        matrices = own.refinement[line] @ own.reconstruction[line] if own else matrix[None]
        averages = along_axis(matrices, averages, axis)
    return averages


def average_to(
    averaging: np.ndarray, values: np.ndarray, averages: np.ndarray, precision: str = "double"
) -> np.ndarray:
    """For each element, whether a matrix takes its values to these subcell averages."""
    dimension = values.ndim - 2
    with np.errstate(invalid="ignore"):
        misfit = abs(along_each_axis(averaging, values, dimension) - averages)
        size = along_each_axis(abs(averaging), abs(values), dimension)
        agree = misfit <= _ROUND_OFF[precision] * size + _VANISHING[precision]
    return (agree & np.isfinite(misfit)).all(axis=tuple(range(1, values.ndim)))


def admissible(equations: Equations, conserved: np.ndarray) -> np.ndarray:
    """(element, z, y, x) Whether a cell is finite, and positive where it must be."""
    primitive = per_cell(equations.to_primitive, conserved)
    positive = [name in equations.positive for name in equations.primitive_names()]
    return np.isfinite(primitive).all(axis=1) & (primitive[:, positive] > 0).all(axis=1)


def fine_density(mesh: Mesh, elements: np.ndarray) -> np.ndarray | None:
    """(element, z, y, x) Weigh the fine cells of a subcell, or give None if they are all alike."""
    if mesh.mapped:
        return mesh.mapped.tabulated(elements, lambda own: own.fine_densities)
    factors = []
    for axis, line in enumerate(elements.T):
        if own := mesh.weights(axis):
            others = [-1 - other for other in range(mesh.dimension) if other != axis]
            factors.append(np.expand_dims(own.fine_measures[line], others))
    return reduce(np.multiply, factors) if factors else None


def coarsened(fine: np.ndarray, order: int, density: np.ndarray | None = None) -> np.ndarray:
    """Subcell averages of fine cells. They keep a constant, and any symmetry, to the bit."""
    dimension, cells = fine.ndim - 2, np.ascontiguousarray(np.moveaxis(fine, 0, -1))
    if density is not None:
        density = np.moveaxis(np.broadcast_to(density, (len(fine), *fine.shape[2:])), 0, -1)
    averages = np.empty((len(cells), *[order] * dimension, len(fine)))
    for counts, subcells, nodes in _subcells_alike(order, dimension):
        rules = [(np.empty(0), np.full(count, 1 / count)) for count in counts[::-1]]
        own = None if density is None else density[nodes]
        averages[:, *subcells] = weighted_mean(cells[:, *nodes], rules, own)
    return np.ascontiguousarray(np.moveaxis(averages, -1, 0))


def fitted(
    equations: Equations, fine: np.ndarray, averages: np.ndarray, density: np.ndarray | None
) -> np.ndarray:
    """Move fine cells so that they have these subcell averages, or flatten them if need be."""
    order, counts = averages.shape[-1], subgrid(averages.shape[-1]).counts
    moved = fine + on_fine_cells(averages - coarsened(fine, order, density))
    good = admissible(equations, moved)[:, None]
    if good.all():
        return moved
    for axis in range(2, good.ndim):
        good = np.logical_and.reduceat(good, counts.cumsum() - counts, axis)
    return np.where(on_fine_cells(good), moved, on_fine_cells(averages))


def on_fine_cells(values: np.ndarray) -> np.ndarray:
    """Give each fine cell its subcell's value."""
    order, dimension = values.shape[-1], values.ndim - 2
    flat = values.reshape(*values.shape[:2], order**dimension)
    return flat.take(_owners(order, dimension), -1)


@cache
def _owners(order: int, dimension: int) -> np.ndarray:
    numbers = np.arange(order**dimension).reshape([order] * dimension)
    return numbers[np.ix_(*[subgrid(order).subcells] * dimension)]


@cache
def _subcells_alike(order: int, dimension: int) -> list[tuple[tuple[int, ...], Any, Any]]:
    """Group an element's subcells by their counts of fine cells along each axis.

    Each group has an index of its subcells, and one of their fine cells (*in subcell, *subcell).
    """
    sizes, groups = subgrid(order).counts, []
    firsts = sizes.cumsum() - sizes
    for counts in itertools.product(np.unique(sizes).tolist(), repeat=dimension):
        subcells = [np.flatnonzero(sizes == count) for count in counts]
        lines = np.ix_(*map(np.arange, counts), *(firsts[own] for own in subcells))
        nodes = tuple(lines[axis] + lines[dimension + axis] for axis in range(dimension))
        groups.append((counts, np.ix_(*subcells), nodes))
    return groups
