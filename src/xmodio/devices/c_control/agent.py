"""Scripts that talk to the I/O agent, and what is known of the outputs that it has set."""

import contextlib
import functools
import importlib.resources
import logging
from collections.abc import Callable
from typing import TypeVar

from xmodio.ccbasic import Program, compile_source
from xmodio.channels import OutputRecord, Script, Targets, tracked
from xmodio.devices.c_control.standby import Standby
from xmodio.devices.c_control.status import StationStatus, decode_status
from xmodio.errors import DeviceError, ProtocolError, XmodioError
from xmodio.link.link import Link
from xmodio.link.steps import Listen, ask
from xmodio.protocol.c_control import agent as requests
from xmodio.protocol.c_control.agent import State
from xmodio.protocol.c_control.echo import EchoError
from xmodio.protocol.c_control.load import background_load
from xmodio.protocol.c_control.terminals import OUTPUTS, TERMINALS, port_bit, tone_hertz
from xmodio.protocol.request import Request

T = TypeVar("T")
log = logging.getLogger("xmodio.devices")

# A port's record holds its level, plus this if it is a terminal that is not driven.
RELEASED = 2
_TERMINAL_BITS = sum(map(port_bit, TERMINALS.values()))
_ADVICE = (
    "If the Station is in stand-by, as after a power cut, press Start (after a read of the data "
    "file: Reset, then Start). Its program must be the agent, from `xmodio ccontrol install-agent`"
)


@functools.cache
def agent_program() -> Program:
    source = importlib.resources.files("xmodio.devices.c_control") / "agent.bas"
    return compile_source(source.read_bytes(), name="agent.bas")


class Agent:
    def __init__(self, link: Link, standby: Standby) -> None:
        self._link, self._standby = link, standby
        self.ports = {port_bit(port): OutputRecord() for port in OUTPUTS.values()}
        self.tone = OutputRecord()
        self.read_time = link.wire_time(requests.read(0))
        self._tag = 0
        self._frequency = 0  # as last read
        self._overloaded = False
        # Whether the agent has answered since the line was last in doubt.
        self.has_answered = False

    def read(self) -> Script[StationStatus]:
        state = yield from self._retried(lambda: ask(self._next_read()))
        self._observe(state)
        return decode_status(state)

    def drive(self, ports: int, level: bool) -> Script[None]:
        targets = self.targets(ports, int(level))
        return self._write(lambda tag: requests.drive(tag, ports, level), targets)

    def release(self, ports: int) -> Script[None]:
        # The level of a terminal that we have released is the outside's business.
        return self._write(lambda tag: requests.release(tag, ports), self.targets(ports, None))

    def set_tone(self, ticks: int) -> Script[None]:
        if ticks and self._is_too_much(ticks):
            raise DeviceError(
                f"{self._link.name}: a tone of {tone_hertz(ticks):,.0f} Hz is refused: with "
                f"{self._frequency:,} Hz at the frequency input, it could leave the agent too "
                "little time to switch outputs. Choose a lower tone"
            )
        yield from self._write(lambda tag: requests.set_tone(tag, ticks), {self.tone: ticks})

    def targets(self, ports: int, level: int | None) -> Targets:
        return {record: level for bit, record in self.ports.items() if ports & bit}

    def probe(self) -> Script[None]:
        """Skip whatever is still on its way, up to the reply to a fresh read."""
        request, link = self._next_read(), self._link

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
                if request.frame in received:
                    raise EchoError(f"{link.name}: {EchoError()}")
                if not received:
                    break
            raise link.probe_error("a read from the agent")

        self._standby.check_no_unfinished_upload()
        return self._standby.advised(listen(), _ADVICE)

    def _write(self, make: Callable[[int], Request[State]], targets: Targets) -> Script[None]:
        def confirmed() -> Script[None]:
            request = make(self._next_tag())
            state = yield from ask(request)
            self._observe(state)
            if any(
                record.value < RELEASED if value is None else record.value != value
                for record, value in targets.items()
            ):
                error = DeviceError(
                    f"{self._link.name}: {request.name}: the output does not read back as "
                    "written. Check its wiring"
                )
                error.may_have_happened = True
                raise error

        if not self.has_answered and not self._link.replays_first_release:
            yield from self.read()  # a write must not go to another device, or through an echo
        yield from self._retried(lambda: tracked(confirmed(), targets, self._link.asked_at))

    def _retried(self, make_script: Callable[[], Script[T]]) -> Script[T]:
        self._standby.check_no_unfinished_upload()
        try:
            return (yield from self._standby.advised(self._link.retried(make_script), _ADVICE))
        except XmodioError:
            self.has_answered = False
            raise

    def _observe(self, state: State) -> None:
        self.has_answered = True
        at, released = self._link.asked_at(), _TERMINAL_BITS & ~state.driven
        lost = self.tone.shown(state.tone_ticks, at)
        for bit, record in self.ports.items():
            lost |= record.shown(bool(state.levels & bit) + RELEASED * bool(released & bit), at)
        if lost:
            log.warning(
                "%s: outputs no longer hold what was written, as after a power cut", self._link.name
            )
        if state.analog:
            self._frequency = state.frequency
        was_overloaded, self._overloaded = self._overloaded, self._is_too_much(state.tone_ticks)
        if self._overloaded and not was_overloaded:
            log.warning(
                "%s: the tone and %d Hz at the frequency input leave the agent so little time that "
                "it may drop writes. Switch the tone off",
                self._link.name,
                self._frequency,
            )

    def _is_too_much(self, tone_ticks: int) -> bool:
        return background_load(tone_hertz(tone_ticks), self._frequency) > requests.BEARABLE_LOAD

    def _next_read(self) -> Request[State]:
        """Any read may be the first thing that a stranger hears, so about two tags in three go."""
        while True:
            request = requests.read(self._next_tag())
            if requests.harmless_elsewhere(request) or self._link.replays_first_release:
                return request

    def _next_tag(self) -> int:
        self._tag = (self._tag + 1) % requests.TAGS
        return self._tag
