"""A polled output: writes to it, keeps its reading true to its records, and restores it."""

import asyncio
import math
from typing import Any

from xmodio.channels.channel import drive_of, recorded_value, targets_for, write_for
from xmodio.channels.writes import Origin, Write
from xmodio.errors import NotRunningError, OutputLostError
from xmodio.polling.feed import Feed
from xmodio.polling.switch import Switch
from xmodio.values import Quality


class Output:
    """`safe` is in the channel's units, and None if there is none. Booleans have a `switch`."""

    def __init__(self, feed: Feed, restore: bool, safe: Any, switch: Switch | None) -> None:
        self.name, self.channel, self.switch = feed.name, feed.channel, switch
        self._feed = feed
        self._drive = drive_of(feed.channel)
        self._writes = feed.channel.source.line.writes
        # A new object for each run of the poller, so that a write cannot outlive its own.
        self._run: object | None = None
        self._restores = restore
        self._restoring: asyncio.Future[None] | None = None
        self._following: asyncio.Handle | None = None
        self.safe = None if safe is None else self.to_channel(safe)
        feed.on_lost = self._restore

    def to_channel(self, value: Any) -> Any:
        """Check a point's value, and give it in the channel's units, rounded as the device will."""
        scaling, name = self._feed.conditioning.scaling, self.name
        try:
            raw = value if scaling is None else scaling.undo(name, value, self.channel.kind)
            return self._drive.decode(list(targets_for(self.channel, raw).values()))
        except ValueError as error:
            if scaling is None:
                raise
            low, high, _ = scaling.span(self.channel.minimum, self.channel.maximum, None)
            span = "" if low is None or high is None else f", which goes from {low:g} to {high:g}"
            raise ValueError(f"{value!r} is out of range for {name!r}{span}: {error}") from None

    def prepare(self, value: Any) -> Write:
        """A caller's write, which is refused if polling ends before its turn."""
        raw, run, name = self.to_channel(value), self._run, self.name
        if run is None:
            raise self._feed.not_running()

        def check() -> None:
            if self._run is not run:
                raise NotRunningError(f"{name!r} was not written: polling ended")

        return write_for(self.channel, raw, what=repr(name), merges=True, check=check)

    def start(self) -> None:
        self._run = object()
        self._writes.followers.add(self, self._drive.records)
        for record in self._drive.records:
            record.watchers.append(self)

    def refuse_writes(self) -> None:
        self._run = None
        if self._restoring is not None:
            self._restoring.cancel()

    def end(self) -> None:
        self.refuse_writes()
        if self._following is not None:
            self._following.cancel()
            self._following = None
        self._writes.followers.remove(self, self._drive.records)
        for record in self._drive.records:
            if self in record.watchers:
                record.watchers.remove(self)

    def written(self, write: Write, error: Exception | None) -> None:
        if error is None:
            self._follow(whole=all(record in write.targets for record in self._drive.records))
        elif not isinstance(error, ValueError | TypeError):
            self._feed.fail(error)
            if write.origin is not Origin.RESTORE:  # that is tried again after the next read-back
                self._feed.reread(-math.inf)

    def changed(self) -> None:
        if self._following is None:
            self._following = asyncio.get_running_loop().call_soon(self._follow_change)

    def _follow_change(self) -> None:
        self._following = None
        under_way = any(record.unconfirmed is not None for record in self._drive.records)
        if self._feed.reading.quality in (Quality.GOOD, Quality.STALE) and not under_way:
            self._follow(whole=False)

    def _follow(self, whole: bool) -> None:
        feed = self._feed
        try:
            raw = recorded_value(self.channel)
        except OutputLostError as error:
            feed.fail(error)
            self._restore()
            return
        if raw is None:
            feed.forget()
        elif whole:
            feed.confirm(raw, min(record.proven_at for record in self._drive.records))
        elif feed.reading.quality in (Quality.GOOD, Quality.STALE):
            feed.amend(raw)
        if feed.reading.quality is not Quality.GOOD:
            feed.reread(-math.inf)

    def _restore(self) -> None:
        if not self._restores or self._restoring is not None:
            return
        if (value := self._to_restore()) is None:
            return

        def check() -> None:
            if self._to_restore() != value:
                raise NotRunningError("a later request has come")

        what = repr(self.name)
        write = write_for(self.channel, value, Origin.RESTORE, what=what, merges=True, check=check)
        self._restoring = self._writes.start(write)
        self._restoring.add_done_callback(self._restored)

    def _restored(self, attempt: asyncio.Future[None]) -> None:
        self._restoring = None
        if not attempt.cancelled():
            attempt.exception()  # the point stays bad, and says why

    def _to_restore(self) -> Any:
        """The latest request for what is lost and the present value of the rest, or None."""
        records = self._drive.records
        lost = [record for record in records if record.in_doubt and record.requested is not None]
        if not lost or self._run is None:
            return None
        if any(w.origin is not Origin.RESTORE for r in records for w in self._writes.unfinished(r)):
            return None
        values = [record.requested if record in lost else record.value for record in records]
        return None if None in values else self._drive.decode(values)
