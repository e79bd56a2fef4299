"""Try each method of the equations before any kernel does, so that a mistake has a line."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
import numpy as np

from adersd.case import Case
from adersd.case.errors import explain
from adersd.jit.backend.cache import digest
from adersd.jit.backend.numba_types import lanes_type, record_type
from adersd.jit.backend.records import layout_of
from adersd.jit.backend.values import BOOL, FLOAT, as_value, convert
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import rehearse
from adersd.jit.language import stack
from adersd.jit.precision import working_in
from adersd.mesh.sampling import random_points
from adersd.physics import thermal, traits
from adersd.physics.abilities import OPTIONAL_METHODS, THREADED, abilities_of
from adersd.physics.adapting import VECTOR_METHODS
from adersd.physics.equations import Equations
from adersd.physics.extension import bare, layer_of
from adersd.physics.extensions.coefficient import Coefficient, layers_with_laws
from adersd.physics.extensions.products import has_nonconservative
from adersd.physics.extensions.source import Source
from adersd.physics.run_values import RunValues
from adersd.physics.traits import along, rotation
from adersd.solver.checks.real_gas import disagreement

# Each method's arguments: s a state, x a position, t a time.
_ARGUMENTS = {"to_primitive": "s", "to_conserved": "s", "flux": "s", "wave_speeds": "s"}
_ARGUMENTS |= {"max_speed": "s", "admissible": "s", "reflect": "s", "source": "sxt"}
_ARGUMENTS |= dict.fromkeys(["riemann_flux", "to_characteristic", "from_characteristic"], "ss")
# The parameters of other methods that are like a state.
_STATES = ("state", "primitive", "left", "right", "change", "waves", "largest")
_SAMPLES = 200


class _WrongResultError(Exception):
    pass


def inspect_equations(case: Case) -> str:
    """Raise CaseError for a mistake. Return a digest of the instructions that the methods write.

    It changes with anything that they use, also in another file.
    """
    with working_in(case.scheme.precision):
        return _inspect(case)


def _inspect(case: Case) -> str:
    equations = along(bare(case.equations), 0)
    if traits.reads_from_solver(equations):
        equations = traits.with_solver_table(equations, np.zeros(THREADED + case.dimension))
    arguments = _ARGUMENTS | {
        name: "s" * states
        for name, states in OPTIONAL_METHODS.items()
        if traits.optional_method(equations, name)
    }
    arguments |= {"nonconservative": "ss"} if has_nonconservative(equations) else {}
    state = numba.types.UniTuple(lanes_type(FLOAT), len(equations.conserved_names()))
    position = numba.types.UniTuple(lanes_type(FLOAT), case.dimension)
    kinds, modules = {"s": state, "x": position, "t": numba.float64}, []
    own_first = sorted(arguments, key=lambda name: not _overrides(equations, name))
    for name in own_first:  # a default method would take the blame for one that it calls
        with _blaming(case, name):
            types = record_type(layout_of(equations)), *(kinds[k] for k in arguments[name])
            modules.append(str(rehearse(_checked(name), types)[1]))
    modules += _viscous_methods(case, equations, state) + _rates(case, position)
    if case.has_initial_data:
        with np.errstate(all="ignore"):
            _try_on_initial_state(case)
    return digest(modules, _other_methods(equations, kinds), _outline(type(equations)))


def _viscous_methods(case: Case, equations: Equations, state: Any) -> list[str]:
    """The instructions of a system's own viscous flux, of the laws, and of a temperature."""
    modules = []
    if "viscous_flux" in abilities_of(equations).methods:
        with _blaming(case, "viscous_flux"):
            _check_viscous_system(equations)
        gradient, own = numba.types.UniTuple(state, case.dimension), layout_of(equations)
        for name, others in ("viscous_flux", [gradient]), ("max_diffusivity", []):
            with _blaming(case, name):
                modules.append(rehearse(_checked(name), (record_type(own), state, *others))[1])
    fields = (state.dtype,) * len(thermal.VARIABLES)
    for layer in layers_with_laws(case.equations):
        with _blaming_key(case, f"physics.{layer._key}"):
            rehearse(layer.coefficient_at, fields)  # with its numbers compiled in, to check them
        modules.append(
            rehearse(Coefficient.coefficient_at, (record_type(layout_of(layer)), *fields))[1]
        )
    if (real := thermal.equation_of_state(equations)) and hasattr(real, "temperature"):
        with _blaming(case, "to_primitive"):
            modules.append(rehearse(lambda *both: real.temperature(*both), fields[:2])[1])
    return list(map(str, modules))


def _rates(case: Case, position: Any) -> list[str]:
    """The instructions of [source], which hold neither its numbers nor its tables."""
    if (source := layer_of(case.equations, Source)) is None:
        return []
    state = numba.types.UniTuple(position.dtype, len(source.conserved_names()))
    if case.grid.map:  # the physical coordinates follow the reference ones
        position = numba.types.UniTuple(position.dtype, 2 * case.dimension)
    types = record_type(layout_of(source)), state, position, numba.float64

    def with_numbers(own: Source, *arguments: Any) -> None:
        """A number that is compiled in is checked where it is rounded."""
        values = RunValues(source.rate_values.numbers, own.rate_values.tables)
        for rate in own.rates.function(own, values, *arguments):
            convert(rate, FLOAT, True)

    with _blaming_key(case, "source"):
        rehearse(with_numbers, types)
        return [str(rehearse(Source.added_source, types)[1])]


@contextmanager
def _blaming_key(case: Case, key: str) -> Iterator[None]:
    """An expression that has been read compiles, unless a number is too large for the precision."""
    try:
        yield
    except TypeError as error:
        raise case.error(key, str(error)) from None


def _check_viscous_system(equations: Equations) -> None:
    if "max_diffusivity" not in abilities_of(equations).methods:
        raise _WrongResultError("needs a method max_diffusivity(self, state), for the time step")
    both = equations.conserved, equations.primitive or equations.conserved
    if len({tuple(name in equations.vectors for name in names) for names in both}) > 1:
        raise _WrongResultError("needs the primitive vectors in the places of the conserved ones")


def _other_methods(equations: Equations, kinds: dict[str, Any]) -> list[str]:
    """The instructions of the interface's remaining pointwise methods, which kernels call too."""
    modules, own = [], record_type(layout_of(equations))
    for name, method in inspect.getmembers(Equations, inspect.isfunction):
        parameters = list(inspect.signature(method).parameters)[1:]
        if name not in _ARGUMENTS and parameters and parameters[0] in _STATES:
            types = [
                kinds["s" if p in _STATES else "x" if p == "position" else "t"] for p in parameters
            ]
            with suppress(Exception):  # no kernel can call it either
                modules.append(str(rehearse(getattr(type(equations), name), (own, *types))[1]))
    return modules


def _outline(system: type[Equations]) -> list[Any]:
    """What kernels may ask of the class itself: its variables, and which methods it defines."""
    names = system.conserved, system.primitive, system.vectors, system.positive, system._options
    methods = inspect.getmembers(system, inspect.isfunction)
    return [names, *((method.__module__, method.__qualname__) for _, method in methods)]


def _try_on_initial_state(case: Case) -> None:
    equations = bare(case.equations)
    position = random_points(case.grid, _SAMPLES, np.random.default_rng(0))
    fields = case.initial_state[: len(equations.primitive_names())]
    primitive = stack(position[0], *(f.outline()(tuple(position)) for f in fields))[1:]
    if real := thermal.equation_of_state(equations):
        with _blaming(case, "to_primitive"):
            problem = disagreement(real, *thermal.state_of(equations, primitive)[:2])
        if problem:
            raise case.error("physics.equations", f"its equation_of_state {problem}")
    with _blaming(case, "to_conserved"):
        state = equations.to_conserved(primitive)
    with _blaming(
        case, "to_conserved" if _overrides(equations, "to_conserved") else "to_primitive"
    ):
        again = equations.to_conserved(equations.to_primitive(state))
        if (abs(again - state) > 1e-6 * abs(state).max(axis=0)).any():
            raise _WrongResultError("must be the inverse of the other conversion")
    with _blaming(case, "admissible"):
        fine = equations.admissible(state) & np.isfinite(state).all(axis=0)
    with _blaming(case, "max_speed" if _overrides(equations, "max_speed") else "wave_speeds"):
        for axis in range(case.dimension):
            speed = along(equations, axis).max_speed(state[rotation(equations, axis)])
            if (fine & ~np.greater_equal(speed, 0)).any():
                raise _WrongResultError(
                    "gives a negative or NaN largest speed in the initial state"
                )


def _overrides(equations: Equations, name: str) -> bool:
    return name in abilities_of(equations).methods


@contextmanager
def _blaming(case: Case, name: str) -> Iterator[None]:
    """Report an error by its innermost line in the user's file, or else by the method's."""
    system = type(bare(case.equations))
    method = inspect.unwrap(getattr(system, name)).__code__
    where = f"{method.co_filename}:{method.co_firstlineno}"
    try:
        yield
    except _WrongResultError as wrong:
        raise case.error("physics.equations", f"{where}: {name} {wrong}") from None
    except Exception as error:
        # A notebook's module has no file, but each of its cells has a name.
        file = getattr(inspect.getmodule(system), "__file__", None) or method.co_filename
        problem = explain(error, file)
        if problem.startswith(f"{file}: ") and _overrides(bare(case.equations), name):
            problem = problem.replace(file, where, 1)
        raise case.error("physics.equations", problem) from None


def _checked(name: str) -> Callable[..., Any]:
    def call(equations: Any, state: Any, *others: Any) -> Any:
        result = getattr(equations, name)(state, *others)
        if result is None and name == "source":
            return None
        is_state = name in (*VECTOR_METHODS, *OPTIONAL_METHODS, "viscous_flux", "nonconservative")
        count = len(state) if is_state else 2 if name == "wave_speeds" else None
        is_vector = isinstance(result, Entrywise | tuple | list)
        if count is None and is_vector:
            raise _WrongResultError("must return one value, not a vector such as `state`")
        if count and (found := len(result) if is_vector else int(result is not None)) != count:
            raise _WrongResultError(f"must return {count} values, but returns {found}")
        try:
            values = [as_value(value) for value in (result if count else [result])]
        except TypeError as error:
            raise _WrongResultError(f"returns the wrong thing: {error}") from None
        if any((value.kind == BOOL) != (name == "admissible") for value in values):
            wanted = "a comparison" if name == "admissible" else "numbers"
            raise _WrongResultError(f"must return {wanted}")
        return Entrywise(values)

    return call
