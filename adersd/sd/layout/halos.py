"""Tabulate where in the halo buffer each halo finds its outer states.

A row of it holds groups of width() states, as [group, variable, lane]. First come the given states,
then those from other ranks, and then the exports: one group for each line of a block. With a
viscous flux the row has a second half of the same form, with each state's FACE_SUM.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adersd.boundaries.faces import FaceTable
from adersd.boundaries.kinds import INTERIOR, Fetch, fetches
from adersd.jit.width import width
from adersd.mesh.boxes import LOWER, UPPER, Side, box_points
from adersd.mesh.region import Region
from adersd.sd.layout.route import Route, make_route
from adersd.sd.layout.tiling import LaneTiling

TRACE, MEAN = 0, 1  # what a block exports at one end of its lines
FACE_SUM, OUTWARD_SLOPE = 2, 3  # further sums there, for the viscous flux
CORE, RIM = 0, 1  # the parts of a region's blocks


class AxisHalos(NamedTuple):
    numbers: np.ndarray  # (blocks, sides) the halo's row in the tables below; -1 for none
    sources: np.ndarray  # (halos, lines, lanes) where the outer state's first variable is
    kinds: np.ndarray  # (halos, lines, lanes) of boundary


@dataclass(frozen=True)
class Halos:
    axes: list[AxisHalos]
    route: Route
    parts: np.ndarray  # (blocks,) CORE, or RIM if it needs another rank's states
    exports: np.ndarray  # (exports, 4) block, axis, side, TRACE or MEAN; in order of block
    outer_groups: int
    groups: int
    halves: int  # of a row
    sent: dict[Side, np.ndarray]  # by remote side: the places of the region's own traces
    received: dict[Side, np.ndarray]

    @property
    def lower_count(self) -> int:
        return sum(int((axis.numbers[:, LOWER] >= 0).sum()) for axis in self.axes)


def line_starts(order: int, dimension: int, axis: int) -> np.ndarray:
    """(lines, axes) The first point of each of an element's lines along an axis."""
    return box_points(tuple(1 if other == axis else order for other in range(dimension)))


def buffer_place(number: np.ndarray, variables: int) -> np.ndarray:
    return number // width() * variables * width() + number % width()


class _Sources(NamedTuple):
    """Outer states: each is a line and a lane of an export, or has a number before those."""

    export: np.ndarray  # as one integer; -1 for none
    line_and_lane: np.ndarray
    number: np.ndarray


def make_halos(
    faces: FaceTable,
    tiling: LaneTiling,
    variables: int,
    threads: int,
    is_viscous: bool,
    overlaps: bool,
) -> Halos:
    region, (outer_numbers, outer_count) = faces.region, _outer_numbers(faces)
    dimension, lines = region.dimension, region.order ** (region.dimension - 1)
    route, parts = make_route(tiling, threads), _parts(region, tiling, overlaps)
    blocks = [_halo_blocks(faces, tiling, 2 * route.legs + parts, k) for k in range(dimension)]
    found = {
        (axis, side): _outer_states(
            faces, tiling, (axis, side), blocks[axis][side], outer_numbers.get((axis, side))
        )
        for axis in range(dimension)
        for side in (LOWER, UPPER)
    }
    sent = {
        side: _own_traces(region, tiling, side, outer_numbers[side].shape)
        for side in region.remote_sides
    }
    wanted = [*(states for states, _ in found.values()), *sent.values()]
    exports = np.unique(np.concatenate([np.unique(states.export) for states in wanted]))
    exports = exports[exports >= 0]
    outer_groups = -(-outer_count // width())
    groups, halves = max(outer_groups + len(exports) * lines, 1), 1 + is_viscous

    def places(states: _Sources) -> np.ndarray:
        first_group = outer_groups + np.searchsorted(exports, states.export) * lines
        exported = first_group * width() + states.line_and_lane
        number = np.where(states.export >= 0, exported, np.maximum(states.number, 0))
        return buffer_place(number, variables)

    def with_variables(firsts: np.ndarray) -> np.ndarray:
        offsets = groups * variables * np.arange(halves)[:, None] + np.arange(variables)
        return (firsts.ravel() + width() * offsets.reshape(-1, 1)).ravel()

    axes = []
    for axis, (lower, upper) in enumerate(blocks):
        numbers = np.full((tiling.blocks, 2), -1)
        numbers[lower, LOWER] = np.arange(len(lower))
        numbers[upper, UPPER] = np.arange(len(upper)) + len(lower)
        both = found[axis, LOWER], found[axis, UPPER]
        sources = np.concatenate([places(states) for states, _ in both])
        kinds = np.concatenate([kinds for _, kinds in both])
        axes.append(AxisHalos(numbers, np.ascontiguousarray(sources), np.ascontiguousarray(kinds)))
    return Halos(
        axes=axes,
        route=route,
        parts=parts,
        exports=np.stack(np.unravel_index(exports, (tiling.blocks, dimension, 2, 2)), axis=1),
        outer_groups=outer_groups,
        groups=groups,
        halves=halves,
        sent={side: with_variables(places(states)) for side, states in sent.items()},
        received={s: with_variables(buffer_place(outer_numbers[s], variables)) for s in sent},
    )


def _outer_numbers(faces: FaceTable) -> tuple[dict[Side, np.ndarray], int]:
    """Number the states on each remote side, after the given ones; and count them all."""
    region, numbers, count = faces.region, {}, faces.given_count
    for axis, side in region.remote_sides:
        shape = [1 if k == axis else size for k, size in enumerate(region.shape[::-1])][::-1]
        numbers[axis, side] = count + np.arange(math.prod(shape)).reshape(shape)
        count += math.prod(shape)
    return numbers, count


def _parts(region: Region, tiling: LaneTiling, overlaps: bool) -> np.ndarray:
    """A sweep takes the core while the rim's messages are on their way.

    That needs halos between the two, which only pay where a network carries the messages.
    """
    if region.remote_sides and not overlaps:
        return np.full(tiling.blocks, RIM, np.int8)
    parts = np.full(tiling.blocks, CORE, np.int8)
    for axis, side in region.remote_sides:
        outermost = tiling.elements[..., axis] == side * (region.elements[axis] - 1)
        parts[outermost.any(axis=1)] = RIM
    return parts


def _halo_blocks(
    faces: FaceTable, tiling: LaneTiling, pieces: np.ndarray, axis: int
) -> tuple[np.ndarray, np.ndarray]:
    """The blocks whose lower, and whose upper, neighbour is in another box or piece.

    So are those that meet a boundary condition there, in any lane.
    """
    place, stride = tiling.places[:, axis], tiling.strides[axis]
    lower = (place == 0) | (pieces != np.roll(pieces, stride))
    upper = (place == tiling.box[axis] - 1) | (pieces != np.roll(pieces, -stride))
    below, above = (faces.rows_of((axis, k), tiling.elements).any(axis=1) for k in (LOWER, UPPER))
    lower |= below | np.roll(above, stride)
    upper |= above | np.roll(below, -stride)
    return np.flatnonzero(lower), np.flatnonzero(upper)


def _outer_states(
    faces: FaceTable, tiling: LaneTiling, where: Side, blocks: np.ndarray, remote: np.ndarray | None
) -> tuple[_Sources, np.ndarray]:
    """For (blocks, lines, lanes): what is fetched, and the kinds of boundary."""
    region, (axis, side) = faces.region, where
    own = tiling.elements[blocks][:, None]
    starts = line_starts(region.order, region.dimension, axis)
    point = own * region.order + starts[:, None]
    kinds, numbers = faces.across(where, point)
    neighbour = own.copy()
    neighbour[..., axis] += 1 if side == UPPER else -1
    within = (neighbour[..., axis] >= 0) & (neighbour[..., axis] < region.elements[axis])
    neighbour[..., axis] %= region.elements[axis]
    if remote is not None:
        point[..., axis] = 0
        numbers = np.where(kinds == INTERIOR, remote[*np.moveaxis(point, -1, 0)[::-1]], numbers)
    is_local = (kinds == INTERIOR) & (within | (where not in region.remote_sides))
    is_mean = fetches(kinds) == Fetch.MEAN

    across, lane_across = _export(tiling, neighbour, axis, 1 - side, TRACE)
    mean, lane_own = _export(tiling, own, axis, side, MEAN)
    export = np.select([is_local, is_mean], [across, mean], -1)
    lane = np.where(is_mean, lane_own, lane_across)
    line = np.arange(len(starts))[:, None]
    return _Sources(export, line * width() + lane, numbers), kinds.astype(np.int8)


def _own_traces(
    region: Region, tiling: LaneTiling, where: Side, shape: tuple[int, ...]
) -> _Sources:
    """The traces on a whole side of the region, in the order of its subcells."""
    axis, side = where
    elements, within = np.divmod(box_points(shape[::-1]), region.order)
    elements[:, axis] = side * (region.elements[axis] - 1)
    export, lane = _export(tiling, elements, axis, side, TRACE)
    line = np.delete(within, axis, axis=1) @ region.order ** np.arange(region.dimension - 1)
    return _Sources(export, line * width() + lane, np.zeros_like(lane))


def _export(
    tiling: LaneTiling, elements: np.ndarray, axis: int, side: int, what: int
) -> tuple[np.ndarray, np.ndarray]:
    block, lane = tiling.locate(elements)
    return ((block * len(tiling.box) + axis) * 2 + side) * 2 + what, lane
