"""The scripts that read and write one task's parameters, and channels on top of them."""

import functools
from collections.abc import Sequence
from typing import Any, TypeAlias

from xmodio.channels import Changes, Channel, Fetch, Script, Source
from xmodio.devices.multilab2.session import Session
from xmodio.errors import OutputLostError, XmodioError
from xmodio.protocol.multilab2 import calls, codes, framing, layouts
from xmodio.protocol.multilab2.calls import ParameterBlock
from xmodio.protocol.multilab2.codes import MAX_DATA, Operation, Status
from xmodio.protocol.multilab2.layouts import IntegerType

Runs: TypeAlias = Sequence[tuple[int, bytes]]
# A block, and the offsets in it that no longer hold what the driver wrote.
_Snapshot: TypeAlias = tuple[ParameterBlock, set[int]]

# What one more read costs on the line: a shorter gap between channels is cheaper to read along.
_READ_OVERHEAD = framing.wire_size(codes.ARGUMENTS[Operation.READ_PARAMETERS].size)
_READ_OVERHEAD += framing.wire_size(codes.WORD.size)


class Parameters:
    """A channel's mask has one bit for each of its bytes, at that byte's offset."""

    def __init__(self, session: Session, task: int) -> None:
        self._session, self._task = session, task
        self._written: dict[int, int] = {}
        self._source = Source(
            f"Multi-LAB/2 task {task}", session.link, self._plan, self._write_channels
        )

    def forget(self) -> None:
        self._written.clear()

    def read(self, offset: int, size: int) -> Script[bytes]:
        data, end = b"", offset + size
        for start in range(offset, end, MAX_DATA):
            call = calls.read_parameters(self._task, start, min(MAX_DATA, end - start))
            block = yield from self._session.send(call)
            self._check_inside(offset, size, block.area_size)
            data += block.data
        return data

    def write(self, runs: Runs) -> Script[None]:
        requests = calls.write_parameters(self._task, runs)
        if len(requests) > 1:  # the gateway checks one request at a time
            descriptor = yield from self._session.send(calls.read_tdt(self._task))
            for offset, data in runs:
                self._check_inside(offset, len(data), descriptor.parameter_size)
        values = {offset + i: byte for offset, data in runs for i, byte in enumerate(data)}
        for done, call in enumerate(requests):
            try:
                yield from self._session.send(call)
            except XmodioError as error:
                if done:
                    error.may_have_happened = True
                    error.args = (f"{error}. The parameters before these have been written",)
                if error.may_have_happened:
                    self._written = {k: v for k, v in self._written.items() if k not in values}
                raise
        self._written |= values

    def channel(self, offset: int, kind: IntegerType, output: bool) -> Channel[int]:
        layout = layouts.FORMATS[kind]
        name = f"task {self._task}'s {kind} parameter {offset}"

        def decode(snapshot: _Snapshot) -> int:
            block, lost = snapshot
            self._check_inside(offset, layout.size, block.area_size)
            value: int = layout.unpack_from(block.data, offset - block.offset)[0]
            if output and not lost.isdisjoint(range(offset, offset + layout.size)):
                raise OutputLostError(
                    f"{self._session.link.name}: {name} holds {value}, not what was written: the "
                    "card was reset, or a program has changed it. Write it again if that is safe"
                )
            return value

        check = functools.partial(layouts.checked, name, kind) if output else None
        mask = ((1 << layout.size) - 1) << offset
        return Channel(
            self._source,
            name,
            "parameters",
            decode,
            int,
            mask=mask,
            check=check,
            encode=lambda value: (offset, layout.pack(value)),
        )

    def _write_channels(self, changes: Changes) -> Script[None]:
        return self.write([run for _, run in changes])

    def _plan(self, channels: Sequence[Channel[Any]]) -> list[Fetch]:
        blocks: list[tuple[int, int, list[Channel[Any]]]] = []
        for channel in sorted(channels, key=_span):
            start, end = _span(channel)
            if (
                blocks
                and start - blocks[-1][1] <= _READ_OVERHEAD
                and end - blocks[-1][0] <= MAX_DATA
            ):
                first, last, served = blocks.pop()
                blocks.append((first, max(last, end), [*served, channel]))
            else:
                blocks.append((start, end, [channel]))
        byte_time = self._session.link.settings.byte_time
        return [
            Fetch(
                served,
                functools.partial(self._snapshot, start, end - start),
                (_READ_OVERHEAD + end - start) * byte_time,
            )
            for start, end, served in blocks
        ]

    def _snapshot(self, offset: int, size: int) -> Script[_Snapshot]:
        block = yield from self._session.send(calls.read_parameters(self._task, offset, size))
        read = enumerate(block.data, offset) if self._written else ()
        return block, {at for at, byte in read if self._written.get(at, byte) != byte}

    def _check_inside(self, offset: int, size: int, area_size: int) -> None:
        if offset + size > area_size:
            what = calls.parameter_name(self._task, offset, size)
            raise self._session.refusal(what, Status.OUTSIDE_PARAMETERS, area_size)


def _span(channel: Channel[Any]) -> tuple[int, int]:
    end = channel._mask.bit_length()
    return end - channel._mask.bit_count(), end
