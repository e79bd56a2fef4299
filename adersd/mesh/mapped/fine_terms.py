"""Compute the faces and the volumes of mapped elements' fine cells.

A face's vector is the mean over it of the sweep's polynomial J grad xi. So the faces close round
each cell, and add up to those of the subcells. Areas and volumes are per unit of the reference
coordinates, and in a body of revolution they are weighted by the radius.
"""

import numpy as np

from adersd.mesh.fine import subgrid
from adersd.mesh.mapped.elements import MappedElements, along, applied, from_corners, length
from adersd.mesh.mapped.terms import by_point


def fine_terms(own: MappedElements, with_positions: bool) -> np.ndarray:
    """(corner, k, element) Describe the cell above each corner of the fine cells.

    For each axis come the unit normal and the area of its lower face; then its inverse volume, and
    any position. There is one more corner than cells along each axis, for the upper faces.
    """
    cells, terms = subgrid(own.order), []
    for axis in own.axes:
        vectors = _face_vectors(own, axis)
        weighted = _weighted_vectors(own, axis, vectors) if own.is_revolved else vectors
        areas = length(weighted)
        pointing = np.where(areas > 0, weighted, vectors)  # a face on the axis has no area
        terms += [*(pointing / length(pointing)), areas]
    terms.append(1 / own.fine_densities)
    if with_positions:
        terms += [*own.positions([0.5 * (cells.faces[:-1] + cells.faces[1:])] * len(own.axes))]
    padded = np.zeros((len(terms), *[cells.size + 1] * len(own.axes), terms[0].shape[-1]))
    for row, term in zip(padded, terms, strict=True):
        row[tuple(map(slice, term.shape))] = term
    return by_point(padded)


def _face_vectors(own: MappedElements, axis: int) -> np.ndarray:
    return _on_fine_faces(own, axis, own.face_vectors(axis))


def _on_fine_faces(own: MappedElements, axis: int, at_flux_points: np.ndarray) -> np.ndarray:
    cells = subgrid(own.order)
    to_faces = from_corners(own.order, cells.faces)
    return applied([to_faces if k == axis else cells.refinement for k in own.axes], at_flux_points)


def _weighted_vectors(own: MappedElements, axis: int, vectors: np.ndarray) -> np.ndarray:
    """On the element's own faces they are the sweep's, so that a correction keeps a uniform flow.

    Inside, the axial parts are differences of a potential, r^2 / 2, and so close round each cell.
    """
    cells = subgrid(own.order)
    radii = own.radii([cells.faces for _ in own.axes])
    if len(own.axes) == 1:
        return radii * vectors
    other, ends = 1 - axis, [0, -1]
    middles = np.eye(cells.size, cells.size + 1) + np.eye(cells.size, cells.size + 1, 1)
    radial = 0.5 * along(middles, radii, other) * vectors[0]
    steps = np.diff(_potential(own, radii), axis=-2 - other)
    axial = _axial_sign(own, axis) * along(np.diag(1 / cells.widths), steps, other)
    found = np.array([radial, axial])
    np.moveaxis(found, -2 - axis, 0)[ends] = np.moveaxis(_swept(own, axis), -2 - axis, 0)[ends]
    return found


def _swept(own: MappedElements, axis: int) -> np.ndarray:
    return _on_fine_faces(own, axis, own.radii(own.flux_points(axis)) * own.face_vectors(axis))


def _axial_sign(own: MappedElements, axis: int) -> float:
    return own.handedness * (2 * axis - 1)


def _potential(own: MappedElements, radii: np.ndarray) -> np.ndarray:
    """Give it at the fine corners, less its first value. Along the edges it follows the sweep."""
    cells, first = subgrid(own.order), radii[0, 0]
    potential, sums = 0.5 * (radii - first) * (radii + first), np.tri(cells.size) * cells.widths
    for axis in own.axes:
        gains = _axial_sign(own, axis) * along(sums, _swept(own, axis)[1], 1 - axis)
        lines, gains = (np.moveaxis(values, -2 - axis, 0) for values in (potential, gains))
        for end in 0, -1:
            lines[end, 1:-1] = lines[end, 0] + gains[end, :-1]
    return potential
