"""One layer says how the coordinates bend, and how the system's vectors answer to that.

A bend (a, b) is an axis a along which the unit of length of the angle b grows. Its curvature is
that relative growth per length: 1 / r, or cot(theta) / r.
"""

from typing import NamedTuple

from adersd.jit.language import Vector, stack, static
from adersd.physics.equations import Equations, vector_axes
from adersd.physics.extension import Extension, layer_of, remade

SYMMETRIC, ANTISYMMETRIC, NEITHER = 1, -1, 0


class Curvilinear(Extension):
    """By itself it changes no flux. The kernels read it, and add the terms of `hoop`."""

    bends: tuple[tuple[int, int], ...] = static()
    singular_axis: int | None = static()  # it has a side on the axis of symmetry
    # Of each conserved vector's flux, as a tensor: momentum's is symmetric, and a field's is not.
    symmetries: tuple[int, ...] = static()
    widens: bool = False  # whether the class works with more components than its case has
    moving: tuple[int, ...] = static()  # the primitive variables that are 0 at rest
    keeps_moments: bool = True  # to round-off; a mapped mesh does so to the scheme's order
    keeps_uniform: bool = False  # whether a uniform state of a scalar law stays as it is

    def _bounded(self) -> list[int]:
        is_kept = self.keeps_uniform or self._scalars() or self._fractions()
        return super()._bounded() if is_kept else []


class VectorPlace(NamedTuple):
    first: int  # in a state
    symmetry: int


def curvilinear(equations: Equations) -> Curvilinear | None:
    return layer_of(equations, Curvilinear)


def bends_of(equations: Equations) -> tuple[tuple[int, int], ...]:
    return layer.bends if (layer := curvilinear(equations)) else ()


def component_count(equations: Equations) -> int:
    return len(vector_axes(equations, equations.dimension))


def first_components(equations: Equations) -> list[int]:
    """List where each conserved vector starts in a state."""
    names, vectors = equations.conserved_names(), equations.vectors
    return [
        names.index(equations._components((v,))[0]) for v in equations.conserved if v in vectors
    ]


def vector_places(equations: Equations) -> list[VectorPlace]:
    """List the conserved vectors in curvilinear coordinates, an equilibrium's copies too."""
    symmetries = layer.symmetries * 2 if (layer := curvilinear(equations)) else ()
    return list(map(VectorPlace, first_components(equations), symmetries))


def weight_shifts(equations: Equations, axis: int) -> list[int | None]:
    """Give each variable's further power of the arm, in the weight of its flux along an axis.

    With +1 angular momentum is conserved, and with -1 the flux of an azimuthal field. The
    components along the axis itself have None.
    """
    shifts: list[int | None] = [0] * len(equations.conserved_names())
    for first, symmetry in vector_places(equations):
        shifts[first + axis] = None
        for a, b in bends_of(equations):
            if a == axis and b < component_count(equations):
                shifts[first + b] = symmetry
    return shifts


def spinning_variables(equations: Equations) -> list[int]:
    """List the azimuthal components whose moment about the axis is conserved, to round-off."""
    if not ((layer := curvilinear(equations)) and layer.keeps_moments):
        return []
    phi = max((b for _, b in bends_of(equations)), default=3)
    places = vector_places(equations) if phi < component_count(equations) else []
    return [first + phi for first, symmetry in places if symmetry == SYMMETRIC]


def has_axis(equations: Equations) -> bool:
    layer = curvilinear(equations)
    return layer is not None and layer.singular_axis is not None


def angles_about_axis(equations: Equations) -> list[int]:
    """List those whose unit of length vanishes on the axis of symmetry."""
    layer = curvilinear(equations)
    return [b for a, b in layer.bends if a == layer.singular_axis] if layer else []


def across_axis(equations: Equations, values: Vector) -> Vector:
    """Give the rotated variables of the opposite point, half a turn round the axis."""
    own = [k for k in (0, *angles_about_axis(equations)) if k < component_count(equations)]
    odd = {first + k for first in first_components(equations) for k in own}
    return stack(*(-value if k in odd else value for k, value in enumerate(values)))


def trace_across_axis(equations: Equations, trace: Vector) -> Vector:
    """Give the same for a polynomial's value on the axis, but with no jump in a swirl.

    The swirl is 0 there to the scheme's order. Under the weight that conserves angular momentum, a
    Riemann flux's damping of its jump would feed it.
    """
    angles = [b for b in angles_about_axis(equations) if b < component_count(equations)]
    firsts = (first for first, symmetry in vector_places(equations) if symmetry == SYMMETRIC)
    swirls, opposite = {f + b for f in firsts for b in angles}, across_axis(equations, trace)
    return stack(*(trace[k] if k in swirls else value for k, value in enumerate(opposite)))


def turned(equations: Equations, axis: int) -> Equations:
    """Give the system for fluxes along any of the three axes, in a formula too."""
    normal = tuple(float(k == axis) for k in range(equations.dimension))
    return remade(equations, _normal=normal)


def widened(equations: Equations) -> Equations:
    """Give the same system in three dimensions, so that it has a flux along each angle."""
    own = vector_axes(equations, equations.dimension)
    axes = (*own, *("second", "third")[len(own) - 1 :])
    normal = (*equations.normal, *[0.0] * (3 - equations.dimension))
    return remade(equations, dimension=3, _axes=axes, _normal=normal)._renumbered(equations)


def places_in(wide: Equations, equations: Equations) -> list[int]:
    """Say where each variable lies in a state of the `widened` system."""
    return list(map(wide.conserved_names().index, equations.conserved_names()))


def padded(wide: Equations, equations: Equations, values: Vector) -> Vector:
    """Put conserved variables into the `widened` system's state, with 0 for the new components."""
    given = dict(zip(places_in(wide, equations), values, strict=True))
    return stack(*(given.get(k, 0.0) for k in range(len(wide.conserved_names()))))
