"""Small cases on mapped meshes. Those of one kind share their kernels."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

MODELS = Path(__file__).with_name("models.py")
DISC = "((x - 0.4)^2 + (y - 0.55)^2 < 0.06)"
BALL = "((x - 0.4)^2 + (y - 0.55)^2 + (z - 0.5)^2 < 0.1)"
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


def revolved(elements, end, physics=None, **initial):
    """The same in an endless pipe of radius 1. Its lines meet the axis at a slant."""
    case = wavy(elements, end, physics, **initial)
    bent = ["xi + 0.05*sin(2*pi*xi)*sin(2*pi*eta)", "eta + 0.1*sin(5*xi)"]
    case["mesh"] |= {"coordinates": "cylindrical", "map": bent}
    return case | {"boundary": {"xi_upper": "wall", "eta": "periodic"}}


def rotation(dimension, mirrored=False):
    """A matrix that turns every axis off the others."""
    matrix = Rotation.from_rotvec([0.5, -0.8, 2.1] if dimension == 3 else [0, 0, 2.1]).as_matrix()
    matrix = matrix[:dimension, :dimension] if dimension > 1 else np.ones((1, 1))
    return matrix * [-1 if mirrored else 1, 1, 1][:dimension]


def turned(case, matrix):
    """State a case on a box anew, on the map that turns that box. Its vectors turn too."""
    names = dict(zip("xyz"[: len(matrix)], REFERENCE, strict=False))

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
    for k in (k for k, name in enumerate(names[: len(state)]) if name.endswith("_x")):
        vector = slice(k, k + len(matrix))
        state[vector] = np.tensordot(matrix.T, state[vector], 1)
        sizes[vector] = sizes[vector].max()
    gaps = np.nanmax(abs(state - plain.state).reshape(len(state), -1), axis=1)
    return (gaps / np.maximum(sizes, 1e-3 * sizes.max())).max()


def supersonic_vortex(count, order):
    """Gas turns between two arcs: Aftosmis, Gaitonde and Tavares, AIAA J. 33 (1995) 2038."""
    heat = "(1 + 0.2*2.25^2*(1 - 1/(x^2 + y^2)))"
    state = {"density": f"{heat}^2.5", "pressure": f"{heat}^3.5/1.4"}
    state["velocity"] = ["-2.25*y/(x^2 + y^2)", "2.25*x/(x^2 + y^2)"]
    return {
        "physics": {"equations": "euler"},
        "mesh": {"elements": [count, 3 * count], "lower": [1, 0], "upper": [1.384, "pi/2"]}
        | {"map": ["xi*cos(eta)", "xi*sin(eta)"]},
        "boundary": {"xi": "wall", "eta": {"type": "state"} | state},
        "scheme": {"order": order},
        "initial": state,
        "exact": state,
        "time": {"end": 2},
    }


def alfven_wave(count, order):
    """A circularly polarised wave runs along the diagonal. It is exact at any amplitude."""
    phase = "2*pi*(x + y - sqrt(2)*t)"
    across, up = f"0.1*sin({phase})/sqrt(2)", f"0.1*cos({phase})"
    state = {"density": 1, "pressure": 0.1, "velocity": [across, f"-{across}", f"-{up}"]}
    state["magnetic"] = [f"sqrt(0.5) - {across}", f"sqrt(0.5) + {across}", up]
    case = wavy([count, count], 0.3, {"equations": "mhd"}, **state)
    return case | {"exact": state, "scheme": {"order": order}}


def taylor_couette(count):
    """The inner cylinder turns at Mach 0.3, and both take the heat of friction. It is exact.

    The lines are skewed, so that none inside is a circle or a ray.
    """
    s, angle = "(x^2 + y^2)", "eta + 0.3*sin(pi*xi)"
    spin, radius = f"(4/{s} - 1)/3", "(xi + 0.05*sin(pi*xi)*cos(2*eta))"
    a = 16 / 9 * (0.4 * 0.72 / 1.4) / 8
    temperature = f"8*(1 - {a}/{s})"
    pressure = f"8*exp(({s} - {16 / a}*log({s}) + {(4 - a) ** 2 / a}*log({s} - {a}))/144)"
    state = {"density": f"{pressure}/({temperature})", "pressure": pressure}
    state["velocity"] = [f"-y*{spin}", f"x*{spin}"]
    wall = {"type": "no_slip", "velocity": state["velocity"], "temperature": temperature}
    return {
        "physics": {"equations": "euler", "viscosity": 0.05, "prandtl": 0.72},
        "mesh": {"elements": [count, 4 * count], "lower": [1, 0], "upper": [2, "2*pi"]}
        | {"map": [f"{radius}*cos({angle})", f"{radius}*sin({angle})"]},
        "boundary": {"xi": wall, "eta": "periodic"},
        "initial": state,
        "exact": state,
        "time": {"end": 1},
    }
