"""A case is refused, or warned of, before anything is compiled or written."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from adersd.case import Case, CaseError
from adersd.case.data.entries import doubts_about
from adersd.case.reader import read_case_to_run
from adersd.case.sides.conditions import SOLID
from adersd.case.tables.boundaries import side_name
from adersd.case.tables.physics import BUILT_IN
from adersd.io.directory import RunDirectory
from adersd.io.lock import InUse, locked
from adersd.mesh.sampling import width_beside
from adersd.parallel.ranks import Ranks
from adersd.physics.extension import bare
from adersd.physics.extensions.coefficient import layers_with_laws
from adersd.simulation.checks.first_step import (
    FirstStep,
    Placed,
    check_diffusivity,
    first_source_rate,
    foremost,
    in_fluid,
    joined,
    review_step,
)
from adersd.simulation.checks.flow import warn_of_inner_jumps, warn_of_unheld_stream
from adersd.simulation.checks.maps import review_map
from adersd.simulation.checks.steadiness import check_steady
from adersd.simulation.checks.user_class import review_class
from adersd.simulation.console import Console
from adersd.simulation.domain import Domain
from adersd.simulation.exact import riemann_states
from adersd.simulation.options import RunOptions
from adersd.simulation.resources import (
    format_bytes,
    memory_limit,
    process_limit,
    thread_count,
    warn_of_long_compilation,
)
from adersd.simulation.start.origin import Origin, choose_origin
from adersd.solver import memory_need
from adersd.solver.checks.single import RangeCheck
from adersd.solver.estimates import paces
from adersd.solver.medium.parameters import parameter_averages
from adersd.solver.solved import SolvedCase
from adersd.solver.step_rule import (
    counted_speeds,
    courant_number,
    element_rates,
    largest_sound_speed,
)

CaseSource: TypeAlias = str | os.PathLike[str] | dict[str, Any] | Case

_SUDDEN = 3  # a greater ratio of neighbours' widths is worth a warning
_CHECKPOINTS_AT_ONCE = 3  # two kept, and one being written; each has averages and points


def resolve(
    source: CaseSource,
    overrides: Mapping[str, Any] | None,
    output: str | os.PathLike[str] | None,
    resumes: bool = False,
) -> Case:
    directory = {} if output is None else {"output.directory": os.fspath(output)}
    return read_case_to_run(source, {**(overrides or {}), **directory}, resumes=resumes)


def divide(case: Case, ranks: Ranks) -> Domain:
    """Refuse ranks that are too many, or that were given different cases."""
    if ranks.size > 1 and ranks.broadcast(text := case.to_toml()) != text:
        raise CaseError(
            f"rank {ranks.index} has another case than rank 0, but the ranks of one launch"
            " work on one run; launch separate runs separately"
        )
    return Domain(case, ranks)


def check_resources(case: Case, threads: int | None, domain: Domain | None = None) -> RunDirectory:
    """Refuse a run that lacks the memory or a place for its files."""
    domain = domain or Domain(case)
    check_memory(case, threads, domain)
    directory = RunDirectory(Path(case.output.directory).expanduser(), case.name)
    domain.ranks.on_first(_check_directory, case, directory)
    return directory


def check_memory(case: Case, threads: int | None, domain: Domain) -> None:
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise CaseError(f"threads must be a whole number of at least 1, not {threads!r}")
    need = memory_need(case, domain.elements)
    needs = domain.ranks.gather_on_node(need)
    room, ulimit = process_limit(thread_count(threads, domain))
    if sum(needs) > (limit := memory_limit()):
        users = f" in a node's {len(needs)} ranks, but they" if needs[1:] else ", but this process"
        need, lack = sum(needs), f"{users} may use only {format_bytes(limit)}"
    elif need > room:
        lack = " in each rank" * (domain.ranks.size > 1)
        lack += f", but the {ulimit} leaves {format_bytes(room)} beside libraries and threads"
    else:
        return
    problem = f"{case.grid.points:,} points need about {format_bytes(need)} of memory{lack}"
    raise case.error("mesh.elements", problem)


def _check_directory(case: Case, directory: RunDirectory) -> None:
    try:
        directory.check_writable()
        obstacles = directory.obstacles(1 + len(case.output_times()), case.output.plot)
    except OSError as error:
        raise _unwritable(case, directory, error) from None
    if obstacles:
        raise case.error(
            "output.directory",
            f"the run would replace {obstacles[0]}, which is not a result of adersd;"
            " move it, or choose another directory",
        )


@contextmanager
def claim(case: Case, directory: RunDirectory, console: Console) -> Iterator[None]:
    """Keep other runs out of the directory, or refuse this one."""
    with ExitStack() as stack:
        try:
            is_held = stack.enter_context(locked(directory.path))
        except InUse as holder:
            problem = f"{directory.path} is in use by another run ({holder})"
            raise case.error("output.directory", problem) from None
        except OSError as error:
            raise _unwritable(case, directory, error) from None
        if not is_held:
            console.warn(f"{directory.path} cannot be locked, so nothing keeps a second run out")
        yield


def review_state(
    case: Case, origin: Origin, console: Console, domain: Domain, into: np.ndarray | None
) -> FirstStep:
    """Make the first state, `into` a solver's `state` if there is one; warn of unfit settings."""
    for doubt in doubts_about(case._data):
        console.warn(doubt)
    review_map(case, domain, console.warn)
    if case.equilibrium and domain.ranks.is_first:
        check_steady(case, console.warn)
    given, own, case = case, len(case.initial_state), SolvedCase.of(case, equilibrium=False)
    medium = (
        parameter_averages(case, domain.box) if into is None else into[own:][: len(case.medium)]
    )
    # For each axis, for sound and for diffusion: a speed, and the slab that has it.
    fastest: dict[int, tuple[float, Placed]] = {}
    rate, held, rates = 0.0, RangeCheck(case), element_rates(case)
    with np.errstate(all="ignore"):
        for slab, averages in origin.averages(given, domain.box):
            if into is not None:
                into[:own, *domain.local(slab)] = averages
            if case.medium:
                averages = np.concatenate([averages, medium[:, *domain.local(slab)]])
            states, position = placed = in_fluid(case, slab, averages)
            if not states.size:
                continue
            held.add(states)
            rate = max(rate, first_source_rate(case, placed, origin.time))
            sound = largest_sound_speed(case.equations, states)
            speeds, diffusivities = counted_speeds(case, rates, states, position)
            if case.grid.map:  # on which each state's normals cost much
                placed = foremost(case, placed, [*speeds, diffusivities])
            for k, speed in enumerate([*speeds.max(axis=1), sound, np.max(diffusivities)]):
                if k not in fastest or speed > fastest[k][0]:
                    fastest[k] = speed, placed
    held.finish(domain.ranks, console.warn)
    origin.review(given, domain.ranks, console.warn)
    _warn_of_idle_solids(case, console)
    _warn_of_sudden_widths(case, console)
    _warn_of_thin_sponges(case, console)
    warn_of_inner_jumps(given, domain.box, domain.ranks, console.warn)
    none = -np.inf, Placed(np.zeros(0), np.zeros(0))
    found = (fastest.get(k, none) for k in range(case.dimension + 2))
    placed = joined([domain.ranks.combine(own, _faster)[1] for own in found])
    check_diffusivity(case, placed.states)
    review_class(given, placed.states, console.warn)
    warn_of_unheld_stream(given, console.warn)
    if (jump := case.exact_riemann) is not None:
        left, right = riemann_states(given, jump)
        if np.array_equal(left, right):
            console.warn(f"exact.riemann = {jump:g}, but the initial state does not jump there")
    return review_step(case, placed, domain.ranks.combine(rate, max), origin.time, console.warn)


def _warn_of_idle_solids(case: Case, console: Console) -> None:
    if case.grid.solid is None and case.mesh.solid:
        console.warn(
            "mesh.solid holds at no element's centre, so nothing is solid; refine the mesh"
        )
    elif case.grid.solid is None and SOLID in case._sides:
        console.warn("boundary.solid has no effect without mesh.solid")


def _warn_of_thin_sponges(case: Case, console: Console) -> None:
    for where in case.grid.sides:
        sponges = [condition.sponge for condition in case.conditions(*where) if condition.sponge]
        if sponges and min(sponges) < 0.99 * (width := width_beside(case.grid, where)):
            console.warn(
                f"the sponge of boundary.{side_name(where, case.grid.axes)} is thinner than an"
                f" element, which is {width:.3g} wide, so it does little; give it four elements"
            )


def _warn_of_sudden_widths(case: Case, console: Console) -> None:
    mesh, key = case.grid, "edges" if case.mesh.edges else "spacing"
    for axis in filter(mesh.is_stretched, range(mesh.dimension)):
        edges = mesh.edges(axis)
        widths = np.diff(
            np.append(edges, [edges[-1] + edges[1] - edges[0]] * case.is_periodic(axis))
        )
        ratios = np.maximum(widths[1:] / widths[:-1], widths[:-1] / widths[1:])
        if ratios.max() > _SUDDEN * (1 + 1e-9):
            console.warn(
                f"mesh.{key} makes neighbouring elements differ {ratios.max():.3g}-fold in width at"
                f" {mesh.axes[axis]} = {edges[1 + ratios.argmax()]:.6g}, which costs accuracy;"
                f" keep that to {_SUDDEN}-fold"
            )


def check(case: Case, options: RunOptions, ranks: Ranks) -> str:
    """Refuse what a run would. Return the resolved case, followed by its costs as comments."""
    console, domain = Console(quiet=True, mute=not ranks.is_first), divide(case, ranks)
    directory = check_resources(case, options.threads, domain)
    if type(bare(case.equations)) not in BUILT_IN.values() or layers_with_laws(case.equations):
        from adersd.solver.checks.inspection import inspect_equations  # it imports Numba

        inspect_equations(case)
    origin = choose_origin(case, directory, options, console.warn, ranks)
    dt, limit, inviscid, setter = review_state(case, origin, console, domain, None)
    warn_of_long_compilation(case, console)
    least, most = (ranks.combine(memory_need(case, domain.elements, k), max) for k in (0, 1))
    memory = format_bytes(least) + f" in each of {ranks.size} ranks" * (ranks.size > 1)
    rule = f"cfl {courant_number(case):.3g}; limit {limit:.3g}"
    if inviscid > 2 * dt:
        rule = f"set by viscosity or diffusion; without them it would be {inviscid:.4g}"
    for pace in paces(case)[1:]:
        rule += f"; at strong shocks, cfl {courant_number(pace):.3g} at time order"
        rule += f" {pace.scheme.time_order}"
    steps = max(np.ceil((case.time.end - origin.time) / dt), origin.time < case.time.end)
    snapshots = 1 + sum(time > origin.time for time in case.output_times())
    file_size = case.grid.points * (8 * len(case.equations.conserved_names()) + 1)
    facts = {
        "points": f"{case.grid.points:,}",
        "start": f"t = {origin.time:.6g}" + (f", from {origin.file.path}" if origin.file else ""),
        "time step": f"{dt:.4g} ({'fixed' if case.time.dt else rule})",
        "set by": setter,
        "steps": f"about {steps:,.0f} at that time step",
        "snapshots": snapshots,
        "memory": memory + f"; {format_bytes(most)} if every element is troubled" * (most > least),
        "disk": f"{format_bytes((snapshots + 2 * _CHECKPOINTS_AT_ONCE) * file_size)} of fields",
    }
    return case.to_toml() + "".join(f"\n# {name}: {value}" for name, value in facts.items())


def _faster(*found: tuple[float, Placed]) -> tuple[float, Placed]:
    return max(found, key=lambda pair: pair[0])


def _unwritable(case: Case, directory: RunDirectory, error: OSError) -> CaseError:
    return case.error("output.directory", f"cannot write to {directory.path}: {error.strerror}")
