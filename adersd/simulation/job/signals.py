"""This module holds back SIGTERM, SIGUSR1 and Ctrl-C until a step has ended."""

import signal
import threading
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from adersd.parallel.ranks import Ranks

STOPPED_EARLY = 75  # EX_TEMPFAIL of sysexits.h: try again later
_CAUGHT = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGUSR1", "SIGINT")]


class Signals:
    """Within this context a signal only sets `received`.

    Ctrl-C also raises KeyboardInterrupt as usual: before `defer_interrupt`, while there is
    nothing to save, and when it is pressed a second time. Not so `among_ranks`, where it
    could strike in the middle of a message; there the launcher acts on a second one.
    """

    def __init__(self, among_ranks: bool = False) -> None:
        self._among_ranks = among_ranks
        self.received: signal.Signals | None = None
        self._defers_interrupt = False
        self._usual: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        # Python delivers signals to its main thread alone, and cannot restore a handler set in C.
        if threading.current_thread() is threading.main_thread():
            known = [number for number in _CAUGHT if signal.getsignal(number) is not None]
            self._usual = {number: signal.signal(number, self._receive) for number in known}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._usual.items():
            signal.signal(number, handler)

    def defer_interrupt(self) -> None:
        if self.received == signal.SIGINT:  # the compiler's callbacks can swallow the exception
            raise KeyboardInterrupt
        self._defers_interrupt = True

    def agree(self, ranks: "Ranks") -> None:
        """Tell all ranks of a signal that one has received."""
        if number := ranks.combine(int(self.received or 0), max):
            self.received = signal.Signals(number)

    def ignore_afterwards(self) -> None:
        """For a process that is about to exit: a late signal must not replace its status."""
        self._usual = dict.fromkeys(self._usual, signal.SIG_IGN)

    def pass_on(self) -> None:
        """End the calling script too, if a signal asked for that."""
        if self.received == signal.SIGINT:
            raise KeyboardInterrupt
        if self.received:
            raise SystemExit(STOPPED_EARLY)

    def _receive(self, number: int, _frame: object) -> None:
        self.received = signal.Signals(number)
        if number == signal.SIGINT and not self._among_ranks:
            if not self._defers_interrupt:
                raise KeyboardInterrupt
            self._defers_interrupt = False


class HeldInterrupt:
    """It holds Ctrl-C back until leaving. A program's own handler of the signal is left alone."""

    def __enter__(self) -> Self:
        self._received = False
        self._holds = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._holds:
            signal.signal(signal.SIGINT, self._receive)
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if self._holds:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if kind is None:
            self.release()

    def release(self) -> None:
        """Raise it now, if it has come."""
        if self._received:
            raise KeyboardInterrupt

    def _receive(self, *_: object) -> None:
        self._received = True
