"""Write the XDMF index through which ParaView and VisIt open a run as a time series."""

import os
from collections.abc import Iterable, Sequence
from functools import lru_cache
from html import escape
from pathlib import Path

import h5py

from adersd.io import hdf5
from adersd.io.atomic import naming_errors, replacing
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
_MOST_REWRITTEN = 200  # snapshots; rewriting a longer series each time would take quadratic time


def write_xdmf(path: Path, snapshot_paths: Iterable[Path]) -> None:
    """Replace the series with these snapshots."""
    path = Path(path)
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(_HEAD.format(name=escape(path.stem)))
        for snapshot in map(Path, snapshot_paths):
            file.write(_entry(snapshot, path.parent))
        file.write(_TAIL)


def extend_xdmf(path: Path, snapshot_paths: Sequence[Path]) -> None:
    """`write_xdmf` for a series that lacks only the last snapshot, at a cost that does not grow."""
    if len(snapshot_paths) <= _MOST_REWRITTEN or not _append(path, snapshot_paths[-1]):
        write_xdmf(path, snapshot_paths)


def _append(path: Path, snapshot: Path) -> bool:
    """Add an entry in one write over the closing tags. Return False if the series is not whole."""
    tail = _TAIL.encode()
    if not path.is_file() or (end := path.stat().st_size - len(tail)) < 0:
        return False
    addition = _entry(snapshot, path.parent).encode() + tail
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


def _entry(snapshot: Path, folder: Path) -> str:
    status = snapshot.stat()
    return _grid(snapshot, folder, (status.st_ino, status.st_mtime_ns))


@lru_cache(maxsize=2 * _MOST_REWRITTEN)
def _grid(snapshot: Path, folder: Path, _version: tuple[int, int]) -> str:
    """One snapshot's entry. Its link is relative to `folder`, so that the run can be moved."""
    # VTK trims letters outside ASCII from both ends of a link, so a "./" and a "/" protect them.
    link = "./" + escape(Path(os.path.relpath(snapshot, folder)).as_posix())

    def item(dataset: h5py.Dataset, shape: tuple[int, ...]) -> str:
        kind = "Float" if dataset.dtype.kind == "f" else "Char"
        end = "" if dataset.name[-1].isascii() else "/"
        return (
            f'<DataItem Dimensions="{_words(shape)}" NumberType="{kind}" '
            f'Precision="{dataset.dtype.itemsize}" Format="HDF">'
            f"{link}:{escape(dataset.name)}{end}</DataItem>"
        )

    with hdf5.read(snapshot) as file:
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
        masks = "troubled", *file.attrs.get("solid_mask", "").split()
        for field in [*file.attrs["fields"].split(), *masks]:
            lines += [
                f'<Attribute Name="{escape(field)}" AttributeType="Scalar" Center="Cell">',
                f"  {item(file[field], cells)}",
                "</Attribute>",
            ]
    body = "".join(f"  {line}\n" for line in lines)
    return f'<Grid Name="{escape(snapshot.stem)}" GridType="Uniform">\n{body}</Grid>\n'


def _words(numbers: Iterable[int]) -> str:
    return " ".join(map(str, numbers))
