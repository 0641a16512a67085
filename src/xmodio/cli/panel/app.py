"""The panel's screen and its keys."""

import asyncio
import collections
import logging
import time
from collections.abc import Callable
from typing import Any, ClassVar

from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Footer

from xmodio.cli.panel.rows import LinkRows, PointRows, cell, one_line
from xmodio.cli.panel.widgets import Lines, PointList
from xmodio.errors import XmodioError
from xmodio.plant.values import format_range, format_value, parse_value
from xmodio.plant.views import PlantView, PointView
from xmodio.values import Quality

_DRAW_PERIOD = 0.2
_SAMPLE_PERIOD = 0.5
# A key that is held down repeats faster than this, and must not make a relay chatter.
_KEY_REPEAT = 0.12


class _LogToPanel(logging.Handler):
    def __init__(self, say: Callable[[str, str], None]) -> None:
        super().__init__(logging.WARNING)
        self._say = say

    def emit(self, record: logging.LogRecord) -> None:
        self._say(record.getMessage(), "yellow")


class Panel(App[None]):
    """Shows a running plant. It never ends itself: `left` gets the exit code that was asked for.

    No widget takes the focus, so all keys are handled here and in their order. With Textual's
    `Input`, keys that arrive in a burst overtake each other, and 10.5 can become .5.
    """

    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    AUTO_FOCUS = None
    CSS = """
    #title { height: 1; background: $primary-darken-2; }
    #heading { height: 1; text-style: bold; background: $panel; }
    PointList { height: 1fr; overflow-x: hidden; scrollbar-size-vertical: 1; }
    PointList > .point-list--selected { background: $primary 35%; }
    #links { background: $panel; max-height: 30%; }
    #detail { height: 3; padding: 0 1; }
    #message { height: 2; padding: 0 1; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1)", "select", key_display="↑↓"),
        Binding("down", "move(1)", show=False),
        Binding("pageup", "turn_page(-1)", show=False),
        Binding("pagedown", "turn_page(1)", show=False),
        Binding("home", "turn_page(-100000)", show=False),
        Binding("end", "turn_page(100000)", show=False),
        Binding("space", "flip", "toggle"),
        Binding("1", "switch(True)", "on"),
        Binding("0", "switch(False)", "off"),
        Binding("enter", "ask", "set value"),
        Binding("enter", "submit", "write"),
        Binding("escape", "cancel", "cancel"),
        Binding("q", "leave(0)", "quit"),
        Binding("ctrl+c", "leave(130)", show=False, priority=True),
    ]

    def __init__(
        self,
        plant: PlantView,
        *,
        read_only: bool,
        remark: str = "",
        may_draw: Callable[[], bool] = lambda: True,
    ) -> None:
        super().__init__()
        loop = asyncio.get_running_loop()
        self.shown: asyncio.Future[None] = loop.create_future()
        self.left: asyncio.Future[int] = loop.create_future()
        self._plant, self._read_only, self._may_draw = plant, read_only, may_draw
        self._remark = remark
        self._point_rows, self._link_rows = PointRows([*plant.points.values()]), LinkRows(plant)
        self._list = PointList(self._point_rows)
        self._areas = {n: Lines(id=n) for n in ("title", "heading", "links", "detail", "message")}
        self._asked_for: PointView | None = None
        self._typed = ""
        self._last_message = Text()
        self._last_key = ("", 0.0)
        self._key_is_held = False
        self._writing: collections.Counter[PointView] = collections.Counter()
        self._log_handler = _LogToPanel(self._say)

    def compose(self) -> ComposeResult:
        title, heading, links, detail, message = self._areas.values()
        links.styles.height = len(self._plant.devices) + 1
        yield from (title, heading, self._list, links, detail, message, Footer())

    def on_load(self) -> None:
        # Textual makes tasks start eagerly on Python 3.12 and later; the poller's must not.
        asyncio.get_running_loop().set_task_factory(None)

    def on_mount(self) -> None:
        logging.getLogger("xmodio").addHandler(self._log_handler)
        self.set_interval(_DRAW_PERIOD, self._draw)
        self.set_interval(_SAMPLE_PERIOD, self._sample)

    def on_ready(self) -> None:
        self._draw()
        self.shown.set_result(None)

    def on_unmount(self) -> None:
        logging.getLogger("xmodio").removeHandler(self._log_handler)

    def on_key(self, event: events.Key) -> None:
        (key, moment), self._last_key = self._last_key, (event.key, event.time)
        self._key_is_held = key == event.key and event.time - moment < _KEY_REPEAT
        if event.key == "backspace":
            self._typed = self._typed[:-1]
        elif event.is_printable:
            self._type(event.character or "")
        self.call_next(self._draw)

    def on_paste(self, event: events.Paste) -> None:
        self._type(event.text.strip())

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("flip", "switch", "ask") and self._read_only:
            return False
        if action == "quit" or (action == "leave" and parameters != (0,)):
            return True
        return (action in ("submit", "cancel")) == (self._asked_for is not None)

    async def action_quit(self) -> None:
        self.action_leave(0)

    def action_leave(self, code: int) -> None:
        if not self.left.done():
            self.left.set_result(code)

    def action_move(self, steps: int) -> None:
        self._list.move(steps)

    def action_turn_page(self, pages: int) -> None:
        self._list.move(pages * self._list.size.height)

    def action_flip(self) -> None:
        point = self._selected_output(switch=True)
        if point is None or self._writing[point] or self._key_is_held:
            return
        reading = point.reading
        if reading.quality is Quality.GOOD:
            self._write(point, not reading.value)
        else:
            self._say(f"{point.name} is {reading.quality}: press 1 for on or 0 for off", "yellow")

    def action_switch(self, on: bool) -> None:
        if point := self._selected_output(switch=True):
            self._write(point, on)

    def action_ask(self) -> None:
        if point := self._selected_output(switch=False):
            self._asked_for, self._typed = point, ""
            self.refresh_bindings()

    def action_cancel(self) -> None:
        self._asked_for = None
        self.refresh_bindings()

    def action_submit(self) -> None:
        if (point := self._asked_for) is not None:
            try:
                value = parse_value(point, self._typed)
            except (ValueError, TypeError) as error:
                self._say(str(error), "bold red")
            else:
                self.action_cancel()
                self._write(point, value)

    def _type(self, text: str) -> None:
        if self._asked_for is not None:
            self._typed += text

    def _selected_output(self, *, switch: bool) -> PointView | None:
        point = self._list.selected
        self._list.reveal_selected()
        if not point.writable:
            self._say(f"{point.name} is an input", "yellow")
        elif switch and point.kind is not bool:
            self._say(f"{point.name} takes a number: press Enter to set it", "yellow")
        else:
            return point
        return None

    def _write(self, point: PointView, value: Any) -> None:
        what = f"{point.name} to {format_value(point, value)} {point.unit}".rstrip()

        async def write() -> None:
            try:
                await point.write(value)
            except (XmodioError, ValueError, TypeError) as error:
                self._say(f"Setting {what} failed: {error}", "bold red")
            else:
                self._say(f"Set {what}", "green")
            finally:
                self._writing[point] -= 1

        self._writing[point] += 1
        self._say(f"Setting {what}...", "")
        self.run_worker(write())

    def _say(self, message: str, style: str) -> None:
        self._last_message = Text(f"{time.strftime('%X')} {one_line(message)}", style)

    def _sample(self) -> None:
        self._point_rows.sample()
        self._link_rows.sample()

    def _draw(self) -> None:
        if not self._may_draw():
            return
        width, rows, areas = self.size.width, self._point_rows, self._areas
        mode = "read-only" if self._read_only else "outputs are live"
        state = f"{self._remark}  {mode}  {time.strftime('%X')} "
        title = cell(f" xmodio  {self._plant.path.name}", max(width - len(state), 1), "bold")
        areas["title"].show([title + state])
        heading = rows.heading(self._list.row_width)
        if span := rows.trend_span(self._list.row_width):
            heading.append(f"trend, {span * _SAMPLE_PERIOD:.0f} s")
        areas["heading"].show([heading])
        self._list.update()
        areas["links"].show(self._link_rows.rows(width))
        areas["detail"].show(self._wrapped(self._detail()))
        areas["message"].show(self._wrapped(self._last_message))

    def _detail(self) -> Text:
        if (point := self._asked_for) is None:
            return self._point_rows.detail(self._list.selected, self._list.row_width)
        unit = f" in {point.unit}" if point.unit else ""
        prompt = Text(one_line(f"New value for {point.name}{unit}: {self._typed}▏"), "bold")
        return prompt.append(one_line(f"  {format_range(point)}"), "not bold dim")

    def _wrapped(self, text: Text) -> list[Text]:
        return [Text().append_text(t) for t in text.wrap(self.console, max(self.size.width - 2, 1))]
