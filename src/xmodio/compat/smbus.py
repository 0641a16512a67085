"""The methods of `smbus2.SMBus`, with its argument names."""

import ctypes
import errno
import threading
from collections.abc import Sequence
from typing import Any, Self

from xmodio.compat.bus import Bus, BusError, ModemLike, check_size
from xmodio.errors import PortError
from xmodio.protocol.i2c_modem import LONGEST_TRANSFER
from xmodio.support import checks

_READ_FLAG = 0x0001
# Linux's I2C_FUNC_* bits: plain I2C, and every SMBus transfer but the quick command.
_FUNCTIONS = 0x0FFE_8001


class SMBus:
    """An `smbus2.SMBus` on an I2C-Modem: at most 16 bytes a transfer, and no repeated start.

    `bus` is a port or URL, opened with the `options` of `I2CModem.open`, or else an open
    `xmodio.sync.I2CModem`, which `close` leaves open. `force` has no effect: no kernel driver
    can hold an address here.

    `funcs` has the flags of the transfers that it can do.
    """

    def __init__(self, bus: ModemLike | None = None, force: bool = False, **options: Any) -> None:
        self.funcs = _FUNCTIONS
        self.force = force
        self._options = options
        self._opened: Bus | None = None
        self._turn = threading.RLock()
        if bus is not None:
            self.open(bus)

    def open(self, bus: ModemLike) -> None:
        """Use this port or open modem from now on."""
        self.close()
        self._opened = Bus(bus, self._options)

    def close(self) -> None:
        """Close the port, unless the modem was open before."""
        opened, self._opened = self._opened, None
        if opened is not None:
            opened.close()

    def __enter__(self) -> Self:
        """The end of the block calls `close`."""
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def enable_pec(self, enable: bool = True) -> None:
        """Packet error checking cannot be switched on."""
        if enable:
            raise BusError(errno.EOPNOTSUPP, "the I2C-Modem has no packet error checking")

    @property
    def pec(self) -> int:
        """Always 0: the modem has no packet error checking."""
        return 0

    @pec.setter
    def pec(self, enable: int) -> None:
        self.enable_pec(bool(enable))

    def write_quick(self, i2c_addr: int, force: bool | None = None) -> None:
        """Probe for a chip by reading two bytes: the modem cannot send an address alone."""
        self._write(i2c_addr, b"")

    def read_byte(self, i2c_addr: int, force: bool | None = None) -> int:
        """Read one byte, without naming a register."""
        return self._ask(i2c_addr, b"", 1)[0]

    def write_byte(self, i2c_addr: int, value: int, force: bool | None = None) -> None:
        """Write one byte, without naming a register."""
        self._write(i2c_addr, _packed("value", value))

    def read_byte_data(self, i2c_addr: int, register: int, force: bool | None = None) -> int:
        """Read one byte from a register."""
        return self._ask(i2c_addr, _packed("register", register), 1)[0]

    def write_byte_data(
        self, i2c_addr: int, register: int, value: int, force: bool | None = None
    ) -> None:
        """Write one byte to a register."""
        self._write(i2c_addr, _packed("register", register) + _packed("value", value))

    def read_word_data(self, i2c_addr: int, register: int, force: bool | None = None) -> int:
        """Read two bytes from a register, low byte first."""
        return int.from_bytes(self._ask(i2c_addr, _packed("register", register), 2), "little")

    def write_word_data(
        self, i2c_addr: int, register: int, value: int, force: bool | None = None
    ) -> None:
        """Write two bytes to a register, low byte first."""
        self._write(i2c_addr, _packed("register", register) + _packed("value", value, 2))

    def process_call(
        self, i2c_addr: int, register: int, value: int, force: bool | None = None
    ) -> int:
        """Write a word to a register, and read a word back."""
        request = _packed("register", register) + _packed("value", value, 2)
        return int.from_bytes(self._ask(i2c_addr, request, 2), "little")

    def read_block_data(self, i2c_addr: int, register: int, force: bool | None = None) -> list[int]:
        """A block of up to 15 bytes. Its count comes too late to size the read, which takes 16."""
        return self._ask_for_block(i2c_addr, _packed("register", register))

    def write_block_data(
        self, i2c_addr: int, register: int, data: Sequence[int], force: bool | None = None
    ) -> None:
        """Write up to 14 bytes, after the register and their count."""
        self._write(i2c_addr, _counted_block(register, data))

    def block_process_call(
        self, i2c_addr: int, register: int, data: Sequence[int], force: bool | None = None
    ) -> list[int]:
        """Write a block to a register, and read a block of up to 15 bytes back."""
        return self._ask_for_block(i2c_addr, _counted_block(register, data))

    def read_i2c_block_data(
        self, i2c_addr: int, register: int, length: int, force: bool | None = None
    ) -> list[int]:
        """Read 1 to 16 bytes."""
        return list(self._ask(i2c_addr, _packed("register", register), length))

    def write_i2c_block_data(
        self, i2c_addr: int, register: int, data: Sequence[int], force: bool | None = None
    ) -> None:
        """Write up to 15 bytes, after the register."""
        self._write(i2c_addr, _packed("register", register) + _block(data))

    def i2c_rdwr(self, *i2c_msgs: Any) -> None:
        """Send `smbus2.i2c_msg` objects, with a stop after each. All are checked first."""
        for message in i2c_msgs:
            if message.flags & ~_READ_FLAG:
                raise BusError(errno.EOPNOTSUPP, f"the I2C-Modem lacks flags {message.flags:#06x}")
            checks.integer("address", message.addr, 0, 0x7F)
            if message.len or message.flags:
                check_size("read" if message.flags else "write", message.len)
        waiting = list(i2c_msgs)
        with self._turn:
            while waiting:
                message, data = waiting.pop(0), b""
                if not message.flags:
                    data = bytes(message)
                    if not (waiting and waiting[0].flags and waiting[0].addr == message.addr):
                        self._write(message.addr, data)
                        continue
                    message = waiting.pop(0)
                ctypes.memmove(message.buf, self._ask(message.addr, data, message.len), message.len)

    @property
    def _bus(self) -> Bus:
        if self._opened is None:
            raise PortError("this SMBus is not open")
        return self._opened

    def _write(self, address: int, data: bytes) -> None:
        with self._turn:
            self._bus.write(address, data)

    def _ask(self, address: int, data: bytes, count: int) -> bytes:
        with self._turn:
            return self._bus.write_then_read(address, data, count)

    def _ask_for_block(self, address: int, request: bytes) -> list[int]:
        count, *data = self._ask(address, request, LONGEST_TRANSFER)
        if count > len(data):
            raise BusError(
                errno.EMSGSIZE,
                f"the chip at {address:#04x} has a block of {count} bytes, and the I2C-Modem "
                f"can read only {len(data)}",
            )
        return data[:count]


def _packed(name: str, value: int, size: int = 1) -> bytes:
    """Drivers write `~mask`, which is negative, and `True`. What is too large is refused."""
    limit = 1 << 8 * size
    value = int(value) if isinstance(value, bool) else value
    return (checks.integer(name, value, -limit, limit - 1) % limit).to_bytes(size, "little")


def _block(data: Sequence[int]) -> bytes:
    return b"".join(_packed("a data byte", byte) for byte in data)


def _counted_block(register: int, data: Sequence[int]) -> bytes:
    check_size("write", 2 + len(data))
    return _packed("register", register) + bytes([len(data)]) + _block(data)
