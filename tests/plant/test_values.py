import pytest

import xmodio
from xmodio.plant.values import format_range, format_value, parse_value


@pytest.fixture(scope="module")
def points():
    board, poller = xmodio.MCB537.open("COM1"), xmodio.Poller()
    analog = xmodio.PCF8591(xmodio.I2CModem.open("COM2"), 0x48)
    poller.add("pin", board.pin("E", 0))
    poller.add("port", board.port("F"))
    poller.add("scaled", analog.output(), scale=10, offset=-50)
    return poller.points


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        *(("pin", text, True) for text in ("on", " ON\n", "True", "1")),
        *(("pin", text, False) for text in ("off", "FALSE", "0")),
        *(("port", text, 39) for text in ("39", "+39", "0x27", "0X27", "0b100111", "39.0")),
        ("port", "0", 0),
        ("scaled", "-12.5", -12.5),
        ("scaled", "1e1", 10.0),
        ("scaled", ".5", 0.5),
        ("scaled", "0x10", 16.0),
    ],
)
def test_values(points, name, text, value):
    parsed = parse_value(points[name], text)
    assert (parsed, type(parsed)) == (value, type(value))
    assert parse_value(points[name], format_value(points[name], value)) == value


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        *(("pin", text, "on, off") for text in ("", "2", "of", "0.0")),
        *(
            ("scaled", text, "finite number")
            for text in ("nan", "inf", "1e999", "on", "5 V", "1_0")
        ),
        ("scaled", "2,5", "decimal comma"),
        ("scaled", "51", "out of range"),
        ("port", "256", "0 to 255"),
        ("port", "2.5", "whole number"),
        ("port", "1.000", "whole number"),
        ("port", "00000011", "0b before bits"),
        ("port", "0x" + "f" * 400, "longer than"),
    ],
)
def test_refusals(points, name, text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_value(points[name], text)


def test_formats(points):
    values = [None, 4.980392156, -0.0, -1e-15, 1234567.8]
    texts = [format_value(points["scaled"], value) for value in values]
    assert texts == ["-", "5", "0", "0", "1234567.8"]


@pytest.mark.parametrize(
    ("channel", "options", "value", "text", "span"),
    [
        ("8 bits", {"scale": 10}, 20.1176, "20.1", "0 to 100, in steps of 0.392"),
        ("8 bits", {}, 4.980392, "4.98", "0 to 10 V, in steps of 0.0392"),
        ("8 bits", {"scale": -1000}, -4980.39, "-4980", "-10000 to 0, in steps of 39.2"),
        ("18 bits", {}, 1.234578125, "1.23458", "-2.048 to 2.04798 V, in steps of 1.56e-05"),
        ("eighths", {}, -10.125, "-10.125", "-55 to 125 °C, in steps of 0.125"),
        ("port", {"offset": 0.5}, 20.5, "20.5", "0.5 to 255.5"),
        ("port", {}, 20, "20", "0 to 255"),
        ("pin", {}, True, "on", ""),
    ],
)
def test_digits_and_ranges_are_the_converter_s(channel, options, value, text, span):
    modem, board = xmodio.I2CModem.open("COM2"), xmodio.MCB537.open("COM1")
    channels = {
        "8 bits": xmodio.PCF8591(modem, 0x48).input(0),
        "18 bits": xmodio.MCP3424(modem, 0x68).input(0),
        "eighths": xmodio.LM75(modem, 0x49, bits=11).temperature(),
        "port": board.port("A"),
        "pin": board.pin("A", 0),
    }
    point = xmodio.Poller().add("x", channels[channel], **options)
    assert (format_value(point, value), format_range(point)) == (text, span)
