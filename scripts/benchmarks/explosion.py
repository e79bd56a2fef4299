"""The error of a run of cases/explosion.toml, against a far finer run along the radius.

Every solver's is taken on the same cells. On larger ones it would be smaller, since the errors on
the two sides of a shock cancel.
"""

from functools import cache

import numpy as np

import adersd

CELLS = 256  # along each axis
_FINE = 12 * CELLS  # samples along each axis, of which the averages are taken


class Radial(adersd.Euler):
    """Cylindrical symmetry, as a source."""

    def source(self, state, position, time):
        _, speed, pressure = self.to_primitive(state)
        return -speed / position[0] * adersd.stack(state[0], state[1], state[2] + pressure)


@cache
def _reference():
    density, pressure = "where(x < 0.4, 1, 0.125)", "where(x < 0.4, 1, 0.1)"
    case = {
        "physics": {"equations": Radial},
        "mesh": {"elements": [3000], "lower": [0], "upper": [1.5]},
        "boundary": {"x": "wall"},
        "initial": {"density": density, "velocity": [0], "pressure": pressure},
        "time": {"end": 0.25},
    }
    simulation = adersd.Simulation(case, threads=1, quiet=True)
    simulation.advance()
    radial, centres = simulation.snapshot(), (np.arange(_FINE) + 0.5) / _FINE
    values = np.interp(np.hypot(centres[:, None], centres), radial["x"], radial["density"])
    return _averages(values)


def l1_error(density):
    """The mean of |error| in CELLS x CELLS cells, of a density on a grid that divides them."""
    return float(abs(_averages(density) - _reference()).mean())


def error_of(case):
    """`l1_error` of adersd's polynomials and fine cells."""
    simulation = adersd.Simulation(case, threads=1, quiet=True)
    simulation.advance()
    return l1_error(simulation.snapshot().resample("density", _FINE))


def _averages(values):
    return values.reshape(CELLS, len(values) // CELLS, CELLS, -1).mean(axis=(1, 3))
