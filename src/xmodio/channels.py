"""The contract between drivers and the poller: channels, and the sources that serve them."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import attrs

T = TypeVar("T")

Script: TypeAlias = Generator[Any, Any, T]
"""A group of exchanges that a link runs unbroken: it yields requests and is sent replies."""

Changes: TypeAlias = "Sequence[tuple[Channel[Any], Any]]"


class Line(Protocol):
    """One serial line, on which scripts take turns."""

    @property
    def name(self) -> str: ...

    async def run(self, script: Script[T], what: str, *, urgent: bool = False) -> T: ...


@attrs.frozen
class Fetch:
    """One unbroken read. Its result is the snapshot from which `channels` decode their values."""

    channels: "Sequence[Channel[Any]]"
    script: Callable[[], Script[Any]]
    wire_time: float


def _read_only(changes: Changes) -> Script[None]:
    raise TypeError("this device has no outputs")


@attrs.frozen(eq=False)
class Source:
    """A device or chip, which fails and backs off as one.

    `plan` names the cheapest fetches for some of its channels, without I/O. `write` sets output
    channels that share a `port` and do not overlap, to their encoded values.
    """

    name: str
    line: Line
    plan: "Callable[[Sequence[Channel[Any]]], Sequence[Fetch]]"
    write: Callable[[Changes], Script[None]] = _read_only


@attrs.frozen(eq=False, repr=False)
class Channel(Generic[T]):
    """An input or output of a device, to give to `Poller.add` or to use directly."""

    _source: Source
    name: str
    # Channels of one port that share a bit of their masks overlap.
    _port: Any
    # None: the value cannot be known. Raising makes this channel alone go bad.
    _decode: Callable[[Any], T | None]
    kind: type[T]
    unit: str = ""
    _mask: int = -1
    # Outputs only: validates a value, and rounds it as the device will.
    _check: Callable[[Any], T] | None = None
    # Outputs only: from a checked value to what the source's `write` takes.
    _encode: Callable[[T], Any] = lambda value: value
    # Whether the device has confirmed this value, so that sending it again can be skipped.
    _holds: Callable[[T], bool] = lambda value: False

    @property
    def writable(self) -> bool:
        return self._check is not None

    async def read(self) -> T | None:
        """Read once. None means an output that cannot be read back and was not written yet."""
        (fetch,) = self._source.plan([self])
        return self._decode(await self._source.line.run(fetch.script(), f"read of {self.name}"))

    async def write(self, value: T) -> None:
        """Write once, and return when the device has confirmed it."""
        if self._check is None:
            raise TypeError(f"{self.name} is an input and cannot be written")
        script = self._source.write([(self, self._encode(self._check(value)))])
        await self._source.line.run(script, f"write to {self.name}", urgent=True)

    def __repr__(self) -> str:
        return f"<Channel {self.name} on {self._source.line.name}>"
