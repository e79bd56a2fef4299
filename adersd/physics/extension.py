"""An extension adds something to a system, such as passive scalars, viscosity or a source.

It holds the system, and does not inherit from it. So it serves any system, whose methods see only
their own variables, and whose parameters keep their names.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import fields, replace
from typing import Any, Self, TypeVar

from adersd.jit.entrywise import Entrywise
from adersd.jit.language import Lanes, Mask, Vector, stack
from adersd.physics.abilities import abilities_of
from adersd.physics.equations import Equations
from adersd.physics.riemann import flux_hll
from adersd.physics.two_media import set_sides, sides_of

Kind = TypeVar("Kind", bound=Equations)


class Extension(Equations):
    """By itself it changes nothing. The system's parameters can be read from it.

    A subclass's annotated attributes are its parameters. It adds a source by defining
    `added_source`, and a viscous flux by `viscous_flux` and `max_diffusivity`.
    """

    inner: Equations

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "inner":
            raise AttributeError(name)
        return getattr(self.inner, name)

    conserved = property(lambda self: self.inner.conserved)
    primitive = property(lambda self: self.inner.primitive)
    vectors = property(lambda self: self.inner.vectors)
    positive = property(lambda self: self.inner.positive)
    _options = property(lambda self: self.inner._options)

    @property
    def normal(self) -> Vector:
        return self.inner.normal

    def flux(self, state: Vector) -> Vector:
        return self.inner.flux(state)

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        return self.inner.riemann_flux(left, right)

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        own = self.inner.source(state, position, time)
        added = self.added_source(state, position, time)
        return own if added is None else added if own is None else own + added

    def added_source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        """Give a rate for each conserved variable, or None. The time step follows these rates."""
        return None

    def to_primitive(self, state: Vector) -> Vector:
        return self.inner.to_primitive(state)

    def to_conserved(self, primitive: Vector) -> Vector:
        return self.inner.to_conserved(primitive)

    def reflect(self, state: Vector) -> Vector:
        return self.inner.reflect(state)

    def to_characteristic(self, primitive: Vector, change: Vector) -> Vector:
        return self.inner.to_characteristic(primitive, change)

    def from_characteristic(self, primitive: Vector, waves: Vector) -> Vector:
        return self.inner.from_characteristic(primitive, waves)

    def _image(self, values: Vector) -> Vector:
        return self.inner._image(values)

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        return self.inner._transport(primitive, change)

    def _sizes(self, largest: Vector, speed: Lanes) -> Vector:
        return self.inner._sizes(largest, speed)

    def max_speed(self, state: Vector) -> Lanes:
        return self._inner_at(state).max_speed(self._inner_part(state))

    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]:
        return self._inner_at(state).wave_speeds(self._inner_part(state))

    def admissible(self, state: Vector) -> Mask:
        return self._inner_at(state).admissible(self._inner_part(state))

    def _margin(self, state: Vector) -> Lanes:
        return self._inner_at(state)._margin(self._inner_part(state))

    def _sound_speed(self, primitive: Vector) -> Lanes:
        return self._inner_at(primitive)._sound_speed(self._inner_part(primitive))

    def _face_speeds(self, left: Vector, right: Vector) -> list[Lanes]:
        return self.inner._face_speeds(self._inner_part(left), self._inner_part(right))

    def _inner_at(self, values: Vector) -> Equations:
        """The system within, at the points of these conserved or primitive variables."""
        return self.inner

    def _inner_part(self, values: Vector) -> Vector:
        """An extension's own variables come after the system's."""
        return values[: len(self.inner.conserved_names())]

    def _components(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return self.inner._components(names)

    def _named_axes(self) -> tuple[str, ...]:
        return self.inner._named_axes()

    def _along(self, axis: int) -> Self:
        turned = copy(self)
        object.__setattr__(turned, "inner", self.inner._along(axis))
        return turned

    def _turning(self, axis: int) -> list[int]:
        order = self.inner._turning(axis)
        return [*order, *range(len(order), len(self.conserved_names()))]

    def _contacts(self, primitive: Vector, waves: Vector) -> dict[int, Lanes]:
        return self._inner_at(primitive)._contacts(*map(self._inner_part, (primitive, waves)))

    def _tempered(self, primitive: Vector, slope: Vector) -> Vector:
        if not self._fractions():
            return slope
        parts = self._inner_part(primitive), self._inner_part(slope)
        own = self._inner_at(primitive)._tempered(*parts)
        return stack(own, slope[len(own) :])

    def _product_form(self) -> str:
        return self.inner._product_form()

    def _with_products(self, state: Vector, differences: Vector) -> Vector:
        parts = self._inner_part(state), self._inner_part(differences)
        own = self._inner_at(state)._with_products(*parts)
        return stack(own, differences[len(own) :])

    def _product(self, state: Vector, change: Vector) -> Vector:
        own = self._inner_at(state)._product(self._inner_part(state), self._inner_part(change))
        return stack(own, [0.0] * (len(state) - len(own)))

    def _fractions(self) -> list[int]:
        return self.inner._fractions()

    def _raised(self) -> list[int]:
        return self.inner._raised()

    def _scalars(self) -> list[int]:
        return self.inner._scalars()

    def _upwinded(self, flux: Vector, left: Vector, right: Vector) -> Vector:
        own = self.inner._upwinded(*map(self._inner_part, (flux, left, right)))
        return stack(own, flux[len(own) :])

    def _evenly_mixed(self, average: Vector, cell: Vector) -> Vector:
        own = self.inner._evenly_mixed(self._inner_part(average), self._inner_part(cell))
        return stack(own, cell[len(own) :])

    def _is_convex(self) -> bool:
        return self.inner._is_convex()

    def _dissipation(self) -> str:
        return self.inner._dissipation()

    def _acceleration(self) -> float:
        return math.inf if self._adds_source else self.inner._acceleration()

    @property
    def _adds_source(self) -> bool:
        kind = type(self)
        return (kind.source, kind.added_source) != (Extension.source, Extension.added_source)

    def _has_source(self) -> bool:
        return self._adds_source or self.inner._has_source()

    def _sourced(self) -> tuple[str, ...]:
        return self.conserved_names() if self._adds_source else self.inner._sourced()

    def _bounded(self) -> list[int]:
        return [
            k for k in self.inner._bounded() if self.conserved_names()[k] not in self._sourced()
        ]

    def _fallback_flux(self, left: Vector, right: Vector) -> Vector:
        if "fallback_flux" not in abilities_of(bare(self)).optional:
            return flux_hll(self, left, right)
        flux = self.inner._fallback_flux(self._inner_part(left), self._inner_part(right))
        return flux if len(flux) == len(left) else self._upwinded(flux, left, right)

    def _is_diffusive(self) -> bool:
        return super()._is_diffusive() or self.inner._is_diffusive()

    def _viscous_flux(self, state: Vector, gradient: Vector) -> Vector:
        """Add the flux of the system within to any of its own."""
        flux = self.viscous_flux(state, gradient) if super()._is_diffusive() else None
        if not self.inner._is_diffusive():
            return flux
        parts = self._inner_part(state), Entrywise(map(self._inner_part, gradient))
        within = self._inner_at(state)._viscous_flux(*parts)
        within = stack(within, [0.0] * (len(state) - len(within)))
        return within if flux is None else flux + within

    def _max_diffusivity(self, state: Vector) -> Lanes:
        """An extension's own `max_diffusivity` must cover the system within."""
        if super()._is_diffusive():
            return self.max_diffusivity(state)
        return self._inner_at(state)._max_diffusivity(self._inner_part(state))

    def _parameters(self) -> list[int]:
        return self.inner._parameters()


def layers(equations: Equations) -> Iterator[Equations]:
    """Its extensions from the outermost in, and then the system itself."""
    yield equations
    if isinstance(equations, Extension):
        yield from layers(equations.inner)


def layers_at(equations: Equations, state: Vector) -> Iterator[tuple[Equations, Vector]]:
    """The `layers` as they are at a state's points, each with its own part of that state."""
    yield equations, state
    if isinstance(equations, Extension):
        yield from layers_at(equations._inner_at(state), equations._inner_part(state))


def bare(equations: Equations) -> Equations:
    """The system without its extensions."""
    return [*layers(equations)][-1]


def plain_class(equations: Equations) -> type[Equations]:
    """Give its class. In a kernel that is hidden by a subclass whose fields cannot be set."""
    return type(equations).__mro__["_words" in vars(equations)]


def remade(equations: Equations, **changes: Any) -> Equations:
    """Give a copy with other values in these fields of each layer. It works in a formula too."""
    names = (field.name for field in fields(equations))
    values = {
        name: changes[name] if name in changes else getattr(equations, name) for name in names
    }
    if isinstance(equations, Extension):
        values["inner"] = remade(equations.inner, **changes)
    system: Equations = object.__new__(plain_class(equations))
    vars(system).update(values)
    if sides := sides_of(equations):
        left, right = (remade(side, **changes) for side in (sides.left, sides.right))
        set_sides(system, replace(sides, left=left, right=right))
    return system


def with_layer(equations: Equations, new: Extension) -> Equations:
    """The same, with this in place of the extension of its kind."""
    if not isinstance(equations, Extension) or type(equations) is type(new):
        return new if isinstance(equations, Extension) else equations
    return replace(equations, inner=with_layer(equations.inner, new))


def layer_at(equations: Equations, kind: type[Kind], state: Vector) -> tuple[Kind, Vector]:
    """The one of `layers_at` that has this kind."""
    return next((e, own) for e, own in layers_at(equations, state) if isinstance(e, kind))


def layer_of(equations: Equations, kind: type[Kind]) -> Kind | None:
    return next((layer for layer in layers(equations) if isinstance(layer, kind)), None)
