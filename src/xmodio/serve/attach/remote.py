"""A plant that runs in `xmodio serve`, as a command sees it."""

import asyncio
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import attrs

from xmodio.errors import PortError
from xmodio.link.statistics import LinkStatistics
from xmodio.serve.attach import messages
from xmodio.serve.attach.client import Client
from xmodio.serve.attach.door import Door
from xmodio.serve.attach.messages import Message
from xmodio.values import Quality, Reading

# Without news from the service for this long, no value counts as good.
_FRESH_FOR = 2.0


class _Channel(NamedTuple):
    name: str


class RemotePoint:
    """A `PointView`. `gaps` is None unless it is a counter."""

    def __init__(self, name: str, description: Message, client: Client) -> None:
        self.name, self.channel, self._client = name, _Channel(description["channel"]), client
        self.device: str = description["device"]
        self.kind = messages.KINDS.get(description["kind"], str)
        self.unit: str = description["unit"]
        self.writable: bool = description["output"]
        self.minimum: float | None = description["minimum"]
        self.maximum: float | None = description["maximum"]
        self.step: float | None = description["step"]
        self.max_on: float | None = description["max_on"]
        self.interval: float | None = None
        self.gaps: int | None = None
        self._reading: Reading[Any] = Reading(None, Quality.UNKNOWN, time.time())
        self._fresh_until = 0.0

    @property
    def reading(self) -> Reading[Any]:
        reading = self._reading
        if reading.quality is Quality.GOOD and time.monotonic() > self._fresh_until:
            return attrs.evolve(reading, quality=Quality.STALE)
        return reading

    def update(self, state: Message) -> None:
        self._reading = messages.unpack_reading(state)
        self.interval, self.gaps = state["interval"], state["gaps"]
        self._fresh_until = time.monotonic() + _FRESH_FOR

    def validate(self, value: Any) -> None:
        """Only the service has the driver, so the value itself is checked when it is written."""
        if not self.writable:
            raise TypeError(f"{self.name!r} is an input and cannot be written")

    async def write(self, value: Any) -> None:
        await self._client.ask("write", point=self.name, value=value)

    async def pulse(self, seconds: float) -> None:
        await self._client.ask("pulse", point=self.name, seconds=seconds)


class RemoteDevice:
    """A `DeviceView`."""

    statistics: LinkStatistics

    def __init__(self, name: str) -> None:
        self.name = name


class RemotePlant:
    """A `PlantView`, whose readings follow the service's within `async with`.

    Leaving it writes nothing. `edited` says that the file is no longer what the service read.
    """

    def __init__(self, door: Door, path: Path, points: Sequence[str] | None = None) -> None:
        self.path = path
        self._client = client = Client(door, path, points)
        greeting = client.greeting
        self.edited: bool = greeting["edited"]
        self.pulses: dict[str, float] = greeting["pulses"]
        self.points = {n: RemotePoint(n, d, client) for n, d in greeting["points"].items()}
        self.devices = {name: RemoteDevice(port) for name, port in greeting["devices"].items()}

    @property
    def lost(self) -> asyncio.Future[PortError]:
        """Gets the cause when the service ends or falls silent."""
        return self._client.lost

    def points_on(self, device: str) -> list[RemotePoint]:
        return [point for point in self.points.values() if point.device == device]

    async def refresh(self) -> None:
        await self._client.ask("refresh")

    async def __aenter__(self) -> Self:
        await self._client.open(self._update)
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self._client.close()

    def _update(self, state: Message) -> None:
        for name, point in self.points.items():
            point.update(state["points"][name])
        for name, device in self.devices.items():
            device.statistics = LinkStatistics(**state["devices"][name])
