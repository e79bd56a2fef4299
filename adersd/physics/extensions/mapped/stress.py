"""Compute the viscous flux through a facet, from the derivatives along the mesh's lines."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from adersd.jit.entrywise import Entrywise
from adersd.jit.language import Lanes, Vector, dot
from adersd.physics.extensions.curvilinear import layer as coordinates
from adersd.physics.extensions.curvilinear.stress import Frame, Stress
from adersd.physics.extensions.mapped.frames import (
    Facet,
    basis_of,
    facing,
    turned_gradient,
    without_basis,
)
from adersd.physics.traits import changed


class Kept(NamedTuple):
    """A side keeps these parts of the primitive variables' slopes, in the frame of its facet."""

    normal: Callable[[Vector], Vector] = lambda slopes: slopes
    along: Callable[[Vector], Vector] = lambda slopes: slopes


class FacetStress:
    """`slopes[k]` are the derivatives by a coordinate whose gradient is `gradients[k]`.

    Only a body of revolution has an `inverse_radius`, which is 0 on its axis.
    """

    def __init__(
        self,
        facet: Facet,
        state: Vector,
        slopes: Sequence[Vector],
        gradients: Sequence[Vector],
        inverse_radius: Lanes = None,
    ) -> None:
        self._facet, self._state, self._revolved = facet, state, None
        self._gradient = [dot(column, slopes) for column in zip(*gradients, strict=True)]
        if coordinates.vector_places(facet.system):
            frame, plain = Frame([inverse_radius], [inverse_radius]), without_basis(facet.system)
            self._revolved = Stress(plain, 0, frame, state, self._gradient, Kept().normal)

    def flux(self, kept: Kept) -> Vector:
        narrow = system = self._facet.system
        basis, state, gradient = basis_of(narrow), self._state, self._gradient
        if stress := self._revolved:
            size = len(basis)
            basis = [
                [basis[j][k] if max(j, k) < size else float(j == k) for k in range(3)]
                for j in range(3)
            ]
            system, state, gradient = facing(stress.system, basis), stress.state, stress.gradient
        places, rows = coordinates.places_in(system, narrow), []
        for k, slopes in enumerate(turned_gradient(system, gradient, basis)):
            own = (kept.along if k else kept.normal)(slopes[places])
            rows.append(changed(slopes, dict(zip(places, own, strict=True))))
        flux = system._viscous_flux(Facet(system).turned(state), Entrywise(rows))
        return self._facet.through(flux[places])

    def hoop(self, less_normal: bool) -> Vector:
        """Give the rates of `Stress.hoop`, along the physical axes."""
        assert self._revolved
        return self._revolved.hoop(less_normal)
