"""The cost of a step, on one core."""

from functools import partial

import machine
import numpy as np
import plain_loops
from timing import CASES, Bench, interleaved, seconds, smooth_gas

from adersd.mesh.coordinates import COORDINATE_SYSTEMS, REFERENCE

# dimension, order, elements per axis
MESHES = [
    (1, 4, 1024),
    (2, 2, 64),
    (2, 4, 32),
    (2, 6, 24),
    (2, 8, 16),
    (2, 4, 256),
    (2, 4, 400),
    (3, 4, 6),
    (3, 4, 8),
    (3, 4, 32),
]


def cost_per_point(options):
    """Nanoseconds per point and evaluation (Euler, Rusanov, no limiter)"""
    benches = [Bench(smooth_gas(dimension, count, order)) for dimension, order, count in MESHES]
    costs = interleaved([bench.per_evaluation for bench in benches], options.rounds)
    peak, bandwidth = machine.peaks(options.rounds)
    print(f"FMA peak {peak:.1f} Gflop/s, memory {bandwidth:.1f} GB/s\n")
    rows = []
    for (dimension, order, count), bench, cost in zip(MESHES, benches, costs, strict=True):
        flops, moved = machine.demands(bench.case)
        rows.append(
            {
                "dimension": dimension,
                "order": order,
                "elements": f"{count}^{dimension}",
                "ns": cost,
                "of FMA peak": flops / cost / peak,
                "of bandwidth": moved / cost / bandwidth,
            }
        )
    return rows


def against_plain_loops(options):
    """Against plain @njit loops, and a user's system (2D, order 4, 32^2 elements)"""
    arguments, exact = plain_loops.arguments(32)
    plain_loops.right_hand_side(*arguments)
    np.testing.assert_allclose(arguments[-1][..., 0], exact, atol=2e-3)
    water = smooth_gas(2, 32)
    water["physics"] = {"equations": f"{CASES}/shallow_water.py:ShallowWater"}
    water["initial"] = {"depth": "1 + 1e-6 * sin(2 * pi * (x + y))", "velocity": [0.5, 0.5]}

    def loops():
        return (
            min(seconds(plain_loops.right_hand_side, *arguments) for _ in range(50)) * 1e9 / 128**2
        )

    trials = {
        "Euler, Rusanov: whole steps": Bench(smooth_gas(2, 32)).per_evaluation,
        "Euler, HLLC: whole steps": Bench(smooth_gas(2, 32, riemann="hllc")).per_evaluation,
        "shallow water: whole steps": Bench(water).per_evaluation,
        "Euler, Rusanov: plain loops, G alone": loops,
    }
    costs = interleaved(trials.values(), 4 * options.rounds)
    pairs = zip(trials, costs, strict=True)
    return [{"what": what, "ns": cost, "ratio": cost / costs[0]} for what, cost in pairs]


def limiter_share(options):
    """What the limiter adds to a step (order 4)"""
    vortex = CASES / "vortex.toml"
    on, off = (Bench(vortex, {"limiter.enabled": enabled}) for enabled in (True, False))
    shocks = Bench(CASES / "quadrants.toml", {"mesh.elements": [64, 64]})
    pace = {"scheme.method": "dec-radau", "scheme.time_order": 3}  # as at strong shocks
    smooth = Bench(smooth_gas(2, 64, riemann="hllc"), pace)

    def per_step(bench):
        return 1e9 * bench.whole_run() / bench.solver.step / bench.case.grid.points

    trials = [lambda: per_step(on), lambda: per_step(off)]
    pairs = {"vortex": interleaved(trials, 4 * options.rounds)}
    trials = [lambda: per_step(shocks), lambda: 3 * smooth.per_evaluation()]
    pairs["quadrants"] = interleaved(trials, max(1, options.rounds // 2))
    return [
        {"case": name, "ns per point and step": on, "without": off, "added": on / off - 1}
        for name, (on, off) in pairs.items()
    ]


def cost_of_physics(options):
    """Viscosity, MHD and materials over Euler with HLLC, per evaluation (order 4, no limiter)"""
    rows = []
    for dimension, elements in (2, 32), (3, 8):
        gas = smooth_gas(dimension, elements, riemann="hllc")
        cases = {
            "Euler": gas,
            "viscous": gas | {"physics": {"equations": "euler", "viscosity": 1e-4}},
        }
        flow = {"velocity": gas["initial"]["velocity"]}
        cases["isothermal"] = gas | {
            "physics": {"equations": "isothermal", "sound_speed": 1},
            "initial": flow | {"density": gas["initial"]["density"]},
        }
        materials = {"light": {"gamma": 1.4}, "heavy": {"gamma": 4.4, "stiffness": 1}}
        shares = {"light": f"({gas['initial']['density']}) / 2", "pressure": 1}
        cases["two materials"] = gas | {
            "physics": {"equations": "mixture", "materials": materials},
            "initial": flow | shares | {"light_density": 1, "heavy_density": 2},
        }
        if dimension == 2:
            fields = {"velocity": [0.5, 0.5, 0.1], "magnetic": [0.3, 0.4, 0.2]}
            cases["MHD"] = gas | {
                "physics": {"equations": "mhd"},
                "initial": gas["initial"] | fields,
            }
        trials = [Bench(case).per_evaluation for case in cases.values()]
        costs = interleaved(trials, 4 * options.rounds)
        for name, cost in zip(cases, costs, strict=True):
            rows.append(
                {"dimension": dimension, "what": name, "ns": cost, "ratio": cost / costs[0]}
            )
    return rows


def cost_of_meshes(options):
    """Each kind of mesh over the uniform box, per evaluation (Euler, 2D, order 4, no limiter)"""
    box = smooth_gas(2, 32, riemann="hllc")
    meshes = {
        "uniform": ("cartesian", {}),
        "stretched": ("cartesian", {"spacing": ["2 + cos(2*pi*x)", "2 + cos(2*pi*y)"]}),
    } | {name: (name, {}) for name in ("cylindrical", "polar", "spherical")}
    wavy = ["xi + 0.03 * sin(2 * pi * eta)", "eta + 0.03 * sin(2 * pi * xi)"]
    meshes["mapped"] = "cartesian", {"map": wavy}
    meshes["mapped, cylindrical"] = "cylindrical", {"map": wavy}
    trials = []
    for coordinates, more in meshes.values():
        first, second = (REFERENCE if "map" in more else COORDINATE_SYSTEMS[coordinates]).axes[:2]
        mesh = {"coordinates": coordinates, "elements": [32, 32], "lower": [1, 1], "upper": [2, 2]}
        wave = f"1 + 0.01 * cos(2 * pi * {first}) * cos(2 * pi * {second})"
        case = box | {"mesh": mesh | more, "boundary": dict.fromkeys((first, second), "wall")}
        case["initial"] = {"density": wave, "velocity": [0, 0], "pressure": wave}
        trials.append(Bench(case).per_evaluation)
    costs = interleaved(trials, 4 * options.rounds)
    return [{"mesh": m, "ns": c, "ratio": c / costs[0]} for m, c in zip(meshes, costs, strict=True)]


def cost_of_implicit_sources(options):
    """A step with a rate on the energy, implicit over explicit (smooth 2D flow, order 4)"""
    strengths = {"cooling": 1, "stiff cooling": 1e6}
    kinds = [("cooling", "explicit"), ("cooling", "implicit"), ("stiff cooling", "auto")]
    cases = [{"constants.k": strengths[name], "scheme.source": how} for name, how in kinds]
    gas = smooth_gas(2, 32, limiter=True, riemann="hllc")
    gas["initial"]["pressure"] = gas["initial"]["density"]
    gas["source"] = {"energy": "k * density^2 * (1 - sqrt(temperature))"}

    def per_step(bench):
        solver, before = bench.solver, (bench.solver.rhs_evaluations, bench.solver.step)
        cost = bench.per_evaluation()
        return cost * (solver.rhs_evaluations - before[0]) / (solver.step - before[1])

    trials = [partial(per_step, Bench(gas, overrides)) for overrides in cases]
    costs = interleaved(trials, 4 * options.rounds)
    return [
        {"source": name, "scheme.source": how, "ns per point and step": c, "ratio": c / costs[0]}
        for (name, how), c in zip(kinds, costs, strict=True)
    ]
