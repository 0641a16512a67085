"""What the driver knows about its board, and the scripts that keep that knowledge true."""

import itertools
import logging
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Literal, TypeAlias, TypeVar

from xmodio.channels import Change, Targets, tracked
from xmodio.devices.latch import Latch
from xmodio.driver import Request, Script, ask
from xmodio.errors import DeviceError, WatchdogError, XmodioError
from xmodio.link.link import Link
from xmodio.link.wire import mark_unconfirmed
from xmodio.protocol.mcb537 import error_codes, ports, replies, requests
from xmodio.protocol.mcb537.ports import MODULE_PORTS, MCB537Module

T = TypeVar("T")
Action: TypeAlias = Literal["P", "B", "C"]
log = logging.getLogger("xmodio.devices")

DEFAULT_INTERVAL = 20
# The seconds that a reset or the watchdog may take. The manual states neither.
LONGEST_RESTART = 5.0
# One refusal of the latch commands may be noise.
_LATCH_REFUSALS = 2
_ALREADY_DECLARED = {MCB537Module.OPTOIN_32: 591, MCB537Module.OPTOIO_8: 592}


class Board:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.latches = {port: Latch() for port in ports.WRITABLE}
        self.modules: list[MCB537Module] = []
        self.interval = DEFAULT_INTERVAL
        self.settings_due = False
        self.locked = False
        self.restarting_until = -math.inf
        self._latch_refusals = 0
        self._understood: set[bytes] = set()
        self._spellings: dict[tuple[str, ...], str] = {}

    def check_module_fits(self, module: MCB537Module) -> None:
        for other in self.modules:
            if other is not module and (both := {*MODULE_PORTS[other]} & {*MODULE_PORTS[module]}):
                raise ValueError(f"{module} and {other} cannot share port {min(both)}")

    def check_outputs(self, letters: str) -> None:
        for module in self.modules:
            for port in letters:
                if port in MODULE_PORTS[module] and port in ports.READABLE:
                    raise ValueError(f"port {port} is an input of {module} and cannot be written")

    def ask(self, request: Request[T]) -> Script[T]:
        command = request.frame[:3]
        try:
            try:
                reply = yield from ask(request)
            except DeviceError as error:
                # The board has taken this command before, so the line lost or added a character.
                if command not in self._understood or not error_codes.is_syntax_error(error):
                    raise
                reply = yield from ask(request)
        except WatchdogError as error:
            self.note_lock(error)
            raise
        self._understood.add(command)
        if self.locked:  # a power cycle has lifted it
            self.locked = False
            self.link.distrust()
        return reply

    def write(self, port: str, changes: Sequence[Change]) -> Script[None]:
        """Make the changes to a port, and leave its other bits as they are on the board."""
        self.check_outputs(port)
        latch = self.latches[port]
        mask, bits = latch.bits(changes)
        if mask == 0xFF:
            yield from self.write_port("P", port, bits)
            return
        # Setting and clearing are two commands. "Forward off, reverse on" must keep its order.
        runs = itertools.groupby(changes, lambda change: bool(latch.bits([change])[1]))
        for done, (high, run) in enumerate(runs):
            try:
                yield from self.write_port("B" if high else "C", port, latch.bits(run)[0])
            except XmodioError as error:
                if done:
                    mark_unconfirmed(error)
                raise

    def targets(self, action: Action, letters: str, value: int) -> Targets:
        """What writing, setting or clearing `value` does to the outputs of some ports."""
        mask, bits = {"P": (0xFF, value), "B": (value, 0xFF), "C": (value, 0)}[action]
        each = (self.latches[port].targets(mask, bits) for port in letters)
        return {record: level for targets in each for record, level in targets.items()}

    def reset_targets(self) -> Targets:
        each = (self.targets("P", port, bits) for port, bits in ports.RESET_STATE.items())
        return {record: level for targets in each for record, level in targets.items()}

    def write_port(self, action: Action, port: str, value: int) -> Script[None]:
        request = requests.write_port(action, port, value)
        return self._write(request, self.targets(action, port, value))

    def write_ports(self, letters: str, high: bool) -> Script[None]:
        request = requests.write_ports(letters, high)
        return self._write(request, self.targets("P", letters, 0xFF * high))

    def read_together(self, letters: str) -> Script[dict[str, int]]:
        def group() -> Script[dict[str, int]]:
            yield from self.ask(requests.latch(letters))
            return (yield from self.ask(requests.read_latched(letters)))

        try:
            return (yield from self.link.retried(group))
        except DeviceError as error:
            if error_codes.is_barred_by_module(error):
                error.args = (f"{error}. Read the ports one by one, with read_port()",)
            raise

    def read_cheaply(self, letters: str) -> Script[dict[str, int]]:
        """Several ports' levels: latched together, or one by one where the board refuses that."""
        if self._latch_refusals < _LATCH_REFUSALS:
            try:
                levels = yield from self.read_together(letters)
            except DeviceError as error:
                barred = error_codes.is_barred_by_module(error)
                if self.link.replays_first_release or not (
                    barred or error_codes.is_syntax_error(error)
                ):
                    raise
                self._latch_refusals += _LATCH_REFUSALS if barred else 1
            else:
                self._latch_refusals = 0
                return levels
        levels = {}
        for port in letters:
            levels[port] = yield from self.ask(requests.read_port(port))
        return levels

    def read_back(self, port: str) -> Script[int]:
        value = yield from self.ask(requests.read_back(port))
        if self.observe({port: value}):
            self.link.distrust()  # the other ports and the settings need a look too
        return value

    def status(self) -> Script[dict[str, int]]:
        values = yield from self.raw_status()
        if self.observe(values):
            self.link.distrust()
        return values

    def raw_status(self) -> Script[dict[str, int]]:
        return self._spelled(requests.STATUS_SPELLINGS, requests.status)

    def declare(self, module: MCB537Module) -> Script[None]:
        self.check_module_fits(module)
        try:
            yield from self._declare(module)
        except DeviceError as error:
            if not error_codes.is_syntax_error(error) or self.link.replays_first_release:
                raise
            yield from self._declare(module, refused_before=True)
        if module not in self.modules:
            self.modules.append(module)
        if self._drives_outputs() and not self.link.replays_first_release:
            self._compare((yield from self.raw_status()), f"since {module} was declared")

    def send_interval(self, microseconds: int) -> Script[None]:
        return self._spelled(
            requests.INTERVAL_SPELLINGS, lambda text: requests.sample_interval(microseconds, text)
        )

    def restore_settings(self, still_declared: Collection[MCB537Module] = ()) -> Script[None]:
        for module in self.modules:
            if module not in still_declared:
                yield from self.declare(module)
        if self.interval != DEFAULT_INTERVAL:
            yield from self.send_interval(self.interval)
        self.settings_due = False

    def reset(self) -> Script[None]:
        self.restarting_until = self.link.now() + LONGEST_RESTART  # its echo may be lost
        yield from self._write(requests.reset(), self.reset_targets())
        self.modules.clear()
        self.interval, self._latch_refusals = DEFAULT_INTERVAL, 0

    def note_lock(self, error: DeviceError) -> None:
        if not self.locked:
            log.warning("%s", error)
        self.locked = self.settings_due = True
        for port, value in ports.RESET_STATE.items():
            self.latches[port].observe(value, self.link.asked_at())

    def note_lock_in(self, heard: bytes) -> bool:
        """Whether the answer to a probe shows a watchdog's lock."""
        for refusal in replies.refusals(heard):
            if isinstance(refusal, WatchdogError):
                refusal.args = (f"{self.link.name}: {refusal}",)
                self.note_lock(refusal)
                return True
        return False

    def observe(self, values: Mapping[str, int]) -> bool:
        """Compare the board's latches with ours, and say whether it has lost outputs."""
        lost = self._compare(values, "as after a power cut")
        self.settings_due |= lost
        return lost

    def _compare(self, values: Mapping[str, int], cause: str) -> bool:
        at, shown = self.link.asked_at(), [port for port in ports.WRITABLE if port in values]
        lost = [port for port in shown if self.latches[port].observe(values[port], at)]
        if lost:
            name, letters = self.link.name, ", ".join(lost)
            log.warning("%s: port %s no longer holds what was written, %s", name, letters, cause)
        return bool(lost)

    def _drives_outputs(self) -> bool:
        """Whether a reset of the ports would undo a write of ours."""
        return any(
            latch.unconfirmed or latch.written & (latch.value ^ ports.RESET_STATE[port])
            for port, latch in self.latches.items()
        )

    def _declare(self, module: MCB537Module, refused_before: bool = False) -> Script[None]:
        spellings = requests.MODULE_SPELLINGS[module]
        try:
            yield from self._spelled(spellings, lambda text: requests.declare(module, text))
        except DeviceError as error:
            if error.code == _ALREADY_DECLARED.get(module):
                return
            if not refused_before or not error_codes.is_syntax_error(error):
                raise
            raise DeviceError(
                f"{self.link.name}: the board's firmware does not know the {module}, or not beside "
                f"a module that is declared already: it answers each declaration with error "
                f"{error.code:04d}. The ports work without one, so leave the module out",
                error.code,
            ) from None

    def _write(self, request: Request[None], targets: Targets) -> Script[None]:
        return self.link.retried(lambda: tracked(self.ask(request), targets, self.link.asked_at))

    def _spelled(self, spellings: tuple[str, ...], make: Callable[[str], Request[T]]) -> Script[T]:
        first = self._spellings.get(spellings, spellings[0])
        try:
            return (yield from self.ask(make(first)))
        except DeviceError as error:
            if len(spellings) == 1 or not error_codes.is_syntax_error(error):
                raise
        other = spellings[spellings.index(first) - 1]
        reply = yield from self.ask(make(other))
        self._spellings[spellings] = other
        return reply
