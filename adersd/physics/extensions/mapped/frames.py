"""Turn a system and its vectors to a face of any direction.

A *basis* is a list of orthonormal rows, of which the first is the face's normal. A system that is
`facing` one takes its vectors' components along those rows. Without a basis the frame of an axis
is that of a box, in which two components swap.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.language import Lanes, Vector, dot, stack, static
from adersd.physics import traits
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension, layer_of, remade

Basis: TypeAlias = Sequence[Sequence[Lanes]]


@dataclass(frozen=True)
class Placement:
    """It takes reference coordinates to physical ones, outside the kernels, which all share."""

    function: Callable[[Sequence[Any]], np.ndarray] = field(repr=False, compare=False)


class Mapped(Extension):
    """It is the innermost layer. By itself it only tells the system where it is."""

    _placement: Placement = static()
    _mesh_basis: tuple[float, ...]  # row by row: the mesh's own, in its middle
    _basis: tuple[Lanes, ...] = ()  # that which it faces

    _adds_source = False

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        """A kernel gives the reference coordinates and then the physical ones; NumPy the first."""
        is_placed = len(position) > self.dimension
        physical = position[self.dimension :] if is_placed else self._placement.function(position)
        return self.inner.source(state, physical, time)


class Facet(NamedTuple):
    """It takes states and gives fluxes as they are stored, for a face of this area."""

    system: Equations
    area: Lanes = None

    def turned(self, values: Vector) -> Vector:
        return _turned(self.system, values, basis_of(self.system))

    def unturned(self, values: Vector) -> Vector:
        return _turned(self.system, values, transposed(basis_of(self.system)))

    def through(self, flux: Vector) -> Vector:
        """Give what passes through the whole face, from a flux in its frame."""
        return flux if self.area is None else self.area * self.unturned(flux)

    def flux(self, state: Vector) -> Vector:
        return self.through(self.system.flux(self.turned(state)))

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        return self.through(self.system.riemann_flux(self.turned(left), self.turned(right)))

    def fallback_flux(self, left: Vector, right: Vector) -> Vector:
        return self.through(self.system._fallback_flux(self.turned(left), self.turned(right)))

    def upwinded(self, flux: Vector, left: Vector, right: Vector) -> Vector:
        if self.area is None:
            return self.system._upwinded(flux, left, right)
        per_area = self.turned(flux) * np.where(self.area > 0, 1.0 / self.area, 0.0)
        return self.through(self.system._upwinded(per_area, self.turned(left), self.turned(right)))


def is_mapped(equations: Equations) -> bool:
    return layer_of(equations, Mapped) is not None


def stored_order(equations: Equations, axis: int) -> list[int]:
    """Give the order in which the kernels hold the variables on a face across an axis."""
    return traits.rotation(equations, 0 if is_mapped(equations) else axis)


def facing(equations: Equations, basis: Basis) -> Equations:
    """`equations` are those along the mesh's axis which the face lies across."""
    flat = tuple(entry for row in basis for entry in row)
    return remade(equations, _normal=stack(*basis[0]), _mesh_axis=equations.normal, _basis=flat)


def facet_of(equations: Equations, normal: Vector, area: Lanes = 1.0) -> Facet:
    return Facet(facing(equations, basis_about(normal)), area)


def without_basis(equations: Equations) -> Equations:
    if not basis_of(equations):
        return equations
    return remade(equations, _normal=(), _mesh_axis=(), _basis=())


def basis_of(equations: Equations) -> Basis:
    layer = layer_of(equations, Mapped)
    return _rows(layer._basis) if layer else []


def basis_about(normal: Vector) -> Basis:
    """Give the reflection that takes a unit vector to the first axis (Householder)."""
    first, *others = normal
    if len(others) < 2:
        return [[first, *others], *([other, -first] for other in others)]
    sign = np.where(first < 0, -1.0, 1.0)
    (a, b), factor = others, sign / (1.0 + abs(first))
    mixed = factor * a * b
    return [[first, a, b], [a, factor * a * a - sign, mixed], [b, mixed, factor * b * b - sign]]


def transposed(basis: Basis) -> Basis:
    return list(zip(*basis, strict=True))


def into_frame(system: Equations, state: Vector, axis: int) -> Vector:
    """Turn conserved variables from the physical axes to the frame of a system along an axis."""
    basis = basis_of(system)
    return _turned(system, state, basis) if basis else state[traits.rotation(system, axis)]


def out_of_frame(system: Equations, state: Vector, axis: int) -> Vector:
    basis = transposed(basis_of(system))
    return _turned(system, state, basis) if basis else state[traits.rotation(system, axis)]


def primitive_into_frame(system: Equations, primitive: Vector, axis: int) -> Vector:
    return _turned_primitive(system, primitive, basis_of(system), axis)


def primitive_out_of_frame(system: Equations, primitive: Vector, axis: int) -> Vector:
    return _turned_primitive(system, primitive, transposed(basis_of(system)), axis)


def along_mesh(equations: Equations, state: Vector) -> Vector:
    """Turn a state to the mesh's own basis. The limiter judges it so, at any angle."""
    layer = layer_of(equations, Mapped)
    return _turned(equations, state, _rows(layer._mesh_basis) if layer else [])


def turned_gradient(system: Equations, gradient: Sequence[Vector], basis: Basis) -> Vector:
    """Turn the directions of the derivatives, and the vectors of which they are taken."""
    return Entrywise(_turned(system, dot(row, gradient), basis) for row in basis)


def _turned_primitive(system: Equations, primitive: Vector, basis: Basis, axis: int) -> Vector:
    if not basis:
        return traits.rotated_primitive(system, primitive, axis)
    firsts = _firsts(system, system.primitive or system.conserved)
    if len(firsts) != len(_firsts(system, system.conserved)):
        return system.to_primitive(_turned(system, system.to_conserved(primitive), basis))
    return _with_vectors_turned(primitive, firsts, basis)


def _turned(system: Equations, state: Vector, basis: Basis) -> Vector:
    return _with_vectors_turned(state, _firsts(system, system.conserved), basis) if basis else state


def _with_vectors_turned(values: Vector, firsts: list[int], basis: Basis) -> Vector:
    """Components beyond the basis, such as a swirl, stay."""
    changes = {
        first + k: dot(row, values[first : first + len(basis)])
        for first in firsts
        for k, row in enumerate(basis)
    }
    return traits.changed(values, changes)


def _firsts(system: Equations, variables: tuple[str, ...]) -> list[int]:
    names = system._components(variables)
    return [names.index(system._components((v,))[0]) for v in variables if v in system.vectors]


def _rows(flat: Sequence[Lanes]) -> Basis:
    size = round(len(flat) ** 0.5)
    return [[flat[size * row + k] for k in range(size)] for row in range(size)]
