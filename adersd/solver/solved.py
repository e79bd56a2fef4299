"""This module turns a case's varying parameters and its equilibrium into carried variables.

A state then holds the case's own variables, the parameters, and the equilibrium or else the twins
of non-conservative products, in that order. `physics.carrier` says what the kernels do with those.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from adersd.case import Case
from adersd.case.expressions.expression import Expression, constant
from adersd.mesh.region import Region
from adersd.parallel.ranks import Ranks
from adersd.physics import traits
from adersd.physics.equations import Equations
from adersd.physics.extension import layer_of, with_layer
from adersd.physics.extensions.curvilinear.layer import curvilinear
from adersd.physics.extensions.equilibrium import with_equilibrium
from adersd.physics.extensions.medium import (
    Medium,
    converts_with_medium,
    find_capacities,
    with_medium,
)
from adersd.physics.extensions.products import has_nonconservative, with_products
from adersd.physics.traits import is_diffusive
from adersd.solver.estimates import partition_of
from adersd.solver.medium.parameters import with_polynomial_cells
from adersd.solver.medium.transport import has_closed_walls, keeps_uniform
from adersd.solver.sides.conditions import with_open_sides_held


@dataclass(frozen=True, eq=False)
class SolvedCase(Case):
    """A case whose equations, initial state and given sides have the carried variables too."""

    own: int  # the number of variables that are not carried

    @classmethod
    def of(cls, case: Case, *, equilibrium: bool = True, every_parameter: bool = True) -> Self:
        """Add the carried variables to a case, unless it has some already."""
        parts = {part.name: getattr(case, part.name) for part in fields(case)}
        parts.setdefault("own", len(case.initial_state))
        solved = cls(**parts)
        if len(solved.initial_state) > solved.own:
            return solved
        solved = solved._with_parameters(every_parameter)
        if equilibrium and has_nonconservative(case.equations):  # which never come together
            twins = with_products(solved.equations)
            return solved._adding(twins, (constant(0.0),) * len(twins.carried))
        return solved._with_equilibrium() if equilibrium and case.equilibrium else solved

    @classmethod
    def to_convert(cls, case: Case) -> Self:
        """Add only what it takes to convert between primitive and conserved variables."""
        return cls.of(case, equilibrium=False, every_parameter=False)

    @classmethod
    def for_kernels(cls, case: Case, ranks: Ranks) -> Self:
        """Add everything, and what the ranks find out about the medium together."""
        solved = cls.of(with_open_sides_held(case) if case.equilibrium else case)
        if (medium := layer_of(solved.equations, Medium)) is None:
            return solved
        box = Region(solved.grid, *partition_of(solved, ranks.size).box(ranks.index)).box
        keeps_bounds, is_closed = keeps_uniform(solved, box, ranks), has_closed_walls(solved)
        known = replace(medium, keeps_bounds=keeps_bounds, has_closed_walls=is_closed)
        known = replace(known, capacities=find_capacities(medium))
        equations = with_layer(solved.equations, known)
        if bent := curvilinear(equations):
            equations = with_layer(equations, replace(bent, keeps_uniform=keeps_bounds))
        return replace(solved, equations=equations)

    def _with_parameters(self, every: bool) -> Self:
        equations = with_medium(self.equations, tuple(self.medium))
        if not (every or converts_with_medium(equations)):
            return self
        is_whole = len(self.exact_fields) == self.own
        exact = self.exact_fields | self.medium if is_whole else self.exact_fields
        return replace(self._adding(equations, (*self.medium.values(),)), exact_fields=exact)

    def _with_equilibrium(self) -> Self:
        equations, steady = self.equations, self.equilibrium
        sized = set(traits.sized_variables(equations)) - set(traits.positive_variables(equations))
        # Only these are asked about, and each set of zeros has kernels of its own.
        asked = traits.bounded_variables(equations)
        asked += traits.velocity_components(equations) if is_diffusive(equations) else []
        zeros = [k for k in asked if steady[k].is_constant and not steady[k](())]
        balanced = with_equilibrium(equations, sorted(sized), zeros, self.time.start)
        return self._adding(balanced, steady)

    def _adding(self, equations: Equations, added: tuple[Expression, ...]) -> Self:
        sides = {
            name: tuple(replace(c, state=c.state + added) if c.state else c for c in side)
            for name, side in self._sides.items()
        }
        initial = self.initial_state + added
        return replace(self, equations=equations, initial_state=initial, _sides=sides)


def completed(
    cells: np.ndarray, elements: np.ndarray, state: np.ndarray, region: Region
) -> np.ndarray:
    """Add to some elements' fine cells the last variables of a region's state, which they lack."""
    return with_polynomial_cells(cells, elements, state[cells.shape[1] :], region.box, region.mesh)
