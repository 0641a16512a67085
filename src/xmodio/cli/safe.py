"""`xmodio safe`: writes a plant's safe values, for when the program that owed them could not."""

import asyncio
import contextlib

import typer

from xmodio import PortError, SafeValueError, XmodioError, service
from xmodio.cli import output
from xmodio.cli.arguments import PlantFile, Trace
from xmodio.plant import Plant, load
from xmodio.plant.values import format_value
from xmodio.polling.duty import describe_failures
from xmodio.support import clock
from xmodio.support.tasks import uninterrupted


def safe(file: PlantFile, trace: Trace = None) -> None:
    """Write a plant's safe values, and nothing else.

    A device that fails is tried until the plant's safe_timeout, and holds up no other.

    Example: xmodio safe plant.toml
    """
    whole = load(file)
    points = [point for point in whole.points.values() if point.safe is not None]
    if not points:
        raise ValueError(f"{whole.path}: no point has a `safe` value, so there is none to write")
    by_device = (
        [point.name for point in whole.points_on(device) if point.safe is not None]
        for device in whole.devices
    )
    plants = [
        load(file, keep_trying=True, points=names, trace=trace) for names in by_device if names
    ]
    failures: dict[str, Exception] = {}

    async def write_all() -> None:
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
            (device,) = plant.devices.values()
            cause = PortError(f"{device.name}: did not open within {plant.safe_timeout:g} s")
        failures = dict.fromkeys(plant.points, cause)
        output.note(f"error: {describe_failures(failures)}")
        return failures
    return {}
