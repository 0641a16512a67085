"""A write that is owed, and so is tried until the device confirms it."""

import asyncio
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from xmodio.channels import Channel
from xmodio.channels.channel import drive_of, write_for
from xmodio.channels.writes import Origin
from xmodio.errors import SafeValueError, WaitTimeoutError
from xmodio.support import clock

_FIRST_PAUSE = 0.01
_LONGEST_PAUSE = 0.2
_NOT_SAFE = "the safe value of {} was not written: {}"
_NOT_OFF = "{} was not switched off: {}"


class Duty:
    """It has no task that anyone could cancel. `error` is why the latest attempt failed.

    `over` is True once the write is confirmed, and False once it is given up. `on_failure` hears
    of the first failure only.
    """

    def __init__(
        self,
        name: str,
        channel: Channel[Any],
        value: Any,
        on_failure: Callable[[Exception], None] = lambda error: None,
        is_timed_off: bool = False,
    ) -> None:
        self.is_timed_off = is_timed_off
        self.name, self.channel, self.value = name, channel, value
        self.error: Exception | None = None
        self.over: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._on_failure = on_failure
        self._pause = _FIRST_PAUSE
        self._pending: asyncio.Future[None] | clock.Timer | None = None

    def start(self) -> None:
        if self.over.done():
            return
        line = self.channel.source.line
        line.hurry()
        write = write_for(self.channel, self.value, Origin.DUTY, what=repr(self.name), merges=True)
        self._pending = attempt = line.writes.start(write)
        attempt.add_done_callback(self._attempted)

    def start_after(self, other: asyncio.Future[Any]) -> None:
        other.add_done_callback(lambda _: self.start())

    def give_up(self) -> None:
        if not self.over.done():
            self.over.set_result(False)
        if self._pending is not None:
            self._pending.cancel()

    def _attempted(self, attempt: asyncio.Future[None]) -> None:
        error = None if attempt.cancelled() else attempt.exception()
        if self.over.done():
            return
        if error is None and not attempt.cancelled():
            self.over.set_result(True)
            return
        if isinstance(error, Exception):
            if self.error is None:
                self._on_failure(error)
            self.error = error
        self._pending = clock.call_later(self._pause, self.start)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)


def start_in_order(duties: Sequence[Duty]) -> None:
    """Off before on, and those of one port together, so that they merge.

    Of two that overlap, the later one waits for the earlier, and so has the last word.
    """
    ports: dict[object, int] = {}
    latest: dict[object, Duty] = {}
    ready: list[tuple[bool, int, int, Duty]] = []
    for duty in duties:
        channel, records = duty.channel, drive_of(duty.channel).records
        port = ports.setdefault((channel.source, channel.key), len(ports))
        if earlier := {latest[record].over for record in records if record in latest}:
            duty.start_after(asyncio.gather(*earlier))
        else:
            ready.append((bool(duty.value), port, len(ready), duty))
        latest.update(dict.fromkeys(records, duty))
    for *_, duty in sorted(ready):
        duty.start()


def check_confirmed(safe_values: Sequence[Duty], timeout: float) -> None:
    """Raise `SafeValueError` for those that `timeout` seconds were not enough for."""
    failures = {
        duty.name: duty.error or WaitTimeoutError(f"no confirmation within {timeout:g} s")
        for duty in safe_values
        if not (duty.over.done() and duty.over.result())
    }
    if failures:
        timed = {duty.name for duty in safe_values if duty.is_timed_off}
        raise SafeValueError(describe_failures(failures, timed), failures)


def describe_failures(failures: Mapping[str, Exception], timed: Collection[str] = ()) -> str:
    """Each cause once, with the points that it has struck. `timed` ones were owed an "off"."""
    struck: dict[tuple[str, str], list[str]] = {}
    for name, error in failures.items():
        wording = _NOT_OFF if name in timed else _NOT_SAFE
        struck.setdefault((wording, str(error).replace(repr(name), "")), []).append(name)
    return "; ".join(
        wording.format(", ".join(map(repr, names)), failures[names[0]])
        for (wording, _), names in struck.items()
    )
