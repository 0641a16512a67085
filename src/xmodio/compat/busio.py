"""The methods of CircuitPython's `busio.I2C`, with its argument names."""

import threading
from typing import Any, Self

from xmodio.compat.bus import Bus, BusError, ModemLike
from xmodio.errors import NoAcknowledgeError


class BusioI2C:
    """A `busio.I2C` on an I2C-Modem: at most 16 bytes a transfer, and no repeated start.

    `port` is a port or URL, opened with the `options` of `I2CModem.open`, or else an open
    `xmodio.sync.I2CModem`, which `deinit` leaves open.
    """

    def __init__(self, port: ModemLike, **options: Any) -> None:
        self._bus = Bus(port, options)
        self._lock = threading.Lock()

    def deinit(self) -> None:
        self._bus.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.deinit()

    def try_lock(self) -> bool:
        return self._lock.acquire(blocking=False)

    def unlock(self) -> None:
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
        space = _space(buffer, start, end)
        space[:] = self._bus.read(address, len(space))

    def writeto(self, address: int, buffer: Any, *, start: int = 0, end: int | None = None) -> None:
        """Writing nothing probes by reading two bytes: the modem cannot send an address alone."""
        self._bus.write(address, _content(buffer, start, end))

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
    ) -> None:
        """No other transfer comes between the two, but a stop does."""
        data, space = _content(out_buffer, out_start, out_end), _space(in_buffer, in_start, in_end)
        space[:] = self._bus.write_then_read(address, data, len(space))


def _content(buffer: Any, start: int, end: int | None) -> bytes:
    if isinstance(buffer, str):
        buffer = buffer.encode("latin-1")
    return bytes((buffer if isinstance(buffer, list | tuple) else memoryview(buffer))[start:end])


def _space(buffer: Any, start: int, end: int | None) -> memoryview:
    """Checked before the transfer, since a read may take data from the chip for good."""
    view = memoryview(buffer)
    if view.readonly:
        raise TypeError(f"the buffer to read into must be writable, not {type(buffer).__name__}")
    view = view[start:end]
    return view.cast("B") if len(view) else view
