"""Proves that an I2C-Modem is on the line, and that it waits for a command.

The protocol has no framing: a modem that is short of a byte takes whatever comes next as data,
and drives outputs with it. So padding goes first. Only single bytes are sent here, and none of
them changes anything on the other devices that might be on the port.
"""

import logging

from xmodio.channels import Script
from xmodio.link.link import Link
from xmodio.link.steps import Listen
from xmodio.protocol import i2c_modem as protocol

log = logging.getLogger("xmodio.devices")

_OLDEST_VERSION = bytes([1, 4])
# An address and sixteen data bytes end any frame; one more is taken for a command.
_PADS = protocol.LONGEST_TRANSFER + 2
_PAD_PAUSE = 0.004
_ROUNDS, _FIRST_RELEASE_ROUNDS = 8, 4
_DRAIN_LIMIT = 1.0
# A modem that is known to refuse FF gets a blind STATUS this seldom, in case it was exchanged.
_BLIND_EVERY = 4
# Only for the error: a C-Control Station in stand-by answers this with its name.
_NAME_YOURSELF = b"\x01"


class Prover:
    """`version` and `pad_answer` are None until known, and empty if the modem gives none.

    `heard_ok` and `was_away` say that a frame was completed, and that the modem kept silent for
    a while. They stay set until the caller clears them.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self.version: bytes | None = None
        self.pad_answer: bytes | None = None
        self.heard_ok = self.was_away = False
        self._last_pad_answer = b""
        self._silences = 0

    @property
    def refuses_unknown_commands(self) -> bool:
        return bool(self.pad_answer and self.pad_answer[0] in protocol.UNKNOWN_COMMAND)

    def prove(self) -> Script[None]:
        link, previous = self._link, None
        self._last_pad_answer = b""
        for _ in range(_FIRST_RELEASE_ROUNDS if link.replays_first_release else _ROUNDS):
            if not (yield from self._pad()):
                # Filler is FF too, but never comes first.
                echoed = link.echoes and self._last_pad_answer.startswith(protocol.PAD)
                if echoed and not link.replays_first_release:
                    break
                continue
            if self.version == b"":
                if (yield from self.is_next_to_answer()):
                    return
                continue
            version = yield from self._ask_version()
            if (yield from self.drain()):
                continue
            # The same new answer twice means that the modem was exchanged.
            if len(version) == 2 and (self.version in (None, version) or version == previous):
                if version != self.version and version < _OLDEST_VERSION:
                    log.warning("%s: firmware %d.%d is older than 1.4", link.name, *version)
                self.version = version
                return
            if len(version) < 2 and version == previous and not link.replays_first_release:
                self.version = b""
            previous = version
        raise link.probe_error("the probe FF")

    def is_next_to_answer(self) -> Script[bool]:
        """Ask something whose answer is known, and return whether nothing came before that."""
        if self.version:
            return (yield from self._ask_version()) == self.version
        return _is_status((yield from self.send(protocol.STATUS.frame)))

    def drain(self) -> Script[bytes]:
        return self.send(b"", self._link.quiet_time)

    def send(self, frame: bytes, wait: float | None = None) -> Script[bytes]:
        """Send bytes, and return all that comes until the line is quiet."""
        link = self._link
        wait = link.timeout + link.quiet_time if wait is None else wait
        heard: bytes = yield Listen(frame, wait, link.quiet_time, limit=_DRAIN_LIMIT)
        self.heard_ok |= protocol.OK in heard and heard != self.pad_answer
        return heard

    def _ask_version(self) -> Script[bytes]:
        patience = self._link.timeout + self._link.quiet_time
        heard: bytes = yield Listen(
            protocol.VERSION.frame, patience, patience, lambda b: len(b) > 1
        )
        return heard

    def _pad(self) -> Script[bool]:
        """End any open frame, and return whether the modem now seems to wait for a command."""
        link = self._link
        if self.pad_answer != b"":
            for count in range(1, _PADS + 1):
                # A slow answer to an earlier pad still counts, so only the ends wait in full.
                wait = None if count in (1, _PADS) else link.quiet_time
                if heard := (yield from self.send(protocol.PAD, wait)):
                    # No frame was open, and yet earlier pads got no answer.
                    self.was_away |= count > 1 and heard[0] in protocol.UNKNOWN_COMMAND
                    return self._answers_pad(heard)
            self._silences += 1
            dead = self.refuses_unknown_commands and self._silences % _BLIND_EVERY
            if dead or link.replays_first_release:
                raise link.probe_error("the probe FF")
        return (yield from self._pad_blindly())

    def _answers_pad(self, heard: bytes) -> bool:
        """A frame ends only once, so an answer that comes twice is the one to FF itself."""
        previous, self._last_pad_answer, self._silences = self._last_pad_answer, heard, 0
        if heard[-1] in protocol.UNKNOWN_COMMAND:
            self.pad_answer = heard[-1:]
            return True
        if self._link.replays_first_release or heard.startswith(protocol.PAD):
            return False
        if heard == previous:
            self.pad_answer = heard
        return heard == self.pad_answer

    def _pad_blindly(self) -> Script[bool]:
        """For firmware that does not answer FF, which only STATUS can tell from a dead line.

        STATUS follows the pads closely, so that a cable can hardly come back between them.
        Firmware that takes FF for a READ may use up the first STATUS as its address.
        """
        for attempt in range(2):
            answers = 0
            for _ in range(_PADS):
                answers += bool((yield from self.send(protocol.PAD, _PAD_PAUSE)))
                if answers > 1:
                    self.pad_answer = None
                    return False
            if heard := (yield from self.send(protocol.STATUS.frame)):
                self.was_away |= attempt > 0
                if _is_status(heard):
                    self.pad_answer = b""
                return _is_status(heard)
        if self.version is None:
            yield from self.send(_NAME_YOURSELF)
        raise self._link.probe_error("the probe FF")


def _is_status(heard: bytes) -> bool:
    return len(heard) == 1 and protocol.is_status(heard[0])
