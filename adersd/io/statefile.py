"""Read a snapshot or a checkpoint: its checked header, and boxes of its datasets."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np

from adersd.io import finecells
from adersd.io.corners import MAP, Opener, stored_map
from adersd.io.errors import OutputError
from adersd.io.systems import StoredSystem, system_of
from adersd.mesh.coordinates import COORDINATE_SYSTEMS, REFERENCE
from adersd.mesh.elementwise import (
    along_each_axis,
    average_to,
    blocks_of,
    fine_density,
    per_cell,
    places_in,
)
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.mesh import Mesh
from adersd.physics.equations import Equations

FORMAT_VERSION = 3  # of the HDF5 layout
BOX_FORMAT_VERSION = 2  # which a file on a uniform box keeps, so that older readers open it
Window = tuple[slice, ...]  # of the subcells, ordered (z, y, x)

_SINGLE = re.compile(r'^\[scheme\]\n(.+\n)*?precision = "single"$', re.MULTILINE)
_UNMARKED = re.compile(r'^\[limiter\]\n(.+\n)*?(enabled = false|recipe = "paper")$', re.MULTILINE)


class StateFile:
    """Holds no handle between reads, so a run of any length can be open while it is written."""

    solid_mask: str | None = None  # the name of that dataset

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        with _opened(path) as file:
            _check_format(path, file)
            header = file.attrs
            self.kind, self.name = str(header["kind"]), str(header["name"])
            self.time, self.step = float(header["time"]), int(header["step"])
            self.system, self.case = str(header["equations"]), str(header["case"])
            self.version = str(header["adersd_version"])
            self.solid_mask = str(header["solid_mask"]) if "solid_mask" in header else None
            self.mesh = mesh_of(file, self._reopened, self.solid_mask)
            self.holds_conserved = self.kind == "checkpoint"
            names = tuple(header["conserved_names" if self.holds_conserved else "fields"].split())
            group = "conserved/" if self.holds_conserved else ""
            self.carried = tuple(header.get("carried", "").split())  # see `Carrier`
            stored = names + self.carried
            self.datasets = {name: group + name for name in stored} | {"troubled": "troubled"}
            for dataset in *self.datasets.values(), *self.masks[1:]:
                if file[dataset].shape != self.mesh.shape:
                    raise ValueError(f"{dataset} does not have the shape of the mesh")
            self.holds_fine = finecells.holds_fine(file, self.mesh, len(stored))
            self.bit_sum = int(str(header["bit_sum"]), 16) if "bit_sum" in header else None
            self.holds_points = self.holds_conserved and "points" in file
            self.equations = system_of(header, self.mesh, names, self.carried)

    @cached_property
    def precision(self) -> str:
        """That of its run."""
        return "single" if _SINGLE.search(self.case) else "double"

    @cached_property
    def hides_jumps(self) -> bool:
        """Without a limiter the polynomials are the solution, once it has taken a step."""
        unmarked = _UNMARKED.search(self.case)
        return bool(unmarked and (unmarked[2] != "enabled = false" or not self.step))

    @property
    def masks(self) -> tuple[str, ...]:
        return ("troubled", self.solid_mask) if self.solid_mask else ("troubled",)

    def read(self, name: str, window: Window = ()) -> np.ndarray:
        with self._reopened() as file:
            return file[name if name in self.masks else self.datasets[name]][window]

    def read_state(self, window: Window, equations: Equations) -> np.ndarray:
        """The stored variables, conserved or primitive, in the order that `equations` has."""
        with self._reopened() as file:
            return np.array(
                [file[self.datasets[n]][window] for n in self.names_in(equations)], float
            )

    def read_points(self, window: Window, equations: Equations) -> np.ndarray:
        """A checkpoint's conserved variables at the solution points."""
        with self._reopened() as file:
            return np.array([file[f"points/{name}"][window] for name in self.names_in(equations)])

    def read_fine(self, window: Window, equations: Equations) -> FineCells:
        """The fine cells in a window of whole elements, in the variables of `read_state`.

        Those that no longer average to the stored fields have been edited away, and are left out.
        """
        mesh, names, stored = self.mesh, self.names_in(equations), list(self.datasets)
        cells = subgrid(mesh.order)
        values = np.empty((0, len(names), *[cells.size] * mesh.dimension))
        none = FineCells(np.empty((0, mesh.dimension), int), values)
        if not self.holds_fine:
            return none
        with self._reopened() as file:
            fine, checksums = finecells.read_fine(file, mesh, window)
        if not len(fine.elements):
            return none
        values = fine.values[:, [stored.index(name) for name in names]]
        places = places_in(window, fine.elements, mesh.order)
        subcells = blocks_of(self.read_state(window, equations), mesh.order)[places]
        pair = [values, subcells]
        if not self.holds_conserved:
            pair = [per_cell(equations.to_conserved, part) for part in pair]
        sound = _coarsen_to(mesh, fine.elements, pair[0], pair[1], self.precision)
        if isinstance(equations, StoredSystem) and not self.holds_conserved:
            sound |= finecells.checksums(subcells, values) == checksums
        return FineCells(fine.elements[sound], values[sound])

    def read_bounds(self, equations: Equations) -> np.ndarray | None:
        """(2, primitive variable) The least and the greatest values that the data has had."""
        with self._reopened() as file:
            header, wanted = file.attrs, equations.primitive_names()
            names = header["fields"].split()
            if "least" not in header or not set(wanted) <= set(names):
                return None
            bounds = np.vstack([header["least"], header["greatest"]])
            if bounds.shape != (2, len(names)):
                return None
            return bounds[:, [names.index(name) for name in wanted]].astype(float)

    def read_exact(self) -> dict[str, np.ndarray]:
        with self._reopened() as file:
            return {name: curve[()] for name, curve in file.get("exact", {}).items()}

    def names_in(self, equations: Equations) -> tuple[str, ...]:
        return equations.conserved_names() if self.holds_conserved else equations.primitive_names()

    @contextmanager
    def _reopened(self) -> Iterator[h5py.File]:
        with _opened(self.path) as file:
            if (file.attrs["time"], file.attrs["step"]) != (self.time, self.step):
                raise OutputError(f"{self.path} has been replaced by another state; load it again")
            yield file


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """Open for reading, and put HDF5's complaints, then or later, into plain words."""
    if not path.exists():
        raise FileNotFoundError(f"{path}: no such file or directory")
    if not os.access(path, os.R_OK):
        raise PermissionError(f"{path}: permission denied")
    try:
        with _hdf5(path) as file:
            yield file
    except OutputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, AttributeError) as error:
        detail = " ".join(str(error).split())
        if "truncated" in detail or not path.stat().st_size:
            raise OutputError(f"{path} is truncated: it was not written or copied whole") from None
        if not h5py.is_hdf5(path):
            raise OutputError(f"{path} is not an adersd file: it is not HDF5") from None
        raise OutputError(f"{path} is damaged: {detail}") from None


def _hdf5(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        # This process has the file open already (through xarray, say), and HDF5 wants a match.
        return h5py.File(path, "r")


def _check_format(path: Path, file: h5py.File) -> None:
    if not {"format_version", "adersd_version"} <= file.attrs.keys():
        raise OutputError(f"{path} is not an adersd file: it is HDF5 from another program")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise OutputError(
            f"{path} has the newer format version {version}, and this adersd reads up to "
            f"{FORMAT_VERSION}; upgrade to adersd {file.attrs['adersd_version']} or later"
        )


def mesh_of(file: h5py.File, reopened: Opener, solid_mask: str | None = None) -> Mesh:
    """Read its mesh. A map is read only when it is needed, from the file that `reopened` gives."""
    order, name = int(file.attrs["order"]), file.attrs.get("coordinate_system", "cartesian")
    if name not in COORDINATE_SYSTEMS:
        raise ValueError(f"its coordinates are {name!r}")
    system = REFERENCE if MAP in file.attrs else COORDINATE_SYSTEMS[name]
    stretched = file.attrs.get("stretched", "").split()
    faces = [file[f"{axis}_face"] for axis in system.axes[: file["troubled"].ndim]]
    if order < 1:
        raise ValueError(f"its order is {order}")
    corners = (slice(None, None, order),) * len(faces)
    solid = file[solid_mask][corners] != 0 if solid_mask else None
    box = Mesh.from_faces(faces, order, solid, system, stretched)
    if system is not REFERENCE:
        return box
    return replace(box, map=stored_map(file, box, COORDINATE_SYSTEMS[name], reopened))


def _coarsen_to(
    mesh: Mesh, elements: np.ndarray, fine: np.ndarray, averages: np.ndarray, precision: str
) -> np.ndarray:
    """Tell for each element whether its fine cells have these subcell averages."""
    cells = subgrid(mesh.order)
    if mesh.mapped:
        density = np.asarray(fine_density(mesh, elements))[:, None]
        fine = fine * density
        averages = averages * along_each_axis(cells.coarsening, density, mesh.dimension)
    for axis in range(mesh.dimension):
        if own := mesh.weights(axis):
            factors = (own.shares(own.power) * cells.counts[cells.subcells])[elements[:, axis]]
            others = [k for k in range(1, fine.ndim) if k != fine.ndim - 1 - axis]
            fine = fine * np.expand_dims(factors, others)
    return average_to(cells.coarsening, fine, averages, precision)
