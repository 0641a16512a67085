"""Gets the line to an MCB-537 back in step, and finds out what became of the board."""

import itertools
import re

from xmodio.channels import tracked
from xmodio.devices.mcb537.board import Board
from xmodio.driver import Cause, Listen, Script, Upset
from xmodio.errors import ProtocolError, WatchdogError
from xmodio.link.wire import show
from xmodio.protocol.mcb537 import error_codes, ports, requests

_PROBES = 3
_DRAIN_LIMIT = 1.0


class Synchroniser:
    """The board answers in order. So once a probe that is unlike every request still unanswered
    has its own reply, nothing older can follow. The probes rotate to stay unlike each other.
    """

    def __init__(self, board: Board) -> None:
        self._board, self._link = board, board.link
        self._probes = itertools.cycle(ports.WRITABLE)
        self._misfired = ""

    def run(self, upset: Upset) -> Script[None]:
        board = self._board
        if upset.cause is Cause.OPENED and not board.modules:
            return  # a reply names its request, so the first one is its own proof
        failed = upset.request
        if (
            failed is not None
            and failed.writes
            and not upset.received.startswith(failed.frame[:-1])
        ):
            self._misfired += requests.ports_written_by(upset.received)
        if upset.cause in (Cause.OPENED, Cause.REOPENED) or upset.tried:
            board.settings_due = True
        if failed is not None and not upset.received:
            board.settings_due = True  # the silence may have been a power cut
        yield from self._drain(upset)
        if not (yield from self._prove(failed.frame if failed else b"")):
            return
        board.locked = False
        try:
            if self._misfired or any(x.written or x.unconfirmed for x in board.latches.values()):
                yield from self._check_outputs()
            if board.settings_due:
                yield from board.restore_settings()
        except WatchdogError:
            pass  # the next call raises it, and unlocking restores the settings

    def _drain(self, upset: Upset) -> Script[None]:
        failed, quiet = upset.request, self._link.quiet_time
        limit = _DRAIN_LIMIT
        if failed is not None and not upset.tried:
            limit += self._link.wire_time(failed)
        # Otherwise the probe's `$` could set off a write whose caller has long gone.
        half_sent = failed is not None and failed.writes and not upset.received
        yield Listen(requests.DISCARD * half_sent, wait=quiet, quiet=quiet, limit=limit)

    def _prove(self, failed_frame: bytes) -> Script[bool]:
        """Return whether the board takes commands; raise unless the line is in step."""
        link = self._link
        patience = link.timeout + link.quiet_time
        for attempt in range(1, _PROBES + 1):
            port = next(p for p in self._probes if requests.read_back(p).frame != failed_frame)
            probe = requests.read_back(port).frame
            answer = re.compile(rf"%B{port}:?[0-9A-F]{{2}}\$\Z".encode())
            heard = yield Listen(
                probe,
                patience,
                patience,
                lambda data, a=answer: bool(a.search(data)),  # type: ignore[misc]
            )
            if not heard:
                raise link.silence_error(f"the probe {show(probe)}")
            if answer.search(heard):
                if not (yield Listen(wait=link.quiet_time, quiet=link.quiet_time)):
                    return True
            elif refusal := requests.ERROR_REPLY.fullmatch(heard[-6:]):
                error = error_codes.error_for(int(refusal[1]))
                if isinstance(error, WatchdogError):
                    error.args = (f"{link.name}: {error}",)
                    self._board.note_lock(error)
                    return False
                if attempt == _PROBES:
                    return False  # it refuses everything, which the next call will report
        raise ProtocolError(
            f"{link.name}: the probe {show(probe)} got {show(heard)}. Likely causes: a wrong "
            f"baud rate ({link.settings}), noise on the line, another kind of device"
        )

    def _check_outputs(self) -> Script[None]:
        board = self._board
        actual = yield from board.raw_status()
        # Where ports that the stray command did not touch are wrong too, the board was reset.
        was_reset = board.observe({p: v for p, v in actual.items() if p not in self._misfired})
        for port in sorted(set(self._misfired)):
            latch = board.latches[port]
            latch.settle(actual[port], self._link.asked_at())
            wanted = latch.repaired(actual[port])
            if not was_reset and wanted != actual[port]:
                changed = (wanted ^ latch.value) & latch.known | latch.unconfirmed
                replaced = latch.targets(changed, wanted)
                write = board.ask(requests.write_port("P", port, wanted))
                yield from tracked(write, replaced, self._link.asked_at)
                actual[port] = wanted
        self._misfired = ""
        board.observe(actual)
