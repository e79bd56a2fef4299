"""Time to a given accuracy, on one core."""

import shutil
import subprocess
import tempfile
from functools import partial
from itertools import count, product
from pathlib import Path

import explosion
import numpy as np
from timing import CASES, Bench, interleaved

from adersd.mesh.element import element, gauss

FASTEST = CASES / "vortex_fastest.toml"
TARGETS = 1e-4, 1e-6, 1e-8
SIZES = sorted({*range(4, 33, 2), *range(32, 65, 4), *range(64, 257, 16)})
_LONGEST = 1.5  # seconds
# order, time order, method
SETTINGS = [
    (4, 4, "cader"),
    (4, 4, "aderdu"),
    (4, 3, "dec-radau"),
    (6, 3, "dec-radau"),
    *((8, time, "aderdu") for time in (8, 4, 3)),
    (8, 3, "dec-radau"),
    (12, 3, "dec-radau"),
]


def rms_error(bench):
    """Of density's polynomial, at order + 2 Gauss points per axis."""
    mesh = bench.case.grid
    points, weights = gauss(mesh.order + 2)
    sampling = element(mesh.order).sampling(points)
    blocks = bench.solver.averages[0].reshape(mesh.elements[1], mesh.order, -1, mesh.order)
    values = np.einsum("qj,yjxi,pi->yqxp", sampling, blocks, sampling, optimize=True)
    x, y = (
        mesh.lower[k] + mesh.element_width(k) * (np.arange(mesh.elements[k])[:, None] + points)
        for k in (0, 1)
    )
    exact = bench.case.exact_fields["density"]((x, y[:, :, None, None]), bench.solver.time)
    mean_square = np.einsum("q,yqxp,p->", weights, (values - exact) ** 2, weights)
    return float(np.sqrt(mean_square / np.prod(mesh.elements)))


def best_settings(options):
    """The vortex: the coarsest mesh that reaches each error, and its seconds"""
    found = []
    for order, time_order, method in SETTINGS:
        scheme = {"scheme.order": order, "scheme.time_order": time_order, "scheme.method": method}
        targets, least = list(TARGETS), 0
        for size in SIZES:
            if size < least:
                continue
            bench = Bench(CASES / "vortex.toml", scheme | {"mesh.elements": [size, size]})
            elapsed, error = bench.whole_run(), rms_error(bench)
            while targets and error <= targets[0]:
                row = {"target": targets.pop(0), "order": order, "time order": time_order}
                found.append((row | {"method": method, "elements": size, "error": error}, bench))
            if not targets:
                break
            least = size * (error / targets[0]) ** (1 / (order + 2))  # no rate is higher
            if elapsed * (least / size) ** 3 > _LONGEST:
                break
    times = interleaved([bench.whole_run for _, bench in found], options.rounds)
    rows = [row | {"seconds": time} for (row, _), time in zip(found, times, strict=True)]
    return sorted(rows, key=lambda row: (-row["target"], row["seconds"]))


def against_pyclaw(options):
    """Against PyClaw's classic solver (Roe, MC limiter, CFL 0.9)"""
    if subprocess.run([options.pyclaw, "-c", "import clawpack"], capture_output=True).returncode:
        print("skipped: install gfortran, `pip install clawpack`, and name that Python in --pyclaw")
        return []

    python = Path(shutil.which(options.pyclaw)).absolute()  # it runs in another folder

    def pyclaw(problem, cells, splitting):
        script = Path(__file__).with_name("pyclaw_run.py").resolve()
        with tempfile.TemporaryDirectory() as folder:  # it leaves a log behind
            command = [python, script, problem, str(cells), splitting]
            printed = subprocess.check_output(command, cwd=folder, text=True)
            density = np.load(Path(folder, "density.npy"))
        elapsed, error = map(float, printed.split()[-2:])
        return elapsed, explosion.l1_error(density) if problem == "explosion" else error

    def adersd(problem, overrides):
        bench = Bench(FASTEST if problem == "vortex" else CASES / f"{problem}.toml", overrides)
        error = explosion.error_of(bench.case) if problem == "explosion" else np.nan
        if problem == "vortex":
            bench.whole_run()
            error = rms_error(bench)
        repeats = range(1 if problem == "quadrants" else 4)
        return error, lambda: (min(bench.whole_run() for _ in repeats), error)

    trials = {("vortex", "adersd", "fastest"): adersd("vortex", {})[1]}
    trials["quadrants", "adersd", "256^2"] = adersd("quadrants", {"mesh.elements": [64, 64]})[1]
    # Coarse and fine meshes for the plot, then the coarsest even one that is as accurate as PyClaw.
    _, target = pyclaw("explosion", explosion.CELLS, "split")
    for elements in 16, 32, 64, 96:
        _, trial = adersd("explosion", {"mesh.elements": [elements] * 2})
        trials["explosion", "adersd", f"{4 * elements}^2"] = trial
    for elements in count(32, 2):
        error, trial = adersd("explosion", {"mesh.elements": [elements] * 2})
        if error <= target:
            trials["explosion", "adersd", f"{4 * elements}^2, as accurate"] = trial
            break
    meshes = {"vortex": (64, 128, 256), "explosion": (256, 512), "quadrants": (256,)}
    for problem, splitting in product(meshes, ("unsplit", "split")):
        for cells in meshes[problem]:
            trial = partial(pyclaw, problem, cells, splitting)
            trials[problem, f"PyClaw {splitting}", f"{cells}^2"] = trial
    found = interleaved(trials.values(), (options.rounds + 1) // 2)
    results = dict(zip(trials, found, strict=True))
    return [
        {
            "problem": problem,
            "solver": solver,
            "points": points,
            "seconds": elapsed,
            "error": None if problem == "quadrants" else error,
            "over unsplit, 256^2": elapsed / results[problem, "PyClaw unsplit", "256^2"][0],
            "over split, 256^2": elapsed / results[problem, "PyClaw split", "256^2"][0],
        }
        for (problem, solver, points), (elapsed, error) in sorted(results.items())
    ]


def plot(results, file):
    from matplotlib.figure import Figure

    curves = {"vortex": {}, "explosion": {}}
    rows = [row for row in results.get("pyclaw", []) if row["error"] and row["points"] != "fastest"]
    for row in results.get("settings", []):
        if row["method"] == "dec-radau" and row["order"] in (4, 8):
            rows.append(row | {"problem": "vortex", "solver": f"adersd, order {row['order']}"})
    for row in rows:
        curves[row["problem"]].setdefault(row["solver"], []).append((row["seconds"], row["error"]))
    figure = Figure(figsize=(8.4, 3.6), layout="constrained")
    labels = {
        "vortex": ("A smooth vortex", "RMS"),
        "explosion": (f"An explosion, averaged on {explosion.CELLS}² cells", "mean"),
    }
    for axes, (problem, (title, norm)) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        for label, points in sorted(curves[problem].items()):
            style = "s--" if "PyClaw" in label else "o-"
            axes.loglog(*zip(*sorted(points), strict=True), style, label=label)
        axes.set(xlabel="seconds on one core", ylabel=f"{norm} error of density", title=title)
        axes.grid(alpha=0.3)
        place = "lower left" if problem == "vortex" else "upper right"
        axes.legend(frameon=False, fontsize=8, loc=place)
    figure.savefig(file, dpi=100)
