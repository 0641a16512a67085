"""`xmodio read` and `xmodio write`: one look at a plant, or one change to it."""

import datetime
from typing import Annotated, Any

import attrs
import typer

from xmodio import PortError, Quality, Reading, service
from xmodio.cli import output
from xmodio.cli.arguments import Json, PlantFile
from xmodio.cli.attaching import attach
from xmodio.plant import Plant, load
from xmodio.plant.values import format_value, parse_value
from xmodio.plant.views import PlantView, PointView

Readings = dict[PointView, Reading[Any]]


def read(
    file: PlantFile,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[POINT]...", help="By default, all points.")
    ] = None,
    json: Json = False,
) -> None:
    """Read a plant's points once. No output is written, and no safe value.

    Example: xmodio read plant.toml door level
    """
    # With keep_trying, a missing port costs its own points only.
    plant = attach(file, names) or load(
        file, safe_values=False, keep_trying=True, points=names or None
    )
    readings = service.run(_read(plant))
    _say(readings, json)
    failures: dict[str, list[str]] = {}
    for point, reading in readings.items():
        if reading.quality is Quality.BAD:
            failures.setdefault(str(reading.error), []).append(point.name)
    for error, failed in failures.items():
        output.note(f"error: {', '.join(failed)}: {error}")
    if failures:
        raise typer.Exit(3 if any(isinstance(r.error, PortError) for r in readings.values()) else 1)


# Only a Typer can bring parser settings of its own. These let "-5" pass as a value.
write = typer.Typer(
    context_settings={"ignore_unknown_options": True, "allow_interspersed_args": True},
    subcommand_metavar="",
)


@write.callback(invoke_without_command=True)
def _write(
    file: PlantFile,
    name: Annotated[str, typer.Argument(metavar="POINT", help="An output.")],
    # A list, or else a surplus word would be taken for a subcommand.
    words: Annotated[
        list[str], typer.Argument(metavar="VALUE", help="on, off, or such as 2.5, 0x27 or 0b101.")
    ],
    json: Json = False,
) -> None:
    """Set one output. It stays so afterwards, and no other output changes.

    Example: xmodio write plant.toml pump on
    """
    text, *surplus = words
    if surplus:
        raise ValueError(f"write takes one value, with no unit; {surplus[0]!r} is too much")
    plant: PlantView = attach(file, [name]) or load(file, safe_values=False, points=[name])
    point = plant.points[name]
    if not point.writable:
        raise ValueError(f"{point.name!r} is an input, and cannot be written")
    value = parse_value(point, text)

    async def send() -> Readings:
        async with plant:
            await point.write(value)
            reading = point.reading
        # It was good when the device confirmed it, however long ago a busy machine makes that.
        stale = reading.quality is Quality.STALE
        return {point: attrs.evolve(reading, quality=Quality.GOOD) if stale else reading}

    _say(service.run(send()), json)


async def _read(plant: PlantView) -> Readings:
    updates = plant.updates() if isinstance(plant, Plant) else None
    async with plant:
        await plant.refresh()
        readings = {point: point.reading for point in plant.points.values()}
    # A quick point may go stale during the wait for a slow one, though it was read well.
    if updates is not None:
        async for point, reading in updates:
            if reading.quality is not Quality.STALE:
                readings[point] = reading
    return readings


def _say(readings: Readings, json: bool) -> None:
    # The poller keeps a bad point's last good value, but here it would pass as the answer.
    values = {p: None if r.quality is Quality.BAD else r.value for p, r in readings.items()}
    if not json:
        rows = (
            (p.name, format_value(p, values[p]), p.unit, r.quality) for p, r in readings.items()
        )
        output.say_table(("point", "value", "unit", "quality"), rows)
        return
    described = {
        point.name: {
            "value": values[point],
            "unit": point.unit,
            "quality": reading.quality,
            "time": datetime.datetime.fromtimestamp(reading.timestamp, datetime.UTC).isoformat(),
            "error": None if reading.error is None else str(reading.error),
        }
        for point, reading in readings.items()
    }
    output.say_json({"version": 1, "points": described})
