"""Small cases, and ways to compare what their runs wrote."""

import json
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np

import adersd
from adersd.cli import main

ROOT = Path(__file__).parents[2]
SOD = str(ROOT / "cases/sod.toml")


def setting(overrides):
    return [word for key, value in overrides.items() for word in ("--set", f"{key}={value}")]


# No test can mistake a run that ended by itself for one that was stopped.
ENDLESS = [
    SOD,
    *setting({"mesh.elements": 400, "boundary.x": "wall", "time.end": 1e6}),
    *setting({"output.interval": 1e6, "output.history_steps": 10, "output.plot": "false"}),
]


def gas(elements, order=4, **initial):
    """A periodic box of side 1, at rest unless `initial` says otherwise."""
    dimension = len(elements)
    return {
        "name": "gas",
        "physics": {"equations": "euler"},
        "mesh": {"elements": list(elements), "lower": [0] * dimension, "upper": [1] * dimension},
        "boundary": dict.fromkeys("xyz"[:dimension], "periodic"),
        "initial": {"density": 1, "velocity": [0] * dimension, "pressure": 1} | initial,
        "scheme": {"order": order},
        "time": {"end": 0.1},
        "output": {"plot": False},
    }


def assembled(case, slabs):
    whole = np.full((len(case.equations.conserved_names()), *case.grid.shape), np.nan)
    for slab, values in slabs:
        whole[:, *slab] = values
    return whole


def stored(path):
    """The bytes of every dataset, and the time and the step, which a file of corners lacks."""
    with h5py.File(path, locking=False) as file:
        names = []
        file.visit(names.append)
        datasets = [name for name in names if isinstance(file[name], h5py.Dataset)]
        content = {name: file[name][...].tobytes() for name in datasets}
        return content | {name: file.attrs[name] for name in ("time", "step") if name in file.attrs}


def outcome(directory):
    """All of a run's files that must not depend on how often it was stopped."""
    directory = Path(directory)
    files = {path.name: path for path in directory.iterdir() if path.is_file()}
    files.pop("checkpoint.previous.h5", None)
    content = {n: stored(p) if p.suffix == ".h5" else p.read_bytes() for n, p in files.items()}
    summary = json.loads(content["summary.json"])
    return content | {"summary.json": {k: v for k, v in summary.items() if "seconds" not in k}}


def fingerprint(directory):
    """Changes if any file is written, moved or removed."""
    files = (path for path in Path(directory).rglob("*") if path.is_file())
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def history(directory):
    return np.genfromtxt(Path(directory) / "history.csv", delimiter=",", names=True)


def summary(directory):
    return json.loads((Path(directory) / "summary.json").read_text())


def launch(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "adersd", *arguments], **pipes | options)


def wait_until(condition, seconds=300, pause=0.005):
    """The limit is far beyond any wait, a compilation included: it only ends a test that hangs."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)


def sod(overrides=None, **options):
    return adersd.run(SOD, {"output.plot": False} | (overrides or {}), quiet=True, **options)


def assert_as_if_unbroken(directory):
    """An ENDLESS run that was stopped has the state and history of one that went straight there."""
    steps = summary(directory)["steps"]
    arguments = [*ENDLESS, "--set", f"time.max_steps={steps + 1}", "--quiet"]
    assert main([*arguments, "--output", "unbroken"]) == 0
    assert main([*arguments, "--output", str(directory), "--resume"]) == 0
    assert outcome(directory) == outcome("unbroken")
    assert not Path(directory, "previous").exists()
