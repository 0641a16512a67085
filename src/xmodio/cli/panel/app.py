"""The panel's screen and its keys."""

import asyncio
import collections
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any, ClassVar, NamedTuple

from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Footer

from xmodio.cli import arguments
from xmodio.cli.panel.rows import LinkRows, PointRows, cell, one_line
from xmodio.cli.panel.widgets import Lines, PointList
from xmodio.errors import XmodioError
from xmodio.plant.values import format_range, format_value, parse_value
from xmodio.plant.views import PlantView, PointView
from xmodio.support.durations import format_duration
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


class _Prompt(NamedTuple):
    """`submit` raises `ValueError` to go on asking. `edited` hears of each change to the text."""

    question: str
    hint: str
    submit: Callable[[str], None]
    edited: Callable[[str], None] = lambda text: None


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
    #message { height: 3; padding: 0 1; }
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
        Binding("enter", "ask", "set"),
        Binding("p", "pulse", "pulse"),
        Binding("slash", "filter", "filter"),
        Binding("enter", "submit", "accept"),
        Binding("escape", "cancel", "cancel"),
        Binding("escape", "show_all", "all"),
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
        self._point_rows = PointRows([*plant.points.values()], plant.pulses)
        self._link_rows = LinkRows(plant)
        self._list = PointList(self._point_rows)
        self._areas = {n: Lines(id=n) for n in ("title", "heading", "links", "detail", "message")}
        self._prompt: _Prompt | None = None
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
            self._edit(self._typed[:-1])
        elif event.is_printable:
            self._edit(self._typed + (event.character or ""))
        self.call_next(self._draw)

    def on_paste(self, event: events.Paste) -> None:
        self._edit(self._typed + event.text.strip())

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("flip", "switch", "ask", "pulse") and self._read_only:
            return False
        if action == "show_all" and not self._point_rows.filter:
            return False
        if action == "quit" or (action == "leave" and parameters != (0,)):
            return True
        return (action in ("submit", "cancel")) == (self._prompt is not None)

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
        if (point := self._selected_output(switch=True)) is None or self._key_is_held:
            return
        reading = point.reading
        if reading.quality is Quality.GOOD and reading.value:
            self._write(point, False)  # also while a pulse runs
        elif self._writing[point]:
            return
        elif reading.quality is not Quality.GOOD:
            self._say(f"{point.name} is {reading.quality}: press 1 for on or 0 for off", "yellow")
        elif seconds := self._plant.pulses.get(point.name):
            self._pulse(point, seconds)
        else:
            self._write(point, True)

    def action_switch(self, on: bool) -> None:
        if point := self._selected_output(switch=True):
            self._write(point, on)

    def action_pulse(self) -> None:
        if (point := self._selected_output(switch=True)) is None or self._key_is_held:
            return

        def submit(text: str) -> None:
            self._pulse(point, arguments.seconds("the time", text))

        if seconds := self._plant.pulses.get(point.name):
            self._pulse(point, seconds)
        else:
            limit = f"up to {format_duration(point.max_on)}" if point.max_on else "such as 2s"
            self._ask(_Prompt(f"Switch {point.name} on for", limit, submit))

    def action_ask(self) -> None:
        if (point := self._selected_output(switch=False)) is None:
            return

        def submit(text: str) -> None:
            self._write(point, parse_value(point, text))

        unit = f" in {point.unit}" if point.unit else ""
        self._ask(_Prompt(f"New value for {point.name}{unit}", format_range(point), submit))

    def action_filter(self) -> None:
        narrow = self._list.filter
        self._ask(_Prompt("Show names with", "", narrow, narrow), self._point_rows.filter)

    def action_show_all(self) -> None:
        self._list.filter("")
        self.refresh_bindings()

    def action_cancel(self) -> None:
        self._edit("")
        self._ask(None)

    def action_submit(self) -> None:
        if self._prompt is not None:
            try:
                self._prompt.submit(self._typed)
            except (ValueError, TypeError) as error:
                self._say(str(error), "bold red")
            else:
                self._ask(None)

    def _ask(self, prompt: _Prompt | None, typed: str = "") -> None:
        self._prompt, self._typed = prompt, typed
        self.refresh_bindings()

    def _edit(self, text: str) -> None:
        if self._prompt is not None:
            self._typed = text
            self._prompt.edited(text)

    def _selected_output(self, *, switch: bool) -> PointView | None:
        if (point := self._list.selected) is None:
            return None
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
        self._carry_out(point, lambda: point.write(value), f"Setting {what}", f"Set {what}")

    def _pulse(self, point: PointView, seconds: float) -> None:
        doing = f"Pulsing {point.name} for {format_duration(seconds)}"
        self._carry_out(point, lambda: point.pulse(seconds), doing, f"Pulsed {point.name}")

    def _carry_out(
        self, point: PointView, work: Callable[[], Awaitable[None]], doing: str, done: str
    ) -> None:
        """In the background: a dead time or a pulse must not hold up the keys."""

        async def report() -> None:
            try:
                await work()
            except (XmodioError, ValueError, TypeError) as error:
                self._say(f"{doing} failed: {error}", "bold red")
            else:
                self._say(done, "green")
            finally:
                self._writing[point] -= 1

        self._writing[point] += 1
        self._say(f"{doing}...", "")
        self.run_worker(report())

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
        subject = f" xmodio  {self._plant.path.name}"
        if rows.filter:
            subject += f"  {len(rows.points)} of {len(rows.all_points)}: {rows.filter}"
        title = cell(subject, max(width - len(state), 1), "bold")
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
        if (prompt := self._prompt) is not None:
            asking = Text(one_line(f"{prompt.question}: {self._typed}▏"), "bold")
            return asking.append(one_line(f"  {prompt.hint}"), "not bold dim")
        if (point := self._list.selected) is None:
            return Text("No name has these words. Escape shows all points.", "yellow")
        return self._point_rows.detail(point, self._list.row_width)

    def _wrapped(self, text: Text) -> list[Text]:
        return [Text().append_text(t) for t in text.wrap(self.console, max(self.size.width - 2, 1))]
