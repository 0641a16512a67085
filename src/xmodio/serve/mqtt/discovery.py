"""Describes points to Home Assistant."""

import json
import math
from collections.abc import Iterator
from typing import Any

from xmodio.plant import Plant
from xmodio.plant.values import decimals
from xmodio.polling import Counter, Point
from xmodio.serve.mqtt.commands import PULSE
from xmodio.serve.mqtt.topics import Topics

# Home Assistant shows "None" as unknown.
_BOOLEAN = "'None' if state.value is none else 'ON' if state.value else 'OFF'"
_NUMBER = "state.value"
_AVAILABLE = "'online' if state.quality == 'good' else 'offline'"
_ATTRIBUTES = "{'quality': state.quality, 'error': state.error} | tojson"
_COUNTER_ATTRIBUTES = (
    "{'quality': state.quality, 'error': state.error, 'gaps': state.gaps} | tojson"
)
# Clearing a retained state sends an empty message, which is no JSON.
_NO_STATE = "{'value': none, 'quality': 'unknown', 'error': none, 'gaps': none}"

_DEVICE_CLASSES = {
    "V": "voltage",
    "mV": "voltage",
    "A": "current",
    "mA": "current",
    "°C": "temperature",
    "°F": "temperature",
    "Hz": "frequency",
}
# Home Assistant allows only some classes for a total.
_COUNTER_CLASSES = {"Wh": "energy", "kWh": "energy", "MWh": "energy", "L": "volume", "m³": "volume"}
# A number's range is 1 to 100 unless it is given.
_NO_LIMIT = 2**32
_FINEST_STEP = 0.001
_USUAL_DECIMALS = 3


def describe_plant(plant: Plant, topics: Topics) -> dict[str, str]:
    """The discovery messages, by their topics."""
    writable = plant.writable_over("mqtt")
    return {
        topics.config(component, name): json.dumps(_identity(point, topics) | config)
        for name, point in plant.points.items()
        for component, config in _entities(point, topics, point in writable, name in plant.pulses)
    }


def _identity(point: Point[Any], topics: Topics) -> dict[str, Any]:
    return {
        "name": point.name,
        "unique_id": f"xmodio_{topics.entity(point.name)}",
        "device": {"identifiers": [topics.node], "name": topics.name},
        "origin": {"name": "xmodio"},
        "availability": [{"topic": topics.status}],
        "availability_mode": "all",
    }


def _entities(
    point: Point[Any], topics: Topics, writable: bool, pulses: bool
) -> Iterator[tuple[str, dict[str, Any]]]:
    shown, command = _shown(point, topics), {"command_topic": topics.command(point.name)}
    if writable and not pulses:
        # It stays available while its value is unknown or lost: only a write can mend that.
        settable = shown | command | {"optimistic": False}
        yield ("switch", settable) if point.kind is bool else ("number", settable | _range(point))
        return
    if writable:
        yield "button", command | {"payload_press": PULSE}
    good = {"topic": topics.state(point.name), "value_template": _template(_AVAILABLE)}
    shown["availability"] = [{"topic": topics.status}, good]
    if isinstance(point, Counter):
        shown["state_class"] = "total_increasing"
    elif point.kind is float:
        shown["state_class"] = "measurement"
    if point.kind in (int, float):
        shown["suggested_display_precision"] = _decimals(point)
    yield "binary_sensor" if point.kind is bool else "sensor", shown


def _shown(point: Point[Any], topics: Topics) -> dict[str, Any]:
    state, counts = topics.state(point.name), isinstance(point, Counter)
    config = {
        "state_topic": state,
        "value_template": _template(_BOOLEAN if point.kind is bool else _NUMBER),
        "json_attributes_topic": state,
        "json_attributes_template": _template(_COUNTER_ATTRIBUTES if counts else _ATTRIBUTES),
    }
    if point.unit and point.kind is not bool:
        config["unit_of_measurement"] = point.unit
        if device_class := (_COUNTER_CLASSES if counts else _DEVICE_CLASSES).get(point.unit):
            config["device_class"] = device_class
    return config


def _template(expression: str) -> str:
    return f"{{% set state = value_json | default({_NO_STATE}) %}}{{{{ {expression} }}}}"


def _decimals(point: Point[Any]) -> int:
    places = 0 if point.kind is int else decimals(point)
    return _USUAL_DECIMALS if places is None else places


def _range(point: Point[Any]) -> dict[str, Any]:
    step = _tidy(point.step or (1 if point.kind is int else _FINEST_STEP))
    if round(step, _decimals(point)) != step:  # a form that steps by 10/255 V would refuse 5 V
        step = 10 ** math.floor(math.log10(step))
    return {
        "min": -_NO_LIMIT if point.minimum is None else _tidy(point.minimum),
        "max": _NO_LIMIT if point.maximum is None else _tidy(point.maximum),
        "step": max(step, _FINEST_STEP),
        "mode": "box",
    }


def _tidy(number: float) -> float:
    """Rounded as states are, since Home Assistant drops a state that is a hair out of range."""
    return float(f"{number:.12g}")
