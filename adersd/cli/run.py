"""`adersd CASE.toml` runs a case, or checks it."""

import argparse
import atexit
import difflib
import errno
import gc
import os
import sys
import traceback
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING

from adersd._version import __version__
from adersd.cli.command import BAD_INPUT, FAILED, FINISHED
from adersd.parallel.launch import LaunchError, launch, restrain_libraries
from adersd.simulation.job.signals import STOPPED_EARLY, Signals

if TYPE_CHECKING:
    from adersd.parallel.ranks import Ranks

OTHER_COMMANDS = {
    "new": "list the shipped cases, or copy one here",
    "plot": "draw a snapshot or a run",
    "info": "say what a snapshot, checkpoint or run holds",
    "converge": "refine a case and report its errors and orders",
    "tableau": "print a method's Butcher tableau and stability",
}
_INTERRUPTED = "interrupted, without a new checkpoint"
_SECONDS_TO_SPEAK = 2


def main(argv: list[str], *, owns_process: bool = False) -> int:
    started, is_launched = monotonic(), launch().size > 1
    try:
        with Signals(is_launched) as signals:
            if owns_process:
                signals.ignore_afterwards()
                _collect_garbage_rarely()
            if is_launched:
                return _among_ranks(argv, signals, started)
            return _report(_parse(argv), signals, started)
    except KeyboardInterrupt:
        print(f"adersd: {_INTERRUPTED}", file=sys.stderr)
        return STOPPED_EARLY


def refuse_launch(error: LaunchError) -> int:
    """The processes cannot meet, and the first exit may make the launcher kill the others."""
    if launch().rank == 0:
        print(f"adersd: error: {error}", file=sys.stderr, flush=True)
    else:
        sleep(_SECONDS_TO_SPEAK)
    return BAD_INPUT


def _among_ranks(argv: list[str], signals: Signals, started: float) -> int:
    restrain_libraries()
    from adersd.parallel.world import world

    try:
        ranks = world()
    except LaunchError as error:
        return refuse_launch(error)
    with ExitStack() as stack:
        stack.callback(ranks.meet)  # none leaves before the first has spoken
        if not ranks.is_first:
            nowhere = stack.enter_context(Path(os.devnull).open("w"))
            stack.enter_context(redirect_stdout(nowhere))
            stack.enter_context(redirect_stderr(nowhere))
        with ranks.together():
            arguments = _parse(argv)
        try:
            return _report(arguments, signals, started)
        except Exception:
            traceback.print_exc()
            return FAILED


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _parser()
    if argv and argv[0].isalpha() and not any(Path(argv[0] + s).exists() for s in ("", ".toml")):
        for command in difflib.get_close_matches(argv[0], OTHER_COMMANDS, 1, 0.7):
            parser.error(f"{argv[0]!r} is no case file and no command; did you mean {command!r}?")
    return parser.parse_args(argv)


def _collect_garbage_rarely() -> None:
    """Numba and Matplotlib load a great many objects, which a short run would scan in vain."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _report(arguments: argparse.Namespace, signals: Signals, started: float) -> int:
    """Turn whatever ends the run into one message and an exit status."""
    from adersd.case import CaseError
    from adersd.parallel.world import world
    from adersd.simulation.console import write_line
    from adersd.solver import Breakdown

    try:
        with (ranks := world()).together():
            status, message = _execute(arguments, signals, started, ranks)
    except KeyboardInterrupt:
        status, message = STOPPED_EARLY, _INTERRUPTED
    except CaseError as error:
        status, message = BAD_INPUT, f"error: {error}"
    except Breakdown as error:
        status, message = FAILED, f"error: {error}"
    except OSError as error:
        status, message = FAILED, f"error: {_explain(error)}"
    except MemoryError as error:
        status, message = FAILED, f"error: out of memory. {error}"
    if message:
        write_line(f"adersd: {message}", sys.stderr)
    return status


def _execute(
    arguments: argparse.Namespace, signals: Signals, started: float, ranks: "Ranks"
) -> tuple[int, str]:
    from adersd.case.text.overrides import parse_override
    from adersd.simulation import driver
    from adersd.simulation.checks import preflight
    from adersd.simulation.console import Console
    from adersd.simulation.job.schedule import slurm_seconds_left
    from adersd.simulation.options import RunOptions

    overrides = dict(map(parse_override, arguments.set))
    case = preflight.resolve(arguments.case, overrides, arguments.output, arguments.resume)
    deadline = None
    if arguments.walltime is not None:
        deadline = started + driver.walltime_seconds(arguments.walltime)
    elif ranks.is_first and (left := slurm_seconds_left()) is not None:
        deadline = monotonic() + left
    options = RunOptions(
        threads=arguments.threads,
        quiet=arguments.quiet,
        overwrite=arguments.overwrite,
        resume=arguments.resume,
        restart=None if arguments.restart is None else Path(arguments.restart).expanduser(),
        deadline=deadline,
        profile=arguments.profile,
    )
    if arguments.check:
        Console(arguments.quiet).say(preflight.check(case, options, ranks))
    elif (result := driver.execute(case, options, signals, ranks)).status == "interrupted":
        where = f"stopped at t = {result.time:.6g} with a checkpoint"
        return STOPPED_EARLY, f"{where} ({result.reason}); --resume continues the run"
    return FINISHED, ""


def _explain(error: OSError) -> str:
    text = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        text += "; the files written before it are whole: make room, and continue with --resume"
    return text


def _parser() -> argparse.ArgumentParser:
    commands = "".join(f"\n  {name:10}{purpose}" for name, purpose in OTHER_COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="adersd",
        usage="%(prog)s CASE.toml [options]\n       %(prog)s COMMAND ...",
        description="Solve a hyperbolic conservation law with ADER spectral differences.",
        epilog=f"commands (each has its own --help):{commands}\n\n"
        "exit status: 0 finished, 1 the run failed, 2 bad input, 75 stopped early",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("case", metavar="CASE.toml", help="the case file to run")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key, as in scheme.order=6; repeatable",
    )
    add("--output", metavar="DIR", help="write the results here (default: output/<name>)")
    add("--threads", type=int, metavar="N", help="use this many threads")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add("--check", action="store_true", help="print the resolved case and its costs; run nothing")
    add("--resume", action="store_true", help="continue from the newest good checkpoint, if any")
    add("--restart", metavar="FILE", help="start from this checkpoint or snapshot, on any mesh")
    add("--walltime", metavar="TIME", help="checkpoint and stop within 23:50:00, 90s, 15m, 2h, ...")
    add("--overwrite", action="store_true", help="replace earlier results instead of moving them")
    add("--profile", action="store_true", help="report the time of each stage of a step")
    add("--version", action="version", version=f"adersd {__version__}")
    return parser
