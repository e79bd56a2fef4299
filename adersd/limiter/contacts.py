"""Find the faces of an element that a sharp contact in its fine cells has come close to.

The polynomial beyond such a face would ripple as the contact enters it. A contact that is kept
sharp piles those ripples up, so that element takes fine cells beforehand.
"""

import numpy as np

from adersd.jit.control import fold
from adersd.jit.lanes import load
from adersd.jit.language import Lanes, Mask, Table, Vector, fma, stack
from adersd.limiter.criteria import Criteria
from adersd.physics.hooks import SMOOTH_BEND
from adersd.physics.traits import contact_variables

_FOOT = 0.5 * SMOOTH_BEND  # of the density, its least step between two cells at a contact's foot
_PURE = 20.0  # that step counts less so many times the pressure's


def outermost_cells(size: int, dimension: int) -> np.ndarray:
    """[2 * axis + side, line, depth] The two fine cells that are nearest to each face."""
    cells = np.arange(size**dimension).reshape([size] * dimension).T
    lines = (np.moveaxis(cells, axis, -1).reshape(-1, size) for axis in range(dimension))
    return np.ascontiguousarray([line[:, ends] for line in lines for ends in ([0, 1], [-1, -2])])


def faces_at_contacts(criteria: Criteria, cells: Table, borders: Table, lines: int) -> Lanes:
    """Give the sum of 2^face over those where the density jumps, and the pressure does not."""
    equations, pair = criteria.equations, contact_variables(criteria.equations)
    count, faces = len(equations.conserved_names()), range(2 * equations.dimension)

    def jump(face: int, line: int) -> Lanes:
        states = (load(cells, borders[face, line, depth] * count, count) for depth in range(2))
        outer, inner = (criteria.checked(state)[pair] for state in states)
        density, pressure = abs(outer - inner) / np.minimum(outer, inner)
        return fma(-_PURE, pressure, density)

    def visit(line: int, greatest: Vector) -> Vector:
        return np.maximum(greatest, stack(*(jump(face, line) for face in faces)))

    jumps = fold(lines, 1, [0.0 for _ in faces], visit)
    return sum(np.where(jumps[face] > _FOOT, 2.0**face, 0.0) for face in faces)


def is_among(faces: Lanes, face: int, count: int) -> Mask:
    """Tell where a sum over some of so many faces has this one."""
    for higher in range(count - 1, face, -1):
        faces = np.where(faces >= 2**higher, faces - 2**higher, faces)
    return faces >= 2**face
