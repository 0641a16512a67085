"""All that is known about one output, and what was last asked of it. No I/O and no clock."""

import enum
import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias, TypeVar

from xmodio.channels.script import Script
from xmodio.errors import XmodioError

T = TypeVar("T")

# The device's word is this old at most when a write is skipped on it.
_PROOF_LASTS = 0.1


class State(enum.Enum):
    UNKNOWN = "nothing of ours is on it"
    HELD = "it holds what was written"
    SUSPECT = "it reads wrong, perhaps for an outside reason"
    LOST = "it has lost what was written"


class Event(enum.Enum):
    CONFIRMED = "the device confirmed a write to it"
    CARRIED = "a write to its neighbours has set it too"
    SHOWN_SAME = "it reads as we think it is"
    SHOWN_OTHER = "it reads as something else, or has lost power"
    OVERRIDDEN = "it reads wrong in a way that a short circuit would explain"
    DAMAGED = "a stray write of ours may have hit it"
    FORGOTTEN = "it was changed in a way that we cannot follow"


_UNKNOWN, _HELD, _SUSPECT, _LOST = State
# fmt: off
_NEXT: Mapping[Event, Mapping[State, State]] = {
    event: dict(zip(State, row, strict=True)) for event, row in {
        # from:             unknown   held      suspect   lost
        Event.CONFIRMED:   (_HELD,    _HELD,    _HELD,    _HELD),
        Event.CARRIED:     (_HELD,    _HELD,    _SUSPECT, _LOST),
        Event.SHOWN_SAME:  (_UNKNOWN, _HELD,    _HELD,    _LOST),
        Event.SHOWN_OTHER: (_UNKNOWN, _LOST,    _LOST,    _LOST),
        Event.OVERRIDDEN:  (_UNKNOWN, _SUSPECT, _SUSPECT, _LOST),
        Event.DAMAGED:     (_LOST,    _LOST,    _LOST,    _LOST),
        Event.FORGOTTEN:   (_UNKNOWN, _UNKNOWN, _UNKNOWN, _UNKNOWN),
    }.items()
}
# fmt: on


class Watcher(Protocol):
    def changed(self) -> None:
        """A record's state or value has changed. Its neighbours may be about to."""


class OutputRecord:
    """One pin or one converter. Values are in the device's own terms, and None is "none".

    `value` is what the device last confirmed or showed. `unconfirmed` was sent and may have
    arrived. `requested` is the latest request that has had its turn, even if it failed. Times are
    those of the request that brought the news, as its reply may have lain around since.
    """

    def __init__(self, *, readable: bool = True) -> None:
        self.state = _UNKNOWN
        self.value: Any = None
        self.unconfirmed: Any = None
        self.requested: Any = None
        self.proven_at = -math.inf
        self.watchers: list[Watcher] = []
        self._readable = readable
        self._ticket = 0

    @property
    def written(self) -> bool:
        """Whether `value` is ours, and not known to be lost."""
        return self.state is _HELD or self.state is _SUSPECT

    @property
    def is_suspect(self) -> bool:
        """Whether it reads as something other than `value`."""
        return self.state is _SUSPECT

    @property
    def in_doubt(self) -> bool:
        """Whether to report `value` would be to vouch for too much."""
        return self.state is _LOST or self.state is _SUSPECT or self.unconfirmed is not None

    @property
    def intended(self) -> Any:
        """What to put back after our own bytes have damaged the output: never an older request."""
        if self.unconfirmed is not None:
            return self.unconfirmed if self.requested is None else self.requested
        return self.requested if self.written and self.requested is not None else self.value

    def holds(self, value: Any) -> bool:
        return self.state is _HELD and self.unconfirmed is None and self.value == value

    def may_skip(self, value: Any, now: float) -> bool:
        return self._readable and self.holds(value) and now - self.proven_at <= _PROOF_LASTS

    def request(self, value: Any, ticket: int) -> None:
        """Tickets rise with each call, and a failure may be reported after a later success."""
        if ticket >= self._ticket:
            self.requested, self._ticket = value, ticket

    def withdraw(self, value: Any, ticket: int) -> None:
        """A request that will never be sent still outdates an older one for something else."""
        self.request(value if value == self.requested else None, ticket)

    def sent(self, value: Any) -> None:
        if value is None:
            self._on(Event.FORGOTTEN, None)
        self.unconfirmed = value

    def confirmed(self, value: Any, at: float) -> None:
        if value is not None:
            self.unconfirmed, self.proven_at = None, at
            self._on(Event.CONFIRMED, value)

    def carried(self, value: Any, at: float) -> None:
        if self.unconfirmed is not None and self.unconfirmed == value:
            self.confirmed(value, at)
        else:
            self.unconfirmed, self.proven_at = None, at
            self._on(Event.CARRIED, value)

    def settle(self, actual: Any, at: float) -> None:
        """Decide from the device's state whether an unconfirmed write has happened."""
        if self.unconfirmed == actual:
            self.confirmed(actual, at)
        self.unconfirmed = None

    def shown(self, actual: Any, at: float) -> bool:
        """Take in the device's state, and return whether the output has been lost just now."""
        if self.unconfirmed is not None:
            self.settle(actual, at)
        was_written, self.proven_at = self.written, at
        self._on(Event.SHOWN_SAME if actual == self.value else Event.SHOWN_OTHER, actual)
        return was_written and self.state is _LOST

    def overridden(self) -> None:
        self._on(Event.OVERRIDDEN, self.value)

    def lose(self, fallen_to: Any = None) -> None:
        """The device may have lost power, and with it whatever we had sent."""
        event = Event.SHOWN_OTHER if self.unconfirmed is None else Event.DAMAGED
        self.unconfirmed = None
        self._on(event, fallen_to)

    def damage(self) -> None:
        self._on(Event.DAMAGED, None)

    def forget(self) -> None:
        """The output is no longer the one that was written to, so nothing is owed to it."""
        self.unconfirmed = self.requested = None
        self._on(Event.FORGOTTEN, None)

    def _on(self, event: Event, value: Any) -> None:
        state = _NEXT[event][self.state]
        if state is not self.state or value != self.value:
            self.state, self.value = state, value
            for watcher in self.watchers:
                watcher.changed()


Targets: TypeAlias = Mapping[OutputRecord, Any]
"""What a write sets. None is a value that the driver cannot tell."""


def tracked(write: Script[T], targets: Targets, asked_at: Callable[[], float]) -> Script[T]:
    """Run one attempt at a write, and keep the records true to what became of it."""
    before = [record.unconfirmed for record in targets]
    for record, value in targets.items():
        record.sent(value)  # first: a recovery between two attempts must know what was asked for
    try:
        result = yield from write
    except XmodioError as error:
        if not error.may_have_happened:
            for record, unconfirmed in zip(targets, before, strict=True):
                record.unconfirmed = unconfirmed
        raise
    at = asked_at()
    for record, value in targets.items():
        record.confirmed(value, at)
    return result
