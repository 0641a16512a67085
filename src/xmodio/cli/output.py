"""How commands print. Users' text never counts as markup or as terminal control."""

import asyncio
import contextlib
import json
import os
import re
import shutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from xmodio.support import streams
from xmodio.support.terminal_text import printable

# rich takes as long to import as a plant to load, so only what needs it imports it.
if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

# Characters that are one column wide on any terminal.
_NARROW = re.compile("[ -\u02ff]*")


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def text(value: object, style: str = "") -> "Text":
    from rich.text import Text

    return Text(printable(str(value)), style)


def say(message: object = "") -> None:
    """Print a line of a command's result."""
    print(printable(str(message)), flush=True)


def note(message: object) -> None:
    """Print a line for the person, apart from the result. It never holds up polling."""
    line, background = printable(str(message)), streams.in_background(sys.stderr)
    if background is None:
        print(line, file=sys.stderr, flush=True)
    else:
        background.write(f"{line}\n")
        if _may_wait():
            background.drain()


def _may_wait() -> bool:
    """Another thread may hold a log handler's lock, which the loop would then wait for."""
    with contextlib.suppress(RuntimeError):
        asyncio.get_running_loop()
        return False
    return threading.current_thread() is threading.main_thread()


def say_json(data: object) -> None:
    print(json.dumps(data, indent=2))


def table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> "Table":
    from rich.table import Table
    from rich.text import Text

    result = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        result.add_column(text(heading), overflow="fold")
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else text(cell) for cell in row))
    return result


def say_table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    headings, rows = list(headings), [list(row) for row in rows]
    if lines := _plain_table([[*headings], *rows]):
        if sys.stdout.isatty() and os.environ.get("TERM", "dumb") != "dumb":
            lines[0] = f"\x1b[1m{lines[0]}\x1b[0m"
        print("\n".join(lines), flush=True)
        return
    out = console()
    if not out.is_terminal:
        out.width = 10_000  # a script reads this: one line a row
    out.print(table(headings, rows))


def _plain_table(rows: list[list[object]]) -> list[str]:
    """The lines of a table that needs no styles, wide characters or folding; otherwise none."""
    if not all(isinstance(cell, str | int | float) for row in rows for cell in row):
        return []
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    if not all(len(row) == len(cells[0]) and _NARROW.fullmatch("".join(row)) for row in cells):
        return []
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)) for row in cells]
    too_wide = sys.stdout.isatty() and len(lines[0]) > shutil.get_terminal_size().columns
    return [] if too_wide else lines


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a `progress` callback. The bar shows on a terminal's standard error only."""
    from rich.progress import Progress

    errors = console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(printable(title).replace("[", r"\["), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
