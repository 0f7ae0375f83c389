"""Ctrl-C and SIGTERM, which both end a study in good order."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

from grsm.report.summary.durations import duration
from grsm.runtime.wording import log

_ECHO_SECONDS = 0.3  # a wrapper such as `timeout` passes on a signal that has reached grsm already


class StopSignals:
    """Inside the block either signal raises KeyboardInterrupt, and `received` says which it was.

    A handler that the program installed itself is left alone, and so is every handler when the
    study does not run in the main thread, which alone receives signals.
    """

    def __init__(self, asked_grace: Callable[[], float | None] = lambda: None) -> None:
        self._asked_grace = asked_grace
        self.received: int | None = None
        self.grace = 0.0
        """The seconds that the first signal was held back for."""
        self._previous: dict[int, Any] = {}
        self._graces: dict[int, float] = {}
        self._received_at = -math.inf
        self._grace_over = threading.Event()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._previous[number] = signal.signal(number, self._stop)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def with_grace(self, ctrl_c: float, sigterm: float) -> Iterator[None]:
        """In this block the first signal only sets `received`.

        It raises after so many seconds, or when a second one comes.
        """
        self._graces = {signal.SIGINT: ctrl_c, signal.SIGTERM: sigterm}
        try:
            yield
        finally:
            self._graces = {}
            self._grace_over.set()

    def check(self) -> None:
        """Raise again, in case a finaliser or the model swallowed the first exception."""
        if self.received and (not self.grace or self._grace_over.is_set()):
            raise KeyboardInterrupt

    def _stop(self, number: int, _frame: FrameType | None) -> None:
        if self._graces and (asked := self._asked_grace()) is not None:
            self._graces[number] = asked
        if self.received is None and self._graces.get(number):
            self.received, self._received_at = number, time.monotonic()
            self.grace = self._graces[number]
            threading.Thread(target=self._wait, args=[number], daemon=True).start()
        elif time.monotonic() > self._received_at + _ECHO_SECONDS:
            self.received = self.received or number
            self._grace_over.set()
            raise KeyboardInterrupt

    def _wait(self, number: int) -> None:
        """In a thread, since the main one may be deep in the model."""
        endless = math.isinf(self.grace)
        log.warning(
            "Waiting %sfor the runs under way. %s ends them now.",
            "" if endless else f"up to {duration(self.grace)} ",
            "Ctrl-C again" if number == signal.SIGINT else "A second signal",
        )
        if not self._grace_over.wait(None if endless else max(self.grace, 2 * _ECHO_SECONDS)):
            signal.pthread_kill(threading.main_thread().ident or 0, number)
