"""Other libraries' drivers, unmodified, against our chip models."""

import itertools
import os

import pytest

from tests.support import ROOT, python
from xmodio.compat import BusioI2C, SMBus
from xmodio.sim import MCP3424Model, PCF8574Model

if os.name != "posix":
    pytest.skip("RPLCD imports smbus2, which needs fcntl", allow_module_level=True)

import adafruit_pcf8574
import MCP342x
import RPLCD.i2c
from adafruit_pcf8591.analog_in import AnalogIn
from adafruit_pcf8591.analog_out import AnalogOut
from adafruit_pcf8591.pcf8591 import PCF8591


@pytest.fixture
def i2c(simulator):
    with BusioI2C(simulator.transport(), timeout=5) as i2c:
        yield i2c


def latches(card):
    return [value for _, value in card.history]


def test_adafruit_pcf8574_reads_and_writes(i2c, simulator):
    relays, switches = adafruit_pcf8574.PCF8574(i2c, 0x20), adafruit_pcf8574.PCF8574(i2c, 0x21)
    assert latches(simulator.cards[0x20]) == []
    relays.write_gpio(0xF0)
    relays.get_pin(0).value = True
    assert latches(simulator.cards[0x20]) == [0xF0, 0xF1]
    simulator.cards[0x21].inputs = 0xF7
    assert (switches.read_gpio(), switches.read_pin(3), switches.read_pin(4)) == (0xF7, False, True)


def test_adafruit_pcf8574_starts_from_0_where_the_chip_starts_from_ff(i2c, simulator):
    """The manual warns of these two."""
    relays = adafruit_pcf8574.PCF8574(i2c, 0x20)
    relays.write_pin(0, True)
    relays.write_gpio(0xFF)
    relays.get_pin(1).switch_to_output(value=True)
    assert latches(simulator.cards[0x20]) == [0x01, 0xFF, 0xFD, 0xFF]


def test_adafruit_pcf8591_reads_each_channel_fresh(i2c, simulator):
    card = simulator.cards[0x48]
    card.inputs = [0.0, 2.0, 4.0, 10.0]
    converter = PCF8591(i2c, reference_voltage=5.0)
    assert [converter.read(channel) for channel in (3, 0, 2, 1)] == [255, 0, 102, 51]
    # The chip's step is a 256th of its reference, so code 255 is one step short of that.
    card.full_scale = 5.0 * 255 / 256
    assert AnalogIn(converter, 2).voltage == pytest.approx(4.0, abs=5.0 / 512)
    assert card.output is None


def test_adafruit_pcf8591_holds_its_output_while_it_reads(i2c, simulator):
    converter = PCF8591(i2c)
    output = AnalogOut(converter)
    output.value = 102 << 8
    converter.read(1)
    output.deinit()
    assert latches(simulator.cards[0x48]) == [0.0, 4.0, None]


@pytest.mark.parametrize("driver", [adafruit_pcf8574.PCF8574, PCF8591])
def test_adafruit_drivers_notice_an_absent_chip(i2c, driver):
    with pytest.raises(ValueError, match="No I2C device at address: 0x4f"):
        driver(i2c, 0x4F)


def test_rplcd_writes_what_an_hd44780_would_take(simulator, monkeypatch):
    backpack = simulator.add(PCF8574Model(0x27))
    monkeypatch.setattr(RPLCD.i2c, "SMBus", lambda port: SMBus(port, timeout=5))
    lcd = RPLCD.i2c.CharLCD("PCF8574", 0x27, port=simulator.transport(), cols=16, rows=2)
    with lcd.bus:
        backpack.history.clear()
        idle = backpack.latch
        lcd.cursor_pos = (1, 3)
        lcd.write_string("Pump:on")
    # The display takes the high four pins as E (pin 2) falls. RS (pin 0) marks text.
    steps = itertools.pairwise([idle, *latches(backpack)])
    nibbles = [before for before, after in steps if before & ~after & 0x04]
    sent = [
        (high & 1, high & 0xF0 | low >> 4)
        for high, low in zip(nibbles[::2], nibbles[1::2], strict=True)
    ]
    assert sent[0] == (0, 0x80 | 0x43)
    assert bytes(byte for is_text, byte in sent if is_text) == b"Pump:on"


def test_the_lcd_example_runs():
    outcome = python(ROOT / "examples" / "lcd.py")
    assert (outcome.code, outcome.err) == (0, "")
    assert "Hello from xmodio" in outcome.out


@pytest.mark.parametrize(
    ("channel", "resolution", "gain", "volts"),
    [(0, 12, 1, 1.234), (1, 14, 2, -0.500125), (2, 16, 8, 0.1), (3, 18, 1, -2.000015625)],
)
def test_mcp342x(simulator, channel, resolution, gain, volts):
    card = simulator.add(MCP3424Model(0x68))
    card.clock = itertools.count(step=0.02).__next__
    card.inputs = [0.7] * 4
    card.inputs[channel] = volts
    with SMBus(simulator.transport(), timeout=5) as bus:
        adc = MCP342x.MCP342x(bus, 0x68, channel=channel, resolution=resolution, gain=gain)
        assert adc.convert_and_read(sleep=False) == pytest.approx(volts, abs=1e-9)
