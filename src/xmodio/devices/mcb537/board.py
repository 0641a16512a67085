"""What the driver knows about its board, and the scripts that keep that knowledge true."""

import contextlib
import itertools
import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypeAlias, TypeVar

from xmodio.channels import Change, Targets, tracked
from xmodio.devices.latch import Latch
from xmodio.driver import Listen, Request, Script, ask
from xmodio.errors import DeviceError, ProtocolError, WatchdogError, XmodioError
from xmodio.link.link import Link
from xmodio.link.wire import mark_unconfirmed
from xmodio.protocol.mcb537 import error_codes, ports, requests
from xmodio.protocol.mcb537.ports import MODULE_PORTS, MCB537Module

T = TypeVar("T")
Action: TypeAlias = Literal["P", "B", "C"]
log = logging.getLogger("xmodio.devices")

DEFAULT_INTERVAL = 20
_ALREADY_DECLARED = {MCB537Module.OPTOIN_32: 591, MCB537Module.OPTOIO_8: 592}


class Board:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.latches = {port: Latch() for port in ports.WRITABLE}
        self.modules: list[MCB537Module] = []
        self.interval = DEFAULT_INTERVAL
        self.settings_due = False
        self.locked = False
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

        return self.link.retried(group)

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
            yield from self._spelled(
                requests.MODULE_SPELLINGS[module], lambda text: requests.declare(module, text)
            )
        except DeviceError as error:
            if error.code != _ALREADY_DECLARED.get(module):
                raise
        if module not in self.modules:
            self.modules.append(module)

    def send_interval(self, microseconds: int) -> Script[None]:
        return self._spelled(
            requests.INTERVAL_SPELLINGS, lambda text: requests.sample_interval(microseconds, text)
        )

    def restore_settings(self) -> Script[None]:
        for module in self.modules:
            yield from self.declare(module)
        if self.interval != DEFAULT_INTERVAL:
            yield from self.send_interval(self.interval)
        self.settings_due = False

    def reset(self) -> Script[None]:
        yield from self._write(requests.reset(), self.reset_targets())
        self.modules.clear()
        self.interval = DEFAULT_INTERVAL

    def trigger_watchdog(self) -> Script[None]:
        # No reply is documented, so whatever comes is let pass.
        yield Listen(requests.WATCHDOG_TEST, wait=self.link.timeout, quiet=self.link.quiet_time)
        if (yield from self._lock_code()) is None:
            raise ProtocolError(f"{self.link.name}: the watchdog test did not reset the board")

    def unlock(self) -> Script[None]:
        for _ in range(2):  # both watchdogs may have fired
            code = yield from self._lock_code()
            if code is None:
                break
            with contextlib.suppress(WatchdogError):
                yield requests.unlock(code)
        else:
            yield requests.read_back("E")  # raises if it is locked still
        self.locked = False
        yield from self.restore_settings()

    def note_lock(self, error: DeviceError) -> None:
        if not self.locked:
            log.warning("%s", error)
        self.locked = self.settings_due = True
        for port, value in ports.RESET_STATE.items():
            self.latches[port].observe(value, self.link.asked_at())

    def observe(self, values: Mapping[str, int]) -> bool:
        """Compare the board's latches with ours, and say whether it has lost outputs."""
        at, shown = self.link.asked_at(), [port for port in ports.WRITABLE if port in values]
        lost = [port for port in shown if self.latches[port].observe(values[port], at)]
        if lost:
            self.settings_due = True
            log.warning(
                "%s: port %s no longer holds what was written, as after a power cut",
                self.link.name,
                ", ".join(lost),
            )
        return bool(lost)

    def _lock_code(self) -> Script[int | None]:
        try:
            yield requests.read_back("E")
        except WatchdogError as error:
            self.note_lock(error)
            return error.code
        return None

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
