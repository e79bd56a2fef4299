"""Compute the candidate's wave speeds, extremes and totals, in each element and in the mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.control import fold, loop
from adersd.jit.formulas import formula
from adersd.jit.lanes import in_double, load, put, split
from adersd.jit.language import Lanes, Table, Vector, dot, fma, stack, static_strides
from adersd.jit.linking import kernel
from adersd.jit.mirrored import weighted_sum
from adersd.jit.width import width
from adersd.mesh.boxes import box_points, box_strides
from adersd.mesh.element import element
from adersd.mesh.geometry import Geometry, differentiating, point_spacing
from adersd.mesh.mapped.terms import IN_SUBCELL, INVERSE_RADIUS
from adersd.mesh.mesh import Mesh
from adersd.parallel.team import Team, allreduce_max, barrier, own_range
from adersd.physics import traits
from adersd.physics.extensions.mapped.frames import along_mesh, facet_of, into_frame
from adersd.sd.layout.direction import Direction, is_valid, systems_of
from adersd.sd.layout.mapping import MapTerms
from adersd.sd.layout.metric import Metric
from adersd.sd.layout.state import BlockState, entries_of, point
from adersd.sd.layout.tiling import NEW_AVERAGES, NEW_POINTS
from adersd.sd.summary.columns import Columns, Extremes
from adersd.sd.summary.sizes import ElementSizes
from adersd.sd.viscous.operators import viscous_operators

BATCH = 64  # blocks. Sums are taken by whole batches, so that threads cannot change their order.


@dataclass(frozen=True, kw_only=True)
class Divergence:
    starts: Table  # [subcell, axis] the first subcell of its line
    weights: Table  # [subcell, axis, k] from the line's averages to the mean of h d/dx over it


def make_divergence(mesh: Mesh) -> Divergence:
    operators, shape = element(mesh.order), (mesh.order,) * mesh.dimension
    on_faces = operators.sampling(operators.flux_points)
    slopes = np.diff(on_faces, axis=0) / operators.widths[:, None]
    scales = [differentiating(mesh, k, np.array([point_spacing(mesh)])) for k in range(len(shape))]
    if mesh.mapped:  # it takes the point values, and the element's own lengths
        slopes, scales = viscous_operators(mesh.order).at_solution_points, [np.ones(1)] * len(shape)
    indices = box_points(shape)
    offsets = indices * box_strides(shape)
    return Divergence(
        starts=np.ascontiguousarray(np.arange(len(indices))[:, None] - offsets),
        weights=np.ascontiguousarray(slopes[indices] * np.array(scales)),
    )


def relative_divergence(mesh: Mesh, divergence: np.ndarray, square: np.ndarray) -> np.ndarray:
    """The mean of h |div B| over the root mean square of B, from the integrals; 0 without B."""
    scale = np.sqrt(square * mesh.fluid_volume)
    return divergence / np.where(scale > 0, scale, np.inf)


@dataclass(frozen=True, kw_only=True)
class Summariser:
    state: BlockState
    directions: tuple[Direction, ...]
    columns: Columns
    geometry: Geometry
    metric: Metric | None
    mapped: MapTerms | None
    sizes: ElementSizes | None
    divergence: Divergence | None
    summaries: Table = static_strides()  # [block, column]


@kernel
def summarise_block(summariser: Summariser, block: int) -> float:
    """Compute a block's summary from the candidate's subcell averages."""
    _summarise(summariser, block)
    return 0.0


def wave_speeds(
    directions: tuple[Direction, ...], state: Vector, normals: Sequence[Vector] = ()
) -> Vector:
    """A summary's first columns: the fastest wave along each axis, sound, and any diffusivity.

    On a mapped mesh the axes have these `normals`.
    """
    equations, *_ = systems = systems_of(directions)
    if normals:
        systems = [facet_of(*pair).system for pair in zip(systems, normals, strict=True)]
    speeds = [system.max_speed(into_frame(system, state, k)) for k, system in enumerate(systems)]
    is_diffusive = traits.is_diffusive(equations)
    diffusivity = [traits.max_diffusivity(equations, state)] if is_diffusive else []
    return stack(speeds, traits.sound_speed(equations, equations.to_primitive(state)), diffusivity)


@formula
def _summarise(summariser: Summariser, block: int) -> None:
    state, columns, row = summariser.state, summariser.columns, summariser.summaries[block]
    equations, averages = summariser.directions[0].equations, entries_of(state, NEW_AVERAGES, block)
    subcells, count = state.order**state.dimension, state.variables

    # Several short loops, so that each one's values fit in the registers.
    def note(column: int, start: Vector, join: Callable[[int, Vector, Vector], Vector]) -> None:
        found = fold(
            subcells, 1, start, lambda k, old: join(k, point(state, averages, k * count), old)
        )
        put(row, column, found)

    def speeds(k: int, average: Vector, peaks: Vector) -> Vector:
        normals = summariser.mapped.normals_at(block, k) if summariser.mapped else ()
        return np.maximum(peaks, wave_speeds(summariser.directions, average, normals))

    def extremes(k: int, average: Vector, peaks: Vector) -> Vector:
        primitive = equations._summarised(average)
        return np.maximum(peaks, stack(-primitive, primitive))

    def extremes_along_mesh(k: int, average: Vector, peaks: Vector) -> Vector:
        return extremes(k, along_mesh(equations, average), peaks)

    def sums(k: int, average: Vector, found: Vector) -> Vector:
        invalid = np.where(is_valid(equations, average), found[count], 1.0)
        totals = fma(subcell_volume(summariser, block, k), average, found[-count:])
        return stack(np.maximum(found[:count], abs(average)), invalid, totals)

    row[columns.refined] = 0.0
    put(row, columns.troubled, [0.0] * (columns.count - columns.troubled))
    note(columns.speeds, [-np.inf] * columns.negated_minima, speeds)
    note(columns.negated_minima, [-np.inf] * 2 * count, extremes)
    if columns.is_mapped:
        note(columns.along_mesh, [-np.inf] * 2 * count, extremes_along_mesh)
    note(columns.magnitudes, [0.0] * (count + 1) + [in_double(0.0)] * count, sums)
    if divergence := summariser.divergence:
        field = [equations.conserved_names().index(n) for n in traits.solenoidal_names(equations)]
        for subcell in loop(subcells):
            found = stack(_divergence_and_square(summariser, divergence, block, field, subcell))
            totals = load(row, columns.divergence, 2)
            put(
                row,
                columns.divergence,
                fma(subcell_volume(summariser, block, subcell), found, totals),
            )


def subcell_volume(summariser: Summariser, block: int, subcell: int) -> Lanes:
    if terms := summariser.mapped:
        return terms.shares[subcell] * terms.densities[block, IN_SUBCELL, subcell]
    if not (summariser.metric and summariser.sizes):
        return summariser.geometry.volumes[subcell]
    return summariser.sizes.volume(block) * summariser.metric.volume_share(block, subcell)


def _divergence_and_square(
    summariser: Summariser, divergence: Divergence, block: int, field: list[int], subcell: int
) -> tuple[Lanes, Lanes]:
    """h |div B| and B^2 in a subcell, where `field` lists the components of B."""
    state, total = summariser.state, 0.0
    averages = entries_of(state, NEW_AVERAGES, block)
    if summariser.mapped:
        total = _mapped_divergence(summariser, divergence, block, field, subcell)
    for axis in range(0 if summariser.mapped else state.dimension):
        first = divergence.starts[subcell, axis] * state.variables + field[axis]
        for k, weight in enumerate(
            _divergence_weights(summariser, divergence, block, subcell, axis)
        ):
            total = fma(weight, averages[first + k * state.order**axis * state.variables], total)
    own = [averages[subcell * state.variables + k] for k in field]
    return abs(total), dot(own, own)


def _mapped_divergence(
    summariser: Summariser, divergence: Divergence, block: int, field: list[int], subcell: int
) -> Lanes:
    """Give h div B at a subcell's solution point, by the chain rule."""
    state, terms, sizes = summariser.state, summariser.mapped, summariser.sizes
    assert terms
    assert sizes
    points, axes = entries_of(state, NEW_POINTS, block), range(state.dimension)
    total = 0.0
    if terms.is_revolved:
        radial = points[subcell * state.variables + field[0]]
        total = terms.points[block, subcell, INVERSE_RADIUS] * radial
    for axis in axes:
        line = (
            divergence.starts[subcell, axis] + k * state.order**axis for k in range(state.order)
        )
        values = (stack(*(points[k * state.variables + field[j]] for j in axes)) for k in line)
        slopes = weighted_sum(load(divergence.weights[subcell, axis], 0, state.order), values)
        *normal, rate = load(terms.normals[block, subcell, axis], 0, state.dimension + 1)
        total = fma(rate, dot(normal, slopes), total)
    return sizes.spacing(block) * total


def _divergence_weights(
    summariser: Summariser, divergence: Divergence, block: int, subcell: int, axis: int
) -> list[Lanes]:
    metric, sizes, order = summariser.metric, summariser.sizes, summariser.state.order
    if not (metric and sizes):
        return [divergence.weights[subcell, axis, k] for k in range(order)]
    indices = metric.subcell_points[subcell]
    scale = sizes.spacing(block) * metric.scale(block, axis, "subcell_inverse_arms", indices)
    weights = metric.row(block, axis).term("divergence", indices[axis] * order)
    return [scale * weights[k] for k in range(order)]


@dataclass(frozen=True, kw_only=True)
class Reducer:
    team: Team
    columns: Columns
    summaries: Table = static_strides()  # [block, column]
    blocks: int
    geometry: Geometry
    sizes: ElementSizes | None
    is_original: Table  # [element] 0 for a duplicate, which must not count twice
    sums: Table  # [batch, k] the totals, the number of troubled subcells, and any tallies
    extremes: Extremes  # of the candidate


@kernel
def reduce_diagnostics(reducer: Reducer) -> float:
    """Reduce the summaries; `sums` only on this rank. Return 1 if an average is inadmissible."""
    team, extremes = reducer.team, reducer.extremes
    barrier(team)
    for k in range(extremes.count):
        extremes.all[k] = -np.inf
    first, last = own_range(team, (reducer.blocks + BATCH - 1) // BATCH)
    for batch in range(first, last):
        reduced = _empty_summary(reducer.columns)
        for block in range(batch * BATCH, min((batch + 1) * BATCH, reducer.blocks)):
            reduced = _joined(reducer, block, reduced)
        _store(reducer, batch, reduced)
    allreduce_max(team, extremes.all, extremes.count)
    return extremes.invalid[0]


@formula
def _empty_summary(columns: Columns) -> Vector:
    sums = columns.count - columns.peaks
    return stack([in_double(-np.inf)] * columns.peaks, [in_double(0.0)] * sums)


@formula
def _joined(reducer: Reducer, block: int, reduced: Vector) -> Vector:
    columns, peaks = reducer.columns, reducer.columns.peaks
    row = load(reducer.summaries[block], 0, len(reduced))
    row = reducer.sizes.in_narrowest(columns, block, row) if reducer.sizes else row
    rates = (row[axis] * reducer.geometry.inverse_widths[axis] for axis in range(columns.dimension))
    row = stack(row[: columns.crossings], reduce(np.add, rates), row[columns.crossings + 1 :])
    counted = np.where(reducer.is_original.lanes(block * width()) != 0, row[peaks:], 0.0)
    return stack(np.maximum(reduced[:peaks], row[:peaks]), reduced[peaks:] + counted)


@formula
def _store(reducer: Reducer, batch: int, reduced: Vector) -> None:
    maxima, peaks = reducer.extremes.all, reducer.columns.peaks
    for k, lanes in enumerate(reduced[:peaks]):
        maxima[k] = reduce(np.maximum, split(lanes), maxima[k])
    for k, lanes in enumerate(reduced[peaks:]):
        reducer.sums[batch, k] = reduce(np.add, split(lanes))
