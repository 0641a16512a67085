"""A source with its points, and the plans for reading them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from xmodio.channels import Channel, Fetch, Source
from xmodio.polling.ageing import Ageing
from xmodio.polling.feed import Feed
from xmodio.polling.timetable import Rota, Turn

_PLANS_KEPT = 64


class Step(NamedTuple):
    fetch: Fetch
    feeds: Sequence[Feed]
    inputs_only: bool


Plan: TypeAlias = Sequence[Step]


class Polled(Rota):
    def __init__(self, source: Source, urgent: bool) -> None:
        super().__init__(urgent)
        self.source = source
        self.feeds: dict[Turn, dict[Feed, None]] = {}
        # Whether the latest poll took so long that it was stale on arrival.
        self.was_late = False
        self._ageings: dict[Turn, Ageing] = {}
        self._plans: dict[tuple[Turn, ...], Plan] = {}

    def add(self, period: float, make_feed: Callable[[Turn, Ageing], Feed]) -> Feed:
        turn = self.turn(period)
        feed = make_feed(turn, self._ageings.setdefault(turn, Ageing()))
        self.feeds.setdefault(turn, {})[feed] = None
        self._plans.clear()
        return feed

    def remove(self, feed: Feed) -> None:
        del self.feeds[feed.turn][feed]
        if not self.feeds[feed.turn]:
            del self.feeds[feed.turn], self._ageings[feed.turn]
            self.drop(feed.turn)
        self._plans.clear()

    def all_feeds(self) -> list[Feed]:
        return [feed for feeds in self.feeds.values() for feed in feeds]

    def plan(self, turns: tuple[Turn, ...]) -> Plan:
        """Raises whatever a faulty driver makes it raise."""
        if (plan := self._plans.get(turns)) is None:
            if len(self._plans) >= _PLANS_KEPT:
                self._plans.clear()
            plan = self._plans[turns] = self._make_plan(turns)
        return plan

    def fetches_if_any(self, turns: Iterable[Turn]) -> list[Fetch]:
        try:
            return [step.fetch for step in self._make_plan(turns)]
        except Exception:  # polling runs into it too, and reports it
            return []

    def _make_plan(self, turns: Iterable[Turn]) -> Plan:
        users: dict[Channel[Any], list[Feed]] = {}
        for turn in turns:
            for feed in self.feeds[turn]:
                users.setdefault(feed.channel, []).append(feed)
        plan = []
        for fetch in self.source.plan(list(users)):
            if not (fetch.wire_time >= 0 and fetch.wait_time >= 0):
                raise ValueError(f"the driver of {self.source.name} plans with a negative time")
            feeds = [feed for channel in fetch.channels for feed in users.pop(channel, ())]
            plan.append(Step(fetch, feeds, not any(feed.channel.writable for feed in feeds)))
        if users:
            name = next(iter(users)).name
            raise LookupError(f"the driver of {self.source.name} plans no read of {name}")
        return plan
