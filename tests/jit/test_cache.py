"""Kernels are compiled once, and hold vector instructions."""

import os
import platform
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from adersd.jit.backend.compiling import assembly
from adersd.jit.linking import Linker
from adersd.limiter.finite_volume.substep import advance_fine_cells
from adersd.sd.iteration import sweep_blocks
from tests.solving import CASES, Solution, solve


def compiles(case, output, *settings, **environment):
    """Whether a new process says that it is compiling."""
    options = [word for setting in (*settings, "output.plot=false") for word in ("--set", setting)]
    command = [sys.executable, "-m", "adersd", case, "--output", output, *options]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return "compiling" in done.stdout + done.stderr


def test_another_gamma_mesh_or_method_compiles_nothing(tmp_path):
    solve("sod")
    settings = "physics.gamma=1.6", "mesh.elements=45", "scheme.method=cader", "scheme.time_order=6"
    assert not compiles(CASES / "sod.toml", tmp_path, *settings, "scheme.nodes=legendre")


def test_a_new_mesh_or_no_limiter_compiles_nothing(tmp_path):
    solve("quadrants", {"mesh.elements": [4, 4], "time.max_steps": 1})
    for k, setting in enumerate(["limiter.parachute=godunov", "limiter.enabled=false"]):
        settings = "mesh.elements=[4, 6]", "initial.pressure=1", "time.max_steps=1", setting
        assert not compiles(CASES / "quadrants.toml", tmp_path / str(k), *settings)


MODEL = """
from adersd import Equations
import coefficients

class Model(Equations):
    conserved = ("u",)
    speed: float = 1.0
    def flux(self, state): return coefficients.FACTOR * self.speed * state
    def max_speed(self, state): return coefficients.FACTOR * self.speed
"""
CASE = """
physics = {equations = "model.py:Model"}
mesh = {elements = [4], lower = [0], upper = [1]}
boundary = {x = "periodic"}
initial = {u = "sin(2 * pi * x)"}
limiter = {enabled = false}
time = {end = 0.1}
"""


@pytest.mark.slow
def test_a_users_system_is_cached_until_anything_it_uses_changes(tmp_path):
    for name, text in ("model.py", MODEL), ("case.toml", CASE), ("coefficients.py", "FACTOR = 2"):
        (tmp_path / name).write_text(text)
    environment = {"ADERSD_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}

    def run(name, *settings):
        return compiles(tmp_path / "case.toml", tmp_path / name, *settings, **environment)

    with ThreadPoolExecutor() as pool:  # as in a job array
        assert any(pool.map(run, "ab"))
    assert not run("c", "physics.speed=3")
    (tmp_path / "coefficients.py").write_text("FACTOR = 2.5")
    assert run("d")


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize("kernel", [sweep_blocks, advance_fine_cells])
def test_the_arithmetic_is_packed(kernel, monkeypatch):
    records, link = {}, Linker.link

    def spy(linker, record, *kernels, **options):
        records.update(dict.fromkeys(kernels, record))
        return link(linker, record, *kernels, **options)

    monkeypatch.setattr(Linker, "link", spy)
    Solution("quadrants", {"mesh.elements": [4, 4]}).solver.compile()
    kinds = re.findall(
        r"\bv?(?:add|sub|mul|div|sqrt|fn?m\w+)([ps])d\b", assembly(kernel, records[kernel])
    )
    assert kinds.count("p") > 10 * kinds.count("s")
    assert kinds.count("p") > 200
