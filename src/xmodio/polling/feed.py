"""One point's stream of readings: its latest state, its age, and who is told of it."""

import asyncio
import math
import time
from collections.abc import Callable
from typing import Any

from xmodio.channels import Channel
from xmodio.channels.channel import decoder_of
from xmodio.errors import NotRunningError, OutputLostError
from xmodio.polling.ageing import Ageing
from xmodio.polling.conditioning import Conditioning
from xmodio.polling.subscription import Subscribers
from xmodio.polling.timetable import Turn
from xmodio.support import clock
from xmodio.values import GoodReading, Quality, Reading

_GOOD = Quality.GOOD


class Feed:
    """Its owner sets the three callbacks, and `owner`, which goes to `everyone` with a reading."""

    def __init__(
        self,
        name: str,
        channel: Channel[Any],
        conditioning: Conditioning,
        everyone: Subscribers[tuple[Any, Reading[Any]]],
        turn: Turn,
        ageing: Ageing,
    ) -> None:
        self.name, self.channel, self.conditioning, self.turn = name, channel, conditioning, turn
        self.owner: object = None
        self.reread: Callable[[float], None] = lambda when: None
        self.on_lost: Callable[[], None] = lambda: None
        self.subscribers: Subscribers[Reading[Any]] = Subscribers()
        self.waiters: dict[asyncio.Future[Reading[Any]], Callable[[Any], object]] = {}
        self.ended = False
        self._everyone, self._decode = everyone, decoder_of(channel)
        self._now = channel.source.line.now
        self._value: Any = None
        self._announced: Any = None
        self._quality = Quality.UNKNOWN
        self._timestamp = time.time()
        self._error: Exception | None = None
        self.fresh_until = math.inf
        self._ageing = ageing
        self._is_plain = conditioning.filter is None and conditioning.scaling is None

    @property
    def reading(self) -> Reading[Any]:
        quality = self._quality
        if quality is _GOOD and self._now() > self.fresh_until:  # even on a blocked loop
            quality = Quality.STALE
        return _reading(self._value, quality, self._timestamp, self._error)

    def polled(self, snapshot: Any, asked_at: float, timestamp: float, now: float) -> bool:
        """Take the point's value from a fetch, and return whether that came in time."""
        if self.ended:
            return True
        try:
            raw = self._decode(snapshot)
            if raw is None:
                self.forget()
                return True
            return self._take(raw, asked_at, timestamp, now)
        except Exception as error:
            self.fail(error)
            if isinstance(error, OutputLostError):
                self.on_lost()
            return True

    def confirm(self, raw: Any, asked_at: float) -> None:
        """The device has confirmed a write of the whole output."""
        now = self._now()
        self._take(raw, asked_at, max(time.time() - (now - asked_at), self._timestamp), now)

    def amend(self, raw: Any) -> None:
        """Part of the output has changed. The rest is as old as it was."""
        value = self.conditioning.scale(raw)
        if value != self._value:
            self._set(value, self.reading.quality, time.time())

    def fail(self, error: Exception) -> None:
        if not self.ended:
            self.conditioning.interrupt()
            self._set(self._value, Quality.BAD, time.time(), error)

    def forget(self) -> None:
        if self._quality is not Quality.UNKNOWN:
            self._set(None, Quality.UNKNOWN, time.time())

    def go_stale(self) -> None:
        if self._quality is _GOOD:
            self._set(self._value, Quality.STALE, self._timestamp)

    def start(self) -> None:
        self.ended, self.fresh_until = False, math.inf
        self._ageing.add(self)
        self.conditioning.restart(clock.now())

    def end(self) -> None:
        self._ageing.remove(self)
        self.go_stale()
        self.ended = True
        self.subscribers.end()
        for future in self.waiters:
            if not future.done():
                future.set_exception(self.not_running())
                future.exception()  # its waiter may be cancelled before it looks

    def not_running(self) -> NotRunningError:
        return NotRunningError(f"{self.name!r} is not being polled; use it in `async with poller`")

    def _take(self, raw: Any, asked_at: float, timestamp: float, now: float) -> bool:
        if now > self.fresh_until:
            self.go_stale()
            self.conditioning.interrupt()
        self.fresh_until = asked_at + self.turn.lifetime
        in_time = now <= self.fresh_until
        value = raw if self._is_plain else self.conditioning.take(raw, asked_at, now)
        if value is not None:
            self._set(value, _GOOD if in_time else Quality.STALE, timestamp)
            if in_time and self._ageing.next_look > self.fresh_until:
                self._ageing.look_at(self.fresh_until)
        else:
            self.reread(self.conditioning.decides_at)
            if self._quality is Quality.BAD:  # it answers again, but has not made up its mind
                waiting = Quality.UNKNOWN if self._value is None else Quality.STALE
                self._set(self._value, waiting, self._timestamp)
        return in_time

    def _set(
        self, value: Any, quality: Quality, timestamp: float, error: Exception | None = None
    ) -> None:
        changed = quality is not self._quality or (
            quality is _GOOD
            and value != self._announced
            and self.conditioning.is_change(value, self._announced)
        )
        if changed:
            self._announced = value
        self._value, self._quality, self._timestamp, self._error = value, quality, timestamp, error
        if self.subscribers.references or self._everyone.references or self.waiters:
            reading = _reading(value, quality, timestamp, error)
            self.subscribers.publish(reading, changed)
            self._everyone.publish((self.owner, reading), changed)
            if quality is _GOOD:
                self._wake_waiters(reading)

    def _wake_waiters(self, reading: Reading[Any]) -> None:
        for future, matches in list(self.waiters.items()):
            try:
                if not future.done() and matches(reading.value):
                    future.set_result(reading)
            except Exception as error:  # the user's function: theirs to see, not the poller's
                future.set_exception(error)


def _reading(
    value: Any, quality: Quality, timestamp: float, error: Exception | None
) -> Reading[Any]:
    return (GoodReading if quality is _GOOD else Reading)(value, quality, timestamp, error)
