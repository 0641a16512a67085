"""A machine on the event loop's clock, with a serial line to a host."""

import asyncio
import logging
import os
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from xmodio.ccbasic import Program, load_program
from xmodio.devices.c_control.agent import agent_program
from xmodio.errors import XmodioError
from xmodio.sim import serving
from xmodio.sim.base import Simulator
from xmodio.sim.c_control.board import SECOND
from xmodio.sim.c_control.core import Core
from xmodio.sim.c_control.machine import Machine
from xmodio.sim.c_control.traits import Traits
from xmodio.support import checks, clock
from xmodio.transport.base import LineSettings, Receiver, Transport

log = logging.getLogger("xmodio.sim")

_SHORTEST_SLEEP = 0.001
_BUSY_SLICE = 4_000  # µs


class _OpenMachine(Machine):
    """A machine whose core its simulator drives."""

    @property
    def core(self) -> Core:
        return self._core


class CControlSimulator(Simulator):
    """A Station in stand-by; `machine` has its inputs, outputs and memory.

    `program` (compiled, or the path of a source or `.DAT` file) is in its EEPROM, and `start`
    presses Start. `agent` is short for both, with the I/O agent. Programs always run at the
    Station's speed, but without `timing` what a received byte sets off happens at once.
    `error` is set when a program has stopped at SYS, or has overwritten itself.

    The other options are ways in which a real Station may differ. `blank` is an EEPROM that has
    never been written. `byte_gap` is the seconds of silence before each byte that it sends, and
    `write_time` those of a write to the EEPROM. With `echo_first` it echoes a byte of an upload
    before it stores it. With `reset_noise`, Reset and power-on put a zero byte on the line.
    """

    def __init__(
        self,
        *,
        timing: bool = False,
        agent: bool = False,
        program: Program | str | os.PathLike[str] | None = None,
        start: bool = False,
        blank: bool = False,
        byte_gap: float = 0.0,
        write_time: float = 0.005,
        echo_first: bool = False,
        reset_noise: bool = False,
    ) -> None:
        # The machine has a serial port of its own, so the line adds no time.
        super().__init__("c-control", LineSettings(9600))
        self._timing = checks.boolean("timing", timing)
        if checks.boolean("agent", agent):
            if program is not None:
                raise ValueError("a Station holds either the agent or a program, not both")
            program = agent_program()
        if isinstance(program, str | os.PathLike):
            program = load_program(program)
        machine = _OpenMachine(program)
        self.machine: Machine = machine
        self._core = machine.core
        if checks.boolean("blank", blank):
            if program is not None:
                raise ValueError("a blank Station holds neither the agent nor a program")
            self._core.board.erase()
        self._core.board.traits = Traits(
            byte_gap=round(checks.number("byte_gap", byte_gap, 0, 1) * SECOND),
            write_time=round(checks.number("write_time", write_time, 0, 1) * SECOND),
            echo_first=checks.boolean("echo_first", echo_first),
            reset_noise=checks.boolean("reset_noise", reset_noise),
        )
        self.error: XmodioError | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._timer: asyncio.Handle | clock.Timer | None = None
        self._caught_up_at = 0.0
        self._catch_up()
        if agent:
            self.machine.press_start()
            self._core.run_instantly()  # until it listens
        self._core.on_use = self._wake
        if checks.boolean("start", start):
            self.press_start()

    def press_start(self) -> None:
        """Run the stored program. This works only in stand-by."""
        self.machine.press_start()

    def press_reset(self) -> None:
        """Go to stand-by, with all outputs off."""
        self.machine.press_reset()
        self.error = None

    def power_on(self) -> None:
        super().power_on()
        self.machine.power_on()

    def transport(self) -> Transport:
        return _WakingTransport(f"sim://{self.name}", self._socket, self._wake)

    def serve_pty(
        self, link: str | os.PathLike[str] | None = None
    ) -> AbstractAsyncContextManager[str]:
        self._wake()
        return super().serve_pty(link)

    def serve_tcp(self, host: str = "127.0.0.1", port: int = 0) -> AbstractAsyncContextManager[str]:
        self._wake()
        return super().serve_tcp(host, port)

    def _restart(self) -> None:
        self.machine.power_off()
        self.error = None

    def _receive(self, byte: int) -> None:
        self._wake()
        core, without_clock = self._core, self._collected is not None
        if without_clock and not core.idle:
            self._guarded(core.run_instantly)  # nothing else gets it to its GET
        self._guarded(lambda: core.receive(byte, at_once=without_clock or not self._timing))

    def _guarded(self, run: Callable[[], None]) -> None:
        try:
            run()
        except XmodioError as error:
            self.error = error
            log.warning("sim://%s: %s", self.name, error)
        self._send(self.machine.read())

    def _catch_up(self) -> None:
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            loop = None
        if loop is not self._loop:  # each loop may count from another zero
            self._loop, self._timer, self._caught_up_at = loop, None, self.now()
        elapsed = round((self.now() - self._caught_up_at) * SECOND) / SECOND
        if elapsed > 0 and loop is not None:
            self._caught_up_at += elapsed
            self._guarded(lambda: self.machine.run(elapsed))

    def _wake(self) -> None:
        """Bring the machine up to now, and look again once the caller has changed it."""
        self._catch_up()
        if self._loop is not None:
            if self._timer is not None:
                self._timer.cancel()
            self._timer = self._loop.call_soon(self._tick)

    def _tick(self) -> None:
        self._catch_up()
        self._timer = None
        due = self._core.next_event(_BUSY_SLICE)
        if due is not None and self._loop is not None:
            delay = max((due - self._core.now) / SECOND, _SHORTEST_SLEEP)
            self._timer = clock.call_later(delay, self._tick)


class _WakingTransport(serving.InProcessTransport):
    """A program may have been started before there was a loop to run it on."""

    def __init__(self, name: str, socket: serving.Socket, wake: Callable[[], None]) -> None:
        super().__init__(name, socket)
        self._wake = wake

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        await super().open(settings, receiver)
        self._wake()
