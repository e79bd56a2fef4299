"""These errors say why output cannot be read, or cannot meet a request."""

from collections.abc import Iterable


class OutputError(ValueError):
    """A file that cannot be read, or a request that it cannot meet. The message is one line."""


class UnknownNameError(OutputError, KeyError):
    """This is a KeyError too, since it comes from `snapshot[name]`."""

    def __init__(self, kind: str, name: object, choices: Iterable[str]) -> None:
        super().__init__(f"unknown {kind} {name!r}; the choices are {', '.join(choices)}")

    __str__ = ValueError.__str__  # KeyError would put the message in quotes
