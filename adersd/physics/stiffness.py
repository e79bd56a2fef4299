"""A source acts on a state at a rate, which is one over its shortest time scale."""

from dataclasses import replace
from functools import reduce

import numpy as np

from adersd.jit.language import Lanes, Vector, dot, stack
from adersd.jit.precision import by_precision
from adersd.physics import traits
from adersd.physics.abilities import abilities_of
from adersd.physics.carrier import Carrier
from adersd.physics.equations import Equations
from adersd.physics.extension import Extension, bare, layer_at, layers, layers_at, with_layer
from adersd.physics.extensions.source import Source
from adersd.physics.traits import sourced_variables

STEP_SHARE = 0.25  # of that time scale, which a step may take
UNSTABLE = 2.0  # a step of more such time scales is unstable at some order
_OVERSHOOT = 2e-3  # of a positive variable: the most by which an explicit step may pass a floor


class Muted(Extension):
    """It hides the source of all that is within."""

    _adds_source = False

    def source(self, state: Vector, position: Vector, time: Lanes) -> Vector:
        return None

    def _has_source(self) -> bool:
        return False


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


def split_source(equations: Equations) -> tuple[Equations, Equations]:
    """Give the equations with only the source that stays explicit, and with only the stiff one.

    Gravity and the damping of div B stay explicit, where they can be told from the rest.
    """
    if (source := _only_table(equations)) is None:
        return _muted_from(equations, Carrier), equations
    return with_layer(equations, replace(source, is_silent=True)), _muted_from(equations, Extension)


def _only_table(equations: Equations) -> Source | None:
    """Give the layer of [source], if nothing else in the source may be stiff."""
    first, *others = _adding(equations) or [equations]
    return (
        first if isinstance(first, Source) and not (others or has_own_source(equations)) else None
    )


def _muted_from(equations: Equations, kept: type[Extension]) -> Equations:
    """Mute the first layer that is not of this kind."""
    if isinstance(equations, kept):
        return replace(equations, inner=_muted_from(equations.inner, kept))
    return Muted(dimension=equations.dimension, inner=equations)


def source_rate(
    equations: Equations,
    state: Vector,
    position: Vector,
    time: Lanes,
    largest: Vector,
    dt: Lanes = None,
) -> Lanes:
    """Bound the Jacobian J of the rates, and how fast they drain a positive variable.

    The root of the sum of |J_ij J_ji| stands for the eigenvalues, and is as free of units.
    `largest` holds the conserved variables' magnitudes over the mesh. The rate is infinite where
    an explicit step of the length `dt` would take a variable through a floor or a ceiling.
    """
    # Gravity is left out where it can be, since its work cancels only if every rate is counted.
    names, is_whole = sourced_variables(equations), _only_table(equations) is None
    outermost = (pair for pair in layers_at(equations, state) if not isinstance(pair[0], Carrier))
    source, state = next(outermost) if is_whole else layer_at(equations, Source, state)
    rates_at = source.source if is_whole else source.added_source  # type: ignore[attr-defined]
    names += bare(equations).conserved_names() * is_whole
    rows = [k for k, name in enumerate(source.conserved_names()) if name in names]
    rates, sizes = rates_at(state, position, time), _sizes(source, state, largest)
    primitive, positive = source.to_primitive(state), traits.positive_variables(source)
    slopes, conversions, gains = {}, {}, 0.0 * primitive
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
        gains, conversions[j] = gains + change * (0.5 * rates[j] / step), change * (0.5 / step)
    products = (slopes[j][i] * slopes[i][j] for i in rows for j in rows)
    candidates = [np.sqrt(sum(np.where(p > 0, p, 0.0) for p in products))]
    candidates += [-gains[k] / primitive[k] for k in positive]
    if dt is not None and positive:
        later = rates_at(state + dt * rates, position, time)
        for k in positive:
            gain = dot([conversions[j][k] for j in rows], later[rows])
            switches = (dt * abs(gains[k]) > _OVERSHOOT * primitive[k]) & (gain / gains[k] < 0.25)
            candidates.append(np.where(switches, np.inf, 0.0))
    return reduce(np.maximum, (np.where(rate > 0, rate, 0.0) for rate in candidates))


def _sizes(equations: Equations, state: Vector, largest: Vector) -> list[Lanes]:
    """A fluid's are local, since its density may span many powers of ten."""
    system = bare(equations)
    count = len(system.conserved_names()) if system.positive else 0
    sound = traits.sound_speed(equations, equations.to_primitive(state))
    local = equations._sizes(abs(state), sound)
    sizes = (local[k] if k < count else largest[k] for k in range(len(state)))
    return [np.where(size > 0, size, 1.0) for size in sizes]
