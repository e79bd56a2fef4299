"""Find out how a system's vectors answer to curved coordinates, by trying its flux."""

from itertools import combinations
from typing import Any

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.language import stack
from adersd.physics.equations import Equations
from adersd.physics.extension import bare
from adersd.physics.extensions.curvilinear import hoop
from adersd.physics.extensions.curvilinear import layer as coordinates
from adersd.physics.extensions.curvilinear.layer import (
    ANTISYMMETRIC,
    NEITHER,
    SYMMETRIC,
    Curvilinear,
    component_count,
    first_components,
)
from adersd.physics.traits import is_diffusive
from adersd.physics.trials import agree, trial_states, works

_MOST_HIDDEN = 3  # components that a mirror turns round: Maxwell's equations have so many


class UnknownHoopTermsError(ValueError):
    """Its text says why a class cannot be put into curvilinear coordinates."""


def with_bends(
    equations: Equations, bends: tuple[tuple[int, int], ...], singular_axis: int | None
) -> Equations:
    """`singular_axis` is the one that has a side on the axis of symmetry, if any has."""
    system = bare(equations)
    found = {"symmetries": (SYMMETRIC,) * len(first_components(system)), "moving": ()}
    with np.errstate(all="ignore"):
        # A mistake in a method is for the inspection of the equations to report, with its line.
        is_sound = works(
            lambda: system.flux(trial_states(system)).shape == trial_states(system).shape
        )
        return Curvilinear(
            dimension=equations.dimension,
            inner=equations,
            bends=bends,
            singular_axis=singular_axis,
            **(_examined(system, bends) if is_sound else found),
        )


def _examined(system: Equations, bends: tuple[tuple[int, int], ...]) -> dict[str, Any]:
    states, firsts = trial_states(system), first_components(system)
    if hidden := _hidden_components(system, states):
        raise _unknown(
            system,
            f"a mirror turns {' and '.join(hidden)} round, as it does a vector's components, but"
            " `vectors` does not list them",
        )
    widens = bool(firsts) and works(lambda: _widens(system, states))
    if firsts and is_diffusive(system) and not widens:
        raise _unknown(system, "its viscous flux needs methods that work in three dimensions too")
    moving, lacks = _moving(system, states), any(b >= component_count(system) for _, b in bends)
    if firsts and lacks and not widens and not _is_pressure_at_rest(system, states, moving):
        raise _unknown(
            system,
            "its flux along an angle is not that of the state at rest; give it a primitive"
            " velocity, or write it for vectors of any length",
        )
    is_still = all(not hoop.flux_along(system, states, a).any() for a, _ in bends)
    return {
        "symmetries": tuple(_symmetry(system, states, first) for first in firsts),
        "widens": widens,
        "moving": moving,
        "keeps_uniform": is_still,
    }


def _unknown(system: Equations, reason: str) -> UnknownHoopTermsError:
    return UnknownHoopTermsError(
        f"the hoop terms of {type(system).__name__} cannot be known, so it needs Cartesian"
        f" coordinates: {reason}"
    )


def _hidden_components(system: Equations, states: np.ndarray) -> list[str]:
    """Name the scalars that must change sign for the flux to be the same in a mirror."""
    names, firsts = system.conserved_names(), first_components(system)
    scalars = [k for k, name in enumerate(names) if name in system.conserved]

    def is_mirrored(odd: tuple[int, ...]) -> bool:
        signs = np.where(np.isin(range(len(names)), [*firsts, *odd]), -1.0, 1.0)[:, None]
        return agree(system.flux(signs * states), -signs * system.flux(states))

    sizes = range(_MOST_HIDDEN + 1 if len(names) > 1 else 0)
    found = (odd for size in sizes for odd in combinations(scalars, size) if is_mirrored(odd))
    return [names[k] for k in next(found, ())]


def _symmetry(system: Equations, states: np.ndarray, first: int) -> int:
    if component_count(system) == 1:
        return SYMMETRIC
    upper, lower = (hoop.flux_along(system, states, k)[first + 1 - k] for k in (0, 1))
    return next((s for s in (SYMMETRIC, ANTISYMMETRIC) if agree(upper, s * lower)), NEITHER)


def _widens(system: Equations, states: np.ndarray) -> bool:
    """Tell whether the methods give the same with further components that are 0."""
    wide = coordinates.widened(system)
    places, padded = coordinates.places_in(wide, system), coordinates.padded(wide, system, states)
    pairs = [(wide.flux(padded), system.flux(states))]
    pairs.append((wide.to_primitive(padded), system.to_primitive(states)))
    if is_diffusive(system):
        slopes = [np.roll(states, k + 1, axis=1) * (k < system.dimension) for k in range(3)]
        own = system._viscous_flux(states, Entrywise(slopes[: system.dimension]))
        gradient = Entrywise(coordinates.padded(wide, system, slope) for slope in slopes)
        pairs.append((wide._viscous_flux(padded, gradient), own))
    return all(len(a) == len(padded) and agree(a[places], b) for a, b in pairs)


def _moving(system: Equations, states: np.ndarray) -> tuple[int, ...]:
    """List the primitive variables that turn round with the vectors."""
    vectors = [f + k for f in first_components(system) for k in range(component_count(system))]
    signs = np.where(np.isin(range(len(states)), vectors), -1.0, 1.0)[:, None]
    pairs = zip(system.to_primitive(states), system.to_primitive(signs * states), strict=True)
    return tuple(k for k, (forth, back) in enumerate(pairs) if agree(forth, -back))


def _is_pressure_at_rest(system: Equations, states: np.ndarray, moving: tuple[int, ...]) -> bool:
    """Tell whether motion along a plane leaves the stress across it alone."""
    firsts = first_components(system)
    if component_count(system) > 1:
        states = np.where(np.isin(range(len(states)), firsts)[:, None], 0.0, states)
    flux = coordinates.turned(system, 2).flux(states)
    excess = flux[firsts] - stack(hoop.stresses_at_rest(system, states, moving))
    carried = states[firsts] * flux[0] / states[0]  # a fluid's momentum, which goes with its mass
    return agree(flux[firsts], flux[firsts] - excess) or agree(excess, carried)
