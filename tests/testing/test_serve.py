import os
import threading

import pytest

import xmodio.sync
from xmodio.sim import PCF8574Model
from xmodio.testing import assert_transcript, serve

WAYS = ["tcp", "pty"] if os.name == "posix" else ["tcp"]


@pytest.mark.parametrize("on", WAYS)
def test_inputs_histories_and_the_transcript(on):
    with (
        serve("sim://mcb537", on) as served,
        xmodio.sync.MCB537.open(served.url, timeout=10) as board,
    ):
        assert served.url.startswith("socket://127.0.0.1:") == (on == "tcp")
        served.inputs["A"] = 0x5A
        board.write_port("E", 1)
        assert board.read_port("A") == 0x5A
        assert [change[1:] for change in served.history] == [("E", 1)]
        assert served.latches == {**served.latches, "E": 1}
        assert_transcript(served, [..., (b"!IA$", b"%IA:5A$")])


@pytest.mark.parametrize("on", WAYS)
def test_unplugging_from_the_tests_thread(on):
    with (
        serve("sim://i2c-modem", on) as served,
        xmodio.sync.I2CModem.open(served.url, timeout=10) as modem,
        xmodio.sync.Poller() as poller,
    ):
        card = served.add(PCF8574Model(0x22))
        point = poller.add("in", xmodio.sync.PCF8574(modem, 0x22, inputs=0xFF).port(), period=0.01)
        point.wait_for(0xFF, timeout=30)
        changes = point.changes()
        served.disconnect()
        assert any(reading.quality == "bad" for reading in changes)
        card.inputs = 0x0F
        served.reconnect()
        assert point.wait_for(0x0F, timeout=30).quality == "good"


def test_parts_are_touched_on_the_simulators_thread():
    with serve("sim://i2c-modem") as served:
        threads = []
        served.cards[0x20].inputs = lambda now: threads.append(threading.get_ident()) or 3
        assert served.cards[0x20].levels == 3
        assert threads != [threading.get_ident()]
        assert "power_cycle" in dir(served)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["sim://mcb537", "usb"], "on must be"), (["mcb537"], "sim:// URL"), (["sim://x"], "mcb537")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message), serve(*arguments):
        pass
