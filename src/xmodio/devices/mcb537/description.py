"""The MCB-537 in plant files, `xmodio info` and `xmodio bench`."""

from collections.abc import Mapping
from typing import Any

from xmodio.devices.description import KeyMistakeError, about
from xmodio.devices.mcb537.driver import MCB537
from xmodio.devices.mcb537.examine import examine
from xmodio.devices.mcb537.greeting import recognise
from xmodio.driver import BenchCommand, Channel, DeviceType
from xmodio.errors import DeviceError
from xmodio.protocol.mcb537 import error_codes, ports
from xmodio.support import spelling

_PINS = {port: [f"{port}{bit}" for bit in range(8)] for port in ports.ALL}
_CHANNELS = [*_PINS, *(f"AIN{n}" for n in range(8)), *(p for pins in _PINS.values() for p in pins)]
_TWO_WAY = {port: _PINS[port] for port in "ABC"} | {p: [p] for port in "ABC" for p in _PINS[port]}


class _Bits(int):
    """A number in JSON, and a pattern for people."""

    def __str__(self) -> str:
        return f"0x{self:02X}  {self:08b}"


def _channel(
    board: MCB537,
    *,
    channel: str,
    output: bool | None = None,
    bits: int | None = None,
    active_low: bool = False,
) -> Channel[Any]:
    with about("channel"):
        name = spelling.find("channel", channel, _CHANNELS)
    if name.startswith("AIN"):
        if active_low:
            raise KeyMistakeError("active_low", f"{name} is analog, and cannot be active low")
        resolution: Any = 8 if bits is None else bits
        with about("bits"):
            return board.input(int(name[-1]), bits=resolution)
    if bits is not None:
        raise KeyMistakeError("bits", f"is for the analog inputs AIN0 to AIN7, not for {name}")
    port, bit = name[0], name[1:]
    # The other ports have one direction, and the loader checks `output` against it.
    output = output if name in _TWO_WAY else None
    with about("output"):
        if bit:
            return board.pin(port, int(bit), output=output, active_low=active_low)
        return board.port(port, output=output, active_low=active_low)


async def _latched(board: MCB537) -> Mapping[str, int] | None:
    try:
        return await board.read_ports()
    except DeviceError as error:
        if error_codes.is_barred_by_module(error):
            return None
        raise


async def _info(board: MCB537) -> dict[str, object]:
    written = await board.status()
    levels = await _latched(board) or {p: await board.read_port(p) for p in ports.READABLE}
    analog = [await board.read_analog(channel, bits=10) for channel in range(8)]
    return {
        "levels": {port: _Bits(value) for port, value in levels.items()},
        "written": {port: _Bits(value) for port, value in written.items() if port != "D"},
        "volts": {f"AIN{channel}": value.volts for channel, value in enumerate(analog)},
    }


async def _bench(board: MCB537, *, write: bool = False) -> list[BenchCommand]:
    commands = [
        BenchCommand("read port", lambda: board.read_port("A")),
        BenchCommand("read back", lambda: board.read_back("E")),
        BenchCommand("analog, 8 bits", lambda: board.read_analog(0)),
        BenchCommand("analog, 10 bits", lambda: board.read_analog(0, bits=10)),
        latch := BenchCommand("latch and read", board.read_ports),
        BenchCommand("status", board.status),
    ]
    if await _latched(board) is None:
        commands.remove(latch)
    if write:
        present = await board.read_back("E")
        commands.append(BenchCommand("write port", lambda: board.write_port("E", present)))
    return commands


TYPE = DeviceType(
    MCB537,
    _channel,
    options={"modules": list[str]},
    two_way=_TWO_WAY,
    simulator="xmodio.sim.mcb537:MCB537Simulator",
    info=_info,
    bench=_bench,
    baudrates=(9600, 4800),
    examine=examine,
    recognise=recognise,
)
