"""Short runs that together call every kernel. As a script, it prints a digest of each result."""

import hashlib
import json

import numpy as np

from tests.solving import CASES, gas, solve

_DISC = "(x - 0.4)**2 + (y - 0.5)**2 < 0.07"
_FALLING = gas([7, 5], 1, "wall", density=f"where({_DISC}, 1, 1e-4)", velocity=[10, -8])
_FALLING["physics"]["gravity"] = [30, -200]
_SCALAR = gas([5, 3], 1) | {
    "physics": {"equations": f"{CASES.parent}/tests/solver/models.py:ForcedBurgers"},
    "initial": {"u": f"2 * ({_DISC}) - 0.5"},
}
_SPONGE = {"type": "state", "density": 1, "velocity": [0, 0], "pressure": "1 + t", "sponge": 0.7}
_MEASURED = {"boundary.x_upper": _SPONGE, "output.fluxes.step": "solid", "time.steady": 1e-9}
_PAPER = {"limiter.recipe": "paper"}
_SUMS = ("total_", "divergence")

# The case, its overrides, and the threads. No mesh fills its blocks, so all have twins.
RUNS = {
    "tube": ("blast_waves", {"mesh.elements": 37, "output.probes": [[0.1], [0.9]]}, 2),
    "one element": ("sod", {"mesh.elements": 1}, 1),
    "unlimited": ("vortex", {"mesh.elements": [7, 5], "limiter.enabled": False}, 2),
    "adaptive": ("quadrants", {"mesh.elements": [9, 13], "scheme.tolerance": 1e-4}, 2),
    "given": ("double_mach", {"mesh.elements": [31, 9]}, 3),
    "first order": (_FALLING, {"initial.pressure": 1e-3}, 2),
    "paper": ("quadrants", {"mesh.elements": [13, 9]} | _PAPER, 2),
    "paper, given": ("double_mach", {"mesh.elements": [13, 5]} | _PAPER, 3),
    "box": ("sedov_3d", {"mesh.elements": [5, 3, 7]}, 2),
    "solid": ("forward_step", {"mesh.elements": [17, 7]} | _MEASURED, 2),
    "viscous": ("viscous_shock_tube", {"mesh.elements": [13, 7]}, 2),
    "magnetic": ("brio_wu", {"mesh.elements": 19}, 2),
    "curved": ("axisymmetric_jet", {"mesh.elements": [7, 13]}, 2),
    "mapped": ("bow_shock_sphere", {"mesh.elements": [5, 7]}, 2),
    "stiff": ("radiative_shock", {"mesh.elements": 19, "constants.cooling": 1e3}, 2),
    "scalar": (_SCALAR, {"source.u": "-300 * u^3"}, 1),
}


def digests():
    """The totals and the mean of |div B| are left out: their sums go lane by lane."""
    found = {}
    for name, (case, overrides, threads) in RUNS.items():
        solution = solve(case, {"scheme.order": 4, "time.max_steps": 12} | overrides, threads)
        solver, fine = solution.solver, solution.solver.fine_cells()
        assert not np.array_equal(solution.state, solution.initial, equal_nan=True)
        parts = [solver.averages, solver.troubled, fine.elements, fine.values, solver.bounds]
        parts += [rows for key, rows in solution.history.items() if not key.startswith(_SUMS)]
        found[name] = hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()
    return found


if __name__ == "__main__":
    print(json.dumps(digests()))
