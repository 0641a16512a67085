"""The panel under Textual's pilot, and `xmodio panel` on a terminal."""

import contextlib
import os
import re
import signal
import termios

import pytest
from textual import events

from tests.cabinet import cabinet_on_pty, ending, until
from tests.support import cli
from tests.terminal import on_terminal
from xmodio.cli.panel import app as app_module
from xmodio.cli.panel.app import Panel
from xmodio.plant import load

PUMP, VALVE = ["down"] * 2, ["down"] * 4


@pytest.fixture
async def cabinet(tmp_path, monkeypatch):
    monkeypatch.setattr(app_module, "_DRAW_PERIOD", 0.03)
    monkeypatch.setattr(app_module, "_SAMPLE_PERIOD", 0.03)
    async with cabinet_on_pty(tmp_path / "plant.toml") as cabinet:
        yield cabinet


class User:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    def screen(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    async def sees(self, pattern):
        try:
            return await until(lambda: re.search(pattern, self.screen()))
        except TimeoutError:
            pytest.fail(f"{pattern!r} is not in\n{self.screen()}")

    def types(self, *keys):
        """All at once, as a slow network delivers them."""
        for key in keys:
            self.app.post_message(events.Key(key, key if len(key) == 1 else None))


@contextlib.asynccontextmanager
async def panel(cabinet, *, read_only=False, size=(80, 24)):
    async with load(cabinet.plant_file, safe_values=False) as plant:
        await plant.refresh()
        async with Panel(plant, read_only=read_only).run_test(size=size) as pilot:
            yield User(pilot)


@pytest.mark.parametrize("size", [(80, 24), (160, 45)])
async def test_values_trends_and_the_line_are_shown(cabinet, size):
    async with panel(cabinet, size=size) as user:
        await user.sees(r"level +in +40 % +good +\d+ ms  ▁")
        cabinet.analog.inputs[0] = 8.0
        await user.sees(r"level +in +80 % +good +\d+ ms  [▁ ]+█")
        await user.sees(r"valve +out +- V +unknown")
        await user.sees(r"modem +\S+ +up +\d+% +[\d.]+ ms +[\d.]+ ms +0 +0")
        user.types("down")
        await user.sees("▶level(.|\n)*trend from 40 to 80 %")


async def test_a_value_that_cannot_be_read_does_not_look_good(cabinet):
    async with panel(cabinet) as user:
        cabinet.simulator.remove(0x21)
        await user.sees(r"door +in +\(on\) +bad +-")
        await user.sees(r"modem +\S+ +failing(.|\n)*door: .*")
        await user.sees("PCF8574 at 0x21 is failing")
        cabinet.simulator.disconnect()
        await user.sees(r"modem +\S+ +no port")


async def test_keys_switch_the_selected_output(cabinet):
    async with panel(cabinet) as user:
        user.types("space", "1")
        await user.sees("door is an input")
        user.types(*PUMP)
        await user.pilot.press("space")
        await user.sees(r"pump +out +on +good(.|\n)*Set pump to on")
        user.types("0", "down", "1", "down", "1")
        await user.sees(r"pump +out +off +good.*\n heater +out +on +good")
        assert cabinet.relays.latch == 0xFD
        assert not cabinet.analog.output


async def test_a_held_key_toggles_once(cabinet, monkeypatch):
    monkeypatch.setattr(app_module, "_KEY_REPEAT", 1000)
    async with panel(cabinet) as user:
        user.types(*PUMP, "space")
        await user.sees("Set pump to on")
        user.types("space", "down", "1")
        await user.sees("Set heater to on")
        assert [latch for _, latch in cabinet.relays.history] == [0xFE, 0xFC]


async def test_an_output_in_doubt_is_not_toggled_and_a_failed_write_is_shown(cabinet):
    async with panel(cabinet) as user:
        cabinet.simulator.remove(0x20)
        await user.sees("pump .* bad(.|\n)*0x20 is failing")
        user.types(*PUMP, "1")
        await user.sees("Setting pump to on failed")
        user.types("space")
        await user.sees("pump is bad: press 1 for on or 0 for off")


async def test_a_typed_value_is_checked_and_arrives_whole(cabinet):
    async with panel(cabinet) as user:
        user.types(*VALVE, "enter", *"2,5", "enter")
        await user.sees("New value for valve in V: 2,5. +0 to 10 V(.|\n)*decimal comma")
        user.types("escape", "enter", *"11", "enter")
        await user.sees("from 0 to 10")
        user.types("q", "up", "escape", "enter", *"10.5", "backspace", "0", "enter", "5")
        await user.sees(r"▶valve +out +10 V +good")
        assert [volts for _, volts in cabinet.analog.history if volts] == [10]
        assert not cabinet.relays.history
        assert not user.app.left.done()


async def test_read_only_moves_nothing(cabinet):
    cabinet.leave_pump_on()
    async with panel(cabinet, read_only=True) as user:
        user.types(*PUMP, "space", "0", "enter", "0", "enter", "down", "1", "q")
        assert await user.app.left == 0
        await user.sees("read-only(.|\n)*▶heater")
        assert "toggle" not in user.screen()
    assert (cabinet.pump_is_on, list(cabinet.relays.history)) == (True, [])


async def test_a_long_list_scrolls_and_names_stay_text(cabinet):
    for number in range(40):
        cabinet.extend(f'"[red]{number} 門" = {{ chip = "switches", channel = "P1" }}')
    async with panel(cabinet) as user:
        user.types("end")
        await user.sees(r"▶\[red\]39 門 +in +on")
        user.types("home")
        await user.sees("▶door")
        await user.pilot.click("PointList", offset=(5, 2))
        await user.sees("▶pump")
        await user.pilot.resize_terminal(20, 9)
        await user.pilot.resize_terminal(100, 30)
        await user.sees(r"▶pump +out +off")
        assert not cabinet.relays.history


async def test_without_a_terminal_it_says_so(cabinet):
    outcome = cli("panel", cabinet.plant_file)
    assert outcome.code == 2
    assert "needs a terminal" in outcome.err


@pytest.mark.parametrize(("stop", "code"), [(b"q", 0), (b"\r\x03", 130), (signal.SIGTERM, 143)])
async def test_each_way_out_writes_safe_values_and_restores_the_terminal(cabinet, stop, code):
    async with on_terminal(cabinet) as (terminal, process):
        os.write(terminal.ours, b"\x1b[B\x1b[B1")
        await until(lambda: cabinet.pump_is_on)
        os.write(terminal.ours, stop) if isinstance(stop, bytes) else process.send_signal(stop)
        assert (await ending(process))[0] == code
        assert not cabinet.pump_is_on
        assert termios.tcgetattr(terminal.theirs)[3] & termios.ECHO
        await until(lambda: b"\x1b[?1049l" in terminal.output)
        assert b"Traceback" not in terminal.output


async def test_the_read_only_command_writes_no_safe_value(cabinet):
    cabinet.leave_pump_on()
    async with on_terminal(cabinet, "--read-only") as (terminal, process):
        os.write(terminal.ours, b"\x1b[B\x1b[B0q")
        assert (await ending(process))[0] == 0
    assert cabinet.pump_is_on


async def test_a_closed_terminal_still_gets_safe_values(cabinet):
    cabinet.leave_pump_on()
    async with on_terminal(cabinet) as (terminal, process):
        terminal.close()
        process.send_signal(signal.SIGHUP)
        await ending(process)
    assert not cabinet.pump_is_on


async def test_a_stalled_terminal_stops_neither_polls_nor_safe_values(cabinet):
    cabinet.leave_pump_on()
    polls = []
    cabinet.analog.inputs[0] = lambda now: polls.append(now) or len(polls) % 10
    setup = "import xmodio.cli.panel.app as app; app._DRAW_PERIOD = 0.01"
    async with on_terminal(cabinet, setup=setup) as (terminal, process):
        termios.tcflow(terminal.theirs, termios.TCOOFF)
        polls.clear()
        await until(lambda: len(polls) > 100)
        process.terminate()
        await until(lambda: not cabinet.pump_is_on)
        termios.tcflow(terminal.theirs, termios.TCOON)
        assert (await ending(process))[0] == 143


SHUTTER = """
up = { chip = "relays", channel = "P2", max_on = "1h" }
down = { chip = "relays", channel = "P3" }
bell = { chip = "relays", channel = "P4", pulse = "50ms" }
far = { chip = "absent", channel = "P0" }
meter = { chip = "switches", channel = "P1", shortest = "100ms" }
[chips.absent]
type = "pcf8574"
device = "modem"
address = 0x22
[interlocks]
shutter = { points = ["up", "down"], dead_time = "1h" }
other = { points = ["heater", "far"] }
"""


def only(word):
    return "escape", "slash", *word, "enter"


@pytest.mark.parametrize("key", ["p", "space"])
async def test_an_output_with_a_usual_pulse(cabinet, key):
    cabinet.extend(SHUTTER)
    async with panel(cabinet) as user:
        await user.sees(r"up +out +off +good.* max 1h(.|\n)*bell .* pulse 50ms")
        user.types(*only("bell"), key)
        await user.sees("Pulsed bell")
        assert [latch for _, latch in cabinet.relays.history] == [0xEF, 0xFF]


async def test_a_typed_pulse_can_be_cut_short(cabinet, monkeypatch):
    monkeypatch.setattr(app_module, "_KEY_REPEAT", 0)
    async with panel(cabinet) as user:
        user.types(*PUMP, "p", *"10", "x", "enter")
        await user.sees("the time must be seconds")
        user.types("backspace", "h", "enter")
        await user.sees(r"pump +out +on +good(.|\n)*Pulsing pump for 10h")
        user.types("space")
        await user.sees(r"pump +out +off +good")


async def test_the_keys_work_during_a_dead_time_and_a_refusal_is_shown(cabinet):
    cabinet.extend(SHUTTER)
    async with panel(cabinet) as user:
        user.types(*only("down"), "1", *only("pump"), "1")
        await user.sees("Set pump to on")
        user.types(*only("heater"), "1")
        await user.sees(r"interlocked\s+'far'\s+cannot\s+be\s+confirmed\s+off")
        assert cabinet.relays.latch == 0xFE


async def test_a_count_with_gaps_does_not_look_exact(cabinet):
    # A pulse this short fits into the pause after even one failed poll.
    cabinet.extend(SHUTTER.replace('shortest = "100ms"', 'shortest = "40ms"'))
    async with panel(cabinet) as user:
        card = cabinet.simulator.cards.pop(0x21)
        await user.sees(r"meter +in +\(0\) +bad")
        cabinet.simulator.cards[0x21] = card
        await user.sees(r"meter +in +≥ 0 +good.* gaps [1-9]")


async def test_the_filter_writes_nothing_and_long_names_differ(cabinet):
    for n in range(200):
        name = f"north_wing_second_floor_room_{n:03}_ceiling_light_by_the_window"
        cabinet.extend(f'{name} = {{ chip = "relays", channel = "P7" }}')
    async with panel(cabinet) as user:
        await user.sees(r"north.*room_000.*\n.*room_001")
        user.types("end", "slash", *"ROOM 10")
        await user.sees("12 of 205: room 10")
        user.types("escape", "slash", *"q01", "enter", "1", "space", "down", "enter", "p")
        await user.sees("0 of 205(.|\n)*No name has these words")
        user.types("escape")
        await user.sees("▶door")
        assert not cabinet.relays.history
