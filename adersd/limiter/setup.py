"""Build the limiter's tables, and each thread's records."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from adersd.boundaries.faces import FaceTable
from adersd.jit.mirrored import mirrored
from adersd.jit.precision import real_type
from adersd.jit.staging import SLOW_PARTS
from adersd.jit.width import aligned_zeros, lane_type, lane_zeros, width
from adersd.limiter.contacts import outermost_cells
from adersd.limiter.correct import Corrector, correct_candidate
from adersd.limiter.criteria import Calibration, Criteria, calibrate
from adersd.limiter.detect import Detector, detect_troubled
from adersd.limiter.finite_volume import relaxation
from adersd.limiter.finite_volume.mapped import make_mapped_cells
from adersd.limiter.finite_volume.patch import FineMetric, Patch
from adersd.limiter.finite_volume.reconstruction import RUN
from adersd.limiter.finite_volume.stencil import make_stencil
from adersd.limiter.finite_volume.substep import advance_fine_cells
from adersd.limiter.finite_volume.viscous import make_fine_viscosity, subtract_viscous_fluxes
from adersd.limiter.interface import Limiter, LimiterSetup, ThreadParts
from adersd.limiter.limit import RESULT, LimiterStages, adopt_fine_cells, keep_fine_cells, limit
from adersd.limiter.operators import Coarsening, OwnOperators, make_own_densities
from adersd.limiter.sponge import FineSponge, relax_fine_cells
from adersd.limiter.storage import exchange
from adersd.limiter.storage.store import FALLBACKS
from adersd.limiter.storage.topology import Topology, routes
from adersd.limiter.storage.work_lists import ListBuilder, Lists, Nearby, fill_lists
from adersd.limiter.subgrid import (
    Converter,
    coarsen_elements,
    refine_elements,
)
from adersd.mesh import fine_metric, metric
from adersd.mesh.boxes import box_points, box_strides
from adersd.mesh.element import element
from adersd.mesh.fine import subgrid
from adersd.parallel.team import Team
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear.layer import spinning_variables, vector_places
from adersd.physics.traits import has_source, is_diffusive, repair_columns, scalar_variables
from adersd.sd.implicit.source import StiffSource
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.direction import directions
from adersd.sd.layout.metric import joined
from adersd.sd.sponge import Sponge
from adersd.sd.summary.candidate import Finisher


class FineCellSetup(LimiterSetup):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._mesh, self._variables = self.sweep.region.mesh, self.sweep.columns.variables
        self._fine, self._stencil = subgrid(self._mesh.order), make_stencil(self._mesh)
        self._coarsening = Coarsening(tuple(map(int, self._fine.counts)))
        ways = routes(self._mesh)
        telling = 1 if self._mesh.solid is None else len(ways)
        self._nearby = Nearby(
            neighbours=self.topology.neighbours, routes=ways, count=len(ways), telling=telling
        )
        self._fine_metric = _fine_metric(self.sweep.faces)
        self._own_operators = _own_operators(self.topology, self.sweep.equations)
        cells = box_points((self._fine.size,) * self._mesh.dimension)
        strides = box_strides((self._mesh.order,) * self._mesh.dimension)
        self._holders = self._fine.subcells[cells] @ strides  # [fine cell] its subcell
        self._mapped_cells = self._own_densities = None
        if grid := self._mesh.mapped:
            places, is_placed = self.topology.places, has_source(self.sweep.equations)
            self._mapped_cells = make_mapped_cells(grid, places, self._stencil, is_placed)
            holders = self._holders.repeat(self._variables)
            self._own_densities = make_own_densities(grid, places, holders)
        self._threads: list[tuple[LimiterStages, Criteria]] = []
        self.counts = aligned_zeros((len(self.shared["lists"]),), np.int64)

    def limiter(self, parts: ThreadParts) -> Limiter:
        link, untimed, team, blocks, finisher, extremes, _, sponge = parts
        shared, state, columns = self.shared, blocks.state, self.sweep.columns
        count = self._variables
        lists = Lists(team=team, elements=shared["lists"], counts=self.counts)
        criteria = Criteria(
            equations=self.sweep.directions[0].equations,
            relative=np.zeros(count),
            absolute=np.zeros(count),
            hard_bounds=np.zeros((2, count)),
        )
        judged = self.sweep.summarised(state)
        judged.update(criteria=criteria, ranges=shared["ranges"])
        calibration = Calibration(
            team=team,
            extremes=extremes,
            data_range=np.full(2 * count, -np.inf),
            given_range=self.given_range,
            is_odd=self.is_odd,
            found=np.zeros(columns.peaks + 2 * count),
            **judged,
        )
        self.calibrations.append(calibration)
        detector = Detector(
            neighbours=self.topology.neighbours,
            marks=shared["marks"],
            second_order=int(self.second_order),
            **judged,
        )
        layer = exchange.ghost_layer(self.neighbours, self.topology, self.store, shared, untimed)
        ghosts = link(layer, *exchange.KERNELS)
        builder = ListBuilder(
            lists=lists,
            nearby=self._nearby,
            store=self.store,
            ghosts=ghosts,
            owned=self.topology.owned,
            count=self.topology.count,
            originals=self.topology.originals,
            **{name: shared[name] for name in ("marks", "needed", "ranges")},
        )
        converter = self._converter(blocks, criteria, lists)
        limiter = LimiterStages(
            team=team,
            places=state.places,
            lists=lists,
            store=self.store,
            calibration=link(calibration, calibrate),
            detector=link(detector, detect_troubled),
            builder=link(builder, fill_lists),
            converter=link(converter, refine_elements, coarsen_elements),
            patch=link(self._patch(criteria, lists, link), advance_fine_cells),
            sponge=link(sponge and self._fine_sponge(sponge, lists), relax_fine_cells),
            corrector=link(self._corrector(blocks, finisher, detector), correct_candidate),
            ghosts=ghosts,
            data_range=calibration.data_range,
            new_data_range=calibration.found[columns.peaks :],
            range_count=2 * count,
            progress=aligned_zeros((8,), np.int64),
        )
        self._threads.append((limiter, criteria))
        return Limiter(
            limiting=link(limiter, limit),
            accepting=link(limiter, keep_fine_cells),
            adopting=untimed(limiter, adopt_fine_cells),
            calibration=limiter.calibration,
        )

    def result_buffer(self, team: Team) -> np.ndarray:
        return self._threads[team.index][0].progress[RESULT:]

    def with_stiff_source(self, parts: ThreadParts, mild: Equations, source: StiffSource) -> Any:
        (limiter, criteria), link = self._threads[parts.team.index], parts.link
        patch = self._patch(
            replace(criteria, equations=directions(mild)[0].equations), limiter.lists, link
        )
        results = lane_zeros(*patch.states.shape)
        patch = replace(patch, is_implicit=True, results=results, places=self.topology.places)
        relaxing = relaxation.make_relaxation(patch, source)
        self.faults.append(relaxing.fault)
        patch = replace(patch, relaxation=link(relaxing, *relaxation.KERNELS))
        return link(replace(limiter, patch=link(patch, advance_fine_cells)), limit)

    def _fine_sponge(self, sponge: Sponge, lists: Lists) -> FineSponge:
        return FineSponge(
            sponge=sponge,
            numbers=sponge.table.view(real_type()).ravel(),
            starts=(
                sponge.rows[:, None] * sponge.table[0].size * width() + np.arange(width())
            ).ravel(),
            lists=lists,
            store=self.store,
            cells=len(self._holders),
            subcells=self._holders,
        )

    def _converter(self, blocks: Blocks, criteria: Criteria, lists: Lists) -> Converter:
        state, fine, order = blocks.state, self._fine, self._mesh.order
        own = self._own_operators
        shape, fine_entries = (order,) * state.dimension, self.store.cell_entries
        around = box_points(shape)[:, None] + box_points((3,) * state.dimension) - 1
        holders, mapped = self._holders, self._own_densities
        return Converter(
            state=state,
            directions=self.sweep.directions,
            criteria=criteria,
            lists=lists,
            store=self.store,
            ranges=self.shared["ranges"],
            reconstruction=mirrored(element(order).reconstruction),
            refinement=mirrored(fine.refinement),
            coarsening=self._coarsening,
            own=own and replace(own, gathered=lane_zeros(state.dimension, max(own.sizes))),
            mapped=mapped
            and replace(mapped, gathered=lane_zeros(mapped.size), amounts=lane_zeros(fine_entries)),
            around=around.clip(0, order - 1) @ box_strides(shape),
            members=np.argsort(holders, kind="stable"),
            first_member=np.cumsum([0, *np.bincount(holders)]),
            borders=outermost_cells(self._fine.size, state.dimension),
            points=lane_zeros(state.entries),
            averages=lane_zeros(state.entries),
            checked=lane_zeros(state.entries),
            mixing=lane_zeros(state.variables),
            cells=lane_zeros(fine_entries),
            fitted=lane_zeros(fine_entries),
            work=lane_zeros(2, fine_entries),
        )

    def _patch(self, criteria: Criteria, lists: Lists, link: Callable[..., Any]) -> Patch:
        dimension, count, cells = self._mesh.dimension, self._variables, len(self._stencil.indices)
        is_forced = has_source(criteria.equations)
        if terms := self._fine_metric:
            shape = dimension, self._fine.size + 2 * fine_metric.GHOSTS, fine_metric.COLUMNS
            terms = replace(terms, cells=lane_zeros(*shape))
        is_placed = is_forced or terms is not None
        indices, rows, faces, *following = aligned_zeros((5, self._nearby.count, width()), np.int64)
        fluxes = lane_zeros(cells, dimension, count)
        patch = Patch(
            directions=directions(criteria.equations),
            variables=count,
            has_source=is_forced,
            second_order=int(self.second_order),
            criteria=criteria,
            geometry=self.sweep.geometry,
            metric=terms,
            mapped=self._mapped_cells and self._mapped_cells.with_work_space(cells),
            stencil=self._stencil,
            lists=lists,
            nearby=self._nearby,
            store=self.store,
            boundary=self.topology.boundary_faces,
            given=self.given,
            places=self.topology.places if is_placed else np.zeros((0, dimension), np.int64),
            elements=indices,
            rows=rows,
            next_elements=following[0],
            next_starts=following[1],
            faces=faces,
            positions=lane_zeros(dimension, self._fine.size + 4),
            states=lane_zeros(cells, count),
            primitives=lane_zeros(cells, count + 1),
            slow_parts=lane_zeros(RUN, SLOW_PARTS),
            sources=lane_zeros(cells * is_forced, count),
            hoops=lane_zeros(cells * bool(vector_places(criteria.equations)), count),
            edges=lane_zeros(cells, dimension, 2, count),
            along_shock=lane_zeros(cells, dimension),
            fluxes=fluxes,
            flux_numbers=fluxes["lanes"],
            fallbacks=aligned_zeros((FALLBACKS, cells), lane_type(float)),
            has_scalars=bool(scalar_variables(criteria.equations)),
            repairs=aligned_zeros(
                (max(2, len(repair_columns(criteria.equations))),), lane_type(float)
            ),
            is_viscous=is_diffusive(criteria.equations),
            viscous=link(None, subtract_viscous_fluxes),
            relaxation=link(None, *relaxation.KERNELS),
            results=lane_zeros(0, 0),
        )
        viscous = make_fine_viscosity(patch) if patch.is_viscous else None
        return replace(patch, viscous=link(viscous, subtract_viscous_fluxes))

    def _corrector(self, blocks: Blocks, finisher: Finisher, detector: Detector) -> Corrector:
        state = blocks.state
        fine_entries = self._stencil.face_cells * state.variables
        return Corrector(
            blocks=blocks,
            finisher=finisher,
            detector=detector,
            store=self.store,
            originals=self.topology.originals,
            coarsening=self._coarsening,
            changes=lane_zeros(state.entries),
            fine_fluxes=lane_zeros(fine_entries),
            new_fluxes=lane_zeros(state.face_entries),
            old_fluxes=lane_zeros(state.face_entries),
            work=lane_zeros(2, fine_entries),
        )


def _fine_metric(faces: FaceTable) -> FineMetric | None:
    """Give the tables that all threads share, without work space."""
    if (mesh := faces.region.mesh).is_uniform_box or mesh.map:
        return None
    rows = [fine_metric.fine_rows(mesh, axis, wraps) for axis, wraps in enumerate(faces.periodic)]
    return FineMetric(
        rows=tuple(np.pad(own.ravel(), (0, width())).astype(real_type()) for own in rows),
        sizes=tuple(own.shape[1] for own in rows),
        cells=None,
    )


def _own_operators(topology: Topology, equations: Equations) -> OwnOperators | None:
    """Give the tables that all threads share, without work space."""
    if not (mesh := topology.region.mesh).system.is_curvilinear:
        return None
    weights = list(map(mesh.weights, range(mesh.dimension)))
    starts, rows = joined(
        [
            (metric.moment_terms(mesh, axis) if spinning_variables(equations) else {})
            | (metric.conversion_terms(own) if own else {})
            for axis, own in enumerate(weights)
        ]
    )
    rows = [np.pad(own, [(0, 0), (0, -own.shape[1] % width())]) for own in rows]
    return OwnOperators(
        weighted=sum(map(bool, weights)),
        starts=starts,
        sizes=tuple(own.shape[1] for own in rows),
        rows=tuple(own.ravel().astype(real_type()) for own in rows),
        places=topology.places,
        gathered=None,
    )
