"""`xmodio capture`: a burst of samples from an MCB-537."""

import statistics
from pathlib import Path
from typing import Annotated

import typer

from xmodio import MCB537, Burst, service
from xmodio.cli import extras, files, output
from xmodio.cli.arguments import Baudrate, Force, Json, Timeout, Trace, Url, link_options, seconds
from xmodio.cli.plot import plot
from xmodio.devices.mcb537.driver import interval_in_microseconds
from xmodio.support import checks


def capture(
    url: Url,
    channel: Annotated[int, typer.Option("--channel", "-c", help="The analog input, 0 to 7.")] = 0,
    samples: Annotated[int, typer.Option("--samples", "-n", help="2 to 32768.")] = 1000,
    interval: Annotated[
        str, typer.Option(metavar="TIME", help="Between samples: 20us to 65534us, in steps of 2.")
    ] = "20us",
    file: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .csv or .xlsx file; - is CSV on standard output."),
    ] = None,
    force: Force = False,
    baudrate: Baudrate = None,
    timeout: Timeout = None,
    trace: Trace = None,
    json: Json = False,
) -> None:
    """Sample one input of an MCB-537, and plot it. At 9600 baud, 320 samples arrive a second.

    Example: xmodio capture /dev/ttyUSB0 --channel 1 --interval 100us -o ripple.csv
    """
    checks.integer("--channel", channel, 0, 7)
    checks.integer("--samples", samples, 2, 32_768)
    spacing = interval_in_microseconds(seconds("--interval", interval)) / 1e6
    piped = file == Path("-")
    if piped and json:
        raise ValueError("choose either --output - or --json")
    board = MCB537.open(url, **link_options(baudrate, timeout, trace))

    async def sample() -> Burst:
        async with board:
            await board.read_analog(channel)  # a silent board shows now, not after the sampling
            with output.progress_bar("Capturing") as progress:
                return await board.read_burst(channel, samples, interval=spacing, progress=progress)

    if file is None or piped:
        burst = service.run(sample())
    else:
        if _is_spreadsheet(file):
            extras.require("xlsxwriter", "serve")
        files.check_writable(file, replace=force)
        burst = service.run(sample())
        _save(burst, file, force)
    if piped:
        output.say(_csv(burst))
    elif json:
        facts = {"channel": channel, "interval": burst.interval}
        output.say_json({"version": 1, **facts, "codes": list(burst), "volts": burst.volts()})
    else:
        _say_plot(burst)


def _save(burst: Burst, file: Path, force: bool) -> None:
    if _is_spreadsheet(file):
        from xmodio.serve.export.burst import export_burst

        with files.drafted(file, replace=force) as draft:
            export_burst(burst, draft)
    else:
        files.save(file, f"{_csv(burst)}\n".encode(), replace=force)


def _is_spreadsheet(file: Path) -> bool:
    return file.suffix.lower() == ".xlsx"


def _csv(burst: Burst) -> str:
    rows = enumerate(zip(burst, burst.volts(), strict=True))
    lines = (f"{n * burst.interval:.6f},{code},{volts:.4f}" for n, (code, volts) in rows)
    return "\n".join(["seconds,code,volts", *lines])


def _say_plot(burst: Burst) -> None:
    volts = burst.volts()
    output.say("\n".join(plot(volts, burst.interval, output.console().width)))
    output.say(
        f"AIN{burst.channel}: {len(burst)} samples, {burst.interval * 1e6:g} us apart; "
        f"min {min(volts):.2f} V, mean {statistics.fmean(volts):.2f} V, max {max(volts):.2f} V"
    )
