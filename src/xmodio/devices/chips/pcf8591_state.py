"""What is known about a PCF8591's control register and DAC, neither of which can be read."""

import logging
import math

from xmodio.channels import Script
from xmodio.devices.i2c_modem.bus import Bus, ChipState
from xmodio.errors import NoAcknowledgeError, XmodioError

log = logging.getLogger("xmodio.devices")

OUTPUT_ON = 0x40
AUTO_INCREMENT = 0x04
_POWER_ON_RESULT = 0x80
_NOISE_MARGIN = 8
# How long the control byte that went out with a DAC value may serve the next read.
_PRIMED_FOR = 0.1


class Converter(ChipState):
    """The DAC cannot be read back. Its loss shows only in the first byte of the next read."""

    def __init__(self, bus: Bus, address: int) -> None:
        super().__init__(bus, address)
        # What goes out with a DAC value: the control byte that the next read is likely to need.
        self._control = OUTPUT_ON | AUTO_INCREMENT
        self.code: int | None = None
        self.lost = False
        self._unconfirmed: int | None = None
        self._primed_at = -math.inf
        # The control byte and first value of the latest read, which the chip then converts again.
        self._previous: tuple[int, int] | None = None
        self._was_away = False

    def expect(self, control: int) -> None:
        self._unprime()
        self._control = control | OUTPUT_ON

    def convert(self, control: int, count: int) -> Script[bytes]:
        return self.bus.link.retried(lambda: self._convert(control, count))

    def set_output(self, code: int) -> Script[None]:
        return self.bus.link.retried(lambda: self._set_output(code))

    def raw_read(self, read: Script[bytes]) -> Script[bytes]:
        self._unprime()
        data = yield from read
        self._has_restarted(data[0], None)
        return data

    def raw_write(self, write: Script[None], data: bytes) -> Script[None]:
        self._unprime()
        if len(data) > 1 or not data[0] & OUTPUT_ON:
            self.code = None
        return write

    def restore(self, disturbed: bool, outage: bool) -> Script[None]:
        self._unprime()
        self._was_away |= outage
        requested = self._unconfirmed
        if disturbed and requested is not None and (not outage or self.code is None):
            yield from self._set_output(requested)
        elif disturbed and self.code is not None:
            # After an outage the caller has long heard of the failure: the confirmed value counts.
            yield from self.bus.write(self.address, bytes([self._control, self.code]))
        self._unconfirmed = None

    def _unprime(self) -> None:
        self._primed_at = -math.inf

    def _convert(self, control: int, count: int) -> Script[bytes]:
        if self.code is not None:  # another driver of this chip has a running output
            control |= OUTPUT_ON
        primed = control == self._control and self.bus.link.now() - self._primed_at < _PRIMED_FOR
        self._unprime()
        try:
            if not primed:
                yield from self.bus.write(self.address, bytes([control]))
                self.expect(control)
            data = yield from self.bus.read(self.address, 1 + count)
        except NoAcknowledgeError:
            self._was_away = True
            raise
        if self._has_restarted(data[0], (control, data[1])):
            # The restart may have come after the control byte, and undone it.
            return (yield from self._convert(control, count))
        self._previous = control, data[1]
        return data[1:]

    def _has_restarted(self, first: int, current: tuple[int, int] | None) -> bool:
        """Whether a read's first byte is the power-on value rather than the last conversion."""
        previous, was_away = self._previous, self._was_away
        self._previous, self._was_away = None, False
        if first != _POWER_ON_RESULT or (not was_away and _plausible(previous, current)):
            return False
        if self.code is not None:
            self.code, self.lost = 0, True
            name = self.bus.link.name
            log.warning("%s: the card at %#04x has lost power and its output", name, self.address)
        return True

    def _set_output(self, code: int) -> Script[None]:
        self._unprime()
        self._unconfirmed = code
        try:
            yield from self.bus.write(self.address, bytes([self._control, code]))
        except XmodioError as error:
            self._was_away |= isinstance(error, NoAcknowledgeError)
            if error.may_have_happened:
                self.lost = True
            else:
                self._unconfirmed = None
            raise
        if self.lost or self._was_away:  # an earlier restart says nothing about this value
            self._was_away, self._previous = False, None
        self.code, self.lost, self._unconfirmed = code, False, None
        self._primed_at = self.bus.link.now()


def _plausible(previous: tuple[int, int] | None, current: tuple[int, int] | None) -> bool:
    """Whether the input was near the power-on value, or has passed it since."""
    if previous is None:
        return True
    ends = [previous[1], current[1]] if current and current[0] == previous[0] else [previous[1]]
    return min(ends) - _NOISE_MARGIN <= _POWER_ON_RESULT <= max(ends) + _NOISE_MARGIN
