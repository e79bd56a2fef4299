"""Check that the methods of a user's equation of state describe one gas."""

from typing import Any

import numpy as np

_STEP = 1e-5  # of the differences, relatively
_INVERSE, _SOUND = 1e-6, 1e-2  # the tolerances; a table may give the speed of sound only so well


def disagreement(gas: Any, density: np.ndarray, pressure: np.ndarray) -> str | None:
    """Say what is wrong at one of these states, or None.

    Sound is adiabatic, so c^2 = dp/d(density) + p / density^2 dp/de, each at a fixed other.
    """
    given = (density > 0) & np.isfinite(pressure)
    density, pressure = density[given], pressure[given]
    energy, sound = (
        f(density, pressure) + 0.0 * density for f in (gas.internal_energy, gas.sound_speed)
    )
    again = gas.pressure(density, energy)
    ends = (
        gas.pressure(density * (1 + s), energy + s * pressure / density) for s in (_STEP, -_STEP)
    )
    implied = np.sqrt(np.subtract(*ends) / (2 * _STEP * density))
    size = np.fmax(abs(pressure), 1e-6 * density * sound**2)

    def at(wrong: np.ndarray) -> tuple[int, str]:
        k = int(wrong.argmax())
        return k, f"at density = {density[k]:.6g} and pressure = {pressure[k]:.6g}"

    if (wrong := ~(abs(again - pressure) <= _INVERSE * size)).any():
        k, where = at(wrong)
        return (
            f"disagrees with itself: {where}, internal_energy gives {energy[k]:.6g}, for which"
            f" pressure gives {again[k]:.6g}"
        )
    # A state without sound is the mistake of [initial], if the other methods agree on that.
    if (wrong := ~(abs(sound - implied) <= _SOUND * implied) & ((sound > 0) | (implied > 0))).any():
        k, where = at(wrong)
        return (
            f"disagrees with itself: {where}, sound_speed gives {sound[k]:.6g}, but pressure and"
            f" internal_energy imply {implied[k]:.6g}"
        )
    return None
