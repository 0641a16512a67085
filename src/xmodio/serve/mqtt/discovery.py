"""Describes points to Home Assistant."""

from typing import Any

from xmodio.polling import Point
from xmodio.serve.mqtt.topics import Topics

# Home Assistant shows "None" as unknown.
_BOOLEAN = "{{ 'None' if value_json.value is none else 'ON' if value_json.value else 'OFF' }}"
_NUMBER = "{{ value_json.value }}"
_AVAILABLE = "{{ 'online' if value_json.quality == 'good' else 'offline' }}"
_ATTRIBUTES = "{{ {'quality': value_json.quality, 'error': value_json.error} | tojson }}"

_DEVICE_CLASSES = {
    "V": "voltage",
    "mV": "voltage",
    "A": "current",
    "mA": "current",
    "°C": "temperature",
    "°F": "temperature",
    "Hz": "frequency",
}
# Its default is 1 to 100. The real range is the driver's to enforce.
_ANY_NUMBER = {"min": -(2**32), "max": 2**32, "mode": "box"}


def describe(point: Point[Any], topics: Topics, writable: bool) -> tuple[str, dict[str, Any]]:
    """The topic and the content of a point's discovery message."""
    state, boolean = topics.state(point.name), point.kind is bool
    config: dict[str, Any] = {
        "name": point.name,
        "unique_id": f"xmodio_{topics.entity(point.name)}",
        "device": {"identifiers": [topics.node], "name": topics.name},
        "origin": {"name": "xmodio"},
        "state_topic": state,
        "value_template": _BOOLEAN if boolean else _NUMBER,
        "json_attributes_topic": state,
        "json_attributes_template": _ATTRIBUTES,
        "availability": [{"topic": topics.status}],
        "availability_mode": "all",
    }
    if point.unit and not boolean:
        config["unit_of_measurement"] = point.unit
        if point.unit in _DEVICE_CLASSES:
            config["device_class"] = _DEVICE_CLASSES[point.unit]
    if writable:
        # It stays available while its value is unknown or lost: only a write can mend that.
        component = "switch" if boolean else "number"
        config |= {"command_topic": topics.command(point.name), "optimistic": False}
        if not boolean:
            config |= _ANY_NUMBER | {"step": 1 if point.kind is int else 0.001}
    else:
        component = "binary_sensor" if boolean else "sensor"
        config["availability"].append({"topic": state, "value_template": _AVAILABLE})
        if point.kind is float:
            config["state_class"] = "measurement"
    return topics.config(component, point.name), config
