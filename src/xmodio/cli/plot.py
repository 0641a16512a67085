"""A curve in plain characters."""

import itertools
from collections.abc import Iterator, Sequence

_HEIGHT = 16
_MARGIN = len("0.00 V |")


def plot(volts: Sequence[float], interval: float, width: int) -> Iterator[str]:
    """A column spans the lowest to the highest of its samples, so that no spike is hidden."""
    columns = min(len(volts), max(width - _MARGIN - 1, 20))
    low, high = min(volts), max(volts)
    rows = _HEIGHT if high > low else 1
    step = (high - low) / (_HEIGHT - 1)
    levels = [round((value - low) / step) if step else 0 for value in volts]
    edges = [len(levels) * column // columns for column in range(columns + 1)]
    spans = [(min(levels[a:b]), max(levels[a:b])) for a, b in itertools.pairwise(edges)]
    for row in reversed(range(rows)):
        label = f"{low + row * step:.2f} V" if row % 5 == 0 else ""
        marks = "".join("*" if bottom <= row <= top else " " for bottom, top in spans)
        yield f"{label:>{_MARGIN - 2}} |{marks}".rstrip()
    yield "+".rjust(_MARGIN) + "-" * columns
    end = f" {(len(volts) - 1) * interval * 1000:g} ms"
    yield " " * _MARGIN + "0" + end.rjust(columns - 1)
