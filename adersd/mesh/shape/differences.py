"""Differentiate the map itself. The checks of a case judge by that, however coarse its mesh is."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from adersd.mesh.mapped.elements import cofactors, length
from adersd.mesh.mesh import Mesh

_STEP = 1e-4  # of an element
_LOOKS = {1: 1025, 2: 257, 3: 41}  # along each axis, for the mesh's extremes
_ZOOMS = 12


def face_vectors(mesh: Mesh, position: Sequence[Any]) -> np.ndarray:
    """(axis, component, *points) Give J grad xi. It points up each axis, in either handedness."""
    assert mesh.mapped
    return mesh.mapped.handedness * cofactors(tangents(mesh, position))


def tangents(mesh: Mesh, position: Sequence[Any]) -> np.ndarray:
    """(axis, component, *points)"""
    assert mesh.map
    found = []
    for axis, line in enumerate(position):
        step = _STEP * mesh.widths_of(axis, mesh.locate(axis, line)[0])
        centre = np.clip(line, mesh.lower[axis] + 1.5 * step, mesh.upper[axis] - 1.5 * step)
        step = (centre + step) - centre  # as it is rounded
        below, here, above = (
            mesh.map([*position[:axis], centre + k * step, *position[axis + 1 :]])
            for k in (-1, 0, 1)
        )
        bend = (above - here) - (here - below)  # for the points near a side
        found.append((0.5 * (above - below) + (line - centre) / step * bend) / step)
    return np.array(found)


def normals(mesh: Mesh, axis: int, position: Sequence[Any]) -> np.ndarray:
    """(component, *points) Give the unit normals of the faces across an axis, on any mesh."""
    if not mesh.map:
        unit = np.eye(mesh.dimension)[axis]
        return np.multiply.outer(unit, np.ones(np.broadcast(*position).shape))
    vectors = face_vectors(mesh, position)[axis]
    return vectors / np.maximum(length(vectors), np.finfo(float).tiny)


def bounds(mesh: Mesh) -> np.ndarray:
    """(2, component) Find the least and the greatest of each physical coordinate."""
    if not mesh.map:
        return np.array([mesh.lower, mesh.upper])
    count, axes = _LOOKS[mesh.dimension], range(mesh.dimension)
    lines = np.linspace(mesh.lower, mesh.upper, count).T
    coarse, found = mesh.map(np.ix_(*lines)), np.empty((2, mesh.dimension))
    for (row, sign), k in product(enumerate((-1, 1)), axes):
        values, own, reach = sign * coarse[k], lines, mesh.lengths() / (count - 1)
        for zoom in range(_ZOOMS):
            best = own[axes, np.unravel_index(values.argmax(), values.shape)]
            near = best + np.multiply.outer(np.linspace(-1, 1, 9), reach / 4**zoom)
            own = near.clip(mesh.lower, mesh.upper).T
            values = sign * mesh.map(np.ix_(*own))[k]
        found[row, k] = sign * values.max()
    return found


def enclosing(mesh: Mesh, lower: Sequence[Any], upper: Sequence[Any]) -> np.ndarray:
    """(2, component, *boxes) Bound the images of small boxes, by their corners and middles."""
    assert mesh.map
    low, high = np.array(np.inf), np.array(-np.inf)
    lines = [(a, 0.5 * (a + b), b) for a, b in zip(lower, upper, strict=True)]
    for points in map(mesh.map, product(*lines)):
        low, high = np.minimum(low, points), np.maximum(high, points)
    return np.array([low, high])
