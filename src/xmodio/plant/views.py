"""What commands need of a plant, whether it runs in their process or in `xmodio serve`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from xmodio.link.statistics import LinkStatistics
from xmodio.values import Reading


class Named(Protocol):
    @property
    def name(self) -> str: ...


class PointView(Named, Protocol):
    """The members mean what they do on `Point`."""

    unit: str
    minimum: float | None
    maximum: float | None
    step: float | None

    @property
    def channel(self) -> Named: ...
    @property
    def kind(self) -> type: ...
    @property
    def writable(self) -> bool: ...
    @property
    def max_on(self) -> float | None: ...
    @property
    def reading(self) -> Reading[Any]: ...
    @property
    def interval(self) -> float | None: ...
    def validate(self, value: Any) -> None: ...
    async def write(self, value: Any) -> None: ...
    async def pulse(self, seconds: float) -> None: ...


class DeviceView(Named, Protocol):
    @property
    def statistics(self) -> LinkStatistics: ...


class PlantView(Protocol):
    """The members mean what they do on `Plant`."""

    path: Path

    @property
    def points(self) -> Mapping[str, PointView]: ...
    @property
    def devices(self) -> Mapping[str, DeviceView]: ...
    @property
    def pulses(self) -> Mapping[str, float]: ...
    def points_on(self, device: str) -> Sequence[PointView]: ...
    async def refresh(self) -> None: ...
    async def __aenter__(self) -> object: ...
    async def __aexit__(self, *exc_info: object) -> None: ...


def gaps_of(point: PointView) -> int | None:
    """A counter's gaps; None for any other point."""
    gaps: int | None = getattr(point, "gaps", None)
    return gaps
