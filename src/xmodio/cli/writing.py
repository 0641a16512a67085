"""What `xmodio write` does to a plant: in its own process, or through `xmodio serve`."""

import asyncio
import contextlib
import logging
import shlex
import signal
import sys
import threading
from collections.abc import AsyncIterator, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs

from xmodio import Quality, Reading
from xmodio.cli import output
from xmodio.cli.attaching import attach
from xmodio.plant import Plant
from xmodio.plant.blueprint import Blueprint
from xmodio.plant.plant import named
from xmodio.plant.values import parse_value
from xmodio.plant.views import PlantView, PointView
from xmodio.support.durations import format_duration
from xmodio.support.tasks import uninterrupted

_LOOK_PERIOD = 0.05


@attrs.define
class Order:
    """A checked write, or a pulse of `seconds`. An interlock may switch the `partners` off."""

    plant: PlantView
    point: PointView
    value: Any
    seconds: float | None
    partners: Sequence[PointView]
    switched_off: list[str] = attrs.Factory(list)

    async def carry_out(self) -> Reading[Any]:
        async with self.plant:
            if self.partners and isinstance(self.plant, Plant):
                await self.plant.refresh()
                if error := self.point.reading.error:  # so no partner is stopped for nothing
                    raise error
            async with self._telling_of_partners():
                if self.seconds is None:
                    await self.point.write(self.value)
                else:
                    await self._pulse(self.seconds)
            reading = self.point.reading
        # It was good when the device confirmed it, however long ago a busy machine makes that.
        stale = reading.quality is Quality.STALE
        return attrs.evolve(reading, quality=Quality.GOOD) if stale else reading

    async def _pulse(self, seconds: float) -> None:
        # The "off" is tried until it is confirmed, and the user must hear why that takes long.
        log = logging.getLogger("xmodio.polling")
        log.setLevel(min(log.getEffectiveLevel(), logging.WARNING))
        try:
            with _never_suspended() if isinstance(self.plant, Plant) else contextlib.nullcontext():
                await self.point.pulse(seconds)
        except asyncio.CancelledError:
            if not isinstance(self.plant, Plant):  # our own plant does this as it ends
                await uninterrupted(self.point.write(False))
            raise

    @contextlib.asynccontextmanager
    async def _telling_of_partners(self) -> AsyncIterator[None]:
        """Also if the write then fails, and without waiting for the end of a pulse."""
        were_on = [partner for partner in self.partners if partner.reading.value]

        def look() -> None:
            for partner in were_on:
                if partner.reading.value is False and partner.name not in self.switched_off:
                    self.switched_off.append(partner.name)
                    output.note(
                        f"switched {partner.name!r} off, as {self.point.name!r} is "
                        "interlocked with it"
                    )

        async def watch() -> None:
            while len(self.switched_off) < len(were_on):
                await asyncio.sleep(_LOOK_PERIOD)
                look()

        watching = asyncio.create_task(watch())
        try:
            yield
        finally:
            watching.cancel()
            look()


def prepare(path: Path, name: str, text: str, seconds: float | None, trace: Path | None) -> Order:
    """Raises `ValueError` for a write that must not be made. No port is opened."""
    try:
        # With keep_trying, a missing port matters only to the write that needs it.
        file = Blueprint(path, safe_values=False, keep_trying=True, trace=trace)
    except ValueError:
        if (served := attach(path, [name], trace)) is None:  # a service outlasts a half-edited file
            raise
        return Order(served, *_checked(served, name, text, seconds), seconds, [])
    if served := attach(path, None if file.interlocks else [name], trace):
        point, value = _checked(served, name, text, seconds)
        try:
            others = _partners(file, file.switched_on_by(name, value))
        except (ValueError, TypeError):  # the service decides, by the file as it has read it
            others = []
        partners = [served.points[other] for other in others if other in served.points]
        return Order(served, point, value, seconds, partners)
    _, value = _checked(file.build([name]), name, text, seconds)
    going_on = file.switched_on_by(name, value)
    _check_limits(file, going_on, seconds)
    if seconds is not None:
        _check_limits(file, file.switched_on_by(name, False), None)
    others = _partners(file, going_on)
    plant = file.build([name], [*going_on, *others])
    return Order(plant, plant.points[name], value, seconds, [plant.points[n] for n in others])


def _checked(
    plant: PlantView, name: str, text: str, seconds: float | None
) -> tuple[PointView, Any]:
    point = named(plant.path, "point", name, plant.points)
    if not point.writable:
        raise ValueError(f"{name!r} is an input, and cannot be written")
    if seconds is not None and point.kind is not bool:
        raise ValueError(f"--for is for on/off outputs, and {name!r} takes a number")
    value = parse_value(point, text)
    if seconds is not None and not value:
        raise ValueError(f"--for switches on and then off again, so it cannot go with {text!r}")
    return point, value


def _partners(file: Blueprint, going_on: Sequence[str]) -> list[str]:
    return [name for name in file.interlocked_with(going_on) if name not in going_on]


def _check_limits(file: Blueprint, going_on: Sequence[str], seconds: float | None) -> None:
    for name in going_on:
        if (limit := file.entry(name).keys.max_on) is None:
            continue
        longest = format_duration(limit)
        if seconds is None:
            path = shlex.quote(str(file.path))
            raise ValueError(
                f"nothing was written: {name!r} may be on for {longest} at most (max_on), and "
                f"nobody would stay to switch it off. Use `xmodio write {path} {shlex.quote(name)} "
                f"on --for {longest}`, or write while `xmodio serve {path}` runs"
            )
        if seconds > limit:
            raise ValueError(
                f"--for {format_duration(seconds)} is longer than the max_on of {name!r}, {longest}"
            )


@contextlib.contextmanager
def _never_suspended() -> Iterator[None]:
    """Ctrl-Z would stop the clock, and leave the output on."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32" and threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTSTP, signal.SIGTTOU):
                stack.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        yield
