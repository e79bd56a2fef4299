"""Ctrl-C as a request to stop at the end of a step."""

import signal
import threading
from typing import Any, Self


class Interrupt:
    """Within this context the first Ctrl-C only sets `requested`; a second acts as usual."""

    def __init__(self) -> None:
        self.requested = False
        self._usual_handler: Any = None

    def __enter__(self) -> Self:
        # Python delivers signals to its main thread alone, and cannot restore a handler set in C.
        if threading.current_thread() is threading.main_thread():
            self._usual_handler = signal.getsignal(signal.SIGINT)
        if self._usual_handler is not None:
            signal.signal(signal.SIGINT, self._request)
        return self

    def __exit__(self, *_: object) -> None:
        if self._usual_handler is not None:
            signal.signal(signal.SIGINT, self._usual_handler)

    def _request(self, *_: object) -> None:
        self.requested = True
        signal.signal(signal.SIGINT, self._usual_handler)
