"""`xmodio doctor`: examines a line and its device, and saves a report with a wire trace."""

import datetime
import importlib.metadata
import itertools
import platform
from pathlib import Path
from typing import Annotated

import attrs
import typer

from xmodio import service
from xmodio.cli import files, output
from xmodio.cli.arguments import Baudrate, DeviceName, Json, Timeout, Trace, Url, link_options
from xmodio.cli.examination import Examination
from xmodio.devices.description import Finding
from xmodio.devices.registry import DEVICES
from xmodio.support.terminal_text import printable


def doctor(
    device: DeviceName,
    url: Url,
    out: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The report, a new file; by default here."
        ),
    ] = None,
    baudrate: Baudrate = None,
    timeout: Timeout = None,
    trace: Trace = None,
    json: Json = False,
) -> None:
    """Diagnose a line and its device, and save a report with a wire trace. No output changes.

    Example: xmodio doctor mcb537 /dev/ttyUSB0
    """
    name, kind = DEVICES.find(device)
    report = out or _unused_report(name)
    if report.exists():
        raise ValueError(f"{report}: exists already; choose another name for the report")
    files.check_writable(report, replace=False)
    trace = trace or report.with_suffix(".jsonl")
    if trace.resolve() == report.resolve():
        raise ValueError(f"{report}: the report and the trace need a name each")
    examination = Examination(name, kind, url, link_options(baudrate, timeout, trace))
    findings: list[Finding] = []

    async def examine() -> None:
        async for finding in examination.findings():
            findings.append(finding)
            if not json:
                output.say(_line(finding))

    verdict = "The examination was cut short."
    try:
        service.run(examine())
        faults = sum(finding.fault for finding in findings)
        verdict = f"Faults found: {faults}." if faults else "No fault was found."
    finally:
        if findings:
            lines = [*_heading(name, url, trace), "", *map(_line, findings), "", verdict]
            text = "".join(f"{printable(line)}\n" for line in lines)
            files.save(report, text.encode(), replace=False)
            output.note(f"{verdict} To report on this device, send {report} and {trace}.")
    if json:
        saved = {"report": str(report), "trace": str(trace)}
        listed = [attrs.asdict(finding) for finding in findings]
        output.say_json({"version": 1, "device": name, "port": url, **saved, "findings": listed})
    if faults:
        raise typer.Exit(3 if examination.port_failed else 1)


def _unused_report(device: str) -> Path:
    stem = f"doctor-{device}-{datetime.date.today()}"
    paths = (Path(f"{stem}-{number}.txt") for number in itertools.count(1))
    return next(p for p in paths if not (p.exists() or p.with_suffix(".jsonl").exists()))


def _heading(device: str, url: str, trace: Path) -> list[str]:
    return [
        f"xmodio doctor {device} {url}",
        f"Made: {datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
        f"xmodio {importlib.metadata.version('xmodio')}, Python {platform.python_version()}, "
        f"{platform.platform()}",
        f"Trace: {trace.name}",
    ]


def _line(finding: Finding) -> str:
    return f"{'FAULT ' * finding.fault}{finding.question}: {finding.answer}"
