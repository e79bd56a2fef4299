"""Cases of a gas on stretched, curvilinear and mapped meshes."""

from adersd.case import read_case
from adersd.mesh.coordinates import COORDINATE_SYSTEMS

# A box of each kind, with the singular sides that it may have.
BOXES = {
    "sphere": ("spherical", [0], [2]),
    "cylinder": ("cylindrical", [0, -1], [2, 1]),
    "shell": ("spherical", [0.5, 0], [2, "pi"]),
    "disc": ("polar", [0.5, 0], [2, "2*pi"]),
    "wedge": ("spherical", [0.5, 0.5, 0], [2, 2, 1]),
    "plane": ("cartesian", [0, -1], [2, 1]),
}


def tables(box, elements=3, order=4, stretched=False, **initial):
    """Gas between walls, at rest unless `initial` says otherwise."""
    coordinates, lower, upper = BOXES[box]
    axes = COORDINATE_SYSTEMS[coordinates].axes[: len(lower)]
    mesh = {"coordinates": coordinates, "lower": lower, "upper": upper}
    mesh["elements"] = elements if isinstance(elements, list) else [elements] * len(axes)
    if stretched:
        mesh["spacing"] = [f"2 + {axis}" for axis in axes]
    return {
        "physics": {"equations": "euler"},
        "mesh": mesh,
        "boundary": dict.fromkeys(axes, "wall"),
        "initial": {"density": 1, "velocity": [0] * len(axes), "pressure": 1} | initial,
        "scheme": {"order": order},
        "time": {"end": 0.1},
        "output": {"plot": False},
    }


def on(box, elements=3, order=4, stretched=False, changes=None, **initial):
    return read_case(tables(box, elements, order, stretched, **initial), changes)


# The upper corner of a box that starts at 0, its map, and what else it needs.
MAPS = {
    "ring": ([1, "2*pi"], ["2^xi * cos(eta)", "2^xi * sin(eta)"], {"boundary.eta": "periodic"}),
    "ball": (
        [1, "pi"],
        ["(1 + xi) * sin(eta)", "(1 + xi) * cos(eta)"],
        {"mesh.coordinates": "cylindrical"},
    ),
    "ramp": ([3, 1], ["xi", "eta + 0.25 * (1 - eta) * max(xi - 1, 0)"], {}),
    "square": ([1, 1], [f"{own} + 0.1*sin(pi*xi)*sin(pi*eta)" for own in ("xi", "eta")], {}),
    "fan": ([1, 1], ["xi * (1 + eta)", "eta * (1 + xi / 2)"], {}),
    "line": ([1], ["2 - xi - xi^2"], {}),
    "pipe": ([1, 1, 1], ["(1 + xi) * cos(eta)", "(1 + xi) * sin(eta)", "zeta + xi / 4"], {}),
}


def mapped(shape, elements=3, order=4, changes=None, **initial):
    """Gas between walls on a mapped mesh, at rest unless `initial` says otherwise."""
    upper, formulas, own = MAPS[shape]
    count = len(upper)
    mesh = {"elements": elements if isinstance(elements, list) else [elements] * count}
    case = {
        "physics": {"equations": "euler"},
        "mesh": mesh | {"lower": [0] * count, "upper": upper, "map": formulas},
        "boundary": dict.fromkeys(("xi", "eta", "zeta")[:count], "wall"),
        "initial": {"density": 1, "velocity": [0] * count, "pressure": 1} | initial,
        "scheme": {"order": order},
        "time": {"end": 0.1},
        "output": {"plot": False},
    }
    return read_case(case, own | (changes or {}))
