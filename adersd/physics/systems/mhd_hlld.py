"""HLLD resolves five of MHD's waves: Miyoshi and Kusano, J. Comput. Phys. 208 (2005) 315.

Its fan has two fast waves, two Alfven waves and the contact. In each region between them the flux
is that of the region's state and total pressure, so the state on the face is found first.
"""

from typing import NamedTuple

import numpy as np

from adersd.jit.language import Lanes, Mask, Vector, dot, fma, stack
from adersd.jit.precision import by_precision
from adersd.physics.systems.mhd_waves import fast_speed

Side = tuple[Lanes, Vector, Lanes, Vector]  # density, velocity, pressure, field


class Plasma(NamedTuple):
    density: Lanes
    velocity: Vector
    total_pressure: Lanes
    energy: Lanes
    field: Vector


def plasma_flux(plasma: Plasma, momentum: Vector) -> Vector:
    """Of the density, the momentum, the energy and the transverse field."""
    _, velocity, pressure, energy, field = plasma
    speed, normal = velocity[0], field[0]
    stress = fma(speed, momentum, -normal * field)
    work = fma(energy + pressure, speed, -normal * dot(velocity, field))
    induction = speed * field[1:] - normal * velocity[1:]
    return stack(momentum[0], stress[0] + pressure, stress[1:], work, induction)


def flux_hlld(gamma: Lanes, left: Side, right: Side, right_gamma: Lanes = None) -> Vector:
    """As `plasma_flux`. Both sides must have the same normal field; their gammas may differ."""
    (density_l, velocity_l, *_), (density_r, velocity_r, *_) = left, right
    speed_l, speed_r = velocity_l[0], velocity_r[0]
    fast_l = fast_speed(gamma, *left)
    fast_r = fast_speed(gamma if right_gamma is None else right_gamma, *right)
    slowest = np.minimum(speed_l - fast_l, speed_r - fast_r)
    fastest = np.maximum(speed_l + fast_l, speed_r + fast_r)

    total_l, total_r = _total_pressure(left), _total_pressure(right)
    mass_l, mass_r = density_l * (slowest - speed_l), density_r * (fastest - speed_r)
    push = (total_l - total_r) + (mass_r * speed_r - mass_l * speed_l)
    contact = push / (mass_r - mass_l)
    pressure = fma(mass_l, contact - speed_l, total_l) + fma(mass_r, contact - speed_r, total_r)

    on_left = push >= 0
    gamma = gamma if right_gamma is None else np.where(on_left, gamma, right_gamma)
    _, velocity, _, field = own = _either(on_left, left, right)
    wave, mass = np.where(on_left, slowest, fastest), np.where(on_left, mass_l, mass_r)
    # Where the whole fan passes to one side, the state does not change on the way to the face.
    in_fan = (slowest < 0) & (fastest > 0)
    total: Lanes = np.where(on_left, total_l, total_r)
    contact = np.where(in_fan, contact, velocity[0])
    pressure = np.where(in_fan, 0.5 * pressure, total)

    far_wave, far_mass = np.where(on_left, fastest, slowest), np.where(on_left, mass_r, mass_l)
    far = _behind_fast_wave(_either(on_left, right, left), far_wave, far_mass, contact)
    near = _behind_fast_wave(own, wave, mass, contact)
    heading = np.where(on_left, 1.0, -1.0)
    flow, across, gain = _behind_alfven_wave(near, far, heading, contact, field[0], in_fan)

    # Their (48), but for the last factor.
    work = fma(pressure, contact, -total * velocity[0])
    before, after = dot(velocity, field), fma(contact, field[0], dot(near.flow, near.across))
    work = fma(field[0], before - after, work)
    energy = fma(wave - velocity[0], _energy(gamma, own), work)
    face = Plasma(
        density=mass * near.closing,
        velocity=stack(contact, flow),
        total_pressure=pressure,
        energy=fma(energy, near.closing, gain),
        field=stack(field[0], across),
    )
    return plasma_flux(face, face.density * face.velocity)


class _Star(NamedTuple):
    """Between a fast wave and its Alfven wave."""

    closing: Lanes  # one over the fast wave's speed relative to the contact
    root: Lanes  # of the density
    flow: Vector  # the transverse velocity
    across: Vector  # the transverse field


def _behind_fast_wave(outer: Side, wave: Lanes, mass: Lanes, contact: Lanes) -> _Star:
    """Their (43) to (47)."""
    _, velocity, _, field = outer
    normal, across, gap = field[0], field[1:], wave - contact
    tension, inertia, closing = normal * normal, mass * gap, 1.0 / gap
    lead = inertia - tension  # 0 where the fast wave is no faster than the Alfven wave
    # A fast wave any closer to the Alfven wave leaves the transverse field alone.
    is_apart = abs(lead) > by_precision(double=1e-6, single=1e-4) * tension
    bend = np.where(is_apart, contact - velocity[0], 0.0) / np.where(is_apart, lead, 1.0)
    flow = fma(-normal * bend, across, velocity[1:])
    # Written so, the root does not wait for the division.
    root = np.sqrt(abs(inertia)) * abs(closing)
    return _Star(closing, root, flow, fma(mass, bend, 1.0) * across)


def _behind_alfven_wave(
    near: _Star, far: _Star, heading: Lanes, contact: Lanes, normal: Lanes, in_fan: Mask
) -> tuple[Vector, Vector, Lanes]:
    """Their (59) to (63): the transverse velocity and field on the face, and the gain in energy.

    `heading` is 1 if the near side is the left one, and else -1.
    """
    is_passed = in_fan & (abs(contact) * near.root < abs(normal))
    sign, scale = np.where(normal < 0, -heading, heading), 1.0 / (near.root + far.root)
    flow = fma(sign, far.across - near.across, near.root * near.flow + far.root * far.flow)
    across = near.root * far.across + far.root * near.across
    across = fma(sign * (near.root * far.root), far.flow - near.flow, across)
    flow = np.where(is_passed, flow * scale, near.flow)
    across = np.where(is_passed, across * scale, near.across)
    return flow, across, sign * near.root * (dot(flow, across) - dot(near.flow, near.across))


def _energy(gamma: Lanes, side: Side) -> Lanes:
    density, velocity, pressure, field = side
    rest = 0.5 * fma(density, dot(velocity, velocity), dot(field, field))
    return fma(pressure, 1.0 / (gamma - 1.0), rest)


def _total_pressure(side: Side) -> Lanes:
    return fma(0.5, dot(side[3], side[3]), side[2])


def _either(condition: Mask, chosen: Side, otherwise: Side) -> Side:
    density, velocity, pressure, field = (
        np.where(condition, *pair) for pair in zip(chosen, otherwise, strict=True)
    )
    return density, velocity, pressure, field
