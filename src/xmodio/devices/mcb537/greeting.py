"""Finds out whether an MCB-537 is on the line, by means that harm no other device."""

from xmodio.driver import Listen, Script
from xmodio.errors import ProtocolError
from xmodio.link.link import Link
from xmodio.link.witness import ECHO, show
from xmodio.protocol.mcb537 import error_codes, replies, requests

_PROBE = "the probe for an MCB-537"
_PART_OF_ECHO = requests.GREETING[:3]
# These say nothing of the command that the board is gathering.
_INCONCLUSIVE = {error_codes.PARITY, error_codes.STRAY_CHARACTER}
_ATTEMPTS = 3
# Silence alone may have been a loose cable, so the ended form must be needed more than once.
_PROOFS_OF_NEED = 2


class Greeter:
    """Once the board has answered a greeting, it holds no half command, and a `$` is safe."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._ended = requests.ended_greeting(link.settings.baudrate)
        self.forget()

    def forget(self) -> None:
        """The port may lead to another board now."""
        self._plain_works, self._end_needed = False, 0

    def greet(self, patient_until: float) -> Script[bool]:
        """Return whether the first greeting did it. Raise unless the board shows itself."""
        link = self._link
        patience = link.timeout + link.quiet_time
        forms, garbled, first = self._forms(), 0, True
        while forms and garbled < _ATTEMPTS:
            heard = yield Listen(forms[0], patience, patience, _has_answer)
            if replies.plain(heard):
                heard += yield Listen(wait=link.quiet_time, quiet=link.quiet_time)
            if link.echoes:
                raise link.probe_error(_PROBE)
            if _PART_OF_ECHO in heard:  # a board behind the adapter has cut in on it
                raise ProtocolError(f"{link.name}: {_PROBE} got {show(heard)}. {ECHO}")
            if _codes(heard) - _INCONCLUSIVE:
                self._plain_works |= forms[0] == requests.GREETING
                self._end_needed += forms[0] == self._ended
                return first
            first = False
            if replies.plain(heard):
                garbled += 1
            else:
                forms = forms[1:] or (self._forms() if link.now() < patient_until else [])
        if refusals := replies.refusals(heard):
            refusals[0].args = (f"{link.name}: the board answers each probe with {refusals[0]}",)
            raise refusals[0]
        raise link.probe_error(_PROBE)

    def _forms(self) -> list[bytes]:
        if self._plain_works:
            return [requests.GREETING]
        if self._end_needed >= _PROOFS_OF_NEED:
            return [self._ended]
        return [requests.GREETING, self._ended]


def recognise(sent: bytes, heard: bytes) -> str | None:
    """Name the board if it has refused another driver's probes, which may show its parity bit."""
    return "an MCB-537" if replies.refusals(bytes(byte & 0x7F for byte in heard)) else None


def _codes(heard: bytes | bytearray) -> set[int | None]:
    return {refusal.code for refusal in replies.refusals(heard)}


def _has_answer(heard: bytearray) -> bool:
    return requests.GREETING in heard or bool(_codes(heard) - {error_codes.STRAY_CHARACTER})
