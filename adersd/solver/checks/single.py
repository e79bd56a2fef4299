"""Refuse what single precision cannot hold, since it would overflow or vanish unseen.

Its numbers reach from 1e-38 to 3e38, and the kernels multiply two values and keep seven digits.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from adersd.case import Case
from adersd.jit.precision import working_in
from adersd.mesh.mapped.elements import MappedElements, gradients, length
from adersd.mesh.mesh import Mesh
from adersd.parallel.ranks import Ranks
from adersd.physics import traits
from adersd.physics.carrier import own_count
from adersd.physics.equations import options_of
from adersd.physics.extension import bare
from adersd.physics.run_values import RunValues
from adersd.physics.traits import is_diffusive
from adersd.sd.summary.columns import Extremes
from adersd.solver.sides.conditions import given_states
from adersd.solver.step_rule import largest_speeds

_AT_START, _LATER = 1e15, 1e18  # the greatest size of a value, and one over the least
_NEVER_SQUARED = 1e30  # the same, for a value that is only multiplied by ordinary ones
_PRODUCT = 1e33  # the same for a flux or a rate, which then still has five digits
_SINGLE = np.finfo(np.float32)
_LOOKS = 17  # at the given states: in time, and along each axis of a side
_BLURRED = 1e-4  # a positive variable that rounding changes by this share is worth a warning
_FAR = 1e5  # points; a position so far from the origin is rounded by a hundredth of their spacing

_ADVICE = 'choose units in which the values are nearer to 1, or scheme.precision = "double"'


def is_single(case: Case) -> bool:
    return case.scheme.precision == "single"


class RangeCheck:
    """Give it all of a rank's states, and then `finish`. In double precision it does nothing."""

    def __init__(self, case: Case) -> None:
        self._case, self._equations = case, case.equations
        self._largest, self._blur = np.zeros((2, len(case.equations.primitive_names())))
        self._speed = 0.0
        self._amounts = np.zeros(len(self._largest))  # the conserved variables' magnitudes

    def add(self, states: np.ndarray) -> None:
        """(conserved variable, point) NaN stands for a solid."""
        if not is_single(self._case):
            return
        equations, states = self._equations, states[:, ~np.isnan(states[0])]
        if not states.size:
            return
        primitive = equations.to_primitive(states)
        largest = abs(primitive).max(axis=1)
        self._refuse(_beyond_range(self._case, primitive.min(axis=1), largest, _AT_START))
        for name, size in zip(equations.conserved_names(), abs(states).max(axis=1), strict=True):
            self._refuse(_misfit(name, max(size, 1.0), _AT_START))
        rounded = states.astype(np.float32).astype(float)
        with working_in("single"):
            is_kept = equations.admissible(rounded)
        if not np.all(is_kept):
            values = zip(equations.primitive_names(), primitive[:, is_kept.argmin()], strict=True)
            state = ", ".join(f"{name} = {value:.3g}" for name, value in values)
            problem = f'"single" has too few digits to keep this state admissible: {state}'
            raise self._case.error("scheme.precision", f'{problem}; use "double"')
        changes = abs(equations.to_primitive(rounded) - primitive)
        for k in traits.positive_variables(equations):
            self._blur[k] = max(self._blur[k], (changes[k] / primitive[k]).max())
        self._largest = np.maximum(self._largest, largest)
        self._amounts = np.maximum(self._amounts, abs(states).max(axis=1))
        self._speed = max(self._speed, *largest_speeds(equations, states))

    def finish(self, ranks: Ranks, warn: Callable[[str], None]) -> None:
        """What can only be judged over the whole mesh."""
        if not is_single(self._case):
            return
        equations, mesh = self._equations, self._case.grid
        largest = ranks.combine(self._largest, np.maximum)
        speed, (widths, reach) = ranks.combine(self._speed, max), _widths_and_reach(mesh)
        names, system = equations.primitive_names(), bare(equations)
        self._refuse(_misfit(names[largest.argmax()], largest.max() or 1.0, _AT_START))
        # These count only beside the speed of sound, or beside the field.
        internal = (names.index(name) for name in options_of(system).internal if name in names)
        relative = {*traits.velocity_components(equations), *internal}
        for k in set(range(len(names))) - relative:
            size = largest[traits.peers(equations, k)].max()
            self._refuse(_misfit(names[k], size or 1.0, _NEVER_SQUARED))
        for name, value in _parameters(equations):
            self._refuse(_misfit(f"physics.{name}", abs(value) or 1.0, _NEVER_SQUARED))
        for width in widths:
            self._refuse(_misfit("an element's width", width, _AT_START))
        if speed:
            self._refuse(_misfit("the fastest wave's speed", speed, _AT_START))
            self._refuse(_misfit("a wave's time in an element", min(widths) / speed, _AT_START))
        for what, size in self._products(ranks, largest, speed, widths):
            self._refuse(_misfit(what, size or 1.0, _PRODUCT))
        if reach > _FAR and traits.has_source(equations):
            self._refuse(
                f'"single" has too few digits for the position in a source, {reach:.2g} points'
                ' from the origin; move the mesh nearer to it, or use "double"'
            )
        if (blur := ranks.combine(self._blur, np.maximum)).max() > _BLURRED:
            warn(
                f"single precision leaves {names[blur.argmax()]} uncertain by {blur.max():.2%} in"
                ' places, since it is a small part of a total; scheme.precision = "double" is safer'
            )

    def _products(
        self, ranks: Ranks, largest: np.ndarray, speed: float, widths: list[float]
    ) -> Iterator[tuple[str, float]]:
        """The sizes of the fluxes, the rates and the gradients that the kernels form."""
        equations = self._equations
        amounts = np.maximum(ranks.combine(self._amounts, np.maximum), _given_amounts(self._case))
        names, count = equations.primitive_names(), own_count(equations)
        # A vector's rate counts only beside the forces on it.
        own = zip(equations.conserved_names()[:count], amounts, strict=False)
        sizes = [
            (name, size) for name, size in own if name not in traits.vector_components(equations)
        ]
        for (name, size), width in product(sizes, widths):
            if name not in options_of(equations).internal:
                yield from ((name, size), (f"the flux of {name}", size * speed))
                yield f"the rate of change of {name}", size * speed / width
        slopes = dict(zip(names[:count], largest, strict=False))
        slopes = {name: size for name, size in slopes.items() if name in dict(sizes)}
        slopes |= {"temperature": speed**2} if equations.positive else {}
        for (name, size), width in product(slopes.items(), widths * is_diffusive(equations)):
            yield f"the gradient of {name}", size / width

    def _refuse(self, problem: str | None) -> None:
        if problem:
            raise self._case.error("scheme.precision", problem)


def _widths_and_reach(mesh: Mesh) -> tuple[list[float], float]:
    """Give the elements' extreme widths, and how many points the farthest lies from the origin."""
    if not mesh.mapped:
        widths = mesh.element_widths()
        return widths.tolist(), float(np.max(mesh.reach() / widths) * mesh.order)
    middle = [np.array([0.5])] * mesh.dimension

    def sizes(own: MappedElements) -> np.ndarray:
        widths = 1 / length(gradients(own.tangents(middle)).swapaxes(0, 1))
        reach = abs(own.positions(middle)).max(axis=0) / widths.min(axis=0)
        return np.array([widths.min(axis=0), widths.max(axis=0), reach]).reshape(3, -1)

    least, greatest, reach = mesh.mapped.survey(sizes)
    return [float(least.min()), float(greatest.max())], float(reach.max() * mesh.order)


def _given_amounts(case: Case) -> np.ndarray:
    """The magnitudes of what the sides let in, from a few points and times."""
    found = np.zeros(len(case.equations.conserved_names()))
    for time in case.times_throughout(_LOOKS):
        for _, states in given_states(case, time, _LOOKS):
            found = np.maximum(found, abs(states).max(axis=1))
    return found


class _Ranged(np.ndarray):
    """Its arithmetic has the digits of double precision, but the range of single."""

    def __array_ufunc__(self, ufunc: Any, method: Any, *operands: Any, **options: Any) -> Any:
        options.pop("out", None)  # so `a += b` makes a new array
        return _in_range(getattr(ufunc, method)(*map(_plain, operands), **options))

    def __array_function__(self, function: Any, kinds: Any, operands: Any, options: Any) -> Any:
        return _in_range(function(*map(_plain, operands), **options))


def _in_range(values: Any) -> Any:
    if isinstance(values, tuple | list):
        return type(values)(map(_in_range, values))
    if np.asarray(values).dtype.kind != "f":
        return values
    values = np.asarray(values)
    values = np.where(abs(values) > _SINGLE.max, np.inf * values, values)
    return np.where(abs(values) < _SINGLE.tiny, 0.0, values).view(_Ranged)


def _plain(values: Any) -> Any:
    if isinstance(values, tuple | list):
        return type(values)(map(_plain, values))
    return np.asarray(_in_range(values)) if isinstance(values, float | np.ndarray) else values


def check_source(case: Case, states: np.ndarray, position: np.ndarray, time: float) -> None:
    """Refuse a source that loses enough to matter because a factor leaves the range."""
    if not is_single(case):
        return
    equations, sizes = case.equations, abs(states).max(axis=1)
    if case.grid.map:  # as a kernel has it
        position = np.vstack([position, case.grid.map(tuple(position))])
    exact, ranged = (
        np.asarray(equations.source(kind(states), kind(position), np.float64(time)))
        for kind in (np.asarray, _in_range)
    )
    losses = np.where(np.isfinite(exact), abs(ranged - exact), 0.0).max(axis=1) * case.time.duration
    sizes = np.maximum(sizes, abs(exact).max(axis=1) * case.time.duration)
    for name, loss, size in zip(equations.conserved_names(), losses, sizes, strict=True):
        if loss > _BLURRED * size or np.isnan(loss):
            problem = f"a factor in the source of {name} leaves the range of single precision"
            raise case.error("scheme.precision", f"{problem}; {_ADVICE}")


def excess_in(case: Case, rows: Mapping[str, np.ndarray], extremes: Extremes) -> str | None:
    """What has left the range in the steps with these rows. All ranks find the same."""
    if not is_single(case):
        return None
    names = case.equations.primitive_names()
    least = [np.min(rows.get(f"min_{name}", []), initial=np.inf) for name in names]
    largest = np.maximum(extremes.negated_minima, extremes.maxima)
    return _beyond_range(case, np.array(least), largest, _LATER)


def _beyond_range(case: Case, least: np.ndarray, largest: np.ndarray, limit: float) -> str | None:
    """From the primitive variables' least values, and their greatest magnitudes."""
    equations = case.equations
    for name, low, size in zip(equations.primitive_names(), least, largest, strict=True):
        if size > limit:
            return _misfit(name, size, limit)
        if name in equations.positive and 0 < low < 1 / limit:
            return _misfit(name, low, limit)
    return None


def _misfit(what: str, size: float, limit: float) -> str | None:
    if size > limit or size * limit < 1 - 1e-6:
        span = f"{1 / limit:g} to {limit:g}"
        return f"{what} reaches {size:.3g}, but single precision needs {span}; {_ADVICE}"
    return None


def _parameters(record: Any) -> Iterator[tuple[str, float]]:
    for field in dataclasses.fields(record):
        member = getattr(record, field.name)
        for value in member if isinstance(member, tuple) else (member,):
            if dataclasses.is_dataclass(value) and not isinstance(value, RunValues):
                yield from _parameters(value)
            elif isinstance(value, float) and math.isfinite(value):
                yield field.name, value
