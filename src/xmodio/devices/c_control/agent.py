"""Scripts that talk to the I/O agent, and what is known of the outputs that it has set."""

import contextlib
import functools
import importlib.resources
import logging
from collections.abc import Callable
from typing import TypeVar

from xmodio.ccbasic import Program, compile_source
from xmodio.channels import Script
from xmodio.devices.c_control.standby import Standby
from xmodio.devices.c_control.status import StationStatus, decode_status
from xmodio.devices.latch import Latch, tracked
from xmodio.errors import DeviceError, ProtocolError
from xmodio.link.link import Link
from xmodio.link.steps import Listen, ask
from xmodio.protocol.c_control import agent as requests
from xmodio.protocol.c_control.agent import State
from xmodio.protocol.c_control.terminals import TERMINALS, port_bit
from xmodio.protocol.request import Request

T = TypeVar("T")
log = logging.getLogger("xmodio.devices")

# The latch holds three words: the levels, which ports are outputs, and the tone.
_DRIVEN_SHIFT = 16
_TONE_SHIFT = 32
TONE_MASK = 0xFFFF << _TONE_SHIFT
_TERMINAL_BITS = sum(map(port_bit, TERMINALS.values()))
_ADVICE = (
    "If the Station is in stand-by, as after a power cut, press Start (after a read of the data "
    "file: Reset, then Start). Its program must be the agent, from `xmodio ccontrol install-agent`"
)


@functools.cache
def agent_program() -> Program:
    source = importlib.resources.files("xmodio.devices.c_control") / "agent.bas"
    return compile_source(source.read_bytes(), name="agent.bas")


def latch_bits(ports: int, level: bool) -> tuple[int, int]:
    """The latch's mask and bits for driving `ports` to `level`.

    A terminal reads high through its pull-up too, so there it also counts that it is driven.
    """
    driven = (ports & _TERMINAL_BITS) << _DRIVEN_SHIFT
    return ports | driven, ports * level | driven


def tone_bits(ticks: int) -> tuple[int, int]:
    return TONE_MASK, ticks << _TONE_SHIFT


def _as_latched(state: State) -> int:
    return state.levels | state.driven << _DRIVEN_SHIFT | state.tone_ticks << _TONE_SHIFT


class Agent:
    def __init__(self, link: Link, standby: Standby) -> None:
        self._link, self._standby = link, standby
        self.latch = Latch()
        self.read_time = link.wire_time(requests.read(0))
        self._tag = 0

    def read(self) -> Script[StationStatus]:
        state = yield from self._retried(lambda: ask(requests.read(self._next_tag())))
        self._observe(state)
        return decode_status(state)

    def drive(self, ports: int, level: bool) -> Script[None]:
        return self._write(lambda tag: requests.drive(tag, ports, level), *latch_bits(ports, level))

    def release(self, ports: int) -> Script[None]:
        return self._write(lambda tag: requests.release(tag, ports), ports << _DRIVEN_SHIFT, 0)

    def set_tone(self, ticks: int) -> Script[None]:
        return self._write(lambda tag: requests.set_tone(tag, ticks), *tone_bits(ticks))

    def probe(self) -> Script[None]:
        """Skip whatever is still on its way, up to the reply to a fresh read."""
        request, link = requests.read(self._next_tag()), self._link

        def reply_in(received: bytes | bytearray) -> State | None:
            with contextlib.suppress(ProtocolError):
                parsed = request.parse(bytearray(received[-request.reply_size :]))
                if parsed is not None and isinstance(parsed[0], State):
                    return parsed[0]
            return None

        def listen() -> Script[None]:
            wait = link.timeout + request.device_time
            for _ in range(2):
                received = yield Listen(
                    request.frame, wait, wait, lambda data: bool(reply_in(data)), limit=2 * wait
                )
                if state := reply_in(received):
                    self._observe(state)
                    return
                if not received:
                    break
            raise link.silence_error("a read from the agent")

        self._standby.check_no_unfinished_upload()
        return self._standby.advised(listen(), _ADVICE)

    def _write(self, make: Callable[[int], Request[State]], mask: int, bits: int) -> Script[None]:
        def confirmed() -> Script[None]:
            request = make(self._next_tag())
            state = yield from ask(request)
            self._observe(state)
            if (_as_latched(state) ^ bits) & mask:
                error = DeviceError(
                    f"{self._link.name}: {request.name}: the output does not read back as "
                    "written. Check its wiring"
                )
                error.may_have_happened = True
                raise error

        return self._retried(lambda: tracked(confirmed(), [(self.latch, mask, bits)]))

    def _retried(self, make_script: Callable[[], Script[T]]) -> Script[T]:
        self._standby.check_no_unfinished_upload()
        return (yield from self._standby.advised(self._link.retried(make_script), _ADVICE))

    def _observe(self, state: State) -> None:
        latch = self.latch
        latch.settle(_as_latched(state))
        # The level of a terminal that we have released is the outside's business.
        released = (latch.written & ~latch.value) >> _DRIVEN_SHIFT & _TERMINAL_BITS
        latch.written &= ~released
        latch.lost &= ~released
        if latch.observe(_as_latched(state)):
            log.warning(
                "%s: outputs no longer hold what was written, as after a power cut", self._link.name
            )

    def _next_tag(self) -> int:
        self._tag = (self._tag + 1) % requests.TAGS
        return self._tag
