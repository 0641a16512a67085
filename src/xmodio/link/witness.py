"""Keeps what was said on a line that is in doubt, and tells from that what is wrong with it."""

import re
from collections.abc import Callable
from typing import TypeAlias

from xmodio.transport.base import LineSettings

Recognise: TypeAlias = Callable[[bytes, bytes], str | None]
"""From what was sent and heard to the device that would answer so, such as "an MCB-537"."""

ECHO = (
    "The line echoes what is sent. Likely causes: TX wired to RX, a loopback plug, an adapter "
    "that echoes"
)
_SHOWN = 40
_KEPT = 512
_CHANCE = 3  # so few bytes can turn up in any noise
# Compiled on first use: every program loads this module, and few need these.
_TELNET = rb"\A[\r\n]*\xff[\xfb-\xfe][\x00-\x31]"
_CONSOLE = (
    rb"(?i)(login|password|passwort|user ?name) ?:|login incorrect|command not found"
    rb"|\w@[\w.-]+[: ][ -~]*[$#] "
)
_SERVER = rb"\A(SSH-\d|HTTP/\d|220[ -])"
_TEXT = rb"[ -~\r\n\t]{8,}"


def show(data: bytes | bytearray) -> str:
    """Bytes for a message: as text if they look like it, otherwise in hex."""
    head = bytes(data[:_SHOWN])
    readable = sum(32 <= byte < 127 or byte in b"\r\n" for byte in head)
    textual = len(head) > 3 and readable >= 0.8 * len(head)
    shown = repr(head)[1:] if textual else head.hex(" ").upper() or "nothing"
    return f"{shown}... ({len(data)} bytes)" if len(data) > _SHOWN else shown


def _holds(heard: bytes | bytearray, sent: bytes) -> bool:
    if len(sent) > _CHANCE:
        return sent in heard
    return heard.startswith(sent) and len(heard) <= _SHOWN  # a reply may follow, but no flood


class Witness:
    """Holds the start of the conversation, since a greeting says more than what follows it."""

    def __init__(self, settings: LineSettings, recognise: Recognise) -> None:
        self._settings, self._recognise = settings, recognise
        self.silence_advice = f"Check the baud rate ({settings}), the cable and the device's power"
        self.forget()

    def forget(self) -> None:
        self.sent = self.heard = b""
        self._frames = self._echoed = 0

    def note(self, sent: bytes, heard: bytes | bytearray) -> None:
        self.sent = (self.sent + sent)[:_KEPT]
        self.heard = (self.heard + heard)[:_KEPT]
        if sent:
            self._frames += 1
            self._echoed += _holds(heard, sent) or (len(heard) > _CHANCE and sent.startswith(heard))

    @property
    def echoes(self) -> bool:
        """Whether all that was sent has come back, in its turn or late."""
        return bool(self.sent) and (self._echoed == self._frames or _holds(self.heard, self.sent))

    def cause(self) -> str | None:
        """What is on the line in place of the device, if that can be told."""
        heard = self.heard
        if re.match(_TELNET, heard):
            return (
                "That is a telnet server. Use rfc2217:// in place of socket://, or set the "
                "bridge's port to raw TCP"
            )
        # Before the echo, since a console echoes too.
        if re.search(_CONSOLE, heard):
            return (
                "That is a login prompt or a shell. Check the port's name, and that neither a "
                "serial console nor a bridge's login is switched on"
            )
        if re.match(_SERVER, heard):
            return "That is a network service, not a serial bridge. Check the port number"
        if self.echoes:
            return ECHO
        if heard and (device := self._recognise(self.sent, heard)):
            return f"That seems to be {device}. Check the port's name and the device's type"
        return None

    def likely_cause(self) -> str:
        """Like `cause`, or else the best guess."""
        if cause := self.cause():
            return cause
        if not self.heard:
            return self.silence_advice
        if re.fullmatch(_TEXT, self.heard):
            return "That is clean text, so the likely cause is another kind of device"
        return (
            f"Likely causes: a wrong baud rate or format ({self._settings}), noise on the line, "
            "another kind of device"
        )
