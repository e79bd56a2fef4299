"""Set the compiler's options. There is no fast-math: it would hide NaN, and reorder sums."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

import numba
from numba.core.config import _OptLevel

# Kernels allocate nothing, so they need no reference counts.
OPTIONS = {"error_model": "numpy", "_nrt": False}


@contextmanager
def configured() -> Iterator[None]:
    """Numba's global settings, for our kernels alone. They are vectorised as they are written."""
    wanted = {"OPT": _OptLevel(2), "LOOP_VECTORIZE": 0, "SLP_VECTORIZE": 0, "BOUNDSCHECK": None}
    previous = {name: getattr(numba.config, name) for name in wanted}
    vars(numba.config).update(wanted)
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 100_000))  # collecting would take a tenth of the time
    try:
        yield
    finally:
        vars(numba.config).update(previous)
        gc.set_threshold(*thresholds)
