"""Gets the line to an I2C-Modem back in step.

The protocol has no framing: a modem that is short of a byte takes whatever comes next as data,
and drives outputs with it. So nothing but the intended byte and padding is sent until the modem
has shown that it waits for a command.
"""

import contextlib
import logging

from xmodio.channels import Script
from xmodio.devices.i2c_modem.bus import Bus
from xmodio.errors import NoAcknowledgeError, ProtocolError
from xmodio.link.steps import Cause, Listen, Upset
from xmodio.link.wire import show
from xmodio.protocol import i2c_modem as protocol

log = logging.getLogger("xmodio.devices")

_OLDEST_VERSION = bytes([1, 4])
# An address and sixteen data bytes end any frame; one more is answered as an unknown command.
_PADS = protocol.LONGEST_TRANSFER + 2
_ROUNDS = 4
_DRAIN_LIMIT = 1.0


class Synchroniser:
    def __init__(self, bus: Bus) -> None:
        self._bus, self._link = bus, bus.link
        # These last until a recovery is complete, however many attempts that takes.
        self._within_reach: set[int] = set()
        self._write_went_through = False
        self._outage = False
        self._heard = b""

    def run(self, upset: Upset) -> Script[None]:
        bus, failed = self._bus, upset.request
        first_contact = bus.version is None
        self._outage |= upset.tried or upset.cause is Cause.REOPENED
        if failed is not None and failed.writes:
            self._within_reach |= protocol.addresses_within_reach(failed.frame)
            self._write_went_through |= protocol.OK in upset.received
            if not upset.received and not upset.tried and upset.cause is Cause.FAILED:
                yield from self._send(failed.frame[-1:], self._link.timeout + failed.device_time)
        if upset.cause is not Cause.OPENED:
            yield from self._send(b"", self._link.quiet_time)
        yield from self._prove()
        bus.filler = None
        yield protocol.speed(bus.speed)
        for address, chip in [] if first_contact else list(bus.chips.items()):
            disturbed = self._write_went_through and address in self._within_reach
            with contextlib.suppress(NoAcknowledgeError):
                yield from chip.restore(disturbed, self._outage)
        self._within_reach.clear()
        self._write_went_through = self._outage = False

    def _prove(self) -> Script[None]:
        bus, previous = self._bus, None
        for _ in range(_ROUNDS):
            if not (yield from self._pad()):
                continue
            version = self._heard = yield from bus.ask_version()
            if (yield from self._send(b"", self._link.quiet_time)) or len(version) != 2:
                continue
            # The same new version twice means that the modem was exchanged.
            if bus.version in (None, version) or version == previous:
                if version != bus.version and version < _OLDEST_VERSION:
                    log.warning("%s: firmware %d.%d is older than 1.4", self._link.name, *version)
                bus.version = version
                return
            previous = version
        raise ProtocolError(
            f"{self._link.name}: the probes FF and 50 got {show(self._heard)}. Likely causes: a "
            f"wrong baud rate ({self._link.settings}), noise on the line, another kind of device"
        )

    def _pad(self) -> Script[bool]:
        """Pad until the modem answers, and return whether it now waits for a command."""
        link = self._link
        for count in range(1, _PADS + 1):
            # A slow answer to an earlier pad still counts, so only the ends wait in full.
            wait = link.timeout + link.quiet_time if count in (1, _PADS) else link.quiet_time
            if heard := (yield from self._send(protocol.PAD, wait)):
                self._heard = heard
                # No frame was open, and yet earlier pads got no answer.
                self._outage |= count > 1 and heard[0] in protocol.UNKNOWN_COMMAND
                return heard[-1] in protocol.UNKNOWN_COMMAND
        raise link.silence_error("the probe FF")

    def _send(self, frame: bytes, wait: float) -> Script[bytes]:
        heard: bytes = yield Listen(frame, wait, self._link.quiet_time, limit=_DRAIN_LIMIT)
        self._write_went_through |= protocol.OK in heard
        return heard
