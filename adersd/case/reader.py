"""The reader makes a Case of a file or a dict: it reads each table, then checks that they agree."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from adersd.case.case import Case
from adersd.case.checker import Checker
from adersd.case.columns import check_columns
from adersd.case.consistency import (
    check_jump,
    check_new_constants,
    check_probes,
    check_products,
    check_recipe,
    check_recipe_sides,
    check_recipe_suits,
    check_snapshots,
    check_step,
    check_wall_temperatures,
)
from adersd.case.data.entries import Entry, load_grids, place_grids, read_data
from adersd.case.errors import CaseError, shown
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.scope import VectorsHaveThree
from adersd.case.maps.placing import check_map, with_applied_map
from adersd.case.rules import FILE_NAME, MAX_NAME_BYTES, UNSAFE_IN_NAME, number
from adersd.case.sampling import (
    settled,
    try_composition,
    try_expressions,
    try_surfaces,
    with_wall_temperatures,
)
from adersd.case.schema import REQUIRED, TABLES, TOP_LEVEL, MeshTable, SchemeTable
from adersd.case.sides.inlets import with_reservoirs
from adersd.case.tables import extensions
from adersd.case.tables.boundaries import (
    check_kinds,
    periodic_axes,
    read_boundaries,
    with_costly_sides,
)
from adersd.case.tables.equilibrium import checked_equilibrium, read_states
from adersd.case.tables.fields import field_entries, read_fields
from adersd.case.tables.floors import with_floors
from adersd.case.tables.fluxes import read_fluxes
from adersd.case.tables.integrals import read_integrals
from adersd.case.tables.mesh import read_mesh, scope_of
from adersd.case.tables.physics import read_physics
from adersd.case.tables.solids import check_probes_in_fluid, in_fluid, mark_solids
from adersd.case.tables.source import read_source, with_data
from adersd.case.text.document import Document
from adersd.case.text.overrides import overridden
from adersd.mesh.mesh import Mesh
from adersd.physics.derived import is_ideal_gas
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear import UnknownHoopTermsError, with_bends
from adersd.physics.extensions.mapped.invariance import with_map
from adersd.physics.systems.mixture import Mixture

_READ_APART = {"output": ("integrals", "fluxes")}  # they need the equations


def read_case(
    source: str | os.PathLike[str] | Mapping[str, Any] | Case,
    overrides: Mapping[str, Any] | None = None,
) -> Case:
    """Read and check a case, or raise a CaseError that lists all of its mistakes.

    `source` is a file's path, a dict of the same shape, or a Case. `overrides` maps dotted keys
    to new values, as in {"scheme.order": 6}; None removes a key.
    """
    return read_case_to_run(source, overrides, resumes=False)


def read_case_to_run(source: Any, overrides: Mapping[str, Any] | None, *, resumes: bool) -> Case:
    if isinstance(source, Case):
        if not overrides:
            return source
        document = source._document
    elif isinstance(source, Mapping):
        document = Document.from_mapping(source)
    elif isinstance(source, str | os.PathLike):
        document = Document.from_file(source)
    else:
        raise CaseError(f"a case is a file's path, a dict or a Case, not {shown(source)}")
    return check_document(overridden(replace(document, resumes=resumes), overrides or {}))


def check_document(document: Document) -> Case:
    try:
        return _checked(document, has_three=False)
    except VectorsHaveThree:
        pass
    return _checked(document, has_three=True)


def _checked(document: Document, has_three: bool) -> Case:
    """`has_three` gives the vectors three components, whatever the dimension."""
    homes = {key: name for name, table in TABLES.items() for key in table.model_fields}
    homes |= dict.fromkeys(
        ("equations", "gamma", "sound_speed", "materials", "gravity", *extensions.KEYS), "physics"
    )
    checker = Checker(document, homes)
    top = checker.entries((), document.data, TOP_LEVEL)
    for section in REQUIRED:
        if section not in top and not (section == "initial" and top.get("equilibrium")):
            checker.missing((section,), f"every case needs a [{section}] table")
    name = checker.read(("name",), top.pop("name", _default_name(document.path)), FILE_NAME)
    given = {key: checker.table((key,), top.get(key, {})) for key in TOP_LEVEL if key != "name"}
    entries = {
        key: checker.entries((key,), given[key], [*kind.model_fields, *_READ_APART.get(key, ())])
        for key, kind in TABLES.items()
    }
    integrands, surfaces = (entries["output"].pop(key, {}) for key in _READ_APART["output"])

    checker.scope = scope = scope_of(checker, entries["mesh"], has_three)
    data = read_data(checker, given["data"])
    system, named, equations, physics = read_physics(checker, given["physics"], given["constants"])
    tables: dict[str, Any] = {
        key: read_mesh(checker, entries[key])
        if key == "mesh"
        else checker.validated(key, entries[key], kind)
        for key, kind in TABLES.items()
    }
    order = (tables["scheme"] or SchemeTable.model_construct()).order
    mesh = _placed(checker, tables["mesh"], order, data, ())
    sides = read_boundaries(checker, given["boundary"], named, mesh)
    mesh = tables["mesh"] = _placed(checker, mesh, order, data, periodic_axes(sides))
    check_map(checker, mesh, order)
    exact: dict[str, Expression] = {}
    initial: dict[str, Expression] = {}
    steady, jump = initial, None
    if system and named:
        balance = checked_equilibrium(checker, given["equilibrium"], system)
        initial, steady = read_states(checker, given["initial"], balance, named)
        named = system if issubclass(system, Mixture) else named  # [exact] has the fields' names
        exact, jump = _read_exact(checker, given["exact"], named, is_ideal_gas(system))
    integrals = read_integrals(checker, integrands, equations) if equations else {}
    rates: dict[str, Any] = {}
    if equations:
        equations, rates = read_source(checker, given["source"], equations)
        equations = with_floors(checker, with_costly_sides(equations, sides), tables["limiter"])

    fluxes = read_fluxes(checker, surfaces, sides, mesh)
    if equations:
        check_columns(checker, equations, integrals, fluxes, tables["time"])
    check_new_constants(checker, given["constants"])
    check_step(checker, tables["scheme"], tables["time"])
    check_recipe(checker, tables["limiter"], tables["scheme"])
    check_recipe_suits(checker, tables["limiter"], equations, mesh, bool(steady))
    check_recipe_sides(checker, tables["limiter"], sides, bool(fluxes))
    check_snapshots(checker, tables["output"], tables["time"])
    check_probes(checker, tables["output"], tables["mesh"])
    check_jump(checker, jump, equations, tables["mesh"])
    if equations and not checker.has_reported("physics"):
        check_kinds(checker, given["boundary"], sides, equations)
        check_products(checker, equations, tables["limiter"])
        check_wall_temperatures(checker, equations, sides, bool(steady))
    checker.finish()

    assert equations is not None and mesh is not None
    if scope.system.is_curvilinear:
        equations = _in_coordinates(checker, equations, scope.noise.mesh)
    _fill_dependent_defaults(tables, name)
    load_grids(checker, data)
    checker.finish()
    equations = with_data(checker, equations, data, tables["scheme"].precision)
    grid = mark_solids(checker, mesh.solid, checker.scope.noise.mesh)
    check_probes_in_fluid(checker, tables["output"], grid)
    checker.finish()
    if start := tables["time"].start:
        initial, steady = ({n: f.at(start) for n, f in s.items()} for s in (initial, steady))
    case = Case(
        name=name,
        equations=equations,
        initial_state=tuple(in_fluid(field, grid) for field in initial.values()),
        equilibrium=tuple(steady.values()),
        exact_fields={name: in_fluid(field, grid) for name, field in exact.items()},
        exact_riemann=jump,
        integrals=integrals,
        fluxes=fluxes,
        scope=checker.scope,
        _data=data,
        _sides=with_reservoirs(sides, equations, initial),
        _physics=physics,
        _source=rates,
        _constants=given["constants"],
        _document=document,
        _reader=check_document,
        _solid=grid.solid,
        **tables,
    )
    try_expressions(checker, case)
    checker.finish()
    try_surfaces(checker, case)
    try_composition(checker, case)
    checker.finish()
    case = settled(with_wall_temperatures(case))
    scope.close()
    if mapped := case.grid.mapped:
        return replace(case, equations=with_map(case.equations, mapped.map, mapped.basis))
    return case


def _placed(
    checker: Checker,
    table: MeshTable | None,
    order: int,
    data: dict[str, Entry],
    periodic: tuple[int, ...],
) -> MeshTable | None:
    """Put what expressions read on the mesh. The sides need that before they say what wraps."""
    if table and (table := with_applied_map(checker, table, order, periodic)):
        checker.scope.noise.mesh = table.at_order(order)
        wraps = [axis in periodic for axis in range(len(table.lower))]
        place_grids(data, checker.scope.noise.mesh, wraps)
    return table


def _default_name(path: Path | None) -> str:
    stem = UNSAFE_IN_NAME.sub("_", path.stem.strip()) if path else "case"
    return stem.encode()[:MAX_NAME_BYTES].decode(errors="ignore")


def _in_coordinates(checker: Checker, equations: Equations, mesh: Mesh) -> Equations:
    """Add the hoop terms, around all other extensions."""
    singular = next((where[0] for where in mesh.sides if mesh.is_singular(where)), None)
    if mesh.map and singular is not None:
        singular = 0  # it is the radius that vanishes there, whichever side that is
    try:
        return with_bends(equations, mesh.space.bends(mesh.dimension), singular)
    except UnknownHoopTermsError as error:
        checker.report(("physics", "equations"), str(error))
        return equations


def _read_exact(
    checker: Checker, table: dict[str, Any], system: type[Equations], is_gas: bool
) -> tuple[dict[str, Expression], float | None]:
    key = ("exact", "riemann")
    entries = field_entries(checker, ("exact",), table, system, ["riemann"])
    fields = read_fields(checker, ("exact",), entries, system, whole=False)
    if "riemann" not in entries:
        return fields, None
    if not is_gas:
        checker.report(key, "is for the Euler equations only; give the solution as expressions")
    elif len(entries) > 1:
        checker.report(key, "gives every field; remove it or the other keys of [exact]")
    return fields, checker.read(key, entries["riemann"], number())


def _fill_dependent_defaults(tables: dict[str, Any], name: str) -> None:
    limiter, output, end = tables["limiter"], tables["output"], tables["time"].end
    if limiter.recipe == "paper" and "parachute" not in limiter.model_fields_set:
        tables["limiter"] = limiter.model_copy(update={"parachute": "godunov"})
    update: dict[str, Any] = {"times": tuple(time for time in output.times if time <= end)}
    if "directory" not in output.model_fields_set:
        update["directory"] = output.directory / name
    tables["output"] = output.model_copy(update=update)
