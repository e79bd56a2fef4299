"""A user's class is wrapped here, so that it means the same on NumPy arrays as in a kernel."""

import inspect
from copy import copy
from dataclasses import MISSING, Field, field
from functools import wraps
from typing import Any

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.language import active_builder, stack
from adersd.physics.abilities import OPTIONAL_METHODS

VECTOR_METHODS = frozenset(
    {"flux", "riemann_flux", "source", "reflect"}
    | {"to_primitive", "to_conserved", "to_characteristic", "from_characteristic"}
)
METHODS = VECTOR_METHODS | {"max_speed", "wave_speeds", "admissible"}


def adapt(system: Any) -> None:
    members = vars(system)
    optional = {
        n for n in OPTIONAL_METHODS if system._options and inspect.isfunction(members.get(n))
    }
    for name, kind in inspect.get_annotations(system).items():
        if name in METHODS | {"normal", "dimension"}:
            raise TypeError(f"{name} belongs to Equations; give the parameter another name")
        if kind in (int, "int") and not isinstance(default := members.get(name, MISSING), Field):
            setattr(system, name, field(default=default, metadata={"static": True}))
    for name in members.keys() & METHODS | optional:
        if not inspect.isfunction(members[name]):
            raise TypeError(f"{name} must be a plain method: def {name}(self, state)")
        is_vector = name in VECTOR_METHODS | optional
        method = _returning_vector(members[name]) if is_vector else members[name]
        setattr(system, name, _on_copies(method))
    # These names may be parameters too.
    if inspect.isfunction(flux := members.get("viscous_flux")):
        system.viscous_flux = _on_copies(_returning_vector(flux))
    if inspect.isfunction(product := members.get("nonconservative")):
        system.nonconservative = _on_copies(_returning_vector(product))
    if inspect.isfunction(diffusivity := members.get("max_diffusivity")):
        system.max_diffusivity = _on_copies(diffusivity)


def _on_copies(method: Any) -> Any:
    """`a -= b` must not change the caller's state, and a tuple parameter must act as a vector."""

    @wraps(method)
    def wrapper(equations: Any, *arguments: Any, **keywords: Any) -> Any:
        if not active_builder.get():
            arguments = tuple(a.copy() if isinstance(a, np.ndarray) else a for a in arguments)
            tuples = {k: v for k, v in vars(equations).items() if isinstance(v, tuple)}
            equations = copy(equations)
            vars(equations).update({k: np.array(v)[:, None] for k, v in tuples.items()})
        return method(equations, *arguments, **keywords)

    return wrapper


def _returning_vector(method: Any) -> Any:
    """Let a method return a tuple, a list, or a lone field."""

    @wraps(method)
    def wrapper(equations: Any, state: Any, *others: Any, **keywords: Any) -> Any:
        result = method(equations, state, *others, **keywords)
        if isinstance(result, tuple | list):
            return stack(*result)
        is_array = isinstance(result, np.ndarray) and result.dtype != object
        whole = is_array and result.ndim == np.ndim(state)
        return result if result is None or whole or isinstance(result, Entrywise) else stack(result)

    return wrapper
