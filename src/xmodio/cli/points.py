"""`xmodio read` and `xmodio write`: one look at a plant, or one change to it."""

import datetime
from typing import Annotated, Any

import typer

from xmodio import PortError, Quality, Reading, service
from xmodio.cli import arguments, output, writing
from xmodio.cli.arguments import Json, PlantFile, Trace
from xmodio.cli.attaching import attach
from xmodio.plant import Plant
from xmodio.plant.blueprint import Blueprint
from xmodio.plant.values import format_value
from xmodio.plant.views import PlantView, PointView, gaps_of

Readings = dict[PointView, Reading[Any]]


def read(
    file: PlantFile,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[POINT]...", help="By default, all points.")
    ] = None,
    trace: Trace = None,
    json: Json = False,
) -> None:
    """Read a plant's points once.

    No output is written, and no safe value. But reading a PCF8591 drives an analog output that
    has floated since power-on to 0 V; with `output = false`, it switches a running one off.

    Example: xmodio read plant.toml door level
    """
    # With keep_trying, a missing port costs its own points only.
    plant = attach(file, names, trace) or Blueprint(
        file, safe_values=False, keep_trying=True, trace=trace
    ).build(names or None)
    if not plant.points:
        output.note(f"warning: {file} has no points; add a table [points.NAME]")
    readings = service.run(_read(plant))
    _say(readings, json)
    for point, reading in readings.items():
        if (gaps := gaps_of(point)) is None or reading.quality is Quality.BAD:
            continue
        if isinstance(plant, Plant):
            output.note(f"{point.name!r} is a counter: only `xmodio serve` keeps a total")
        elif gaps:
            output.note(f"warning: {point.name!r} may have missed up to {gaps} pulses")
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
        list[str] | None,
        typer.Argument(metavar="VALUE", help="on, off, or such as 2.5, 0x27 or 0b101."),
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option("--for", metavar="TIME", help="Switch on for this long, such as 2s or 5min."),
    ] = None,
    trace: Trace = None,
    json: Json = False,
) -> None:
    """Set one output, for good or for a time.

    With --for, the command stays until the output is off again; Ctrl-C switches it off at once.
    An output that has `max_on` is switched on only with --for, or while `xmodio serve` runs.

    No safe value is written. Other outputs stay as they are, with two exceptions: those that are
    interlocked with this one are switched off first, and on a PCF8574 a pin that its load holds
    low is then driven low.

    Example: xmodio write plant.toml pump on --for 2s
    """
    seconds = None if duration is None else arguments.seconds("--for", duration)
    order = writing.prepare(file, name, _one_value(name, words or [], seconds), seconds, trace)
    reading = service.run(order.carry_out())
    _say({order.point: reading}, json, switched_off=order.switched_off)


def _one_value(name: str, words: list[str], seconds: float | None) -> str:
    for word in (name, *words):
        if word.startswith("--"):
            raise ValueError(f"{word!r} is too much: `xmodio write --help` lists the options")
    if len(words) > 1:
        raise ValueError(
            f"write takes one value, with no unit; {words[1]!r} is too much. "
            "A time goes after --for"
        )
    if not words and seconds is None:
        raise ValueError("Missing argument 'VALUE', as in: xmodio write plant.toml pump on")
    return words[0] if words else "on"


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
        readings = {point: _without_count(point, reading) for point, reading in readings.items()}
    return readings


def _without_count(point: PointView, reading: Reading[Any]) -> Reading[Any]:
    """A counter of our own has counted for a moment only, and its 0 would pass for the total."""
    if gaps_of(point) is None or reading.quality is Quality.BAD:
        return reading
    return Reading(None, Quality.UNKNOWN, reading.timestamp)


def _say(readings: Readings, json: bool, **more: object) -> None:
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
        | ({} if values[point] is None or gaps_of(point) is None else {"gaps": gaps_of(point)})
        for point, reading in readings.items()
    }
    output.say_json({"version": 1, "points": described, **more})
