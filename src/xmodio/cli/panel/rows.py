"""What the panel says about points and lines, as rows of styled text."""

import collections
from collections.abc import Mapping, Sequence

from rich.cells import cell_len
from rich.text import Text

from xmodio.cli.panel.names import shortened
from xmodio.link.statistics import LinkStatistics
from xmodio.plant.values import format_range, format_value
from xmodio.plant.views import PlantView, PointView, gaps_of
from xmodio.support import clock
from xmodio.support.durations import format_duration
from xmodio.support.terminal_text import printable
from xmodio.values import Quality

_BARS = "▁▂▃▄▅▆▇█"
_TREND_SAMPLES = 240
_LOAD_SAMPLES = 10
_OTHER_COLUMNS = 39
_LEAST_FOR_TREND = 10
_QUALITY_STYLES = {
    Quality.GOOD: "green",
    Quality.STALE: "bold yellow",
    Quality.BAD: "bold red",
    Quality.UNKNOWN: "dim",
}


def one_line(value: object) -> str:
    return printable(str(value)).replace("\n", " ").replace("\t", " ")


def cell(value: object, width: int, style: str = "", *, right: bool = False) -> Text:
    text = Text(one_line(value))
    text.truncate(width, overflow="ellipsis")
    text.stylize(style)
    text.align("right" if right else "left", width)
    return text


def _row(*cells: Text) -> Text:
    return Text(" ").join([Text(), *cells])


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    if seconds < 0.9995:
        return f"{seconds * 1000:.1f} ms" if seconds < 0.00995 else f"{seconds * 1000:.0f} ms"
    return f"{seconds:.1f} s" if seconds < 1000 else f"{seconds / 60:.0f} min"


def _widest(texts: Sequence[str], limit: int) -> int:
    return min(max(cell_len(one_line(text)) for text in texts), limit)


def _bars(samples: Sequence[float | None]) -> str:
    """Scaled from the least to the greatest. Where there was no good value, there is a gap."""
    known = [sample for sample in samples if sample is not None]
    low, high = min(known, default=0), max(known, default=0)
    steps = (len(_BARS) - 1) / (high - low) if high > low else 0
    return "".join(" " if s is None else _BARS[round((s - low) * steps)] for s in samples)


class PointRows:
    def __init__(self, points: Sequence[PointView], pulses: Mapping[str, float]) -> None:
        self.points = self.all_points = points
        self.filter = ""
        self._pulses = pulses
        self._short_names: tuple[int, dict[PointView, str]] = (0, {})
        self._trends: dict[PointView, collections.deque[float | None]] = {
            point: collections.deque(maxlen=_TREND_SAMPLES)
            for point in points
            if gaps_of(point) is None
            and (point.kind is float or (point.kind is int and point.unit))
        }
        self._names = _widest(["point", *(point.name for point in points)], 200)
        self._units = _widest(["unit", *(point.unit for point in points)], 8)

    def keep(self, text: str) -> None:
        """Leave only the points whose names have all these words."""
        words = text.casefold().split()
        self.points = [p for p in self.all_points if all(w in p.name.casefold() for w in words)]
        self.filter = " ".join(words)

    def sample(self) -> None:
        for point, trend in self._trends.items():
            reading = point.reading
            trend.append(reading.value if reading.quality is Quality.GOOD else None)

    def heading(self, width: int) -> Text:
        return self._columns(width, "point", "", ("value", ""), "unit", ("quality", ""), "cycle")

    def row(self, point: PointView, width: int) -> Text:
        reading = point.reading
        value, style = format_value(point, reading.value), "bold"
        if reading.quality is not Quality.GOOD:
            value, style = "-" if reading.value is None else f"({value})", "dim"
        elif gaps_of(point):
            value, style = f"≥ {value}", "bold yellow"
        elif reading.value is True:
            style = "bold green"
        quality = reading.quality.value, _QUALITY_STYLES[reading.quality]
        cycle = _duration(point.interval if reading.quality is Quality.GOOD else None)
        direction = "out" if point.writable else "in"
        name = self._short_name(point, self._name_width(width))
        row = self._columns(width, name, direction, (value, style), point.unit, quality, cycle)
        if point in self._trends:
            return row.append(_bars(self._shown_trend(point, width)), "cyan")
        remarks = ", ".join(self._remarks(point))
        room = max(width - row.cell_len, 1)
        return row.append_text(cell(remarks, room, "bold yellow" if gaps_of(point) else "dim"))

    def detail(self, point: PointView, width: int) -> Text:
        """The selected point in full, and why it is not good."""
        if error := point.reading.error:
            return Text(one_line(f"{point.name}: {error}"), "red")
        text = f"{point.name}: {point.channel.name}"
        if (gaps := gaps_of(point)) is not None:
            missed = f"up to {gaps} pulses may have been missed" if gaps else "no pulse was missed"
            return Text(one_line(f"{text}; counted since the start; {missed}"))
        text = "; ".join([text, *self._remarks(point)])
        if known := [sample for sample in self._shown_trend(point, width) if sample is not None]:
            low, high = (format_value(point, end(known)) for end in (min, max))
            text += f"; trend from {low} to {high} {point.unit}"
        elif point.kind is int and point.reading.value in range(256):
            text += f"; {point.reading.value:#04x}, {point.reading.value:#010b}"
        if span := format_range(point):
            text += f"; range {span}"
        return Text(one_line(text))

    def trend_span(self, width: int) -> int:
        """How many samples fit beside the other columns."""
        room = width - self._name_width(width) - self._units - _OTHER_COLUMNS
        return min(max(room, 0), _TREND_SAMPLES) if self._trends else 0

    def _name_width(self, width: int) -> int:
        return min(self._names, max(width - self._units - _OTHER_COLUMNS - _LEAST_FOR_TREND, 12))

    def _short_name(self, point: PointView, width: int) -> str:
        if self._short_names[0] != width:
            names = shortened([one_line(p.name) for p in self.all_points], width)
            self._short_names = width, dict(zip(self.all_points, names, strict=True))
        return self._short_names[1][point]

    def _remarks(self, point: PointView) -> list[str]:
        if (gaps := gaps_of(point)) is not None:
            return [f"gaps {gaps}"]
        times = {"max": point.max_on, "pulse": self._pulses.get(point.name)}
        return [f"{what} {format_duration(time)}" for what, time in times.items() if time]

    def _shown_trend(self, point: PointView, width: int) -> list[float | None]:
        trend = list(self._trends.get(point, ()))
        return trend[max(len(trend) - self.trend_span(width), 0) :]

    def _columns(
        self,
        width: int,
        name: str,
        direction: str,
        value: tuple[str, str],
        unit: str,
        quality: tuple[str, str],
        cycle: str,
    ) -> Text:
        return _row(
            cell(name, self._name_width(width)),
            cell(direction, 3, "dim"),
            cell(value[0], 13, value[1], right=True),
            cell(unit, self._units),
            cell(quality[0], 7, quality[1]),
            cell(cycle, 7, right=True),
            Text(" "),
        )


class LinkRows:
    def __init__(self, plant: PlantView) -> None:
        self._devices = plant.devices
        self._points = {name: plant.points_on(name) for name in plant.devices}
        self._history: collections.deque[tuple[float, dict[str, LinkStatistics]]]
        self._history = collections.deque(maxlen=_LOAD_SAMPLES)
        self.sample()

    def sample(self) -> None:
        statistics = {name: device.statistics for name, device in self._devices.items()}
        self._history.append((clock.monotonic(), statistics))

    def rows(self, width: int) -> list[Text]:
        names = _widest(["device", *self._devices], max(width // 5, 6))
        ports = _widest(["port", *(d.name for d in self._devices.values())], width - names - 48)
        widths = (names, max(ports, 4), 7, 5, 7, 7, 6, 7)
        heading = ("device", "port", "state", "load", "cycle", "reply", "errors", "retries")
        table = [[(title, "bold") for title in heading], *map(self._cells, self._devices)]
        return [
            _row(*(cell(t, widths[i], style, right=i > 2) for i, (t, style) in enumerate(cells)))
            for cells in table
        ]

    def _cells(self, name: str) -> list[tuple[str, str]]:
        (start, earlier), (end, latest) = self._history[0], self._history[-1]
        now, points = latest[name], self._points[name]
        load = (now.busy_time - earlier[name].busy_time) / (end - start) if end > start else 0
        state = ("up", "green") if now.connected else ("no port", "bold red")
        if now.connected and any(point.reading.quality is Quality.BAD for point in points):
            state = ("failing", "bold red")
        cycles = [p.interval for p in points if p.interval and p.reading.quality is Quality.GOOD]
        errors = sum(now.errors.values())
        return [
            (name, ""),
            (self._devices[name].name, "dim"),
            state,
            (f"{min(load, 1):.0%}", ""),
            (_duration(min(cycles, default=None)), ""),
            (_duration(now.p50), ""),
            (str(errors), "red" if errors else ""),
            (str(now.retries), ""),
        ]
