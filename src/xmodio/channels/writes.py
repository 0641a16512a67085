"""One line's writes, by whatever route they come: kept in order, and merged where that is safe."""

import asyncio
import contextlib
import enum
import functools
import itertools
from collections.abc import Awaitable, Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, Generic, Protocol, TypeVar

import anyio.lowlevel
import attrs

from xmodio.channels.record import OutputRecord, Targets
from xmodio.channels.script import Script
from xmodio.errors import InterlockError, NotRunningError
from xmodio.support import futures

T = TypeVar("T")
L = TypeVar("L")

_tickets = itertools.count(1)


class Origin(enum.Enum):
    CALLER = "someone waits for it"
    DUTY = "it is owed, and sets nothing but its own outputs"
    RESTORE = "it repeats the latest request"


class Runner(Protocol):
    """What the queue needs of its line."""

    def now(self) -> float: ...

    def submit(
        self, script: Script[T], what: str, *, urgent: bool = False, soon: bool = False
    ) -> asyncio.Future[T]: ...


@attrs.define(eq=False)
class Write:
    """`send` gets this write and those that merged with it, less those that may be skipped.

    Writes that follow each other merge if they have the same `group`, and only they are ever
    skipped. `check` raises if the write is no longer wanted when its turn comes.
    """

    what: str
    targets: Targets
    send: Callable[[Sequence["Write"]], Script[Any]]
    origin: Origin = Origin.CALLER
    group: Hashable | None = None
    check: Callable[[], None] = lambda: None
    # For `send`, which may have to know more of a write than its targets.
    detail: Any = None
    # Its outputs become inputs. Otherwise a target of None may well still be on.
    releases: bool = False
    ticket: int = attrs.field(factory=lambda: next(_tickets), init=False)


class Follower(Protocol):
    def written(self, write: Write, error: Exception | None) -> None:
        """A write to one of the followed outputs has been confirmed or has failed."""


class Guard(Protocol):
    """Has a say before some values are written through a channel."""

    @property
    def rank(self) -> int:
        """Guards are entered in this order, so that two writes cannot wait for each other."""

    def concerns(self, targets: Targets) -> bool: ...

    def cleared(
        self, write: Write, check: Callable[[], None]
    ) -> contextlib.AbstractAsyncContextManager[Callable[[], Awaitable[None]]]:
        """Make way for the write and keep it so. Call `check` before moving any output.

        It gives a function that waits until the write may go, so that guards wait side by side.
        """


class Listeners(Generic[L]):
    """Who is interested in which outputs."""

    def __init__(self) -> None:
        self._by_record: dict[OutputRecord, dict[L, None]] = {}

    def add(self, listener: L, records: Iterable[OutputRecord]) -> None:
        for record in records:
            self._by_record.setdefault(record, {})[listener] = None

    def remove(self, listener: L, records: Iterable[OutputRecord]) -> None:
        for record in records:
            self._by_record.get(record, {}).pop(listener, None)

    def of(self, records: Iterable[OutputRecord]) -> list[L]:
        found: dict[L, None] = {}
        for record in records if self._by_record else ():
            found.update(self._by_record.get(record, {}))
        return list(found)


class _Entry:
    def __init__(self, write: Write, outcome: asyncio.Future[Any]) -> None:
        self.write, self.outcome = write, outcome
        self.job: asyncio.Future[None] | None = None
        self.batch: Sequence[_Entry] = ()


class WriteQueue:
    """Each write queues a job on the line. The first to get its turn takes along what it can."""

    def __init__(self, line: Runner) -> None:
        self._line = line
        self._waiting: dict[_Entry, None] = {}
        self._under_way: Sequence[_Entry] = ()
        self._latest_call: dict[OutputRecord, int] = {}
        self._sealed: dict[OutputRecord, Any] = {}
        self.followers: Listeners[Follower] = Listeners()
        self.guards: Listeners[Guard] = Listeners()

    async def run(
        self, script: Script[T], what: str, targets: Targets, *, releases: bool = False
    ) -> T:
        """A driver's direct call. No guard has a say in it."""
        await anyio.lowlevel.checkpoint_if_cancelled()
        write = Write(what, targets, lambda batch: script, releases=releases)
        result: T = await _yielding(self._submit(write))
        return result

    async def send(self, write: Write) -> None:
        """Write past the guards, and return once the device has confirmed it."""
        await anyio.lowlevel.checkpoint_if_cancelled()
        guards = self._guards(write)
        await (self._send_guarded(write, guards) if guards else _yielding(self._submit(write)))

    def start(self, write: Write) -> asyncio.Future[None]:
        """Like `send`, for a caller that cannot wait. Cancel the result to withdraw the write."""
        if guards := self._guards(write):
            return asyncio.create_task(self._send_guarded(write, guards), name="xmodio write")
        return self._submit(write)

    def seal(self, targets: Targets) -> None:
        """The process is going: refuse, for good, what would give these outputs other values."""
        self._sealed.update(targets)

    def outdate(self, records: Iterable[OutputRecord], ticket: int | None = None) -> int:
        """Refuse the writes to these outputs that a guard holds up, and that are older.

        They must be older than `ticket`, or else than the new one that this returns.
        """
        ticket = ticket or next(_tickets)
        for record in records:
            self._latest_call[record] = max(ticket, self._latest_call.get(record, 0))
        return ticket

    def unfinished(self, record: OutputRecord) -> list[Write]:
        """The writes to an output that are on the line or wait for it."""
        entries = (*self._under_way, *self._waiting)
        return [entry.write for entry in entries if record in entry.write.targets]

    def _guards(self, write: Write) -> list[Guard]:
        guards = [guard for guard in self.guards.of(write.targets) if guard.concerns(write.targets)]
        return sorted(guards, key=lambda guard: guard.rank)

    async def _send_guarded(self, write: Write, guards: list[Guard]) -> None:
        def check() -> None:
            write.check()
            if any(self._latest_call.get(record, 0) > write.ticket for record in write.targets):
                raise InterlockError(f"{write.what} was not sent: a later write has replaced it")

        async with contextlib.AsyncExitStack() as stack:
            waits = [await stack.enter_async_context(g.cleared(write, check)) for g in guards]
            for wait in waits:
                await wait()
            check()
            # It goes out now, so it is later than what was written to make way for it.
            write.ticket, called = next(_tickets), write.ticket
            await self._submit(write, called)

    def _submit(self, write: Write, called: int = 0) -> asyncio.Future[Any]:
        entry = _Entry(write, asyncio.get_running_loop().create_future())
        if write.origin is Origin.CALLER:
            self.outdate(write.targets, called or write.ticket)
        self._waiting[entry] = None
        # `soon` lets the writes that start together with this one catch up, and merge.
        entry.job = self._line.submit(
            self._turn(entry), write.what, urgent=True, soon=write.group is not None
        )
        entry.job.add_done_callback(functools.partial(self._job_ended, entry))
        entry.outcome.add_done_callback(functools.partial(self._caller_done, entry))
        return entry.outcome

    def _turn(self, first: _Entry) -> Script[None]:
        if first not in self._waiting or not self._still_wanted(first):
            return
        batch = self._under_way = list(self._batch(first))
        for entry in batch:
            del self._waiting[entry]
            entry.batch = batch
            _note_request(entry.write)
            if entry is not first and entry.job is not None:
                entry.job.cancel()
        now = self._line.now()
        needed = [entry.write for entry in batch if not _may_skip(entry.write, now)]
        result = error = None
        try:
            if needed:
                result = yield from first.write.send(needed)
        except Exception as failure:
            error = failure
        self._under_way = ()
        for entry in batch:
            self._finish(entry, result, error)

    def _batch(self, first: _Entry) -> Iterator[_Entry]:
        """The writes that follow each other to one port, up to one that would undo another."""
        yield first
        group, taken = first.write.group, set(first.write.targets)
        if group is None:
            return
        behind = itertools.dropwhile(lambda entry: entry is not first, self._waiting)
        for entry in itertools.islice(behind, 1, None):
            write = entry.write
            if entry.outcome.cancelled():
                continue
            if write.group != group or not taken.isdisjoint(write.targets):
                return
            try:
                self._check(write)
            except Exception:  # it is refused at its own turn
                return
            taken.update(write.targets)
            yield entry

    def _still_wanted(self, entry: _Entry) -> bool:
        if not entry.outcome.cancelled():
            try:
                self._check(entry.write)
            except Exception as error:
                futures.fail(entry.outcome, error)
            else:
                return True
        self._drop(entry)
        return False

    def _check(self, write: Write) -> None:
        write.check()
        sealed = {} if write.origin is Origin.DUTY else self._sealed
        if sealed and any(sealed.get(r, value) != value for r, value in write.targets.items()):
            raise NotRunningError(f"{write.what} was not sent: the program is ending")

    def _finish(self, entry: _Entry, result: Any, error: Exception | None) -> None:
        if error is None:
            futures.succeed(entry.outcome, result)
        else:
            futures.fail(entry.outcome, error)
        for follower in self.followers.of(entry.write.targets):
            follower.written(entry.write, error)

    def _job_ended(self, entry: _Entry, job: asyncio.Future[None]) -> None:
        error = None if job.cancelled() else job.exception()
        if isinstance(error, Exception) and entry in self._waiting:  # the line has refused it
            del self._waiting[entry]
            _note_request(entry.write)
            self._finish(entry, None, error)

    def _caller_done(self, entry: _Entry, outcome: asyncio.Future[Any]) -> None:
        if not outcome.cancelled():
            return
        self._drop(entry)
        batch = entry.batch or [entry]
        # A job that has started runs to its end all the same, but is not retried for nobody.
        if all(other.outcome.cancelled() for other in batch) and batch[0].job is not None:
            batch[0].job.cancel()

    def _drop(self, entry: _Entry) -> None:
        if entry in self._waiting:
            del self._waiting[entry]
            _withdraw(entry.write)


async def _yielding(outcome: asyncio.Future[T]) -> T:
    if outcome.done():  # a loop of such calls must not keep the loop to itself
        await anyio.lowlevel.cancel_shielded_checkpoint()
    return await outcome


def _may_skip(write: Write, now: float) -> bool:
    ordinary = write.group is not None and write.origin is Origin.CALLER
    return ordinary and all(record.may_skip(v, now) for record, v in write.targets.items())


def _note_request(write: Write) -> None:
    if write.origin is not Origin.RESTORE:
        for record, value in write.targets.items():
            record.request(value, write.ticket)


def _withdraw(write: Write) -> None:
    if write.origin is Origin.CALLER:
        for record, value in write.targets.items():
            record.withdraw(value, write.ticket)
