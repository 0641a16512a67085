"""The modem as both adapters need it: blocking, and failing as a Linux I2C bus does."""

import contextlib
import errno
from collections.abc import Iterator
from typing import Any, TypeAlias

from xmodio.devices.base import PortLike
from xmodio.errors import NoAcknowledgeError, PortError, XmodioError
from xmodio.protocol.i2c_modem import LONGEST_TRANSFER
from xmodio.sync import I2CModem

ModemLike: TypeAlias = PortLike | I2CModem

# What a Raspberry Pi gives for an absent chip. Only Linux has a name for it.
_NO_ACKNOWLEDGE = getattr(errno, "EREMOTEIO", 121)


class BusError(XmodioError, OSError):
    """A failed transfer, with the `errno` that Linux would give."""


class Bus:
    """It opens and closes a port of its own, or borrows a modem that is open."""

    def __init__(self, port: ModemLike, options: dict[str, Any]) -> None:
        if isinstance(port, int):
            raise TypeError(f"give the modem's serial port or URL, not the bus number {port}")
        if isinstance(port, I2CModem):
            if options:
                raise TypeError(f"{min(options)!r} cannot be set on a modem that is open already")
            self._modem, self._owned = port, False
        else:
            self._modem, self._owned = I2CModem.open(port, **options), True
        self._closed = False

    def close(self) -> None:
        self._closed = True
        if self._owned:
            self._modem.close()

    def read(self, address: int, count: int) -> bytes:
        with self._using() as modem:
            return modem.read(address, check_size("read", count))

    def write(self, address: int, data: bytes) -> None:
        if not data:
            # The modem cannot send an address alone. One byte could hang an LM75.
            self.read(address, 2)
            return
        check_size("write", len(data))
        with self._using() as modem:
            modem.write(address, data)

    def write_then_read(self, address: int, data: bytes, count: int) -> bytes:
        if not data:
            return self.read(address, count)
        check_size("write", len(data))
        with self._using() as modem:
            return modem.write_then_read(address, data, check_size("read", count))

    def scan(self) -> list[int]:
        with self._using() as modem:
            return modem.scan()

    @contextlib.contextmanager
    def _using(self) -> Iterator[I2CModem]:
        if self._closed:
            raise PortError(f"{self._modem.name}: this bus is closed")
        try:
            yield self._modem
        except XmodioError as error:
            if isinstance(error, OSError):
                raise
            code = _NO_ACKNOWLEDGE if isinstance(error, NoAcknowledgeError) else errno.EIO
            failure = BusError(code, str(error))
            failure.may_have_happened = error.may_have_happened
            raise failure from error


def check_size(transfer: str, size: int) -> int:
    if not 1 <= size <= LONGEST_TRANSFER:
        raise ValueError(
            f"the I2C-Modem can {transfer} 1 to {LONGEST_TRANSFER} bytes in one transfer, not "
            f"{size}; a transfer is never split"
        )
    return size
