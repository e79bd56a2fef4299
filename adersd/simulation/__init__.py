"""This package runs a case: in memory, or from its initial state to its files."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from adersd.simulation.driver import run
    from adersd.simulation.job.recorder import Result
    from adersd.simulation.simulation import Simulation

__all__ = ["Result", "Simulation", "run"]
_HOMES = {"Result": "job.recorder", "Simulation": "simulation", "run": "driver"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command can catch signals before it loads NumPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
