"""An on/off output, and the "off" that it is owed after a pulse or at its time limit."""

import asyncio
import logging
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

from xmodio.channels import Channel, Targets
from xmodio.channels.channel import drive_of
from xmodio.channels.writes import Origin, Write
from xmodio.errors import NotRunningError, XmodioError
from xmodio.polling.duty import Duty
from xmodio.support import clock, futures

log = logging.getLogger("xmodio.polling")

# An "off" is late if it takes this much longer than twice what the "on" took.
_LATE_AFTER = 0.1


class _Pulse(NamedTuple):
    seconds: float
    # False if it is cut short.
    over: asyncio.Future[bool]


class Switch:
    """It follows every write to its output, by any route, so no caller need stay for the "off".

    Only a confirmed write replaces the "off": one that failed has left the output as it was.
    `keep_clear` is told when a pulse will need the line, or None.
    """

    def __init__(
        self,
        name: str,
        channel: Channel[bool],
        max_on: float | None,
        keep_clear: Callable[[object, float | None], None],
    ) -> None:
        self.name, self.channel, self.max_on = name, channel, max_on
        self._drive = drive_of(channel)
        (self.record,) = self._drive.records
        (self.off,) = self._drive.encode(False)
        self._line, self._keep_clear = channel.source.line, keep_clear
        self._pulses: weakref.WeakKeyDictionary[Write, _Pulse] = weakref.WeakKeyDictionary()
        self._waiters: set[asyncio.Future[bool]] = set()
        self._timer: clock.PunctualTimer | None = None
        self._duty: Duty | None = None
        self._late_at = self._due_at = self._write_takes = 0.0
        # False while the time runs only because the output was found on.
        self._ours = False
        self._active = self._retired = self._released = False

    @property
    def is_on(self) -> bool:
        """Whether the device has last confirmed or shown it on."""
        return self.record.is_suspect != self.means_on(self.record.value)

    @property
    def owes_off(self) -> bool:
        unfinished = self._line.writes.unfinished(self.record)
        timed = [write for write in unfinished if self.max_on is not None or write in self._pulses]
        return self._ours or any(self.switches_on(write.targets) for write in timed)

    def means_on(self, value: Any) -> bool:
        return value is not None and self._drive.decode([value])

    def switches_on(self, targets: Targets) -> bool:
        return self.means_on(targets.get(self.record))

    async def pulse(self, on: Write, seconds: float) -> None:
        if self.max_on is not None and seconds > self.max_on:
            raise ValueError(
                f"a pulse of {seconds:g} s is longer than the max_on of {self.name!r}, "
                f"{self.max_on:g} s"
            )
        pulse = self._pulses[on] = _Pulse(seconds, asyncio.get_running_loop().create_future())
        try:
            await self._line.writes.send(on)
            if (pulse.over.done() or pulse.over in self._waiters) and await pulse.over:
                return
        finally:
            pulse.over.cancel()
            self._waiters.discard(pulse.over)
        raise NotRunningError(f"the pulse on {self.name!r} was cut short: polling ended")

    def switch_off(self) -> None:
        """Begin to owe the "off" now."""
        if self._active and self._duty is None:
            self._disarm()
            self._ours, self._due_at = True, clock.now()
            self._pay()

    def start(self, watchful: bool) -> None:
        self._active = True
        self._line.writes.followers.add(self, [self.record])
        if watchful and self.max_on is not None:
            self.record.watchers.append(self)
            self.changed()

    def retire(self) -> None:
        """Its point has gone. What it owes is still paid."""
        self._retired = True
        if not self.owes_off:
            self.stop()

    def stop(self) -> None:
        """Whoever calls this takes over what is owed."""
        self._active = False
        self._settle(completed=False)
        self._line.writes.followers.remove(self, [self.record])
        if self in self.record.watchers:
            self.record.watchers.remove(self)

    def written(self, write: Write, error: Exception | None) -> None:
        value, pulse = write.targets[self.record], self._pulses.get(write)
        # A pin that is given back as an input may well read as on.
        self._released = write.releases and (error is None or self._released)
        if error is not None:
            self._failed(write, error)
        elif self.means_on(value) and write.origin is not Origin.RESTORE:
            self._write_takes = clock.now() - self._line.asked_at()
            if pulse is not None:
                self._waiters.add(pulse.over)
                self._arm(pulse.seconds, ours=True)
                self._keep_clear(self, self._due_at)
            else:
                self._settle(completed=True)
                if self.max_on is not None and not self._retired:
                    self._arm(self.max_on, ours=True)
        elif write.releases or not (value is None or self.means_on(value)):
            self._report_if_late()
            self._settle(completed=True)
        if self._retired and not self.owes_off:
            self.stop()

    def changed(self) -> None:
        if self._ours or self.max_on is None or self._released or self._retired:
            return
        if not self.is_on:
            self._disarm()
        elif self._timer is None:
            self._arm(self.max_on, ours=False)

    def _failed(self, write: Write, error: Exception) -> None:
        if not self.switches_on(write.targets):
            return
        may_be_on = not isinstance(error, XmodioError) or error.may_have_happened
        if write in self._pulses:
            self.record.request(None, write.ticket)  # `restore` must not make it last for ever
            if may_be_on:
                self.switch_off()
        elif may_be_on and self.max_on is not None and not self._ours:
            self._arm(self.max_on, ours=True)

    def _arm(self, seconds: float, *, ours: bool) -> None:
        self._disarm()
        self._ours, self._due_at = ours, clock.now() + seconds
        self._timer = clock.PunctualTimer(self._due_at, self._pay)

    def _pay(self) -> None:
        self._keep_clear(self, None)
        self._timer, self._ours = None, True
        self._late_at = self._due_at + 2 * self._write_takes + _LATE_AFTER
        self._duty = Duty(self.name, self.channel, False, self._report_failure)
        self._duty.start()

    def _disarm(self) -> None:
        self._keep_clear(self, None)
        if self._timer is not None:
            self._timer.cancel()
        if self._duty is not None:
            self._duty.give_up()
        self._timer, self._duty, self._ours = None, None, False

    def _settle(self, *, completed: bool) -> None:
        self._disarm()
        waiters, self._waiters = self._waiters, set()
        for waiter in waiters:
            futures.succeed(waiter, completed)

    def _report_failure(self, error: Exception) -> None:
        self._late_at = self._due_at
        log.warning("%r is due to be off, and is tried until it is: %s", self.name, error)

    def _report_if_late(self) -> None:
        if self._duty is not None and (now := clock.now()) > self._late_at:
            log.warning("%r was switched off %.2f s late", self.name, now - self._due_at)
