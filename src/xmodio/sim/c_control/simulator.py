"""A machine on the event loop's clock, with a serial line to a host."""

import asyncio
import logging
import os
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from xmodio.ccbasic import Program, load_program
from xmodio.devices.c_control.agent import agent_program
from xmodio.sim import serving
from xmodio.sim.base import Simulator
from xmodio.sim.c_control.board import SECOND
from xmodio.sim.c_control.machine import Machine
from xmodio.sim.c_control.processor import Processor, SysCallError
from xmodio.support import checks
from xmodio.transport.base import LineSettings, Receiver, Transport

log = logging.getLogger("xmodio.sim")

_SHORTEST_SLEEP = 0.001
_BUSY_SLEEP = 0.004
# How far an answer may run without taking time: the largest data file, or a short routine.
_INSTANT_LOADER_STEPS = 30_000
_INSTANT_TOKENS = 2_000


class CControlSimulator(Simulator):
    """A Station in stand-by; `machine` has its inputs, outputs and memory.

    `program` (compiled, or the path of a source or `.DAT` file) is in its EEPROM, and `start`
    presses Start. `agent` is short for both, with the I/O agent. Programs always run at the
    Station's speed, but without `timing` what a received byte sets off happens at once.
    `error` is set when a program has stopped at SYS.
    """

    def __init__(
        self,
        *,
        timing: bool = False,
        agent: bool = False,
        program: Program | str | os.PathLike[str] | None = None,
        start: bool = False,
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
        self.machine = Machine(program)
        self.error: SysCallError | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._timer: asyncio.Handle | None = None
        self._caught_up_at = 0.0
        self._catch_up()
        if agent:
            self.machine.press_start()
            self._run_instantly()  # until it listens
        self.machine._on_use = self._wake
        if checks.boolean("start", start):
            self.press_start()

    def press_start(self) -> None:
        self.machine.press_start()

    def press_reset(self) -> None:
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
        machine, board = self.machine, self.machine._board
        untimed = not self._timing or self._collected is not None
        if self._collected is not None and not machine._waits_for_byte:
            self._guarded(self._run_instantly)  # `exchange` has no clock to get it to its GET
        if (
            untimed
            and machine._waits_for_byte
            and not machine.unread
            and board.time <= machine._now
        ):
            board.uart.buffer.append(byte)
            machine._waits_for_byte = False
            self._guarded(self._run_instantly)
        else:
            board.uart.feed(bytes([byte]), machine._now)

    def _run_instantly(self) -> None:
        """Run until the machine waits for a byte or for time, and leave its clock where it is."""
        machine, board = self.machine, self.machine._board
        if board.time > machine._now:
            return  # in the middle of a PAUSE
        try:
            for _ in range(_INSTANT_TOKENS if machine.running else _INSTANT_LOADER_STEPS):
                firmware = machine._firmware
                if isinstance(firmware, Processor) and firmware.about_to_pause:
                    break
                board.time = machine._now
                if firmware is None or not machine._step(firmware):
                    break
        finally:
            board.time = machine._now
            board.uart.flush()

    def _guarded(self, run: Callable[[], None]) -> None:
        try:
            run()
        except SysCallError as error:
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
        machine, board = self.machine, self.machine._board
        due = [queue[0][0] for queue in (board.uart.arriving, board.uart.leaving) if queue]
        if machine._firmware is not None and (board.uart.buffer or not machine._waits_for_byte):
            soonest = machine._now + (round(_BUSY_SLEEP * SECOND) if machine.running else 0)
            due.append(max(board.time, soonest))
        if due and self._loop is not None:
            delay = max((min(due) - machine._now) / SECOND, _SHORTEST_SLEEP)
            self._timer = self._loop.call_later(delay, self._tick)


class _WakingTransport(serving.InProcessTransport):
    """A program may have been started before there was a loop to run it on."""

    def __init__(self, name: str, socket: serving.Socket, wake: Callable[[], None]) -> None:
        super().__init__(name, socket)
        self._wake = wake

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        await super().open(settings, receiver)
        self._wake()
