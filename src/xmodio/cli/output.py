"""How commands print. Users' text never counts as markup or as terminal control."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator

from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from xmodio.support.user_text import printable


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def text(value: object, style: str = "") -> Text:
    return Text(printable(str(value)), style)


def say(message: object = "") -> None:
    """Print a line of a command's result."""
    print(printable(str(message)), flush=True)


def note(message: object) -> None:
    """Print a line for the person, apart from the result."""
    print(printable(str(message)), file=sys.stderr, flush=True)


def say_json(data: object) -> None:
    print(json.dumps(data, indent=2))


def table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> Table:
    result = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        result.add_column(text(heading), overflow="fold")
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else text(cell) for cell in row))
    return result


def say_table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    out = console()
    if not out.is_terminal:
        out.width = 10_000  # a script reads this: one line a row
    out.print(table(headings, rows))


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a `progress` callback. The bar shows on a terminal's standard error only."""
    errors = console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(printable(title).replace("[", r"\["), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
