"""Gets the line to an MCB-537 back in step, and finds out what became of the board."""

import contextlib
import functools
import itertools
import logging
from collections.abc import Mapping

from xmodio.channels import tracked
from xmodio.devices.mcb537.board import Board
from xmodio.devices.mcb537.greeting import Greeter
from xmodio.driver import Cause, Listen, Script, Upset
from xmodio.errors import WatchdogError
from xmodio.link.witness import show
from xmodio.protocol.mcb537 import ports, replies, requests
from xmodio.protocol.mcb537.ports import MODULE_PORTS, MCB537Module

log = logging.getLogger("xmodio.devices")

_PROBES = 3
_DRAIN_LIMIT = 1.0
_DRAIN_PIECE = 48


class Synchroniser:
    """The board answers in order. So once a probe that is unlike every request still unanswered
    has its own reply, nothing older can follow. The probes rotate to stay unlike each other.
    """

    def __init__(self, board: Board) -> None:
        self._board, self._link = board, board.link
        self._greeter = Greeter(board.link)
        self._probes = itertools.cycle(ports.WRITABLE)
        self._misfired = ""
        self._first_contact = self._may_have_restarted = True

    def run(self, upset: Upset) -> Script[None]:
        board, failed = self._board, upset.request
        received = replies.plain(upset.received)
        if failed is not None and failed.writes and not received.startswith(failed.frame[:-1]):
            self._misfired += requests.ports_written_by(received)
        # Silence may have been a power cut.
        silent = failed is not None and not received
        self._may_have_restarted |= silent or upset.tried or upset.cause is Cause.REOPENED
        if self._link.replays_first_release:
            in_step = yield from self._begin_as_first_release(upset)
        else:
            in_step = yield from self._begin(upset)
        if not in_step and not (yield from self._prove(failed.frame if failed else b"")):
            return
        board.locked = False
        # The next call raises that error, and unlocking restores the settings.
        with contextlib.suppress(WatchdogError):
            yield from self._restore()

    def _begin(self, upset: Upset) -> Script[bool]:
        """Have the board show itself. Return whether that alone proves the line in step."""
        if upset.cause is Cause.REOPENED:
            self._greeter.forget()
        yield from self._drain(upset.received)
        at_once = yield from self._greeter.greet(self._board.restarting_until)
        return at_once and upset.cause is Cause.OPENED and not upset.tried

    def _begin_as_first_release(self, upset: Upset) -> Script[bool]:
        if upset.cause is Cause.OPENED and not self._board.modules:
            return True
        if upset.request is not None and upset.request.writes and not upset.received:
            yield Listen(requests.FIRST_RELEASE_DISCARD)
        yield from self._drain(upset.received)
        return False

    def _drain(self, heard: bytes) -> Script[None]:
        """Wait for silence. A burst may be ours or an earlier program's, and takes its time."""
        link, left = self._link, replies.LONGEST
        unfinished = replies.is_part_of_burst(heard)
        while left > 0:
            pause = link.timeout if unfinished else link.quiet_time
            limit = _DRAIN_PIECE * pause + _DRAIN_LIMIT
            heard = yield Listen(b"", pause, pause, lambda data: len(data) >= _DRAIN_PIECE, limit)
            if not heard:
                return
            if not replies.is_part_of_burst(heard):
                break
            left, unfinished = left - len(heard), not replies.plain(heard).endswith(b"$")
        yield Listen(wait=link.quiet_time, quiet=link.quiet_time, limit=_DRAIN_LIMIT)

    def _prove(self, failed_frame: bytes) -> Script[bool]:
        """Return whether the board takes commands; raise unless the line is in step."""
        link = self._link
        patience = link.timeout + link.quiet_time
        for attempt in range(1, _PROBES + 1):
            port = next(p for p in self._probes if requests.read_back(p).frame != failed_frame)
            probe = requests.read_back(port).frame
            answered = functools.partial(replies.ends_with_read_back, port)
            heard = yield Listen(probe, patience, patience, answered)
            last = replies.plain(heard)[-replies.ERROR_SIZE :]
            if not last:
                raise link.silence_error(f"the probe {show(probe)}")
            if answered(heard):
                if not replies.plain((yield Listen(wait=link.quiet_time, quiet=link.quiet_time))):
                    return True
            elif self._board.note_lock_in(last) or (attempt == _PROBES and replies.refusals(last)):
                return False  # it refuses everything, which the next call will report
        raise link.probe_error(f"the probe {show(probe)}")

    def _restore(self) -> Script[None]:
        board = self._board
        in_doubt = self._may_have_restarted and not self._link.replays_first_release
        written = any(latch.written or latch.unconfirmed for latch in board.latches.values())
        in_use: set[str] = set()
        if self._misfired or written or (in_doubt and board.modules):
            in_use = ports.in_use((yield from self._check_outputs()))
        if board.settings_due or self._may_have_restarted:
            spared = self._still_declared(in_use) if in_doubt and not board.settings_due else []
            yield from board.restore_settings(spared)
        self._first_contact = self._may_have_restarted = False

    def _still_declared(self, in_use: set[str]) -> list[MCB537Module]:
        """A declaration may reset outputs, so none is repeated while they show no restart."""
        modules = self._board.modules
        if not self._first_contact:
            return modules if in_use else []
        # An earlier program had to declare a module before it set that module's outputs.
        driven = in_use - {*ports.READABLE}
        spared = [module for module in modules if driven & {*MODULE_PORTS[module]}]
        for module in spared:
            log.info("%s: %s has outputs set, so it counts as declared", self._link.name, module)
        return spared

    def _check_outputs(self) -> Script[Mapping[str, int]]:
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
        return actual
