"""The XMOD MCB-537. It parses commands by itself, so as not to share the driver's mistakes."""

import collections
import math
import re
from collections.abc import Callable
from typing import Literal

from xmodio.sim.base import HISTORY_LENGTH, Signal, Simulator, sample
from xmodio.transport.base import LineSettings

_OUTPUTS = "ABCEFGH"
_LONGEST_COMMAND = 16
_LOCKS = {"timer": 3333, "oscillator": 2222}
_MODULE_PORTS = {"OPTOIO-8": "CE", "OPTOIN-32": "ABCD", "OPTOOUT-32": "EFGH"}
_PORTS_TAKEN = {"OPTOIN-32": 591, "OPTOIO-8": 592, "OPTOOUT-32": 8}
_NOT_WITH_MODULE = {"OPTOIO-8": 508, "OPTOIN-32": 532}
# The longest matching start of a bad command decides its error.
_SYNTAX_ERRORS = {
    "#IH": 8, "#": 2, "!O": 30, "!I": 40, "!S": 50, "!B": 60, "!A": 70,
    "!W": 80, "!RW": 80, "!RO": 80, "!R": 90, "!": 20,
}  # fmt: skip


class _RefusedError(Exception):
    pass


class MCB537Simulator(Simulator):
    """`inputs` has the levels that the outside gives A-D, and `analog` the volts on D's pins.

    `latches` is what was written, and `history` has each change as (time, port, value).
    `other_commands` takes RSYSTAT, IAR and IHO032 in place of the first spellings, and
    `other_replies` answers in the manual's second forms. `moving` animates some inputs.
    """

    def __init__(
        self,
        *,
        baudrate: int = 9600,
        timing: bool = False,
        other_commands: bool = False,
        other_replies: bool = False,
        moving: bool = False,
    ) -> None:
        super().__init__("mcb537", LineSettings(baudrate, 7, "E"), timing=timing)
        self.inputs: dict[str, Signal[int]] = dict.fromkeys("ABCD", 0xFF)
        self.analog: list[Signal[float]] = [0.0] * 8
        self.latches = {port: 0xFF * (port in "ABC") for port in _OUTPUTS}
        self.history: collections.deque[tuple[float, str, int]] = collections.deque(
            maxlen=HISTORY_LENGTH
        )
        self.modules: list[str] = []
        self.lock: str | None = None
        self.sample_microseconds = 20
        self._other_replies = other_replies
        self._frame: str | None = None
        self._latched: dict[str, int] = {}
        self._commands = self._command_table(other_commands)
        if moving:
            self.inputs["A"] = lambda now: int(now) & 0xFF
            self.analog[0] = lambda now: 2.5 + 2 * math.sin(now)
            self.analog[1] = lambda now: 2.5 + 2 * math.sin(2 * math.pi * 500 * now)

    def watchdog_reset(self, which: Literal["timer", "oscillator"] = "timer") -> None:
        """Reset the board and lock it, as that watchdog does."""
        if which not in _LOCKS:
            raise ValueError(f"which must be 'timer' or 'oscillator', not {which!r}")
        self._restart()
        self.lock = which

    def _command_table(
        self, other: bool
    ) -> list[tuple[re.Pattern[str], Callable[..., str | None]]]:
        status, interval, module = (
            ("RSYSTAT", "IAR", "IHO032") if other else ("RSTAT", "IRAD", "IHOO32")
        )
        byte, word = "([0-9A-F]{2})", "([0-9A-F]{4})"
        table: dict[str, Callable[..., str | None]] = {
            "#IHOIO8": lambda: self._declare("OPTOIO-8"),
            "#IHOIN32": lambda: self._declare("OPTOIN-32"),
            f"#{module}": lambda: self._declare("OPTOOUT-32"),
            f"#{interval}{word}": self._set_interval,
            f"!O([PBC])([ABCEFGH]){byte}": self._write_port,
            f"!O([SR]){byte}": self._write_ports,
            "!I([A-D])": lambda port: self._value(f"I{port}", self._levels(port)),
            "!S([0-9A-F])": self._latch_inputs,
            "!IS": self._latched_inputs,
            "!B([ABCEFGH])": lambda port: f"%B{port}:{self.latches[port]:02X}$",
            "!A([0-7])": lambda n: f"%A{n}:{self._convert(int(n), 8, self.now()):02X}$",
            "!AZ([0-7])": lambda n: f"%AZ{n}:{self._convert(int(n), 10, self.now()):03X}$",
            f"!AN([0-7]){word}": self._burst,
            "!WDGTTEST": self._test_watchdog,
            "!RWDGTBL": lambda: None,
            "!ROWDGBL": lambda: None,
            "!RESSYS": self._reset,
            f"!{status}": self._status,
        }
        return [(re.compile(pattern), action) for pattern, action in table.items()]

    def _restart(self) -> None:
        for port in _OUTPUTS:
            self._set(port, 0xFF * (port in "ABC"))
        self.modules, self.lock, self.sample_microseconds = [], None, 20
        self._frame, self._latched = None, {}

    def _parity_error(self) -> None:
        self._frame = None
        self._send(b"*1188$")

    def _receive(self, byte: int) -> None:
        character = chr(byte & 0x7F)
        if self._frame is None:
            self._frame = character if character in "!#" else None
        elif character == "$":
            frame, self._frame = self._frame, None
            try:
                self._send(self._execute(frame).encode())
            except _RefusedError as refusal:
                self._send(b"*%04d$" % refusal.args[0])
        elif len(self._frame) == _LONGEST_COMMAND:
            self._frame = None
            self._send(b"*0105$")
        else:
            self._frame += character

    def _execute(self, frame: str) -> str:
        if self.lock is not None:
            if not frame.startswith("!RWDGTBL" if self.lock == "timer" else "!ROWDGBL"):
                raise _RefusedError(_LOCKS[self.lock])
            self.lock = None
        for pattern, action in self._commands:
            if match := pattern.match(frame):
                reply = action(*match.groups())
                return f"{frame}$" if reply is None else reply
        raise _RefusedError(next(c for head, c in _SYNTAX_ERRORS.items() if frame.startswith(head)))

    def _declare(self, module: str) -> None:
        if module not in self.modules:
            for other in self.modules:
                if {*_MODULE_PORTS[other]} & {*_MODULE_PORTS[module]}:
                    raise _RefusedError(_PORTS_TAKEN[other])
            self.modules.append(module)

    def _set_interval(self, text: str) -> None:
        if int(text, 16) % 2 or int(text, 16) < 20:
            raise _RefusedError(107)
        self.sample_microseconds = int(text, 16)

    def _write_port(self, action: str, port: str, text: str) -> None:
        self._refuse_module_inputs(port)
        value, old = int(text, 16), self.latches[port]
        self._set(port, {"P": value, "B": old | value, "C": old & ~value}[action])

    def _write_ports(self, action: str, text: str) -> None:
        ports = [p for bit, p in enumerate("ABC-EFGH") if int(text, 16) >> bit & 1 and p != "-"]
        for port in ports if action == "R" else ():
            self._refuse_module_inputs(port)
        for port in ports:
            self._set(port, 0xFF * (action == "S"))

    def _refuse_module_inputs(self, port: str) -> None:
        for module in self.modules:
            if port in "ABC" and port in _MODULE_PORTS[module]:
                raise _RefusedError(_NOT_WITH_MODULE[module])

    def _set(self, port: str, value: int) -> None:
        if value != self.latches[port]:
            self.latches[port] = value
            self.history.append((self.now(), port, value))

    def _levels(self, port: str) -> int:
        return sample(self.inputs[port], self.now()) & self.latches.get(port, 0xFF)

    def _value(self, head: str, value: int) -> str:
        return f"%{head}{'' if self._other_replies else ':'}{value:02X}$"

    def _latch_inputs(self, text: str) -> None:
        chosen = [port for bit, port in enumerate("ABCD") if int(text, 16) >> bit & 1]
        self._latched = {port: self._levels(port) for port in chosen}

    def _latched_inputs(self) -> str:
        values = ",".join(f"{port}{value:02X}" for port, value in self._latched.items())
        return f"%IS{values}{',' * self._other_replies}$"

    def _convert(self, channel: int, bits: int, when: float) -> int:
        code = round(sample(self.analog[channel], when) / 5 * (1 << bits))
        return min(max(code, 0), (1 << bits) - 1)

    def _burst(self, channel: str, text: str) -> str:
        count, step, start = int(text, 16) + 1, self.sample_microseconds / 1e6, self.now()
        if not 2 <= count <= 32_768:
            raise _RefusedError(75)
        codes = bytes(self._convert(int(channel), 8, start + n * step) for n in range(count))
        self._keep_busy(count * step)
        return f"%AN{channel}:{codes.hex(',').upper()}$"

    def _test_watchdog(self) -> str:
        self.watchdog_reset()
        return ""

    def _reset(self) -> str | None:
        self._restart()
        return "!RESSYS$" if self._other_replies else None

    def _status(self) -> str:
        values = {**self.latches, "D": self._levels("D")}
        text = ",".join(f"{port}{values[port]:02X}" for port in "ABCDEFGH")
        return f"%{text.replace(',G', 'G') if self._other_replies else text}$"
