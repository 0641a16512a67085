"""A poller that owns its devices."""

import contextlib
import types
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

from xmodio.plant.mqtt_settings import MqttSettings
from xmodio.polling import Point, Poller


class Plant(Poller):
    """Made by `load`. `async with` opens the devices and polls them.

    At its end the safe values are written, and then the devices are closed.
    """

    def __init__(self, path: Path, mqtt: MqttSettings | None, **options: float) -> None:
        super().__init__(**options)
        self.path, self._mqtt = path, mqtt
        self._mqtt_writable: frozenset[Point[Any]] = frozenset()
        self._devices: dict[str, Any] = {}
        self._chips: dict[str, Any] = {}
        self._opened = contextlib.AsyncExitStack()

    @property
    def devices(self) -> Mapping[str, Any]:
        """The devices' drivers, by their names in the file."""
        return types.MappingProxyType(self._devices)

    @property
    def chips(self) -> Mapping[str, Any]:
        """The chips' drivers, by their names in the file."""
        return types.MappingProxyType(self._chips)

    async def __aenter__(self) -> Self:
        if self._running:
            raise RuntimeError("this plant is running already")
        async with contextlib.AsyncExitStack() as opened:
            for device in self._devices.values():
                await opened.enter_async_context(device)
            await super().__aenter__()
            self._opened = opened.pop_all()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        async with self._opened:
            await super().__aexit__(*exc_info)

    def _points_on(self, device: str) -> list[Point[Any]]:
        """A device's points, with those on its chips."""
        line = self._devices[device]._link
        return [point for point in self.points.values() if point.channel._source.line is line]

    def _keep_only(self, points: Collection[Point[Any]]) -> None:
        """Before starting: drop the other points, and the devices that only they need."""
        for point in set(self.points.values()).difference(points):
            self.remove(point)
        self._devices = {name: d for name, d in self._devices.items() if self._points_on(name)}
