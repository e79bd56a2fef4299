"""Small cases on mapped meshes. Those of one kind share their kernels."""

import re

import numpy as np
from scipy.spatial.transform import Rotation

REFERENCE = "xi", "eta", "zeta"
_VECTORS = "velocity", "magnetic", "gravity", "direction"


def wavy(elements, end, physics=None, **initial):
    """A gas on the periodic unit box, whose lines all bend. It is at rest unless told otherwise."""
    axes = REFERENCE[: len(elements)]
    waves = [
        f"{own} + 0.04*sin(2*pi*{axes[k - 1]} + {k}) + 0.02*sin(2*pi*({' + '.join(axes)}))"
        for k, own in enumerate(axes)
    ]
    return {
        "physics": {"equations": "euler"} | (physics or {}),
        "mesh": {"elements": elements, "lower": [0] * len(axes), "upper": [1] * len(axes)}
        | {"map": waves},
        "boundary": dict.fromkeys(axes, "periodic"),
        "initial": {"density": 1, "velocity": [0] * len(axes), "pressure": 1} | initial,
        "time": {"end": end},
    }


def rotation(dimension, mirrored=False):
    """A matrix that turns every axis off the others."""
    matrix = Rotation.from_rotvec([0.5, -0.8, 2.1] if dimension == 3 else [0, 0, 2.1]).as_matrix()
    matrix = matrix[:dimension, :dimension] if dimension > 1 else np.ones((1, 1))
    return matrix * [-1 if mirrored else 1, 1, 1][:dimension]


def turned(case, matrix, axes="xyz"):
    """State a case on a box anew, on the map that turns that box. Its vectors turn too."""
    names = dict(zip(axes[: len(matrix)], REFERENCE, strict=False))

    def times_matrix(vector):
        rows = (zip(row.tolist(), vector, strict=False) for row in matrix)
        return [" + ".join(f"{m!r}*({v})" for m, v in row) for row in rows] + vector[len(matrix) :]

    def restated(value, key=""):
        if isinstance(value, dict):
            return {restated(k): restated(v, k) for k, v in value.items()}
        if key == "probes":
            return (np.array(value) @ matrix.T).tolist()
        if isinstance(value, list):
            entries = [restated(entry) for entry in value]
            return times_matrix(entries) if key in _VECTORS else entries
        if not isinstance(value, str) or key == "equations":
            return value
        pattern = rf"\b({'|'.join(names)})(?=\b|_lower|_upper)"
        return re.sub(pattern, lambda found: names[found[1]], value)

    mapped = restated(case)
    mapped["mesh"]["map"] = times_matrix(list(names.values()))
    return mapped


def difference(plain, mapped, matrix):
    """The greatest between two `Solution`s of the same case, over each variable's size."""
    names, state = plain.case.equations.conserved_names(), mapped.state.copy()
    sizes = np.nanmax(abs(plain.state).reshape(len(state), -1), axis=1)
    for k in (k for k, name in enumerate(names[: len(state)]) if name.endswith(("_x", "_r"))):
        vector = slice(k, k + len(matrix))
        state[vector] = np.tensordot(matrix.T, state[vector], 1)
        sizes[vector] = sizes[vector].max()
    gaps = np.nanmax(abs(state - plain.state).reshape(len(state), -1), axis=1)
    return (gaps / np.maximum(sizes, 1e-3 * sizes.max())).max()
