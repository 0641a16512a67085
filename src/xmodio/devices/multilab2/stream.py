"""Follows a task that fills its data area."""

from collections.abc import Callable
from typing import Generic, Self, TypeVar

from xmodio.devices.multilab2.reader import Reader
from xmodio.devices.multilab2.session import Session
from xmodio.errors import DeviceError, XmodioError
from xmodio.protocol.multilab2.codes import Status
from xmodio.support import clock

T = TypeVar("T")

_PAUSE_AFTER_FAILURE = 0.05


class SampleStream(Generic[T]):
    """An async iterator of samples, from `DataArea.stream`.

    After an error or a cancellation, this stream or a new one goes on with the next sample.
    """

    def __init__(
        self,
        session: Session,
        reader: Reader,
        name: str,
        size: int,
        unpack: Callable[[bytes], T],
        count: int | None,
        period: float,
        patience: float,
    ) -> None:
        self._session, self._reader, self._name = session, reader, name
        self._size, self._unpack, self._left = size, unpack, count
        self._period, self._patience = period, patience
        self._next_look = 0.0

    def __aiter__(self) -> Self:
        """Gives each sample once, in order."""
        return self

    async def __anext__(self) -> T:
        while self._left != 0 and len(self._reader.held) < self._size:
            await self._refill()
        if self._left is not None:
            if not self._left:
                raise StopAsyncIteration
            self._left -= 1
        return self._unpack(self._reader.take(self._size))

    async def _refill(self) -> None:
        if self._next_look > clock.now():
            await clock.sleep_until(self._next_look)
        give_up_at = clock.now() + self._patience
        while True:
            try:
                return await self._fetch()
            except XmodioError as error:
                refused = isinstance(error, DeviceError) and error.code != Status.WRONG_SESSION
                if refused or not self._session.is_open or clock.now() >= give_up_at:
                    raise
            await clock.sleep(_PAUSE_AFTER_FAILURE)

    async def _fetch(self) -> None:
        session, held = self._session, self._reader.held
        missing = self._size - len(held)
        if missing <= 0:
            return
        samples = 1 if held else max(1, session.piece_size // self._size)
        most = missing * min(samples, self._left or samples)
        block = await session.link.run(self._reader.fetch(most, missing), self._name)
        if not block.data and block.read_position + missing > block.area_size:
            raise DeviceError(
                f"{session.link.name}: {self._name} has reached the end of the data area, which "
                f"has {block.area_size} bytes and does not wrap. Reset both pointers to go on",
                Status.OUTSIDE_DATA.value,
            )
        if block.write_position - block.read_position - len(block.data) < self._size:
            self._next_look = clock.now() + self._period
