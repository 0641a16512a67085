"""Gets the line to an I2C-Modem back in step, and puts right what that may have disturbed."""

import contextlib
from collections.abc import Iterator

from xmodio.channels import Script
from xmodio.devices.i2c_modem import dialect
from xmodio.devices.i2c_modem.bus import Bus, ChipState
from xmodio.devices.i2c_modem.transfers import UnansweredError
from xmodio.errors import DeviceError
from xmodio.link.steps import Cause, Upset
from xmodio.protocol import i2c_modem as protocol


class Synchroniser:
    """What it learns of a fault lasts until a recovery is complete, over however many attempts."""

    def __init__(self, bus: Bus) -> None:
        self._bus, self._link = bus, bus.link
        self._prover, self._transfers = bus.prover, bus.transfers
        self._first_contact = True
        self._onlookers = 0

    @contextlib.contextmanager
    def only_looking(self) -> Iterator[None]:
        """For calls that inspect an unknown bus: the WRITE probe waits for the first write."""
        self._onlookers += 1
        try:
            yield
        finally:
            self._onlookers -= 1

    def run(self, upset: Upset) -> Script[None]:
        self._transfers.recovering = True
        try:
            yield from self._run(upset)
        finally:
            self._transfers.recovering = False

    def _run(self, upset: Upset) -> Script[None]:
        prover, transfers = self._prover, self._transfers
        exchanged = upset.tried or upset.cause is Cause.REOPENED  # it may be another modem now
        prover.was_away |= exchanged
        yield from self._complete_write(upset)
        if upset.cause is not Cause.OPENED:
            yield from prover.drain()
        yield from prover.prove()
        went_through, outage = prover.heard_ok, prover.was_away
        yield from self._learn_modem(again=exchanged)
        prover.heard_ok, prover.was_away = went_through, outage  # the probes prove neither
        transfers.filler = None
        yield from transfers.send_speed()
        for chip in [] if self._first_contact else list(self._bus.chips.values()):
            # An absent chip or a stuck bus is reported to those who use it, and stops nobody else.
            with contextlib.suppress(DeviceError):
                try:
                    yield from self._restore(chip, went_through, outage)
                except UnansweredError:
                    yield from self._restore(chip, went_through, outage)
        transfers.within_reach.clear()
        prover.heard_ok = prover.was_away = self._first_contact = False

    def _complete_write(self, upset: Upset) -> Script[None]:
        """If an unanswered WRITE is one byte short, its last byte gives the intended value."""
        failed, spoken = upset.request, self._transfers.dialect
        if failed is None or not failed.writes or upset.received:
            return
        last = failed.frame[-1]
        # A modem that has silently given up the frame has taken that byte for a command already.
        stray = protocol.stray_addresses(bytes([last, last])) & {*protocol.UNRESERVED_ADDRESSES}
        if stray and spoken.early and spoken.silent_write:
            return
        if upset.cause is Cause.FAILED and not upset.tried:
            yield from self._prover.send(bytes([last]), self._link.timeout + failed.device_time)

    def _learn_modem(self, again: bool) -> Script[None]:
        transfers = self._transfers
        if self._link.replays_first_release:
            transfers.dialect = dialect.first_release()
            return
        status = yield from self._bus.sda.status()
        if status.sda and not status.scl:  # the probes would tell nothing
            transfers.dialect.reads_known = transfers.dialect.writes_known = True
        elif status.sda:
            if again or not transfers.dialect.reads_known:
                transfers.dialect = yield from dialect.learn_reads(self._prover)
            if not (transfers.dialect.writes_known or self._onlookers):
                yield from dialect.learn_writes(self._prover, transfers.dialect)

    def _restore(self, chip: ChipState, went_through: bool, outage: bool) -> Script[None]:
        disturbed = chip.address in self._transfers.within_reach
        if disturbed and not went_through:
            disturbed = not self._link.replays_first_release and (yield from chip.was_hit(outage))
        yield from chip.restore(disturbed, outage)
