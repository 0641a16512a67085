"""Tells what a bridge is up to, from its first bytes and from how it hangs up."""

import logging
import math
import re

from xmodio.support import clock
from xmodio.transport.base import Receiver

log = logging.getLogger("xmodio.link")

# WILL, WON'T, DO or DON'T, and an option that telnet servers open with.
_TELNET_GREETING = re.compile(rb"\xff[\xfb-\xfe][\x00\x01\x03\x05\x06\x18\x1f-\x27\x2c]")
_NOTICE = re.compile(rb"\s*([A-Za-z][ -~]* [ -~]+)[\r\n]+")
_LONGEST_NOTICE = 200
_PUSHED_OFF_WITHIN = 600.0


class BridgeWatch:
    """Stands before a receiver, through all of a transport's connections."""

    def __init__(self, name: str, raw: bool) -> None:
        self._name, self._raw = name, raw
        self._hung_up_at = self._warned_at = -math.inf

    def follow(self, receiver: Receiver) -> None:
        """Start on a new connection."""
        self._receiver: Receiver | None = receiver
        self._first_bytes = b""

    def data_received(self, data: bytes) -> None:
        if len(self._first_bytes) <= _LONGEST_NOTICE:
            self._first_bytes += data[: _LONGEST_NOTICE + 1]
            if self._raw and _TELNET_GREETING.match(self._first_bytes):
                self._lose(
                    f"it speaks telnet, which changes the byte FF: it began with "
                    f"{self._first_bytes[:6].hex(' ').upper()}. Use rfc2217:// in place of "
                    "socket://, or set the bridge's port to raw TCP"
                )
        if self._receiver is not None:
            self._receiver.data_received(data)

    def connection_lost(self, error: Exception | None) -> None:
        if self._receiver is None:
            return
        notice = _NOTICE.fullmatch(self._first_bytes)
        if notice and len(self._first_bytes) <= _LONGEST_NOTICE:
            self._lose(f"the bridge said {notice[1].decode()!r} and hung up")
        elif self._first_bytes and (error is None or isinstance(error, ConnectionError)):
            self._warn_if_pushed_off()
            self._lose("the bridge hung up, as it does when it stops or another client connects")
        else:
            self._receiver.connection_lost(error)

    def _lose(self, reason: str) -> None:
        receiver, self._receiver = self._receiver, None
        if receiver is not None:
            receiver.connection_lost(ConnectionError(reason))

    def _warn_if_pushed_off(self) -> None:
        # ser2net gives no reason. Once may be a restart; twice, with work between, is a rival.
        now, before = clock.now(), self._hung_up_at
        self._hung_up_at = now
        if now - before < _PUSHED_OFF_WITHIN < now - self._warned_at:
            self._warned_at = now
            log.warning(
                "%s: we are being pushed off the bridge, most likely by another client "
                "(ser2net's kickolduser). Each undoes the other's outputs: stop one of the two",
                self._name,
            )
