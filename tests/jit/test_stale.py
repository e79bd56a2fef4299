"""No kernel outlives the code that it was compiled from, and no fault of the disk stops a run."""

import importlib.metadata
import os
import sys
import tomllib
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from adersd import Equations
from adersd.case import read_case
from adersd.jit.backend import compiling
from adersd.jit.formulas import formula, inline
from adersd.jit.language import stack
from adersd.solver.checks.inspection import inspect_equations
from tests.jit.small import ROOT, call, python
from tests.solving import gas

CELL = """
class Drift(Equations):
    conserved = ("u", "v")
    def flux(self, state): return {speed} * state
    def max_speed(self, state): return 9.0
"""


@dataclass(frozen=True)
class Holder:
    equations: Equations


@formula
def unit_flux(equations):
    return equations.flux(stack(1.0, 1.0))[0]


@inline
def part(holder):
    return unit_flux(holder.equations)


def speed_of(holder: Holder) -> float:
    return part(holder)


@pytest.fixture
def notebook(monkeypatch, tmp_path):
    monkeypatch.setenv("ADERSD_CACHE_DIR", str(tmp_path))
    module = ModuleType("notebook")
    module.Equations = Equations
    monkeypatch.setitem(sys.modules, "notebook", module)
    return module


def define(notebook, cell):
    exec(cell, vars(notebook))
    return notebook.Drift(dimension=1)


def salt(equations):
    case = read_case(gas([4], 0.1) | {"physics": {"equations": "burgers"}, "initial": {"u": 1}})
    return inspect_equations(
        replace(case, equations=equations, initial_state=case.initial_state * 2)
    )


def compiled_speed(equations, announce=None):
    return call(speed_of, Holder(equations), salt=salt(equations), announce=announce)


def test_each_run_uses_the_present_value_of_a_global(notebook, monkeypatch):
    equations = define(notebook, CELL.format(speed="SPEED"))
    for notebook.SPEED in 1.5, 2.5, 1.5:
        assert compiled_speed(equations) == notebook.SPEED
    monkeypatch.setattr(compiling, "_compiled", {})  # what a later process finds on disk
    for notebook.SPEED in 2.5, 1.5:
        assert compiled_speed(equations, announce=pytest.fail) == notebook.SPEED


def test_a_class_may_be_redefined_while_the_old_one_is_in_use(notebook):
    old, new = (define(notebook, CELL.format(speed=speed)) for speed in (3.0, 4.0))
    assert [compiled_speed(equations) for equations in (old, new, old)] == [3, 4, 3]
    assert compiled_speed(define(notebook, CELL.format(speed=4.0)), announce=pytest.fail) == 4


def test_the_salt_knows_which_variables_are_vectors(notebook):
    cell = CELL.format(speed=1.0) + "    def reflect(self, state): return state\n"
    cells = cell, cell + "    vectors = ('u',)", cell + "    vectors = ('v',)"
    assert len({salt(define(notebook, cell)) for cell in cells}) == 3


SCRIPT = """
import sys
from dataclasses import dataclass
exec(sys.argv[1])
from tests.jit.small import call

@dataclass(frozen=True)
class Pair:
    first: float
    second: float

def product(pair: Pair) -> float:
    return pair.first * pair.second

exec(sys.argv[2])
print(call(product, Pair(6.0, 7.0), announce=lambda: print("compiling")))
"""
COMPILED, LOADED = ["compiling", "42.0"], ["42.0"]


@pytest.fixture
def run(tmp_path):
    """Runs the script in a new process, which evaluates its arguments on the way."""
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)

    def run(before="", after="", **environment):
        environment = {"ADERSD_CACHE_DIR": str(tmp_path / "cache")} | environment
        done = python(script, before, after, **environment)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()

    return run


def stored(tmp_path):
    return [f for f in (tmp_path / "cache").rglob("*") if f.is_file() and f.stat().st_size]


@pytest.mark.parametrize("damage", ["cut", "hole"])
def test_a_damaged_file_is_replaced(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("ADERSD_CACHE_DIR", str(tmp_path / "cache"))

    def compilations():
        monkeypatch.setattr(compiling, "_compiled", {})
        announced = []
        assert call(first_entry, Row(np.array([7.0])), announce=lambda: announced.append(1)) == 7
        return len(announced)

    assert compilations() == 1
    for file in stored(tmp_path):
        whole = file.read_bytes()
        file.write_bytes(whole[:40] if damage == "cut" else whole[:200] + bytes(64) + whole[264:])
    assert [compilations(), compilations()] == [1, 0]


@dataclass(frozen=True)
class Row:
    entries: np.ndarray


def first_entry(row: Row) -> float:
    return row.entries[0]


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_disk_costs_only_time(run, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert run(after=limit) == COMPILED
    assert stored(tmp_path) == []


def test_no_folder_at_all_costs_only_time(run, tmp_path):
    nowhere = str(tmp_path / "script.py" / "folder")
    names = "ADERSD_CACHE_DIR", "NUMBA_CACHE_DIR", "HOME"
    no_scratch = f"import tempfile; tempfile.tempdir = {nowhere!r}"
    assert run(after=no_scratch, **dict.fromkeys(names, nowhere)) == COMPILED


def test_each_processor_has_its_own_kernels(run, tmp_path):
    other = "import llvmlite.binding as b; b.get_host_cpu_name = lambda: 'generic'"
    assert [run(), run(other), run()] == [COMPILED, COMPILED, LOADED]
    assert len(list((tmp_path / "cache").iterdir())) == 2


def test_code_is_not_stored_under_the_name_of_a_later_edit(run):
    edit = "f = __import__('pathlib').Path(__file__); f.write_text(f.read_text().replace('*', '+'))"
    assert run(after=edit) == COMPILED
    assert run() == ["compiling", "13.0"]


@pytest.mark.parametrize("package", ["numba", "llvmlite"])
def test_only_the_tested_compiler_can_be_installed(package):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (r.specifier for r in map(Requirement, listed) if r.name == package)
    tested = Version(importlib.metadata.version(package))
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed
