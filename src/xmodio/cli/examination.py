"""The checks of `xmodio doctor`. They use only what a type's description declares harmless."""

import contextlib
import statistics
from collections.abc import AsyncIterator, Iterator
from typing import Any

from xmodio.cli.facts import fact_rows, facts_of
from xmodio.devices.base import Device
from xmodio.devices.description import DeviceType, Finding, open_device
from xmodio.devices.registry import DEVICES
from xmodio.errors import PortError, XmodioError
from xmodio.link.statistics import LinkStatistics
from xmodio.support import clock

_REPEATS = 50
_REPEAT_TIME = 2.0


class Examination:
    """`port_failed` is set if the port could not be opened, or was lost."""

    def __init__(self, name: str, kind: DeviceType[Any], url: str, options: dict[str, Any]) -> None:
        self._name, self._kind, self._url, self._options = name, kind, url, options
        self.device = open_device(kind, url, **options)
        self.port_failed = False

    async def findings(self) -> AsyncIterator[Finding]:
        """An unusable trace file raises; whatever is wrong with the line is a finding."""
        try:
            await self.device
        except PortError as error:
            yield self._fault("Port", error)
            return
        try:
            yield Finding("Port", f"opens at {self.device.settings}")
            try:
                facts = await facts_of(self._kind, self.device)
            except XmodioError as error:
                failure = error
                yield self._fault("Device", error)
            else:
                yield Finding("Device", "answers")
                for name, value in fact_rows(facts):
                    yield Finding(name[:1].upper() + name[1:], value)
                for title, check in (("Line", self._line_quality), ("Open points", self._readings)):
                    async for finding in self._guarded(title, check()):
                        yield finding
                return
        finally:
            await self.device.close()
        # An error guesses at the baud rate exactly when it cannot tell what is there.
        if "baud rate" in str(failure) and not self.port_failed and DEVICES.is_ours(self._name):
            yield await self._search()

    def _fault(self, question: str, error: XmodioError) -> Finding:
        self.port_failed |= isinstance(error, PortError)
        return Finding(question, str(error), fault=True)

    async def _guarded(self, title: str, check: AsyncIterator[Finding]) -> AsyncIterator[Finding]:
        try:
            async for finding in check:
                yield finding
        except XmodioError as error:
            yield self._fault(title, error)

    async def _readings(self) -> AsyncIterator[Finding]:
        if self._kind.examine is not None:
            async for finding in self._kind.examine(self.device):
                yield finding

    async def _line_quality(self) -> AsyncIterator[Finding]:
        kind, device = self._kind, self.device
        commands = await kind.bench(device) if kind.bench else []
        call = commands[0].call if commands else lambda: facts_of(kind, device)
        await call()  # it may have to get the line in step
        before, end = device.statistics, clock.now() + _REPEAT_TIME
        times: list[float] = []
        while len(times) < _REPEATS and (start := clock.now()) < end:
            await call()
            times.append(clock.now() - start)
        after = device.statistics
        on_line = (_bytes(after) - _bytes(before)) * device.settings.byte_time / len(times)
        yield Finding(
            f"Time of {commands[0].name if commands else 'a read'}",
            f"{statistics.median(times) * 1000:.1f} ms; its bytes need {on_line * 1000:.1f} ms",
        )
        faults = after.resynchronisations - before.resynchronisations
        advice = ". Check the cable, its shield and the ground" if faults else ""
        yield Finding("Faults on the line", f"{faults} in {len(times)} calls{advice}", bool(faults))

    async def _search(self) -> Finding:
        """Only our own probes are known to be harmless to each of our devices."""
        tried = []
        for name, kind, device in self._candidates():
            tried.append(f"{name} at {device.settings.baudrate}")
            with contextlib.suppress(XmodioError):
                async with device:
                    await facts_of(kind, device)
                where = f" at {device.settings}" if self._sets_format else ""
                return Finding("Search", f"a device of the type {name} answers{where}", fault=True)
        return Finding("Search", f"no answer as {', '.join(tried)} baud either")

    def _candidates(self) -> Iterator[tuple[str, DeviceType[Any], Device]]:
        options = {key: value for key, value in self._options.items() if key == "timeout"}
        others = [name for name in DEVICES.names() if DEVICES.is_ours(name) and name != self._name]
        for name, kind in map(DEVICES.find, [self._name, *others]):
            usual = open_device(kind, self._url, **options).settings.baudrate
            rates = [usual, *kind.baudrates] if self._sets_format else [usual]
            for rate in dict.fromkeys(rates):
                done = rate == self.device.settings.baudrate or not self._sets_format
                if name != self._name or not done:
                    yield name, kind, open_device(kind, self._url, baudrate=rate, **options)

    @property
    def _sets_format(self) -> bool:
        return not self._url.lower().startswith(("socket://", "sim://", "replay://"))


def _bytes(counts: LinkStatistics) -> int:
    return counts.bytes_sent + counts.bytes_received
