"""Write and read the group of a snapshot or checkpoint that holds the fine cells."""

import math
import zlib
from collections.abc import Callable
from typing import Any, Protocol

import h5py
import numpy as np

from adersd.mesh.boxes import Slab, elements_in, extent
from adersd.mesh.elementwise import blocks_of, by_slab, per_cell, places_in
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.mesh import Mesh

GROUP = "fine-cells"  # which no variable can be called

_CHUNK_VALUES = 1 << 13  # small, so that a picture's cut reads little beside it
_WIDEST_GAP = 16  # of unwanted elements, that are read to save a call


class FineSource(Protocol):
    """Like `FineCells`, but `values` is only sliced by element, so it may be held elsewhere."""

    @property
    def elements(self) -> np.ndarray: ...
    @property
    def values(self) -> Any: ...


def write_fine(
    file: h5py.File,
    mesh: Mesh,
    fine: FineSource | None,
    fields: list[h5py.Dataset],
    to_primitive: Callable[[np.ndarray], np.ndarray] | None = None,
) -> None:
    """Write the fine cells after `fields`: conserved variables, unless `to_primitive` is given."""
    if fine is None or not (count := len(fine.elements)):
        return
    group, counts = file.create_group(GROUP), mesh.elements[::-1]
    each = len(fields), *[subgrid(mesh.order).size] * mesh.dimension
    chunks = (min(count, max(1, _CHUNK_VALUES // math.prod(each))), *each)
    guard = {} if to_primitive else {"chunks": chunks, "fletcher32": True}
    values = group.create_dataset("values", (count, *each), "f8", **guard)
    index = group.create_dataset("index", counts, "i8")
    checksum = group.create_dataset("checksum", (count,), "u4") if to_primitive else None
    for slab, chosen in by_slab(mesh, fine.elements, 2**mesh.dimension):
        rows = np.full(extent(elements_in(slab, mesh.order)), -1)
        rows[places_in(slab, fine.elements[chosen], mesh.order)] = chosen
        index[elements_in(slab, mesh.order)] = rows
        if not len(chosen):
            continue
        first, end = chosen[0], chosen[-1] + 1
        cells = fine.values[first:end]
        if to_primitive and checksum is not None:
            cells = per_cell(to_primitive, cells)
            stored = blocks_of(np.array([field[slab] for field in fields]), mesh.order)
            checksum[first:end] = checksums(stored[rows >= 0], cells)
        values[first:end] = cells


def read_fine(file: h5py.File, mesh: Mesh, window: Slab) -> tuple[FineCells, np.ndarray]:
    """Read the fine cells in a window of whole elements, as stored, and any checksums."""
    group, box = file[GROUP], elements_in(window, mesh.order)
    index = group["index"][box]
    rows = index[index >= 0]
    elements = (np.argwhere(index >= 0) + [part.start for part in box])[:, ::-1]
    sums = _read_rows(group["checksum"], rows) if "checksum" in group else np.zeros(len(rows))
    return FineCells(elements, _read_rows(group["values"], rows).astype(float, copy=False)), sums


def holds_fine(file: h5py.File, mesh: Mesh, variables: int) -> bool:
    """Tell whether the file has fine cells that still fit its mesh and its variables."""
    each = variables, *[subgrid(mesh.order).size] * mesh.dimension
    return GROUP in file and (
        (file[GROUP]["index"].shape, file[GROUP]["values"].shape[1:]) == (mesh.elements[::-1], each)
    )


def checksums(subcells: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each element's CRC-32, by which a reader that lacks the equations notices an edit."""
    rows = np.hstack([part.reshape(len(part), -1) for part in (subcells, cells)])
    return np.array([zlib.crc32(row) for row in np.ascontiguousarray(rows, "<f8")], "u4")


def _read_rows(dataset: h5py.Dataset, rows: np.ndarray) -> np.ndarray:
    if not len(rows):
        return np.empty((0, *dataset.shape[1:]), dataset.dtype)
    if rows[-1] >= len(dataset) or (np.diff(rows) <= 0).any():
        raise ValueError(f"{GROUP}/index does not count the rows of {GROUP}/values in order")
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > _WIDEST_GAP) + 1)
    return np.concatenate([dataset[run[0] : run[-1] + 1][run - run[0]] for run in runs])
