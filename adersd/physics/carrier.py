"""Carried fields vary in space but not in time, and are variables after all the others.

They have no flux and no source. The solver interpolates, refines and exchanges them as it does the
state, so a method finds them at its own point, and on a face each side has its own. Users never
see them.
"""

import numpy as np

from adersd.jit.language import Lanes, Vector, stack, static
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension, layers

STEADY_PREFIX = "equilibrium."  # of the names of an equilibrium's variables


class Carrier(Extension):
    """By itself it only carries them. Carriers are the outermost layers."""

    carried: tuple[str, ...] = static()  # each name has a dot, so that no variable can have it

    _adds_source = False  # its `source` only passes that on
    conserved = property(lambda self: self.inner.conserved + self.carried)
    primitive = property(lambda self: (self.inner.primitive or self.inner.conserved) + self.carried)

    def flux(self, state: Vector) -> Vector:
        return self._at_rest(self._inner_at(state).flux(self._inner_part(state)))

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        sides = self._inner_part(left), self._inner_part(right)
        return self._at_rest(self._inner_between(left, right).riemann_flux(*sides))

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        rates = self._inner_at(state).source(self._inner_part(state), position, time)
        return None if rates is None else self._at_rest(rates)

    def to_primitive(self, state: Vector) -> Vector:
        return self._passed_on("to_primitive", state)

    def to_conserved(self, primitive: Vector) -> Vector:
        return self._passed_on("to_conserved", primitive)

    def reflect(self, state: Vector) -> Vector:
        return self._passed_on("reflect", state)

    def _image(self, values: Vector) -> Vector:
        return stack(self.inner._image(self._inner_part(values)), self._own_part(values))

    def to_characteristic(self, primitive: Vector, change: Vector) -> Vector:
        return self._passed_on("to_characteristic", primitive, change)

    def from_characteristic(self, primitive: Vector, waves: Vector) -> Vector:
        return self._passed_on("from_characteristic", primitive, waves)

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        parts = self._inner_part(primitive), self._inner_part(change)
        rates = self._inner_at(primitive)._transport(*parts)
        return None if rates is None else self._at_rest(rates)

    def _sizes(self, largest: Vector, speed: Lanes) -> Vector:
        sizes = self.inner._sizes(self._inner_part(largest), speed)
        return stack(sizes, [np.inf] * len(self.carried))

    def _fallback_flux(self, left: Vector, right: Vector) -> Vector:
        sides = self._inner_part(left), self._inner_part(right)
        return self._at_rest(self._inner_between(left, right)._fallback_flux(*sides))

    def _inner_between(self, left: Vector, right: Vector) -> Equations:
        """The system within, on a face between these states."""
        return self.inner

    def _mean(self, left: Vector, right: Vector) -> Vector:
        within = self.inner._mean(self._inner_part(left), self._inner_part(right))
        return stack(within, 0.5 * (self._own_part(left) + self._own_part(right)))

    def _beyond(self, inner: Vector, outer: Vector) -> Vector:
        """What a boundary makes of `outer`: the carried fields are those inside."""
        within = self._inner_at(inner)._beyond(self._inner_part(inner), self._inner_part(outer))
        return stack(within, self._own_part(inner))

    _face_speeds = Equations._face_speeds  # each side has its own parameters

    def _own_part(self, values: Vector) -> Vector:
        return values[len(self.inner.conserved_names()) :]

    def _at_rest(self, rates: Vector) -> Vector:
        return stack(rates, [0.0] * len(self.carried))

    def _passed_on(self, method: str, *vectors: Vector) -> Vector:
        """At the first vector's fields; the result has those of the last."""
        found = getattr(self._inner_at(vectors[0]), method)(*map(self._inner_part, vectors))
        return stack(found, self._own_part(vectors[-1]))


def uncarried(equations: Equations) -> Equations:
    """The system whose variables users see."""
    return next(layer for layer in layers(equations) if not isinstance(layer, Carrier))


def own_count(equations: Equations) -> int:
    """The number of variables before the carried ones."""
    return len(uncarried(equations).conserved_names())


def carried_names(equations: Equations) -> tuple[str, ...]:
    return equations.conserved_names()[own_count(equations) :]
