"""Lay out what is noted of each element: its averages' summary, and its ranges for the limiter."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from adersd.jit.language import Lanes, Table, Vector, static
from adersd.physics.equations import Equations
from adersd.physics.extensions.mapped.frames import is_mapped
from adersd.physics.traits import is_diffusive, repair_columns, tallies


@dataclass(frozen=True)
class Columns:
    """Where each quantity starts in a summary. Of those before `peaks`, the maxima are taken."""

    dimension: int = static()
    variables: int = static()
    is_diffusive: bool = static()
    is_mapped: bool = static()
    speeds: int = static()  # the fastest wave along each axis
    sound_speed: int = static()
    diffusivity: int = static()  # only with a viscous flux; the columns so far set the time step
    negated_minima: int = static()  # of the primitive variables
    maxima: int = static()
    along_mesh: int = static()  # the last two again if it is mapped, in the mesh's own basis
    refined: int = static()  # 1 if the element has fine cells
    crossings: int = static()  # the sum over the axes of speed over width; the reduction fills it
    magnitudes: int = static()  # of the conserved variables
    invalid: int = static()  # 1 if an average is inadmissible
    peaks: int = static()  # here start the integrals of the conserved variables
    troubled: int = static()  # the number of troubled subcells
    divergence: int = static()  # the integrals of h |div B| and of B^2, for a solenoidal field B
    repairs: int = static()  # this step's `repair_columns`
    count: int = static()

    @property
    def judged(self) -> tuple[int, int]:
        """Give the negated minima and the maxima by which the limiter sizes the variables."""
        first = self.along_mesh if self.is_mapped else self.negated_minima
        return first, first + self.variables


def columns_of(equations: Equations) -> Columns:
    axes, viscous = equations.dimension, is_diffusive(equations)
    n = len(equations.conserved_names())
    mapped = is_mapped(equations)
    sizes = axes, 1, viscous, n, n, 2 * n * mapped, 1, 1, n, 1, n, 1
    repairs = len(repair_columns(equations))
    sums = tallies(equations) - repairs, repairs
    return Columns(axes, n, viscous, mapped, *accumulate((*sizes, *sums), initial=0))


@dataclass(frozen=True)
class Extremes:
    """The maxima of the summaries over the mesh, and views of their parts."""

    all: Table
    count: int
    speeds: Table
    sound_speed: Table
    diffusivity: Table
    negated_minima: Table
    maxima: Table
    refined: Table
    crossings: Table
    magnitudes: Table
    invalid: Table


def make_extremes(columns: Columns) -> Extremes:
    values, variables = np.full(columns.peaks, -np.inf), columns.variables
    return Extremes(
        all=values,
        count=columns.peaks,
        speeds=values[: columns.dimension],
        sound_speed=values[columns.sound_speed :],
        diffusivity=values[columns.diffusivity :] if columns.is_diffusive else np.zeros(1),
        negated_minima=values[columns.negated_minima :][:variables],
        maxima=values[columns.maxima :][:variables],
        refined=values[columns.refined :],
        crossings=values[columns.crossings :],
        magnitudes=values[columns.magnitudes :][:variables],
        invalid=values[columns.invalid :],
    )


# The ranges are a table [row, element]. Each checked variable has these rows.
LOW, HIGH = 0, 1  # at the solution points, or of the fine cells
ROUGHNESS = 2  # the largest highest Legendre coefficient along any line of points
MISFIT = 3  # the most by which the polynomial misses a fine cell; 0 without fine cells
MIXING = 4  # what it would gain if the element's subcells were mixed: see `traits.mixing_gains`
ROWS_PER_VARIABLE = 5

# Before those come the element's status, and the sum of 2^face over the faces that a contact is at.
STATUS, CONTACTS, _SHARED_ROWS = range(3)
POLYNOMIAL, FINE, INADMISSIBLE = 0.0, 1.0, 2.0


def row_of(quantity: int, number: int) -> int:
    """For one of the checked variables, by its number among them."""
    return _SHARED_ROWS + number * ROWS_PER_VARIABLE + quantity


def range_rows(status: Lanes, *quantities: Vector, contacts: Lanes = 0.0) -> dict[int, Lanes]:
    """Give each row its value. The quantities go from LOW on, and an empty one is passed over."""
    rows = {row_of(q, k): v for q, values in enumerate(quantities) for k, v in enumerate(values)}
    return {STATUS: status, CONTACTS: contacts} | rows


def row_count(checked: int) -> int:
    return row_of(LOW, checked)
