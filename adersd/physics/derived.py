"""Derived fields, such as the Mach number, are formulas in a system's variables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from adersd.physics.abilities import abilities_of
from adersd.physics.equations import Equations, vector_axes
from adersd.physics.extension import bare
from adersd.physics.extensions.medium import GAMMA, SOUND_SPEED, medium_names
from adersd.physics.thermal import equation_of_state, is_isothermal, lacks_temperature
from adersd.physics.traits import solenoidal_names

# Of something that gives each field as f[name], a primitive one's f._derivative(name, axis) per
# unit of length, and what curved axes add to that, f._bending(name, axis, others).
Formula = Callable[[Any], np.ndarray]
_TRACE = 1e-6  # a material with no greater a fraction has the density 0


def is_ideal_gas(system: type[Equations]) -> bool:
    """Tell whether it is Euler, or a subclass that keeps its variables and equation of state."""
    return abilities_of(system).ideal == "gas"


def is_ideal_plasma(equations: Equations) -> bool:
    return abilities_of(bare(equations)).ideal == "plasma"


def ideal_gamma(equations: Equations) -> float | None:
    """The ratio of specific heats, if the system is an ideal gas."""
    gas = bare(equations)
    return vars(gas)["gamma"] if is_ideal_gas(type(gas)) else None


def field_names(equations: Equations) -> tuple[str, ...]:
    """All that a snapshot has."""
    variables = *equations.primitive_names(), *equations.conserved_names()
    return tuple(dict.fromkeys((*variables, *derived_fields(equations), "troubled")))


def derived_fields(equations: Equations) -> dict[str, Formula]:
    names, axes = equations.primitive_names(), range(equations.dimension)
    components = vector_axes(equations, equations.dimension)
    known: dict[str, Formula] = {}
    if is_ideal_gas(type(bare(equations))):
        known |= _of_ideal_gas(equations)
    if is_isothermal(equations):
        known |= _of_isothermal_gas(equations)
    if equations._fractions():
        known |= _of_mixture(equations)
    if equation_of_state(equations):
        known |= _of_real_gas(equations)
    if all(f"velocity_{components[axis]}" in names for axis in axes):
        known |= _of_flow(components, equations.dimension)
    if is_ideal_plasma(equations):
        known |= _of_ideal_gas(equations)
    if abilities_of(bare(equations)).ideal.endswith("plasma"):
        known |= _of_plasma(components, equations.dimension)
    if field := solenoidal_names(equations):
        known["divergence"] = lambda f: np.sum([_outflow(f, field[k], k) for k in axes], axis=0)
    known["schlieren"] = lambda f: _steepness([f._derivative(names[0], axis) for axis in axes])
    return known


def temperature(f: Any) -> np.ndarray:
    """In units that make the gas constant 1."""
    return f["pressure"] / f["density"]


def _of_ideal_gas(equations: Equations) -> dict[str, Formula]:
    gas: Any = bare(equations)

    def gamma(f: Any) -> Any:
        return f[GAMMA] if GAMMA in medium_names(equations) else gas.gamma

    return {
        "temperature": temperature,
        "sound_speed": lambda f: np.sqrt(gamma(f) * f["pressure"] / f["density"]),
        "mach": _mach,
        "entropy": lambda f: np.log(f["pressure"]) - gamma(f) * np.log(f["density"]),
        "internal_energy": lambda f: f["pressure"] / ((gamma(f) - 1) * f["density"]),
        "kinetic_energy": _kinetic_energy,
    }


def _of_isothermal_gas(equations: Equations) -> dict[str, Formula]:
    gas: Any = bare(equations)

    def sound_speed(f: Any) -> Any:
        varies = SOUND_SPEED in medium_names(equations)
        return f[SOUND_SPEED] if varies else gas.sound_speed + 0.0 * f["density"]

    return {
        "pressure": lambda f: f["temperature"] * f["density"],
        "temperature": lambda f: f["sound_speed"] ** 2,
        "sound_speed": sound_speed,
        "mach": _mach,
        "kinetic_energy": _kinetic_energy,
    }


def _of_real_gas(equations: Equations) -> dict[str, Formula]:
    """They serve the case's expressions. A file does not hold the object, and so lacks them."""

    def by_method(name: str) -> Formula:
        return lambda f: getattr(equation_of_state(equations), name)(f["density"], f["pressure"])

    names = [
        "sound_speed",
        "internal_energy",
        *["temperature"] * (not lacks_temperature(equations)),
    ]
    known = {name: by_method(name) for name in names}
    return known | {"mach": _mach, "kinetic_energy": _kinetic_energy}


def _of_mixture(equations: Equations) -> dict[str, Formula]:
    mixture: Any = bare(equations)

    def own_density(name: str) -> Formula:
        def formula(f: Any) -> np.ndarray:
            is_there = f[name] > _TRACE
            return np.where(is_there, f[f"{name}_mass"], 0.0) / np.where(is_there, f[name], 1.0)

        return formula

    return {f"{name}_density": own_density(name) for name in mixture.fractions} | {
        "sound_speed": lambda f: mixture._sound_speed([f[n] for n in mixture.primitive_names()]),
        "mach": _mach,
        "kinetic_energy": _kinetic_energy,
    }


def _mach(f: Any) -> np.ndarray:
    return f["speed"] / f["sound_speed"]


def _kinetic_energy(f: Any) -> np.ndarray:
    return 0.5 * f["density"] * f["speed"] ** 2


def _of_plasma(components: tuple[str, ...], dimension: int) -> dict[str, Formula]:
    return {
        "field_strength": lambda f: _length([f[f"magnetic_{axis}"] for axis in components]),
        "magnetic_pressure": lambda f: 0.5 * f["field_strength"] ** 2,
        "plasma_beta": _plasma_beta,
        "alfven_speed": lambda f: f["field_strength"] / np.sqrt(f["density"]),
    } | _curl("current", "magnetic", components, dimension)


def _plasma_beta(f: Any) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):  # it is infinite where there is no field
        return f["pressure"] / f["magnetic_pressure"]


def _of_flow(components: tuple[str, ...], dimension: int) -> dict[str, Formula]:
    known: dict[str, Formula] = {
        "speed": lambda f: _length([f[f"velocity_{axis}"] for axis in components])
    }
    return known | _curl("vorticity", "velocity", components, dimension)


def _curl(
    name: str, vector: str, components: tuple[str, ...], dimension: int
) -> dict[str, Formula]:
    """Its name alone stands for its component across a 2D mesh, and otherwise for its length."""

    def component(axis: int) -> Formula:
        a, b = (axis + 1) % 3, (axis + 2) % 3
        if components[:2] == ("r", "z"):  # (r, z, phi) is left-handed
            a, b = b, a
        return lambda f: slope(f, b, a) - slope(f, a, b)

    def slope(f: Any, of: int, along: int) -> np.ndarray:
        field = f"{vector}_{components[of]}"
        if along >= dimension:
            return np.zeros_like(f[field])
        return f._derivative(field, along) + f._bending(field, along, (of,))

    known = {name: component(2)} if dimension == 2 else {}
    if len(components) == 3:
        known.setdefault(name, lambda f: _length([component(axis)(f) for axis in range(3)]))
        known |= {f"{name}_{label}": component(axis) for axis, label in enumerate(components)}
    return known


def _outflow(f: Any, component: str, axis: int) -> np.ndarray:
    """Return a component's term of the divergence."""
    return f._derivative(component, axis) + f._bending(component, axis, range(3))


def _length(components: list[np.ndarray]) -> np.ndarray:
    return np.sqrt(sum(component**2 for component in components))


def _steepness(slopes: list[np.ndarray]) -> np.ndarray:
    """Return a gradient's length. Scaling by a power of two keeps the squares in range, exactly."""
    exponent = np.frexp(np.abs(slopes).max(axis=0))[1]
    return np.ldexp(_length([np.ldexp(slope, -exponent) for slope in slopes]), exponent)
