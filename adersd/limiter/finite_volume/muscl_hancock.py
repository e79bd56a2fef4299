"""Compute the unsplit MUSCL-Hancock reconstruction in one fine cell.

    w(edge) = w - tau/2 * sum over axes of A(w) slope / h  +/- slope / 2,    where w_t + A w_x = 0

van Leer, SIAM J. Sci. Stat. Comput. 5 (1984); Toro, "Riemann Solvers and Numerical Methods",
sections 14.4 and 16.5. A slope is the change of the primitive variables across the cell. Lists have
an entry for each axis, whose states are rotated to it.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from adersd.jit.language import Lanes, Mask, Vector, every, fma, stack
from adersd.jit.precision import by_precision
from adersd.physics import traits
from adersd.physics.equations import Equations
from adersd.physics.extension import bare
from adersd.physics.extensions.mapped.frames import out_of_frame, primitive_out_of_frame

_SHOCK = 0.5  # the fall of velocity across three cells, over the speed of sound, that marks one
_EVEN = 0.3  # of a smooth rise over two steps, the least that each has
_GENTLE = 0.1  # the most that the density changes from cell to cell in a smooth flow, as a share
_SLOWEST = 0.2  # the least Mach number behind a standing shock
_SQUEEZED = 0.25  # the velocity's fall over the density's rise, relatively: 1 there, 0 at a contact


class Ratios(NamedTuple):
    """A cell's width over the distances between the centres below, above, and of both."""

    behind: float
    ahead: float
    central: float


def limited_slope(
    equations: Equations,
    below: Vector,
    centre: Vector,
    above: Vector,
    ratios: Ratios,
    coasts: Mask | None = None,
    stands: Mask | None = None,
) -> Vector:
    """Monotonised central on the characteristic variables, or minmod where those are unknown.

    A contact would spread with time, so its slope gains its second difference, twice what Roe's
    superbee adds. Where a fluid `coasts`, the primitive variables stand for the characteristic
    ones. Where a shock `stands`, its waves take minmod.
    """
    behind, ahead = centre - below, above - centre
    if not traits.takes_steep_slopes(equations):
        return np.add(*_monotone_range(ratios.behind * behind, ratios.ahead * ahead))

    def projected(onto: Callable[[Vector, Vector], Vector], change: Vector) -> Vector:
        found = onto(centre, change)
        return found if coasts is None else np.where(coasts, change, found)

    a, b = (projected(equations.to_characteristic, change) for change in (behind, ahead))
    wanted = list((a + b) * (0.5 * ratios.central))
    contacts = equations._contacts(centre, a + b) if traits.contact_variables(equations) else {}
    for k, least in contacts.items():
        excess = np.maximum(abs(ratios.behind * a[k] - ratios.ahead * b[k]) - least, 0.0)
        excess = excess if coasts is None else np.where(coasts, 0.0, excess)
        wanted[k] = fma(np.where(a[k] > 0, 0.5, -0.5), excess, wanted[k])
    limits = list(_monotone_range(a, b))
    if stands is not None:  # but not for a dye, which does not act on the shock
        count, share = len(bare(equations).primitive_names()), np.where(stands, 0.5, 1.0)
        limits = [stack(share * limit[:count], *limit[count:]) for limit in limits]
    half = projected(equations.from_characteristic, np.clip(stack(*wanted), *limits))
    return 2.0 * within_differences(half, behind, ahead)


def monotonised_central(
    equations: Equations, centre: Vector, behind: Vector, ahead: Vector, ratio: Lanes
) -> Vector:
    """Half of the slope: the change from the centre to the upper edge."""
    a, b = (equations.to_characteristic(centre, change) for change in (behind, ahead))
    waves = np.clip((a + b) * (0.5 * ratio), *_monotone_range(a, b))
    return equations.from_characteristic(centre, waves)


def with_scalars_in_step(
    equations: Equations, slope: Vector, behind: Vector, ahead: Vector, ratio: Lanes, faint: Vector
) -> Vector:
    """Three or more scalars all keep the same share of their central slopes.

    So fractions go on adding up to 1; two do so anyway. Ripples below `faint` limit nothing.
    """
    if len(traits.scalar_variables(equations)) < 3:
        return slope
    places = equations._scalars() + equations._copies(equations._scalars())
    a, b, faint = behind[places], ahead[places], stack(*islice(cycle(faint), len(places)))
    central, allowed = (a + b) * ratio, fma(2.0, abs(np.add(*_monotone_range(a, b))), faint)
    kept = reduce(np.minimum, np.where(abs(central) > allowed, allowed / abs(central), 1.0))
    slopes = dict(zip(places, kept * central, strict=True))
    return stack(*(slopes.get(k, own) for k, own in enumerate(slope)))


def within_differences(half: Vector, behind: Vector, ahead: Vector) -> Vector:
    """The waves of a strong jump can add up to a far larger change of a variable than it has."""
    least = np.minimum(np.minimum(behind, ahead), 0.0)
    return np.clip(half, least, np.maximum(np.maximum(behind, ahead), 0.0))


def _monotone_range(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """From 0 to the smaller of a and b in size; only 0 where they differ in sign."""
    return np.minimum(np.maximum(a, b), 0.0), np.maximum(np.minimum(a, b), 0.0)


def is_fluid(equations: Equations) -> bool:
    return bool(equations.positive and traits.velocity_components(equations))


def is_gentle(equations: Equations, below: Vector, centre: Vector, above: Vector) -> Mask:
    """A cold gas can converge faster than sound and yet be smooth. Its density tells."""
    k = traits.positive_variables(equations)[0]
    return np.maximum(abs(centre[k] - below[k]), abs(above[k] - centre[k])) < _GENTLE * centre[k]


def squeeze_factor(equations: Equations, slope: Vector, sound: Lanes, gentle: Mask) -> Lanes:
    """It keeps the velocity from falling by more than the speed of sound across a cell.

    Without it, colliding streams pile all their mass into one cell.
    """
    fall = -slope[traits.velocity_components(equations)[0]]
    return np.where((fall > sound) & ~gentle, sound / fall, 1.0)


def is_in_shock(equations: Equations, below: Vector, above: Vector, least_sound: Lanes) -> Mask:
    """Faces along a shock's path need more dissipation: Quirk, Int. J. Numer. Meth. Fluids 18."""
    normal = traits.velocity_components(equations)[0]
    return below[normal] - above[normal] > _SHOCK * least_sound


def is_behind_standing_shock(equations: Equations, cells: Sequence[Vector], sound: Lanes) -> Mask:
    """Tell where a subsonic stream slows down and grows denser, more than it is sheared.

    Behind a shock a steep slope is twice the downstream difference. That amplifies the waves which
    leave the shock, so if it stands still it rings for ever.
    """
    (below, centre, above), rho = cells, traits.positive_variables(equations)[0]
    (normal, *across), change = traits.velocity_components(equations), above - below
    speed, fall, rise = abs(centre[normal]), -change[normal], centre[normal] * change[rho]
    faintest = by_precision(double=1e-7, single=1e-5) * speed * centre[rho]  # clear of round-off
    downstream = np.minimum(abs(below[normal]), abs(above[normal]))
    signs = [speed < sound, downstream > _SLOWEST * sound, rise > faintest]
    signs += [centre[rho] * fall > _SQUEEZED * rise, *(fall > abs(change[k]) for k in across)]
    return every(signs)


def is_coasting(
    equations: Equations, cells: Sequence[Vector], least_sound: Lanes, gentle: Mask
) -> Mask:
    """Tell where the velocity changes faster than sound over three cells, but without a jump.

    There the sound waves are far stronger than their sum, and to limit them would make clumps.
    """
    below, centre, above = (cell[traits.velocity_components(equations)[0]] for cell in cells)
    rises_evenly = np.minimum(centre - below, above - centre) > _EVEN * abs(above - below)
    return (abs(above - below) > _SHOCK * least_sound) & (gentle | rises_evenly)


def half_step(
    systems: Sequence[Equations],
    state: Vector,
    own: Vector,
    primitives: Sequence[Vector],
    slopes: Sequence[Vector],
    courants: Sequence[Lanes],
) -> Vector:
    """The primitive variables half a substep on. `courants` is half the substep over the widths.

    `state`, its primitive variables `own` and the result are along the physical axes.
    """
    equations, axes = systems[0], range(len(systems))
    rates = [systems[k]._transport(primitives[k], slopes[k]) for k in axes]
    if rates[0] is not None:
        losses = (primitive_out_of_frame(systems[k], courants[k] * rates[k], k) for k in axes)
        return own - reduce(np.add, losses)

    def outflow(k: int) -> Vector:
        lower, upper = edge_states(systems[k], primitives[k], slopes[k])
        difference = systems[k].flux(upper) - systems[k].flux(lower)
        if equations._product_form():
            difference = systems[k]._with_products(0.5 * (lower + upper), difference)
        return out_of_frame(systems[k], difference, k)

    return equations.to_primitive(state - reduce(np.add, (courants[k] * outflow(k) for k in axes)))


def source_change(equations: Equations, state: Vector, change: Vector) -> Vector:
    """Of the primitive variables. A one-sided difference would chill a cold gas below zero."""
    after, before = (equations.to_primitive(fma(half, change, state)) for half in (0.5, -0.5))
    return after - before


def edge_states(equations: Equations, primitive: Vector, slope: Vector) -> list[Vector]:
    """The conserved variables at the lower and the upper edge."""
    return [equations.to_conserved(fma(half, slope, primitive)) for half in (-0.5, 0.5)]
