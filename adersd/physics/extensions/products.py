"""A non-conservative product B(u) u_x takes its derivative from the scheme's own differences.

Each variable has a carried twin that stays 0, and whose flux is the variable itself. So wherever
the scheme takes a difference of fluxes along an axis, the twins hold that of u, with one value on
each face for both of its sides. `_with_products` multiplies it by B, and empties the twins.
"""

from adersd.jit.language import Vector, stack
from adersd.physics.abilities import abilities_of
from adersd.physics.carrier import Carrier
from adersd.physics.equations import Equations
from adersd.physics.extension import bare
from adersd.physics.hooks import EACH_AXIS
from adersd.physics.riemann import hll_weights


class Products(Carrier):
    """It is the outermost layer."""

    def flux(self, state: Vector) -> Vector:
        return stack(self.inner.flux(self._inner_part(state)), state[: len(self.carried)])

    def riemann_flux(self, left: Vector, right: Vector) -> Vector:
        """The mean state goes with a flux that damps all waves alike, as Rusanov's does."""
        flux = self.inner.riemann_flux(self._inner_part(left), self._inner_part(right))
        return stack(flux, 0.5 * (left + right)[: len(self.carried)])

    def _fallback_flux(self, left: Vector, right: Vector) -> Vector:
        """HLL leans to the upwind side, and so must the state."""
        sides, weights = (self._inner_part(left), self._inner_part(right)), (0.5, 0.5)
        if "fallback_flux" not in abilities_of(bare(self)).optional:
            weights = hll_weights(self.inner, *sides)[:2]
        mean = (weights[0] * left + weights[1] * right)[: len(self.carried)]
        return stack(self.inner._fallback_flux(*sides), mean)

    def _transport(self, primitive: Vector, change: Vector) -> Vector:
        """What a built-in system knows of its waves lacks the product."""
        return None

    def _product_form(self) -> str:
        return EACH_AXIS

    def _with_products(self, state: Vector, differences: Vector) -> Vector:
        own, count = self._inner_part(differences), len(self.carried)
        change = stack(self._own_part(differences), [0.0] * (len(own) - count))
        return self._at_rest(own + self.inner._product(self._inner_part(state), change))


def has_nonconservative(equations: Equations) -> bool:
    return "nonconservative" in abilities_of(bare(equations)).methods


def with_products(equations: Equations) -> Products:
    names = tuple(f"change.{name}" for name in bare(equations).conserved_names())
    return Products(dimension=equations.dimension, inner=equations, carried=names)
