"""The C-Control Station's public calls and channels."""

import datetime
import math
from typing import Any, Self, TypeVar, Unpack

from xmodio.ccbasic import Program
from xmodio.ccbasic.tokens import MAX_SYSCODE
from xmodio.devices.base import Progress, guarded
from xmodio.devices.c_control.agent import Agent, agent_program
from xmodio.devices.c_control.channels import Channels
from xmodio.devices.c_control.inbox import CAPACITY, Inbox
from xmodio.devices.c_control.standby import Standby
from xmodio.devices.c_control.status import StationStatus
from xmodio.driver import (
    Cause,
    Channel,
    Device,
    LineSettings,
    LinkOptions,
    Listen,
    PortLike,
    Script,
    Upset,
)
from xmodio.protocol.c_control import agent as agent_requests
from xmodio.protocol.c_control import terminals
from xmodio.protocol.c_control.standby import COMMAND_BYTES, RECEIVE_BUFFER
from xmodio.protocol.c_control.terminals import look_up, port_bit
from xmodio.support import checks
from xmodio.values import AnalogValue

T = TypeVar("T")

_BAUDRATE = 9600


class CControlStation(Device):
    """A Conrad C-Control Station: in stand-by, running the I/O agent, or running your program.

    Only its Start and Reset buttons change which of these it is.
    """

    _inbox: Inbox
    _standby: Standby
    _agent: Agent
    _channels: Channels
    _calls_without_agent = 0

    @classmethod
    def open(
        cls,
        port: PortLike,
        *,
        baudrate: int = _BAUDRATE,
        timeout: float = 0.5,
        **options: Unpack[LinkOptions],
    ) -> Self:
        """Make a driver for `async with`. Another `baudrate` is for programs that use BAUD."""
        self = cls(port, LineSettings(baudrate), timeout, options)
        self._inbox = Inbox(self._link)
        self._standby = Standby(self._link, self._inbox)
        self._agent = Agent(self._link, self._standby)
        self._channels = Channels(self._link, self._agent)
        return self

    # In stand-by

    async def version(self) -> str:
        """The firmware's version line."""
        return await self._in_standby(self._standby.version(), "version")

    async def upload(self, program: Program, *, progress: Progress | None = None) -> None:
        """Store a program and its machine code. This erases the old program and the data file."""
        if not isinstance(program, Program):
            raise TypeError(
                f"program must be a Program, as from xmodio.ccbasic.load_program, not {program!r}"
            )
        await self._in_standby(self._standby.upload(program, guarded(progress)), "upload", True)

    async def install_agent(self, *, progress: Progress | None = None) -> None:
        """Upload the I/O agent, which erases as `upload` does. It runs once Start is pressed."""
        await self.upload(agent_program(), progress=progress)

    async def download(self) -> Program:
        """The stored program, without machine code."""
        return await self._in_standby(self._standby.download(), "download")

    async def upload_syscode(self, code: bytes, *, progress: Progress | None = None) -> None:
        """Store 6805 machine code from address 0x101 on."""
        code = _bytes("code", code, MAX_SYSCODE)
        script = self._standby.upload_syscode(code, guarded(progress))
        await self._in_standby(script, "machine code upload", True)

    async def download_syscode(self) -> bytes:
        """All 255 bytes of the machine code area."""
        return await self._in_standby(self._standby.download_syscode(), "machine code download")

    async def set_clock(self, time: datetime.datetime | None = None) -> None:
        """Set the clock, by default to local time. Reset and a power cut lose it."""
        if not isinstance(time, datetime.datetime | None):
            raise TypeError(f"time must be a datetime, not {time!r}")
        await self._in_standby(self._standby.set_clock(time), "set clock", True)

    async def read_data_file(self) -> list[int]:
        """The logged words. The Station needs a Reset afterwards, unless its file is empty."""
        return await self._in_standby(self._standby.read_data_file(), "read of the data file")

    # With your own program running

    async def send(self, data: bytes, *, allow_commands: bool = False) -> None:
        """Send up to 8 bytes, as many as the Station can buffer.

        Bytes that it would obey if it had fallen back to stand-by need `allow_commands`.
        """
        data = _bytes("data", data, RECEIVE_BUFFER)
        commands = COMMAND_BYTES.intersection(data)
        if not checks.boolean("allow_commands", allow_commands) and commands:
            raise ValueError(
                f"byte {min(commands)} is a command to a Station in stand-by, as after a power "
                "cut, and some commands erase its program; pass allow_commands=True to risk that"
            )

        def script() -> Script[None]:
            self._standby.check_no_unfinished_upload()
            self._inbox.add((yield Listen(data, until=bool)))

        await self._without_agent(script(), "send", True)

    async def send_line(self, text: str, *, cr: bool = False) -> None:
        """Send up to 7 printable ASCII characters and LF or, with `cr`, the CR that INPUT needs.

        To a Station in stand-by CR means "send the data file": harmless, but it needs a Reset.
        """
        if not isinstance(text, str):
            raise TypeError(f"text must be a str, not {text!r}")
        if not (text.isascii() and text.isprintable() and len(text) < RECEIVE_BUFFER):
            raise ValueError(f"text must be at most 7 printable ASCII characters, not {text!r}")
        cr = checks.boolean("cr", cr)
        await self.send(text.encode() + (b"\r" if cr else b"\n"), allow_commands=cr)

    async def receive(self, count: int = 1, *, timeout: float | None = 5.0) -> bytes:
        """The next `count` bytes that the program has sent."""
        count = checks.integer("count", count, 1, CAPACITY)
        return await self._inbox.take(lambda data: count * (len(data) >= count), _wait(timeout))

    async def receive_line(self, *, timeout: float | None = 5.0, encoding: str = "utf-8") -> str:
        """The next line that the program has printed, without its end."""
        b"x".decode(encoding, "replace")  # an unknown encoding must not cost a line
        line = await self._inbox.take(lambda data: data.find(b"\n") + 1, _wait(timeout))
        # No printed text holds a zero, but a line reads as one while the Station is reset.
        return line.lstrip(b"\0").rstrip(b"\r\n").decode(encoding, "backslashreplace")

    # With the agent running

    async def status(self) -> StationStatus:
        """All inputs and outputs, from one request."""
        return await self._link.run(self._agent.read(), "read status")

    async def read_pin(self, name: str) -> bool:
        """The level of P1-P6, K1-K2 or LED1-LED4; for F1-F4, whether the key is pressed."""
        look_up("pin", name, terminals.PORTS)
        return (await self.status()).pins[name.upper()]

    async def write_pin(self, name: str, value: bool) -> None:
        """Switch K1-K2 or LED1-LED4, or make one of P1-P6 an output at this level."""
        await self.pin(name, output=True).write(value)

    async def release_pin(self, name: str) -> None:
        """Make one of P1-P6 an input again."""
        bit = port_bit(look_up("pin", name, terminals.TERMINALS))
        what, targets = f"release of {name.upper()}", self._agent.targets(bit, None)
        await self._link.writes.run(self._agent.release(bit), what, targets, releases=True)

    async def read_analog(self, name: str) -> AnalogValue:
        """One of A1-A4, 0 to 2.55 V."""
        look_up("input", name, terminals.VOLTAGES)
        return (await self.status()).analog[name.upper()]

    async def read_temperature(self, name: str) -> float:
        """T1 or T2, -25 to 102.5 °C."""
        look_up("sensor", name, terminals.TEMPERATURES)
        return (await self.status()).temperatures[name.upper()]

    async def set_tone(self, hertz: float) -> None:
        """Sound the beeper at 8 to 4,000 Hz until further notice; 0 silences it."""
        await self._channels.tone().write(hertz)

    def pin(
        self, name: str, *, output: bool | None = None, active_low: bool = False
    ) -> Channel[bool]:
        """A terminal, relay, key or LED as a channel. P1-P6 are inputs unless `output` is set."""
        return self._channels.pin(name, output, active_low)

    def input(self, name: str) -> Channel[float]:
        """A1-A4 as a channel in volts, or T1-T2 in °C."""
        return self._channels.input(name)

    def channel(
        self, name: str, *, output: bool | None = None, active_low: bool = False
    ) -> Channel[Any]:
        """Any channel by name: those of `pin` and `input`, SUPPLY, MAINS, FREQUENCY and TONE."""
        return self._channels.named(name, output, active_low)

    async def _in_standby(self, script: Script[T], what: str, urgent: bool = False) -> T:
        if self._link.settings.baudrate != _BAUDRATE:
            raise ValueError(f"{what} needs the baud rate of stand-by, {_BAUDRATE}")
        return await self._without_agent(script, what, urgent)

    async def _without_agent(self, script: Script[T], what: str, urgent: bool) -> T:
        self._calls_without_agent += 1
        try:
            return await self._link.run(script, what, urgent=urgent)
        finally:
            self._calls_without_agent -= 1

    def _synchronise(self, upset: Upset) -> Script[None]:
        # No probe is harmless to every program, so only an agent that has failed gets one. Stand-by
        # scripts prove their own footing, and must not fail because the agent is gone.
        self._agent.has_answered = False
        if upset.cause is Cause.REOPENED:
            self._inbox.note_lost_port()
            if not self._link.replays_first_release:
                return  # or a Station in stand-by would have its bridge reconnected for ever
        agent_failed = upset.request is not None and agent_requests.is_request(upset.request)
        if agent_failed and not self._calls_without_agent:
            yield from self._agent.probe()

    def _claim(self, data: bytes) -> bool:
        self._inbox.add(data)
        return True


def _bytes(name: str, value: Any, longest: int) -> bytes:
    data = checks.octets(name, value)
    if not 1 <= len(data) <= longest:
        raise ValueError(f"{name} must have 1 to {longest} bytes, not {len(data)}")
    return data


def _wait(timeout: float | None) -> float:
    return math.inf if timeout is None else checks.number("timeout", timeout, 0)
