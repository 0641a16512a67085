"""What a line can carry, from its baud rate and the sizes of the planned requests."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import attrs

from xmodio.polling.polled import Polled
from xmodio.polling.timetable import FLAT_OUT_PATIENCE, Turn

_PRICED_SINGLY = 16
# Counters go ahead of all other polls, so they must leave some of the line.
_MOST_FOR_URGENT = 0.9


@attrs.frozen
class LineBudget:
    """One line's polling, at the line's full speed. Adapter latency and writes come on top.

    `load` is the share of the line that the asked periods need; above 1 they are stretched.
    Points with period 0 use what is left. `cycle` is the time to read every point once, and
    `periods` has the period that each point can reach.

    `line` is the name of its port.
    """

    line: str
    load: float
    cycle: float
    periods: Mapping[str, float]


def work_out(line: str, sources: Iterable[Polled]) -> LineBudget:
    """Also tells each turn the period that it can reach."""
    costs: dict[Turn, float] = {}
    floors: dict[Turn, float] = {}
    names: dict[str, Turn] = {}
    urgent: set[Turn] = set()
    for polled in sources:
        # A slow turn falls due with the faster ones, and pays only for what it adds to them.
        turns = sorted(polled.turns.values(), key=lambda turn: turn.period)
        costs |= dict.fromkeys(turns, 0.0)
        paid = waiting = 0.0
        for start, end in _price_groups(len(turns)):
            fetches = polled.fetches_if_any(turns[:end])
            total = sum(fetch.wire_time for fetch in fetches)
            waiting = sum(fetch.wait_time for fetch in fetches)
            costs[turns[start]], paid = max(total - paid, 0.0), total
        floors |= dict.fromkeys(turns, paid + waiting if waiting else 0.0)
        urgent.update(turns if polled.urgent else ())
        names |= {feed.name: turn for turn in turns for feed in polled.feeds[turn]}
    paying = [(turn, cost, floors[turn]) for turn, cost in costs.items() if cost]
    share = max(1 - sum(costs[turn] / turn.period for turn in urgent), 1 - _MOST_FOR_URGENT)
    wait = _wait_at_full_load([entry for entry in paying if entry[0] not in urgent], share)
    for turn, floor in floors.items():
        turn.reach(_period(turn, floor, 0.0 if turn in urgent else wait))
    return LineBudget(
        line,
        sum(cost / max(turn.period, floor) for turn, cost, floor in paying if turn.period),
        sum(costs.values()),
        {name: turn.reachable for name, turn in names.items()},
    )


def shortfall(line: str, sources: Collection[Polled]) -> str | None:
    """Why the counters could miss a pulse that lasts two of their periods, or None."""
    costs = {
        turn: sum(fetch.wire_time + fetch.wait_time for fetch in polled.fetches_if_any([turn]))
        for polled in sources
        if polled.urgent
        for turn in polled.turns.values()
    }
    if not costs:
        return None
    if (load := sum(cost / turn.period for turn, cost in costs.items())) > _MOST_FOR_URGENT:
        return f"counting would need {load:.0%} of {line}, and may have {_MOST_FOR_URGENT:.0%}"
    others = (p.fetches_if_any(p.turns.values()) for p in sources if not p.urgent)
    longest = max((fetch.wire_time for fetches in others for fetch in fetches), default=0.0)
    for turn, cost in costs.items():
        if (delay := longest + sum(costs.values()) - cost) > turn.period:
            return (
                f"other reads on {line} can hold a count up for {1000 * delay:.3g} ms, so pulses "
                f"must last {2000 * delay:.3g} ms"
            )
    return None


def _price_groups(count: int) -> Iterator[tuple[int, int]]:
    """Planning thousands of periods one by one takes too long: the fastest of a group pays."""
    start = 0
    while start < count:
        end = start + 1 if start < _PRICED_SINGLY else min(2 * start, count)
        yield start, end
        start = end


def _period(turn: Turn, floor: float, wait: float) -> float:
    """Turns are served in the order they fell due, so all stretched ones share one period."""
    return max(turn.period, floor, wait + turn.patience)


def _wait_at_full_load(paying: list[tuple[Turn, float, float]], share: float) -> float:
    low, high = -FLAT_OUT_PATIENCE, sum(cost for _, cost, _ in paying) / share
    for _ in range(40):
        middle = (low + high) / 2
        if sum(cost / _period(turn, floor, middle) for turn, cost, floor in paying) > share:
            low = middle
        else:
            high = middle
    return high
