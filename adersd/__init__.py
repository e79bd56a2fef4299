"""adersd solves conservation laws by spectral differences and ADER, with a subcell limiter."""

from importlib import import_module
from typing import Any

from adersd._version import __version__

# Imported on first use, so that `adersd --help` and `adersd.load` do not wait for Numba.
_HOMES = {
    "Advection": "adersd.physics.systems.advection",
    "Breakdown": "adersd.solver",
    "Burgers": "adersd.physics.systems.burgers",
    "Case": "adersd.case",
    "CaseError": "adersd.case",
    "Equations": "adersd.physics.equations",
    "Euler": "adersd.physics.systems.euler",
    "FromSolver": "adersd.physics.abilities",
    "MHD": "adersd.physics.systems.mhd",
    "Simulation": "adersd.simulation",
    "dot": "adersd.jit.language",
    "load": "adersd.post",
    "run": "adersd.simulation",
    "stack": "adersd.jit.language",
}
__all__ = ["__version__"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'adersd' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
