"""The MCB-537's public calls and channels."""

import functools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, Self, TypeVar, Unpack, cast

from xmodio.channels import Change, Source
from xmodio.devices.base import Progress, guarded
from xmodio.devices.latch import input_bits, output_bits
from xmodio.devices.mcb537 import planning, watchdog
from xmodio.devices.mcb537.board import Action, Board
from xmodio.devices.mcb537.burst import Burst, to_volts
from xmodio.devices.mcb537.synchronise import Synchroniser
from xmodio.driver import (
    Channel,
    Device,
    LineSettings,
    LinkOptions,
    PortLike,
    Request,
    Script,
    Upset,
)
from xmodio.protocol.mcb537 import ports as letters
from xmodio.protocol.mcb537 import replies, requests
from xmodio.protocol.mcb537.ports import MCB537Module
from xmodio.support import checks
from xmodio.values import AnalogValue

T = TypeVar("T")


class MCB537(Device):
    """An XMOD MCB-537: ports A-C are in or out, D is in (digital or analog), E-H are out."""

    _board: Board
    _synchroniser: Synchroniser

    @classmethod
    def open(
        cls,
        port: PortLike,
        *,
        baudrate: int = 9600,
        timeout: float = 0.5,
        modules: Iterable[MCB537Module | str] = (),
        **options: Unpack[LinkOptions],
    ) -> Self:
        """Make a driver for `async with`. `modules` are declared before the first request."""
        if baudrate not in (4800, 9600):
            raise ValueError(f"baudrate must be 4800 or 9600, not {baudrate!r}")
        self = cls(port, LineSettings(baudrate, 7, "E"), timeout, options)
        board = self._board = Board(self._link)
        self._synchroniser = Synchroniser(board)
        plan = functools.partial(planning.plan, board)
        self._source = Source("MCB-537", self._link, plan, self._write_channels)
        for module in map(MCB537Module, [modules] if isinstance(modules, str) else modules):
            board.check_module_fits(module)
            board.modules.append(module)
        return self

    async def write_port(self, port: str, value: int) -> None:
        """Set all eight outputs of any port but D."""
        await self._write("P", port, checks.integer("value", value, 0, 0xFF))

    async def set_bits(self, port: str, mask: int) -> None:
        """Drive the outputs in `mask` high, and leave the rest alone."""
        await self._write("B", port, checks.integer("mask", mask, 0, 0xFF))

    async def clear_bits(self, port: str, mask: int) -> None:
        """Drive the outputs in `mask` low, and leave the rest alone."""
        await self._write("C", port, checks.integer("mask", mask, 0, 0xFF))

    async def set_ports(self, ports: Iterable[str]) -> None:
        """Drive whole ports high, such as "EF". This also makes A, B or C an input again."""
        ports = letters.several(ports, letters.WRITABLE)
        await self._write_ports(ports, True, "set ports")

    async def clear_ports(self, ports: Iterable[str]) -> None:
        """Drive whole ports low."""
        ports = letters.several(ports, letters.WRITABLE)
        self._board.check_outputs(ports)
        await self._write_ports(ports, False, "clear ports")

    async def read_port(self, port: str) -> int:
        """The pin levels of A-D. A pin of A-C works as an input only while it is written high."""
        return await self._call(requests.read_port(letters.one(port, letters.READABLE)))

    async def read_ports(self, ports: Iterable[str] = "ABCD") -> Mapping[str, int]:
        """The pin levels of several of A-D, latched at one instant. A module may bar that."""
        script = self._board.read_together(letters.several(ports, letters.READABLE))
        return await self._link.run(script, "read ports")

    async def read_back(self, port: str) -> int:
        """The value last written to any port but D."""
        port = letters.one(port, letters.WRITABLE)
        return await self._link.run(self._board.read_back(port), f"read back port {port}")

    async def status(self) -> Mapping[str, int]:
        """The value last written to each port; for D, its pin levels."""
        return await self._link.run(self._board.status(), "read status")

    async def read_analog(self, channel: int, *, bits: Literal[8, 10] = 8) -> AnalogValue:
        """Convert one of D's eight inputs, 0 to 5 V."""
        code = await self._call(requests.read_analog(*_analog_key(channel, bits)))
        return AnalogValue(code, to_volts(code, bits))

    async def set_sample_interval(self, interval: float) -> None:
        """Set the seconds between the samples of later bursts."""
        microseconds = interval_in_microseconds(interval)

        def script() -> Script[None]:
            yield from self._board.send_interval(microseconds)
            self._board.interval = microseconds

        await self._link.run(script(), "set sample interval")

    async def read_burst(
        self,
        channel: int,
        count: int,
        *,
        interval: float | None = None,
        progress: Progress | None = None,
    ) -> Burst:
        """Take 2 to 32,768 8-bit samples. The board cannot abort this, so other calls wait."""
        channel = checks.integer("channel", channel, 0, 7)
        count = checks.integer("count", count, 2, 32_768)
        chosen = None if interval is None else interval_in_microseconds(interval)
        report = guarded(progress)

        def script() -> Script[Burst]:
            microseconds = chosen or self._board.interval
            # Always sent: after an unnoticed power cut the samples would have the wrong spacing.
            yield from self._board.send_interval(microseconds)
            codes = yield from self._board.ask(requests.burst(channel, count, microseconds, report))
            return Burst(codes, channel, microseconds / 1e6)

        return await self._link.run(script(), f"burst of {count} samples")

    async def declare(self, module: MCB537Module | str) -> None:
        """Tell the board of an expansion module, now and again whenever it may have forgotten."""
        module = MCB537Module(module)
        self._board.check_module_fits(module)
        await self._link.run(self._board.declare(module), f"declare {module}")

    async def reset(self) -> None:
        """Drive E-H low, make A-C inputs, and forget the modules and the sample interval."""
        await self._link.writes.run(self._board.reset(), "reset", self._board.reset_targets())

    async def trigger_watchdog(self) -> None:
        """Test the timer watchdog: the outputs reset, and the board locks until `unlock`."""
        await self._link.writes.run(watchdog.trigger(self._board), "watchdog test", {})

    async def unlock(self) -> None:
        """Lift either watchdog's lock and restore the settings. The outputs stay reset."""
        await self._link.writes.run(watchdog.unlock(self._board), "unlock", {})

    def pin(
        self, port: str, bit: int, *, output: bool | None = None, active_low: bool = False
    ) -> Channel[bool]:
        """One pin as a channel. Pins of A-C are inputs unless `output` is set."""
        mask = 1 << checks.integer("bit", bit, 0, 7)
        return self._bit_channel(port, str(bit), bool, mask, output, active_low)

    def port(
        self, port: str, *, output: bool | None = None, active_low: bool = False
    ) -> Channel[int]:
        """A whole port as a channel. A-C are inputs unless `output` is set."""
        return self._bit_channel(port, "", int, 0xFF, output, active_low)

    def input(self, channel: int, *, bits: Literal[8, 10] = 8) -> Channel[float]:
        """An analog input as a channel, in volts."""
        key = _analog_key(channel, bits)
        return Channel(
            self._source,
            f"analog input {channel}",
            float,
            lambda snapshot: to_volts(snapshot[key], bits),
            key=("analog", key),
            unit="V",
            minimum=0,
            maximum=to_volts((1 << bits) - 1, bits),
            step=to_volts(1, bits),
        )

    def _bit_channel(
        self, port: str, bit: str, kind: type[T], mask: int, output: bool | None, active_low: bool
    ) -> Channel[T]:
        allowed = {None: letters.ALL, True: letters.WRITABLE, False: letters.READABLE}
        port = letters.one(port, allowed[output if output is None else bool(output)])
        output = output or port not in letters.READABLE
        name = f"pin {port}{bit}" if bit else f"port {port}"
        inverted = 0xFF * checks.boolean("active_low", active_low)
        if not output:
            levels = operator.itemgetter(port)
            return input_bits(self._source, name, ("pins", port), kind, mask, inverted, levels)
        self._board.check_outputs(port)
        latch = self._board.latches[port]
        return output_bits(self._source, name, ("latch", port), kind, mask, inverted, latch)

    def _write_channels(self, changes: Sequence[Change]) -> Script[None]:
        _, port = cast(tuple[str, str], changes[0].channel.key)
        return self._board.write(port, changes)

    async def _write(self, action: Action, port: str, value: int) -> None:
        port = letters.one(port, letters.WRITABLE)
        self._board.check_outputs(port)
        script = self._board.write_port(action, port, value)
        targets = self._board.targets(action, port, value)
        await self._link.writes.run(script, f"write to port {port}", targets)

    async def _write_ports(self, ports: str, high: bool, what: str) -> None:
        targets = self._board.targets("P", ports, 0xFF * high)
        await self._link.writes.run(self._board.write_ports(ports, high), what, targets)

    async def _call(self, request: Request[T]) -> T:
        return await self._link.run(self._board.ask(request), request.name)

    def _synchronise(self, upset: Upset) -> Script[None]:
        return self._synchroniser.run(upset)

    def _claim(self, data: bytes) -> bool:
        return not replies.plain(data)  # the line end after a reply


def _analog_key(channel: int, bits: int) -> tuple[int, int]:
    if bits not in (8, 10):
        raise ValueError(f"bits must be 8 or 10, not {bits!r}")
    return checks.integer("channel", channel, 0, 7), int(bits)


def interval_in_microseconds(interval: float) -> int:
    exact = checks.number("interval", interval) * 1e6
    if not 19.99 < exact < 65_534.01 or abs(exact - 2 * round(exact / 2)) > 1e-3:
        raise ValueError(
            f"interval must be from 20e-6 to 0.065534 seconds, in steps of 2e-6, not {interval!r}"
        )
    return round(exact)
