"""The manual's example exchanges, as literal bytes. No simulator is involved."""

import pytest

import xmodio
from tests.support import ScriptedDevice

pytestmark = pytest.mark.virtual_time

WRITE_PROBE = ([65, 254, 48, 48], [2])
FIRST_CONTACT = [
    ([255], [16]),
    ([80], [1, 6]),
    ([48], [199]),
    ([128, 255], [2]),
    WRITE_PROBE,
    ([32], [192]),
]


async def play(call, *exchanges):
    only_status = exchanges[0][0] == [48]
    first = [each for each in FIRST_CONTACT if not (only_status and each is WRITE_PROBE)]
    device = ScriptedDevice(*((bytes(a), bytes(b)) for a, b in [*first, *exchanges]))
    async with xmodio.I2CModem.open(device) as modem:
        result = await call(modem)
    device.assert_played()
    return result


@pytest.mark.parametrize(
    ("call", "sent", "reply", "expected"),
    [
        (lambda m: m.ident(), [16], [192], None),
        (lambda m: m.version(), [80], [1, 6], (1, 6)),
        (lambda m: m.status(), [48], [199], xmodio.BusStatus(True, True, True)),
        (lambda m: m.status(), [48], [193], xmodio.BusStatus(sda=True, scl=False, int_line=False)),
        (lambda m: m.status(), [48], [196], xmodio.BusStatus(sda=False, scl=False, int_line=True)),
        (lambda m: m.set_speed(28_000), [33], [192], None),
        (lambda m: m.set_speed(1_300), [38], [192], None),
        (lambda m: m.read(0x20, 1), [128, 65], [192, 7], b"\x07"),
        (lambda m: m.read(0x21, 2), [129, 67], [192, 192, 2], b"\xc0\x02"),
        (lambda m: m.read(0x50, 16), [143, 161], [192, *range(16)], bytes(range(16))),
        (lambda m: m.write(0x20, b"\x0f"), [64, 64, 15], [192], None),
        (lambda m: m.write(0x48, [64, 200]), [65, 144, 64, 200], [192], None),
        (lambda m: m.write(0x50, bytes(16)), [79, 160, *bytes(16)], [192], None),
        (lambda m: xmodio.PCF8574(m, 64).write(0x55), [64, 64, 0x55], [192], None),
        (lambda m: xmodio.PCF8574(m, 67).read(), [128, 67], [192, 9], 9),
        (lambda m: xmodio.PCF8574A(m, 124).write(1), [64, 124, 1], [192], None),
        (lambda m: xmodio.PCF8591(m, 144).write(10.0), [65, 144, 68, 255], [192], None),
    ],
)
async def test_commands(call, sent, reply, expected):
    assert await play(call, (sent, reply)) == expected


async def test_an_input_card_is_released_before_a_low_pin_counts():
    read, release = ([128, 67], [192, 9]), ([64, 66, 255], [192])
    assert await play(lambda m: xmodio.PCF8574(m, 67, inputs=0xFF).read(), read, release, read) == 9


async def test_the_analog_card_drops_the_previous_conversion():
    values = await play(
        lambda m: xmodio.PCF8591(m, 144).read_all(),
        ([64, 144, 64 + 4], [192]),
        ([132, 145], [192, 0x80, 0, 1, 100, 255]),
    )
    assert [value.raw for value in values] == [0, 1, 100, 255]
    assert [round(value.volts, 4) for value in values] == [0, 0.0392, 3.9216, 10]


@pytest.mark.parametrize(("reply", "text"), [(2, "no chip answers at 0x20"), (4, "data byte")])
async def test_refusals(reply, text):
    with pytest.raises(xmodio.NoAcknowledgeError, match=text) as caught:
        await play(lambda m: m.write(0x20, b"\x01"), ([64, 64, 1], [reply]))
    assert (caught.value.code, caught.value.may_have_happened) == (reply, reply == 4)


@pytest.mark.parametrize("reply", [8, 16])
async def test_both_codes_for_an_unknown_command(reply):
    with pytest.raises(xmodio.ProtocolError, match="unknown command"):
        await play(lambda m: m.read(0x20, 1), ([128, 65], [reply]))
