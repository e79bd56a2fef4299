"""These helpers try a system's methods on a few states, to learn what its class does not say."""

from collections.abc import Callable

import numpy as np

from adersd.physics.equations import Equations

_SAMPLES = 8


def trial_states(system: Equations) -> np.ndarray:
    """They are slower than 1, and so than light."""
    shape = len(system.primitive_names()), _SAMPLES
    return system.to_conserved(np.random.default_rng(0).uniform(0.2, 0.5, shape))


def works(attempt: Callable[[], bool]) -> bool:
    try:
        return attempt()
    except Exception:
        return False


def agree(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.all(abs(first - second) <= 1e-9 * abs(first).max(axis=-1, keepdims=True)))
