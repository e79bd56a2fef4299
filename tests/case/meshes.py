"""Cases of a gas on stretched and curvilinear meshes."""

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
