"""Pulses, time limits, interlocks and counters, as the one-shot commands treat them."""

import asyncio
import contextlib
import json
import signal

import pytest

from tests.cabinet import cabinet_on_pty, command, ending, running, until
from tests.support import cli
from xmodio.plant import load
from xmodio.serve.attach import door
from xmodio.serve.attach.server import AttachServer

CONTROL = """
up = { chip = "relays", channel = "P2", max_on = "1h" }
down = { chip = "relays", channel = "P3" }
left = { chip = "relays", channel = "P4", pulse = "300ms" }
right = { device = "absent", channel = "E0" }
card = { chip = "relays", channel = "outputs" }
tens = { chip = "relays", channel = "outputs", scale = 10 }
meter = { chip = "switches", channel = "P1", shortest = "10s", count = "falling" }

[devices.absent]
type = "mcb537"
port = '%s'

[interlocks]
shutter = { points = ["up", "down"], dead_time = "200ms" }
gate = { points = ["left", "right"] }
"""
UP, DOWN, LEFT, NONE = 0xFB, 0xF7, 0xEF, 0xFF


@pytest.fixture
async def cabinet(tmp_path):
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        cabinet.extend(CONTROL % (tmp_path / "no-port"))
        yield cabinet


@contextlib.asynccontextmanager
async def served(cabinet):
    plant = load(cabinet.plant_file, safe_values=False, keep_trying=True)
    with door.claim(cabinet.plant_file) as way_in:
        async with plant, running(AttachServer(plant, way_in).run()):
            await plant.refresh()
            yield plant


@pytest.fixture(params=[lambda cabinet: contextlib.nullcontext(), served], ids=["local", "served"])
def either_way(request, cabinet):
    return request.param(cabinet)


async def run(cabinet, name, *arguments):
    return await asyncio.to_thread(cli, name, cabinet.plant_file, *arguments)


def moves(cabinet):
    """The relays' states, without the writes that changed nothing."""
    states = [latch for _, latch in cabinet.relays.history]
    return [now for before, now in zip([NONE, *states], states, strict=False) if now != before]


@pytest.mark.parametrize("value", [["on"], []])
async def test_a_pulse(cabinet, either_way, value):
    async with either_way:
        result = await run(cabinet, "write", "up", *value, "--for", "50ms")
    assert (result.code, result.err, result.out.split()[-3:]) == (0, "", ["up", "off", "good"])
    assert moves(cabinet) == [UP, NONE]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
async def test_a_signal_ends_a_pulse_at_once(cabinet, either_way, number):
    async with either_way, command("write", cabinet.plant_file, "up", "--for", "1h") as process:
        await until(lambda: cabinet.relays.latch == UP)
        process.send_signal(number)
        assert await ending(process) == (128 + number, "")
        assert cabinet.relays.latch == NONE


async def test_ctrl_z_does_not_stop_the_clock(cabinet):
    async with command(
        "write", cabinet.plant_file, "up", "--for", "1s", process_group=0
    ) as process:
        await until(lambda: moves(cabinet))
        process.send_signal(signal.SIGTSTP)
        await until(lambda: cabinet.relays.latch == NONE, timeout=20)


async def test_the_off_is_tried_through_an_outage_and_the_user_is_told(cabinet):
    async with command("write", cabinet.plant_file, "up", "--for", "2s") as process:
        await until(lambda: cabinet.relays.latch == UP)
        relays = cabinet.simulator.cards.pop(0x20)
        while b"is due to be off" not in (line := await process.stderr.readline()):
            assert line
        cabinet.simulator.cards[0x20] = relays
        assert ((await ending(process))[0], relays.latch) == (0, NONE)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["up", "on"], "up on --for 1h`, or write while `xmodio serve"),
        (["card", "0b101"], "up on --for 1h`"),
        (["tens", "40"], "up on --for 1h`"),
        (["up", "--for", "61min"], "longer than the max_on of 'up', 1h"),
        (["up", "off", "--for", "1s"], "cannot go with 'off'"),
        (["valve", "2", "--for", "1s"], "takes a number"),
        (["up", "--for", "0"], "--for must be"),
        (["up", "on", "2s"], "A time goes after --for"),
    ],
)
async def test_a_refused_write_sends_nothing(cabinet, arguments, cause):
    result = await run(cabinet, "write", *arguments)
    assert (result.code, list(cabinet.simulator.transcript)) == (2, [])
    assert cause in result.err


async def test_a_service_keeps_the_limit_so_the_write_is_allowed(cabinet):
    async with served(cabinet):
        assert ((await run(cabinet, "write", "up", "on")).code, moves(cabinet)) == (0, [UP])


async def test_a_port_write_that_leaves_the_limited_output_off(cabinet):
    assert ((await run(cabinet, "write", "card", "1")).code, moves(cabinet)) == (0, [0xFE])


async def test_the_partner_is_switched_off_first_and_named(cabinet, either_way):
    cabinet.relays.latch = UP
    async with either_way:
        first = await run(cabinet, "write", "down", "on", "--json")
        again = await run(cabinet, "write", "down", "on", "--json")
    assert [json.loads(result.out)["switched_off"] for result in (first, again)] == [["up"], []]
    assert ("switched 'up' off" in first.err, again.err) == (True, "")
    assert [latch for _, latch in cabinet.relays.history][:2] == [NONE, DOWN]


async def test_a_missing_partner_forbids_on_but_not_off(cabinet, either_way):
    cabinet.relays.latch = LEFT
    async with either_way:
        off, on = [await run(cabinet, "write", "left", value) for value in ("off", "on")]
    assert (off.code, off.err, on.code, cabinet.relays.latch) == (0, "", 1, NONE)
    assert "'right' cannot be confirmed off" in on.err


async def test_no_partner_is_stopped_for_an_output_whose_port_is_missing(cabinet):
    cabinet.relays.latch = LEFT
    assert ((await run(cabinet, "write", "right", "on")).code, cabinet.relays.latch) == (3, LEFT)


async def test_read_neither_prints_nor_needs_a_partner(cabinet):
    result = await run(cabinet, "read", "left", "--json")
    assert (result.code, result.err, [*json.loads(result.out)["points"]]) == (0, "", ["left"])


async def test_only_a_service_has_a_counters_total(cabinet):
    alone = await run(cabinet, "read", "meter")
    assert (alone.code, alone.out.split()[-3:]) == (0, ["meter", "-", "unknown"])
    assert "xmodio serve" in alone.err
    async with served(cabinet):
        meter = json.loads((await run(cabinet, "read", "meter", "--json")).out)["points"]["meter"]
    assert (meter["value"], meter["quality"], meter["gaps"]) == (0, "good", 0)


async def test_check_shows_what_the_file_asks_for(cabinet):
    lines = [" ".join(line.split()) for line in (await run(cabinet, "check")).out.splitlines()]
    assert {
        "door pin 0 of PCF8574 at 0x21 in 20 ms 20 ms high",
        "pump pin 0 of PCF8574 at 0x20 out 1 s 1 s low",
        "pump off no - -",
        "valve 0 V no - -",
        "up none no 1h -",
        "left none no - 300ms",
        "meter falling 10s",
        "shutter up, down 200ms",
    } <= set(lines)
    facts = json.loads((await run(cabinet, "check", "--json")).out)
    up = facts["devices"]["modem"]["points"]["up"]
    assert (facts["version"], up["max_on"], up["active_low"], up["safe"]) == (1, 3600, True, None)
    assert facts["interlocks"]["shutter"] == {"points": ["up", "down"], "dead_time": 0.2}


async def test_check_shows_each_pins_own_polarity(cabinet):
    file = cabinet.plant_file
    file.write_text(file.read_text().replace("active_low = true", "active_low = [1, 2]"))
    points = json.loads((await run(cabinet, "check", "--json")).out)["devices"]["modem"]["points"]
    assert [points[name]["active_low"] for name in ("pump", "heater", "card")] == [False, True, 6]


@pytest.mark.parametrize("arguments", [("read", "pump"), ("write", "pump", "on")])
async def test_a_trace_needs_the_port(cabinet, tmp_path, arguments):
    async with served(cabinet):
        refused = await run(cabinet, *arguments, "--trace", tmp_path / "line.trace")
    assert (refused.code, [*tmp_path.glob("*.trace")]) == (2, [])
    assert (await run(cabinet, *arguments, "--trace", tmp_path / "line.trace")).code == 0
    assert [path.stat().st_size > 0 for path in tmp_path.glob("*.trace")] == [True]
