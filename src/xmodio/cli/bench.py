"""`xmodio bench`: a device's round trips against the limit of its line."""

from typing import Annotated

import attrs
import typer

from xmodio import service
from xmodio.bench import Report, Timing, measure
from xmodio.cli import output
from xmodio.cli.arguments import Baudrate, DeviceName, Json, Timeout, Trace, Url, link_options
from xmodio.devices.description import open_device
from xmodio.devices.registry import DEVICES
from xmodio.sim import PreciseLoop

_BAR_WIDTH = 40


def bench(
    device: DeviceName,
    url: Url,
    count: Annotated[int, typer.Option(help="Round trips for each command.")] = 100,
    address: Annotated[
        str | None,
        typer.Option(help="The I2C card to read, such as 0x21; by default the first PCF8574."),
    ] = None,
    write: Annotated[
        bool,
        typer.Option(
            "--write", help="Also write port E, or the card at --address, with what it shows."
        ),
    ] = False,
    baudrate: Baudrate = None,
    timeout: Timeout = None,
    trace: Trace = None,
    json: Json = False,
) -> None:
    """Time each command's round trip. No output is written without --write.

    Example: xmodio bench i2c-modem /dev/ttyUSB0 --count 500
    """
    driver = open_device(DEVICES.find(device)[1], url, **link_options(baudrate, timeout, trace))
    card = None if address is None else _address(address)

    async def run() -> Report:
        async with driver:
            with output.progress_bar("Measuring") as progress:
                return await measure(
                    driver, count=count, write=write, address=card, progress=progress
                )

    # A simulator in this process paces its bytes with this loop's timers.
    report = service.run_on(PreciseLoop if url.startswith("sim:") else None, run())
    if json:
        output.say_json({"version": 1, **attrs.asdict(report)})
    else:
        _show(report)


def _address(text: str) -> int:
    try:
        return int(text, 0)
    except ValueError:
        raise ValueError(f"--address must be a number such as 0x21, not {text!r}") from None


def _show(report: Report) -> None:
    output.say(f"{report.port}, {report.line}; times in ms\n")
    headings = ("command", "p50", "p95", "p99", "maximum", "line limit", "ratio", "errors")
    output.say_table(headings, map(_row, report.timings))
    for timing in report.timings:
        output.say(f"\n{timing.command}")
        for end, count in timing.histogram:
            if count:
                bar = "#" * max(1, round(_BAR_WIDTH * count / timing.count))
                output.say(f"  up to {end * 1e3:8.2f}  {bar} {count}")
    for advice in report.advice:
        output.say(f"\n{advice}")


def _row(timing: Timing) -> list[object]:
    times = (timing.p50, timing.p95, timing.p99, timing.maximum, timing.wire_limit)
    return [
        timing.command,
        *(f"{t * 1e3:.2f}" for t in times),
        f"{timing.ratio:.2f}",
        timing.errors,
    ]
