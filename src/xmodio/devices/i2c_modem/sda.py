"""Notices SDA held low. Then every byte seems acknowledged, and every read gives zeros."""

import math
from collections.abc import Callable, Hashable

from xmodio.channels import Script
from xmodio.errors import DeviceError, XmodioError
from xmodio.link.link import Link
from xmodio.link.steps import ask
from xmodio.link.wire import mark_unconfirmed
from xmodio.protocol import i2c_modem as protocol
from xmodio.protocol.i2c_modem import BusStatus

# Any bit that is read as 1 proves a free bus, so while cards are polled STATUS is seldom needed.
_PROOF_LASTS = 0.1


class SdaWatch:
    """`doubt` gets each address whose write has turned out to be confirmed by a stuck bus."""

    def __init__(self, link: Link, doubt: Callable[[int], None]) -> None:
        self._link, self._doubt = link, doubt
        self.stuck = self.scl_low = False
        self._proven_at = -math.inf
        self._reading_zero: set[Hashable] = set()
        self._written: set[int] = set()

    def forget(self) -> None:
        """Have the next write checked, however recent the last proof is."""
        self._proven_at = -math.inf

    def status(self) -> Script[BusStatus]:
        status = yield from ask(protocol.STATUS)
        self.scl_low = not status.scl
        if status.sda:
            self._proven()
        else:
            self.stuck = True
            self.forget()
        return status

    def before_write(self) -> Script[None]:
        if self.stuck:
            yield from self._require_free()

    def after_write(self, address: int) -> Script[None]:
        if self._proof_is_old():
            try:
                yield from self._require_free()
            except XmodioError as error:
                mark_unconfirmed(error)
                raise
        else:
            self._written.add(address)

    def after_read(self, source: Hashable, data: bytes) -> Script[None]:
        """Zeros are checked when they are new for this `source`, and then now and again."""
        if any(data):
            self._reading_zero.discard(source)
            self._proven()
        elif source not in self._reading_zero or self._proof_is_old():
            yield from self._require_free()
            self._reading_zero.add(source)

    def _proof_is_old(self) -> bool:
        return self._link.now() - self._proven_at > _PROOF_LASTS

    def _proven(self) -> None:
        self.stuck, self._proven_at = False, self._link.asked_at()
        self._written.clear()

    def _require_free(self) -> Script[None]:
        if self._link.replays_first_release:
            return
        for _ in range(2):  # one flipped bit must not fail a sound bus
            if (yield from self.status()).sda:
                return
        while self._written:
            self._doubt(self._written.pop())
        raise DeviceError(
            f"{self._link.name}: SDA is held low, so no chip can be reached. Check the bus cable "
            "for a short circuit and the cards' power; a power cycle frees a chip that hangs"
        )
