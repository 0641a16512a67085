"""Single READs and WRITEs, made so that an absent chip harms no other under any firmware."""

from collections.abc import Callable
from typing import TypeVar

import attrs

from xmodio.channels import Script
from xmodio.devices.i2c_modem.dialect import Dialect, learn_writes
from xmodio.devices.i2c_modem.prover import Prover
from xmodio.devices.i2c_modem.sda import SdaWatch
from xmodio.errors import (
    DeviceError,
    NoAcknowledgeError,
    ProtocolError,
    ReplyTimeoutError,
    XmodioError,
)
from xmodio.link.link import Link
from xmodio.link.steps import Listen
from xmodio.link.wire import mark_unconfirmed
from xmodio.protocol import i2c_modem as protocol
from xmodio.protocol.request import Request

T = TypeVar("T")

# One silence may be a lost reply. So many in a row are an absent chip.
_ABSENT = 2


class UnansweredError(NoAcknowledgeError, ProtocolError):
    """An absent chip or a lost reply. As a `ProtocolError` it is worth another attempt."""


class Transfers:
    """`within_reach` gathers the chips that a spoiled WRITE may have hit, for the next recovery.

    While `recovering`, a script cannot have the link get in step, so that is done here.
    """

    def __init__(self, link: Link, prover: Prover, sda: SdaWatch, speed: int) -> None:
        self._link, self._prover, self._sda = link, prover, sda
        self.speed = speed
        self.dialect = Dialect()
        self.filler: bool | None = None
        self.within_reach: set[int] = set()
        self.recovering = False
        # Set by a WRITE whose OK this firmware would also give if the first byte had been lost.
        self.ok_is_ambiguous = False
        # How long the line and the modem took for the latest SPEED.
        self.turnaround = 0.0
        # For each chip, how many transfers in a row have failed as if it were absent.
        self._silences: dict[int, int] = {}

    def expect_nobody(self, address: int) -> None:
        """Unless a chip has answered here, let one silence be enough."""
        self._silences.setdefault(address, _ABSENT - 1)

    def send_speed(self) -> Script[None]:
        yield protocol.speed(self.speed)
        self.turnaround = self._link.now() - self._link.asked_at()

    def read(self, address: int, count: int) -> Script[bytes]:
        request = protocol.read(address, count, self.speed, self.filler)
        try:
            return (yield from self._exchange(request, address, self.dialect.silent_read))
        except NoAcknowledgeError as error:
            if error.code is not None:
                self.dialect.silent_read = False
                if self.filler is None:
                    yield from self._learn_filler(count)
            raise

    def write(
        self, address: int, data: bytes, follow: Callable[[int, Script[bytes]], Script[bytes]]
    ) -> Script[None]:
        """`follow` runs a read so that the chip's driver knows of it."""
        if self.dialect.reads_known and not (self.dialect.writes_known or self.recovering):
            yield from self._learn_writes()
        dialect = self.dialect
        tidy = dialect.tidy
        whole = request = protocol.write(address, data, self.speed, not tidy)
        if dialect.early and dialect.silent_write:
            harmful = protocol.stray_addresses(data) or any(map(protocol.earns_ok, data))
            if harmful or self._silences.get(address) != 0:
                yield from follow(address, self.read(address, 2))  # one byte can hang an LM75
        elif dialect.early and protocol.stray_addresses(data):
            request = yield from self._send_address(whole)
        try:
            yield from self._exchange(request, address, dialect.silent_write, whole.frame)
        except NoAcknowledgeError as error:
            if error.code is None:
                raise
            # Without its first byte, a longer frame can look like a refused write and a new start.
            restarted = len(data) > 1 and 0x40 <= whole.frame[1] < 0x40 + len(data) - 1
            cut_short = error.may_have_happened and len(data) > 1
            if restarted or not tidy or (cut_short and not self._link.replays_first_release):
                self.within_reach |= protocol.stray_addresses(whole.frame[1:])
                self._prover.heard_ok |= protocol.OK in self._link.last_reply
                yield from self._get_in_step()
            if not (tidy or error.may_have_happened):
                # This firmware may have refused a data byte that a lost one has made the address.
                self._silences[address] = silences = self._silences.get(address, 0) + 1
                if silences < _ABSENT:
                    raise UnansweredError(str(error), error.code) from None
            raise
        self.ok_is_ambiguous |= dialect.may_fake_ok(whole.frame)

    def _learn_writes(self) -> Script[None]:
        yield from self._link.in_step()
        try:
            yield from learn_writes(self._prover, self.dialect)
        except XmodioError:
            self._link.distrust()
            raise
        self._prover.heard_ok = self._prover.was_away = False

    def _send_address(self, request: Request[None]) -> Script[Request[None]]:
        """Give the modem time to refuse the address, before it gets data that reads as a frame."""
        link = self._link
        if not self.recovering:
            yield from link.in_step()
        pause = self.turnaround + link.quiet_time + request.device_time
        try:
            heard = yield Listen(request.frame[:2], pause, link.quiet_time)
            if heard:
                _outcome(link, request, heard)
                raise ProtocolError(f"{link.name}: {request.name} was answered before its data")
        except NoAcknowledgeError:
            raise
        except XmodioError:
            self.within_reach.add(request.frame[1] >> 1)
            link.distrust()
            raise
        return attrs.evolve(request, frame=request.frame[2:])

    def _exchange(
        self, request: Request[T], address: int, may_be_silent: bool, written: bytes = b""
    ) -> Script[T]:
        link, silences = self._link, self._silences.get(address, 0)
        may_be_silent |= self._sda.scl_low  # the modem may wait for the clock in vain
        listening = may_be_silent and self.recovering
        disturbed = self._prover.heard_ok and address in self.within_reach
        if listening and silences >= _ABSENT and not disturbed:
            raise self._nobody(request, address, silences)
        try:
            reply: T = (yield from self._listen(request)) if listening else (yield request)
        except DeviceError:
            raise
        except XmodioError as error:
            self._silences[address] = silences or 1
            if written and error.may_have_happened:
                self.within_reach |= protocol.addresses_within_reach(written)
                self._prover.heard_ok |= protocol.OK in link.last_reply
            if not (may_be_silent and isinstance(error, ReplyTimeoutError)) or link.last_reply:
                raise
            if not (yield from self._modem_answers()):
                raise
            self._silences[address] = silences + 1
            absent = self._nobody(request, address, silences + 1)
            if written:
                mark_unconfirmed(absent)
            raise absent from None
        if written or not self.dialect.unchecked_read:
            self._silences[address] = 0
        return reply

    def _listen(self, request: Request[T]) -> Script[T]:
        """An exchange whose silence does not spoil the recovery that it is part of."""
        link = self._link
        wait, size = link.timeout + link.wire_time(request), request.reply_size
        try:
            heard = yield Listen(request.frame, wait, wait, lambda data: len(data) >= size)
            if not heard:
                raise ReplyTimeoutError(f"{link.name}: no reply to {request.name}")
            return _outcome(link, request, heard)
        except XmodioError as error:
            if isinstance(error, ProtocolError):
                link.distrust(request)
            error.may_have_happened |= request.writes and not isinstance(error, DeviceError)
            raise

    def _modem_answers(self) -> Script[bool]:
        if self.recovering:
            prover = self._prover
            before, prover.heard_ok = prover.heard_ok, False
            try:
                yield from prover.prove()
                if prover.heard_ok:  # padding has reached a chip, so the repairs begin anew
                    self._link.distrust()
                    raise ProtocolError(f"{self._link.name}: the line keeps losing bytes")
            finally:
                prover.heard_ok |= before
            return True
        try:
            yield from self._link.in_step()
        except XmodioError:
            return False
        return True

    def _get_in_step(self) -> Script[None]:
        if not self.recovering:
            self._link.distrust()
            return
        yield from self._prover.drain()
        yield from self._prover.prove()
        yield from self.send_speed()

    def _nobody(self, request: Request[T], address: int, silences: int) -> NoAcknowledgeError:
        kind = NoAcknowledgeError if silences >= _ABSENT else UnansweredError
        cause = ", as SCL is held low" if self._sda.scl_low else ""
        return kind(
            f"{self._link.name}: the modem is there, but left the {request.name} unanswered"
            f"{cause}: {protocol.nobody_at(address)}"
        )

    def _learn_filler(self, count: int) -> Script[None]:
        """Find out, once, whether this modem pads a failed READ; the manual does not say."""
        link, prover = self._link, self._prover
        missing = 1 + count - len(link.last_reply)
        if missing:
            rest = yield Listen(b"", link.quiet_time, link.quiet_time, lambda b: len(b) >= missing)
            missing -= len(rest)
        if missing == 0:
            self.filler = True
        elif missing == count and (yield from prover.is_next_to_answer()):
            self.filler = False  # replies keep their order, so filler would have come first
        else:
            link.distrust()


def _outcome(link: Link, request: Request[T], heard: bytes) -> T:
    """What the link makes of a reply, for one that was gathered by listening."""
    try:
        parsed = request.parse(bytearray(heard))
        if parsed is None or parsed[1] < len(heard):
            raise ProtocolError("the reply has the wrong length")
        if isinstance(parsed[0], DeviceError):
            raise parsed[0]
    except XmodioError as error:
        error.args = (f"{link.name}: {request.name} (got {heard.hex(' ').upper()}): {error}",)
        raise
    return parsed[0]
