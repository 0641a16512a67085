"""`xmodio check`: whether a plant file is right, what it asks for, and if its lines carry that."""

from collections.abc import Iterator
from typing import Any

from xmodio.cli import output
from xmodio.cli.arguments import Json, PlantFile
from xmodio.plant import Plant
from xmodio.plant.blueprint import Blueprint
from xmodio.plant.values import format_value
from xmodio.polling import Point
from xmodio.support.durations import format_duration

Facts = dict[str, Any]


def check(file: PlantFile, json: Json = False) -> None:
    """Check a plant file, and show its points and each line's load. No port is opened.

    Example: xmodio check plant.toml
    """
    blueprint = Blueprint(file)
    plant = blueprint.build()
    links = {name: _link(blueprint, plant, name) for name in plant.devices}
    interlocks = {
        name: {"points": keys.points, "dead_time": keys.dead_time or 0.0}
        for name, keys in blueprint.interlocks.items()
    }
    if json:
        output.say_json({"version": 1, "devices": links, "interlocks": interlocks})
    else:
        for headings, rows in _tables(plant, links, interlocks):
            if rows:
                output.say_table(headings, rows)
                output.say()
        output.say(f"{file}: no errors found")
    for name, link in links.items():
        if link["load"] > 1:
            output.note(
                f"warning: the periods on {name!r} need {link['load']:.0%} of its line, "
                "so the shortest will be stretched"
            )


def _link(blueprint: Blueprint, plant: Plant, device: str) -> Facts:
    points = plant.points_on(device)
    budget = next((b for b in plant.budget() if points and points[0].name in b.periods), None)
    return {
        "port": plant.devices[device].name,
        "load": budget.load if budget else 0.0,
        "cycle": budget.cycle if budget else 0.0,
        "points": {
            point.name: _point(blueprint, point, budget.periods[point.name] if budget else None)
            for point in points
        },
    }


def _point(blueprint: Blueprint, point: Point[Any], reachable: float | None) -> Facts:
    entry = blueprint.entry(point.name)
    return {
        "channel": point.channel.name,
        "writable": point.writable,
        "period": point.period,
        "reachable": reachable,
        "active_low": blueprint.active_low(point.name),
        "safe": point.safe,
        "restore": bool(entry.keys.restore),
        "max_on": point.max_on,
        "pulse": entry.keys.pulse,
        "count": (entry.keys.count or "rising").lower() if entry.is_counter else None,
        "shortest": entry.keys.shortest,
    }


def _tables(
    plant: Plant, links: dict[str, Facts], interlocks: dict[str, Facts]
) -> Iterator[tuple[tuple[str, ...], list[tuple[object, ...]]]]:
    points = [item for link in links.values() for item in link["points"].items()]
    yield (
        ("point", "channel", "in/out", "period", "reachable", "active"),
        [_point_row(plant.points[name], facts) for name, facts in points],
    )
    yield (
        ("output", "safe", "restore", "max_on", "pulse"),
        [_output_row(plant.points[name], facts) for name, facts in points if facts["writable"]],
    )
    yield (
        ("counter", "edge", "shortest"),
        [(name, f["count"], _setting(f["shortest"])) for name, f in points if f["count"]],
    )
    yield (
        ("interlock", "points", "dead_time"),
        [(n, ", ".join(f["points"]), _setting(f["dead_time"])) for n, f in interlocks.items()],
    )
    yield (
        ("device", "port", "points", "load", "cycle"),
        [
            (name, link["port"], len(link["points"]), f"{link['load']:.0%}", _time(link["cycle"]))
            for name, link in links.items()
        ],
    )


def _point_row(point: Point[Any], facts: Facts) -> tuple[object, ...]:
    direction, low = "out" if point.writable else "in", facts["active_low"]
    if low:
        active = "low" if low is True else f"low: {low:#04x}"
    else:
        is_pins = point.channel.kind is bool or (point.channel.kind is int and not point.unit)
        active = "high" if is_pins else "-"
    times = _time(facts["period"]), _time(facts["reachable"])
    return point.name, facts["channel"], direction, *times, active


def _output_row(point: Point[Any], facts: Facts) -> tuple[object, ...]:
    safe = "none" if point.safe is None else f"{format_value(point, point.safe)} {point.unit}"
    restore = "yes" if facts["restore"] else "no"
    return point.name, safe.strip(), restore, _setting(facts["max_on"]), _setting(facts["pulse"])


def _setting(seconds: float | None) -> str:
    return "-" if seconds is None else format_duration(seconds)


def _time(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{round(seconds, 2):g} s"
