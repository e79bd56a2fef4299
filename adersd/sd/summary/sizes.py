"""Weigh the summaries by their elements' sizes, on a mesh that is not a uniform box.

The mesh's greatest speeds and diffusivity are those that would shorten the step as much in its
narrowest element. So the time step needs to know only that one.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.language import Lanes, Table, Vector, fma, stack, static, static_strides
from adersd.jit.width import aligned_zeros, lane_type
from adersd.mesh.region import Region
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear.layer import bends_of
from adersd.physics.traits import velocity_components
from adersd.sd.element_rates import ElementRates
from adersd.sd.layout.tiling import LaneTiling
from adersd.sd.summary.columns import Columns

VOLUME, SPACING, SWIRL, DIFFUSIVITY, SPEEDS = range(5)


@dataclass(frozen=True, kw_only=True)
class ElementSizes:
    swirling: tuple[int, ...] = static()  # the velocities along the angles that the mesh lacks
    factors: Table = static_strides()  # [block, column]

    def volume(self, block: int) -> Lanes:
        return self.factors[block, VOLUME]

    def spacing(self, block: int) -> Lanes:
        """Give the side of a cube like the element's mean subcell."""
        return self.factors[block, SPACING]

    def in_narrowest(self, columns: Columns, block: int, summary: Vector) -> Vector:
        row, factors = list(summary), self.factors[block]
        for axis in range(columns.dimension):
            row[axis] = row[axis] * factors[SPEEDS + axis]
        for k in self.swirling:
            swirl = np.maximum(row[columns.negated_minima + k], row[columns.maxima + k])
            row[0] = fma(factors[SWIRL], swirl, row[0])
        if columns.is_diffusive:
            row[columns.diffusivity] = row[columns.diffusivity] * factors[DIFFUSIVITY]
        return stack(row)


def make_sizes(
    region: Region, tiling: LaneTiling, equations: Equations, rates: ElementRates
) -> ElementSizes:
    mesh, elements = region.mesh, list(np.moveaxis(tiling.elements + region.start, -1, 0))
    greatest = rates.greatest_of_waves
    spacing = reduce(np.multiply, rates.inverse_lengths(elements)) ** (-1 / mesh.dimension)
    columns = [mesh.volumes_of(elements), spacing / mesh.order]
    columns += [rates.of_swirl(elements) / greatest[0]]
    columns += [rates.of_diffusion(elements) / rates.greatest_of_diffusion]
    columns += [rate / most for rate, most in zip(rates.of_waves(elements), greatest, strict=True)]
    factors = aligned_zeros((tiling.blocks, len(columns)), lane_type(float))
    for k, column in enumerate(columns):
        factors["lanes"][:, k] = column
    angles = {b for _, b in bends_of(equations) if b >= mesh.dimension}
    swirling = (k for axis, k in enumerate(velocity_components(equations)) if axis in angles)
    return ElementSizes(swirling=tuple(swirling), factors=factors)
