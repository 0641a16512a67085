"""`replay://FILE`: plays the device's side of a wire trace."""

import asyncio
import collections
import itertools

from xmodio.errors import FileFormatError, PortError
from xmodio.support import clock
from xmodio.support.tasks import in_thread
from xmodio.transport import trace_file
from xmodio.transport.base import LineSettings, Receiver, Transport


class ReplayTransport(Transport):
    """Answers with the recorded bytes and delays, as long as the same requests are sent."""

    def __init__(self, url: str) -> None:
        self.name = url
        self._events: collections.deque[trace_file.Event] | None = None
        self._receiver: Receiver | None = None
        self._timer: clock.Timer | None = None
        self._position = 0.0
        self._failure: str | None = None
        self._lost_at: float | None = None

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        if self._events is None:
            path = self.name.partition("://")[2]
            trace = await in_thread(lambda: trace_file.load(path))
            if trace.continued:
                raise FileFormatError(
                    f"{path}: continues an earlier file, and a replay must begin where its "
                    "program did. Use the first file of that run"
                )
            self._events, self.first_release = collections.deque(trace.events), trace.first_release
        while self._events and self._events[0].kind != "open":
            self._events.popleft()
        if self._failure or not self._events:
            raise PortError(f"{self.name}: {self._failure or 'the trace has ended'}")
        if self._lost_at is not None:  # the port stays away for as long as it did
            await clock.sleep_until(self._lost_at + self._events[0].time - self._position)
        self._receiver, self._lost_at = receiver, None
        self._pass_event()

    def write(self, data: bytes) -> None:
        assert self._events is not None
        self._cancel_timer()
        # This run is ahead of the recorded one: what had come by then is due now.
        while self._events and self._events[0].kind in ("rx", "lost"):
            asyncio.get_running_loop().call_soon(self._deliver, self._events.popleft())
        expected = self._events[0] if self._events else None
        if expected is not None and expected.kind == "tx" and expected.data == data:
            self._pass_event()
            return
        recorded = expected.data.hex(" ") if expected and expected.data else "no more requests"
        self._failure = f"{data.hex(' ')} was sent where the trace has {recorded}"
        asyncio.get_running_loop().call_soon(
            self._deliver, trace_file.Event(self._position, "lost", text=self._failure)
        )

    async def close(self) -> None:
        self._receiver = None
        self._cancel_timer()

    def reopen_after_silence(self, seconds: float) -> bool:
        return [event.kind for event in itertools.islice(self._events or (), 2)] == [
            "close",
            "open",
        ]

    def _pass_event(self) -> None:
        assert self._events is not None
        event = self._events.popleft()
        self._position = event.time
        if self._events and self._events[0].kind in ("rx", "lost"):
            delay = self._events[0].time - self._position
            self._timer = clock.call_later(delay, self._play)

    def _play(self) -> None:
        assert self._events is not None
        event = self._events[0]
        self._pass_event()
        self._deliver(event)

    def _deliver(self, event: trace_file.Event) -> None:
        if self._receiver is None:
            return
        if event.kind == "rx":
            self._receiver.data_received(event.data)
        else:
            self._position, self._lost_at = event.time, clock.now()
            self._receiver.connection_lost(OSError(event.text))

    def _cancel_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
