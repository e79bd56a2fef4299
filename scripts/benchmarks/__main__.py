"""Measure adersd on this machine. Run it while nothing else does."""

import argparse
import json
import platform
import sys
from pathlib import Path

import accuracy
import kernels
import parallel
import precision
import processes
import runs
import scaling
import state

from adersd.jit.width import width

STUDIES = {
    "kernels": kernels.cost_per_point,
    "loops": kernels.against_plain_loops,
    "limiter": kernels.limiter_share,
    "physics": kernels.cost_of_physics,
    "meshes": kernels.cost_of_meshes,
    "sources": kernels.cost_of_implicit_sources,
    "cases": runs.whole_runs,
    "precision": precision.speedup,
    "digits": precision.digits,
    "settings": accuracy.best_settings,
    "pyclaw": accuracy.against_pyclaw,
    "parallel": parallel.efficiency,
    "memory": processes.memory,
    "shock-memory": processes.memory_at_shocks,
    "startup": processes.startup,
    "state": state.cost_in_steps,
    "scaling": scaling.growth,
}


def markdown(rows):
    def cell(value):
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(cell, row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main():
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; default: all")
    parser.add_argument("--output", type=Path, default=Path("output/benchmark"))
    parser.add_argument("--rounds", type=int, default=5, help="each time is the best of so many")
    parser.add_argument("--pyclaw", default=sys.executable, help="a Python that has clawpack")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"no study is named {unknown.pop()}; choose from {', '.join(STUDIES)}")
    options.output.mkdir(parents=True, exist_ok=True)

    from llvmlite.binding import get_host_cpu_name

    file = options.output / "benchmark.json"
    results = json.loads(file.read_text()) if file.exists() else {}
    results["machine"] = {"cpu": get_host_cpu_name(), "lanes": width(), "os": platform.platform()}
    print(results["machine"])
    for name in options.studies or STUDIES:
        print(f"\n## {STUDIES[name].__doc__.splitlines()[0]}\n", flush=True)
        if rows := STUDIES[name](options):
            print(markdown(rows), flush=True)
            results[name] = rows
            file.write_text(json.dumps(results, indent=1))
    if "settings" in results and "pyclaw" in results:
        accuracy.plot(results, options.output / "error_against_time.png")
    print(f"\nresults are in {options.output}")


main()
