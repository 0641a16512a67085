import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import xmodio
from tests.plant.files import EXAMPLE, edited_example, written

BOARD_PORT = '"sim://mcb537?timing&moving"'
STATION = '[devices.s]\ntype = "c-control"\nport = "COM9"\n[points]\n'
CARD = '[devices.m]\ntype = "multilab2"\nport = "COM9"\n[points.x]\ndevice = "m"\n'
ON_BOARD = '[points.x]\ndevice = "board"\n'


def complaint(path, **options):
    with pytest.raises(xmodio.FileFormatError) as caught:
        xmodio.load(path, **options)
    assert str(caught.value).startswith(f"{path}:")
    return str(caught.value)


@pytest.mark.parametrize("safe_values", [True, False])
@pytest.mark.parametrize(
    ("old", "new", "place", "cause"),
    [
        ("version = 1", "", "", "must start with `version = 1`"),
        ("version = 1", "version = 2", "version", "reads version 1, not 2"),
        ("version = 1", 'version = "1"', "version", "without quotes"),
        ("[chips.relays]", "[chip.relays]", "chip", "did you mean 'chips'?"),
        ("[points.door]", "[[points.door]]", "points.door", "must be a table"),
        ("[points.door]", "[points.front.door]", "points.front.door", "dot in it needs quotes"),
        ("[points.door]", '[points."a\\u001b"]', 'points."a\\u001b"', "printable"),
        ("period = ", "perod = ", "points.door.perod", "did you mean 'period'?"),
        ("period = ", "Period = ", "points.door.Period", "did you mean 'period'?"),
        ('type = "mcb537"', 'typ = "mcb537"', "devices.board.typ", "did you mean 'type'?"),
        ('type = "mcb537"', "", "devices.board", "'type' is missing"),
        ('"mcb537"', '"mcb573"', "devices.board.type", "did you mean 'mcb537'?"),
        ('"PCF8591"', '"PFC8591"', "chips.analog.type", "did you mean 'PCF8591'?"),
        ('"AIN2"', '"AIN4"', "points.temperature.channel", "Choose from AIN0"),
        ('"E0"', '"E8"', "points.lamp.channel", "no channel 'E8'"),
        ('"E0"', '"E-0.5"', "points.lamp.channel", "no channel"),
        ('chip = "relays"', 'chip = "relay"', "points.pump.chip", "did you mean 'relays'?"),
        ('chip = "relays"', 'chp = "relays"', "points.pump.chp", "did you mean 'chip'?"),
        ('chip = "relays"', 'device = "relays"', "points.pump.device", "must be 'chip'"),
        ('chip = "relays"', 'device = "modem"', "points.pump.device", "are on chips"),
        ('device = "modem"', 'device = "board"', "chips.relays.device", "no i2c-modem"),
        ("0x21", "0x20", "chips.switches.address", "taken by chips.relays"),
        ("0x21", "65", "chips.switches.address", "taken by chips.relays"),
        ("0x21", "21", "chips.switches.address", "0x20 to 0x27"),
        ("0x21", '"0x21"', "chips.switches.address", "without quotes"),
        ("inputs = true", "inputs = 1", "chips.switches.inputs", "two ways"),
        ("inputs = true", "inputs = [8]", "chips.switches.inputs", "0 to 7"),
        ("inputs = true", "initial = 256", "chips.switches.initial", "0 to 255"),
        ("active_low = true", 'active_low = "no"', "chips.relays.active_low", "true, false"),
        ("full_scale = 10.0", "full_scale = nan", "chips.analog.full_scale", "finite"),
        ("full_scale = 10.0", "full_scale = 0", "chips.analog.full_scale", "above 0"),
        ("full_scale = 10.0", 'mode = "odd"', "chips.analog.mode", "single-ended"),
        ("full_scale = 10.0", "output = false", "points.valve.channel", "output=False"),
        ('debounce = "40ms"', "safe = false", "points.door.safe", "is an input"),
        ('debounce = "40ms"', "output = true", "points.door.output", "is an input"),
        ('debounce = "40ms"', "restore = true", "points.door.restore", "is an input"),
        ('debounce = "40ms"', "mqtt_write = true", "points.door.mqtt_write", "is an input"),
        ('debounce = "40ms"', "active_low = true", "points.door.active_low", "chip's table"),
        ('debounce = "40ms"', "deadband = 1", "points.door.deadband", "not a number"),
        ('debounce = "40ms"', "scale = 2", "points.door.scale", "cannot be scaled"),
        ("safe = false", "output = false", "points.pump.output", "chip's `inputs`"),
        ("safe = false", 'safe = "off"', "points.pump.safe", "without quotes"),
        ("safe = false", "safe = 2", "points.pump.safe", "True or False"),
        ("safe = 0.0", "safe = 11", "points.valve.safe", "0 to 10"),
        ("safe = 0.0", "safe = false", "points.valve.safe", "0 to 10"),
        ("safe = 0.0", "safe = 200\nscale = 10", "points.valve.safe", "out of range"),
        ('"P1"\nsafe', '"P0"\nsafe', "points.heater.safe", "in points.pump already"),
        ('"E0"', '"D0"', "points.lamp.safe", "is an input"),
        ('"E0"', '"B0"', "points.lamp.safe", "output = true"),
        ('"E0"', '"A0"\noutput = true', "points.lamp.channel", "an input in points.counter"),
        ("bits = 10", "bits = 12", "points.pressure.bits", "8 or 10"),
        ("scale = 10 ", "scale = 0 ", "points.level.scale", "not be 0"),
        ("scale = 10 ", 'scale = "1,5" ', "points.level.scale", "decimal comma"),
        ("scale = 10 ", f"scale = {'9' * 400} ", "points.level.scale", "too large"),
        ('"20ms"', '"0,02s"', "points.door.period", "decimal comma"),
        ('"20ms"', '"20 Hz"', "points.door.period", "us, ms, s, min, h"),
        ('"20ms"', "-1", "points.door.period", "0 or more"),
        ('"20ms"', "true", "points.door.period", "seconds"),
        (BOARD_PORT, '"COM3"\nbaudrate = 300', "devices.board.baudrate", "4800 or 9600"),
        (BOARD_PORT, '"COM3"\ntimeout = 0', "devices.board.timeout", "above 0"),
        (BOARD_PORT, '"COM3"\nmodules = ["x"]', "devices.board.modules", "OPTOIO-8"),
        (BOARD_PORT, '"COM3"\nspeed = 9000', "devices.board.speed", "no key 'speed'"),
        (BOARD_PORT, '"tcp://host:1"', "devices.board.port", "socket://"),
        (BOARD_PORT, "3", "devices.board.port", "in quotes"),
        (BOARD_PORT, r'"\\.\\COM10"', "devices.board.port", "backslash"),
        (BOARD_PORT, r'"dev\ttyUSB0"', "devices.board.port", "backslash"),
    ],
)
def test_an_error_names_the_file_the_key_and_the_cause(
    tmp_path, old, new, place, cause, safe_values
):
    message = complaint(edited_example(tmp_path, (old, new)), safe_values=safe_values)
    assert f".toml: {place}: " in message or not place
    assert cause in message


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ("[poller]\nreadback = 0", "poller.readback: readback must be above 0"),
        ("[mqtt]\nhots = 'a'", "mqtt.hots: there is no key 'hots'; did you mean 'host'?"),
        ("[mqtt]\npassword = 'x'", "mqtt.password: a password does not belong in this file"),
        ("[mqtt]\nPass_Word = 'x'", "XMODIO_MQTT_PASSWORD"),
        ("[mqtt]\nport = 70000", "mqtt.port: port must be from"),
        ("[mqtt]\ntls = 'false'", "mqtt.tls: must be true or false"),
        (ON_BOARD + "channel = 'AIN1'\nactive_low = true", "points.x.active_low: AIN1 is analog"),
        (ON_BOARD + "channel = 'F'\nbits = 8", "points.x.bits: is for the analog inputs"),
        (ON_BOARD + "channel = 'E'\nsafe = 0", "points.x.safe: port E has a safe value in"),
        (STATION + "x = {device='s', channel='F1', output=true}", "points.x.output: F1 is an in"),
        (
            STATION + "x = {device='s', channel='P1'}\ny = {device='s', channel='p1', output=true}",
            "points.y.channel: P1 is an input in points.x",
        ),
        (CARD + "task = 1\nparameter = 0\ntype = 'wort'", "did you mean 'word'?"),
        (CARD + "task = 1\nparameter = -1\ntype = 'word'", "points.x.parameter: "),
        (CARD + "task = 1\ntype = 'word'\nparam = 1", "did you mean 'parameter'?"),
        (STATION + "[devices.t]\ntype = 'mcb537'\nport = '\\\\.\\com9'", "taken by devices.s"),
    ],
)
def test_errors_in_further_tables(tmp_path, added, expected):
    assert expected in complaint(edited_example(tmp_path, add=added))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("scale = 1,5", "scale: this is a decimal comma"),
        ("a = { scale = 1,5 }", "decimal comma"),
        (r'port = "\\.\COM10"', "port: a backslash"),
        (r'port = "C:\Users\port"', "port: a backslash"),
        ("port = COM3", "need quotes"),
        ("port = /dev/ttyUSB0", "need quotes"),
        ("period = 20ms", "need quotes"),
        ("unit = “bar”", "typographic quotes"),
        ("safe = False", "lower case"),
        ("safe = off", "true or false"),
        ("address = 020", "leading zero"),
        ("address = 20h", "0x20"),
        ("scale = .5", "0.5"),
        ("scale\u00a0= 5", "no-break"),
        ("; remark", "starts with #"),
        ("[points.front door]", "needs quotes"),
        ("[points.tür]", "needs quotes"),
        ("version = 1", "used twice"),
        ("[points", "not valid TOML"),
    ],
)
def test_a_slip_of_syntax_is_named_with_its_line(tmp_path, line, cause):
    message = complaint(written(tmp_path, f"version = 1\n{line}\n"))
    assert ".toml:2: " in message
    assert cause in message


def test_files_that_are_no_plant(tmp_path):
    assert "cannot be read" in complaint(tmp_path / "missing.toml")
    assert "cannot be read" in complaint(tmp_path)
    assert "no device" in complaint(written(tmp_path, "version = 1"))
    assert "nested" in complaint(written(tmp_path, "a = " + "[" * 5000))
    assert "1,000,000 bytes" in complaint(written(tmp_path, "#" * 1_000_001))


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "[[{}]]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", '"="', " '#' "])
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(tmp_path, form, part):
    text = "version = 1\n" + form.format(".".join([part] * 20_000))
    assert ".toml:2: a key has more than 16 dotted parts" in complaint(written(tmp_path, text))


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_dots_in_text_and_comments_are_no_parts(tmp_path, quote):
    dots = "." * 50
    path = edited_example(tmp_path, add=f"unit = {quote}{dots}{quote}  # {dots}")
    assert xmodio.load(path).points["lamp"].unit == dots


LINES = EXAMPLE.read_text(encoding="utf-8").splitlines()
ODD = ["true", "0", "-1", "1e999", "0.5", '""', '"x"', "[]", "[[1]]", "{}", "{a=1}", "2020-01-01"]


@given(st.sampled_from([n for n, line in enumerate(LINES) if " = " in line]), st.sampled_from(ODD))
def test_no_value_gives_any_other_kind_of_error(tmp_path_factory, number, value):
    key = LINES[number].partition(" = ")[0]
    text = "\n".join([*LINES[:number], f"{key} = {value}", *LINES[number + 1 :]])
    path = written(tmp_path_factory.mktemp("odd"), text)
    try:
        outcome = list(xmodio.load(path).points)
    except xmodio.FileFormatError as error:
        outcome = str(error).partition(":")[0]
    assert outcome in (list(tomllib.loads(text)["points"]), str(path))
