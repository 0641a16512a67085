"""A burst of samples as a spreadsheet."""

from pathlib import Path

from xmodio.devices.mcb537 import Burst
from xmodio.serve.export import workbook


def export_burst(burst: Burst, path: Path) -> None:
    """Write `path`, in a folder for scratch files, with the columns of the CSV and a chart."""
    with workbook.workbook(path) as book:
        sheet = workbook.add_table(book, f"AIN{burst.channel}", ["seconds", "code", "volts"], 11)
        seconds = book.add_format({"num_format": "0.000000"})
        four_places = book.add_format({"num_format": "0.0000"})
        for number, (code, volts) in enumerate(zip(burst, burst.volts(), strict=True)):
            sheet.write_number(number + 1, 0, round(number * burst.interval, 6), seconds)
            sheet.write_number(number + 1, 1, code)
            sheet.write_number(number + 1, 2, volts, four_places)
        # Without a format of their own, the axes would show all the cells' decimal places.
        y = {"num_format": "0.00"}
        x = {"name": "seconds", "num_format": "0.0#####", "max": len(burst) * burst.interval}
        sheet.insert_chart(1, 4, workbook.line_chart(book, sheet, len(burst), [2], x, y))
