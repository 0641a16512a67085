"""Holds back the signals that would cut a clean-up short."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class _Deferral:
    """Handlers still run at once. Only what they raise, and dying of a signal, must wait."""

    def __init__(self) -> None:
        self._users = 0
        self._handlers: dict[int, Any] = {}
        self._fatal: int | None = None
        self._raised: BaseException | None = None

    def enter(self) -> None:
        self._users += 1
        if self._users > 1:
            return
        for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
            handler = signal.getsignal(number)
            if handler is signal.SIG_DFL or callable(handler):
                self._handlers[number] = handler
                signal.signal(number, self._handle)

    def leave(self) -> None:
        self._users -= 1
        if self._users:
            return
        for number, handler in self._handlers.items():
            if signal.getsignal(number) == self._handle:
                signal.signal(number, handler)
        fatal, raised = self._fatal, self._raised
        self._handlers, self._fatal, self._raised = {}, None, None
        if fatal is not None:
            signal.raise_signal(fatal)
        if raised is not None:
            raise raised

    def _handle(self, number: int, frame: FrameType | None) -> None:
        handler = self._handlers.get(number)
        if not callable(handler):
            self._fatal = number
            return
        try:
            handler(number, frame)
        except BaseException as error:
            self._raised = error


_deferral = _Deferral()


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Let Ctrl-C and the stop signals take effect only after the block. Main thread only."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    _deferral.enter()
    try:
        yield
    finally:
        _deferral.leave()
