"""`adersd CASE.toml`: run a case, or check it."""

import argparse
import difflib
import sys
from pathlib import Path

from adersd._version import __version__

OTHER_COMMANDS = {
    "new": "list the shipped cases, or copy one here",
    "plot": "draw a snapshot or a run",
    "info": "say what a snapshot, checkpoint or run holds",
    "converge": "refine a case and report its errors and orders",
    "tableau": "print a method's Butcher tableau and stability",
}
_FINISHED, _FAILED, _BAD_INPUT, _STOPPED_EARLY = 0, 1, 2, 75


def main(argv: list[str]) -> int:
    parser = _parser()
    if argv and not Path(argv[0]).suffix and not Path(argv[0]).exists():
        for command in difflib.get_close_matches(argv[0], OTHER_COMMANDS, 1, 0.7):
            parser.error(f"{argv[0]!r} is no case file and no command; did you mean {command!r}?")
    arguments = parser.parse_args(argv)
    try:
        return _execute(arguments)
    except KeyboardInterrupt:
        print("adersd: interrupted", file=sys.stderr)
        return _STOPPED_EARLY


def _execute(arguments: argparse.Namespace) -> int:
    from adersd.case import CaseError, parse_override
    from adersd.simulation import preflight, run
    from adersd.solver import Breakdown

    try:
        overrides = dict(map(parse_override, arguments.set))
        case = preflight.resolve(arguments.case, overrides, arguments.output)
        if arguments.check:
            report = preflight.check(case, arguments.threads)
            if not arguments.quiet:
                print(report)
        else:
            run(case, threads=arguments.threads, quiet=arguments.quiet, overwrite=arguments.overwrite)
    except CaseError as error:
        return _complain(str(error), _BAD_INPUT)
    except Breakdown as error:
        return _complain(str(error), _FAILED)
    except OSError as error:
        return _complain(f"{error.filename}: {error.strerror}" if error.filename else error, _FAILED)
    except MemoryError as error:
        return _complain(f"out of memory. {error}", _FAILED)
    return _FINISHED


def _complain(problem: object, status: int) -> int:
    print(f"adersd: error: {problem}", file=sys.stderr)
    return status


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
    add("--overwrite", action="store_true", help="replace earlier results instead of moving them")
    add("--version", action="version", version=f"adersd {__version__}")
    return parser
