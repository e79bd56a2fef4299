"""This module opens arrays in HDF5, netCDF, .npy and .npz files. Nothing is unpickled."""

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, NamedTuple, Protocol

import numpy as np

from adersd.case.errors import Mistake

MAX_COMPRESSED_BYTES = 2_000_000_000  # of an array in a compressed .npz, which is read whole

_NPY, _ZIP, _HDF5, _CLASSIC = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF", (b"CDF\x01", b"CDF\x02")
_SUFFIXES = (".h5", ".hdf5", ".hdf", ".nc", ".npy", ".npz")
_NO_VARIABLE = "This is a netCDF dimension but not"  # how netCDF-4 marks one without coordinates
_DAMAGE = (
    *(OSError, ValueError, LookupError, EOFError, RuntimeError, TypeError, SyntaxError),
    *(zipfile.BadZipFile, zlib.error, struct.error, TokenError),
)


class Variable(NamedTuple):
    """A stored array, and what its file says of it."""

    values: Any  # read by slicing
    attributes: Mapping[str, Any] = {}
    dimensions: tuple[tuple[str, "Variable | None"], ...] = ()  # each one's name and coordinates
    is_netcdf: bool = False


class ArrayFile(Protocol):
    attributes: Mapping[str, Any]

    def names(self) -> list[str]: ...
    def get(self, name: str) -> Variable | None: ...


def is_array_file(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES or _signature(path).startswith((_NPY, _HDF5, *_CLASSIC))


@contextmanager
def opened(path: Path, held: int) -> Iterator[ArrayFile]:
    """Whatever goes wrong while the file is open becomes a Mistake that names it.

    An array of a .npz file is read whole if it has at most `held` values, or is compressed.
    """
    try:
        signature = _signature(path)
        if signature.startswith((_NPY, _ZIP)):
            yield _NumPy(path, signature.startswith(_ZIP), held)
        elif signature.startswith(_CLASSIC):
            yield _Classic(path)
        elif signature.startswith(b"CDF\x05"):
            raise Mistake("it is in netCDF's format CDF-5; convert it with `nccopy -k nc4`")
        else:
            with _open_hdf5(path) as file:
                yield _Hdf5(file)
    except Mistake as mistake:
        raise Mistake(f"{path}: {mistake}") from None
    except _DAMAGE as error:
        detail = " ".join(str(error).split())
        raise Mistake(f"{path} is damaged or cut short: {detail}") from None


def text(attribute: Any) -> str:
    """HDF5 gives a text as str or bytes, alone or in an array."""
    words = np.ravel(attribute).tolist()
    return " ".join(w.decode(errors="replace") if isinstance(w, bytes) else str(w) for w in words)


def check_type(dtype: np.dtype) -> None:
    if dtype.kind not in "fiub":
        kind = "Python objects, which are never unpickled" if dtype.hasobject else dtype
        raise Mistake(f"the array must hold real numbers, not {kind}")


class _NumPy:
    """The one array of a .npy file has an empty name."""

    def __init__(self, path: Path, is_archive: bool, held: int) -> None:
        self.attributes: Mapping[str, Any] = {}
        self._path, self._names, self._held = path, [""], held
        if is_archive:
            with zipfile.ZipFile(path) as archive:
                self._names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]

    def names(self) -> list[str]:
        return self._names

    def get(self, name: str) -> Variable | None:
        if name not in self._names:
            return None
        with self._path.open("rb") as file:
            if name:
                with zipfile.ZipFile(self._path) as archive:
                    member = archive.getinfo(f"{name}.npy")
                    with archive.open(member) as stream:
                        is_small = math.prod(_npy_header(stream)[0]) <= self._held
                    if is_small or member.compress_type != zipfile.ZIP_STORED:
                        return Variable(_inflated(archive, member))
                # The ZIP format's local header: 26 bytes, then the lengths of two more fields.
                file.seek(member.header_offset + 26)
                file.seek(sum(struct.unpack("<HH", file.read(4))), 1)
            shape, order, dtype = _npy_header(file)
            if not math.prod(shape):
                return Variable(np.empty(shape))
            return Variable(np.memmap(self._path, dtype, "r", file.tell(), shape, order))


class _Classic:
    """A file of netCDF-3, mapped into memory."""

    def __init__(self, path: Path) -> None:
        from scipy.io import netcdf_file  # slow to import

        # SciPy warns that the mapping outlives the handle, which is what is wanted.
        with warnings.catch_warnings(action="ignore"), netcdf_file(path, mmap=True) as file:
            self.attributes, self._variables = file._attributes, file.variables

    def names(self) -> list[str]:
        return list(self._variables)

    def get(self, name: str) -> Variable | None:
        if (found := self._variables.get(name)) is None:
            return None
        dimensions = ((d, self._coordinates(d)) for d in found.dimensions)
        return Variable(found.data, found._attributes, tuple(dimensions), True)

    def _coordinates(self, dimension: str) -> Variable | None:
        found = self._variables.get(dimension)
        return None if found is None else Variable(found.data, found._attributes, (), True)


class _Hdf5:
    """A file of HDF5, which is also what netCDF-4 writes."""

    def __init__(self, file: Any) -> None:
        self._file, self.attributes = file, file.attrs

    def names(self) -> list[str]:
        """List one name for each array, however many links lead to it."""
        names, groups, seen = [], [("", self._file)], {self._file.id}
        for prefix, group in groups:
            for name in group:
                if (item := group.get(name)) is None or item.id in seen:
                    continue
                seen.add(item.id)
                if isinstance(item, Mapping):
                    groups.append((f"{prefix}{name}/", item))
                elif _is_array(item):
                    names.append(prefix + name)
        return sorted(names)

    def get(self, name: str) -> Variable | None:
        item = self._file.get(name)
        if item is None and name in self._file:
            link = self._file.get(name, getlink=True)
            target = f"{link.path} in {link.filename}" if hasattr(link, "filename") else link.path
            raise Mistake(f"{name} is a link to {target}, which is not there")
        if not _is_array(item):
            return None
        # HDF5 reads the part of a virtual array whose file has gone as zeros.
        for source in item.virtual_sources() if item.is_virtual else ():
            part, folders = Path(source.file_name), (Path(item.file.filename).parent, Path())
            places = (folder / own for folder in folders for own in (part, part.name))
            if "%" not in source.file_name and not any(place.exists() for place in places):
                raise Mistake(f"a part of {name} is in {part}, which is not there")
        is_netcdf = "_NCProperties" in item.file.attrs or "_Netcdf4Coordinates" in item.attrs
        return Variable(item, item.attrs, tuple(map(_dimension, item.dims)), is_netcdf)


def _is_array(item: Any) -> bool:
    return hasattr(item, "dims") and not text(item.attrs.get("NAME", "")).startswith(_NO_VARIABLE)


def _dimension(dimension: Any) -> tuple[str, Variable | None]:
    try:
        scale = dimension[0] if len(dimension) else None
    except _DAMAGE:  # an array that was copied to another file still refers to its old scales
        scale = None
    if scale is None:
        return dimension.label, None
    own = text(scale.attrs.get("NAME", "")) if _is_array(scale) else ""
    name = dimension.label or own or (scale.name or "").rpartition("/")[2]
    return name, Variable(scale, scale.attrs) if _is_array(scale) else None


def _signature(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], Any, np.dtype]:
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    shape, is_fortran, dtype = read(file)
    check_type(dtype)
    return shape, "F" if is_fortran else "C", dtype


def _inflated(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    if member.file_size > MAX_COMPRESSED_BYTES:
        raise Mistake(
            f"a compressed array may have at most {MAX_COMPRESSED_BYTES:,} bytes;"
            " save it as HDF5 or .npy, which have no limit"
        )
    with archive.open(member) as file:
        shape, order, dtype = _npy_header(file)
        return np.frombuffer(file.read(), dtype).reshape(shape, order=order)


def _open_hdf5(path: Path) -> Any:
    import h5py  # most cases need none, and it is slow to import

    if not h5py.is_hdf5(path):
        raise Mistake("it is not an HDF5, .npy or .npz file, nor one of netCDF")
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # this process may have it open already, and then HDF5 wants a match
        return h5py.File(path, "r")
