"""Relate a gas's density, pressure and temperature, whatever its equation of state.

An ideal gas has the temperature pressure / density, and so has an isothermal one. A subclass of
Euler may bring an object that says otherwise: `class Real(Euler, equation_of_state=...)`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from adersd.jit.dual import linearised
from adersd.jit.language import Lanes, Vector, fma
from adersd.physics.equations import Equations
from adersd.physics.extension import bare, layers_at

System = type[Equations] | Equations
VARIABLES = ("density", "pressure", "temperature")
NO_TEMPERATURE = "needs a method temperature(density, pressure) in the equation_of_state"
_NEWTON_STEPS = 3  # from the gas's pressure beside a wall to that at the wall's temperature
_HALVINGS, _DECADES = 64, 12  # of the search for a density, on either side of an ideal gas's


def equation_of_state(system: System) -> Any:
    """Give the methods of the user's object, or None."""
    return _itself(system)._equation_of_state


def is_isothermal(system: System) -> bool:
    return _itself(system)._is_isothermal


def lacks_temperature(system: System) -> bool:
    own = equation_of_state(system)
    return own is not None and not hasattr(own, "temperature")


def _itself(system: System) -> Any:
    return system if isinstance(system, type) else bare(system)


def state_of(equations: Equations, primitive: Vector) -> tuple[Lanes, Lanes, Lanes]:
    """Give the VARIABLES. The temperature is None if the gas has none."""
    if is_isothermal(equations):
        gas: Any = [*layers_at(equations, primitive)][-1][0]
        temperature = gas.sound_speed**2
        return primitive[0], temperature * primitive[0], temperature + 0.0 * primitive[0]
    density, pressure = _pair(equations, primitive)
    return density, pressure, temperature_at(equations, density, pressure)


def temperature_at(equations: Equations, density: Lanes, pressure: Lanes) -> Lanes:
    if (own := equation_of_state(equations)) is None:
        return pressure * (1.0 / density)
    return None if lacks_temperature(equations) else own.temperature(density, pressure)


def temperature_slope(equations: Equations, primitive: Vector, slopes: Vector) -> Lanes:
    """Give the change of temperature that goes with a change of the primitive variables."""
    (density, pressure), changes = _pair(equations, primitive), _pair(equations, slopes)
    if (own := equation_of_state(equations)) is not None:
        return _change(own.temperature, (density, pressure), changes)
    return fma(-(pressure * (1.0 / density)), *changes) * (1.0 / density)


def specific_heats(equations: Equations, density: Lanes, pressure: Lanes) -> tuple[Lanes, Lanes]:
    """Give c_v and c_p."""
    if (own := equation_of_state(equations)) is None:
        gamma = _itself(equations).gamma
        return 1.0 / (gamma - 1.0), gamma / (gamma - 1.0)
    at, methods = (density, pressure), (own.internal_energy, own.temperature)
    (e_rho, t_rho), (e_p, t_p) = (
        [_change(method, at, step) for method in methods] for step in ((1.0, 0.0), (0.0, 1.0))
    )
    return e_p / t_p, (e_rho - pressure / (density * density)) / t_rho


def pressure_at(equations: Equations, density: Lanes, temperature: Lanes, near: Lanes) -> Lanes:
    """Give the pressure at a temperature, from one that is `near` it."""
    if (own := equation_of_state(equations)) is None or lacks_temperature(equations):
        return density * temperature
    for _ in range(_NEWTON_STEPS):
        slope = _change(own.temperature, (density, near), (0.0, 1.0))
        near = near + (temperature - own.temperature(density, near)) / slope
    return near


def density_at(equations: Equations, pressure: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """Give the density at which the gas has cooled to a temperature. It is not for kernels."""
    density, reach = np.divide(pressure, temperature), float(_DECADES)
    if (own := equation_of_state(equations)) is None:
        return density
    for _ in range(_HALVINGS):
        reach /= 2
        is_hot = own.temperature(density, pressure) > temperature
        density = density * 10.0 ** np.where(is_hot, reach, -reach)
    return density


def _pair(equations: Equations, primitive: Vector) -> list[Lanes]:
    return [primitive[equations.primitive_names().index(name)] for name in VARIABLES[:2]]


def _change(method: Callable[..., Lanes], values: Vector, changes: Vector) -> Lanes:
    return linearised(lambda both: [method(*both)], values, changes)[0]
