"""What a line can carry, from its baud rate and the sizes of the planned requests."""

from collections.abc import Iterable, Mapping

import attrs

from xmodio.polling.turns import FLAT_OUT_PATIENCE, Polled, Turn


@attrs.frozen
class LineBudget:
    """One line's polling, at the limit of the wire. Adapter latency and writes come on top.

    `load` is the share of the line that the asked periods need; above 1 they are stretched.
    Points with period 0 use what is left. `cycle` is the time to read every point once, and
    `periods` has the period that each point can reach.
    """

    line: str
    load: float
    cycle: float
    periods: Mapping[str, float]


def work_out(line: str, devices: Iterable[Polled]) -> LineBudget:
    """Also tells each turn the period that it can reach."""
    costs: dict[Turn, float] = {}
    for device in devices:
        # A slow turn falls due with the faster ones, and pays only for what it adds to them.
        turns = sorted(device.turns.values(), key=lambda turn: turn.period)
        paid = 0.0
        for count, turn in enumerate(turns, 1):
            channels = {point.channel: None for t in turns[:count] for point in t.points}
            total = sum(fetch.wire_time for fetch in device.source.plan(list(channels)))
            costs[turn], paid = max(total - paid, 0.0), total
    wait = _wait_at_full_load(costs)
    for turn in costs:
        turn.reachable = _period(turn, wait)
    return LineBudget(
        line,
        sum(cost / turn.period for turn, cost in costs.items() if turn.period),
        sum(costs.values()),
        {point.name: turn.reachable for turn in costs for point in turn.points},
    )


def _period(turn: Turn, wait: float) -> float:
    """Turns are served in the order they fell due, so all stretched ones share one period."""
    return max(turn.period, wait + turn.patience)


def _wait_at_full_load(costs: Mapping[Turn, float]) -> float:
    low, high = -FLAT_OUT_PATIENCE, sum(costs.values())
    for _ in range(40):
        middle = (low + high) / 2
        if sum(cost / _period(turn, middle) for turn, cost in costs.items()) > 1:
            low = middle
        else:
            high = middle
    return high
