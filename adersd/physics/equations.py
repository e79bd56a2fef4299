"""`Equations` is the interface between a system of conservation laws and the solver."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from adersd.jit.language import Lanes, Mask, Vector, every, stack, static
from adersd.physics.abilities import Options, abilities_of, forget_what_no_longer_holds
from adersd.physics.adapting import adapt
from adersd.physics.hooks import Hooks
from adersd.physics.riemann import flux_rusanov
from adersd.physics.two_media import SystemBeside

AXES = "xyz"


@dataclass_transform(kw_only_default=True, frozen_default=True)
@dataclass(frozen=True, kw_only=True)
class Equations(Hooks):
    """A system u_t + div f(u) = s(u, x, t). Annotated attributes of a subclass are its parameters.

    Methods are written for the x direction. For another axis the solver swaps the components of
    each vector in the state, so that the first is the normal one, and sets `normal`.
    """

    conserved: ClassVar[tuple[str, ...]]
    primitive: ClassVar[tuple[str, ...]] = ()  # default: the conserved variables
    vectors: ClassVar[tuple[str, ...]] = ()  # the names that have a component per axis
    positive: ClassVar[tuple[str, ...]] = ()  # the primitive variables that must stay above 0

    _options: ClassVar[Options | None] = None
    _declared: ClassVar[dict[str, Any]] = {}  # see `Abilities`

    left, right = (
        SystemBeside(0),
        SystemBeside(1),
    )  # for `riemann_flux`: the system on each side of the face

    dimension: int = static()
    _normal: tuple[float, ...] = field(default=(), init=False, repr=False)
    _mesh_axis: tuple[float, ...] = field(default=(), init=False, repr=False)  # if not the normal
    _axes: tuple[str, ...] = field(default=(), init=False, repr=False, metadata={"static": True})
    _from_solver: Any = field(default=None, init=False, repr=False, compare=False)

    def __init_subclass__(cls, **options: Any) -> None:
        if "equation_of_state" in options:
            raise TypeError("equation_of_state is for a subclass of adersd.Euler")
        if own := {name: options.pop(name) for name in vars(Options()) if name in options}:
            cls._options = replace(cls._options or Options(), **own)
        super().__init_subclass__(**options)
        if not cls.__module__.startswith("adersd.physics."):
            adapt(cls)
            forget_what_no_longer_holds(cls, Equations)
        dataclass(frozen=True, kw_only=True)(cls)

    @property
    def normal(self) -> Vector:
        """The unit vector of the axis along which the flux is asked for."""
        return self._normal if len(self._normal) else _unit_vector(0, self.dimension)

    def flux(self, state: Vector) -> Vector:
        if "nonconservative" in abilities_of(self).methods:
            return 0.0 * state
        raise NotImplementedError(f"{type(self).__name__} needs a method flux(self, state)")

    def max_speed(self, state: Vector) -> Lanes:
        """The largest absolute wave speed."""
        if "wave_speeds" not in abilities_of(self).methods:
            raise NotImplementedError(
                f"{type(self).__name__} needs a method max_speed(self, state)"
            )
        slowest, fastest = self.wave_speeds(state)
        return np.maximum(-slowest, fastest)

    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]:
        """The least and the greatest signed wave speed."""
        speed = self.max_speed(state)
        return -speed, speed

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        """The flux between two elements."""
        return flux_rusanov(self, left, right)

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        """s(u, x, t), or None for no source, with vectors in the mesh's own order of axes."""
        return None

    def to_primitive(self, state: Vector) -> Vector:
        return state

    def to_conserved(self, primitive: Vector) -> Vector:
        return primitive

    def admissible(self, state: Vector) -> Mask:
        """Where the state is physical. The set must be convex, and must not hold NaN."""
        values = dict(zip(self.primitive_names(), self.to_primitive(state), strict=True))
        signs = [values[name] > 0 for name in self.positive]
        return every([*signs, np.isfinite(reduce(np.add, state))])

    def reflect(self, state: Vector) -> Vector:
        """The mirror image in a wall."""
        normal = {self._components((name,))[0] for name in self.vectors}
        pairs = zip(self.conserved_names(), state, strict=True)
        return stack(*(-value if name in normal else value for name, value in pairs))

    def to_characteristic(self, primitive: Vector, change: Vector) -> Vector:
        """The strengths of the waves in a small change of the primitive variables."""
        return change

    def from_characteristic(self, primitive: Vector, waves: Vector) -> Vector:
        return waves

    def conserved_names(self) -> tuple[str, ...]:
        """One name per component of a state: ("density", "momentum_x", ...)."""
        return self._components(self.conserved)

    def primitive_names(self) -> tuple[str, ...]:
        return self._components(self.primitive or self.conserved)

    def _components(self, names: tuple[str, ...]) -> tuple[str, ...]:
        suffixes = [f"_{axis}" for axis in vector_axes(self, self.dimension)]
        return tuple(n + s for n in names for s in (suffixes if n in self.vectors else [""]))

    def _named_axes(self) -> tuple[str, ...]:
        return self._axes

    def _along(self, axis: int) -> Self:
        """The same system, for fluxes along an axis."""
        turned = copy(self)
        object.__setattr__(turned, "_normal", _unit_vector(axis, self.dimension))
        return turned

    def _turning(self, axis: int) -> list[int]:
        """The order of a state's components that puts the normal ones first; its own inverse."""
        names = self.conserved_names()
        order = list(range(len(names)))
        vectors = (self._components((name,)) for name in self.vectors if name in self.conserved)
        for first in (names.index(components[0]) for components in vectors):
            order[first], order[first + axis] = first + axis, first
        return order


def strict_margin(equations: Equations, state: Vector) -> Lanes:
    """Above 0 only where every positive variable is positive."""
    values = dict(zip(equations.primitive_names(), equations.to_primitive(state), strict=True))
    return reduce(
        np.minimum, [values[name] for name in equations.positive], equations._margin(state)
    )


def options_of(system: type[Equations] | Equations) -> Options:
    return system._options or Options()


def vector_axes(system: type[Equations] | Equations, dimension: int | None) -> tuple[str, ...]:
    """Name those along which the system's vectors have components. A class has Cartesian ones."""
    own = () if isinstance(system, type) else system._named_axes()
    return own or tuple(AXES[: options_of(system).components or dimension])


def with_axes(system: Equations, axes: tuple[str, ...]) -> Equations:
    """Give a system without extensions vectors that have a component along each of these axes."""
    named = copy(system)
    object.__setattr__(
        named, "_axes", () if axes == vector_axes(type(system), system.dimension) else axes
    )
    return named


def _unit_vector(axis: int, dimension: int) -> tuple[float, ...]:
    return tuple(float(other == axis) for other in range(dimension))
