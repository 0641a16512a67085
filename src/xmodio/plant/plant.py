"""A poller that owns its devices."""

import contextlib
import types
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Self, TypeVar

import attrs

from xmodio.devices.base import Device
from xmodio.devices.chips.base import Chip
from xmodio.plant.settings import Settings
from xmodio.polling import Point, Poller
from xmodio.support import spelling

T = TypeVar("T")


@attrs.frozen
class Contents:
    """What a file holds besides its points. `writable` has the points' names for each route."""

    path: Path
    settings: Settings
    devices: Mapping[str, Device]
    chips: Mapping[str, Chip]
    writable: Mapping[str, Collection[str]]
    pulses: Mapping[str, float]
    # Whether an output may move that has not been written.
    safe_values: bool


class Plant(Poller):
    """Made by `load`. `async with` opens the devices and polls them.

    At its end the safe values are written, and then the devices are closed.

    `path` is the plant file.
    """

    def __init__(self, contents: Contents, **options: float) -> None:
        super().__init__(**options)
        self.path: Path = contents.path
        self._contents = contents
        self._control.watchful = contents.safe_values
        self._opened = contextlib.AsyncExitStack()

    @property
    def settings(self) -> Settings:
        """The file's tables for what runs beside the plant, such as `settings.mqtt`."""
        return self._contents.settings

    @property
    def devices(self) -> Mapping[str, Device]:
        """The devices' drivers, by their names in the file. `device` gives one with its type."""
        return types.MappingProxyType(self._contents.devices)

    @property
    def chips(self) -> Mapping[str, Chip]:
        """The chips' drivers, by their names in the file. `chip` gives one with its type."""
        return types.MappingProxyType(self._contents.chips)

    @property
    def pulses(self) -> Mapping[str, float]:
        """The seconds of each output's usual pulse, for the points that have the key `pulse`."""
        return types.MappingProxyType(self._contents.pulses)

    def device(self, name: str, kind: type[T]) -> T:
        """The device of that name, which must be a `kind`: `plant.device("board", MCB537)`."""
        return self._driver("device", name, self.devices, kind)

    def chip(self, name: str, kind: type[T]) -> T:
        """The chip of that name, which must be a `kind`: `plant.chip("air", LM75)`."""
        return self._driver("chip", name, self.chips, kind)

    def points_on(self, device: str) -> list[Point[object]]:
        """The points of the device of that name, with those on its chips."""
        driver = named(self.path, "device", device, self.devices)
        return [point for point in self.points.values() if driver.carries(point.channel)]

    def writable_over(self, route: str) -> frozenset[Point[object]]:
        """The outputs that the file opens to a route: for "mqtt", those with `mqtt_write`."""
        names = named(self.path, "route", route, self._contents.writable)
        return frozenset(self.points[name] for name in names if name in self.points)

    async def __aenter__(self) -> Self:
        """Open the devices and start polling."""
        if self._running:
            raise RuntimeError("this plant is running already")
        async with contextlib.AsyncExitStack() as opened:
            for device in self.devices.values():
                await opened.enter_async_context(device)
            await super().__aenter__()
            self._opened = opened.pop_all()
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        async with self._opened:
            await super().__aexit__(*exc_info)

    def _driver(self, what: str, name: str, drivers: Mapping[str, object], kind: type[T]) -> T:
        driver = named(self.path, what, name, drivers)
        if not isinstance(driver, kind):
            raise TypeError(
                f"{self.path}: the {what} {name!r} is of type {type(driver).__name__}, "
                f"not {kind.__name__}"
            )
        return driver


def named(path: Path, what: str, name: str, things: Mapping[str, T]) -> T:
    """One of a plant's things, or a `ValueError` with the nearest name."""
    if name not in things:
        raise ValueError(f"{path}: {spelling.unknown(what, str(name), things)}")
    return things[name]
