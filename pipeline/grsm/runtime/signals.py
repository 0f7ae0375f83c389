"""Ctrl-C and SIGTERM, which both end a study in good order."""

import signal
import threading
from types import FrameType
from typing import Any, Self


class StopSignals:
    """Inside the block either signal raises KeyboardInterrupt, and `received` says which it was.

    A handler that the program installed itself is left alone, and so is every handler when the
    study does not run in the main thread, which alone receives signals.
    """

    def __init__(self) -> None:
        self.received: int | None = None
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._previous[number] = signal.signal(number, self._stop)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def check(self) -> None:
        """Raise again, in case a finaliser or the model swallowed the first exception."""
        if self.received:
            raise KeyboardInterrupt

    def _stop(self, number: int, _frame: FrameType | None) -> None:
        self.received = self.received or number
        raise KeyboardInterrupt
