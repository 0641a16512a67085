"""Hears that Windows is about to end the process, and holds that up until nothing is owed."""

import _thread
import ctypes
import functools
import logging
import os
import signal
import sys
import threading
import time
from ctypes import wintypes
from typing import TYPE_CHECKING

from xmodio.support.process_end import debts, signals

assert sys.platform == "win32" or not TYPE_CHECKING  # mypy reads on for Windows only

log = logging.getLogger("xmodio")

_CTRL_C, _CTRL_BREAK, _LOG_OFF = 0, 1, 5
_WM_ENDSESSION = 0x16
# Windows kills the process after 5 s.
_TIME_ALLOWED = 4.5

_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
# Windows keeps only their addresses.
_callbacks: list[object] = []


class _WindowClass(ctypes.Structure):
    _fields_ = (
        ("style", wintypes.UINT),
        ("procedure", ctypes.c_void_p),
        ("extra_bytes", ctypes.c_int * 2),
        ("handles", wintypes.HANDLE * 4),
        ("menu", wintypes.LPCWSTR),
        ("name", wintypes.LPCWSTR),
    )


@functools.cache
def listen() -> None:
    """From now on, and for good."""
    callback = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(_on_console_event)
    if not ctypes.WinDLL("kernel32", use_last_error=True).SetConsoleCtrlHandler(callback, True):
        log.warning("a closed window will not write the safe values: %s", _last_error())
    threading.Thread(target=_keep_window, name="xmodio-session", daemon=True).start()
    _callbacks.append(callback)


def _on_console_event(event: int) -> bool:
    """Windows calls this on a new thread. False passes the event on, to Python or to the exit."""
    if event == _LOG_OFF and _is_service():
        return True  # somebody else's log-off
    if event == _CTRL_BREAK and _program_handles_break():
        _thread.interrupt_main(signal.SIGBREAK)  # as the C library would; Wine's does not
        return True
    if event != _CTRL_C:
        _end()
    return False


def _end() -> None:
    deadline = time.monotonic() + _TIME_ALLOWED
    if orderly := _program_handles_break():
        _thread.interrupt_main(signal.SIGBREAK)
    signals.interrupt_if_blocked(signal.SIGBREAK)
    debts.finish(debts.owed(), _TIME_ALLOWED)
    if orderly:  # its `finally` blocks get the rest of the time, and its exit ends this wait
        time.sleep(max(0, deadline - time.monotonic()))


def _program_handles_break() -> bool:
    return callable(signals.handler_of(signal.SIGBREAK))


def _is_service() -> bool:
    session = wintypes.DWORD()
    known = ctypes.WinDLL("kernel32").ProcessIdToSessionId(os.getpid(), ctypes.byref(session))
    return bool(known) and session.value == 0


def _keep_window() -> None:
    """ctypes loads user32.dll, after which only a window hears of a log-off or shutdown."""
    user32 = ctypes.WinDLL("user32", use_last_error=True)
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
    user32.CreateWindowExW.restype = wintypes.HWND

    def receive(window: int, message: int, really: int, detail: int) -> int:
        if message == _WM_ENDSESSION and really:
            _end()
        return int(user32.DefWindowProcW(window, message, really, detail))

    name = f"xmodio-{os.getpid()}"
    procedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)(receive)
    kind = _WindowClass(procedure=ctypes.cast(procedure, ctypes.c_void_p), name=name)
    user32.RegisterClassW(ctypes.byref(kind))
    if not user32.CreateWindowExW(0, name, name, 0, 0, 0, 0, 0, None, None, None, None):
        log.warning("a log-off may not write the safe values: %s", _last_error())
        return
    message = wintypes.MSG()
    while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        user32.DispatchMessageW(ctypes.byref(message))


def _last_error() -> OSError:
    return ctypes.WinError(ctypes.get_last_error())
