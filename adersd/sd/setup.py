"""Build the sweep's tables, and each thread's records."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from adersd.boundaries.faces import FaceTable
from adersd.jit.mirrored import mirrored
from adersd.jit.precision import real_type
from adersd.jit.staging import SLOW_PARTS
from adersd.jit.width import lane_type, lane_zeros, real_zeros, width
from adersd.mesh import metric
from adersd.mesh.boxes import LOWER, box_points, box_strides
from adersd.mesh.element import element
from adersd.mesh.fine_metric import narrowest_cell
from adersd.mesh.geometry import differentiating, make_geometry
from adersd.mesh.mesh import Mesh
from adersd.mesh.region import Region
from adersd.mesh.weights import lagrange
from adersd.parallel.team import Team
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear.layer import spinning_variables
from adersd.physics.traits import checked_variables, has_source, is_diffusive, solenoidal_names
from adersd.sd.element_rates import rates_of
from adersd.sd.layout.blocks import BlockAxis, Blocks
from adersd.sd.layout.direction import directions
from adersd.sd.layout.halos import Halos, line_starts
from adersd.sd.layout.mapping import make_map_terms
from adersd.sd.layout.metric import Metric, in_lanes, joined
from adersd.sd.layout.state import BlockState
from adersd.sd.layout.tiling import INPUTS, LaneTiling
from adersd.sd.summary import diagnostics
from adersd.sd.summary.candidate import Finisher
from adersd.sd.summary.columns import MISFIT, columns_of, make_extremes, row_of
from adersd.sd.summary.diagnostics import BATCH, Reducer, Summariser, make_divergence
from adersd.sd.summary.idle import IdleLanes
from adersd.sd.summary.roughness import Gauge, measure_block
from adersd.sd.summary.sizes import make_sizes
from adersd.sd.viscous import fluxes as viscous
from adersd.sd.viscous.operators import face_sums, viscous_operators

_BATCH = 4  # lines at least, so that their long chains of operations overlap


@dataclass
class SweepSetup:
    """What all threads share. `shared` has the arrays of `solver.build.memory`."""

    faces: FaceTable
    equations: Equations
    tiling: LaneTiling
    halos: Halos
    shared: Mapping[str, np.ndarray]
    halo_buffer: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.region, stages = self.faces.region, self.shared["stages"]
        self.columns = columns_of(self.equations)
        self.directions = directions(self.equations)
        self.geometry = make_geometry(self.region, has_source(self.equations))
        self.metric = self._sizes = None
        self.mapped = make_map_terms(self.faces, self.tiling, self.equations)
        if not (mesh := self.region.mesh).is_uniform_box:
            rates = rates_of(mesh, bool(self.equations.vectors))
            self.geometry = replace(
                self.geometry,
                inverse_widths=rates.greatest_of_waves,
                narrowest=narrowest_cell(mesh),
            )
            self.metric = None if self.mapped else _metric(self.region, self.tiling, self.equations)
            self._sizes = make_sizes(self.region, self.tiling, self.equations, rates)
        self._operators, self._nodes = element(self.region.order), len(stages) - INPUTS
        row = self.halos.halves * self.halos.groups * self.columns.variables * width()
        self.halo_buffer = real_zeros(2 * self._nodes, row)
        blocks, lanes = np.divmod(np.arange(self.tiling.blocks * width()), width())
        self._element_starts = blocks * stages.shape[-1] * width() + lanes
        self._elements = np.ascontiguousarray(self.tiling.elements.transpose(0, 2, 1))
        self.is_original = (self.tiling.originals == np.arange(len(lanes))).astype(np.int8)
        totals = self.columns.count - self.columns.peaks
        self.sums = np.zeros((-(-self.tiling.blocks // BATCH), totals))
        route, along = self.halos.route, zip(self.tiling.strides, self.halos.axes, strict=True)
        self._turns = [route.turns(stride, own.numbers[:, LOWER] >= 0) for stride, own in along]
        self._following = route.following()
        self.face_rows = _face_rows(self.tiling, self.halos)

    def state(self, team: Team) -> BlockState:
        first, last = team.own_range(self.tiling.blocks)
        stages = self.shared["stages"]
        return BlockState(
            order=self.region.order,
            dimension=self.region.dimension,
            variables=self.columns.variables,
            stages=stages,
            numbers=stages.view(real_type()).reshape(len(stages), -1),
            element_starts=self._element_starts,
            places=np.arange(len(stages)),
            first=first,
            last=last,
        )

    def blocks(self, state: BlockState, link: Callable[..., Any]) -> Blocks:
        operators, exports, lines = self._operators, self.halos.exports, state.lines
        batch = next((k for k in range(_BATCH, lines) if lines % k == 0), lines)
        first = self.halos.outer_groups * state.variables
        exported = self.halo_buffer.view(lane_type())[:, first:]
        shape = len(exported), len(exports), state.face_entries
        misfits = self.shared["ranges"][:, row_of(MISFIT, 0)]
        blocks = Blocks(
            state=state,
            geometry=self.geometry,
            metric=self.metric,
            mapped=self.mapped,
            has_source=has_source(self.equations),
            axes=tuple(self._axis(state, axis) for axis in range(state.dimension)),
            interpolation=mirrored(operators.interpolation[1:-1]),
            edge_weights=np.stack(
                [operators.interpolation[0], operators.weights], dtype=real_type()
            ),
            route=self.halos.route.blocks,
            following=self._following,
            parts=self.halos.parts,
            has_fine_cells=int(bool(misfits.size)),
            misfits=misfits if misfits.size else real_zeros(len(misfits), width()),
            elements=self._elements,
            halo_buffer=self.halo_buffer,
            exported=exported[:, : shape[1] * shape[2]].reshape(shape),
            exports=exports[:, 1:].copy(),
            first_export=exports[:, 0].searchsorted(np.arange(self.tiling.blocks + 1)),
            face_fluxes=self.shared["face_fluxes"],
            traces=lane_zeros(state.face_entries),
            batch=batch,
            work=lane_zeros(batch, (state.order + 1) * state.variables + SLOW_PARTS),
            from_flux_points=lagrange(operators.flux_points, operators.solution_points).astype(
                real_type()
            ),
            mass_fluxes=lane_zeros(state.order**state.dimension),
            viscous=link(None, *viscous.KERNELS),
            viscous_fluxes=lane_zeros(0, 0),
            viscous_faces=lane_zeros(0),
            viscous_hoops=lane_zeros(0, 0),
            from_inner_points=real_zeros(0, 0),
        )
        if not is_diffusive(self.equations):
            return blocks
        return _with_viscous_fluxes(blocks, self.region.mesh, self.halos, link)

    def idle_lanes(self, state: BlockState, rates: np.ndarray) -> IdleLanes | None:
        if self.region.mesh.solid is None:
            return None
        is_solid = self.region.mesh.solid_elements(self.tiling.elements + self.region.start)
        return IdleLanes(
            is_solid=is_solid.ravel().astype(np.int8),
            rates=rates,
            checked=len(checked_variables(self.equations)),
            ranges=self.shared["ranges"],
            **self.summarised(state),
        )

    def summarised(self, state: BlockState) -> dict[str, Any]:
        """Give the fields that every record has which works on the blocks' summaries."""
        return {"state": state, "columns": self.columns, "summaries": self.shared["summaries"]}

    def summariser(self, state: BlockState) -> Summariser:
        has_field = solenoidal_names(self.equations)
        return Summariser(
            directions=self.directions,
            geometry=self.geometry,
            metric=self.metric,
            mapped=self.mapped,
            sizes=self._sizes,
            divergence=make_divergence(self.region.mesh) if has_field else None,
            **self.summarised(state),
        )

    def finisher(
        self, state: BlockState, idle: Any, link: Callable[..., Any], limits: bool, measures: bool
    ) -> Finisher:
        mesh, checked = self.region.mesh, len(checked_variables(self.equations))
        gauge = Gauge(
            equations=self.directions[0].equations,
            highest_mode=mirrored(self._operators.highest_mode[None]),
            ranges=self.shared["ranges"],
            values=lane_zeros(state.order**state.dimension * checked),
            idle=idle,
            **self.summarised(state),
        )
        return Finisher(
            state=state,
            metric=self.metric,
            mapped=self.mapped,
            averaging=mirrored(self._operators.averaging),
            reconstruction=mirrored(self._operators.reconstruction),
            # The limiter's decisions would amplify any difference in round-off.
            keeps_diagonal=int(limits and len(set(mesh.elements)) == 1),
            work=lane_zeros(2, state.entries),
            amounts=lane_zeros(state.entries),
            summariser=link(self.summariser(state), diagnostics.summarise_block),
            gauge=link(gauge if measures else None, measure_block),
            idle=idle,
        )

    def reducer(self, team: Team) -> Reducer:
        return Reducer(
            team=team,
            columns=self.columns,
            summaries=self.shared["summaries"],
            blocks=self.tiling.blocks,
            geometry=self.geometry,
            sizes=self._sizes,
            is_original=self.is_original,
            sums=self.sums,
            extremes=make_extremes(self.columns),
        )

    def _axis(self, state: BlockState, axis: int) -> BlockAxis:
        region, halos, tiling = self.region, self.halos.axes[axis], self.tiling
        strides = box_strides((state.order,) * state.dimension) * state.variables
        return BlockAxis(
            direction=self.directions[axis],
            derivative=mirrored(differentiating(region.mesh, axis, -self._operators.derivative)),
            number=axis,
            starts=line_starts(state.order, state.dimension, axis) @ strides,
            entry_stride=int(strides[axis]),
            block_stride=int(tiling.strides[axis]),
            halos=halos.numbers,
            sources=halos.sources,
            kinds=halos.kinds,
            turns=self._turns[axis],
            queue=lane_zeros(self._nodes, self._turns[axis].max() + 1, state.face_entries),
            face_rows=self.face_rows[axis],
        )


def _metric(region: Region, tiling: LaneTiling, equations: Equations) -> Metric:
    mesh, axes = region.mesh, range(region.dimension)
    starts, rows = joined([_metric_terms(mesh, axis, equations) for axis in axes])
    return Metric(
        bends=mesh.system.bends(mesh.dimension),
        starts=starts,
        rows=tuple(in_lanes(region, tiling, axis, rows[axis]) for axis in axes),
        places=np.ascontiguousarray(tiling.places),
        subcell_points=np.ascontiguousarray(box_points((mesh.order,) * mesh.dimension)),
        line_points=np.ascontiguousarray(
            [line_starts(mesh.order, mesh.dimension, k) for k in axes]
        ),
    )


def _metric_terms(mesh: Mesh, axis: int, equations: Equations) -> metric.Terms:
    """Give those that the blocks' kernels read, the limiter's correction included."""
    terms = metric.width_terms(mesh, axis)
    if is_diffusive(equations):  # q on each side, and the outward slope
        widths = metric.element_widths(mesh, axis)
        slope = -viscous_operators(mesh.order).at_flux_points[0] / widths[:, None, None]
        terms["viscous_sums"] = np.hstack([face_sums(mesh.order, widths), slope])
    if solenoidal_names(equations):
        terms |= metric.divergence_terms(mesh, axis)
    if spinning_variables(equations):
        terms |= metric.moment_terms(mesh, axis)
    if own := mesh.weights(axis):
        terms |= metric.sweep_terms(own) | (metric.face_terms(own) if mesh.dimension > 1 else {})
    return terms


def _face_rows(tiling: LaneTiling, halos: Halos) -> list[np.ndarray]:
    """Each block has a row for its upper face along each axis, and one for each lower halo."""
    rows, count = [], tiling.blocks * len(halos.axes)
    for axis, own in enumerate(halos.axes):
        upper, halo = axis + len(halos.axes) * np.arange(tiling.blocks), own.numbers[:, LOWER]
        lower = np.where(halo >= 0, count + halo, np.roll(upper, tiling.strides[axis]))
        rows.append(np.stack([lower, upper], axis=1))
        count += int((halo >= 0).sum())
    return rows


def _with_viscous_fluxes(
    blocks: Blocks, mesh: Mesh, halos: Halos, link: Callable[..., Any]
) -> Blocks:
    """All of an element's lines are one batch, since the transverse gradients join them."""
    state, operators = blocks.state, viscous_operators(mesh.order)
    points = element(mesh.order)
    at_ends = operators.face_sum, -operators.at_flux_points[0]
    blocks = replace(
        blocks,
        is_viscous=True,
        edge_weights=np.vstack([blocks.edge_weights, *at_ends], dtype=real_type()),
        batch=state.lines,
        work=lane_zeros(state.lines, blocks.work.shape[1]),
        viscous_fluxes=lane_zeros(state.lines, (state.order - 1) * state.variables),
        viscous_faces=lane_zeros(state.face_entries),
        viscous_hoops=lane_zeros(state.lines, (state.order - 1) * state.variables),
        from_inner_points=lagrange(points.flux_points[1:-1], points.solution_points).astype(
            real_type()
        ),
    )
    first, shape = (halos.groups + halos.outer_groups) * state.variables, blocks.exported.shape
    exported = blocks.halo_buffer.view(lane_type())[:, first:][:, : shape[1] * shape[2]]
    spaces = ("traces", "own_sums", "other_sums", "slopes", "fetched", "states", "changes")
    record = viscous.ViscousSweep(
        blocks=blocks,
        axes=tuple(_viscous_axis(mesh, axis) for axis in range(mesh.dimension)),
        penalty=operators.penalty,
        sums_start=halos.groups * state.variables * width(),
        exported=exported.reshape(shape),
        **{name: lane_zeros(state.face_entries) for name in spaces},
    )
    return replace(blocks, viscous=link(record, *viscous.KERNELS))


def _viscous_axis(mesh: Mesh, axis: int) -> viscous.ViscousAxis:
    order, operators = mesh.order, viscous_operators(mesh.order)
    starts = line_starts(order, mesh.dimension, axis)
    crossing = np.zeros((len(starts), mesh.dimension - 1, order), np.int64)
    weights = np.zeros(crossing.shape, real_type())
    # The normal axis changes places with x, as the components of the vectors do.
    transverse = [0 if other == axis else other for other in range(1, mesh.dimension)]
    for k, other in enumerate(transverse):
        own, stride = starts[:, other, None], order ** (other - (other > axis))
        # Each sum starts at the nearer end, so that mirror images keep their bits.
        points = np.where(2 * own < order, np.arange(order), np.arange(order)[::-1])
        crossing[:, k] = np.arange(len(starts))[:, None] + (points - own) * stride
        weights[:, k] = differentiating(mesh, other, operators.at_solution_points[own, points])
    return viscous.ViscousAxis(
        gradient=mirrored(differentiating(mesh, axis, operators.at_flux_points[1:-1])),
        crossing=crossing,
        weights=weights,
        transverse=np.array(transverse, np.int64),
    )
