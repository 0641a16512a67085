"""What is known about a PCF8591's control register and DAC, neither of which can be read."""

import logging
import math

from xmodio.channels import OutputRecord, Script, Targets, tracked
from xmodio.devices.i2c_modem.bus import Bus, ChipState
from xmodio.errors import NoAcknowledgeError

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
        self.dac = OutputRecord(readable=False)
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

    def raw_targets(self, data: bytes) -> Targets:
        if not data[0] & OUTPUT_ON:
            return {self.dac: None}
        return {self.dac: data[-1]} if len(data) > 1 else {}

    def raw_write(self, write: Script[None], data: bytes) -> Script[None]:
        self._unprime()
        return self._tracked(write, self.raw_targets(data))

    def doubt(self) -> None:
        self._unprime()
        self._was_away = True
        self.dac.lose()

    def was_hit(self, outage: bool) -> Script[bool]:
        dac = self.dac
        if dac.unconfirmed is not None:
            return not outage  # after that it is too late for the write, which stays in doubt
        if dac.written:
            self._was_away = True
            yield from self.raw_read(self.bus.read(self.address, 2))
        return dac.written

    def restore(self, disturbed: bool, outage: bool) -> Script[None]:
        self._unprime()
        self._was_away |= outage
        code = self.dac.intended
        if not disturbed or code is None:
            return
        if code != self.dac.value or self.dac.unconfirmed is not None:
            yield from self._set_output(code)
        else:
            yield from self.bus.write(self.address, bytes([self._control, code]))

    def _unprime(self) -> None:
        self._primed_at = -math.inf

    def _convert(self, control: int, count: int) -> Script[bytes]:
        if self.dac.value is not None:  # another driver of this chip has a running output
            control |= OUTPUT_ON
        primed = control == self._control and self.bus.link.now() - self._primed_at < _PRIMED_FOR
        self._unprime()
        try:
            if not primed:
                yield from self.bus.write(self.address, bytes([control]), checked=False)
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
        if self.dac.value is not None:
            self.dac.lose(fallen_to=0)
            name = self.bus.link.name
            log.warning("%s: the card at %#04x has lost power and its output", name, self.address)
        return True

    def _set_output(self, code: int) -> Script[None]:
        self._unprime()
        write = self.bus.write(self.address, bytes([self._control, code]))
        yield from self._tracked(write, {self.dac: code})
        self._primed_at = self.bus.link.asked_at()

    def _tracked(self, write: Script[None], targets: Targets) -> Script[None]:
        unanswered = self.dac.unconfirmed is not None
        try:
            yield from tracked(write, targets, self.bus.link.asked_at)
        except NoAcknowledgeError:
            self._was_away = True
            raise
        # An earlier restart that no read has shown yet says nothing of this value.
        if targets and (unanswered or self._was_away):
            self._was_away, self._previous = False, None


def _plausible(previous: tuple[int, int] | None, current: tuple[int, int] | None) -> bool:
    """Whether the input was near the power-on value, or has passed it since."""
    if previous is None:
        return True
    ends = [previous[1], current[1]] if current and current[0] == previous[0] else [previous[1]]
    return min(ends) - _NOISE_MARGIN <= _POWER_ON_RESULT <= max(ends) + _NOISE_MARGIN
