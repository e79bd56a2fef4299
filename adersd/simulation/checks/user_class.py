"""These checks try a user's class, and warn if it drops a parameter or has no mirror image."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from adersd.case import Case
from adersd.case.sampling import parameters_at
from adersd.case.sides.conditions import BoundaryPart
from adersd.case.tables.physics import BUILT_IN
from adersd.case.text.document import fold
from adersd.mesh.sampling import random_points
from adersd.mesh.shape.differences import normals
from adersd.physics import traits
from adersd.physics.abilities import THREADED
from adersd.physics.equations import Equations, vector_axes, with_axes
from adersd.physics.extension import bare, layer_of
from adersd.physics.extensions.mapped.frames import Mapped, facet_of
from adersd.physics.extensions.medium import with_parameters
from adersd.physics.systems.burgers import Burgers
from adersd.physics.systems.euler import Euler
from adersd.physics.systems.mhd import MHD

_SAMPLES = 256
_SIDE_SAMPLES = 64  # along each axis
_NEGLIGIBLE = 1e-3  # as a share of a flux
_CALL_SUPER = "add super().source(state, position, time) to what it returns"


def review_class(case: Case, states: np.ndarray, warn: Callable[[str], None]) -> None:
    if type(bare(case.equations)) in BUILT_IN.values():
        return
    _warn_of_dropped_parts(case, states, warn)
    # A user's method or data may fail at these made-up states and places. That stops no run.
    with np.errstate(all="ignore"), suppress(Exception):
        _warn_of_false_walls(case, states, warn)


def _warn_of_dropped_parts(case: Case, states: np.ndarray, warn: Callable[[str], None]) -> None:
    system = bare(case.equations)
    if not isinstance(system, Euler | MHD):
        return
    title, trial = type(system).__name__, _Trial(case, states)
    physics = next(table for key, table in case._document.data.items() if fold(key) == "physics")
    given = set(map(fold, physics))
    if any(system.gravity) and trial.ignores(gravity=tuple(-2 * g for g in system.gravity)):
        warn(f"physics.gravity has no effect, since {title}.source replaces it; {_CALL_SUPER}")
    if "gamma" in given - case.scope.used and trial.ignores(gamma=system.gamma + 1):
        warn(f"physics.gamma has no effect, since no method of {title} uses it")
    # Rusanov's is the flux that a class gets in place of the one that it loses.
    if "riemann" in given and system.riemann != "rusanov" and trial.ignores(riemann="rusanov"):
        warn(
            f'physics.riemann = "{system.riemann}" has no effect, since {title} has its own flux or'
            " riemann_flux"
        )
    if isinstance(system, MHD) and case.dimension > 1 and trial.keeps_cleaning_undamped():
        warn(f"{title}.source replaces the damping that removes div B; {_CALL_SUPER}")


def _warn_of_false_walls(case: Case, states: np.ndarray, warn: Callable[[str], None]) -> None:
    system = bare(case.equations)
    for part in (part for part in case.boundary_parts(_SIDE_SAMPLES) if part.condition.is_wall):
        if name := _unmirrored_variable(case, part, _varied_states(case, states)):
            warn(
                f"boundary.{part.name} is a wall, but {type(system).__name__} has no mirror image"
                f" there, so the flux of {name} is wrong at it; give the class a method reflect,"
                " or name its vectors"
            )
            return


def _unmirrored_variable(case: Case, part: BoundaryPart, states: np.ndarray) -> str | None:
    """In a true mirror, the image's flux is minus the image of the flux."""
    system = here = traits.along(bare(case.equations), part.axis)
    position = tuple(
        part.points[:, np.linspace(0, part.points.shape[1] - 1, states.shape[1]).astype(int)]
    )
    if case.medium:
        values = parameters_at(case, position)
        here = with_parameters(system, dict(zip(case.medium, values, strict=True)))
    order = traits.rotation(system, part.axis)
    states = states[order]
    is_inherited = type(system).reflect in (Burgers.reflect, MHD.reflect)
    if not (is_inherited or np.array_equal(here.reflect(states), Equations.reflect(here, states))):
        return None  # the class has said what a wall is, and that may absorb
    if layer := layer_of(case.equations, Mapped):
        normal = normals(case.grid, part.axis, position)
        here, system = (facet_of(replace(layer, inner=s), normal).system for s in (here, system))
        order = list(range(len(states)))
    excess = abs(here.flux(here.reflect(states)) + here.reflect(here.flux(states)))
    sizes = np.fmax.reduce(np.fmax(abs(here.flux(states)), abs(system.flux(states))), axis=1)
    is_wrong = (excess > _NEGLIGIBLE * sizes[:, None]).any(axis=1)[order]
    return system.conserved_names()[is_wrong.argmax()] if is_wrong.any() else None


def _varied_states(case: Case, states: np.ndarray) -> np.ndarray:
    """Make states of the bare system near the case's, without a 0 that would hide some terms."""
    system, random = bare(case.equations), np.random.default_rng(0)
    own = states[: len(system.conserved_names()), random.integers(states.shape[1], size=_SAMPLES)]
    with np.errstate(all="ignore"):
        primitive = system.to_primitive(own)
        floor = 0.1 * traits.sound_speed(system, primitive) * np.ones_like(primitive)
        sizes = abs(primitive).max(axis=1, keepdims=True)
        sizes = np.where(sizes > 0, sizes, np.where(floor > 0, floor, 1.0))
        sizes[traits.positive_variables(system)] = primitive[traits.positive_variables(system)]
        return system.to_conserved(primitive + sizes * random.uniform(-0.3, 0.3, sizes.shape))


class _Trial:
    """A system's methods, at states, places and times from all over its case."""

    def __init__(self, case: Case, states: np.ndarray) -> None:
        self._system: Any = bare(case.equations)
        self._states, random = _varied_states(case, states), np.random.default_rng(1)
        self._position = np.array(case.grid.physical([*random_points(case.grid, _SAMPLES, random)]))
        self._times = case.times_throughout(17)

    def ignores(self, **changed: Any) -> bool:
        with np.errstate(all="ignore"), suppress(Exception):  # the class may refuse the change
            axes = vector_axes(self._system, self._system.dimension)
            other = with_axes(replace(self._system, **changed), axes)
            results = map(self._results, (self._system, other))
            return all(
                np.array_equal(a, b, equal_nan=True) and not np.isnan(a).all()
                for a, b in zip(*results, strict=True)
            )
        return False

    def keeps_cleaning_undamped(self) -> bool:
        system = traits.with_solver_table(self._system, np.ones(THREADED + len(self._position)))
        with np.errstate(all="ignore"), suppress(Exception):
            rates = system.source(self._states, self._position, np.float64(0))
            return rates is None or not np.any(rates[system.conserved_names().index("cleaning")])
        return False

    def _results(self, system: Equations) -> list[Any]:
        state, beside = self._states, np.roll(self._states, 1, axis=1)
        found = [system.source(state, self._position, time) for time in self._times]
        for turned in (traits.along(system, axis) for axis in range(system.dimension)):
            found += turned.flux(state), turned.riemann_flux(state, beside), turned.max_speed(state)
        return [result for result in (*found, system.to_primitive(state)) if result is not None]
