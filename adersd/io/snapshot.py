"""Write one state on the grid of subcells to an HDF5 file, as a snapshot or a checkpoint."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import h5py
import numpy as np

from adersd._version import __version__
from adersd.io import hdf5, seal
from adersd.io.atomic import replacing, sync_directory
from adersd.io.corners import write_corners
from adersd.io.finecells import FineSource, write_fine
from adersd.io.statefile import BOX_FORMAT_VERSION, FORMAT_VERSION
from adersd.io.systems import attributes_of, needed_fields
from adersd.mesh.boxes import Slab
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import pointwise, slabs, tiles
from adersd.physics.carrier import carried_names, own_count, uncarried
from adersd.physics.equations import Equations
from adersd.physics.extension import bare


class Sliceable(Protocol):
    """An array on the subcells. It is read one slab at a time, so it may be held elsewhere."""

    def __getitem__(self, index: Any, /) -> np.ndarray: ...


class Progress(NamedTuple):
    """What a checkpoint holds beside the state, so that a resumed run's records carry on."""

    rhs_evaluations: int = 0
    capped_steps: int = 0
    solver_seconds: float = 0.0
    snapshots: int = 0  # how many have been written
    snapshot_step: int = -1  # of the last of them
    repaired_cells: float = 0.0
    repaired_amount: float = 0.0
    calm: float = 0.0  # as in `Solver`
    pending_outflow: Sequence[float] = ()  # as in `FluxMeans`
    floored: Sequence[float] = ()  # the history's columns of that name


_OPTIONAL = Progress._fields[5:]  # older files lack them


def read_progress(path: Path) -> Progress:
    stored = hdf5.read_attributes(path)
    wanted = [name for name in Progress._fields if name in stored or name not in _OPTIONAL]
    return Progress(**{name: stored[name].tolist() for name in wanted})


class SnapshotFields:
    """A snapshot keeps the system's own fields, and the carried ones that derived fields need."""

    def __init__(self, equations: Equations) -> None:
        self._equations, names = equations, equations.primitive_names()
        self.own, self.carried = names[: own_count(equations)], tuple(needed_fields(equations))
        self.names = self.own + self.carried
        self._kept = [names.index(name) for name in self.names]

    def convert(self, states: np.ndarray) -> np.ndarray:
        primitive = self._equations.to_primitive(states)
        return primitive[self._kept] if len(self._kept) < len(primitive) else primitive

    def in_slab(self, mesh: Mesh, averages: Sliceable, slab: Slab) -> np.ndarray:
        return mesh.blanked(slab, pointwise(self.convert, averages[:, *slab]))


def solid_mask_name(equations: Equations) -> str:
    is_taken = "solid" in (*equations.primitive_names(), *equations.conserved_names())
    return "solid-mask" if is_taken else "solid"


def write_snapshot(
    path: Path,
    mesh: Mesh,
    equations: Equations,
    averages: Sliceable,
    troubled: Sliceable,
    time: float,
    step: int,
    case_text: str,
    *,
    name: str = "run",
    system: str | None = None,
    exact: Mapping[str, np.ndarray] | None = None,
    fine: FineSource | None = None,
    bounds: np.ndarray | None = None,
) -> None:
    """Write the primitive fields of `averages`, shaped (conserved components, *mesh.shape).

    `system` is the case's `physics.equations`. `exact` is a 1D curve: "x" and some fields.
    """
    header = _Header("snapshot", name, system, float(time), int(step), case_text)
    with replacing(Path(path)) as partial, hdf5.create(partial) as file:
        _describe(file, header, mesh, equations, troubled, bounds)
        kept = SnapshotFields(equations)
        fields = [_field(file, name, mesh, "f8") for name in kept.names]
        file.attrs.update({"carried": " ".join(kept.carried)} if kept.carried else {})
        bits = 0
        for slab in slabs(mesh):
            primitive = kept.in_slab(mesh, averages, slab)
            for field, values in zip(fields, primitive, strict=True):
                field[slab] = values
            bits += seal.bit_sum(primitive[: len(kept.own)])
        file.attrs["bit_sum"] = f"{bits % seal.BIT_SUMS:016x}"
        write_fine(file, mesh, fine, fields, kept.convert)
        for field, values in (exact or {}).items():
            file[f"exact/{mesh.space.axes[0] if field == 'x' else field}"] = values


def write_checkpoint(
    path: Path,
    mesh: Mesh,
    equations: Equations,
    averages: Sliceable,
    troubled: Sliceable,
    time: float,
    step: int,
    case_text: str,
    *,
    name: str = "run",
    system: str | None = None,
    progress: Progress | None = None,
    previous: Path | None = None,
    fine: FineSource | None = None,
    bounds: np.ndarray | None = None,
    points: Sliceable | None = None,
    sources: str = "",
) -> None:
    """Write the state to the bit, and seal the file. The one that it replaces is `previous`."""
    header = _Header("checkpoint", name, system, float(time), int(step), case_text)
    names = equations.conserved_names()
    with replacing(Path(path), previous) as partial:
        with hdf5.create(partial, seal.BLOCK_SIZE) as file:
            _describe(file, header, mesh, equations, troubled, bounds)
            file.attrs["conserved_names"] = " ".join(names[: own_count(equations)])
            if carried := carried_names(equations):
                file.attrs["carried"] = " ".join(carried)
            facts = (progress or Progress())._asdict()
            file.attrs.update({name: value for name, value in facts.items() if np.size(value)})
            file.attrs.update({"sources": sources} if sources else {})
            write_fine(file, mesh, fine, _write_tiles(file, "conserved", names, mesh, averages))
            if points is not None:
                _write_tiles(file, "points", names, mesh, points)
        seal.seal(partial)
    sync_directory(Path(path).parent)


class _Header(NamedTuple):
    kind: str
    name: str
    equations: str | None
    time: float
    step: int
    case: str


def _describe(
    file: h5py.File,
    header: _Header,
    mesh: Mesh,
    equations: Equations,
    troubled: Sliceable,
    bounds: np.ndarray | None,
) -> None:
    """Write what snapshots and checkpoints share."""
    header = header._replace(equations=header.equations or type(bare(equations)).__name__.lower())
    # First, so that it lies in the file's first bytes, where a run's directory looks for it.
    file.attrs["adersd_version"] = __version__
    version = BOX_FORMAT_VERSION if mesh.is_uniform_box else FORMAT_VERSION
    file.attrs.update(header._asdict(), format_version=version, order=mesh.order)
    if not mesh.is_uniform_box:
        file.attrs["coordinate_system"] = mesh.space.name  # xarray takes "coordinates" for itself
        if stretched := [name for axis, name in enumerate(mesh.axes) if mesh.is_stretched(axis)]:
            file.attrs["stretched"] = " ".join(stretched)
    file.attrs["fields"] = " ".join(uncarried(equations).primitive_names())
    file.attrs.update(attributes_of(equations))
    if bounds is not None:
        file.attrs["least"], file.attrs["greatest"] = bounds
    for axis, label in enumerate(mesh.axes):
        for scale, values in (label, mesh.centres(axis)), (f"{label}_face", mesh.faces(axis)):
            file.create_dataset(scale, data=values).make_scale(scale)
    write_corners(file, mesh)
    flags = _field(file, "troubled", mesh, "i1")
    for slab in slabs(mesh):
        flags[slab] = troubled[slab]
    if mesh.solid is not None:
        file.attrs["solid_mask"] = name = solid_mask_name(equations)
        flags = _field(file, name, mesh, "i1")
        for slab in slabs(mesh):
            flags[slab] = mesh.solid_subcells(slab)


def _write_tiles(
    file: h5py.File, group: str, names: tuple[str, ...], mesh: Mesh, state: Sliceable
) -> list[h5py.Dataset]:
    chunks = tuple(cells.stop for cells in next(tiles(mesh)))
    fields = [_field(file, f"{group}/{name}", mesh, "f8", chunks) for name in names]
    for tile in tiles(mesh):
        for field, values in zip(fields, mesh.blanked(tile, state[:, *tile]), strict=True):
            field[tile] = values
    return fields


def _field(
    file: h5py.File, name: str, mesh: Mesh, dtype: str, chunks: tuple[int, ...] | None = None
) -> h5py.Dataset:
    field = file.create_dataset(name, mesh.shape, dtype, chunks=chunks, fletcher32=bool(chunks))
    for dimension, label in zip(field.dims, reversed(mesh.axes), strict=True):
        dimension.attach_scale(file[label])
    return field
