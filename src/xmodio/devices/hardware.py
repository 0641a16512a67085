"""What chips and devices share: channels made from queries, and the source that serves them."""

import abc
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar, cast, overload

from xmodio.channels import Change, Channel, Fetch, Later, Script, Source
from xmodio.devices.outputs import Output, Outputs, drive
from xmodio.devices.queries import Query, Turns
from xmodio.errors import DeviceError
from xmodio.link.link import Link
from xmodio.link.steps import ask
from xmodio.protocol.request import Request
from xmodio.support import checks, clock

T = TypeVar("T")
R = TypeVar("R")
W = TypeVar("W")

Askable: TypeAlias = Request[R] | Query[R]


class Shared:
    """What all drivers of one chip or device have in common."""

    def __init__(self, link: Link) -> None:
        self.outputs, self.turns = Outputs(link), Turns(link)


class _Key:
    """How a channel is read, and written."""

    def __init__(self, read: Request[Any] | Query[Any], output: Output | None = None) -> None:
        self.read, self.output = read, output


class Hardware(abc.ABC):
    """A chip or a device. Its members with one underscore are for its subclasses."""

    def __init__(self, link: Link, title: str) -> None:
        self._link = link
        self._source = Source(title, link, self._plan, self._write_channels)

    @overload
    def _input(
        self,
        name: str,
        kind: type[T],
        read: Askable[T],
        *,
        unit: str = "",
        minimum: float | None = None,
        maximum: float | None = None,
        step: float | None = None,
    ) -> Channel[T]: ...

    @overload
    def _input(
        self,
        name: str,
        kind: type[T],
        read: Askable[R],
        decode: Callable[[R], T],
        *,
        unit: str = "",
        minimum: float | None = None,
        maximum: float | None = None,
        step: float | None = None,
    ) -> Channel[T]: ...

    def _input(
        self,
        name: str,
        kind: type[T],
        read: Askable[Any],
        decode: Callable[[Any], T] | None = None,
        *,
        unit: str = "",
        minimum: float | None = None,
        maximum: float | None = None,
        step: float | None = None,
    ) -> Channel[T]:
        """An input, whose value is the result of `read`, or what `decode` makes of that."""
        title = self._title_of(name)
        return Channel(
            self._source,
            title,
            kind,
            self._decoder(title, kind, decode),
            key=_Key(read),
            unit=unit,
            minimum=minimum,
            maximum=maximum,
            step=None if step is None else checks.positive("step", step),
        )

    def _output(
        self,
        name: str,
        kind: type[T],
        write: Callable[[T], Askable[W] | Script[W]],
        read: Askable[R] | None = None,
        decode: Callable[[R], T] | None = None,
        *,
        unit: str = "",
        minimum: float | None = None,
        maximum: float | None = None,
        step: float | None = None,
    ) -> Channel[T]:
        """An output. `write` gets a value that is in range, and rounded to `step`.

        It must set this output alone, may be repeated, and ends once the hardware has confirmed
        the value. `read` and `decode` read the output back, if that can be done. Outputs of one
        `name` are the same output.
        """
        if kind is float and step is None:
            raise TypeError(f"the output {name!r} needs a `step`, its smallest change")
        if step is not None:
            checks.positive("step", step)
        outputs, title = self._shared.outputs, self._title_of(name)
        record = outputs.record(name, readable=read is not None)
        driven = drive(record, kind, minimum, maximum, step)
        output = Output(record, read is not None, lambda raw: _script(write(driven.decode([raw]))))
        outputs.add(name, output)
        return Channel(
            self._source,
            title,
            kind,
            None if read is None else self._decoder(title, kind, decode),
            key=_Key(self._presence() if read is None else read, output),
            unit=unit,
            minimum=minimum,
            maximum=maximum,
            step=step,
            drive=driven,
        )

    async def _ask(self, question: Askable[R], *, repeatable: bool = False) -> R:
        """For a call of the driver that is no channel. It must not move an output.

        A `repeatable` one is asked again after a fault on the line.
        """
        what = question.name if isinstance(question, Request) else f"read of {self._source.name}"
        result = await self._link.run(self._run(self._query(question), repeatable), what)
        while isinstance(result, Later):
            await clock.sleep(result.seconds)
            result = await self._link.run(result.script(), what)
        return result

    @property
    @abc.abstractmethod
    def _shared(self) -> Shared: ...

    @abc.abstractmethod
    def _presence(self) -> Askable[Any]:
        """What to poll for an output that cannot be read back."""

    def _title_of(self, name: str) -> str:
        return name

    def _plan(self, channels: Sequence[Channel[Any]]) -> Sequence[Fetch]:
        readers: dict[Askable[Any], list[Channel[Any]]] = {}
        for channel in channels:
            readers.setdefault(cast(_Key, channel.key).read, []).append(channel)
        queries = [(self._query(read), served) for read, served in readers.items()]
        return [
            Fetch(
                served, functools.partial(self._run, query, True), query.wire_time, query.wait_time
            )
            for query, served in queries
        ]

    def _write_channels(self, changes: Sequence[Change]) -> Script[None]:
        for change in changes:
            output = cast(Output, cast(_Key, change.channel.key).output)
            write = self._shared.outputs.write
            yield from self._link.retried(
                functools.partial(write, output, change.targets[output.record])
            )

    def _query(self, question: Askable[R]) -> Query[R]:
        if isinstance(question, Query):
            return question
        return Query(functools.partial(ask, question), self._link.wire_time(question))

    def _run(self, query: Query[R], repeatable: bool) -> Script[R | Later]:
        shared = self._shared
        return shared.outputs.watched(shared.turns.run(query, repeatable))

    def _decoder(
        self, title: str, kind: type[T], decode: Callable[[Any], T] | None
    ) -> Callable[[Any], T]:
        def checked(result: Any) -> T:
            value: Any = result if decode is None else decode(result)
            if kind is float and type(value) is int:
                value = float(value)
            if not isinstance(value, kind):
                raise TypeError(f"{title}: the driver gave {value!r}, not a {kind.__name__}")
            if isinstance(value, float) and not math.isfinite(value):
                raise DeviceError(f"{self._link.name}: {title} reads {value}")
            return value

        return checked


def _script(write: Askable[Any] | Script[Any]) -> Script[object]:
    return ask(write) if isinstance(write, Request) else iter(write)
