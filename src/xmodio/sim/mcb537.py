"""The XMOD MCB-537. It parses commands by itself, so as not to share the driver's mistakes."""

import collections
import math
import re
from collections.abc import Callable
from typing import Any, Literal

from xmodio.sim.base import HISTORY_LENGTH, Signal, Simulator, sample
from xmodio.support import checks, clock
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
_LINE_ENDS = {"none": "{}", "before": "\r\n{}", "after": "{}\r\n", "both": "\r\n{}\r\n"}

_SINGLE_READINGS: dict[str, dict[str, Any]] = {
    "other spellings": {"other_commands": True, "other_replies": True},
    "idle bits": {"idle_bits": 1},
    "CR LF after": {"line_ends": "after"},
    "CR LF before": {"line_ends": "before"},
    "CR LF around": {"line_ends": "both"},
    "lower case": {"lower_case": True},
    "keeps commas": {"keeps_commas": True},
    "short echo": {"short_echo": True},
    "stray errors": {"stray_errors": True},
    "late errors": {"late_errors": True},
    "start restarts": {"start_restarts": True},
    "deaf while sending": {"deaf_while_sending": True},
    "refuses latch": {"refuses_latch": True},
    "lacks OPTOOUT-32": {"lacks_optoout": True},
    "declaring resets": {"declaring_resets": True},
    "declares once": {"declares_once": True},
    "slow watchdog": {"watchdog_period": 1.1},
    "talkative watchdog": {"watchdog_period": 1.1, "talkative_watchdog": True},
    "slow reset": {"reset_time": 1.5},
}
# Each way to read the manual, as keyword arguments of the simulator.
READINGS: dict[str, dict[str, Any]] = {
    "default": {},
    **_SINGLE_READINGS,
    "all at once": {
        key: value for each in _SINGLE_READINGS.values() for key, value in each.items()
    },
}


class _RefusedError(Exception):
    pass


class MCB537Simulator(Simulator):
    """`inputs` has the levels that the outside gives A-D, and `analog` the volts on D's pins.

    `latches` is what was written, and `history` has each change as (time, port, value).
    `moving` animates some inputs, and with `echo` the adapter sends back all that the host sends.

    The other options are readings of what the manual leaves open:

    - `other_commands`: it takes RSYSTAT, IAR and IHO032 in place of the first spellings.
    - `other_replies`: it answers in the manual's second forms.
    - `idle_bits`: the gap between its characters, with `timing`.
    - `line_ends`: where CR LF stands in a reply.
    - `lower_case`: the hex digits of its replies are small letters.
    - `keeps_commas`: `%IS` has the commas of ports that were not latched.
    - `short_echo`: an echo leaves out what followed the valid command.
    - `stray_errors`: each character outside a command gets error 0001.
    - `late_errors`: errors 0105 and 1188 wait for the command's `$`.
    - `start_restarts`: `!` or `#` within a command begins a new one.
    - `deaf_while_sending`: what arrives during a reply is lost, with `timing`.
    - `refuses_latch`: with an OPTOIO-8, `!S` and `!IS` get error 0508.
    - `lacks_optoout`: it does not know the OPTOOUT-32.
    - `declaring_resets`: declaring a module resets the module's ports.
    - `declares_once`: a second declaration is refused, as the module's ports are taken.
    - `watchdog_period`: the seconds for which it hangs after `!WDGTTEST$`.
    - `talkative_watchdog`: it echoes that test, works on until the reset, and then announces it.
    - `reset_time`: the seconds for which it is deaf after `!RESSYSS$`.

    `modules` are those declared, and `sample_microseconds` is a burst's interval. `lock` names
    the watchdog that has locked the board, or is None.
    """

    def __init__(
        self,
        *,
        baudrate: int = 9600,
        timing: bool = False,
        other_commands: bool = False,
        other_replies: bool = False,
        moving: bool = False,
        echo: bool = False,
        idle_bits: float = 0.0,
        line_ends: Literal["none", "before", "after", "both"] = "none",
        lower_case: bool = False,
        keeps_commas: bool = False,
        short_echo: bool = False,
        stray_errors: bool = False,
        late_errors: bool = False,
        start_restarts: bool = False,
        deaf_while_sending: bool = False,
        refuses_latch: bool = False,
        lacks_optoout: bool = False,
        declaring_resets: bool = False,
        declares_once: bool = False,
        watchdog_period: float = 0.0,
        talkative_watchdog: bool = False,
        reset_time: float = 0.0,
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
        if line_ends not in _LINE_ENDS:
            raise ValueError(f"line_ends must be one of {', '.join(_LINE_ENDS)}, not {line_ends!r}")
        self._line.echo, self._line.idle_bits = echo, checks.number("idle_bits", idle_bits, 0)
        self._other_replies, self._reply_form = other_replies, _LINE_ENDS[line_ends]
        self._lower_case, self._keeps_commas = lower_case, keeps_commas
        self._short_echo, self._stray_errors = short_echo, stray_errors
        self._late_errors, self._start_restarts = late_errors, start_restarts
        self._deaf_while_sending, self._refuses_latch = deaf_while_sending, refuses_latch
        self._lacks_optoout, self._declaring_resets = lacks_optoout, declaring_resets
        self._declares_once, self._talkative_watchdog = declares_once, talkative_watchdog
        self._watchdog_period = checks.number("watchdog_period", watchdog_period, 0)
        self._reset_time = checks.number("reset_time", reset_time, 0)
        self._watchdog: clock.Timer | None = None
        self._deaf_until = -math.inf
        self._frame: str | None = None
        self._frame_error: int | None = None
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
            "!B([ABCEFGH])": lambda port: f"%B{port}:{self._hex(self.latches[port])}$",
            "!A([0-7])": lambda n: f"%A{n}:{self._analog_value(n, 8)}$",
            "!AZ([0-7])": lambda n: f"%AZ{n}:{self._analog_value(n, 10)}$",
            f"!AN([0-7]){word}": self._burst,
            "!WDGTTEST": self._test_watchdog,
            "!RWDGTBL": lambda: None,
            "!ROWDGBL": lambda: None,
            "!RESSYS": self._reset,
            f"!{status}": self._status,
        }
        return [(re.compile(pattern), action) for pattern, action in table.items()]

    def _restart(self) -> None:
        self._reset_ports(_OUTPUTS)
        self.modules, self.lock, self.sample_microseconds = [], None, 20
        self._frame, self._latched, self._deaf_until = None, {}, -math.inf
        if self._watchdog is not None:
            self._watchdog.cancel()
            self._watchdog = None

    def _reset_ports(self, ports: str) -> None:
        for port in ports.replace("D", ""):
            self._set(port, 0xFF * (port in "ABC"))

    def _parity_error(self) -> None:
        if self._is_listening():
            self._spoil_frame(1188)

    def _receive(self, byte: int) -> None:
        if not self._is_listening():
            return
        character = chr(byte & 0x7F)
        if character in "!#" and (self._frame is None or self._start_restarts):
            self._frame, self._frame_error = character, None
        elif self._frame is None:
            if self._stray_errors:
                self._refuse(1)
        elif character == "$":
            frame, self._frame = self._frame, None
            try:
                self._reply(self._execute(frame))
            except _RefusedError as refusal:
                self._refuse(refusal.args[0])
        elif len(self._frame) == _LONGEST_COMMAND:
            self._spoil_frame(105)
        else:
            self._frame += character

    def _is_listening(self) -> bool:
        if self._deaf_while_sending and self._line.is_sending():
            return False
        return self.now() >= self._deaf_until

    def _spoil_frame(self, code: int) -> None:
        if self._late_errors:
            self._frame_error = self._frame_error or code
        else:
            self._frame = None
            self._refuse(code)

    def _refuse(self, code: int) -> None:
        self._reply(f"*{code:04d}$")

    def _reply(self, text: str) -> None:
        if text:
            self._send(self._reply_form.format(text).encode())

    def _execute(self, frame: str) -> str:
        if self._frame_error is not None:
            raise _RefusedError(self._frame_error)
        if self.lock is not None:
            if not frame.startswith("!RWDGTBL" if self.lock == "timer" else "!ROWDGBL"):
                raise _RefusedError(_LOCKS[self.lock])
            self.lock = None
        for pattern, action in self._commands:
            if match := pattern.match(frame):
                reply = action(*match.groups())
                return self._echo(match) if reply is None else reply
        raise _RefusedError(next(c for head, c in _SYNTAX_ERRORS.items() if frame.startswith(head)))

    def _echo(self, command: re.Match[str]) -> str:
        text = command[0] if self._short_echo else command.string
        if self._lower_case and command.lastindex:  # an echoed command ends with its number
            start, end = command.span(command.lastindex)
            text = text[:start] + text[start:end].lower() + text[end:]
        return f"{text}$"

    def _hex(self, value: int, digits: int = 2) -> str:
        return f"{value:0{digits}{'x' if self._lower_case else 'X'}}"

    def _declare(self, module: str) -> None:
        if module == "OPTOOUT-32" and self._lacks_optoout:
            raise _RefusedError(8)
        for other in self.modules:
            # Appendix E has no "ports taken" for the OPTOOUT-32.
            may_repeat = other == module and (module == "OPTOOUT-32" or not self._declares_once)
            if {*_MODULE_PORTS[other]} & {*_MODULE_PORTS[module]} and not may_repeat:
                raise _RefusedError(_PORTS_TAKEN[other])
        if module not in self.modules:
            self.modules.append(module)
        if self._declaring_resets:
            self._reset_ports(_MODULE_PORTS[module])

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
        return f"%{head}{'' if self._other_replies else ':'}{self._hex(value)}$"

    def _latch_inputs(self, text: str) -> None:
        self._check_latch_allowed()
        chosen = [port for bit, port in enumerate("ABCD") if int(text, 16) >> bit & 1]
        self._latched = {port: self._levels(port) for port in chosen}

    def _latched_inputs(self) -> str:
        self._check_latch_allowed()
        fields = {port: port + self._hex(value) for port, value in self._latched.items()}
        values = ",".join(fields.get(p, "") for p in ("ABCD" if self._keeps_commas else fields))
        return f"%IS{values}{',' * self._other_replies}$"

    def _check_latch_allowed(self) -> None:
        if self._refuses_latch and "OPTOIO-8" in self.modules:
            raise _RefusedError(508)

    def _analog_value(self, channel: str, bits: int) -> str:
        return self._hex(self._convert(int(channel), bits, self.now()), math.ceil(bits / 4))

    def _convert(self, channel: int, bits: int, when: float) -> int:
        code = round(sample(self.analog[channel], when) / 5 * (1 << bits))
        return min(max(code, 0), (1 << bits) - 1)

    def _burst(self, channel: str, text: str) -> str:
        count, step, start = int(text, 16) + 1, self.sample_microseconds / 1e6, self.now()
        if not 2 <= count <= 32_768:
            raise _RefusedError(75)
        codes = bytes(self._convert(int(channel), 8, start + n * step) for n in range(count))
        self._keep_busy(count * step)
        return f"%AN{channel}:{','.join(map(self._hex, codes))}$"

    def _test_watchdog(self) -> str | None:
        if not self._watchdog_period or self._collected is not None:  # `exchange` cannot wait
            self._watchdog_fires()
        elif self._watchdog is None:
            due = self.now() + self._watchdog_period
            self._watchdog = clock.call_at(due, self._watchdog_fires)
            self._deaf_until = -math.inf if self._talkative_watchdog else math.inf
        return None if self._talkative_watchdog else ""

    def _watchdog_fires(self) -> None:
        self.watchdog_reset()
        if self._talkative_watchdog:
            self._refuse(_LOCKS["timer"])

    def _reset(self) -> str | None:
        self._restart()
        if self._reset_time and self._collected is None:
            self._deaf_until = self.now() + self._reset_time
        return "!RESSYS$" if self._other_replies else None

    def _status(self) -> str:
        values = {**self.latches, "D": self._levels("D")}
        text = ",".join(port + self._hex(values[port]) for port in "ABCDEFGH")
        return f"%{text.replace(',G', 'G') if self._other_replies else text}$"
