"""Recordings as a spreadsheet: a row for each time, a column for each point."""

import itertools
import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from xmodio.errors import FileFormatError
from xmodio.serve.export import local_time, table, workbook
from xmodio.serve.export.charts import MOST_CHARTED_POINTS, Charts
from xmodio.serve.export.timeline import Timeline
from xmodio.support.durations import parse_duration

log = logging.getLogger("xmodio.export")

_MOST_ROWS = workbook.MOST_ROWS - 1
_MOST_POINTS = workbook.MOST_COLUMNS - 2
_ROUND_PERIODS = ("10ms", "100ms", "1s", "10s", "1min", "10min", "1h", "1d")


def export(
    logs: Sequence[Path],
    path: Path,
    every: float | None,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> tuple[int, int]:
    """Write `path`, in a folder for scratch files. Returns how many rows and points it has."""
    with path.with_name("timeline").open("w+b") as scratch:
        timeline = Timeline(scratch, _MOST_POINTS)
        for file in logs:
            timeline.read(file)
        if not timeline.columns:
            raise FileFormatError(f"{', '.join(map(str, logs))}: no rows have been recorded yet")
        if every and next(local_time.ticks(timeline.first, every)) > timeline.last:
            log.warning("the recording is shorter than --every, so all its rows are exported")
            every = None

        def rows() -> Iterator[table.TableRow]:
            return table.sampled(timeline, every) if every else table.as_recorded(timeline)

        total = _count(rows(), timeline.last - timeline.first)
        if len(timeline.columns) > MOST_CHARTED_POINTS:
            log.warning("only the first %d points are drawn in charts", MOST_CHARTED_POINTS)
        with workbook.workbook(path) as book:
            whole_seconds = every is not None and every % 1 == 0
            _fill(book, timeline, rows(), whole_seconds, lambda done: progress(done, total))
    return total, len(timeline.columns)


def _count(rows: Iterator[table.TableRow], span: float) -> int:
    total = sum(1 for _ in itertools.islice(rows, _MOST_ROWS + 1))
    if total > _MOST_ROWS:
        fitting = (text for text in _ROUND_PERIODS if span / parse_duration(text) < _MOST_ROWS)
        raise ValueError(
            f"this needs more than the {workbook.MOST_ROWS:,} rows that a sheet has. "
            f"Use --every {next(fitting)} or longer, or export fewer days at a time"
        )
    return total


def _fill(
    book: Any,
    timeline: Timeline,
    rows: Iterator[table.TableRow],
    whole_seconds: bool,
    progress: Callable[[int], object],
) -> None:
    headings = ["time", *(column.heading for column in timeline.columns)]
    # When summer time ends, an hour comes twice.
    with_offset = local_time.offset_changes(timeline.first, timeline.last)
    sheet = workbook.add_table(book, "Data", headings + ["time zone"] * with_offset, 24)
    date = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss" + ".000" * (not whole_seconds)})
    charts = Charts(book, timeline.columns, timeline.first, timeline.last)
    for number, (time, values) in enumerate(rows, 1):
        offset = local_time.offset(time)
        sheet.write_number(number, 0, local_time.serial(time + offset), date)
        for place, value in enumerate(values, 1):
            if value is not None:
                sheet.write_number(number, place, value)
        if with_offset:
            sheet.write_string(number, len(headings), local_time.offset_name(offset))
        charts.add(time, values)
        if number % 1000 == 0:
            progress(number)
    charts.finish()
