"""What all drivers share: opening, closing and the options of their link."""

import functools
import logging
import os
import pkgutil
from collections.abc import Callable, Generator
from typing import Any, Self, TypeAlias, TypedDict

import attrs

from xmodio.channels import Channel, Script
from xmodio.devices.hardware import Hardware, Shared
from xmodio.devices.probing import prove
from xmodio.errors import PortError
from xmodio.link.link import Link
from xmodio.link.statistics import LinkStatistics
from xmodio.link.steps import Cause, Upset
from xmodio.protocol.request import Request
from xmodio.support import checks
from xmodio.support.tasks import Steadfast, uninterrupted
from xmodio.transport.base import LineSettings, Transport
from xmodio.transport.urls import transport_for

log = logging.getLogger("xmodio.devices")

PortLike: TypeAlias = str | os.PathLike[str] | Transport
"""A serial port's name, a URL or a transport."""
Progress: TypeAlias = Callable[[int, int], object]
"""Called with the amount done and the total."""


class LinkOptions(TypedDict, total=False):
    """The keyword arguments that every driver's `open` takes besides its own.

    `retries` is how often a request that is safe to repeat is sent again. `dtr` and `rts` are
    the levels of those pins. With `keep_trying`, a missing port is opened when it comes. `trace`
    is a new file for a wire trace.
    """

    retries: int
    dtr: bool
    rts: bool
    keep_trying: bool
    trace: str | os.PathLike[str] | None


class Device(Hardware):
    """A driver's `open` makes it without I/O; `async with` or `await` then opens the port.

    A subclass has a class method `open`, and either a `_probe` or a `_synchronise` of its own.
    """

    # A harmless request, whose reply no other request and no other kind of device gives.
    _probe: Request[object] | None = None

    def __init__(
        self, port: PortLike, settings: LineSettings, timeout: float, options: LinkOptions
    ) -> None:
        if unknown := options.keys() - LinkOptions.__optional_keys__:
            raise TypeError(f"open() got an unexpected keyword argument {min(unknown)!r}")
        settings = attrs.evolve(
            settings,
            baudrate=checks.integer("baudrate", settings.baudrate, 50, 4_000_000),
            dtr=checks.boolean("dtr", options.get("dtr", True)),
            rts=checks.boolean("rts", options.get("rts", True)),
        )
        timeout = checks.positive("timeout", timeout)
        retries = checks.integer("retries", options.get("retries", 2), 0, 100)
        self._keep_trying = checks.boolean("keep_trying", options.get("keep_trying", False))
        transport = transport_for(port)
        self._start_trace = None
        if (trace := options.get("trace")) is not None:
            from xmodio.transport.tracing import TracingTransport

            transport = TracingTransport(transport, trace)
            self._start_trace = transport.create_file
        link = Link(
            transport,
            settings,
            timeout,
            retries,
            self._get_in_step,
            self._claim,
            self._other_device,
        )
        super().__init__(link, type(self).__name__)
        self._is_open = False

    @property
    def name(self) -> str:
        """The port, as the user gave it."""
        return self._link.name

    @property
    def statistics(self) -> LinkStatistics:
        """The line's counts and times so far."""
        return self._link.statistics

    @property
    def settings(self) -> LineSettings:
        """The line's baud rate and format."""
        return self._link.settings

    def carries(self, channel: Channel[Any]) -> bool:
        """Whether the channel is this device's, or that of a chip behind it."""
        return channel.source.line is self._link

    async def close(self) -> None:
        """Close the port, within a deadline. No output changes."""
        if self._is_open:
            self._is_open = False
            await uninterrupted(Steadfast(self._link.close(), "xmodio close"))

    async def __aenter__(self) -> Self:
        """Open the port. The end of the block closes it."""
        if self._is_open:
            raise PortError(f"{self.name}: this driver is open already")
        if self._start_trace is not None:
            await self._start_trace()
        await self._link.open(self._keep_trying)
        self._is_open = True
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.close()

    def __await__(self) -> Generator[Any, None, Self]:
        """Open the port, which stays open until `close`."""
        return self.__aenter__().__await__()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.name}>"

    def _synchronise(self, upset: Upset) -> Script[None]:
        """Prove that the line is in step, and restore the device's settings."""
        if (yield from prove(self._link, self._presence())):
            self._shared.outputs.after_fault(outage=True)

    def _claim(self, data: bytes) -> bool:
        """Take bytes that arrived while idle, if this device may speak unasked."""
        return False

    def _get_in_step(self, upset: Upset) -> Script[None]:
        yield from self._synchronise(upset)
        self._shared.outputs.after_fault(outage=upset.tried or upset.cause is Cause.REOPENED)

    def _other_device(self, sent: bytes, heard: bytes) -> str | None:
        # By name, as the types are built on this class. None is loaded until a line is in doubt.
        recognise = pkgutil.resolve_name("xmodio.devices.recognition:other_device")
        found: str | None = recognise(self, sent, heard)
        return found

    @functools.cached_property
    def _shared(self) -> Shared:
        return Shared(self._link)

    def _presence(self) -> Request[object]:
        if self._probe is None:
            raise TypeError(f"{type(self).__name__} needs a `_probe`: a request that identifies it")
        return self._probe


def guarded(progress: Progress | None) -> Progress:
    """A user's callback runs in the middle of a transfer, which its failure must not break."""

    def report(done: int, total: int) -> None:
        nonlocal progress
        try:
            if progress is not None:
                progress(done, total)
        except Exception:
            progress = None
            log.exception("the progress callback failed, and is not called again")

    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of (done, total), not {progress!r}")
    return report
