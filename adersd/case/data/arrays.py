"""This module reads an array from a file a box at a time, with its axes and coordinates."""

import math
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adersd.case.data.formats import ArrayFile, Variable, check_type, opened, text
from adersd.case.errors import Mistake, shown, suggestion
from adersd.mesh.coordinates import CARTESIAN, COORDINATE_SYSTEMS

_HELD_VALUES = 1 << 21  # a smaller array is read once, and kept

# What netCDF leaves where nothing was written (netcdf.h). In bytes, that marks no gap.
_FLOAT_FILL = 9.969209968386869e36
_INTEGER_FILLS = {"i2": -32767, "i4": 1 - 2**31, "i8": 2 - 2**63}
_INTEGER_FILLS |= {"u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2}
_AXIS_WORDS = {
    "x": re.compile(r"n?x[a-z]?|lon|longitude|easting|east"),
    "y": re.compile(r"n?y[a-z]?|lat|latitude|northing|north"),
    "z": re.compile(r"n?z[a-z]?|height|altitude|alt|depth|level|lev|top"),
    "r": re.compile(r"n?r[a-z]?|rad|radius"),
    "theta": re.compile(r"n?theta|th|colat|colatitude"),
    "phi": re.compile(r"n?phi|ph|azimuth|lon|longitude"),
}


class Dimension(NamedTuple):
    place: int  # among the stored array's axes
    size: int
    name: str = ""
    axis: int | None = None  # which of the mesh's axes the file says that it is
    coordinates: np.ndarray | None = None
    faces: np.ndarray | None = None  # of a snapshot's subcells


class StoredArray:
    """Its methods raise a Mistake that names the file. It holds no handle between reads."""

    def __init__(
        self, path: Path, dataset: str | None, axes: Sequence[str] = CARTESIAN.axes
    ) -> None:
        self.path, self.axes = path, axes
        with opened(path, _HELD_VALUES) as file:
            self.name, variable = _chosen(file, dataset, axes)
            check_type(variable.values.dtype)
            self.shape: tuple[int, ...] = variable.values.shape or ()
            if not self.shape or not all(self.shape):
                raise Mistake("the array is empty, or a single number")
            self.dimensions = _dimensions(file, self.name, variable, axes)
            order = text(file.attributes.get("order", ""))
            self.order = int(order) if order.isdecimal() else 0  # of a snapshot
            coordinates = text(file.attributes.get("coordinate_system", ""))
            self.system = COORDINATE_SYSTEMS.get(coordinates, CARTESIAN)  # weights its averages
            self.is_mapped = bool(self.order) and "map" in file.attributes
            self.has_flags = bool(self.order and _if_readable(file, "troubled"))
            self.is_positive = bool(self.order) and _is_positive(file, self.name)
            is_inflated = type(variable.values) is np.ndarray and not variable.is_netcdf
            self.is_held = math.prod(self.shape) <= _HELD_VALUES or is_inflated
            middle = (slice(count // 2, count // 2 + 16) for count in self.shape)
            box = () if self.is_held else tuple(middle)
            self._sample = _unpacked(variable, box)
        lines = [
            (d.axis, d.coordinates is None or d.coordinates.tobytes()) for d in self.dimensions
        ]
        self.checksums = {
            "": zlib.crc32(repr(self.shape).encode() + self._sample.tobytes()),
            ".coordinates": zlib.crc32(repr(lines).encode()),
        }

    def read(self, box: tuple[slice, ...]) -> np.ndarray:
        if self.is_held and np.isfinite(values := self._sample[box]).all():
            return values
        with opened(self.path, _HELD_VALUES) as file:
            _, variable = _chosen(file, self.name or None, self.axes)
            if (gaps := ~np.isfinite(values := _unpacked(variable, box))).any():
                place = np.unravel_index(gaps.argmax(), gaps.shape)
                index = [int(part.start + k) for part, k in zip(box, place, strict=True)]
                stored = variable.values[tuple(index)]
                meaning = "; the file marks that value as missing" * math.isfinite(stored)
                raise Mistake(f"it has {stored:g} at index {index}, where data must be{meaning}")
        return values


def _chosen(file: ArrayFile, dataset: str | None, axes: Sequence[str]) -> tuple[str, Variable]:
    wanted = (dataset or "").lstrip("/")
    if wanted and (variable := file.get(wanted)):
        return wanted, variable
    if not (names := file.names()):
        raise Mistake("it holds no array")
    if dataset is None:
        found = names if len(names) == 1 else _fields(file, names, axes)
        problem = f"say which array, as `dataset`; choose from {', '.join(names[:50])}"
    elif names == [""]:
        raise Mistake("a .npy file holds one array; remove `dataset`")
    else:
        found = [name for name in names if name.casefold() == wanted.casefold()]
        problem = f"there is no dataset {shown(wanted)}; {suggestion(wanted, names[:50])}"
    if len(found) != 1 or not (variable := file.get(found[0])):
        raise Mistake(problem)
    return found[0], variable


def _fields(file: ArrayFile, names: list[str], axes: Sequence[str]) -> list[str]:
    """The arrays that are not the coordinates of another."""
    fields = {name for name in names if name.rpartition("/")[2].lower() not in axes}
    for name in names:
        if len(fields) > 1 and (variable := _if_readable(file, name)):
            others = (text(variable.attributes.get(key, "")) for key in ("coordinates", "bounds"))
            fields -= {*" ".join(others).split(), *(own for own, _ in variable.dimensions)}
            if text(variable.attributes.get("CLASS", "")) == "DIMENSION_SCALE":
                fields.discard(name)
    return list(fields)


def _if_readable(file: ArrayFile, name: str) -> Variable | None:
    """A fault in an array that the case does not name is no reason to refuse the case."""
    try:
        return file.get(name)
    except Mistake:
        return None


def _is_positive(file: ArrayFile, name: str) -> bool:
    """Whether a snapshot's field must be, or has been throughout its run."""
    fields, least = (text(file.attributes.get(key, "")).split() for key in ("fields", "least"))
    name = name.rpartition("/")[2]
    bound = dict(zip(fields, least, strict=False)).get(name, "0")
    return name in ("density", "pressure", "energy") or float(bound) > 0


def _dimensions(
    file: ArrayFile, name: str, variable: Variable, axes: Sequence[str]
) -> list[Dimension]:
    shape, group = variable.values.shape, name[: name.rfind("/") + 1]
    given = list(variable.dimensions or [("", None)] * len(shape))
    # In netCDF, an attribute may name coordinates that are not called as their dimension is.
    for own in text(variable.attributes.get("coordinates", "")).split():
        if not (line := _if_readable(file, group + own)) or not line.dimensions:
            continue
        k, line = _of_meshgrid(line)
        if len(line.dimensions) == 1 or _axis_called(own, axes) is not None:
            along = line.dimensions[k][0]
            given = [(own, line) if d == along and c is None else (d, c) for d, c in given]
    if not variable.is_netcdf and all(line is None for _, line in given):
        given = _beside(file, name, shape, [own for own, _ in given], axes) or given
    dimensions = []
    for place, (size, (own, line)) in enumerate(zip(shape, given, strict=True)):
        axis = _axis_called(own, axes)
        if line and (said := text(line.attributes.get("axis", "")).lower()) in axes:
            axis = axes.index(said)
        faces = _if_readable(file, f"{own}_face") if "order" in file.attributes else None
        coordinates = _line(line, size)
        if coordinates is None and (edges := _line(line, size + 1)) is not None:
            coordinates = (edges[:-1] + edges[1:]) / 2
        dimensions.append(Dimension(place, size, own, axis, coordinates, _line(faces, size + 1)))
    return dimensions


def _beside(
    file: ArrayFile, name: str, shape: tuple[int, ...], labels: list[str], axes: Sequence[str]
) -> list[tuple[str, Variable | None]]:
    """Arrays called as the axes are, beside this one, are its coordinates, if their lengths fit."""
    if name.rpartition("/")[2].lower() in axes[: len(shape)]:
        return []  # they are the components of a vector
    lines: list[tuple[str, Variable | None]] = []
    grids: dict[int, tuple[str, Variable | None]] = {}
    for axis in axes:
        groups = name[: name.rfind("/") + 1], ""
        others = [group + own for group in groups for own in (axis, axis.upper())]
        found = (_if_readable(file, other) for other in others if other.lower() != name.lower())
        if (line := next(filter(None, found), None)) and len(line.values.shape or ()) == 1:
            lines.append((axis, line))
        elif line and line.values.shape == shape:
            place, line = _of_meshgrid(line)
            grids.setdefault(place, (axis, line))
    if grids:
        return [grids.get(place, ("", None)) for place in range(len(shape))]
    if any(labels):
        return [(label, dict(lines).get(label.lower())) for label in labels]
    lengths = [line.values.shape[0] for _, line in lines[: len(shape)] if line]
    for extra, step in (0, -1), (0, 1), (1, -1), (1, 1):  # centres or edges; x last or first
        if lengths[::step] == [size + extra for size in shape]:
            return lines[: len(shape)][::step]
    return []


def _of_meshgrid(grid: Variable) -> tuple[int, Variable]:
    """The one axis along which a coordinate varies, and that line. It is NaN if the grid curves."""
    count = len(grid.values.shape)
    if count == 1 or grid.values.dtype.kind not in "fiu":
        return 0, grid
    middle = [size // 2 for size in grid.values.shape]
    lines = [grid.values[(*middle[:k], slice(None), *middle[k + 1 :])] for k in range(count)]
    spans = np.array([np.ptp(line.astype(float)) for line in lines])
    place = int(spans.argmax())
    is_straight = np.delete(spans, place).max() <= 1e-6 * spans[place]
    return place, grid._replace(values=lines[place] if is_straight else lines[place] * np.nan)


def _axis_called(name: str, axes: Sequence[str]) -> int | None:
    words = re.findall("[a-z]+", name.lower())
    found = [k for k, axis in enumerate(axes) if any(map(_AXIS_WORDS[axis].fullmatch, words))]
    return found[0] if len(found) == 1 else None


def _line(variable: Variable | None, size: int) -> np.ndarray | None:
    """Read a coordinate if it has so many numbers. Single precision stays, to show round-off."""
    if not variable or variable.values.shape != (size,) or variable.values.dtype.kind not in "fiu":
        return None
    return _unpacked(variable, ()).astype("f4" if variable.values.dtype.char == "f" else "f8")


def _unpacked(variable: Variable, box: tuple[slice, ...]) -> np.ndarray:
    """The values that the stored numbers stand for, by netCDF's conventions; NaN in a gap."""
    stored = np.asarray(variable.values[box])
    dtype, attributes = stored.dtype, variable.attributes
    is_unsigned = dtype.kind == "i" and text(attributes.get("_Unsigned", "")).lower() == "true"

    def numbers(key: str, *default: float) -> np.ndarray:
        found = np.ravel(attributes.get(key, default))
        try:
            return found if found.dtype.kind in "fiu" else np.array(text(found).split(), float)
        except ValueError:
            if key in ("scale_factor", "add_offset"):
                raise Mistake(f"its {key} is {shown(text(found))}, and no number") from None
            return np.array(default)

    def as_stored(found: np.ndarray) -> np.ndarray:
        if is_unsigned and found.dtype.kind == "i":
            return found.astype(dtype).view(dtype.str.replace("i", "u"))
        return found.astype(dtype) if dtype.kind == "f" else found

    with np.errstate(all="ignore"):
        stored = as_stored(stored) if is_unsigned else stored
        values = stored.astype(float)
        for key, operation in ("scale_factor", np.multiply), ("add_offset", np.add):
            if key in attributes:
                operation(values, float(numbers(key)[0]), out=values)
        fill = [_FLOAT_FILL] * (dtype.kind == "f")
        if variable.is_netcdf and dtype.str[1:] in _INTEGER_FILLS and not is_unsigned:
            fill = [_INTEGER_FILLS[dtype.str[1:]]]
        gaps = np.zeros(stored.shape, bool)
        for marks in numbers("_FillValue", *fill), numbers("missing_value"):
            for mark in as_stored(marks):
                gaps |= stored == mark
        for key, end, is_beyond in (
            *(("valid_min", 0, np.less), ("valid_range", 0, np.less)),
            *(("valid_max", -1, np.greater), ("valid_range", -1, np.greater)),
        ):
            if len(limits := numbers(key)):
                is_of_values = limits.dtype.kind == "f" and dtype.kind != "f"
                gaps |= is_beyond(values if is_of_values else stored, as_stored(limits)[end])
    values[gaps] = np.nan
    return values
