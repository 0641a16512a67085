"""Numbers the requests to the gateway, and gets the line to it back in step."""

from collections.abc import Callable
from typing import TypeVar

from xmodio.channels import Script
from xmodio.errors import DeviceError, ProtocolError
from xmodio.link.link import Link
from xmodio.link.steps import Cause, Listen, Upset, ask
from xmodio.protocol.multilab2 import codes, exchange, framing
from xmodio.protocol.multilab2.codes import MAX_DATA, Operation, Status
from xmodio.protocol.multilab2.exchange import Call
from xmodio.protocol.multilab2.framing import Frame

T = TypeVar("T")

_PROBES = 3
_DRAIN_LIMIT = 1.0
_SMALLEST_PIECE = 32


class Session:
    """`piece_size` is how much of a long transfer to put in one frame: less on a noisy line."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.is_open = False
        self.piece_size = MAX_DATA
        self._number = self._sequence = self._probe = 0

    async def call(self, call: Call[T]) -> T:
        return await self.link.run(self.send(call), call.name, urgent=call.writes)

    def send(self, call: Call[T]) -> Script[T]:
        try:
            return (yield from self._send_once(call))
        except DeviceError as error:
            # A restarted gateway no longer knows whether it carried out an earlier attempt.
            if error.code != Status.WRONG_SESSION or error.may_have_happened:
                raise
        yield from self._greet()
        return (yield from self._send_once(call))

    def refusal(self, what: str, status: Status, detail: int = 0) -> DeviceError:
        """The error for something that the gateway would refuse, found before it was asked."""
        return DeviceError(
            f"{self.link.name}: {what}: {codes.reason(status, detail)}", status.value
        )

    def synchronise(self, upset: Upset) -> Script[None]:
        if upset.cause is Cause.FAILED:
            self.piece_size = max(_SMALLEST_PIECE, self.piece_size // 2)
        # HELLO holds bytes that other devices obey, so it waits until a gateway has shown itself.
        unknown = upset.cause is Cause.REOPENED or upset.tried or not self._number
        if unknown and not self.link.replays_first_release:
            yield from self._probe_with(lambda: framing.KNOCK)
        yield from self._greet()

    def _send_once(self, call: Call[T]) -> Script[T]:
        self._sequence = (self._sequence + 1) & 0xFFFF
        result = yield from ask(call.request(self._number, self._sequence))
        self.piece_size = min(MAX_DATA, self.piece_size + _SMALLEST_PIECE)
        return result

    def _greet(self) -> Script[None]:
        """The gateway answers in order, so nothing older can follow the reply to a HELLO."""
        reply = yield from self._probe_with(self._next_hello)
        if (error := exchange.refusal(reply)) is not None:
            raise DeviceError(f"{self.link.name}: {error}", error.code)
        if len(reply.payload) != codes.WORD.size:
            raise ProtocolError(f"{self.link.name}: the reply to HELLO has the wrong size")
        (self._number,) = codes.WORD.unpack(reply.payload)

    def _next_hello(self) -> Frame:
        self._probe = (self._probe + 1) & 0xFFFF
        return Frame(Operation.HELLO, self._number, self._probe)

    def _probe_with(self, make_probe: Callable[[], Frame]) -> Script[Frame]:
        link, heard_any = self.link, False
        patience = link.timeout + link.quiet_time
        limit = _DRAIN_LIMIT + 2 * framing.wire_size(framing.MAX_PAYLOAD) * link.settings.byte_time
        for _ in range(_PROBES):
            probe = make_probe()

            def answered(heard: bytearray, probe: Frame = probe) -> bool:
                return heard.endswith(framing.DELIMITER) and _reply_in(heard, probe) is not None

            frame = framing.SPOILER + framing.encode(probe)
            heard = yield Listen(frame, patience, patience, answered, limit)
            heard_any |= bool(heard)
            if (reply := _reply_in(heard, probe)) == probe:
                break
            if reply is not None:
                return reply
        if heard_any:
            raise link.probe_error("the gateway's probe")
        raise link.probe_error("the probe, so the gateway may not be running on the card's PC")


def _reply_in(heard: bytes | bytearray, probe: Frame) -> Frame | None:
    """The reply to `probe`, or its echo if that comes first."""
    frames = framing.Splitter().feed(bytes(heard))
    return next((f for f in frames if f == probe or exchange.answers(f, probe)), None)
