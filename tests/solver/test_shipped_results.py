"""Every shipped case has its result pinned, so that no change to the scheme goes unnoticed.

Other tests say whether a result is right. After a deliberate change, pin the new ones with
`python -m tests.solver.test_shipped_results [NAME...]`.
"""

import json
import sys
from itertools import combinations, permutations, product
from pathlib import Path

import numpy as np
import pytest

from adersd.case import read_case
from adersd.mesh.mesh import Mesh
from tests.solving import CASES, solve

PINNED = Path(__file__).with_name("shipped_results.json")
NAMES = sorted(file.stem for file in CASES.glob("*.toml"))
# Each has kernels of its own.
SLOW = ("current_sheet", "becker_shock", "kelvin_helmholtz_dye", "taylor_green_1600")
SLOW += ("axisymmetric_jet", "bondi", "disc_planet", "flat_plate", "pipe", "z_pinch")
SLOW += ("cooling_remnant", "detonation", "dusty_wave", "radiative_shock", "square_shedding")
SLOW += ("axisymmetric_nozzle", "cylinder_shedding")
SLOW += ("parker_wind", "supersonic_turbulence", "helium_bubble", "bubble_collapse")


def fingerprint(name):
    """With at most 4096 points at order 4, and few enough steps for round-off to stay small."""
    shipped = read_case(CASES / f"{name}.toml")
    limit = {1: 128, 2: 16, 3: 4}[shipped.dimension]
    elements = [min(count, limit) for count in shipped.mesh.elements]
    elements = list(shipped.mesh.elements) if shipped.mesh.edges else elements
    solution = solve(name, {"mesh.elements": elements, "scheme.order": 4, "time.max_steps": 60})
    assert solution.stayed_positive()
    return {"time": solution.solver.time} | measures(
        solution.mesh, solution.state - solution.initial
    )


def measures(mesh, change):
    """Return each variable's L2 norm, and its projection on a weight that has no symmetry."""
    box = tuple(slice(0, count) for count in mesh.shape)
    places = [(mesh.centres(k) - mesh.middle(k)) / mesh.length(k) for k in range(mesh.dimension)]
    weight = np.exp(sum(rate * x for rate, x in enumerate(np.ix_(*places[::-1]), start=2)))
    change, volumes = mesh.blanked(box, change, 0.0), mesh.volumes()
    weight /= np.sqrt(np.sum(weight**2 * volumes))  # so that no moment exceeds its norm
    return {
        "change": [float(np.sqrt(np.sum(field**2 * volumes))) for field in change],
        "moment": [float(np.sum(field * weight * volumes)) for field in change],
    }


def near(pinned, key):
    return pytest.approx(pinned[key], abs=1e-6 * max(pinned["change"]))


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in NAMES]
)
def test_the_result_is_the_pinned_one(name):
    found, pinned = fingerprint(name), json.loads(PINNED.read_text())[name]
    assert found["time"] == pytest.approx(pinned["time"], rel=1e-6)
    assert found["change"] == near(pinned, "change")
    assert found["moment"] == near(pinned, "moment")


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_every_mirrored_or_transposed_result_differs_from_the_pinned_one(dimension):
    mesh, axes = Mesh((2,) * dimension, (0,) * dimension, (1,) * dimension, 4), range(dimension)
    change = np.random.default_rng(0).normal(size=mesh.shape)
    pinned = measures(mesh, change[None])
    flips = [flipped for count in range(dimension + 1) for flipped in combinations(axes, count)]
    _, *others = product(permutations(axes), flips)  # the first changes nothing
    for turned, flipped in others:
        found = measures(mesh, np.flip(change.transpose(turned), flipped)[None])
        assert found["change"] == near(pinned, "change")
        assert found["moment"] != near(pinned, "moment")


if __name__ == "__main__":
    pins = json.loads(PINNED.read_text()) | {n: fingerprint(n) for n in sys.argv[1:] or NAMES}
    lines = (f'  "{name}": {json.dumps(pins[name])}' for name in NAMES if name in pins)
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
