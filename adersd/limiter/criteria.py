"""Compute the tolerances and the bounds of the limiter. None depends on the units.

A positive variable's size is its local value times the flow's amplitude; any other's is its range.
So a weak shock is limited as a strong one is, and a uniform variable has a sensible tolerance.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.lanes import load, put, rounded, split
from adersd.jit.language import Lanes, Mask, Table, Vector, every, fma, stack
from adersd.jit.linking import kernel
from adersd.jit.precision import by_precision
from adersd.jit.width import width
from adersd.parallel.team import Team, allreduce_max
from adersd.physics import traits
from adersd.physics.carrier import uncarried
from adersd.physics.equations import Equations
from adersd.physics.extensions.mapped.frames import along_mesh
from adersd.physics.riemann import speed_may_peak
from adersd.physics.thermal import is_isothermal
from adersd.sd.layout.direction import is_valid
from adersd.sd.layout.state import BlockState
from adersd.sd.layout.tiling import NEW_POINTS, POINTS
from adersd.sd.summary.columns import POLYNOMIAL, STATUS, Columns, Extremes

# As fractions of a variable's size:
ROUGH = 0.02  # the highest Legendre coefficient of an element that is rough
MISFITTING = 0.005  # the misfit of an element that keeps its fine cells
# For a non-convex law, where the least overshoot behind a shock selects another weak solution.
_MISFITTING_NON_CONVEX = 5e-4
_OVERSHOOT = 2e-3
_UNLIMITED = 1e-4  # a scalar's ripples that are too faint to limit the slopes of other scalars

# Of what a variable would gain by mixing in its element:
_STIRRED = 8.0  # adds to its size
_UNMIXED = 0.25  # a fine cell may lack, which its subcell's average has

_SLACK = 1e-3  # of the range between two bounds, by which they may be passed


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """Its tables hold for one attempt at a step."""

    equations: Equations
    relative: Table  # [checked variable] the size is relative * the local size + absolute
    absolute: Table
    hard_bounds: Table  # [2, primitive variable] with their slack; only for bounded variables

    def checked(self, state: Vector) -> Vector:
        primitive = self.equations.to_primitive(along_mesh(self.equations, state))
        return primitive[traits.checked_variables(self.equations)]

    def size(self, values: Vector) -> Vector:
        count, local = len(values), traits.local_sizes(self.equations, values)
        return fma(load(self.relative, 0, count), local, load(self.absolute, 0, count))

    def greatest_size(self, low: Vector, high: Vector, mixing: Vector) -> Vector:
        greatest = traits.least_and_greatest(self.equations, low, high)[1]
        return fma(_STIRRED, mixing, self.size(greatest))

    def tolerated_misfit(self, low: Vector, high: Vector, mixing: Vector) -> Vector:
        is_strict = speed_may_peak(uncarried(self.equations))
        share = _MISFITTING_NON_CONVEX if is_strict else MISFITTING
        return share * self.greatest_size(low, high, mixing)

    def widened(self, low: Vector, high: Vector) -> tuple[Vector, Vector]:
        """The bounds of the relaxed discrete maximum principle, from the extremes nearby."""
        least, _ = traits.least_and_greatest(self.equations, low, high)
        tolerance = np.maximum(_OVERSHOOT * self.size(least), _SLACK * (high - low))
        return low - tolerance, high + tolerance

    def widened_for_cells(self, low: Vector, high: Vector, mixing: Vector) -> tuple[Vector, Vector]:
        """The same for fine cells, from the extremes of the subcells nearby."""
        low, high = self.widened(low, high)
        return fma(-_UNMIXED, mixing, low), fma(_UNMIXED, mixing, high)

    def faint_ripples(self) -> Vector:
        """For each passive scalar."""
        checked = traits.checked_variables(self.equations)
        sizes = (self.absolute[checked.index(k)] for k in traits.scalar_variables(self.equations))
        return _UNLIMITED * stack(*sizes)

    def within_hard_bounds(self, variable: int, low: Lanes, high: Lanes) -> Mask:
        return (low >= self.hard_bounds[0, variable]) & (high <= self.hard_bounds[1, variable])

    def accepts(self, state: Vector) -> Mask:
        """Admissible, and within the hard bounds."""
        return every([is_valid(self.equations, state), *self._bounded_by(state, self.bounded)])

    def accepts_flow(self, state: Vector) -> Mask:
        """The same, whatever the passive scalars are."""
        own = [k for k in self.bounded if k not in traits.scalar_variables(self.equations)]
        return every([is_valid(self.equations, state), *self._bounded_by(state, own)])

    def _bounded_by(self, state: Vector, variables: list[int]) -> list[Mask]:
        primitive = self.equations.to_primitive(state)
        return [self.within_hard_bounds(k, primitive[k], primitive[k]) for k in variables]

    @property
    def bounded(self) -> list[int]:
        return traits.bounded_variables(self.equations)


@dataclass(frozen=True, kw_only=True)
class Calibration:
    team: Team
    state: BlockState
    criteria: Criteria
    columns: Columns
    summaries: Table
    ranges: Table
    extremes: Extremes  # at t_n
    data_range: Table  # [2 * primitive variable] the negated least and the greatest data so far
    given_range: Table  # the same, of the boundary data in this step
    is_odd: Table  # [primitive variable] 1 if a plane of symmetry negates it
    found: Table  # the `peaks` of a summary, and then the two ranges joined


@kernel
def calibrate(calibration: Calibration, with_candidate: int) -> float:
    """Set the criteria from the flow's ranges, and the candidate's too: it may start from rest."""
    state, peaks = calibration.state, _accepted_peaks(calibration)
    for block in range(state.first, state.last if with_candidate else 0):
        peaks = _with_block(calibration, block, peaks)
    allreduce_max(calibration.team, calibration.found, _store(calibration, peaks))
    _derive(calibration)
    return 0.0


@formula
def _accepted_peaks(calibration: Calibration) -> Vector:
    return load(calibration.extremes.all, 0, calibration.columns.magnitudes)


@formula
def _with_block(calibration: Calibration, block: int, peaks: Vector) -> Vector:
    places = calibration.state.places
    statuses = (calibration.ranges[places[slot], STATUS] for slot in (POINTS, NEW_POINTS))
    counts = every(status.lanes(block * width()) == POLYNOMIAL for status in statuses)
    own = stack(*map(rounded, load(calibration.summaries[block], 0, len(peaks))))
    return np.where(counts, np.maximum(peaks, own), peaks)


@formula
def _store(calibration: Calibration, peaks: Vector) -> int:
    columns, count = calibration.columns, 2 * calibration.columns.variables
    put(calibration.found, 0, [reduce(np.maximum, split(lanes)) for lanes in peaks])
    ranges = (load(table, 0, count) for table in (calibration.data_range, calibration.given_range))
    put(calibration.found, columns.peaks, np.maximum(*ranges))
    return columns.peaks + count


@formula
def _derive(calibration: Calibration) -> None:
    criteria, columns, found = calibration.criteria, calibration.columns, calibration.found
    equations, count = criteria.equations, columns.variables
    low, high = -load(found, columns.judged[0], count), load(found, columns.judged[1], count)
    faintest = _least_amplitude(equations._faintest)
    floors = faintest * np.maximum(abs(low), abs(high))
    low, high = equations._judged(low), equations._judged(high)
    is_odd = load(calibration.is_odd, 0, len(low)) != 0
    low, high = (
        np.where(is_odd, np.minimum(low, -high), low),
        np.where(is_odd, np.maximum(high, -low), high),
    )
    positive = traits.positive_variables(equations)
    ratios = [(high[k] - low[k]) / high[k] for k in positive]
    sound = found[columns.sound_speed]
    ratios += [(high[k] - low[k]) / sound for k in traits.velocity_components(equations)]
    checked, sized = traits.checked_variables(equations), traits.sized_variables(equations)
    sizes = traits.local_sizes(equations, np.maximum(abs(low), abs(high))[checked])
    ratios += [(high[k] - low[k]) / sizes[checked.index(k)] for k in sized if k not in positive]
    # In this order a ratio of 0 / 0 is passed over.
    amplitude = reduce(lambda most, ratio: np.maximum(ratio, most), ratios, faintest)
    for number, k in enumerate(checked):
        peers = traits.peers(equations, k)
        spread = np.max(np.maximum((high - low)[peers], floors[peers]), axis=0)
        if is_isothermal(equations) and k in traits.velocity_components(equations):
            spread = np.maximum(spread, np.minimum(amplitude, 1.0) * sound)  # it may be at rest
        criteria.relative[number] = np.minimum(amplitude, 1.0) if k in sized else 0.0
        criteria.absolute[number] = 0.0 if k in sized else spread
    least, most = -load(found, columns.peaks, count), load(found, columns.peaks + count, count)
    slack = _SLACK * _spread(least, most)
    put(criteria.hard_bounds[0], 0, least - slack)
    put(criteria.hard_bounds[1], 0, most + slack)


def _spread(low: Vector, high: Vector) -> Vector:
    return stack(np.maximum(high - low, _least_amplitude() * np.maximum(abs(low), abs(high))))


def _least_amplitude(in_double: float = Equations._faintest) -> float:
    """Round-off must not count as a jump."""
    return by_precision(double=in_double, single=1e-2)
