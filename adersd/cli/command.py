"""Parse a command's arguments and give its exit status. Bad input is one line and status 2."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

FINISHED, FAILED, BAD_INPUT = 0, 1, 2  # the exit statuses
Command = Callable[[argparse.Namespace], None]


class CommandFailed(Exception):
    """A sound request that could not be carried out."""


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Before Python 3.14, argparse takes -1e-3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str, status: int = BAD_INPUT) -> NoReturn:
        self.exit(status, f"{self.prog}: error: {message}\n")

    def execute(self, command: Command, argv: list[str]) -> int:
        """Parse the arguments, carry out the command, and return the exit status."""
        try:
            self._attempt(command, self.parse_intermixed_args(argv))
        except SystemExit as request:
            return int(request.code or 0)
        return 0

    def _attempt(self, command: Command, arguments: argparse.Namespace) -> None:
        from adersd.post import OutputError

        try:
            command(arguments)
        except OutputError as error:
            self.error(str(error))
        except OSError as error:
            self.error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except CommandFailed as error:
            self.error(str(error), FAILED)


def positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive integer")
    return int(text)
