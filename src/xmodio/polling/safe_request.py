"""A safe value that is asked for while polling goes on."""

import asyncio
import logging
from typing import Any

from xmodio.channels import Channel
from xmodio.channels.channel import drive_of, targets_for
from xmodio.channels.writes import Origin, Write
from xmodio.polling.duty import Duty

log = logging.getLogger("xmodio.polling")


class SafeRequest:
    """A duty that gives way, pin by pin, to later writes once those are confirmed."""

    def __init__(self, name: str, channel: Channel[Any], value: Any) -> None:
        self.over: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._channel, self._writes = channel, channel.source.line.writes
        self._targets = dict(targets_for(channel, value))
        self._ticket = self._writes.outdate(self._targets)
        self._writes.followers.add(self, self._targets)
        self.duty = self._owe(name, value)

    def written(self, write: Write, error: Exception | None) -> None:
        if error is None and write.origin is Origin.DUTY and self.duty.error is not None:
            log.info("the safe value of %r has been written", self.duty.name)
        if error is not None or write.origin is not Origin.CALLER or write.ticket < self._ticket:
            return
        later = {r: value for r, value in write.targets.items() if r in self._targets}
        self._targets |= later
        if len(later) == len(self._targets) or None in later.values():
            self.drop()
        else:
            value = drive_of(self._channel).decode(list(self._targets.values()))
            replaced, self.duty = self.duty, self._owe(self.duty.name, value)
            replaced.give_up()
            self.duty.start()

    def drop(self) -> None:
        self.duty.give_up()
        self._writes.followers.remove(self, self._targets)
        if not self.over.done():
            self.over.set_result(None)

    def _owe(self, name: str, value: Any) -> Duty:
        def report(error: Exception) -> None:
            log.warning("the safe value of %r is tried until it is written: %s", name, error)

        duty = Duty(name, self._channel, value, report)
        duty.over.add_done_callback(lambda _: self.drop() if duty is self.duty else None)
        return duty
