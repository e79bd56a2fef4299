"""Parameters that depend on position are carried fields.

Each method runs on a copy of the system whose parameters are the values at its points. The system
itself keeps one typical value of each.
"""

from collections.abc import Collection, Mapping
from dataclasses import fields
from functools import reduce
from typing import Any

import numpy as np

from adersd.jit.language import Vector, stack, static
from adersd.physics.abilities import abilities_of
from adersd.physics.carrier import Carrier
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension, bare, layer_of, layers, plain_class
from adersd.physics.thermal import is_isothermal
from adersd.physics.two_media import Media, set_sides

_PREFIX = "physics."


class Medium(Carrier):
    """Its fields have the names that `carried_name` gives."""

    keeps_bounds: bool = False  # whether a uniform state of a scalar law stays as it is
    has_closed_walls: bool = False  # whether advection's velocity runs along every wall
    capacities: tuple[str, ...] = static()  # those that the primitive variables depend on

    def _inner_at(self, values: Vector) -> Equations:
        return with_parameters(
            self.inner, dict(zip(self.carried, self._own_part(values), strict=True))
        )

    def _inner_between(self, left: Vector, right: Vector) -> Equations:
        mean, alike = self._inner_at(0.5 * (left + right)), not converts_with_medium(self)
        if not _varies(self, abilities_of(bare(self)).meets_with):
            return mean
        a, b = self._own_part(left), self._own_part(right)
        contrast = reduce(np.multiply, np.where(a * b > 0, np.maximum(a / b, b / a), 1.0))
        systems = mean, self._inner_at(left), self._inner_at(right)
        for own, *sides in zip(*map(layers, systems), strict=True):
            set_sides(own, Media(sides[0], sides[1], alike, contrast))
        return mean

    def reflect(self, state: Vector) -> Vector:
        """A closed wall mirrors the velocity, so that not even its error carries anything out."""
        if not self.has_closed_walls:
            return super().reflect(state)
        names = (name.partition("[")[0] for name in self.conserved_names())
        moving = [k for k, name in enumerate(names) if name == carried_name("velocity")]
        return stack(*(-value if k in moving else value for k, value in enumerate(state)))

    def _mean(self, left: Vector, right: Vector) -> Vector:
        """Two layers conduct as their harmonic mean does.

        A capacity takes the plain mean, with which the chain rule holds across a jump.
        """
        mean, a, b = 0.5 * (left + right), self._own_part(left), self._own_part(right)
        middle = self._own_part(mean)
        harmonic = np.where(a * b >= 0, a * b / np.where(middle != 0, middle, 1.0), middle)
        means = (middle if name in self.capacities else harmonic for name in self.carried)
        return stack(self._inner_part(mean), *(own[k] for k, own in enumerate(means)))

    def _beyond(self, inner: Vector, outer: Vector) -> Vector:
        """The primitive variables keep their values, and a mirrored velocity stays."""
        if self.has_closed_walls:
            return np.where(outer == -inner, outer, super()._beyond(inner, outer))
        if not converts_with_medium(self):
            return super()._beyond(inner, outer)
        moved = self.to_conserved(super()._beyond(inner, self.to_primitive(outer)))
        differs = np.sum(abs(self._own_part(outer) - self._own_part(inner)), axis=0) > 0
        return np.where(differs, moved, outer)

    def _bounded(self) -> list[int]:
        is_kept = self.keeps_bounds or self._scalars() or self._fractions()
        return super()._bounded() if is_kept else []

    def _parameters(self) -> list[int]:
        return list(range(len(self.inner.conserved_names()), len(self.conserved_names())))

    def _unflattened(self) -> list[int]:
        """A capacity goes with the state: else a flat energy would have a sloping pressure."""
        return [k for k in self._parameters() if self.conserved_names()[k] not in self.capacities]

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        """A gas's quasi-linear form lacks the terms in the slope of gamma, or of the sound speed.

        Where a uniform state stays, the terms in the parameters' slopes add up to nothing.
        """
        if self.keeps_bounds and abilities_of(bare(self)).converts_with == ():
            system, u, step = self._inner_at(primitive), primitive[:1], 0.5 * change[:1]
            return self._at_rest(system.flux(u + step) - system.flux(u - step))
        own = SOUND_SPEED if is_isothermal(self) else GAMMA
        return None if own in self.carried else super()._transport(primitive, change)


def carried_name(parameter: str, entry: int | None = None) -> str:
    """As a message names it: physics.gamma, or physics.velocity[0]."""
    return _PREFIX + parameter + ("" if entry is None else f"[{entry}]")


GAMMA, SOUND_SPEED = carried_name("gamma"), carried_name("sound_speed")


def with_medium(equations: Equations, names: tuple[str, ...]) -> Equations:
    if not names:
        return equations
    return Medium(dimension=equations.dimension, inner=equations, carried=names, capacities=())


def medium_names(equations: Equations) -> tuple[str, ...]:
    medium = layer_of(equations, Medium)
    return medium.carried if medium else ()


def converts_with_medium(equations: Equations) -> bool:
    """Tell whether the primitive variables of a state may depend on where it is."""
    return _varies(equations, abilities_of(bare(equations)).converts_with)


def _varies(equations: Equations, parameters: Collection[str] | None) -> bool:
    """Tell whether one of these depends on position. None stands for all."""
    names = medium_names(equations)
    return any(parameters is None or name in map(carried_name, parameters) for name in names)


def find_capacities(medium: Medium) -> tuple[str, ...]:
    """The parameters without which the primitive variables give no state."""
    primitive = np.ones((len(medium.inner.conserved_names()), 1))
    systems = {name: with_parameters(medium.inner, {name: np.nan}) for name in medium.carried}
    with np.errstate(all="ignore"):
        return tuple(n for n, s in systems.items() if np.isnan(s.to_conserved(primitive)).any())


def with_parameters(equations: Equations, values: Mapping[str, Any]) -> Equations:
    """A copy with these values, by their carried names. They may be arrays, or a kernel's."""
    own = {field.name: getattr(equations, field.name) for field in fields(equations)}
    if isinstance(equations, Extension):
        # The system's own parameter wins over an extension's of the same name.
        taken = bare(equations).__dataclass_fields__
        for name in own.keys() - taken.keys() - {"inner"}:
            own[name] = _value_of(name, own[name], values)
            if carried_name(name) in values and "viscous_flux" in abilities_of(equations).methods:
                own[name] = _not_negative(own[name])  # round-off must not take a diffusivity below
        own["inner"] = with_parameters(equations.inner, values)
    else:
        own = {name: _value_of(name, typical, values) for name, typical in own.items()}
    changed: Equations = object.__new__(plain_class(equations))
    vars(changed).update(own)
    return changed


def _not_negative(value: Any) -> Any:
    return value if isinstance(value, float) else np.maximum(value, 0.0)


def _value_of(name: str, typical: Any, values: Mapping[str, Any]) -> Any:
    if not any(key.startswith(carried_name(name) + "[") for key in values):
        return values.get(carried_name(name), typical)
    entries = [values.get(carried_name(name, k), entry) for k, entry in enumerate(typical)]
    return tuple(entries) if all(isinstance(e, float) for e in entries) else stack(entries)
