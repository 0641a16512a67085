"""A task's data area and its two pointers."""

import asyncio
import sys
from collections.abc import Callable
from typing import Any, TypeVar, overload

from xmodio.channels import Script
from xmodio.devices.multilab2.reader import Reader
from xmodio.devices.multilab2.session import Session
from xmodio.devices.multilab2.stream import SampleStream
from xmodio.errors import DeviceError, XmodioError
from xmodio.protocol.multilab2 import calls, layouts
from xmodio.protocol.multilab2.codes import Pointer, Status
from xmodio.protocol.multilab2.exchange import Call
from xmodio.protocol.multilab2.layouts import IntegerType
from xmodio.support import checks

T = TypeVar("T")

_LARGEST_AREA = 0xFFFF_FFFF


class DataArea:
    """It is linear: going past either end raises `DeviceError` and changes nothing."""

    def __init__(self, session: Session, task: int, reader: Reader) -> None:
        self._session, self._task, self._reader = session, task, reader
        # Long transfers go piece by piece, so that other calls get their turns in between.
        self._reading, self._writing = reader.gathering, asyncio.Lock()

    async def waiting(self) -> int:
        """The number of bytes that have been written and not yet read."""
        return (await self._available())[0]

    async def read(self, size: int | None = None, *, unwritten: bool = False) -> bytes:
        """Read `size` bytes, or all that are waiting. A read that fails takes nothing away.

        `unwritten` ignores the write pointer, for programs that fill their area without it.
        """
        if size is not None:
            size = checks.integer("size", size, 0, _LARGEST_AREA)
        unwritten = checks.boolean("unwritten", unwritten)
        what, reader = f"read of task {self._task}'s data", self._reader
        async with self._reading:
            waiting, to_the_end, area_size = await self._available()
            if size is None:
                size = to_the_end if unwritten else waiting
            if size > to_the_end:
                raise self._session.refusal(
                    f"{what} ({size} bytes)", Status.OUTSIDE_DATA, area_size
                )
            while (missing := size - len(reader.held)) > 0:
                if not unwritten and size > waiting:
                    raise DeviceError(
                        f"{self._session.link.name}: {what}: {size} bytes were asked for, and "
                        f"only {waiting} are waiting"
                    )
                fetch = reader.fetch(min(missing, self._session.piece_size), int(not unwritten))
                block = await self._session.link.run(fetch, what)
                unread = block.write_position - block.read_position - len(block.data)
                waiting = len(reader.held) + max(0, unread)
            return reader.take(size)

    async def write(self, data: bytes) -> None:
        """Write at the write pointer, if all of `data` fits."""
        data, done = calls.octets("data", data, _LARGEST_AREA), 0
        async with self._writing:
            if not 0 < len(data) <= self._session.piece_size:
                descriptor = await self._session.call(calls.read_tdt(self._task))
                if len(data) > descriptor.data_end - descriptor.write_pointer:
                    what = f"write of {len(data)} bytes to task {self._task}'s data"
                    raise self._session.refusal(what, Status.OUTSIDE_DATA, descriptor.data_size)
            while piece := data[done : done + self._session.piece_size]:
                try:
                    await self._session.call(calls.write_data(self._task, piece))
                except XmodioError as error:
                    if done:
                        error.may_have_happened = True
                        error.args = (f"{error}. The first {done} bytes have been written",)
                    raise
                done += len(piece)

    async def reset_read_pointer(self) -> None:
        """Put the read pointer at the start of the area."""
        await self._place(calls.reset_pointer(self._task, Pointer.READ), Pointer.READ)

    async def reset_write_pointer(self) -> None:
        """Put the write pointer at the start of the area."""
        await self._place(calls.reset_pointer(self._task, Pointer.WRITE), Pointer.WRITE)

    async def move_read_pointer(self, distance: int) -> None:
        """Move the read pointer by `distance` bytes; a negative one goes back."""
        await self._place(calls.move_pointer(self._task, Pointer.READ, distance), Pointer.READ)

    async def move_write_pointer(self, distance: int) -> None:
        """Move the write pointer by `distance` bytes; a negative one goes back."""
        call = calls.move_pointer(self._task, Pointer.WRITE, distance)
        # Going forward leaves what has been read ahead valid.
        await (self._session.call(call) if distance >= 0 else self._place(call, Pointer.WRITE))

    @overload
    def stream(
        self,
        kind: IntegerType | str,
        *,
        count: int | None = None,
        period: float = 0.02,
        patience: float = 10.0,
    ) -> SampleStream[int]: ...

    @overload
    def stream(
        self,
        kind: type[T],
        *,
        count: int | None = None,
        period: float = 0.02,
        patience: float = 10.0,
    ) -> SampleStream[T]: ...

    def stream(
        self,
        kind: IntegerType | str | type[Any],
        *,
        count: int | None = None,
        period: float = 0.02,
        patience: float = 10.0,
    ) -> SampleStream[Any]:
        """Samples from the read pointer on, as integers or as instances of a layout class.

        It ends after `count` samples, and raises at the end of the area. Once it has caught up
        it looks again every `period` seconds. It rides out a failing line for `patience` seconds.
        """
        unpack: Callable[[bytes], Any]
        if isinstance(kind, str):
            number = layouts.FORMATS[IntegerType(kind)]
            size, unpack = number.size, lambda data: number.unpack(data)[0]
        else:
            layout = layouts.layout_of(kind)
            size, unpack = layout.size, layout.unpack
        return SampleStream(
            self._session,
            self._reader,
            f"the stream from task {self._task}",
            size,
            unpack,
            None if count is None else checks.integer("count", count, 0, sys.maxsize),
            checks.number("period", period, 0),
            checks.number("patience", patience, 0),
        )

    async def _available(self) -> tuple[int, int, int]:
        """The bytes up to the write pointer, those up to the end, and the area's size."""

        def script() -> Script[tuple[int, int, int]]:
            tdt = yield from self._reader.pointers()
            held = len(self._reader.held)
            return held + tdt.waiting, held + tdt.data_end - tdt.read_pointer, tdt.data_size

        return await self._session.link.run(script(), f"look at task {self._task}'s pointers")

    async def _place(self, call: Call[None], pointer: Pointer) -> None:
        def script() -> Script[None]:
            yield from self._reader.put_back()
            yield from self._session.send(call)
            if pointer is Pointer.READ:
                self._reader.forget()

        await self._session.link.run(script(), call.name, urgent=True)
