"""Compute the state beyond a side that holds a pressure.

The sound wave that leaves keeps what it has at the face, and the pressure fixes the one that
enters. Whatever else may enter starts from the element's mean, as at an `outflow` side.

Gas that flows back comes from rest at that pressure, along the normal. If it kept the pressure as
it sped up, or the tangential velocity inside, an eddy on the side would feed itself without end.
"""

import numpy as np

from adersd.jit.language import Lanes, Vector
from adersd.physics import traits
from adersd.physics.equations import Equations, vector_axes
from adersd.physics.extension import bare
from adersd.physics.thermal import is_isothermal, state_of


def can_have_outlet(equations: Equations) -> bool:
    return is_isothermal(equations) or set(_held(equations)) <= set(equations.primitive_names())


def gas_variables(equations: Equations) -> list[int]:
    """Give the places of the density, the normal velocity and the pressure."""
    return list(map(equations.primitive_names().index, _held(equations)))


def _held(equations: Equations) -> tuple[str, ...]:
    return "density", f"velocity_{vector_axes(equations, equations.dimension)[0]}", "pressure"


def outlet_state(
    equations: Equations, inner: Vector, mean: Vector, pressure: Lanes, outward: Lanes
) -> Vector:
    """States are conserved variables, with each vector's normal component first."""
    rho, u, p = gas_variables(equations)
    own, averaged = equations.to_primitive(inner), equations.to_primitive(mean)
    slowest, fastest = equations.wave_speeds(inner)
    least, most = (
        np.where(outward > 0, a, -b) for a, b in ((slowest, fastest), (fastest, slowest))
    )

    # Only in a plain gas does all but sound go with the flow.
    moving = traits.velocity_components(equations)
    is_plain = len(bare(equations).primitive_names()) == len(moving) + 2
    base = np.where(outward * own[u] > 0, own, averaged) if is_plain else averaged
    along_side = moving[1:]
    base = traits.changed(
        base, {k: np.where(outward * own[u] < 0, 0.0, base[k]) for k in along_side}
    )
    leaving = np.where(most > 0, own, averaged)
    entry = np.minimum(outward * leaving[u], 0.0)
    pressure = pressure / (1.0 + 0.5 * leaving[rho] * entry * entry / pressure)  # by Bernoulli
    # At the greater pressure the impedance is near a shock's, and the density stays positive.
    stiffest = traits.changed(leaving, {p: np.maximum(leaving[p], pressure)})
    sound = traits.sound_speed(equations, stiffest)
    speed = outward * leaving[u] + (leaving[p] - pressure) / (leaving[rho] * sound)
    speed = outward * np.maximum(speed, -sound)
    squeeze = (pressure - base[p]) / np.maximum(base[p], pressure) * stiffest[p]
    density = base[rho] * (1.0 + squeeze / (leaving[rho] * sound * sound))
    density = np.where(density > 0, density, base[rho])
    # A mixture's masses follow its density, in the places after that.
    masses = {k: base[k] * (density / base[rho]) for k in range(1, len(equations._fractions()))}
    held = traits.changed(base, {rho: density, u: speed, p: pressure} | masses)
    outer = equations.to_conserved(np.where(least >= 0, base, held))
    return traits.letting_divergence_out(equations, inner, outer)


def isothermal_outlet_state(
    equations: Equations, inner: Vector, mean: Vector, density: Lanes, outward: Lanes
) -> Vector:
    """The same for a gas whose pressure sets its density."""
    own, averaged = equations.to_primitive(inner), equations.to_primitive(mean)
    slowest, fastest = equations.wave_speeds(inner)
    least, most = (
        np.where(outward > 0, a, -b) for a, b in ((slowest, fastest), (fastest, slowest))
    )
    u, *along_side = traits.velocity_components(equations)
    is_plain = len(bare(equations).primitive_names()) == len(along_side) + 2
    base = np.where(outward * own[u] > 0, own, averaged) if is_plain else averaged
    base = traits.changed(
        base, {k: np.where(outward * own[u] < 0, 0.0, base[k]) for k in along_side}
    )
    leaving, temperature = np.where(most > 0, own, averaged), state_of(equations, own)[2]
    entry, sound = np.minimum(outward * leaving[u], 0.0), traits.sound_speed(equations, leaving)
    density = density / (1.0 + 0.5 * entry * entry / temperature)  # by Bernoulli
    # Across an isothermal shock the impedance has the geometric mean of the densities.
    gain = temperature * (leaving[0] - density) / (np.sqrt(leaving[0] * density) * sound)
    speed = outward * np.maximum(outward * leaving[u] + gain, -sound)
    held = traits.changed(base, {0: density, u: speed})
    outer = equations.to_conserved(np.where(least >= 0, base, held))
    return traits.letting_divergence_out(equations, inner, outer)
