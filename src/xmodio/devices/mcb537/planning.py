"""The cheapest requests for a set of the board's channels.

A channel's `key` is ("pins", letter), ("latch", letter) or ("analog", (channel, bits)), and a
snapshot maps the second half of that to a number.
"""

from collections.abc import Callable, Sequence
from typing import Any, cast

from xmodio.channels import Fetch
from xmodio.devices.mcb537.board import Board
from xmodio.driver import Channel, Script
from xmodio.protocol.mcb537 import requests

# Characters on the line, both ways.
_ONE_PORT = 11
_ANALOG = {8: 11, 10: 14}
_STATUS = 40
_LATCH_AND_READ = 16
_PER_LATCHED_PORT = 4


def plan(board: Board, channels: Sequence[Channel[Any]]) -> list[Fetch]:
    wanted: dict[str, dict[Any, list[Channel[Any]]]] = {"pins": {}, "latch": {}, "analog": {}}
    for channel in channels:
        kind, key = cast(tuple[str, Any], channel.key)
        wanted[kind].setdefault(key, []).append(channel)
    pins, latches, byte_time = wanted["pins"], wanted["latch"], board.link.settings.byte_time
    fetches = []

    def together(groups: dict[Any, Any], script: Callable[[], Script[Any]], size: int) -> None:
        served = [channel for group in groups.values() for channel in group]
        fetches.append(Fetch(served, script, size * byte_time))
        groups.clear()

    def alone(key: Any, group: Any, read: Callable[[Any], Script[int]], size: int) -> None:
        def script() -> Script[dict[Any, int]]:
            return {key: (yield from read(key))}

        fetches.append(Fetch(group, script, size * byte_time))

    if len(latches) * _ONE_PORT > _STATUS:
        if "D" in pins and len(pins) < 3:  # the status has D's pin levels too
            latches["D"] = pins.pop("D")
        together(latches, board.status, _STATUS)
    letters = "".join(sorted(pins))
    latched_size = _LATCH_AND_READ + _PER_LATCHED_PORT * len(letters)
    if len(letters) * _ONE_PORT > latched_size:
        together(pins, lambda: board.read_cheaply(letters), latched_size)
    for port, group in pins.items():
        alone(port, group, lambda port: board.ask(requests.read_port(port)), _ONE_PORT)
    for port, group in latches.items():
        alone(port, group, board.read_back, _ONE_PORT)
    for key, group in wanted["analog"].items():
        size = _ANALOG[key[1]]
        alone(key, group, lambda key: board.ask(requests.read_analog(*key)), size)
    return fetches
