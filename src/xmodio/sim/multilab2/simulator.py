"""Puts the gateway on a simulated line, and lets the card's time follow the event loop's."""

import asyncio
from collections.abc import Callable, Iterable

from xmodio.protocol.multilab2 import framing
from xmodio.protocol.multilab2.codes import Operation
from xmodio.sim.base import Simulator
from xmodio.sim.multilab2.gateway import Gateway
from xmodio.sim.multilab2.osx import DataSizeFrom, OsX
from xmodio.sim.multilab2.programs import SHIPPED, Sampler, TimerBlinker
from xmodio.sim.multilab2.task import SimulatedProgram
from xmodio.support import checks
from xmodio.transport.base import LineSettings

# Running tasks catch up this often, so that no request has to wait for hours of their work.
_CATCH_UP_PERIOD = 0.1
_LONGEST_FRAME = framing.wire_size(framing.MAX_PAYLOAD)


class MultiLab2Simulator(Simulator):
    """A gateway and its card, which knows the programs 300h, 301h and 7000h, and `programs`.

    With `base`, the gateway refuses any other card than number 0 at that address. `moving` starts
    with a blinker as task 1 and a sampler as task 2. For `data_size_from`, see `OsX`,
    which also explains `activations`, `wraps` and `dirty_memory`. With `timing`, a reset or an
    installation takes `load_time` seconds, and a procedure or function takes `call_time`.
    """

    def __init__(
        self,
        *,
        baudrate: int = 115_200,
        timing: bool = False,
        base: int | None = None,
        programs: Iterable[type[SimulatedProgram]] = (),
        data_size_from: Callable[[int], DataSizeFrom | str] | None = None,
        moving: bool = False,
        activations: str = "flag",
        wraps: bool = False,
        dirty_memory: bool = False,
        load_time: float = 0.0,
        call_time: float = 0.0,
    ) -> None:
        super().__init__("multilab2", LineSettings(baudrate), timing=timing)
        programs = [*SHIPPED, *programs]
        if not all(isinstance(p, type) and issubclass(p, SimulatedProgram) for p in programs):
            raise TypeError("programs must be subclasses of xmodio.sim.multilab2.SimulatedProgram")
        if base is not None:
            checks.integer("base", base, 0, 0xFFFF)
        self._osx = OsX(
            programs,
            data_size_from,
            activations=activations,
            wraps=wraps,
            dirty_memory=dirty_memory,
        )
        self._durations = {
            Operation.RESET: checks.number("load_time", load_time, 0),
            Operation.INSTALL: load_time,
            Operation.CALL_PROCEDURE: checks.number("call_time", call_time, 0),
            Operation.CALL_FUNCTION: call_time,
        }
        self._gateway = Gateway(self._osx, base, self._take_time)
        self._frame = bytearray()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._clock_offset = 0.0
        self._timer: asyncio.TimerHandle | None = None
        if checks.boolean("moving", moving):
            self._osx.install(TimerBlinker.descriptor.number, 1)
            self._osx.install(Sampler.descriptor.number, 2, data_size=2_000_000)
            for task in self._osx.tasks:
                self._osx.call_procedure(task, 2)

    @property
    def osx(self) -> OsX:
        """The card as it is now: its `tasks`, `memory`, `led` and `led_history`."""
        self._catch_up()
        return self._osx

    @property
    def os_file(self) -> str | None:
        """The operating system's file, as the latest reset named it."""
        return self._gateway.os_file

    def restart_gateway(self) -> None:
        """The gateway forgets its session and its last reply. The card runs on."""
        self._frame.clear()
        self._gateway.restart()

    def _receive(self, byte: int) -> None:
        self._frame.append(byte)
        if byte == 0 or len(self._frame) > _LONGEST_FRAME:
            data, self._frame = bytes(self._frame), bytearray()
            self._catch_up()
            for reply in self._gateway.feed(data):
                self._send(reply)
            self._keep_running()

    def _take_time(self, operation: Operation) -> None:
        if seconds := self._durations.get(operation):
            self._keep_busy(seconds)

    def _restart(self) -> None:
        self.restart_gateway()
        self.osx.reset()

    def _catch_up(self) -> None:
        """Without an event loop, time stands still unless `osx.run_until` moves it."""
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            return
        if loop is not self._loop:
            self._loop, self._timer = loop, None
            self._clock_offset = self.now() - self._osx.time
        self._osx.run_until(self.now() - self._clock_offset)
        self._keep_running()

    def _keep_running(self) -> None:
        if self._timer is None and self._loop and not self._loop.is_closed() and self._osx.busy:
            self._timer = self._loop.call_later(_CATCH_UP_PERIOD, self._tick)

    def _tick(self) -> None:
        self._timer = None
        self._catch_up()
