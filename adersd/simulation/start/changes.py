"""These checks say how a case may differ from the one that wrote the file that it starts from."""

import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import tomli

from adersd.case import Case, CaseError
from adersd.case.data.entries import DEFAULTS, checksums_in
from adersd.case.expressions.callables import UNRECORDED
from adersd.case.expressions.syntax import canonical, names_in
from adersd.io.hdf5 import read_attributes
from adersd.io.statefile import StateFile
from adersd.mesh.mapped.elements import length
from adersd.mesh.quadrature import slabs
from adersd.mesh.sampling import first_place, first_point, in_words
from adersd.simulation.start.class_files import source_digests
from adersd.simulation.start.remap import has_same_mesh

Settings: TypeAlias = dict[str, Any]  # by dotted key

# Another value of any of these is another problem; other probes would be other history columns.
_FIXED = (
    *("name", "physics.", "mesh.", "scheme.order"),
    *("boundary.", "initial.", "constants.", "data.", "output.probes", "output.integrals"),
    *("source.", "equilibrium.", "output.fluxes", "time.start", "limiter.floors"),
)
_WITH_EXPRESSIONS = (
    "equilibrium.",
    "physics.",
    "mesh.map",
    "mesh.solid",
    "mesh.spacing",
    "initial.",
    "boundary.",
    "source.",
    "output.integrals",
    "output.fluxes",
)
_NUMERICS = ("scheme.", "limiter.", "time.dt")
_SAME_SHAPE = 0.01  # of an element: maps that agree so well are one, as two files of nodes may be
_LONGEST = 300  # characters that show a change of the edges
_FOLDER = re.compile(r".*[/\\]")


def settings(case_text: str) -> Settings:
    """A resolved case, read as data alone: the code that it names is not run."""
    flat: Settings = {}
    for name, entry in tomli.loads(case_text).items():
        is_table = isinstance(entry, dict)
        flat |= {f"{name}.{key}": entry[key] for key in entry} if is_table else {name: entry}
    return flat


def check_resume(case: Case, file: StateFile, warn: Callable[[str], None]) -> None:
    """Refuse every change of the problem at once, by name."""
    problems = []
    for key, change in _changes(case, file):
        if key.startswith(_FIXED):
            problems.append(str(case.error(key, change)))
        elif key.startswith(_NUMERICS):
            warn(f"{key} {change}; the run goes on with the new setting")
    text, other_values = case.to_toml(), f"has other values than in {file.path}"
    for table in "mesh", "data":
        old, new = checksums_in(file.case, table), checksums_in(text, table)
        for name in (name for name in old if new.get(name, old[name]) != old[name]):
            problems.append(str(case.error(f"{table}.{name}", other_values)))
    if not problems and not np.array_equal(case.grid.solid, file.mesh.solid):  # type: ignore[arg-type]
        problems.append(str(case.error("mesh.solid", f"marks other elements than in {file.path}")))
    if not problems and not has_same_mesh(file, case):
        problems.append(str(case.error("mesh.spacing", f"gives other edges than in {file.path}")))
    if not problems and (moved := _moved_corner(case, file, 0.0)):
        problems.append(str(case.error("mesh.map", moved)))
    if problems:
        advice = "--resume continues the same problem; --restart FILE starts another from a state"
        raise CaseError("\n".join([*problems, advice]))
    if UNRECORDED.search(text):
        warn("the case has parts in Python, and --resume cannot tell whether they have changed")
    _check_time(case, file)
    _warn_of_edits(case, file, warn)


def check_restart(case: Case, file: StateFile, warn: Callable[[str], None]) -> None:
    """The variables and the domain must be the same; the mesh, order and parameters need not."""
    ours, theirs = case.grid, file.mesh
    if ours.space != theirs.space:
        problem = f'is "{ours.space.name}", but "{theirs.space.name}" in {file.path}'
        raise case.error("mesh.coordinates", f"{problem}; the coordinates must stay")
    if ours.system != theirs.system:
        problem = "is given, but {} has none" if ours.map else "is not given, but {} has one"
        raise case.error("mesh.map", f"{problem.format(file.path)}; the map must stay")
    if ours.dimension != theirs.dimension:
        problem = f"the mesh is {ours.dimension}D, but that of {file.path} is {theirs.dimension}D"
        raise case.error("mesh.elements", problem)
    equations = case.equations
    needed = equations.conserved_names() if file.holds_conserved else equations.primitive_names()
    if set(needed) != (stored := set(file.datasets) - {"troubled", *file.carried}):
        problem = f"need {', '.join(needed)}, but {file.path} holds {', '.join(sorted(stored))}"
        raise case.error("physics.equations", problem)
    for corner, end in ("lower", 0), ("upper", -1):
        for axis in range(ours.dimension):
            new, old = getattr(ours, corner), getattr(theirs, corner)
            slack = 1e-9 * ours.length(axis)
            for mesh in (mesh for mesh in (ours, theirs) if mesh.is_stretched(axis)):
                slack = min(slack, 1e-6 * np.diff(mesh.edges(axis))[end])
            if not abs(new[axis] - old[axis]) <= slack:
                problem = f"is {list(new)}, but {list(old)} in {file.path}; the domain must stay"
                raise case.error("mesh.edges" if case.mesh.edges else f"mesh.{corner}", problem)
    if moved := _moved_corner(case, file, _SAME_SHAPE):
        raise case.error("mesh.map", f"{moved}; the map must stay")
    _check_time(case, file)
    if file.time == case.time.end:
        warn(f"{file.path} is at time.end already, so the run takes no step")
    for key, change in _changes(case, file):
        if key.startswith(("physics.", "source.", "equilibrium.")):
            warn(f"{key} {change}")
    _warn_of_edits(case, file, warn)


def _moved_corner(case: Case, file: StateFile, share: float) -> str | None:
    """Say where the case's map misses a stored corner by more than this share of its element."""
    stored, mapped = file.mesh, replace(file.mesh, map=case.grid.map).mapped
    if not (mapped and stored.mapped):
        return None
    axes = range(stored.dimension)
    for slab in slabs(stored):
        with np.errstate(all="ignore"):
            old, new = stored.mapped.corners(slab), mapped.corners(slab)
        spacings = (length(np.gradient(old, axis=-1 - axis)) for axis in axes)
        slack = share * stored.order * reduce(np.minimum, spacings) + 1e-12 * abs(old).max()
        if (is_moved := ~(length(new - old) <= slack)).any():
            faces = (
                stored.faces(k)[slab[-1 - k].start : slab[-1 - k].stop + 1] for k in axes[::-1]
            )
            place = first_place(case.grid, np.ix_(*faces)[::-1], is_moved)
            then = in_words(first_point(tuple(old), is_moved), axes=stored.space.axes)
            gap = length(new - old)[is_moved][0]
            return f"gives {place}, but in {file.path} that point lies {gap:.3g} away, at {then}"
    return None


def _warn_of_edits(case: Case, file: StateFile, warn: Callable[[str], None]) -> None:
    """Snapshots, and checkpoints of format 1, hold no digests."""
    old, new = json.loads(read_attributes(file.path).get("sources", "{}")), source_digests(case)
    for name in sorted(name for name in old.keys() & new.keys() if old[name] != new[name]):
        warn(f"{name} has changed since {file.path} was written; the run goes on with the new code")


def _check_time(case: Case, file: StateFile) -> None:
    try:
        earliest = settings(file.case).get("time.start", 0.0)
    except tomli.TOMLDecodeError:
        earliest = 0.0
    if not earliest <= file.time < math.inf:
        raise CaseError(f"{file.path} is damaged: its time is {file.time}")
    if file.time < case.time.start:
        problem = f"is {case.time.start:.15g}, but {file.path} is only at t = {file.time:.15g}"
        raise case.error("time.start", f"{problem}; a run goes on from the file's time")
    if file.time > case.time.end:
        problem = f"is {case.time.end:.15g}, but {file.path} is already at t = {file.time:.15g}"
        raise case.error("time.end", problem)


def _changes(case: Case, file: StateFile) -> Iterator[tuple[str, str]]:
    """Give each key that differs, with both values in words."""
    try:
        old = _what_matters({"scheme.precision": file.precision} | settings(file.case))
    except tomli.TOMLDecodeError:
        raise CaseError(f"{file.path} is damaged: its case is not TOML") from None
    new = _what_matters(settings(case.to_toml()))
    for key in new | old:
        # A constant that only one of them uses shows as a change of the expression that does.
        if key.startswith("constants.") and not (key in old and key in new):
            continue
        if _shown(new.get(key)).replace(" ", "") != _shown(old.get(key)).replace(" ", ""):
            change = f"is {_shown(new.get(key))}, but was {_shown(old.get(key))} in {file.path}"
            is_long = key == "mesh.edges" and len(change) > _LONGEST
            yield key, f"are not those of {file.path}" if is_long else change


def _what_matters(given: Settings) -> Settings:
    """Drop the folders of the user's files, and the constants that the flow does not use."""
    kept = {key: value for key, value in given.items() if not key.startswith("constants.")}
    kept["physics.equations"] = _FOLDER.sub("", str(given.get("physics.equations")))
    for key, entry in given.items():
        if key.startswith(("data.", "mesh.map")) and isinstance(entry, dict):
            given_keys = sorted(item for item in entry.items() if item not in DEFAULTS.items())
            kept[key] = dict(given_keys, file=_FOLDER.sub("", str(entry.get("file"))))
    constants = {canonical(key.partition(".")[2]): key for key in given if key not in kept}
    pending = [value for key, value in kept.items() if key.startswith(_WITH_EXPRESSIONS)]
    while pending:
        value = pending.pop()
        if isinstance(value, list | dict):
            pending += value.values() if isinstance(value, dict) else value
        for key in (constants.pop(name) for name in sorted(names_in(value) & constants.keys())):
            kept[key] = given[key]
            pending.append(given[key])
    return kept


def _shown(value: Any) -> str:
    """Spell 1 and 1.0 alike, since a constant may be given as either."""
    if value is None or value == []:
        return "not set"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return re.sub(r"(?<=\d)\.0(?!\d)", "", text)
