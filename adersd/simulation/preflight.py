"""What is refused, or warned of, before anything is compiled or written."""

import os
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from adersd.case import Case, CaseError, read_case
from adersd.io.directory import RunDirectory
from adersd.simulation.console import Console
from adersd.simulation.exact import riemann_states
from adersd.simulation.initial import fill_initial
from adersd.simulation.memory import format_bytes, memory_limit
from adersd.solver import courant_limit, courant_number, memory_need, stable_step

CaseSource: TypeAlias = str | os.PathLike[str] | dict[str, Any] | Case


def resolve(
    source: CaseSource, overrides: Mapping[str, Any] | None, output: str | os.PathLike[str] | None
) -> Case:
    directory = {} if output is None else {"output.directory": os.fspath(output)}
    return read_case(source, {**(overrides or {}), **directory})


def check_resources(case: Case, threads: int | None) -> RunDirectory:
    """Refuse a run that lacks the memory or a place for its files."""
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise CaseError(f"threads must be a whole number of at least 1, not {threads!r}")
    if (need := memory_need(case)) > (limit := memory_limit()):
        raise case.error(
            "mesh.elements",
            f"{case.grid.points:,} points need about {format_bytes(need)} of memory,"
            f" but this process may use only {format_bytes(limit)}",
        )
    directory = RunDirectory(Path(case.output.directory).expanduser(), case.name)
    try:
        directory.check_writable()
        obstacles = directory.obstacles(len(case.output_times()), case.output.plot)
    except OSError as error:
        problem = f"cannot write to {directory.path}: {error.strerror}"
        raise case.error("output.directory", problem) from None
    if obstacles:
        raise case.error(
            "output.directory",
            f"the run would replace {obstacles[0]}, which is not a result of adersd;"
            " move it, or choose another directory",
        )
    return directory


def prepare_state(case: Case, averages: np.ndarray, console: Console) -> None:
    """Fill `averages` with the initial state, and warn of settings that do not suit it."""
    fill_initial(case, averages)
    limit = courant_limit(case)
    if case.time.dt is None:
        if (courant := courant_number(case)) > limit:
            console.warn(f"scheme.cfl = {courant:g} is past the stability limit of {limit:.3g}")
    elif case.time.dt > (longest := stable_step(case, averages, limit)):
        console.warn(f"time.dt = {case.time.dt:g} is past the stability limit of {longest:.3g}")
    if (jump := case.exact_riemann) is not None:
        left, right = riemann_states(case, jump)
        if np.array_equal(left, right):
            console.warn(f"exact.riemann = {jump:g}, but the initial state does not jump there")


def check(case: Case, threads: int | None) -> str:
    """Refuse what a run would. Return the resolved case, followed by its costs as comments."""
    check_resources(case, threads)
    averages = np.empty((len(case.equations.conserved_names()), *case.grid.shape))
    prepare_state(case, averages, Console(quiet=True))
    courant = courant_number(case)
    dt = case.time.dt or stable_step(case, averages, courant)
    origin = "fixed" if case.time.dt else f"cfl {courant:.3g}; limit {courant_limit(case):.3g}"
    facts = {
        "points": f"{case.grid.points:,}",
        "time step": f"{dt:.4g} ({origin})",
        "steps": f"about {max(1, np.ceil(case.time.end / dt)):,.0f} at that time step",
        "snapshots": len(case.output_times()),
        "memory": format_bytes(memory_need(case)),
    }
    return case.to_toml() + "".join(f"\n# {name}: {value}" for name, value in facts.items())
