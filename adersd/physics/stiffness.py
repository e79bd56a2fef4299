"""A source acts on a state at a rate, which is one over its shortest time scale."""

from functools import reduce

import numpy as np

from adersd.jit.language import Lanes, Vector, stack
from adersd.jit.precision import by_precision
from adersd.physics import traits
from adersd.physics.abilities import abilities_of
from adersd.physics.carrier import Carrier
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension, bare, layer_at, layers, layers_at
from adersd.physics.extensions.source import Source
from adersd.physics.traits import sourced_variables

STEP_SHARE = 0.25  # of that time scale, which a step may take
UNSTABLE = 2.0  # a step of more such time scales is unstable at some order


def has_own_source(equations: Equations) -> bool:
    """Tell whether its class has a source of which nothing is known. Gravity is never stiff."""
    system = bare(equations)
    return "_acceleration" not in abilities_of(system).methods and traits.has_source(system)


def may_be_stiff(equations: Equations) -> bool:
    return has_own_source(equations) or bool(sourced_variables(equations))


def source_name(equations: Equations) -> str:
    """Name it for a message."""
    own = [bare(equations)] * has_own_source(equations) + _adding(equations)
    names = ("[source]" if type(e) is Source else f"the source of {type(e).__name__}" for e in own)
    return " with ".join(names)


def _adding(equations: Equations) -> list[Equations]:
    return [e for e in layers(equations) if isinstance(e, Extension) and e._adds_source]


def source_rate(
    equations: Equations, state: Vector, position: Vector, time: Lanes, largest: Vector
) -> Lanes:
    """Bound the Jacobian J of the rates, and how fast they drain a positive variable.

    The root of the sum of |J_ij J_ji| stands for the eigenvalues, and is as free of units.
    `largest` holds the conserved variables' magnitudes over the mesh.
    """
    # Gravity is left out where it can be, since its work cancels only if every rate is counted.
    names, adding = sourced_variables(equations), _adding(equations)
    is_whole = has_own_source(equations) or [isinstance(e, Source) for e in adding] != [True]
    outermost = (pair for pair in layers_at(equations, state) if not isinstance(pair[0], Carrier))
    source, state = next(outermost) if is_whole else layer_at(equations, Source, state)
    rates_at = source.source if is_whole else source.added_source  # type: ignore[attr-defined]
    names += bare(equations).conserved_names() * is_whole
    rows = [k for k, name in enumerate(source.conserved_names()) if name in names]
    rates, sizes = rates_at(state, position, time), _sizes(source, state, largest)
    primitive, positive = source.to_primitive(state), traits.positive_variables(source)
    slopes, gains = {}, 0.0 * primitive
    for j in rows:
        step = by_precision(double=1e-6, single=1e-3) * sizes[j]
        below, above, beyond = (
            stack(*state[:j], state[j] + k * step, *state[j + 1 :]) for k in (-1, 1, 2)
        )
        behind = abs(rates - rates_at(below, position, time))
        ahead = abs(rates_at(beyond, position, time) - rates_at(above, position, time))
        # The lesser, since a rate may jump, as cooling does at a floor and dry friction at rest.
        slopes[j] = np.where((ahead < behind) | np.isnan(behind), ahead, behind) / step
        change = source.to_primitive(above) - source.to_primitive(below)
        gains = gains + change * (0.5 * rates[j] / step)
    products = (slopes[j][i] * slopes[i][j] for i in rows for j in rows)
    candidates = [np.sqrt(sum(np.where(p > 0, p, 0.0) for p in products))]
    candidates += [-gains[k] / primitive[k] for k in positive]
    return reduce(np.maximum, (np.where(rate > 0, rate, 0.0) for rate in candidates))


def _sizes(equations: Equations, state: Vector, largest: Vector) -> list[Lanes]:
    """A fluid's are local, since its density may span many powers of ten."""
    system = bare(equations)
    count = len(system.conserved_names()) if system.positive else 0
    sound = traits.sound_speed(equations, equations.to_primitive(state))
    local = equations._sizes(abs(state), sound)
    sizes = (local[k] if k < count else largest[k] for k in range(len(state)))
    return [np.where(size > 0, size, 1.0) for size in sizes]
