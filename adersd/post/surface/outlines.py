"""Put the faces of the solids in a plane in order, clockwise round each body."""

from collections.abc import Sequence

import numpy as np

_Face = tuple[int, int, int, int]  # a subcell of the fluid, and the step from it into the solid


def outlines(subcells: np.ndarray, normals: np.ndarray, periods: Sequence[int]) -> list[np.ndarray]:
    """Give the faces' numbers along each outline, from their subcells and normals (face, 2).

    An axis's period is its number of subcells, or 0 if it does not wrap round. An outline starts on
    a side of the mesh, or else at its least first coordinate, and there at the least second one.
    Solids that touch at a corner let nothing through, so they share one.
    """
    faces: list[_Face] = list(map(tuple, np.column_stack([subcells, normals]).tolist()))
    numbers = {face: number for number, face in enumerate(faces)}

    def following(i: int, j: int, p: int, q: int) -> int | None:
        a, b = -q, p  # the way along the face, with the solid on the right
        for m, n, *normal in (i, j, a, b), (i + a, j + b, p, q), (i + a + p, j + b + q, -a, -b):
            place = [k % period if period else k for k, period in zip((m, n), periods, strict=True)]
            if (face := (*place, *normal)) in numbers:
                return numbers[face]
        return None

    onward = {number: following(*face) for number, face in enumerate(faces)}
    continued, found = set(onward.values()), []
    starts = subcells + (1 + normals - normals[:, ::-1] * [-1, 1]) // 2  # corners of the subcells
    ranking = np.lexsort(np.where(starts == periods, 0, starts).T[::-1]).tolist()
    for number in sorted(ranking, key=lambda number: number in continued):
        line = []
        while number in onward:
            line.append(number)
            number = onward.pop(number)
        found += [np.array(line)] if line else []
    return found
