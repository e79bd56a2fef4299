"""Check the arguments that users pass, and raise errors that say what is allowed."""

from collections.abc import Collection
from math import inf

import numpy as np


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise ValueError unless `value` is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_integer(name: str, value: object, least: int, most: float = inf) -> None:
    """Raise ValueError unless `value` is an integer from `least` to `most`."""
    if isinstance(value, bool) or not (
        isinstance(value, int | np.integer) and least <= value <= most
    ):
        allowed = f"of at least {least}" if most == inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be an integer {allowed}, not {value!r}")


def check_positive(name: str, value: object) -> None:
    """Raise ValueError unless `value` is a number above zero."""
    if not (isinstance(value, int | float | np.integer | np.floating) and value > 0):
        raise ValueError(f"{name} must be a positive number, not {value!r}")
