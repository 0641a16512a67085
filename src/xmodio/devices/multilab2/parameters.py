"""The scripts that read and write one task's parameters, and channels on top of them."""

import collections
import functools
from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs

from xmodio.channels import (
    Change,
    Channel,
    Drive,
    Fetch,
    OutputRecord,
    Script,
    Source,
    Targets,
    tracked,
)
from xmodio.devices.multilab2.session import Session
from xmodio.errors import XmodioError
from xmodio.protocol.multilab2 import calls, codes, framing, layouts
from xmodio.protocol.multilab2.calls import ParameterBlock
from xmodio.protocol.multilab2.codes import MAX_DATA, Operation, Status
from xmodio.protocol.multilab2.exchange import Call
from xmodio.protocol.multilab2.layouts import IntegerType

Runs: TypeAlias = Sequence[tuple[int, bytes]]

# What one more read costs on the line: a shorter gap between channels is cheaper to read along.
_READ_OVERHEAD = framing.wire_size(codes.ARGUMENTS[Operation.READ_PARAMETERS].size)
_READ_OVERHEAD += framing.wire_size(codes.WORD.size)


class Parameters:
    """Each byte of an output channel has a record."""

    def __init__(self, session: Session, task: int) -> None:
        self._session, self._task = session, task
        self._records: dict[int, OutputRecord] = collections.defaultdict(OutputRecord)
        self._source = Source(
            f"Multi-LAB/2 task {task}", session.link, self._plan, self._write_channels
        )

    def forget(self) -> None:
        for record in self._records.values():
            record.forget()

    def targets(self, runs: Runs) -> Targets:
        written = (pair for offset, data in runs for pair in enumerate(data, offset))
        return {self._records[at]: byte for at, byte in written if at in self._records}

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
        yield from tracked(self._send(requests), self.targets(runs), self._session.link.asked_at)

    def _send(self, requests: Sequence[Call[None]]) -> Script[None]:
        for done, call in enumerate(requests):
            try:
                yield from self._session.send(call)
            except XmodioError as error:
                if done:
                    error.may_have_happened = True
                    error.args = (f"{error}. The parameters before these have been written",)
                raise

    def channel(self, offset: int, kind: IntegerType, output: bool) -> Channel[int]:
        layout = layouts.FORMATS[kind]
        name = f"task {self._task}'s {kind} parameter {offset}"

        def decode(block: ParameterBlock) -> int:
            self._check_inside(offset, layout.size, block.area_size)
            return int(layout.unpack_from(block.data, offset - block.offset)[0])

        drive: Drive[int] | None = None
        if output:
            records = [self._records[at] for at in range(offset, offset + layout.size)]
            drive = Drive(records, layout.pack, lambda data: int(layout.unpack(bytes(data))[0]))
        span = 1 << 8 * layout.size
        lowest = -span // 2 if kind.startswith("signed") else 0
        return Channel(
            self._source,
            name,
            int,
            decode,
            key=_Span(offset, offset + layout.size),
            minimum=lowest,
            maximum=lowest + span - 1,
            step=1,
            drive=drive,
        )

    def _write_channels(self, changes: Sequence[Change]) -> Script[None]:
        return self.write([(_span(c.channel)[0], bytes(c.targets.values())) for c in changes])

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

    def _snapshot(self, offset: int, size: int) -> Script[ParameterBlock]:
        return self._session.send(calls.read_parameters(self._task, offset, size))

    def _check_inside(self, offset: int, size: int, area_size: int) -> None:
        if offset + size > area_size:
            what = calls.parameter_name(self._task, offset, size)
            raise self._session.refusal(what, Status.OUTSIDE_PARAMETERS, area_size)


@attrs.frozen
class _Span:
    """A channel's bytes. All spans are equal as keys, since one request writes any of them."""

    start: int = attrs.field(eq=False)
    end: int = attrs.field(eq=False)


def _span(channel: Channel[Any]) -> tuple[int, int]:
    assert isinstance(channel.key, _Span)
    return channel.key.start, channel.key.end
