"""A change of MHD's primitive variables splits into these linear waves along x.

They are scaled to stay independent where their speeds meet: Roe and Balsara, SIAM J. Appl. Math. 56
(1996) 57. Strengths come in the order fast, Alfven, slow, each backward and then forward; the
entropy wave; and the two waves of the cleaning, which are taken apart from the others.
"""

from typing import NamedTuple

import numpy as np

from adersd.jit.language import Lanes, Vector, dot, fma, stack


class Waves(NamedTuple):
    density: Lanes
    root: Lanes  # of the density
    sound: Lanes
    fast: Lanes  # the speeds, over that of sound; the slow one has the normal field's sign
    slow: Lanes
    in_fast: Lanes  # how much of a sound wave each is; their squares add up to 1
    in_slow: Lanes
    heading: Vector  # the transverse field's direction


def fast_speed(
    gamma: Lanes, density: Lanes, velocity: Vector, pressure: Lanes, field: Vector
) -> Lanes:
    stiffness = gamma * abs(pressure)  # an ADER iterate's may be negative
    excess, split = _splitting(stiffness, field)
    return np.sqrt(fma(0.5, split + excess, stiffness) * (1.0 / density))


def _splitting(stiffness: Lanes, field: Vector) -> tuple[Lanes, Lanes]:
    """B^2 - gamma p; and density * (fast^2 - slow^2), in a form that cannot turn negative."""
    across = dot(field[1:3], field[1:3])
    excess = fma(field[0], field[0], across) - stiffness
    return excess, np.sqrt(fma(excess, excess, 4.0 * stiffness * across))


def waves_in(
    gamma: Lanes, density: Lanes, velocity: Vector, pressure: Lanes, field: Vector
) -> Waves:
    stiffness, root = gamma * pressure, np.sqrt(density)
    excess, split = _splitting(stiffness, field)
    across = np.sqrt(dot(field[1:3], field[1:3]))
    # The larger share comes first, and the other from their product, without cancellation.
    inverse, firmness = 1.0 / np.where(split > 0, split, 1.0), np.sqrt(stiffness)
    larger = np.where(split > 0, np.sqrt(fma(0.5 * abs(excess), inverse, 0.5)), 1.0)
    smaller = firmness * across * inverse / larger
    fast = np.sqrt(fma(0.5, split + excess, stiffness))
    heading = field[1:3] * (1.0 / np.where(across > 0, across, 1.0))
    return Waves(
        density=density,
        root=root,
        sound=firmness / root,
        fast=fast / firmness,
        slow=field[0] / fast,
        in_fast=np.where(excess > 0, smaller, larger),
        in_slow=np.where(excess > 0, larger, smaller),
        heading=stack(np.where(across > 0, heading[0], 1.0), heading[1]),
    )


def strengths(waves: Waves, change: Vector) -> Vector:
    """All but the last three are velocities."""
    density, root, sound, fast, slow, in_fast, in_slow, heading = waves
    flow, swirl = _in_plane(heading, change[2:4])
    bend, twist = _in_plane(heading, change[6:8] * (1.0 / root))
    squeeze, fast, slow = change[4] * (1.0 / (density * sound)), in_fast * fast, in_slow * slow
    sign = np.where(waves.slow < 0, -1.0, 1.0)
    pairs = [
        (in_fast * squeeze + in_slow * bend, fast * change[1] - slow * flow),
        (twist, -sign * swirl),
        (in_slow * squeeze - in_fast * bend, sign * (slow * change[1] + fast * flow)),
    ]
    entropy = change[0] - squeeze * (density / sound)
    both_ways = [part for even, odd in pairs for part in (even - odd, even + odd)]
    return stack(both_ways, entropy, change[5] - change[8], change[5] + change[8])


def change_by(waves: Waves, strengths: Vector) -> Vector:
    density, root, sound, fast, slow, in_fast, in_slow, heading = waves
    even = [0.5 * (strengths[k + 1] + strengths[k]) for k in (0, 2, 4, 7)]
    odd = [0.5 * (strengths[k + 1] - strengths[k]) for k in (0, 2, 4, 7)]
    sign, fast, slow = np.where(slow < 0, -1.0, 1.0), in_fast * fast, in_slow * slow
    squeeze, bend = in_fast * even[0] + in_slow * even[2], in_slow * even[0] - in_fast * even[2]
    speed, flow = fast * odd[0] + slow * (sign * odd[2]), fast * (sign * odd[2]) - slow * odd[0]
    return stack(
        fma(squeeze, density / sound, strengths[6]),
        speed,
        _from_plane(heading, flow, -sign * odd[1]),
        squeeze * (density * sound),
        even[3],
        root * _from_plane(heading, bend, even[1]),
        odd[3],
    )


def _in_plane(heading: Vector, transverse: Vector) -> tuple[Lanes, Lanes]:
    """A vector's parts along the transverse field, and at right angles to it."""
    return dot(heading, transverse), heading[0] * transverse[1] - heading[1] * transverse[0]


def _from_plane(heading: Vector, along: Lanes, normal: Lanes) -> Vector:
    return stack(heading[0] * along - heading[1] * normal, heading[1] * along + heading[0] * normal)
