"""A plant's values, quality and line statistics, for Prometheus."""

from collections.abc import Iterator
from typing import Any, Protocol

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from xmodio.plant import Plant
from xmodio.serve.record_fields import fields_with_gaps
from xmodio.serve.recording.recorder import Recorder
from xmodio.values import Quality

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# Each name, with its field of LinkStatistics and its help.
_LINE_COUNTERS = {
    "exchanges": ("exchanges", "Requests with their replies."),
    "sent_bytes": ("bytes_sent", "Bytes sent."),
    "received_bytes": ("bytes_received", "Bytes received."),
    "stray_bytes": ("stray_bytes", "Bytes that belonged to no reply."),
    "retries": ("retries", "Requests that were sent again."),
    "resynchronisations": ("resynchronisations", "Times that the line was put in step."),
    "reconnections": ("reconnections", "Times that the port was opened again."),
    "busy_seconds": ("busy_time", "Time for which the line was in use."),
}


class _Bridge(Protocol):
    @property
    def connected(self) -> bool: ...


class Metrics(Collector):
    """Users' names go into labels only, where the library escapes them."""

    def __init__(self, plant: Plant, recorder: Recorder | None, bridge: _Bridge | None) -> None:
        self._plant, self._recorder, self._bridge = plant, recorder, bridge

    def text(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        yield from self._points()
        yield from self._lines()
        if (recorder := self._recorder) is not None:
            yield _gauge("recording_up", "1 while rows reach the disk.", value=not recorder.fault)
            yield _counter("recording_rows", "Rows written.", value=recorder.rows)
            yield _counter("recording_lost_rows", "Rows that reached no file.", value=recorder.lost)
        if (bridge := self._bridge) is not None:
            yield _gauge("mqtt_up", "1 while the broker is connected.", value=bridge.connected)

    def _points(self) -> Iterator[Metric]:
        values = _gauge("point_value", "Absent unless the quality is good.", "point", "unit")
        qualities = _gauge("point_quality", "1 for the point's quality.", "point", "quality")
        gaps = _counter("point_gaps", "Pulses that a counter may have missed.", "point")
        for name, point in self._plant.points.items():
            state = fields_with_gaps(point, point.reading)
            if isinstance(state["value"], int | float):
                values.add_metric([name, point.unit], state["value"])
            for quality in Quality:
                qualities.add_metric([name, quality.value], state["quality"] == quality)
            if "gaps" in state:
                gaps.add_metric([name], state["gaps"])
        yield from (values, qualities, gaps)

    def _lines(self) -> Iterator[Metric]:
        lines = {name: device.statistics for name, device in self._plant.devices.items()}
        up = _gauge("link_up", "1 while the port is open.", "device")
        errors = _counter("link_errors", "Failed exchanges.", "device", "error")
        times = _gauge("link_round_trip_seconds", "Since the start.", "device", "percentile")
        for name, line in lines.items():
            up.add_metric([name], line.connected)
            for error, count in line.errors.items():
                errors.add_metric([name, error], count)
            percentiles = {"50": line.p50, "95": line.p95, "99": line.p99, "100": line.maximum}
            for percentile, seconds in percentiles.items():
                if seconds is not None:
                    times.add_metric([name, percentile], seconds)
        yield from (up, errors, times)
        for metric, (field, meaning) in _LINE_COUNTERS.items():
            counter = _counter(f"link_{metric}", meaning, "device")
            for name, line in lines.items():
                counter.add_metric([name], getattr(line, field))
            yield counter


def _gauge(name: str, meaning: str, *labels: str, value: Any = None) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"xmodio_{name}", meaning, value=value, labels=labels or None)


def _counter(name: str, meaning: str, *labels: str, value: Any = None) -> CounterMetricFamily:
    return CounterMetricFamily(f"xmodio_{name}", meaning, value=value, labels=labels or None)
