"""Define each field that can be asked for by name, as a formula in the values at some points."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from adersd.io.errors import UnknownNameError
from adersd.io.statefile import StateFile
from adersd.mesh.boxes import Position
from adersd.physics.derived import Formula, derived_fields, ideal_gamma
from adersd.physics.equations import Equations
from adersd.post.excerpt import Excerpt
from adersd.post.metric import physical
from adersd.post.points import Grid, Scatter


class Values:
    """The fields at some points of an excerpt; without `polynomial`, in the points' cells."""

    def __init__(self, excerpt: Excerpt, points: Grid | Scatter, polynomial: bool = True) -> None:
        self._excerpt, self._points, self._polynomial = excerpt, points, polynomial

    def __getitem__(self, name: str) -> np.ndarray:
        return formula(self._excerpt.file, name)(self)

    @cached_property
    def _position(self) -> Position:
        """The points' coordinates along x, y and z, which broadcast."""
        mesh, window = self._excerpt.file.mesh, self._excerpt.window
        lines = [
            mesh.centres(axis)[window[-1 - axis]][stencil.subcells]
            if stencil.coordinates is None
            else stencil.coordinates
            for axis, stencil in enumerate(self._points.stencils[::-1])
        ]
        return self._points.spread(lines[::-1])[::-1]

    @cached_property
    def _physical(self) -> Position:
        return physical(self._excerpt.file.mesh, self._position)

    @cached_property
    def _primitive(self) -> np.ndarray:
        if not self._polynomial:
            return self._in_cells()
        values = self._smooth_primitive()
        is_unfit = self._rough | self._unphysical(values)
        return np.where(is_unfit, self._in_cells(), values) if is_unfit.any() else values

    def _smooth_primitive(self) -> np.ndarray:
        """The conserved variables are the polynomials: the primitive ones would be second order."""
        excerpt = self._excerpt
        return excerpt.to_primitive(self._points.polynomial(excerpt.separable_conserved))

    def _smooth(self, averages: np.ndarray) -> np.ndarray:
        return self._points.polynomial(self._excerpt.separable(averages))

    def _in_cells(self) -> np.ndarray:
        excerpt = self._excerpt
        values = self._points.subcell(excerpt.primitive)
        return self._sharpened(values, lambda: excerpt.fine_primitive)

    def _unphysical(self, primitive: np.ndarray) -> np.ndarray:
        return ~self._excerpt.admissible(primitive)

    @cached_property
    def _is_fine(self) -> np.ndarray:
        return self._points.subcell(self._excerpt.fine_rows) >= 0

    def _sharpened(self, values: np.ndarray, fine: Callable[[], np.ndarray]) -> np.ndarray:
        """Give points in fine cells their value in `fine()`, shaped (..., element, z, y, x)."""
        lines = [stencil.fine for stencil in self._points.stencils if stencil.fine is not None]
        if lines and len(self._excerpt.fine.elements):
            indices = self._points.subcell(self._excerpt.fine_rows), *self._points.spread(lines)
            points: Any = ..., *np.nonzero(self._is_fine)
            place: Any = ..., *(index[points] for index in np.broadcast_arrays(*indices))
            values[points] = fine()[place]
        return values

    @cached_property
    def _rough(self) -> np.ndarray:
        return self._points.subcell(self._excerpt.rough)

    def _without_ringing(self, formula: Formula) -> np.ndarray:
        values, rings = formula(self), self._points.subcell(self._excerpt.rings)
        if not rings.any():
            return values
        return np.where(rings, formula(Values(self._excerpt, self._points, False)), values)

    def _from_averages(self, averages: np.ndarray) -> np.ndarray:
        if not self._polynomial:
            return self._points.subcell(averages)
        if not self._excerpt.rough.any():
            return self._smooth(averages)
        return np.where(self._rough, self._points.subcell(averages), self._smooth(averages))

    def _derivative(self, name: str, axis: int) -> np.ndarray:
        values = self._from_averages(self._excerpt.derivative(name, axis))
        return self._sharpened(values, lambda: self._excerpt.fine_derivative(name, axis))

    def _bending(self, name: str, axis: int, others: Iterable[int]) -> np.ndarray | float:
        """Multiply a field by the rate at which the other axes' units grow along one, as 1 / r."""
        excerpt = self._excerpt
        if not (count := sum((axis, b) in excerpt.file.mesh.space.all_bends for b in others)):
            return 0.0
        values = self._from_averages(excerpt.over_arm(name, axis))
        return count * self._sharpened(values, lambda: excerpt.fine_over_arm(name, axis))

    def _conserved(self, index: int) -> np.ndarray:
        values = self._from_averages(self._excerpt.conserved[index])
        return self._sharpened(values, lambda: self._excerpt.fine_conserved[index])


def formula(file: StateFile, name: str) -> Formula:
    """Return a field's formula. The name of an axis gives the points' coordinates along it."""
    known = formulas(file)
    if name not in known and name in file.mesh.axes:
        return lambda f: np.broadcast_arrays(*f._position)[file.mesh.axes.index(name)].copy()
    if name not in known and name in (axes := file.mesh.space.axes[: file.mesh.dimension]):
        return lambda f: f._physical[axes.index(name)].copy()
    if name not in known:
        raise UnknownNameError("field", name, known)
    return known[name]


def lone_formula(file: StateFile, name: str) -> Formula:
    """Return the same for a field that is wanted alone.

    A gas's density is conserved too, so it needs the other variables only where it may be
    inadmissible.
    """
    if name != "density" or file.equations.primitive_names()[0] != name:
        return formula(file, name)
    return lambda f: f._conserved(0) if f._excerpt.is_admissible_throughout else f[name]


def formulas(file: StateFile) -> dict[str, Formula]:
    """Return the primitive fields, then the others that the system has, then the file's masks."""

    def primitive(index: int) -> Formula:
        return lambda f: f._primitive[index]

    def conserved(index: int) -> Formula:
        return lambda f: f._conserved(index)

    def mask(name: str) -> Formula:
        return lambda f: f._points.subcell(file.read(name, f._excerpt.window))

    equations = file.equations
    known = {name: primitive(index) for index, name in enumerate(equations.primitive_names())}
    for index, name in enumerate(equations.conserved_names()):
        known.setdefault(name, conserved(index))
    derived = derived_fields(equations) | {name: mask(name) for name in file.masks}
    return known | {name: rule for name, rule in derived.items() if name not in known}


def with_derived(equations: Equations, curves: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A gas's exact curves, with the fields that follow from them point by point."""
    names = equations.primitive_names()
    if not ideal_gamma(equations) or not set(names) <= set(curves):
        return curves
    conserved = equations.to_conserved(np.stack([curves[name] for name in names]))
    known = _Curves(zip(equations.conserved_names(), conserved, strict=True), **curves)
    with np.errstate(all="ignore"):  # a vacuum has no sound speed
        # The speed comes first, since the gas's fields use it.
        for name, rule in sorted(derived_fields(equations).items(), key=lambda f: f[0] != "speed"):
            with suppress(KeyError):
                known[name] = rule(known)
    return dict(known)


class _Curves(dict[str, np.ndarray]):
    def _derivative(self, name: str, axis: int) -> np.ndarray:
        raise KeyError(f"an exact curve has no derivative of {name}")
