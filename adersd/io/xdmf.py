"""The XDMF index through which ParaView and VisIt open a run's snapshots as a time series."""

import os
from collections.abc import Iterable
from functools import cache
from html import escape
from pathlib import Path

import h5py

from adersd.io.atomic import replacing
from adersd.physics.equations import AXES

_HEAD = """\
<?xml version="1.0" encoding="UTF-8"?>
<Xdmf Version="2.0">
<Domain>
<Grid Name="{name}" GridType="Collection" CollectionType="Temporal">
"""
_TAIL = "</Grid>\n</Domain>\n</Xdmf>\n"
# XDMF has no 1D mesh, so a line is shown as a strip one cell high.
_STRIP = '<DataItem Dimensions="2" NumberType="Float" Precision="8" Format="XML">0 1</DataItem>'


def write_xdmf(path: Path, snapshot_paths: Iterable[Path]) -> None:
    """Replace the series with these snapshots. One that is unchanged is read only once."""
    path = Path(path)
    with replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write(_HEAD.format(name=escape(path.stem)))
        for snapshot in map(Path, snapshot_paths):
            status = snapshot.stat()
            file.write(_grid(snapshot, path.parent, (status.st_ino, status.st_mtime_ns)))
        file.write(_TAIL)


@cache
def _grid(snapshot: Path, folder: Path, _version: tuple[int, int]) -> str:
    """One snapshot's entry. Its link is relative to `folder`, so that the run can be moved."""
    link = escape(Path(os.path.relpath(snapshot, folder)).as_posix())

    def item(dataset: h5py.Dataset, shape: tuple[int, ...]) -> str:
        kind = "Float" if dataset.dtype.kind == "f" else "Char"
        return (
            f'<DataItem Dimensions="{_words(shape)}" NumberType="{kind}" '
            f'Precision="{dataset.dtype.itemsize}" Format="HDF">'
            f"{link}:{escape(dataset.name)}</DataItem>"
        )

    with h5py.File(snapshot, "r", locking=False) as file:
        cells = file["troubled"].shape
        faces = [file[f"{axis}_face"] for axis in AXES[: len(cells)]]
        geometry = [item(axis, axis.shape) for axis in faces]
        if len(cells) == 1:
            cells, geometry = (1, *cells), [*geometry, _STRIP]
        corners = _words(count + 1 for count in cells)
        lines = [
            f'<Time Value="{float(file.attrs["time"])!r}"/>',
            f'<Topology TopologyType="{len(cells)}DRectMesh" Dimensions="{corners}"/>',
            f'<Geometry GeometryType="{"VXVYVZ"[: 2 * len(cells)]}">',
            *(f"  {line}" for line in geometry),
            "</Geometry>",
        ]
        for field in [*file.attrs["fields"].split(), "troubled"]:
            lines += [
                f'<Attribute Name="{escape(field)}" AttributeType="Scalar" Center="Cell">',
                f"  {item(file[field], cells)}",
                "</Attribute>",
            ]
    body = "".join(f"  {line}\n" for line in lines)
    return f'<Grid Name="{escape(snapshot.stem)}" GridType="Uniform">\n{body}</Grid>\n'


def _words(numbers: Iterable[int]) -> str:
    return " ".join(map(str, numbers))
