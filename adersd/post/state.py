"""Read, sample and integrate a stored state. `Snapshot` adds the drawing."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from adersd.io.corners import corner_names
from adersd.io.errors import OutputError, UnknownNameError
from adersd.io.statefile import StateFile, Window
from adersd.mesh.shape.inverse import reference_of
from adersd.physics.carrier import uncarried
from adersd.post import evaluate
from adersd.post.describe import Described
from adersd.post.fields import Formula, formula, formulas, lone_formula, with_derived
from adersd.post.metric import physical
from adersd.post.points import stencil_at

if TYPE_CHECKING:
    import xarray


class StoredState(Described):
    def __init__(self, path: Path | StateFile) -> None:
        self._file = file = path if isinstance(path, StateFile) else StateFile(path)
        self._mesh = mesh = file.mesh
        self._axes, self._space_axes = mesh.axes, mesh.space.axes[: mesh.dimension]
        corners = corner_names(mesh.space, mesh.dimension)
        self._mapped_names = [*self._space_axes, *corners] if mesh.map else []
        self.path, self.name, self.case = file.path, file.name, file.case
        self.time, self.step = file.time, file.step
        self.dimension, self.order, self.shape = mesh.dimension, mesh.order, mesh.shape
        self.elements, self.lower, self.upper = mesh.elements, mesh.lower, mesh.upper
        self.fields = uncarried(file.equations).primitive_names()

    @cached_property
    def derived(self) -> tuple[str, ...]:
        return tuple(formulas(self._file))[len(self.fields) :]

    def __getitem__(self, name: str) -> np.ndarray:
        """A field on the subcells, their "volume", or their centres ("x") or faces ("x_face").

        On a mapped mesh "x" is shaped as a field is, and "x_corner" has one more along each axis.
        """
        if name == "volume" and name not in (*self.fields, *self.derived):
            return self._mesh.volumes()
        for axis, label in enumerate(self._axes):
            if name in (label, f"{label}_face"):
                return self._mesh.centres(axis) if name == label else self._mesh.faces(axis)
        if (grid := self._mesh.mapped) and name in self._mapped_names:
            is_corner, axis = divmod(self._mapped_names.index(name), self.dimension)
            if is_corner:
                return grid.corners(tuple(slice(0, count) for count in self.shape))[axis]
            centres = map(self._mesh.centres, reversed(range(self.dimension)))
            return physical(self._mesh, np.ix_(*centres)[::-1])[axis]
        try:
            return self._read(name, (slice(None),) * self.dimension)
        except UnknownNameError:
            if not isinstance(name, str) or name in self:
                raise
            raise UnknownNameError("field", name, self._names()) from None

    def __contains__(self, name: object) -> bool:
        return name in self._names()

    def _names(self) -> list[str]:
        faces = [f"{axis}_face" for axis in self._axes]
        return [*self.fields, *self.derived, *self._axes, *faces, *self._mapped_names, "volume"]

    __iter__ = None  # or Python would try snapshot[0]

    @property
    def exact(self) -> dict[str, np.ndarray]:
        """In 1D the exact solution's curves, with their "x" or "r"; empty if there is none."""
        return with_derived(self._file.equations, self._file.read_exact())

    def sample(
        self,
        field: str | Formula,
        *position: ArrayLike | None,
        **by_name: ArrayLike | None,
    ) -> np.ndarray:
        """The element's polynomial at any points; in a troubled element, the fine cell's average.

        The coordinates are the mesh's own, in its order or by name: `x=`, or `r=` and `theta=`.
        They broadcast against each other, and give the result its shape. A point in a solid gives
        NaN, and one on its surface the fluid's value. On a mapped mesh they are physical, and a
        point outside gives NaN; or they are the reference ones, by name: `xi=` and `eta=`.
        """
        is_physical = self._mesh.map and (position or not by_name.keys() & set(self._axes))
        axes = self._space_axes if is_physical else self._axes
        pairs = *zip_longest(axes, position), *by_name.items()
        given = [(axis, c) for axis, c in pairs if c is not None]
        if len(given) != self.dimension or set(dict(given)) != set(axes):
            names = ", or by ".join(map(", ".join, dict.fromkeys([self._space_axes, self._axes])))
            raise OutputError(f"a point in {self.dimension}D is given by {names}")
        points = np.array(np.broadcast_arrays(*(np.asarray(dict(given)[a], float) for a in axes)))
        if is_physical:
            return self._where_inside(field, reference_of(self._mesh, points))[()]
        return self._at(field, points)[()]

    def _where_inside(self, field: str | Formula, position: np.ndarray) -> np.ndarray:
        """Sample at positions (axis, ...), of which those outside the mesh are NaN."""
        is_inside, values = ~np.isnan(position[0]), np.full(position.shape[1:], np.nan)
        values[is_inside] = self._at(field, position[:, is_inside])
        return values

    def _at(self, field: str | Formula, points: np.ndarray) -> np.ndarray:
        lines = self._mesh.off_surfaces(points.reshape(self.dimension, -1))
        rule = field if callable(field) else lone_formula(self._file, field)
        values = evaluate.at_points(self._file, rule, lines)
        return values.reshape(points.shape[1:])

    def resample(
        self, field: str | Formula, shape: int | Sequence[int] | None = None
    ) -> np.ndarray:
        """`sample` at the cell centres of a grid that is uniform in the mesh's coordinates.

        Its shape is by default the snapshot's. On a mapped mesh the coordinates are the reference
        ones, and `resample("x")` says where the points lie.
        """
        counts = np.asarray(self.shape if shape is None else shape)
        if counts.ndim == 0:
            counts = counts.repeat(self.dimension)
        if counts.shape != (self.dimension,) or counts.dtype.kind not in "iu" or counts.min() < 1:
            axes = ", ".join(self._axes[::-1])
            raise OutputError(f"shape must be a positive integer, or one for each of ({axes})")
        lines = [self._mesh.even_centres(*pair) for pair in enumerate(counts[::-1])]
        stencils = [stencil_at(self._mesh, axis, line) for axis, line in enumerate(lines)]
        return evaluate.on_grid(self._file, self._formula(field), stencils[::-1])

    def integrate(self, field: str | Formula) -> float:
        """The integral over the fluid; of a conserved variable, exact to round-off."""
        return evaluate.integral(self._file, self._formula(field))

    def surface(self, side: str) -> dict[str, np.ndarray]:
        """The averages over each subcell's face on a side, such as "y_lower", or on the "solid".

        The arrays are the position, `area`, `normal_x`, ..., the primitive fields, and with
        viscosity `shear_x`, ... and `heat_flux`. The normal points out of the fluid, the shear is
        the viscous stress on the wall, and heat that leaves the fluid is positive.
        """
        from adersd.post.surface.surface import surface_of  # which imports the reader of cases

        found = surface_of(self._file, side)
        if found.warning:
            warnings.warn(found.warning, stacklevel=2)
        return found.arrays()

    def to_xarray(self, *fields: str) -> "xarray.Dataset":
        """These fields in memory, with named axes; by default the primitive ones and the masks."""
        try:
            import xarray
        except ImportError:
            raise ImportError("to_xarray needs xarray: pip install 'adersd[xarray]'") from None
        axes, masks = tuple(self._axes[::-1]), self._file.masks
        coords: dict[str, Any] = {n: self[n] for axis in self._axes for n in (axis, f"{axis}_face")}
        for name in self._mapped_names:
            coords[name] = [f"{axis}_face" for axis in axes] if "_" in name else axes, self[name]
        return xarray.Dataset(
            {name: (axes, self[name]) for name in fields or (*self.fields, *masks)},
            coords=coords,
            attrs={key: getattr(self, key) for key in ("name", "time", "step", "order", "case")}
            | ({} if self._mesh.is_uniform_box else {"coordinate_system": self._mesh.space.name}),
        )

    def _read(self, field: str | Formula, window: Window) -> np.ndarray:
        if isinstance(field, str) and field in (*self._file.datasets, *self._file.masks):
            return self._file.read(field, window)
        return evaluate.in_subcells(self._file, self._formula(field), window)

    def _formula(self, field: str | Formula) -> Formula:
        return field if callable(field) else formula(self._file, field)

    def _facts(self) -> dict[str, Any]:
        return {
            "path": str(self.path),
            "kind": self._file.kind,
            "name": self.name,
            "time": self.time,
            "step": self.step,
            **self._setting(),
        }

    def _geometry(self) -> dict[str, Any]:
        """What sets its mesh apart from a uniform box."""
        mesh = self._mesh
        stretched = tuple(name for axis, name in enumerate(mesh.axes) if mesh.is_stretched(axis))
        facts = {"coordinates": mesh.space.name, "axes": mesh.axes, "stretched": stretched}
        facts |= {"mapped_to": self._space_axes} if mesh.map else {}
        return {} if mesh.is_uniform_box else facts

    def _setting(self) -> dict[str, Any]:
        """The facts that all the snapshots of a run share."""
        return {
            "equations": self._file.system,
            "dimension": self.dimension,
            **self._geometry(),
            "order": self.order,
            "elements": self.elements,
            "points": self._mesh.points,
            "lower": self.lower,
            "upper": self.upper,
            "fields": self.fields,
            "derived": self.derived,
            "adersd_version": self._file.version,
        }
