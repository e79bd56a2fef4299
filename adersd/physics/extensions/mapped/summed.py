"""A system that does not turn with its face, as Burgers' does not, takes the sum over the axes:

    f(u) . n = sum over j of n_j f_j(u)

Each f_j is the flux that the system has on a box. So are the Riemann fluxes and the speeds.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from adersd.jit.entrywise import Entrywise, Overloaded
from adersd.jit.language import Lanes, Mask, Vector
from adersd.physics.equations import Equations
from adersd.physics.extension import remade
from adersd.physics.extensions.mapped.frames import (
    Facet,
    Mapped,
    basis_of,
    transposed,
    turned_gradient,
)
from adersd.physics.two_media import set_sides, sides_of


class Summed(Mapped):
    def flux(self, state: Vector) -> Vector:
        if not self._basis:
            return self.inner.flux(state)
        own = Facet(self).unturned(state)
        return self._total(n * system.flux(own[order])[order] for n, system, order in self._axial())

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        return self._between(lambda system: system.riemann_flux, left, right)

    def _fallback_flux(self, left: Vector, right: Vector) -> Vector:
        return self._between(lambda system: system._fallback_flux, left, right)

    def max_speed(self, state: Vector) -> Lanes:
        if not self._basis:
            return self.inner.max_speed(state)
        own = Facet(self).unturned(state)
        return reduce(np.add, (abs(n) * s.max_speed(own[order]) for n, s, order in self._axial()))

    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]:
        if not self._basis:
            return self.inner.wave_speeds(state)
        own = Facet(self).unturned(state)
        ends = [[n * c for c in s.wave_speeds(own[order])] for n, s, order in self._axial()]
        slowest, fastest = (
            reduce(np.add, (pick(*pair) for pair in ends)) for pick in (np.minimum, np.maximum)
        )
        return slowest, fastest

    def _viscous_flux(self, state: Vector, gradient: Vector) -> Vector:
        if not self._basis:
            return self.inner._viscous_flux(state, gradient)
        own, parts = Facet(self).unturned(state), []
        slopes = turned_gradient(self, gradient, transposed(basis_of(self)))
        for axis, (n, system, order) in enumerate(self._axial()):
            swapped = (axis if k == 0 else 0 if k == axis else k for k in range(len(slopes)))
            rotated = Entrywise(slopes[k][order] for k in swapped)
            parts.append(n * system._viscous_flux(own[order], rotated)[order])
        return self._total(iter(parts))

    # What the system knows of its own waves holds only along the axes.
    _sound_speed, _face_speeds = Equations._sound_speed, Equations._face_speeds
    _transport, _dissipation = Equations._transport, Equations._dissipation

    def _between(
        self, solver: Callable[[Equations], Callable[..., Vector]], left: Vector, right: Vector
    ) -> Vector:
        """Where the normal points down an axis, the two sides change places along it."""
        if not self._basis:
            return solver(self.inner)(left, right)
        (a, b), parts = map(Facet(self).unturned, (left, right)), []
        for n, system, order in self._axial():
            below, above = np.where(n < 0, b, a)[order], np.where(n < 0, a, b)[order]
            parts.append(n * solver(_with_media_exchanged(system, n < 0))(below, above)[order])
        return self._total(iter(parts))

    def _axial(self) -> Iterator[tuple[Lanes, Equations, list[int]]]:
        """Yield the normal's component along each axis, the system along that, and its order."""
        normal = basis_of(self)[0]
        for axis, component in enumerate(normal):
            unit = tuple(float(k == axis) for k in range(len(normal)))
            yield component, remade(self.inner, _normal=unit), self.inner._turning(axis)

    def _total(self, fluxes: Iterator[Vector]) -> Vector:
        return Facet(self).turned(reduce(np.add, fluxes))


def _with_media_exchanged(system: Equations, where: Mask) -> Equations:
    """Let the parameters on the two sides of a face change places, as its states do."""
    if not (sides := sides_of(system)):
        return system

    def chosen(first: Equations, second: Equations) -> Equations:
        pairs = ((name, own, vars(second)[name]) for name, own in vars(first).items())
        varying = (pair for pair in pairs if isinstance(pair[1], Overloaded | np.ndarray))
        varying = (pair for pair in varying if not pair[0].startswith("_"))
        return remade(first, **{n: np.where(where, b, a) for n, a, b in varying})

    left, right = chosen(sides.left, sides.right), chosen(sides.right, sides.left)
    set_sides(system, replace(sides, left=left, right=right))
    return system
