"""Complete a block of the candidate while it is in cache: its averages, summary and ranges."""

from dataclasses import dataclass
from typing import Any

from adersd.jit.control import cases
from adersd.jit.formulas import formula
from adersd.jit.language import Table
from adersd.jit.linking import Linked, kernel
from adersd.jit.mirrored import Mirrored
from adersd.mesh.mapped.terms import AT_POINT, IN_SUBCELL
from adersd.sd.layout.mapping import MapTerms, scale
from adersd.sd.layout.metric import Metric, operators_of
from adersd.sd.layout.state import BlockState, entries_of
from adersd.sd.layout.tensor import transform
from adersd.sd.layout.tiling import NEW_AVERAGES, NEW_POINTS
from adersd.sd.summary.diagnostics import Summariser, summarise_block
from adersd.sd.summary.idle import blank_summaries
from adersd.sd.summary.roughness import Gauge, measure_block


@dataclass(frozen=True, kw_only=True)
class Finisher:
    state: BlockState
    metric: Metric | None
    mapped: MapTerms | None
    averaging: Mirrored
    reconstruction: Mirrored
    keeps_diagonal: int  # symmetry, to the bit; it costs a few percent
    work: Table  # [2, entry]
    amounts: Table  # [entry] with a map: the values times the volume element
    summariser: Linked[Summariser]
    gauge: Linked[Gauge]
    idle: Linked[Any]


@kernel
def finish_block(finisher: Finisher, block: int) -> float:
    """Compute a block's averages, summary and ranges from the candidate's point values."""
    points = entries_of(finisher.state, NEW_POINTS, block)
    averages = entries_of(finisher.state, NEW_AVERAGES, block)
    to_averages(finisher, block, points, averages)
    summarise_block(finisher.summariser, block)
    blank_summaries(finisher.idle, block)
    return measure_block(finisher.gauge, block)


@kernel
def adopt_averages(finisher: Finisher, reconstructs: int) -> float:
    """Summarise averages that were put in the candidate's place, and find their points if asked."""
    state = finisher.state
    for block in range(state.first, state.last):
        if reconstructs:
            averages = entries_of(state, NEW_AVERAGES, block)
            to_points(finisher, block, averages, entries_of(state, NEW_POINTS, block))
        summarise_block(finisher.summariser, block)
        blank_summaries(finisher.idle, block)
        measure_block(finisher.gauge, block)
    return 0.0


@formula
def to_averages(finisher: Finisher, block: int, points: Table, averages: Table) -> None:
    _convert(finisher, block, "averaging", points, averages)


@formula
def to_points(finisher: Finisher, block: int, averages: Table, points: Table) -> None:
    _convert(finisher, block, "reconstruction", averages, points)


def _convert(finisher: Finisher, block: int, name: str, source: Table, target: Table) -> None:
    shape, metric = (finisher.state.dimension, finisher.state.variables), finisher.metric
    operators = operators_of(metric, block, name, getattr(finisher, name), shape[0])
    if terms := finisher.mapped:
        given, wanted = (AT_POINT, IN_SUBCELL) if name == "averaging" else (IN_SUBCELL, AT_POINT)
        sizes, own = (finisher.state.order ** shape[0], shape[1]), terms.densities[block]
        scale(source, finisher.amounts, sizes, lambda k: own[given, k])
        transform(operators, shape, finisher.amounts, target, finisher.work, False)
        scale(target, target, sizes, lambda k: 1.0 / own[wanted, k])
        return
    may_be_symmetric = shape[0] == 2 and not (metric and metric.bends)
    for symmetric in cases(finisher.keeps_diagonal, 2) if may_be_symmetric else [0]:
        transform(operators, shape, source, target, finisher.work, bool(symmetric))
