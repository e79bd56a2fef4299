"""Run the `adersd` command. Each part is imported on use, so that `--help` answers at once."""

import io
import sys
from importlib import import_module

from adersd.cli import run
from adersd.parallel.launch import launch

__all__ = ["main"]


def main(argv: list[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = sys.argv[1:] if argv is None else list(argv)
    if argv is None and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Windows writes to a file in a code page
    try:
        if arguments and arguments[0] in run.OTHER_COMMANDS:
            if launch().size > 1:
                return run.refuse_launch(launch().refusal(f"`adersd {arguments[0]}` works in one"))
            return import_module(f"adersd.cli.{arguments[0]}").main(arguments[1:])
        return run.main(arguments, owns_process=argv is None)
    except SystemExit as request:  # argparse's way to end
        if isinstance(request.code, str):
            raise
        return request.code or 0
    except KeyboardInterrupt:
        return 130  # as a shell reports SIGINT
