"""What other processes are told about a point, apart from its readings."""

from typing import Any

from xmodio.plant.views import PointView


def describe(point: PointView) -> dict[str, Any]:
    return {
        "kind": point.kind.__name__,
        "unit": point.unit,
        "output": point.writable,
        "minimum": point.minimum,
        "maximum": point.maximum,
        "step": point.step,
        "max_on": point.max_on,
    }
