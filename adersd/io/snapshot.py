"""Snapshots and checkpoints: one state on the grid of subcells, in one HDF5 file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from adersd._version import __version__
from adersd.io import hdf5
from adersd.io.format import FORMAT_VERSION
from adersd.physics.equations import AXES, Equations
from adersd.sd.mesh import Mesh
from adersd.sd.quadrature import pointwise, slabs


def write_snapshot(
    path: Path,
    mesh: Mesh,
    equations: Equations,
    averages: np.ndarray,
    troubled: np.ndarray,
    time: float,
    step: int,
    case_text: str,
    *,
    name: str = "run",
    system: str | None = None,
    exact: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Write the primitive fields of `averages`, shaped (conserved components, *mesh.shape).

    `system` is the case's `physics.equations`. `exact` is a 1D curve: "x" and some fields.
    """
    with _state_file(Path(path), mesh, equations, troubled) as file:
        file.attrs.update(kind="snapshot", name=name, time=float(time), step=step, case=case_text)
        file.attrs["equations"] = system or type(equations).__name__.lower()
        fields = [_field(file, field, mesh, "f8") for field in equations.primitive_names()]
        for slab in slabs(mesh):
            primitive = pointwise(equations.to_primitive, averages[:, *slab])
            for field, values in zip(fields, primitive, strict=True):
                field[slab] = values
        for field, values in (exact or {}).items():
            file[f"exact/{field}"] = values


def write_checkpoint(
    path: Path,
    mesh: Mesh,
    equations: Equations,
    averages: np.ndarray,
    troubled: np.ndarray,
    time: float,
    step: int,
    case_text: str,
    *,
    name: str = "run",
    system: str | None = None,
    rhs_evaluations: int = 0,
) -> None:
    """Write `averages` to the bit, with checksums."""
    with _state_file(Path(path), mesh, equations, troubled) as file:
        file.attrs.update(kind="checkpoint", name=name, time=float(time), step=step, case=case_text)
        file.attrs["equations"] = system or type(equations).__name__.lower()
        file.attrs["conserved_names"] = " ".join(equations.conserved_names())
        file.attrs["rhs_evaluations"] = rhs_evaluations
        chunks = tuple(cells.stop for cells in next(slabs(mesh)))
        for component, values in zip(equations.conserved_names(), averages, strict=True):
            field = _field(file, f"conserved/{component}", mesh, "f8", chunks)
            for slab in slabs(mesh):
                field[slab] = values[slab]


@contextmanager
def _state_file(
    path: Path, mesh: Mesh, equations: Equations, troubled: np.ndarray
) -> Iterator[h5py.File]:
    with hdf5.create(path) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            adersd_version=__version__,
            order=mesh.order,
            fields=" ".join(equations.primitive_names()),
        )
        if isinstance(gamma := getattr(equations, "gamma", None), float):
            file.attrs["gamma"] = gamma
        for axis, label in enumerate(AXES[: mesh.dimension]):
            for scale, values in (label, mesh.centres(axis)), (f"{label}_face", mesh.faces(axis)):
                file.create_dataset(scale, data=values).make_scale(scale)
        flags = _field(file, "troubled", mesh, "i1")
        for slab in slabs(mesh):
            flags[slab] = troubled[slab]
        yield file


def _field(
    file: h5py.File, name: str, mesh: Mesh, dtype: str, chunks: tuple[int, ...] | None = None
) -> h5py.Dataset:
    field = file.create_dataset(name, mesh.shape, dtype, chunks=chunks, fletcher32=bool(chunks))
    for dimension, label in zip(field.dims, reversed(AXES[: mesh.dimension]), strict=True):
        dimension.attach_scale(file[label])
    return field
