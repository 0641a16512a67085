"""Outputs that must never be on together."""

import asyncio
import contextlib
import itertools
import logging
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from typing import Any

from xmodio.channels import OutputRecord, Targets
from xmodio.channels.channel import write_for
from xmodio.channels.writes import Origin, Write
from xmodio.errors import InterlockError, NotRunningError, OutputLostError, XmodioError
from xmodio.polling.switch import Switch
from xmodio.support import clock, futures

log = logging.getLogger("xmodio.polling")

# Much can happen during the dead time, so the others are looked at again after each wait.
_LOOKS = 4
_LOOK_LASTS = 0.1
_SLACK = 1e-7
_ranks = itertools.count()


class Interlock:
    """Guards every write through a channel that switches a member on, and watches for the rest."""

    def __init__(self, members: Sequence[Switch], dead_time: float) -> None:
        self.members, self.rank = members, next(_ranks)
        self._dead_time = dead_time
        self._names = " and ".join(repr(member.name) for member in members)
        # Since when each member has certainly been off.
        self._off_since: dict[Switch, float] = {}
        self._lock, self._news = asyncio.Lock(), futures.Event()
        self._run = object()
        self._watching = self._tripped = False
        self._looking: asyncio.Handle | None = None

    def start(self, watchful: bool) -> None:
        for member in self.members:
            writes = member.channel.source.line.writes
            writes.guards.add(self, [member.record])
            writes.followers.add(self, [member.record])
            member.record.watchers.append(self)
        self._watching = watchful
        self.changed()

    def stop(self) -> None:
        """Refuse the writes that wait. Safe values may still pass."""
        self._run, self._watching = object(), False
        self._news.set()

    def end(self) -> None:
        self._off_since.clear()
        # The next run may be on another loop.
        self._lock, self._news = asyncio.Lock(), futures.Event()
        for member in self.members:
            writes = member.channel.source.line.writes
            writes.guards.remove(self, [member.record])
            writes.followers.remove(self, [member.record])
            if self in member.record.watchers:  # not if it was made during the end
                member.record.watchers.remove(self)

    def check_safe_values(self, safe: Mapping[OutputRecord, Any], timeout: float) -> None:
        """Refuse now what the end would have to refuse."""
        on = [member.name for member in self.members if member.switches_on(safe)]
        if len(on) > 1:
            raise ValueError(f"the interlocked {on[0]!r} and {on[1]!r} cannot both be safe when on")
        if on and self._dead_time >= timeout:
            raise ValueError(
                f"{on[0]!r} is safe when on, and its dead time of {self._dead_time:g} s needs a "
                f"longer `safe_timeout` than {timeout:g} s"
            )

    def concerns(self, targets: Targets) -> bool:
        return any(member.switches_on(targets) for member in self.members)

    @contextlib.asynccontextmanager
    async def cleared(
        self, write: Write, check: Callable[[], None]
    ) -> AsyncIterator[Callable[[], Awaitable[None]]]:
        wanted = [member for member in self.members if member.switches_on(write.targets)]
        if len(wanted) > 1:
            raise InterlockError(
                f"{write.what} was not sent: it would switch the interlocked "
                f"{wanted[0].name!r} and {wanted[1].name!r} on together"
            )
        others, run = [member for member in self.members if member is not wanted[0]], self._run
        looked_at = -math.inf

        def still_wanted() -> None:
            if self._run is not run:
                raise NotRunningError(f"{write.what} was not sent: polling ended")
            check()

        async def look() -> None:
            nonlocal looked_at
            for other in others:
                await self._make_off(other, write, still_wanted)
            looked_at = clock.now()

        async def wait() -> None:
            for _ in range(_LOOKS):
                still_wanted()
                off_since = max(self._off_since.get(other, math.inf) for other in others)
                ready_at = off_since + self._dead_time
                if looked_at >= ready_at - _SLACK and clock.now() - looked_at < _LOOK_LASTS:
                    return
                if ready_at < math.inf:
                    await self._wait_until(ready_at, still_wanted)
                await look()
            raise InterlockError(f"{write.what} was not sent: {self._names} do not stay off")

        # It is the latest request for the others too, even if it comes to nothing.
        for other in others if write.origin is not Origin.RESTORE else ():
            other.channel.source.line.writes.outdate([other.record], write.ticket)
            other.record.withdraw(other.off, write.ticket)
        self._news.set()
        async with self._lock:
            await look()
            yield wait

    def written(self, write: Write, error: Exception | None) -> None:
        for member in self.members:
            if member.switches_on(write.targets):  # even a failed one may have, for a moment
                self._off_since.pop(member, None)
        self._news.set()
        self.changed()

    def changed(self) -> None:
        self._note_states()
        if self._watching and self._looking is None:
            # Not at once: the records of one port change one by one.
            self._looking = asyncio.get_running_loop().call_soon(self._look)

    def _note_states(self) -> None:
        for member in self.members:
            if member.record.holds(member.off):
                self._off_since.setdefault(member, clock.now())
            else:
                self._off_since.pop(member, None)

    def _look(self) -> None:
        self._looking = None
        on = [member for member in self.members if member.is_on]
        tripped = self._watching and len(on) > 1
        if tripped and not self._tripped:
            log.error("the interlocked %s are on together, and are switched off", self._names)
        self._tripped = tripped
        for member in on if tripped else ():
            member.switch_off()

    async def _wait_until(self, when: float, check: Callable[[], None]) -> None:
        """A write that is replaced meanwhile makes way at once."""
        with contextlib.suppress(TimeoutError):
            async with clock.timeout_at(when):
                while True:
                    self._news.clear()
                    await self._news.wait()
                    check()

    async def _make_off(self, other: Switch, write: Write, check: Callable[[], None]) -> None:
        record, line = other.record, other.channel.source.line
        check()
        try:
            if not record.may_skip(other.off, clock.now()):
                # If it has come on unnoticed, its dead time has yet to begin.
                with contextlib.suppress(OutputLostError):
                    await other.channel.read()
            in_doubt = record.in_doubt
            asked_on = other.means_on(record.requested) or any(line.writes.unfinished(record))
            if asked_on or not record.may_skip(other.off, clock.now()):
                name = repr(other.name)
                await line.writes.send(
                    write_for(other.channel, False, Origin.DUTY, what=name, check=check)
                )
            if in_doubt:  # a pin that a fault holds on would take any write, and stay so
                await other.channel.read()
        except XmodioError as error:
            check()
            raise InterlockError(
                f"{write.what} was not sent: the interlocked {other.name!r} cannot be confirmed "
                f"off. {error}"
            ) from error
        self._note_states()
