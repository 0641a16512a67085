"""What all our spreadsheets share: how they are made, their headings and their charts."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import xlsxwriter  # type: ignore[import-untyped]
from xlsxwriter.exceptions import FileCreateError  # type: ignore[import-untyped]

MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
CHART_HEIGHT_IN_ROWS = 18
_GRID = {"visible": True, "line": {"color": "#E0E0E0"}}
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MOST_SERIES = len(_COLOURS)


@contextlib.contextmanager
def workbook(path: Path) -> Iterator[Any]:
    """Rows must be written in order. They wait in files beside `path`, which the caller removes."""
    options = {"constant_memory": True, "tmpdir": str(path.parent), "use_zip64": True}
    book = xlsxwriter.Workbook(str(path), options)
    try:
        yield book
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None
    finally:
        for sheet in book.worksheets():  # Windows removes no open file
            with contextlib.suppress(OSError):
                sheet.row_data_fh.close()


def add_table(book: Any, name: str, headings: Iterable[str], first_width: int) -> Any:
    """A sheet whose headings and first column stay in view. No heading becomes a formula."""
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True, "align": "right"})
    for place, text in enumerate(headings):
        sheet.set_column(place, place, min(max(len(text) + 3, 11), 40) if place else first_width)
        if text.startswith("<r>") and text.endswith("</r>"):  # older XlsxWriters take it for XML
            sheet.write_rich_string(0, place, text[0], text[1], text[2:1000], bold)
        else:
            sheet.write_string(0, place, text, bold)
    sheet.freeze_panes(1, 1)
    return sheet


def line_chart(
    book: Any, sheet: Any, rows: int, places: list[int], x: dict[str, Any], y: dict[str, Any]
) -> Any:
    """The columns at `places` over the first. The legend refers to the headings' cells."""
    chart = book.add_chart({"type": "scatter", "subtype": "straight"})
    for place, colour in zip(places, _COLOURS, strict=False):
        chart.add_series(
            {
                "name": [sheet.name, 0, place],
                "categories": [sheet.name, 1, 0, rows, 0],
                "values": [sheet.name, 1, place, rows, place],
                "line": {"width": 1.25, "color": colour},
            }
        )
    plain = {"major_gridlines": _GRID, "label_position": "low", "name_font": {"bold": False}}
    chart.set_x_axis(plain | x)
    chart.set_y_axis(plain | y)
    chart.set_title({"none": True})
    chart.set_legend({"position": "top"})
    chart.set_size({"width": 960, "height": 20 * CHART_HEIGHT_IN_ROWS - 10})
    chart.show_blanks_as("gap")
    return chart
