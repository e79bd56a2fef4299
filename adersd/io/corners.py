"""Store a mapped mesh as the corners of its subcells, and rebuild its map from those alone."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import h5py
import numpy as np

from adersd.mesh.coordinates import CoordinateSystem
from adersd.mesh.mapped.grid import Map, MappedGrid
from adersd.mesh.mesh import Mesh

MAP = "map"  # the attribute that marks such a file. It is a digest of the corners
Opener = Callable[[], AbstractContextManager[h5py.File]]

_CORNERS_AT_ONCE = 1 << 16
_in_memory: WeakValueDictionary[str, np.ndarray] = WeakValueDictionary()  # a run's files share them


def corner_names(space: CoordinateSystem, dimension: int) -> list[str]:
    return [f"{axis}_corner" for axis in space.axes[:dimension]]


def write_corners(file: h5py.File, mesh: Mesh) -> None:
    """Write them, if the mesh is mapped. The scales of its faces must be there already."""
    if not (grid := mesh.mapped):
        return
    shape, digest = tuple(count + 1 for count in mesh.shape), hashlib.sha256()
    datasets = [
        file.create_dataset(name, shape, "f8") for name in corner_names(mesh.space, mesh.dimension)
    ]
    for dataset in datasets:
        for dimension, axis in zip(dataset.dims, reversed(mesh.axes), strict=True):
            dimension.attach_scale(file[f"{axis}_face"])
    for rows in layers_of_corners(shape):
        corners = grid.corners((slice(rows.start, rows.stop - 1), *map(_all, mesh.shape[1:])))
        digest.update(corners.tobytes())
        for dataset, values in zip(datasets, corners, strict=True):
            dataset[rows] = values
    file.attrs[MAP] = digest.hexdigest()[:32]
    if grid.map.periodic:
        file.attrs["periodic"] = " ".join(mesh.axes[axis] for axis in grid.map.periodic)


def layers_of_corners(shape: Sequence[int]) -> Iterator[slice]:
    """Cut the first axis of an array into pieces that take little memory."""
    rows = max(1, _CORNERS_AT_ONCE // math.prod(shape[1:]))
    return (slice(start, min(start + rows, shape[0])) for start in range(0, shape[0], rows))


def stored_map(file: h5py.File, box: Mesh, space: CoordinateSystem, reopened: Opener) -> Map:
    """Give the map of a file's box. The corners are read when it is first called."""
    names = corner_names(space, box.dimension)
    for name in names:
        if file[name].shape != tuple(count + 1 for count in box.shape):
            raise ValueError(f"{name} does not have the shape of the mesh's corners")
    periodic = tuple(map(box.axes.index, file.attrs.get("periodic", "").split()))
    read = partial(_read_corners, names, f"{file.attrs[MAP]}{box.shape}", reopened)
    return Map(_ThroughCorners(box, read), space, periodic)


def held_map(grid: MappedGrid, box: Mesh) -> Map:
    """Give the map that `stored_map` would, without a file."""
    corners = grid.corners(tuple(map(_all, box.shape)))
    read = partial(np.asarray, corners)  # which, unlike a closure, can be pickled
    return Map(_ThroughCorners(box, read), grid.map.space, grid.map.periodic)


def _read_corners(names: list[str], key: str, reopened: Opener) -> np.ndarray:
    if (corners := _in_memory.get(key)) is None:
        with reopened() as file:
            corners = np.array([file[name] for name in names], float)
        _in_memory[key] = corners
    return corners


class _ThroughCorners:
    """The piecewise polynomial through them. At a corner it gives the stored bits."""

    def __init__(self, box: Mesh, read: Callable[[], np.ndarray]) -> None:
        self._faces = tuple(map(box.faces, range(box.dimension)))
        self._order, self._read = box.order, read

    def __call__(self, position: Sequence[Any]) -> Any:
        pairs = list(zip(self._faces, position, strict=True))
        indices = [line[:-1].searchsorted(x) for line, x in pairs]
        if all((line[at] == x).all() for (line, x), at in zip(pairs, indices, strict=True)):
            return self._corners[:, *indices[::-1]]
        return self._grid.points_at(position)

    @cached_property
    def _grid(self) -> MappedGrid:
        return _Unoriented(Map(self), self._faces, self._order)

    @cached_property
    def _corners(self) -> np.ndarray:
        return self._read()


class _Unoriented(MappedGrid):
    """It only gives points, so it need not ask the map that it defines for its handedness."""

    handedness = 1.0


def _all(count: int) -> slice:
    return slice(0, count)
