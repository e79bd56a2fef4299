"""Write the XDMF index through which ParaView and VisIt open a run as a time series."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from html import escape
from pathlib import Path

import h5py
import numpy as np

from adersd.io import hdf5
from adersd.io.atomic import naming_errors, replacing
from adersd.io.corners import corner_names, layers_of_corners
from adersd.io.directory import corners_of
from adersd.io.statefile import mesh_of
from adersd.mesh.mesh import Mesh

_HEAD = """\
<?xml version="1.0" encoding="UTF-8"?>
<Xdmf Version="2.0">
<Domain>
<Grid Name="{name}" GridType="Collection" CollectionType="Temporal">
"""
_TAIL = "</Grid>\n</Domain>\n</Xdmf>\n"
# XDMF has no 1D mesh, so a line is shown as a strip one cell high.
_STRIP = '<DataItem Dimensions="2" NumberType="Float" Precision="8" Format="XML">0 1</DataItem>'
_MOST_REWRITTEN = 200  # snapshots; rewriting a longer series each time would take quadratic time


def write_xdmf(path: Path, snapshot_paths: Iterable[Path]) -> None:
    """Replace the series with these snapshots."""
    path, mesh = Path(path), None
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(_HEAD.format(name=escape(path.stem)))
        for snapshot in map(Path, snapshot_paths):
            text, mesh = _entry(snapshot, path)
            file.write(text)
        file.write(_TAIL)
        if mesh is not None:
            _write_corners(corners_of(path), mesh)


def extend_xdmf(path: Path, snapshot_paths: Sequence[Path]) -> None:
    """`write_xdmf` for a series that lacks only the last snapshot, at a cost that does not grow."""
    if len(snapshot_paths) <= _MOST_REWRITTEN or not _append(path, snapshot_paths[-1]):
        write_xdmf(path, snapshot_paths)


def _append(path: Path, snapshot: Path) -> bool:
    """Add an entry in one write over the closing tags. Return False if the series is not whole."""
    tail = _TAIL.encode()
    if not path.is_file() or (end := path.stat().st_size - len(tail)) < 0:
        return False
    addition = _entry(snapshot, path)[0].encode() + tail
    with naming_errors(path), path.open("rb+", buffering=0) as file:
        file.seek(end)
        if file.read() != tail:
            return False
        file.seek(end)
        if file.write(addition) == len(addition):
            return True
        file.seek(end)  # the disk is full: close the series where it was
        file.write(tail)
        file.truncate()
        return False


def _write_corners(path: Path, mesh: Mesh) -> None:
    """Write the Cartesian positions of a curved mesh's corners, unless the file has them."""
    if not (names := _corner_names(mesh)):
        return
    faces = list(map(mesh.faces, range(mesh.dimension)))
    digest = hashlib.sha256(repr(mesh).encode() + np.concatenate(faces).tobytes()).hexdigest()
    with suppress(OSError):
        if hdf5.read_attributes(path).get("mesh") == digest:
            return
    with replacing(path) as partial, hdf5.create(partial) as file:
        file.attrs["mesh"], shape = digest, tuple(count + 1 for count in mesh.shape)
        datasets = {name: file.create_dataset(name, shape, "f8") for name in names}
        for rows in layers_of_corners(shape):
            position = np.ix_(faces[-1][rows], *faces[-2::-1])[::-1]
            found = dict(zip("xyz", mesh.system.to_cartesian(position), strict=True))
            for name, dataset in datasets.items():
                dataset[rows] = np.broadcast_arrays(found[name], *position)[0]


def _corner_names(mesh: Mesh) -> str:
    """Name the Cartesian axes that a mesh spans if one of its own is an angle, and else none."""
    if not any(map(mesh.system.is_angle, range(mesh.dimension))):
        return ""
    return "xyz" if mesh.dimension == 3 else "xz" if "theta" in mesh.axes else "xy"


def _entry(snapshot: Path, series: Path) -> tuple[str, Mesh]:
    status = snapshot.stat()
    return _grid(snapshot, series, (status.st_ino, status.st_mtime_ns))


@lru_cache(maxsize=2 * _MOST_REWRITTEN)
def _grid(snapshot: Path, series: Path, _version: tuple[int, int]) -> tuple[str, Mesh]:
    """One snapshot's entry. Its links are relative to the series, so that the run can be moved."""

    def link(path: Path, name: str, dtype: np.dtype, shape: Iterable[int]) -> str:
        # VTK trims letters outside ASCII from both ends of a link, so a "./" and a "/" guard them.
        place = "./" + escape(Path(os.path.relpath(path, series.parent)).as_posix())
        kind, end = "Float" if dtype.kind == "f" else "Char", "" if name[-1].isascii() else "/"
        return (
            f'<DataItem Dimensions="{_words(shape)}" NumberType="{kind}" '
            f'Precision="{dtype.itemsize}" Format="HDF">{place}:{escape(name)}{end}</DataItem>'
        )

    def item(dataset: h5py.Dataset, shape: tuple[int, ...]) -> str:
        return link(snapshot, dataset.name, dataset.dtype, shape)

    with hdf5.read(snapshot) as file:
        mesh, cells = mesh_of(file, lambda: hdf5.read(snapshot)), file["troubled"].shape
        if names := _corner_names(mesh):
            shape, path = [count + 1 for count in cells], corners_of(series)
            geometry = [link(path, f"/{name}", np.dtype(float), shape) for name in names]
            topology, layout = "SMesh", "_".join("XYZ"[: len(cells)])
        elif mesh.map and mesh.dimension > 1:
            mapped = (file[name] for name in corner_names(mesh.space, mesh.dimension))
            geometry = [item(axis, axis.shape) for axis in mapped]
            topology, layout = "SMesh", "_".join("XYZ"[: len(cells)])
        else:
            lines = corner_names(mesh.space, 1) if mesh.map else [f"{a}_face" for a in mesh.axes]
            faces = [file[name] for name in lines]
            geometry = [item(axis, axis.shape) for axis in faces]
            if len(cells) == 1:
                cells, geometry = (1, *cells), [*geometry, _STRIP]
            topology, layout = "RectMesh", "VXVYVZ"[: 2 * len(cells)]
        corners = _words(count + 1 for count in cells)
        lines = [
            f'<Time Value="{float(file.attrs["time"])!r}"/>',
            f'<Topology TopologyType="{len(cells)}D{topology}" Dimensions="{corners}"/>',
            f'<Geometry GeometryType="{layout}">',
            *(f"  {line}" for line in geometry),
            "</Geometry>",
        ]
        masks = "troubled", *file.attrs.get("solid_mask", "").split()
        for field in [*file.attrs["fields"].split(), *masks]:
            lines += [
                f'<Attribute Name="{escape(field)}" AttributeType="Scalar" Center="Cell">',
                f"  {item(file[field], cells)}",
                "</Attribute>",
            ]
    body = "".join(f"  {line}\n" for line in lines)
    return f'<Grid Name="{escape(snapshot.stem)}" GridType="Uniform">\n{body}</Grid>\n', mesh


def _words(numbers: Iterable[int]) -> str:
    return " ".join(map(str, numbers))
