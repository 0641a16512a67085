"""Channels, and the sources that serve them."""

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import attrs

from xmodio.channels.record import OutputRecord, Targets
from xmodio.channels.script import Script
from xmodio.channels.writes import Origin, Runner, Write, WriteQueue
from xmodio.errors import OutputLostError
from xmodio.support import checks, clock

T = TypeVar("T")


class Line(Runner, Protocol):
    """One serial line, on which scripts take turns."""

    @property
    def name(self) -> str: ...

    @property
    def writes(self) -> WriteQueue: ...

    def asked_at(self) -> float:
        """When the latest exchange began."""

    def is_free(self) -> bool:
        """From a script: whether it may go on with other work, as if that had queued behind it."""

    def after_sending(self, work: Callable[[], None]) -> None:
        """From a script: do this once the next request is on its way, or there is none."""

    async def run(self, script: Script[T], what: str, *, urgent: bool = False) -> T: ...

    def hurry(self) -> None:
        """Something is owed to the device: if its port is away, try it again now."""

    def held(self) -> contextlib.AbstractAsyncContextManager[None]:
        """Keep the port open for the block, even if its owner closes it or has closed it."""


@attrs.frozen
class Later:
    """A fetch's result while the device is busy: free the line, and run `script` in `seconds`."""

    seconds: float
    script: Callable[[], Script[Any]]


class Fetch(NamedTuple):
    """One unbroken read. Its result is the snapshot from which `channels` decode their values.

    It takes `wire_time` seconds of the line, and `wait_time` more if it returns a `Later`.
    """

    channels: "Sequence[Channel[Any]]"
    script: Callable[[], Script[Any]]
    wire_time: float
    wait_time: float = 0.0


class Change(NamedTuple):
    """A checked value for an output channel, and what it means for each of its records.

    If it is `owed`, nobody has asked for a write just now, so no other output may move with it.
    """

    channel: "Channel[Any]"
    value: Any
    targets: Targets
    owed: bool


def _read_only(changes: Sequence[Change]) -> Script[None]:
    raise TypeError("this device has no outputs")


@attrs.frozen(eq=False)
class Source:
    """A device or chip, which fails and backs off as one.

    `plan` names the cheapest fetches for some of its channels, without I/O. `write` makes changes
    to channels that have one `key` and do not overlap: all at once, or else in their order. It
    tells their records what it sends, through `tracked`.
    """

    name: str
    line: Line
    plan: "Callable[[Sequence[Channel[Any]]], Sequence[Fetch]]"
    write: Callable[[Sequence[Change]], Script[None]] = _read_only


class Drive(NamedTuple, Generic[T]):
    """What makes a channel an output: its records, and how its value maps to one value of each."""

    records: Sequence[OutputRecord]
    encode: Callable[[T], Sequence[Any]]
    decode: Callable[[Sequence[Any]], T]


@attrs.frozen(eq=False, repr=False)
class Channel(Generic[T]):
    """An input or output of a device, to give to `Poller.add` or to use directly.

    A number lies from `minimum` to `maximum` and moves by `step`, as far as those are known.
    `name` is for messages, `kind` is bool, int or float, and `unit` is that of the value.
    """

    # For our own drivers: `decode` takes the value from a fetch's snapshot. An output has a
    # `drive`, and needs no `decode` if its fetch tells the records itself. `key` is the driver's
    # own name for the channel's port.
    source: Source
    name: str
    kind: type[T]
    decode: Callable[[Any], T] | None = None
    key: Hashable = attrs.field(default=None, kw_only=True)
    unit: str = attrs.field(default="", kw_only=True)
    minimum: float | None = attrs.field(default=None, kw_only=True)
    maximum: float | None = attrs.field(default=None, kw_only=True)
    step: float | None = attrs.field(default=None, kw_only=True)
    drive: Drive[T] | None = attrs.field(default=None, kw_only=True)

    @property
    def writable(self) -> bool:
        """Whether this is an output."""
        return self.drive is not None

    async def read(self) -> T | None:
        """Read once. None means an output that cannot be read back and was not written yet."""

        def decoded(script: Script[Any]) -> Script[T | Later | None]:
            snapshot = yield from script
            return snapshot if isinstance(snapshot, Later) else decoder_of(self)(snapshot)

        (fetch,) = self.source.plan([self])
        line, what = self.source.line, f"read of {self.name}"
        result = await line.run(decoded(fetch.script()), what)
        while isinstance(result, Later):
            await clock.sleep(result.seconds)
            result = await line.run(decoded(result.script()), what)
        return result

    async def write(self, value: T) -> None:
        """Write once, and return when the device has confirmed it."""
        await self.source.line.writes.send(write_for(self, value))

    def __repr__(self) -> str:
        return f"<Channel {self.name} on {self.source.line.name}>"


def drive_of(channel: Channel[T]) -> Drive[T]:
    if channel.drive is None:
        raise TypeError(f"{channel.name} is an input and cannot be written")
    return channel.drive


def decoder_of(channel: Channel[T]) -> Callable[[Any], T | None]:
    """Gives the value in a snapshot. For an output, use it before another script runs."""
    if channel.drive is None and channel.decode is not None:
        return channel.decode
    return functools.partial(_output_in, channel)


def _output_in(channel: Channel[T], snapshot: Any) -> T | None:
    if channel.decode is not None:
        drive, at = drive_of(channel), channel.source.line.asked_at()
        shown = drive.encode(channel.decode(snapshot))
        for record, actual in zip(drive.records, shown, strict=True):
            record.shown(actual, at)
    return recorded_value(channel)


def recorded_value(channel: Channel[T]) -> T | None:
    """An output's value as its records have it, or None if they do not."""
    drive = drive_of(channel)
    if any(record.in_doubt for record in drive.records):
        unconfirmed = any(record.unconfirmed is not None for record in drive.records)
        trouble = (
            "is in doubt after an unconfirmed write"
            if unconfirmed
            else "no longer holds what was written, as after a power cut or a reset"
        )
        raise OutputLostError(
            f"{channel.source.line.name}: {channel.name} {trouble}. Write it again if that is safe"
        )
    values = [record.value for record in drive.records]
    return None if None in values else drive.decode(values)


def targets_for(channel: Channel[Any], value: object) -> Targets:
    """Check a value, and give what each of the channel's records would hold."""
    drive = drive_of(channel)
    return dict(zip(drive.records, drive.encode(_checked(channel, value)), strict=True))


def write_for(
    channel: Channel[Any],
    value: object,
    origin: Origin = Origin.CALLER,
    *,
    what: str = "",
    merges: bool = False,
    check: Callable[[], None] = lambda: None,
) -> Write:
    targets = targets_for(channel, value)
    rounded = drive_of(channel).decode(list(targets.values()))
    return Write(
        f"write to {what or channel.name}",
        targets,
        lambda batch: channel.source.write([write.detail for write in batch]),
        origin,
        (channel.source, channel.key, origin) if merges else None,
        check,
        Change(channel, rounded, targets, origin is not Origin.CALLER),
    )


def _checked(channel: Channel[Any], value: object) -> Any:
    low = -math.inf if channel.minimum is None else channel.minimum
    high = math.inf if channel.maximum is None else channel.maximum
    if channel.kind is bool:
        return checks.boolean(channel.name, value)
    if channel.kind is int:
        return checks.integer(channel.name, value, low, high)  # type: ignore[arg-type]
    if channel.kind is float:
        return checks.number(channel.name, value, low, high)
    if not isinstance(value, channel.kind):
        raise TypeError(f"{channel.name} must be a {channel.kind.__name__}, not {value!r}")
    return value
