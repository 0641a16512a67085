import asyncio

import pytest

import xmodio
from tests.plant.files import EXAMPLE, edited_example, example_on_ptys, written
from tests.support import python
from xmodio.sim import registry

EVERYTHING = """
version = 1
poller = { readback = "2s", safe_timeout = 1 }

[devices]
modem = { type = "I2C_MODEM", port = "sim://i2c-modem?cards=lm75a@0x49,i2hae@8,i2haa@0x58,\
pcf8574@0x38,pcf8591@0x48", speed = 9000, interrupt = true, sweep = "500 ms", retries = 0 }
board = { type = "MCB-537", port = "SIM://MCB537", modules = ["optoio-8"], baudrate = 4800 }
card = { type = "Multi-LAB/2", port = "sim://multilab2?moving", timeout = "1s", dtr = false }
station = { type = "C-Control", port = "sim://c-control?agent", rts = false }

[chips]
air = { type = "lm75", device = "modem", address = 146, bits = 11 }
ins = { type = "i2hae", device = "modem", address = 0x08, full_scale = 20 }
outs = { type = "i2haa", device = "modem", address = 0x58, full_scale = 10.23 }
mixed = { type = "pcf8574a", device = "modem", address = 0x38, inputs = [6, 7], \
active_low = 0x0F, initial = [1] }
bridge = { type = "pcf8591", device = "modem", address = 0x48, mode = "Two_Differential", \
output = false }

[points]
"air in °C" = { chip = "air", channel = "Temperature" }
current = { chip = "ins", channel = "ain4", unit = "mA" }
speed = { chip = "outs", channel = "aout3", scale = 10, safe = 0, mqtt_write = true }
relay = { chip = "mixed", channel = "p0" }
keys = { chip = "mixed", channel = "INPUTS" }
strain = { chip = "bridge", channel = "ain1" }
horn = { device = "board", channel = "b7", output = true, active_low = true }
opto = { device = "board", channel = "c" }
blink = { device = "card", task = 2, parameter = 60, type = "Signed_Word", output = true }
k1 = { device = "station", channel = "k1", safe = false }
p2 = { device = "station", channel = "p2", output = true }
room = { device = "station", channel = "t1", period = "1min" }
"""


@pytest.fixture
def simulators(monkeypatch):
    """The simulators that the plant's drivers are connected to, by name."""
    made, make = {}, registry.simulator_for_url

    def remember(url):
        simulator = make(url)
        made[simulator.name] = simulator
        return simulator

    monkeypatch.setattr(registry, "simulator_for_url", remember)
    return made


@pytest.mark.virtual_time
async def test_the_example_runs_as_it_is():
    async with xmodio.load(EXAMPLE) as plant:
        await plant.points["valve"].write(5)
        await plant.refresh()
        assert {point.reading.quality for point in plant.points.values()} == {"good"}
        assert plant.points["temperature"].reading.value == pytest.approx(20, abs=0.3)
    assert isinstance(plant, xmodio.Poller)
    assert (plant.path, plant.settings.mqtt, plant.writable_over("mqtt")) == (EXAMPLE, None, set())
    assert [plant.points[n].period for n in ("door", "pressure", "pump")] == [0.02, 0.25, 1]


@pytest.mark.virtual_time
async def test_every_type_and_option_in_any_letter_case(tmp_path, simulators):
    plant = xmodio.load(written(tmp_path, EVERYTHING))
    cards, points = simulators["i2c-modem"].cards, plant.points
    cards[0x49].temperature, cards[0x08].inputs[4] = -10.125, 10
    cards[0x38].inputs, cards[0x48].inputs[3] = 0x7F, 2
    simulators["mcb537"].inputs["C"] = 0x27
    simulators["c-control"].machine.set_temperature("T1", 19.5)
    commands = {"speed": 50, "relay": True, "horn": True, "blink": -2, "k1": True, "p2": False}
    async with plant:
        for name, value in commands.items():
            await points[name].write(value)
        await plant.refresh()
        assert {name: point.reading.value for name, point in points.items()} == pytest.approx(
            commands
            | {"air in °C": -10.125, "current": 20, "keys": 0x40, "strain": -2}
            | {"opto": 0x27, "room": 19.5}
        )
        assert (cards[0x58].codes[3], cards[0x38].latch) == (500, 0b1100_1100)
        assert await plant.devices["card"].task(2).read_word(60) == 0xFFFE
        assert await plant.chips["air"].read() == -10.125
    assert (cards[0x58].codes[3], cards[0x48].output) == (0, None)
    assert simulators["i2c-modem"].speed == 9000
    assert simulators["mcb537"].modules == ["OPTOIO-8"]
    assert simulators["mcb537"].latches["B"] == 0x7F
    assert (points["k1"].period, points["room"].period) == (2, 60)
    assert plant.writable_over("mqtt") == {points["speed"]}


@pytest.mark.virtual_time
@pytest.mark.parametrize("safe_values", [True, False])
async def test_safe_and_restore_apply_only_with_safe_values(tmp_path, simulators, safe_values):
    path = edited_example(tmp_path, add="restore = true\n")
    async with xmodio.load(path, safe_values=safe_values) as plant:
        board, relays = simulators["mcb537"], simulators["i2c-modem"].cards[0x20]
        await plant.points["lamp"].write(True)
        await plant.points["pump"].write(True)
        board.power_cycle()
        await asyncio.sleep(5)
        assert board.latches["E"] == safe_values
    assert (relays.latch, board.latches["E"]) == (0xFF if safe_values else 0xFE, 0)


async def test_cancelling_writes_safe_values_and_then_closes_the_ports(tmp_path):
    async with example_on_ptys(tmp_path) as rig:
        plant = xmodio.load(rig.path)
        assert not rig.modem.transcript

        async def run():
            async with plant:
                await plant.points["pump"].write(True)
                asyncio.current_task().cancel()
                await asyncio.Event().wait()

        for _ in range(2):  # the second run shows that the ports' locks are free
            with pytest.raises(asyncio.CancelledError):
                await asyncio.create_task(run())
        assert [latch for _, latch in rig.relays.history] == [0xFE, 0xFF, 0xFE, 0xFF]


@pytest.mark.virtual_time
async def test_a_missing_port_closes_the_others_and_writes_nothing(simulators):
    plant = xmodio.load(EXAMPLE)
    simulators["mcb537"].disconnect()
    with pytest.raises(xmodio.PortError):
        await plant.__aenter__()
    assert not simulators["i2c-modem"].transcript
    async with plant.devices["modem"] as modem:
        await modem.ident()


@pytest.mark.virtual_time
async def test_keep_trying_waits_for_a_missing_port(simulators):
    plant = xmodio.load(EXAMPLE, keep_trying=True)
    simulators["mcb537"].disconnect()
    async with plant:
        await plant.refresh()
        assert [plant.points[n].reading.quality for n in ("door", "lamp")] == ["good", "bad"]
        simulators["mcb537"].reconnect()
        await plant.points["lamp"].wait_for(False, timeout=60)


@pytest.mark.virtual_time
async def test_devices_are_closed_even_if_a_safe_value_fails(simulators):
    plant = xmodio.load(EXAMPLE)
    simulators["mcb537"].faults.silent = True
    with pytest.raises(xmodio.SafeValueError, match="lamp"):
        async with plant:
            pass
    for device in plant.devices.values():
        await (await device).close()  # opening an open driver would raise


def test_mqtt_table(tmp_path):
    plant = xmodio.load(edited_example(tmp_path, add='[mqtt]\nhost = "broker.local"\nport = 1884'))
    assert (plant.settings.mqtt.host, plant.settings.mqtt.port) == ("broker.local", 1884)


def test_the_loader_is_imported_on_first_use():
    code = "import sys, xmodio; a = set(sys.modules); xmodio.load; b = set(sys.modules)"
    assert python("-c", f"{code}; print('cattrs' in b - a)").out == "True\n"
