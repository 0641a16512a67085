"""Widgets that repaint only the lines that have changed: drawing shares its loop with polling."""

from collections.abc import Sequence
from typing import ClassVar

from rich.style import Style
from rich.text import Text
from textual import events
from textual.geometry import Region, Size
from textual.scroll_view import ScrollView
from textual.strip import Strip
from textual.widget import Widget

from xmodio.cli.panel.rows import PointRows
from xmodio.plant.views import PointView


def _strip(widget: Widget, text: Text, base: Style) -> Strip:
    strip = Strip(text.render(widget.app.console)).apply_style(base)
    return strip.crop_extend(0, widget.size.width, base)


class Lines(Widget):
    """Some lines of text, as many as its style's height allows."""

    _lines: Sequence[Text] = ()

    def show(self, lines: Sequence[Text]) -> None:
        before, self._lines = self._lines, lines
        for y in range(self.size.height):
            if before[y : y + 1] != lines[y : y + 1]:
                self.refresh(Region(0, y, self.size.width, 1))

    def render_line(self, y: int) -> Strip:
        return _strip(self, self._lines[y] if y < len(self._lines) else Text(), self.rich_style)


class PointList(ScrollView, can_focus=False):
    """The points, one of them selected. Only those in view cost any time."""

    COMPONENT_CLASSES: ClassVar[set[str]] = {"point-list--selected"}

    def __init__(self, rows: PointRows) -> None:
        super().__init__()
        self._rows = rows
        self._index = 0
        self._shown: dict[int, Text] = {}
        self.virtual_size = Size(0, len(rows.points))

    @property
    def selected(self) -> PointView | None:
        return self._rows.points[self._index] if self._rows.points else None

    @property
    def row_width(self) -> int:
        return self.scrollable_content_region.width

    def update(self) -> None:
        top = self.scroll_offset.y
        for index in range(top, min(top + self.size.height, len(self._rows.points))):
            if self._shown.get(index) != self._row(index):
                self.refresh_line(index)

    def filter(self, text: str) -> None:
        """The selection stays on its point for as long as that is shown."""
        selected, rows = self.selected, self._rows
        rows.keep(text)
        self._index = next((i for i, point in enumerate(rows.points) if point is selected), 0)
        self._shown.clear()
        self.virtual_size = Size(0, len(rows.points))
        self.scroll_to(y=0, animate=False, immediate=True)
        self.call_after_refresh(self.reveal_selected)
        self.refresh()

    def reveal_selected(self) -> None:
        self.scroll_to_region(Region(0, self._index, 1, 1), animate=False, immediate=True)

    def render_line(self, y: int) -> Strip:
        index, style = y + self.scroll_offset.y, self.rich_style
        if index >= len(self._rows.points):
            return Strip.blank(self.size.width, style)
        if index == self._index:
            style = self.get_component_rich_style("point-list--selected")
        row = self._shown[index] = self._row(index)
        return _strip(self, row, style)

    def move(self, steps: int) -> None:
        self._index = max(min(self._index + steps, len(self._rows.points) - 1), 0)
        self.reveal_selected()
        self.refresh()

    def on_click(self, event: events.Click) -> None:
        if (index := event.y + self.scroll_offset.y) < len(self._rows.points):
            self.move(index - self._index)

    def _row(self, index: int) -> Text:
        row = self._rows.row(self._rows.points[index], self.row_width)
        # A mark as well as a colour, for terminals that have none.
        return Text("▶").append_text(row[1:]) if index == self._index else row
