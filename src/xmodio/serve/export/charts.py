"""A recording's charts, drawn from an outline of its rows.

Charts of the rows themselves would show a ramp where a value has jumped, and a spreadsheet
takes minutes to draw a million of them.
"""

import collections
import math
from collections.abc import Sequence
from typing import Any

from xmodio.serve.export import local_time, workbook
from xmodio.serve.export.local_time import DAY
from xmodio.serve.export.table import Values
from xmodio.serve.export.timeline import Column

MOST_CHARTED_POINTS = 200
_SLICES = 600
_ROUND_STEPS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 43_200, DAY)


class Charts:
    """Give it each row with `add`, then `finish`. It keeps each slice's extremes and gaps."""

    def __init__(self, book: Any, columns: Sequence[Column], first: float, last: float) -> None:
        self._book, self._columns = book, columns[:MOST_CHARTED_POINTS]
        self._first, self._span = first, max(last - first, 1)
        self._offset = local_time.offset(first)  # one for all, or the lines would double back
        self._charts = book.add_worksheet("Charts")
        headings = ["time", *(column.heading for column in self._columns)]
        self._sheet = workbook.add_table(book, "Chart data", headings, 20)
        self._date = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        self._rows = 0
        self._slice = -1
        self._began = self._now = first
        self._values: Values = []
        self._low: Values = []
        self._high: Values = []
        self._gaps: set[int] = set()
        self._is_steady = True

    def add(self, time: float, values: Values) -> None:
        values = values[:MOST_CHARTED_POINTS]
        if (number := int((time - self._first) / self._span * _SLICES)) != self._slice:
            if self._values:
                self._end_slice()
                self._write(time, self._values)  # they have held until now
            self._slice, self._began, self._is_steady = number, time, True
            self._low, self._high, self._gaps = values[:], values[:], set()
            self._write(time, values)
        elif values != self._values:
            self._is_steady = False
            for index, value in enumerate(values):
                low, high = self._low[index], self._high[index]
                if value is None:
                    self._gaps.add(index)
                elif low is None or high is None:
                    self._low[index] = self._high[index] = value
                elif not low <= value <= high:
                    self._low[index], self._high[index] = min(low, value), max(high, value)
        self._now, self._values = time, values

    def finish(self) -> None:
        self._end_slice()
        self._write(self._now, self._values)
        groups = collections.defaultdict(list)
        for place, column in enumerate(self._columns, 1):
            groups[column.is_switch, column.unit].append(place)
        top = 0
        for (is_switch, _), places in sorted(groups.items(), key=lambda group: group[0][0]):
            y = {"min": 0, "max": 1.1, "major_unit": 1} if is_switch else {}
            for start in range(0, len(places), workbook.MOST_SERIES):
                some = places[start : start + workbook.MOST_SERIES]
                chart = workbook.line_chart(self._book, self._sheet, self._rows, some, self._x(), y)
                self._charts.insert_chart(top, 0, chart)
                top += workbook.CHART_HEIGHT_IN_ROWS
        self._charts.hide_gridlines(2)
        self._charts.fit_to_pages(1, 0)

    def _end_slice(self) -> None:
        if not self._is_steady:
            self._write(self._began, self._low)
            self._write(self._began, self._high)
            if self._gaps:
                broken = [None if n in self._gaps else v for n, v in enumerate(self._values)]
                self._write(self._began, broken)
            self._write(self._began, self._values)

    def _write(self, time: float, values: Values) -> None:
        self._rows += 1
        self._sheet.write_number(self._rows, 0, local_time.serial(time + self._offset), self._date)
        self._sheet.write_row(self._rows, 1, values)

    def _x(self) -> dict[str, Any]:
        least = self._span / 8
        step = next((step for step in _ROUND_STEPS if step >= least), math.ceil(least / DAY) * DAY)
        start, unit = self._first + self._offset, min(step, DAY)
        shape = "hh:mm:ss" if step < 60 else "yyyy-mm-dd hh:mm" if step < DAY else "yyyy-mm-dd"
        return {
            "name": f"Time, {local_time.offset_name(self._offset)}",
            "num_format": shape,
            "min": local_time.serial(start // unit * unit),
            "max": local_time.serial(math.ceil((start + self._span) / unit) * unit),
            "major_unit": step / DAY,
        }
