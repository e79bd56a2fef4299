"""These checks refuse a large mesh that its map spoils, and warn of a kink inside an element."""

from collections.abc import Callable

import numpy as np

from adersd.case import Case
from adersd.case.maps.placing import is_tried_later
from adersd.mesh.sampling import place_in
from adersd.mesh.shape.faults import element_fault, first_kink
from adersd.simulation.domain import Domain


def review_map(case: Case, domain: Domain, warn: Callable[[str], None]) -> None:
    """Every rank calls it."""
    if not (mesh := case.grid).map:
        return
    with np.errstate(all="ignore"):
        if is_tried_later(mesh) and (fault := element_fault(mesh, domain.box)):
            raise case.error("mesh.map", fault)
        kinks = domain.ranks.gather(first_kink(mesh, domain.box))
    if kink := next(filter(None, kinks), None):
        axis, point = kink
        warn(
            f"mesh.map has a jump, or a kink inside an element, at {place_in(mesh, point, 4)},"
            f" which makes false waves; a kink belongs on a face across {mesh.axes[axis]}"
        )
