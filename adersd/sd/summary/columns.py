"""What is noted of each element's subcell averages, and its maxima over the mesh."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.language import Table, static
from adersd.physics.equations import Equations
from adersd.physics.traits import is_diffusive, tallies


@dataclass(frozen=True)
class Columns:
    """Where each quantity starts in a summary. Of those before `peaks`, the maxima are taken."""

    dimension: int = static()
    variables: int = static()
    is_diffusive: bool = static()
    tallies: int = static()  # see `traits.tallies`

    @property
    def speeds(self) -> int:
        """The fastest wave along each axis."""
        return 0

    @property
    def sound_speed(self) -> int:
        return self.dimension

    @property
    def diffusivity(self) -> int:
        """Only with a viscous flux."""
        return self.sound_speed + 1

    @property
    def negated_minima(self) -> int:
        """Of the primitive variables. The columns before it set the time step."""
        return self.diffusivity + self.is_diffusive

    @property
    def maxima(self) -> int:
        return self.negated_minima + self.variables

    @property
    def refined(self) -> int:
        """1 if the element has fine cells."""
        return self.maxima + self.variables

    @property
    def crossings(self) -> int:
        """The sum over the axes of the element's speed over its width. The reduction fills it."""
        return self.refined + 1

    @property
    def magnitudes(self) -> int:
        """Of the conserved variables."""
        return self.crossings + 1

    @property
    def invalid(self) -> int:
        """1 if an average is inadmissible."""
        return self.magnitudes + self.variables

    @property
    def peaks(self) -> int:
        return self.invalid + 1

    @property
    def totals(self) -> int:
        """The integrals of the conserved variables."""
        return self.peaks

    @property
    def troubled(self) -> int:
        """The number of troubled subcells."""
        return self.totals + self.variables

    @property
    def divergence(self) -> int:
        """The integrals of h |div B| and of B^2, if there is a solenoidal field B."""
        return self.troubled + 1

    @property
    def repairs(self) -> int:
        """The number of cells repaired in this step and the amount added, if there are repairs."""
        return self.count - 2

    @property
    def count(self) -> int:
        return self.troubled + 1 + self.tallies


def columns_of(equations: Equations) -> Columns:
    variables = len(equations.conserved_names())
    return Columns(equations.dimension, variables, is_diffusive(equations), tallies(equations))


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
