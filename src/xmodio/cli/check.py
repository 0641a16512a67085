"""`xmodio check`: whether a plant file is right, and whether its lines can carry it."""

from typing import Any

from xmodio.cli import output
from xmodio.cli.arguments import Json, PlantFile
from xmodio.plant import Plant, load


def check(file: PlantFile, json: Json = False) -> None:
    """Check a plant file and show each link's wire budget. No port is opened.

    Example: xmodio check plant.toml
    """
    plant = load(file)
    links = {name: _link(plant, name) for name in plant.devices}
    if json:
        output.say_json({"version": 1, "devices": links})
    else:
        _say_tables(links)
        output.say(f"{file}: no errors found")
    for name, link in links.items():
        if link["load"] > 1:
            output.note(
                f"warning: the periods on {name!r} need {link['load']:.0%} of its line, "
                "so the shortest will be stretched"
            )


def _link(plant: Plant, device: str) -> dict[str, Any]:
    driver = plant.devices[device]
    points = {point.name: point for point in plant.points_on(device)}
    budget = next((b for b in plant.budget() if b.periods.keys() == points.keys()), None)
    return {
        "port": driver.name,
        "load": budget.load if budget else 0.0,
        "cycle": budget.cycle if budget else 0.0,
        "points": {
            name: {
                "channel": point.channel.name,
                "writable": point.writable,
                "period": point.period,
                "reachable": budget.periods[name] if budget else None,
            }
            for name, point in points.items()
        },
    }


def _say_tables(links: dict[str, dict[str, Any]]) -> None:
    rows = [_row(*item) for link in links.values() for item in link["points"].items()]
    if rows:
        output.say_table(("point", "channel", "in/out", "period", "reachable"), rows)
        output.say()
    output.say_table(
        ("device", "port", "points", "load", "cycle"),
        (
            (name, link["port"], len(link["points"]), f"{link['load']:.0%}", _time(link["cycle"]))
            for name, link in links.items()
        ),
    )
    output.say()


def _row(name: str, point: dict[str, Any]) -> tuple[str, ...]:
    direction = "out" if point["writable"] else "in"
    return name, point["channel"], direction, _time(point["period"]), _time(point["reachable"])


def _time(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{round(seconds, 2):g} s"
