"""Close an open face wherever mass would come in through it.

The Riemann flux itself decides. The velocity inside could not: gas that moves outward is still
pushed back by a higher pressure beyond the face.
"""

import numpy as np

from adersd.jit.language import Lanes, Vector
from adersd.physics import traits
from adersd.physics.equations import Equations
from adersd.physics.extension import bare
from adersd.physics.extensions.curvilinear.layer import first_components


def can_have_diode(equations: Equations) -> bool:
    """Its first variable is a mass, and its first vector the momentum."""
    system = bare(equations)
    return system.conserved[0] in system.positive and bool(first_components(system))


def without_inflow(equations: Equations, inner: Vector, outer: Vector, outward: Lanes) -> Vector:
    """Give `outer` where mass leaves, and else the inner state with its normal velocity turned."""
    left, right = np.where(outward > 0, inner, outer), np.where(outward > 0, outer, inner)
    mass = equations.riemann_flux(left, right)[0]
    if (omitted := equations._omitted_flux(inner)) is not None:
        mass = mass + omitted[0]
    normal = first_components(bare(equations))[0]
    closed = traits.changed(inner, {normal: -inner[normal]})
    return np.where(
        outward * mass < 0, traits.letting_divergence_out(equations, inner, closed), outer
    )
