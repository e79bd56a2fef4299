"""Keep the heat of a gas in orbit, where gravity holds it against its swirl.

Gas that a flux F of mass moves outwards keeps its angular momentum, and so loses the kinetic energy
F v^2 / r. But the source does its work on the momentum m, which lacks the Riemann flux's damping.
The difference would go into the heat, of which a disc at Mach 20 has a hundred times less: its
density then drifts, or grows without bound. So the share of the force that holds the orbit does its
work on F.
"""

import numpy as np

from adersd.jit.language import Lanes, Vector, dot
from adersd.physics.equations import Equations
from adersd.physics.extension import layers_at
from adersd.physics.extensions.curvilinear.layer import bends_of, component_count

_RADIAL = 1  # the momentum's place in a state


def may_orbit(equations: Equations) -> bool:
    """Tell whether it is a gas with a source, that can move round the axis."""
    is_gas = equations.conserved[:2] == ("density", "momentum") and "energy" in equations.conserved
    return is_gas and bool(_swirling(equations)) and equations._has_source()


def missing_work(
    equations: Equations, state: Vector, position: Vector, time: Lanes, excess: Lanes
) -> dict[int, Lanes]:
    """Give the rate that the energy lacks, by its place in a state. `excess` is F - m."""
    system, own = next(pair for pair in layers_at(equations, state) if not pair[0]._copies([0]))
    rates, energy = system.source(own, position, time), equations.conserved_names().index("energy")
    if isinstance(rates[energy], float) and rates[energy] == 0:  # then energy stays conserved
        return {}
    swirl, volume = state[_swirling(equations)], 1.0 / state[0]
    radius = position[len(position) - equations.dimension]  # after any reference coordinates
    held = np.clip(-rates[_RADIAL], 0.0, dot(swirl, swirl) * volume / radius)
    return {energy: -held * volume * excess}


def radial_momentum(equations: Equations, state: Vector) -> Lanes:
    """Give it as the fluxes have it: less that of any equilibrium."""
    steady = equations._copies([_RADIAL])
    return state[_RADIAL] - state[steady[0]] if steady else state[_RADIAL]


def _swirling(equations: Equations) -> list[int]:
    count = component_count(equations)
    return [_RADIAL + b for a, b in bends_of(equations) if a == 0 and b < count]
