"""Find an element's rows in the store, within a kernel."""

import numpy as np

from adersd.jit.formulas import formula
from adersd.limiter.storage.store import LASTING, PASSING, START, Store


@formula
def row_in(store: Store, buffer: int, index: int) -> int:
    return store.rows[np.where(buffer == START, LASTING, PASSING), index]


@formula
def face_row(store: Store, index: int, face: int) -> int:
    """Give the row in `fluxes` of a troubled element's face, which is 2 * axis + side."""
    return store.face_rows[store.rows[PASSING, index] * store.face_count + face]
