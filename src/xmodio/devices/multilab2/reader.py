"""Takes bytes from a task's data area exactly once, whatever becomes of the line or the caller."""

import asyncio
import contextlib
from typing import TypeVar

from xmodio.channels import Script
from xmodio.devices.multilab2.session import Session
from xmodio.errors import DeviceError, PortError, XmodioError
from xmodio.protocol.multilab2 import calls
from xmodio.protocol.multilab2.calls import DataBlock
from xmodio.protocol.multilab2.codes import Pointer
from xmodio.protocol.multilab2.exchange import Call
from xmodio.protocol.multilab2.tables import TaskDescriptor

T = TypeVar("T")

_UNKNOWN = 0xFFFF_FFFF


class Reader:
    """Scripts put what they read into `held`, and callers take it from there without awaiting.

    So a cancelled caller leaves its bytes to the next one. Every read names the position that it
    expects, so after one whose reply was lost, it is known where to put the pointer back.
    """

    def __init__(self, session: Session, task: int) -> None:
        self._session, self._task = session, task
        self.held = bytearray()
        self.gathering = asyncio.Lock()  # taken by a read that collects its result in `held`
        self.forget()

    def forget(self) -> None:
        self.held.clear()
        # The card's read pointer, and where it last stood other than by our own reading.
        self._position = self._jumped_to = _UNKNOWN
        self._written = 0  # the card's write pointer, as the latest read saw it
        # Where the read pointer belongs, and how far on an unconfirmed request may have left it.
        self._doubt: tuple[int, int] | None = None
        self._gap = False

    @property
    def ahead(self) -> bool:
        """Whether the card's read pointer may be past bytes that no caller has had."""
        return bool(self.held) or self._doubt is not None

    def take(self, size: int) -> bytes:
        data = bytes(self.held[:size])
        del self.held[:size]
        return data

    def fetch(self, most: int, unit: int) -> Script[DataBlock]:
        """Add up to `most` bytes to `held`, in whole units; see `calls.read_data`."""
        yield from self._settle()
        if self._gap:
            self._gap = False
            raise DeviceError(
                f"{self._session.link.name}: task {self._task}'s read pointer was moved on the "
                "card while a reply was lost, so data may be missing here"
            )
        expected, written = self._position, self._written
        block = yield from self._read(most, unit)
        if block.read_position != expected:
            block = yield from self._read(most, unit)
        elif unit and expected and block.write_position < written:
            self._written = written  # so that the next read looks again, should the line fail here
            yield from self._check_rewinding()
        return block

    def descriptor(self) -> Script[TaskDescriptor]:
        """The TDT, whose read pointer is after the bytes in `held`."""
        yield from self._settle()
        return (yield from self._session.send(calls.read_tdt(self._task)))

    def pointers(self) -> Script[TaskDescriptor]:
        """Like `descriptor`, for a caller that concludes from it how much there is to read."""
        tdt = yield from self.descriptor()
        return (yield from self._check_rewinding()) if self._writer_went_back(tdt) else tdt

    def put_back(self) -> Script[None]:
        """Return `held` to the card, unless a program there has moved the pointer since."""
        yield from self._settle()
        if self.held:
            position = (yield from self.descriptor()).read_position
            if position == self._position and position - len(self.held) >= self._jumped_to:
                self._doubt = position - len(self.held), position
                self.held.clear()
                yield from self._return_from(position)
        if not self.held:
            self._position = _UNKNOWN  # what follows may move the pointer

    def send(self, call: Call[T]) -> Script[T]:
        """Send a call that shows the read pointer, or runs code that may use it."""
        if not (self.held and self.gathering.locked()):
            yield from self.put_back()
            return (yield from self._session.send(call))
        # A long read would never end if each call in between took its bytes away.
        yield from self._settle()
        result = yield from self._session.send(call)
        if call.writes:
            with contextlib.suppress(XmodioError):  # the call itself has succeeded
                if (yield from self.descriptor()).read_position < self._position:
                    self.held.clear()  # rewound: these bytes belong to an earlier run
                    self._position = _UNKNOWN
        return result

    def _read(self, most: int, unit: int) -> Script[DataBlock]:
        if not self._session.is_open:  # closing puts back only what was asked for before it
            raise PortError(f"{self._session.link.name}: is closed")
        expected = self._position
        if expected != _UNKNOWN:
            self._doubt = expected, expected + most
        try:
            block = yield from self._session.send(calls.read_data(self._task, expected, most, unit))
        except DeviceError as error:
            if not error.may_have_happened:
                self._doubt = None
            raise
        if block.read_position != expected:
            self._jumped_to = block.read_position
        self._doubt, self._position = None, block.read_position + len(block.data)
        self._written = block.write_position
        self.held += block.data
        return block

    def _writer_went_back(self, tdt: TaskDescriptor) -> bool:
        return 0 < self._position == tdt.read_position and tdt.write_position < self._written

    def _check_rewinding(self) -> Script[TaskDescriptor]:
        """The write pointer has gone back. A program that rewinds moves the other one next."""
        tdt = yield from self._session.send(calls.read_tdt(self._task))
        alone, written = self._writer_went_back(tdt), self._written
        self._written = tdt.write_position
        if alone:
            raise DeviceError(
                f"{self._session.link.name}: task {self._task}'s write pointer has gone back from "
                f"{written} to {tdt.write_position} without its read pointer, so data may be "
                "missing here. Either the data area wraps, or the program has started again. "
                "Reset the read pointer to follow it"
            )
        return tdt

    def _settle(self) -> Script[None]:
        if self._doubt is not None:
            descriptor = yield from self._session.send(calls.read_tdt(self._task))
            yield from self._return_from(descriptor.read_position)

    def _return_from(self, position: int) -> Script[None]:
        assert self._doubt is not None
        home, furthest = self._doubt
        if not home <= position <= furthest:
            self._gap = True
        elif position != home:
            call = calls.move_pointer(self._task, Pointer.READ, home - position)
            yield from self._session.send(call)
        self._doubt, self._position = None, home
