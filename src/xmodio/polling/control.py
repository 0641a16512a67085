"""A poller's outputs as a whole: their interlocks, and what is owed to them."""

import asyncio
import logging
import weakref
from collections.abc import Sequence
from typing import Any

from xmodio.channels import OutputRecord
from xmodio.channels.channel import drive_of, targets_for
from xmodio.polling.duty import Duty, check_confirmed, start_in_order
from xmodio.polling.interlock import Interlock
from xmodio.polling.output import Output
from xmodio.polling.safe_request import SafeRequest
from xmodio.polling.switch import Switch
from xmodio.support import clock

log = logging.getLogger("xmodio.polling")


class Control:
    """While `watchful`, limits and interlocks also act on outputs that are merely found on."""

    def __init__(self, safe_timeout: float) -> None:
        self._safe_timeout = safe_timeout
        self.watchful = True
        self._outputs: dict[str, Output] = {}
        self._interlocks: list[Interlock] = []
        self._limited: dict[OutputRecord, Switch] = {}
        # Those of removed points live on for as long as they owe something.
        self._retired: weakref.WeakSet[Switch] = weakref.WeakSet()
        self._safe_requests: dict[str, SafeRequest] = {}
        self._unsaid: list[tuple[str, str]] = []
        self._running = False

    def add(self, output: Output) -> None:
        if output.safe is not None and self._interlocks:
            self._check_safe_values(self._interlocks, [output])
        self._outputs[output.name] = output
        self._keep_limits(output)
        if self._running:
            self._start(output)

    def remove(self, name: str) -> None:
        if (output := self._outputs.get(name)) is None:
            return
        if any(output.switch in interlock.members for interlock in self._interlocks):
            raise ValueError(f"{name!r} is interlocked, and cannot be removed")
        self._outputs.pop(name).end()
        if name in self._safe_requests:
            self._safe_requests.pop(name).drop()
        if output.switch is not None:
            if self._limited.get(output.switch.record) is output.switch:
                del self._limited[output.switch.record]
            output.switch.retire()
            self._retired.add(output.switch)

    def interlock(self, names: Sequence[str], dead_time: float) -> None:
        members: dict[object, Switch] = {}
        for name in names:
            switch = self._outputs[name].switch if name in self._outputs else None
            if switch is None:
                raise ValueError(f"only on/off outputs can be interlocked, and {name!r} is none")
            if switch.record in members:
                raise ValueError(f"{members[switch.record].name!r} and {name!r} are one output")
            members[switch.record] = switch
        if len(members) < 2:
            raise ValueError("an interlock needs at least two outputs")
        interlock = Interlock(list(members.values()), dead_time)
        self._check_safe_values([interlock])
        self._interlocks.append(interlock)
        if self._running:
            interlock.start(self.watchful)

    async def make_safe(self) -> None:
        timeout = self._safe_timeout
        for request in self._safe_requests.values():
            request.drop()
        requests = self._safe_requests = {
            name: SafeRequest(name, output.channel, output.safe)
            for name, output in self._outputs.items()
            if output.safe is not None
        }
        start_in_order([request.duty for request in requests.values()])
        try:
            async with clock.timeout(timeout):
                for request in list(requests.values()):
                    await asyncio.shield(request.over)
        except TimeoutError:
            check_confirmed([r.duty for r in requests.values() if not r.over.done()], timeout)

    def start(self) -> None:
        self._running = True
        self._say_what_is_left_out()
        for output in self._outputs.values():
            self._start(output)
        for interlock in self._interlocks:
            interlock.start(self.watchful)

    def stop(self) -> list[Duty]:
        """Refuse what waits, and give the writes that the end owes."""
        self._running = False
        outputs = self._outputs.values()
        safe = [Duty(o.name, o.channel, o.safe) for o in outputs if o.safe is not None]
        covered = {record for duty in safe for record in drive_of(duty.channel).records}
        switches = [*self._retired, *(o.switch for o in outputs if o.switch is not None)]
        owing = [s for s in switches if s.record not in covered and s.owes_off]
        for request in self._safe_requests.values():
            request.drop()
        for interlock in self._interlocks:
            interlock.stop()
        for switch in switches:
            switch.stop()
        for output in outputs:
            output.refuse_writes()
        return [Duty(s.name, s.channel, False, is_timed_off=True) for s in owing] + safe

    def end(self) -> None:
        for interlock in self._interlocks:
            interlock.end()
        for output in self._outputs.values():
            output.end()

    def _check_safe_values(
        self, interlocks: Sequence[Interlock], new: Sequence[Output] = ()
    ) -> None:
        safe: dict[OutputRecord, Any] = {}
        for output in (*self._outputs.values(), *new):
            if output.safe is not None:
                safe |= targets_for(output.channel, output.safe)
        for interlock in interlocks:
            interlock.check_safe_values(safe, self._safe_timeout)

    def _keep_limits(self, new: Output) -> None:
        """Nobody stays after the end to switch off what a safe value has left on."""
        is_limited = new.switch is not None and new.switch.max_on is not None
        if new.switch is not None and is_limited:
            self._limited[new.switch.record] = new.switch
        for output in self._outputs.values() if is_limited else [new]:
            if output.safe is None or not self._limited:
                continue
            safe = dict(targets_for(output.channel, output.safe))
            for switch in [self._limited[record] for record in safe if record in self._limited]:
                if switch.switches_on(safe):
                    safe[switch.record] = switch.off
                    output.safe = drive_of(output.channel).decode(list(safe.values()))
                    self._unsaid.append((output.name, switch.name))
        if self._running:
            self._say_what_is_left_out()

    def _say_what_is_left_out(self) -> None:
        while self._unsaid:
            message = "the safe value of %r is written without %r, which has `max_on`"
            log.warning(message, *self._unsaid.pop(0))

    def _start(self, output: Output) -> None:
        output.start()
        if output.switch is not None:
            output.switch.start(self.watchful)
