"""Scripts for a Station in stand-by. Each first proves that it is in stand-by."""

import datetime
import itertools
import logging
from collections.abc import Callable
from typing import TypeVar

from xmodio.ccbasic import Program
from xmodio.channels import Script
from xmodio.devices.base import Progress
from xmodio.devices.c_control.inbox import Inbox
from xmodio.errors import DeviceError, ProtocolError, ReplyTimeoutError, XmodioError
from xmodio.link.link import Link
from xmodio.link.steps import Listen, ask
from xmodio.protocol.c_control import standby as requests
from xmodio.protocol.c_control.echo import EchoError
from xmodio.protocol.request import Request

T = TypeVar("T")
log = logging.getLogger("xmodio.devices")

_PRESS_RESET = "The Station takes commands only in stand-by: press Reset"
_HALF_WRITTEN = (
    "The Station's program is incomplete. Do not press Start: press Reset, and upload again"
)
# How long to listen for bytes that should not come: an EEPROM write, and an adapter's latency.
_SILENCE = 0.1
_SLOWEST_REPLY = 4  # times as long as its bytes need


class Standby:
    def __init__(self, link: Link, inbox: Inbox) -> None:
        self._link, self._inbox = link, inbox
        self._upload_unfinished = False
        # Noise may have turned a command that failed into one that loads code.
        self._command_unfinished = False

    def check_no_unfinished_upload(self) -> None:
        """Whatever else we sent now would be stored as code."""
        if self._upload_unfinished:
            raise DeviceError(f"{self._link.name}: an upload has failed. {_HALF_WRITTEN}")
        if self._command_unfinished:
            raise DeviceError(
                f"{self._link.name}: a stand-by command has failed, and the Station may store "
                "further bytes as code. Press Reset, and repeat that command"
            )

    def advised(self, script: Script[T], advice: str) -> Script[T]:
        """Add to an error what the user can do about it at the Station."""
        streaming = self._inbox.ignoring
        try:
            return (yield from script)
        except (ReplyTimeoutError, ProtocolError, DeviceError) as error:
            if streaming:
                self._inbox.ignore_until_silence()  # the script has kept the stream from it
            if advice not in str(error) and not isinstance(error, EchoError):
                error.args = (f"{error}. {advice}",)
            raise

    def version(self) -> Script[str]:
        version = yield from self.advised(self._link.retried(self._ask_version), _PRESS_RESET)
        self._inbox.stop_ignoring()
        self._command_unfinished = False
        return version

    def upload(self, program: Program, report: Progress) -> Script[None]:
        yield from self.version()
        syscode = program.syscode
        # Machine code takes 140 ms a byte, so it is worth a look whether it is there already.
        if syscode and (yield from self._read_twice(requests.read_syscode())).startswith(syscode):
            syscode = b""
        done, total = len(program.code), len(program.code) + len(syscode)
        self._upload_unfinished = True
        self._inbox.clear()
        try:
            yield from self._store_code(program.code, lambda count: report(count, total))
            if syscode:
                yield from self._store_syscode(syscode, lambda count: report(done + count, total))
        except XmodioError as error:
            error.args = (f"{error}. {_HALF_WRITTEN}",)
            error.may_have_happened = True
            raise
        self._upload_unfinished = False

    def upload_syscode(self, code: bytes, report: Progress) -> Script[None]:
        yield from self.version()
        unfinished, self._upload_unfinished = self._upload_unfinished, True
        store = self._store_syscode(code, lambda count: report(count, len(code)))
        yield from self.advised(store, _HALF_WRITTEN)
        self._upload_unfinished = unfinished

    def download(self) -> Script[Program]:
        yield from self.version()
        return Program((yield from self._read_twice(requests.read_program())) or b"\xff")

    def download_syscode(self) -> Script[bytes]:
        yield from self.version()
        return (yield from self._read_twice(requests.read_syscode()))

    def set_clock(self, time: datetime.datetime | None) -> Script[None]:
        yield from self.version()
        frame = requests.set_clock_frame(time or datetime.datetime.now())
        try:
            for part in requests.cut_before_harm(frame):
                if (yield Listen(part, _SILENCE, until=bool)):
                    raise ProtocolError(f"{self._link.name}: set clock: the Station misread it")
            # There is no reply. If a byte was lost, the Station takes the next command for it.
            yield from ask(requests.version())
        except XmodioError as error:
            self._command_unfinished = True
            error.args = (f"{error}. The clock may be wrong: press Reset, and set it again",)
            error.may_have_happened = True
            raise

    def read_data_file(self) -> Script[list[int]]:
        yield from self.version()
        try:
            words = yield from self.advised(self._read_words(), "Press Reset, and try again")
        finally:
            self._inbox.ignore_until_silence()
        if words == []:
            self._inbox.stop_ignoring()
        else:
            log.warning(
                "%s: press Reset on the Station: it goes on sending %s",
                self._link.name,
                "after its data file" if words else "because its EEPROM is blank",
            )
        return words or []

    def _read_words(self) -> Script[list[int] | None]:
        request = requests.read_data_file()
        words = yield from ask(request)
        if words == [] and (yield Listen(wait=_SILENCE, until=bool)):
            raise ProtocolError(f"{self._link.name}: {request.name}: words follow a length of 0")
        return words

    def _drain(self, limit: float) -> Listen:
        return Listen(wait=self._link.quiet_time, quiet=self._link.quiet_time, limit=limit)

    def _ask_version(self) -> Script[str]:
        yield self._drain(self._link.timeout)
        return (yield from ask(requests.version()))

    def _store_code(self, code: bytes, count: Callable[[int], object]) -> Script[None]:
        return self._store(code, requests.load_program(code), requests.read_program(), count)

    def _store_syscode(self, code: bytes, count: Callable[[int], object]) -> Script[None]:
        read = requests.read_syscode(len(code))
        return self._store(code, requests.load_syscode(code), read, count)

    def _store(
        self,
        code: bytes,
        steps: list[Request[None]],
        read: Request[bytes],
        count: Callable[[int], object],
    ) -> Script[None]:
        for done, step in enumerate(steps, len(code) - len(steps) + 1):
            yield step
            count(max(done, 0))
        yield from self._read_retried(read, code)

    def _read_retried(self, request: Request[bytes], expected: bytes | None) -> Script[bytes]:
        attempts = itertools.count()
        return self._link.retried(lambda: self._read(request, expected, next(attempts) > 0))

    def _read(self, request: Request[bytes], expected: bytes | None, again: bool) -> Script[bytes]:
        # The rest of a spoiled reading may take as long as a whole one, with gaps between bytes.
        yield self._drain(_SLOWEST_REPLY * self._link.wire_time(request))
        if again:
            # One flipped bit makes a read command a load, whose length our repeats would supply.
            yield from ask(requests.version())
        # With no checksum, only a second reading shows a damaged byte.
        first = (yield from ask(request)) if expected is None else expected
        if first != (yield from ask(request)):
            cause = "two readings differ" if expected is None else "it does not read back as sent"
            raise ProtocolError(f"{self._link.name}: {request.name}: {cause}")
        return first

    def _read_twice(self, request: Request[bytes]) -> Script[bytes]:
        try:
            return (yield from self.advised(self._read_retried(request, None), _PRESS_RESET))
        except XmodioError:
            self._command_unfinished = True
            raise
