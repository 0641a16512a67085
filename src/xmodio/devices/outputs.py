"""Keeps the output records of a driver that only says how to write a value."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from xmodio.channels import Drive, OutputRecord, Script, tracked
from xmodio.errors import DeviceError, NoAcknowledgeError, XmodioError
from xmodio.link.link import Link
from xmodio.link.wire import mark_unconfirmed

_DECIMALS = 9


class Output(NamedTuple):
    """`send` writes a value in the terms of `record`."""

    record: OutputRecord
    readable: bool
    send: Callable[[Any], Script[object]]


class Outputs:
    """The outputs of one chip or device by name, whichever of its drivers has made them."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._outputs: dict[str, Output] = {}

    def record(self, name: str, readable: bool) -> OutputRecord:
        known = self._outputs.get(name)
        return OutputRecord(readable=readable) if known is None else known.record

    def add(self, name: str, output: Output) -> None:
        self._outputs[name] = output

    def records(self) -> list[OutputRecord]:
        return [output.record for output in self._outputs.values()]

    def write(self, output: Output, value: Any) -> Script[None]:
        """One attempt."""
        write = _unconfirmed_unless_refused(output.send(value))
        yield from self.watched(tracked(write, {output.record: value}, self._link.asked_at))

    def watched(self, script: Script[Any]) -> Script[Any]:
        """Run any script of this hardware, and notice if that has been away."""
        try:
            return (yield from script)
        except NoAcknowledgeError:
            self.after_fault(outage=True)
            raise

    def after_fault(self, outage: bool) -> None:
        """Give up what cannot be read back, if it may have changed. A poll will show the rest."""
        for output in self._outputs.values():
            if not output.readable and (outage or output.record.unconfirmed is not None):
                output.record.lose()

    def rewrite(self) -> Script[None]:
        """Put back what a damaged write of ours may have changed."""
        wanted = [(output, output.record.intended) for output in self._outputs.values()]
        for output, value in wanted:
            if value is not None:
                yield from self.write(output, value)


def drive(
    record: OutputRecord, kind: type, low: float | None, high: float | None, step: float | None
) -> Drive[Any]:
    """A number's record counts steps, so that rounding cannot make a read-back look wrong."""
    if step is None:
        return Drive([record], lambda value: [value], lambda values: values[0])
    origin, size = low or 0, step
    decimal = all(round(number, _DECIMALS) == number for number in (origin, size))
    count = 0 if high is None else round((high - origin) / size)

    def value_of(steps: int) -> Any:
        if decimal:  # 37.3, not 37.300000000000004
            return kind(round(origin + steps * size, _DECIMALS) + 0)
        if high is not None and math.isclose(count * size, high - origin):
            return kind(high if steps == count else origin + steps * (high - origin) / count)
        return kind(origin + steps * size)

    def steps_in(value: float) -> list[int]:
        steps = round((value - origin) / size)
        rounded_out_of_range = high is not None and value <= high < value_of(steps)
        return [steps - rounded_out_of_range]

    return Drive([record], steps_in, lambda values: value_of(values[0]))


def _unconfirmed_unless_refused(write: Script[object]) -> Script[None]:
    """An author need not know which requests to mark as `writes`."""
    try:
        yield from write
    except XmodioError as error:
        if not isinstance(error, DeviceError):
            mark_unconfirmed(error)
        raise
