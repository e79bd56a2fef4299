"""Tabulate a patch's cells, so that one compiled substep serves every order.

A patch is a cube of cells with x running fastest: an element's own, and two layers of ghosts.

At a solid's corner, one diagonal ghost mirrors different fluid along each axis. So with solids each
has a copy after the cube, and the two ghosts beside it each read their own. Every ghost's slopes
are then those that its own element finds, and both sides of a face agree on its flux.
"""

from dataclasses import dataclass

import numpy as np

from adersd.jit.language import Table, static_strides
from adersd.limiter.storage.topology import nearby_offsets, routes
from adersd.mesh.boxes import LOWER, UPPER, box_points, box_strides
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh

CELL, SOURCE = 0, 1  # in the patch, and in the element that it comes from
GHOST, INNER, NEARBY, LINE = range(4)  # two cells across a face; the inner one's element and line


@dataclass(frozen=True, kw_only=True)
class Stencil:
    size: int  # fine cells along an axis of an element
    own_cells: int
    face_cells: int  # on one face of the element
    strides: Table  # [axis]
    beside: Table = static_strides(2)  # [cell, axis, side] the cell that its slope reads there
    gathered: Table = static_strides()  # [k, CELL, SOURCE or NEARBY] the element's own come first
    first_of: Table  # [nearby element] its first row in `gathered`
    across: Table  # [2 * axis + side] the nearby element across that face
    sloped: Table  # the cells that need edge states: the element's, and those across its faces
    sloped_cells: int
    above_faces: Table  # [axis, k] the cell above each face
    borders: Table = static_strides()  # [face, k, ...] the element's own `face_cells` come first
    border_cells: int
    indices: Table = static_strides()  # [cell, axis]


def make_stencil(mesh: Mesh) -> Stencil:
    dimension, size = mesh.dimension, subgrid(mesh.order).size
    indices, strides = box_points((size + 4,) * dimension), box_strides((size + 4,) * dimension)
    offsets, within = np.divmod(indices - 2, size)
    depths = np.maximum(np.maximum(2 - indices, indices - size - 1), 0)
    nearby = (offsets[:, None] == nearby_offsets(dimension)).all(axis=2).argmax(axis=1)

    beside = np.arange(len(indices))[:, None, None] + strides[:, None] * [-1, 1]
    if mesh.solid is not None:
        copied, their_nearby = _copy_diagonals(mesh, depths, nearby, beside)
        indices, within, depths = (np.vstack([t, t[copied]]) for t in (indices, within, depths))
        nearby = np.append(nearby, their_nearby)

    read = np.flatnonzero(depths.sum(axis=1) <= 2)
    read = read[np.argsort(nearby[read], kind="stable")]
    sloped = np.flatnonzero(depths.sum(axis=1) <= 1)
    borders, above_faces = [], []
    for axis in range(dimension):
        transverse = np.delete(depths, axis, axis=1).sum(axis=1)
        is_above = (transverse == 0) & (indices[:, axis] >= 2) & (indices[:, axis] <= size + 2)
        above_faces.append(np.flatnonzero(is_above))
        subcells = subgrid(mesh.order).subcells[np.delete(within, axis, axis=1)]
        lines = subcells @ mesh.order ** np.arange(dimension - 1)
        for side in LOWER, UPPER:
            inner = np.flatnonzero((indices[:, axis] == 2 + side * (size - 1)) & (transverse <= 1))
            inner = inner[np.argsort(transverse[inner], kind="stable")]
            ghost = beside[inner, axis, side]
            borders.append(np.stack([ghost, inner, nearby[inner], lines[inner]], axis=1))
    return Stencil(
        size=size,
        own_cells=size**dimension,
        face_cells=size ** (dimension - 1),
        strides=strides,
        beside=beside,
        gathered=np.stack(
            [read, within[read] @ box_strides((size,) * dimension), nearby[read]], axis=1
        ),
        first_of=nearby[read].searchsorted(np.arange(nearby.max() + 2)),
        across=np.array([nearby[border[0, GHOST]] for border in borders]),
        sloped=sloped,
        sloped_cells=len(sloped),
        above_faces=np.array(above_faces),
        borders=np.array(borders),
        border_cells=len(borders[0]),
        indices=np.ascontiguousarray(indices),
    )


def _copy_diagonals(
    mesh: Mesh, depths: np.ndarray, nearby: np.ndarray, beside: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cells to copy, and the copies' nearby elements. `beside` is made to lead to them."""
    ways, count = routes(mesh), len(nearby_offsets(mesh.dimension))
    copied = np.flatnonzero((depths.sum(axis=1) == 2) & (depths.max(axis=1) == 1))
    others = count + (ways[nearby[copied], None, ::-1] == ways[count:]).all(axis=2).nonzero()[1]
    axis, side = np.divmod(ways[others, 1], 2)  # the last leg of the copy's way
    beside[beside[copied, axis, 1 - side], axis, side] = len(depths) + np.arange(len(copied))
    return copied, others
