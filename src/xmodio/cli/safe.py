"""`xmodio safe`: writes a plant's safe values, for when the program that owed them could not."""

import asyncio
import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import typer

from xmodio import PortError, SafeValueError, XmodioError, service
from xmodio.channels import OutputRecord
from xmodio.channels.channel import drive_of
from xmodio.cli import output
from xmodio.cli.arguments import PlantFile, Trace
from xmodio.plant import Plant
from xmodio.plant.blueprint import Blueprint
from xmodio.plant.interlocks import companions
from xmodio.plant.values import format_value
from xmodio.polling import Point
from xmodio.polling.duty import describe_failures
from xmodio.support import clock
from xmodio.support.tasks import uninterrupted


def safe(file: PlantFile, trace: Trace = None) -> None:
    """Write a plant's safe values, and nothing else.

    A device that fails is tried until the plant's safe_timeout, and holds up no other.

    Example: xmodio safe plant.toml
    """
    blueprint = Blueprint(file, keep_trying=True, trace=trace)
    whole = blueprint.build()
    points = [point for point in whole.points.values() if point.safe is not None]
    if not points:
        raise ValueError(f"{whole.path}: no point has a `safe` value, so there is none to write")
    failures: dict[str, Exception] = {}

    async def write_all() -> None:
        for plants in _stages(blueprint, points):
            for failed in await asyncio.gather(*map(_write_safe_values, plants)):
                failures.update(failed)

    service.run(uninterrupted(write_all()))
    rows = (
        (p.name, format_value(p, p.safe), p.unit, "failed" if p.name in failures else "written")
        for p in points
    )
    output.say_table(("point", "value", "unit", "result"), rows)
    if failures:
        raise typer.Exit(3 if any(isinstance(e, PortError) for e in failures.values()) else 1)


def _stages(blueprint: Blueprint, points: Sequence[Point[Any]]) -> Iterator[list[Plant]]:
    """First each device by itself, and then what must wait for another device's interlock."""
    entries, interlocks = blueprint.entries, list(blueprint.interlocks.values())
    by_device: dict[str, list[str]] = {}
    waiting: list[str] = []
    waiting_records: set[OutputRecord] = set()
    for point in points:
        device, records = entries[point.name].device, drive_of(point.channel).records
        going_on = blueprint.switched_on_by(point.name, point.safe) if interlocks else []
        is_alone = all(entries[n].device == device for n in blueprint.interlocked_with(going_on))
        # Of two that overlap, the later one has the last word.
        if is_alone and waiting_records.isdisjoint(records):
            by_device.setdefault(device, []).append(point.name)
        else:
            waiting.append(point.name)
            waiting_records.update(records)

    def by_itself(device: str, names: list[str]) -> Plant:
        beside = companions(names, entries, interlocks)
        return blueprint.build(names, [name for name in beside if entries[name].device == device])

    yield [by_itself(device, names) for device, names in by_device.items()]
    if waiting:
        yield [blueprint.build(waiting, companions(waiting, entries, interlocks))]


async def _write_safe_values(plant: Plant) -> dict[str, Exception]:
    """Gives the failures, which have been reported."""
    try:
        # The time limit is for opening only: the plant's end follows it, and has its own.
        async with contextlib.AsyncExitStack() as running, clock.timeout(plant.safe_timeout):
            await running.enter_async_context(plant)
    except SafeValueError as error:  # the poller has logged it
        return error.failures
    except (XmodioError, OSError) as error:
        cause: Exception = error
        if not isinstance(error, XmodioError) and isinstance(error, TimeoutError):
            ports = " or ".join(device.name for device in plant.devices.values())
            cause = PortError(f"{ports}: did not open within {plant.safe_timeout:g} s")
        failures = {name: cause for name, point in plant.points.items() if point.safe is not None}
        output.note(f"error: {describe_failures(failures)}")
        return failures
    return {}
