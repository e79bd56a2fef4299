"""Write a row of numbers for each step, and turn the rows into the columns of the history."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.case import Case
from adersd.case.columns import RESIDUAL, flux_columns
from adersd.jit.formulas import inline
from adersd.jit.language import Table
from adersd.jit.linking import kernel
from adersd.jit.width import width
from adersd.limiter.storage.store import LASTING, START, Store
from adersd.mesh.boxes import box_strides
from adersd.mesh.element import element
from adersd.mesh.elementwise import converted
from adersd.mesh.fine import subgrid
from adersd.mesh.region import Region
from adersd.mesh.shape.inverse import reference_of
from adersd.physics import traits
from adersd.physics.carrier import own_count
from adersd.sd.layout.tiling import AVERAGES, LaneTiling
from adersd.sd.summary.diagnostics import relative_divergence

MAX_ROWS = 4096
# Then come the maxima, the outflows, the sums of `Reducer`, and the probes.
_TIME, _DT, _ITERATIONS, _RESIDUAL, _MINIMA = range(5)


@dataclass(frozen=True, kw_only=True)
class Probes:
    """Those in the region."""

    count: int
    points: int  # in an element
    numbers: Table  # [k] among all probes
    indices: Table
    smooth: Table  # [k, subcell] the weights of the polynomial
    subcells: Table  # [k] the one that holds it
    fine_cells: Table


@dataclass(frozen=True, kw_only=True)
class Log:
    rows: Table
    variables: int
    numbers: Table  # of `BlockState`, as are the next two
    element_starts: Table
    places: Table
    troubled: Table  # [block, lane] the number of troubled subcells
    has_fine_cells: int
    store: Store
    negated_minima: Table
    maxima: Table
    sums_start: int  # in a row
    sums: Table  # [batch, k] of `Reducer`
    sum_count: int
    batches: int
    probes: Probes


def make_rows(case: Case) -> np.ndarray:
    variables = len(case.equations.conserved_names())
    sums = variables + 1 + traits.tallies(case.equations)
    return np.zeros((MAX_ROWS, sums_start(case) + sums + len(case.output.probes) * variables))


def sums_start(case: Case) -> int:
    return _outflows_start(case) + len(flux_columns(case.fluxes, case.equations))


def _outflows_start(case: Case) -> int:
    return _MINIMA + 2 * len(case.equations.conserved_names())


def residual_part(rows: np.ndarray) -> np.ndarray:
    return rows[:, _RESIDUAL:_MINIMA]


def outflow_part(case: Case, rows: np.ndarray) -> np.ndarray:
    return rows[:, _outflows_start(case) : sums_start(case)]


def make_probes(case: Case, region: Region, tiling: LaneTiling) -> Probes:
    mesh, operators, fine = region.mesh, element(region.order), subgrid(region.order)
    positions = np.reshape(case.output.probes, (-1, mesh.dimension)).T
    positions = mesh.off_surfaces(reference_of(mesh, positions) if mesh.map else positions)
    holders, places = map(
        np.transpose, zip(*(mesh.locate(*pair) for pair in enumerate(positions)), strict=True)
    )
    own = np.flatnonzero(region.holds(holders))
    places, points = places[own], mesh.order**mesh.dimension

    def holding(faces: np.ndarray) -> np.ndarray:
        strides = box_strides((len(faces) - 1,) * mesh.dimension)
        return np.searchsorted(faces[1:-1], places, side="right") @ strides

    def sampling(axis: int, holder: int, place: float) -> np.ndarray:
        plain, weights = operators.sampling([place])[0], mesh.weights(axis)
        return plain @ weights.unweighting[holder] if weights else plain

    smooth = [
        reduce(np.kron, [*map(sampling, range(mesh.dimension), holder, place)][::-1])
        for holder, place in zip(holders[own], places, strict=True)
    ]
    if mesh.map and len(own):  # row k: what the average k alone gives, once it is unweighted
        units = np.eye(points).reshape(points, *[mesh.order] * mesh.dimension)
        plain = converted(mesh, "unweighting", holders[own], np.array([units] * len(own)))
        smooth = [(p.reshape(points, -1) * w).sum(1) for p, w in zip(plain, smooth, strict=True)]
    return Probes(
        count=len(own),
        points=points,
        numbers=own,
        indices=tiling.indices(holders[own] - region.start),
        smooth=np.reshape(smooth, (len(own), points)),
        subcells=holding(operators.flux_points),
        fine_cells=holding(fine.faces),
    )


@kernel
def write_row(log: Log, number: int, iterations: int, time: float, dt: float) -> float:
    """Write the accepted state's row: its time, extremes, totals and probes."""
    row, variables, probes = log.rows[number], log.variables, log.probes
    row[_TIME], row[_DT], row[_ITERATIONS] = time, dt, iterations
    for k in range(variables):
        row[_MINIMA + k] = -log.negated_minima[k]
        row[_MINIMA + variables + k] = log.maxima[k]
    for k in range(log.sum_count):
        total = 0.0
        for batch in range(log.batches):
            total += log.sums[batch, k]
        row[log.sums_start + k] = total
    for probe in range(probes.count):
        first = log.sums_start + log.sum_count + probes.numbers[probe] * variables
        for k in range(variables):
            row[first + k] = _probed(log, probe, k)
    return 0.0


@inline
def _probed(log: Log, probe: int, variable: int) -> float:
    """The polynomial; or in a troubled element, the smallest cell that holds the probe."""
    probes, store, index = log.probes, log.store, log.probes.indices[probe]
    averages = log.numbers[log.places[AVERAGES]]
    first = log.element_starts[index] + variable * width()
    if not log.troubled[index // width(), index % width()]:
        value = 0.0
        for k in range(probes.points):
            value += probes.smooth[probe, k] * averages[first + k * log.variables * width()]
        return value
    if not log.has_fine_cells:
        return averages[first + probes.subcells[probe] * log.variables * width()]
    cell = store.rows[LASTING, index] * store.row_size + probes.fine_cells[probe] * log.variables
    return store.buffers[START, cell + variable]


def additive_part(case: Case, rows: np.ndarray) -> np.ndarray:
    """The columns to which each rank adds its part."""
    return rows[:, sums_start(case) :]


def columns(
    case: Case, rows: np.ndarray, first_step: int, repairs: np.ndarray
) -> dict[str, np.ndarray]:
    """`repairs` has the `repair_columns` before these rows, and is brought on.

    The columns of [output.fluxes] hold what left in each step, and are not yet rates.
    """
    equations, values = case.equations, rows.T.copy()
    own, count = own_count(equations), len(equations.primitive_names())
    names, conserved = equations.primitive_names()[:own], equations.conserved_names()[:own]
    surfaces = flux_columns(case.fluxes, equations)
    sizes = [count, count, len(surfaces), count, 1, traits.tallies(equations)]
    minima, maxima, outflows, totals, troubled, tallies, probes = np.split(
        values[_MINIMA:], np.cumsum(sizes)
    )
    steps = first_step + np.arange(len(rows), dtype=np.int64)
    table = {"step": steps, "t": values[_TIME], "dt": values[_DT]}
    table |= {f"total_{n}": v for n, v in zip(conserved, totals[:own], strict=True)}
    table |= {f"min_{name}": column for name, column in zip(names, minima[:own], strict=True)}
    table["troubled_fraction"] = troubled[0] / round(case.grid.points * case.grid.fluid_share)
    table["iterations"] = values[_ITERATIONS].astype(int)
    table |= zip(traits.extra_columns(equations), _tallied(case, tallies, repairs), strict=True)
    for k in range(len(case.output.probes)):
        primitive = equations.to_primitive(probes[k * count : (k + 1) * count])[:own]
        table |= {f"probe{k}_{n}": column for n, column in zip(names, primitive, strict=True)}
    table |= {f"max_{name}": column for name, column in zip(names, maxima[:own], strict=True)}
    is_step = values[_DT] > 0  # no step led to the first row
    if case.time.steady:
        table[RESIDUAL] = np.where(is_step, values[_RESIDUAL], np.nan)
    return table | dict(zip(surfaces, np.where(is_step, outflows, 0.0), strict=True))


def _tallied(case: Case, tallies: np.ndarray, repairs: np.ndarray) -> list[np.ndarray]:
    found = []
    if traits.solenoidal_names(case.equations):
        found.append(relative_divergence(case.grid, *tallies[:2]))
    if names := traits.repair_columns(case.equations):
        so_far = np.cumsum(np.column_stack([repairs, tallies[-len(names) :]]), axis=1)
        repairs[:] = so_far[:, -1]
        counts = "repaired_cells", "floored_cells"
        found += [
            row[1:].astype(np.int64 if n in counts else float)
            for n, row in zip(names, so_far, strict=True)
        ]
    return found
