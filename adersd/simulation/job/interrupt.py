"""Ctrl-C, held back until the state is whole again."""

import signal
import threading
from typing import Self


class HeldInterrupt:
    """Raises KeyboardInterrupt on leaving. A program's own handler of the signal is left alone."""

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
