"""The methods of CircuitPython's `busio.I2C`, with its argument names."""

import functools
import threading
from collections.abc import Callable
from typing import Any, Self, TypeVar, cast

from xmodio.compat.bus import Bus, BusError, ModemLike
from xmodio.errors import NoAcknowledgeError

F = TypeVar("F", bound=Callable[..., None])

_BLINKA_NAMES = {"buffer_out": "out_buffer", "buffer_in": "in_buffer"}


def _also_with_blinka_names(method: F) -> F:
    @functools.wraps(method)
    def renaming(*args: Any, **kwargs: Any) -> None:
        renamed = {_BLINKA_NAMES[name]: kwargs.pop(name) for name in _BLINKA_NAMES & kwargs.keys()}
        method(*args, **kwargs, **renamed)

    return cast(F, renaming)


class BusioI2C:
    """A `busio.I2C` on an I2C-Modem: at most 16 bytes a transfer, and no repeated start.

    `port` is a port or URL, opened with the `options` of `I2CModem.open`, or else an open
    `xmodio.sync.I2CModem`, which `deinit` leaves open.
    """

    def __init__(self, port: ModemLike, **options: Any) -> None:
        self._bus = Bus(port, options)
        self._lock = threading.Lock()

    def deinit(self) -> None:
        """Close the port, unless the modem was open before."""
        self._bus.close()

    def __enter__(self) -> Self:
        """The end of the block calls `deinit`."""
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.deinit()

    def try_lock(self) -> bool:
        """Take the bus if nobody has it, and say whether that worked."""
        return self._lock.acquire(blocking=False)

    def unlock(self) -> None:
        """Give the bus back."""
        if self._lock.locked():
            self._lock.release()

    def scan(self) -> list[int]:
        """The addresses from 0x08 to 0x77 that answer a read."""
        return self._bus.scan()

    def probe(self, address: int) -> bool:
        """Whether a chip answers a read of two bytes."""
        try:
            self._bus.write(address, b"")
        except BusError as error:
            if isinstance(error.__cause__, NoAcknowledgeError):
                return False
            raise
        return True

    def readfrom_into(
        self, address: int, buffer: Any, *, start: int = 0, end: int | None = None
    ) -> None:
        """Fill the buffer, or that slice of it."""
        size, fill = _filler(buffer, start, end)
        fill(self._bus.read(address, size))

    def writeto(
        self,
        address: int,
        buffer: Any,
        *,
        start: int = 0,
        end: int | None = None,
        stop: bool = True,
    ) -> None:
        """A stop always follows. Writing nothing probes for the chip, by reading two bytes."""
        self._bus.write(address, _content(buffer, start, end))

    @_also_with_blinka_names
    def writeto_then_readfrom(
        self,
        address: int,
        out_buffer: Any,
        in_buffer: Any,
        *,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
        stop: bool = False,
    ) -> None:
        """No other transfer comes between the two, but a stop does, whatever `stop` says."""
        size, fill = _filler(in_buffer, in_start, in_end)
        fill(self._bus.write_then_read(address, _content(out_buffer, out_start, out_end), size))


def _content(buffer: Any, start: int, end: int | None) -> bytes:
    if isinstance(buffer, str):
        buffer = buffer.encode("latin-1")
    return bytes((buffer if isinstance(buffer, list | tuple) else memoryview(buffer))[start:end])


def _filler(buffer: Any, start: int, end: int | None) -> tuple[int, Callable[[bytes], None]]:
    """How many bytes fit, and how to put them there.

    The buffer is checked before the transfer, since a read may take data from the chip for good.
    """
    if isinstance(buffer, list):
        place = slice(start, end)
        return len(buffer[place]), functools.partial(buffer.__setitem__, place)
    view = memoryview(buffer)
    if view.readonly:
        raise TypeError(f"the buffer to read into must be writable, not {type(buffer).__name__}")
    view = view[start:end]
    view = view.cast("B") if len(view) else view
    return len(view), functools.partial(view.__setitem__, slice(None))
