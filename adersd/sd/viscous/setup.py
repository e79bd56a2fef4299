"""Builds the tables of the sweep's viscous fluxes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from adersd.jit.mirrored import mirrored
from adersd.jit.precision import real_type
from adersd.jit.width import lane_type, lane_zeros, width
from adersd.mesh.geometry import differentiating
from adersd.mesh.mesh import Mesh
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.halos import Halos, line_starts
from adersd.sd.viscous import fluxes as viscous
from adersd.sd.viscous.operators import viscous_operators

KERNELS = viscous.export_face_sums, viscous.find_viscous_fluxes, viscous.subtract_on_lower_halo


def with_viscous_fluxes(
    blocks: Blocks, mesh: Mesh, halos: Halos, link: Callable[..., Any]
) -> Blocks:
    """All of an element's lines are one batch, since the transverse gradients join them."""
    state, operators = blocks.state, viscous_operators(mesh.order)
    at_ends = operators.face_sum, -operators.at_flux_points[0]
    blocks = replace(
        blocks,
        is_viscous=True,
        edge_weights=np.vstack([blocks.edge_weights, *at_ends], dtype=real_type()),
        batch=state.lines,
        work=lane_zeros(state.lines, blocks.work.shape[1]),
        viscous_fluxes=lane_zeros(state.lines, (state.order - 1) * state.variables),
        viscous_faces=lane_zeros(state.strands),
    )
    first, shape = (halos.groups + halos.outer_groups) * state.variables, blocks.exported.shape
    exported = blocks.halo_buffer.view(lane_type())[:, first:][:, : shape[1] * shape[2]]
    spaces = ("traces", "own_sums", "other_sums", "slopes", "fetched", "states", "changes")
    record = viscous.ViscousSweep(
        blocks=blocks,
        axes=tuple(_axis(mesh, axis) for axis in range(mesh.dimension)),
        penalty=operators.penalty,
        sums_start=halos.groups * state.variables * width(),
        exported=exported.reshape(shape),
        **{name: lane_zeros(state.strands) for name in spaces},
    )
    return replace(blocks, viscous=link(record, *KERNELS))


def _axis(mesh: Mesh, axis: int) -> viscous.ViscousAxis:
    order, operators = mesh.order, viscous_operators(mesh.order)
    starts = line_starts(order, mesh.dimension, axis)
    crossing = np.zeros((len(starts), mesh.dimension - 1, order), np.int64)
    weights = np.zeros(crossing.shape, real_type())
    # The normal axis changes places with x, as the components of the vectors do.
    for k, other in enumerate(0 if other == axis else other for other in range(1, mesh.dimension)):
        own, stride = starts[:, other, None], order ** (other - (other > axis))
        # Each sum starts at the nearer end, so that mirror images keep their bits.
        points = np.where(2 * own < order, np.arange(order), np.arange(order)[::-1])
        crossing[:, k] = np.arange(len(starts))[:, None] + (points - own) * stride
        weights[:, k] = differentiating(mesh, other, operators.at_solution_points[own, points])
    return viscous.ViscousAxis(
        gradient=mirrored(differentiating(mesh, axis, operators.at_flux_points[1:-1])),
        crossing=crossing,
        weights=weights,
    )
