"""Tests the board's watchdog, and lifts its locks."""

import contextlib

from xmodio.devices.mcb537.board import LONGEST_RESTART, Board
from xmodio.driver import Listen, Script
from xmodio.errors import ProtocolError, WatchdogError
from xmodio.link.wire import mark_unconfirmed
from xmodio.link.witness import show
from xmodio.protocol.mcb537 import error_codes, replies, requests

_LOOK = requests.read_back("E")
_PAUSE = 0.1


def trigger(board: Board) -> Script[None]:
    """The manual states no reply and no period. Until the reset the board may hang, or work on."""
    link = board.link
    heard = yield Listen(requests.WATCHDOG_TEST, link.timeout, link.quiet_time)
    for refusal in replies.refusals(heard):
        if error_codes.is_syntax_error(refusal):
            refusal.args = (f"{link.name}: watchdog test (got {show(heard)}): {refusal}",)
            raise refusal
    deadline = link.now() + LONGEST_RESTART
    while link.now() < deadline:
        heard = yield Listen(_LOOK.frame, link.timeout, link.timeout, lambda data: b"$" in data)
        if b"$" not in heard:
            link.distrust()  # the answer may yet come
        heard += yield Listen(wait=_PAUSE, quiet=link.quiet_time)
        if board.note_lock_in(heard):
            return
        if link.replays_first_release:
            break
    link.distrust()
    state = "still takes commands" if replies.plain(heard) else "is still silent"
    error = ProtocolError(
        f"{link.name}: the watchdog test did not reset the board within {LONGEST_RESTART:g} s: "
        f"it {state}"
    )
    mark_unconfirmed(error)
    raise error


def unlock(board: Board) -> Script[None]:
    for _ in range(2):  # both watchdogs may have fired
        code = yield from _lock_code(board)
        if code is None:
            break
        with contextlib.suppress(WatchdogError):
            yield requests.unlock(code)
    else:
        yield _LOOK  # raises if it is locked still
    board.locked = False
    if board.settings_due or board.link.replays_first_release:
        yield from board.restore_settings()


def _lock_code(board: Board) -> Script[int | None]:
    try:
        yield _LOOK
    except WatchdogError as error:
        board.note_lock(error)
        return error.code
    return None
