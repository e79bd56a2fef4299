"""Commands that go wrong on some of three ranks. Prints what each rank returned and wrote."""

import errno
import io
import itertools
import json
import signal
import time
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from adersd.cli import main
from adersd.io.lock import locked
from adersd.parallel.world import world
from adersd.simulation.runner import Runner
from adersd.solver.solver import Solver
from tests.simulation.cases import ENDLESS, SOD, setting

RANKS = world()
TUBE = [SOD, *setting({"output.plot": "false", "output.checkpoint_steps": 10})]


def on_rank(index, context):
    return context if RANKS.index == index else nullcontext()


def failing(target, error):
    return patch(target, side_effect=error)


def disk_fills_within(call):
    """While the other ranks wait to be asked for their parts."""
    from adersd.io import snapshot

    real, calls = snapshot._field, itertools.count()

    def field(file, name, *arguments):
        if name == "conserved/density" and next(calls) == call:
            raise OSError(errno.ENOSPC, "")
        return real(file, name, *arguments)

    return patch.object(snapshot, "_field", field)


def signalled(number, owner=Runner, method="advance"):
    real = getattr(owner, method)

    def call(*arguments):
        signal.raise_signal(number)
        return real(*arguments)

    return patch.object(owner, method, call)


def noting_compilation():
    real = Solver.compile

    def compile_slowly(*arguments):
        if RANKS.is_first:
            time.sleep(0.3)
        else:
            print("second" if Path("compiled").exists() else "too early", file=NOTES)
        real(*arguments)
        Path("compiled").touch()

    return patch.object(Solver, "compile", compile_slowly)


@contextmanager
def damaging(path):
    Path(path).write_bytes(Path(path).read_bytes()[:-9])
    yield


NOTES = io.StringIO()
_BAD_SIDE = "{type = 'state', density = '0.5 - x', velocity = [0], pressure = 1}"
_SIDE_GOES_BAD = (
    "{type = 'state', density = '0.125 - 2*(t > 0.05)', velocity = [0], pressure = 0.1}"
)


def mishaps():
    """A name, the arguments, and what befalls this rank."""
    nothing = nullcontext()
    sides = ["--set", "boundary={x_lower = 'wall', x_upper = 'wall'}", "--set"]
    yield "fine", [*TUBE, "--output", "fine"], noting_compilation()
    yield "finished", [*TUBE, "--output", "fine", "--resume"], nothing
    yield "check", [*TUBE, "--check"], nothing
    yield "option", [*TUBE, "--thraeds", "2"], nothing
    yield "key", [*TUBE, "--set", "scheme.ordr=2"], nothing
    yield "too_many", [*TUBE, "--set", "mesh.elements=2"], nothing
    yield "other_case", [*TUBE, "--set", f"physics.gamma={1.4 + RANKS.index // 2}"], nothing
    yield "initial", [*TUBE, "--set", "initial.pressure=0.9-x"], nothing
    yield "side", [*TUBE, *sides, f"boundary.x_upper={_BAD_SIDE}"], nothing
    yield "in_use", [*TUBE, "--output", "used"], on_rank(2, locked(Path("used")))
    late = [*sides, f"boundary.x_upper={_SIDE_GOES_BAD}", "--output", "late_side"]
    yield "late_side", [*TUBE, *late], nothing
    unstable = setting({"limiter.enabled": "false", "scheme.cfl": 3})
    yield "breakdown", [*TUBE, *unstable, "--output", "breakdown"], nothing
    no_room = failing("adersd.solver.build.workspace.allocate", MemoryError("no room"))
    yield "memory", TUBE, on_rank(1, no_room)
    bug = failing("adersd.simulation.runner.Runner._keep", ZeroDivisionError("a bug"))
    yield "bug", [*TUBE, "--output", "bug"], on_rank(2, bug)
    yield "full", [*TUBE, "--output", "full"], on_rank(0, disk_fills_within(2))
    damage = on_rank(0, damaging("full/checkpoint.h5"))
    yield "damaged", [*TUBE, "--output", "full", "--resume"], damage
    yield "signal", [*ENDLESS, "--output", "signal"], on_rank(2, signalled(signal.SIGTERM))
    yield "ctrl_c", ENDLESS, on_rank(1, signalled(signal.SIGINT, Solver, "compile"))
    yield "walltime", [*ENDLESS, "--output", "walltime", "--walltime", "0.5s"], nothing


if __name__ == "__main__":
    report = {}
    for name, arguments, mishap in mishaps():
        output, complaints = io.StringIO(), io.StringIO()
        with RANKS.aborting(), mishap, redirect_stdout(output), redirect_stderr(complaints):
            status = main(arguments)
        report[name] = RANKS.gather((status, output.getvalue(), complaints.getvalue()))
    report["compilation"] = RANKS.gather(NOTES.getvalue().strip())
    if RANKS.is_first:
        Path("report.json").write_text(json.dumps(report))
