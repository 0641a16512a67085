"""The manual's example exchanges and error list, as literal bytes. No simulator is involved."""

import pytest

import xmodio
from tests.support import ScriptedDevice

pytestmark = pytest.mark.virtual_time

STATUS = dict(zip("ABCDEFGH", range(1, 9), strict=True))
GREETING = (b"#" + b" " * 16, b"*0105$")
INTERVAL = (b"#IRAD0014$", b"#IRAD0014$")


def echo(frame):
    return frame, frame


async def play(call, *exchanges):
    device = ScriptedDevice(GREETING, *exchanges)
    async with xmodio.MCB537.open(device) as board:
        result = await call(board)
    device.assert_played()
    return result


@pytest.mark.parametrize(
    ("call", "frame"),
    [
        (lambda b: b.write_port("E", 0x74), b"!OPE74$"),
        (lambda b: b.write_port("a", 0xFF), b"!OPAFF$"),
        (lambda b: b.write_port("E", 0x13), b"!OPE13$"),
        (lambda b: b.write_port("E", 0x27), b"!OPE27$"),
        (lambda b: b.set_bits("E", 0xC1), b"!OBEC1$"),
        (lambda b: b.clear_bits("E", 0x38), b"!OCE38$"),
        (lambda b: b.set_ports("GFEA"), b"!OS71$"),
        (lambda b: b.clear_ports(["A", "E", "F", "G"]), b"!OR71$"),
        (lambda b: b.declare("optoio-8"), b"#IHOIO8$"),
        (lambda b: b.declare("OptoIn_32"), b"#IHOIN32$"),
        (lambda b: b.declare(xmodio.MCB537Module.OPTOOUT_32), b"#IHOO32$"),
        (lambda b: b.set_sample_interval(50e-6), b"#IRAD0032$"),
        (lambda b: b.reset(), b"!RESSYSS$"),
    ],
)
async def test_echoed_commands(call, frame):
    assert await play(call, echo(frame)) is None


@pytest.mark.parametrize(
    ("call", "exchanges", "expected"),
    [
        (lambda b: b.read_port("A"), [(b"!IA$", b"%IAF3$")], 0xF3),
        (lambda b: b.read_port("A"), [(b"!IA$", b"%IA:03$")], 0x03),
        (lambda b: b.read_back("E"), [(b"!BE$", b"%BE:34$")], 0x34),
        (
            lambda b: b.read_ports("ABC"),
            [echo(b"!S7$"), (b"!IS$", b"%ISA00,BFF,C01,$")],
            {"A": 0, "B": 0xFF, "C": 1},
        ),
        (
            lambda b: b.read_ports("DCB"),
            [echo(b"!SE$"), (b"!IS$", b"%ISB01,C02,D03$")],
            {"B": 1, "C": 2, "D": 3},
        ),
        (lambda b: b.status(), [(b"!RSTAT$", b"%A01,B02,C03,D04,E05,F06G07,H08$")], STATUS),
        (lambda b: b.status(), [(b"!RSTAT$", b"%A01,B02,C03,D04,E05,F06,G07,H08$")], STATUS),
        (lambda b: b.reset(), [(b"!RESSYSS$", b"!RESSYS$")], None),
        (
            lambda b: b.set_sample_interval(50e-6),
            [(b"#IRAD0032$", b"*0002$"), echo(b"#IAR0032$")],
            None,
        ),
        (lambda b: b.declare("OPTOOUT-32"), [(b"#IHOO32$", b"*0008$"), echo(b"#IHO032$")], None),
    ],
)
async def test_commands_with_results(call, exchanges, expected):
    assert await play(call, *exchanges) == expected


async def test_analog_examples():
    low = await play(lambda b: b.read_analog(3), (b"!A3$", b"%A3:0A$"))
    high = await play(lambda b: b.read_analog(3, bits=10), (b"!AZ3$", b"%AZ3:12A$"))
    assert (low.raw, round(low.volts, 3)) == (10, 0.195)
    assert (high.raw, round(high.volts, 3)) == (298, 1.455)


async def test_the_misprinted_reply_for_another_channel_is_refused():
    with pytest.raises(xmodio.ProtocolError, match=r"!AZ1\$.*%AZ3:12A\$"):
        await play(lambda b: b.read_analog(1, bits=10), (b"!AZ1$", b"%AZ3:12A$"))


@pytest.mark.parametrize(
    ("channel", "count", "frame"),
    [(0, 32768, b"!AN07FFF$"), (3, 256, b"!AN300FF$"), (5, 2, b"!AN50001$")],
)
async def test_burst_examples(channel, count, frame):
    reply = b"%%AN%d:" % channel + b",".join([b"0A", b"F1"] * (count // 2)) + b"$"
    burst = await play(lambda b: b.read_burst(channel, count), INTERVAL, (frame, reply))
    assert list(burst) == [0x0A, 0xF1] * (count // 2)


async def test_a_spelling_that_worked_is_remembered():
    reply = b"%A01,B02,C03,D04,E05,F06G07,H08$"

    async def twice(board):
        return await board.status(), await board.status()

    exchanges = [(b"!RSTAT$", b"*0090$"), (b"!RSYSTAT$", reply), (b"!RSYSTAT$", reply)]
    assert await play(twice, *exchanges) == (STATUS, STATUS)


@pytest.mark.parametrize(("lock", "frame"), [(b"*3333$", b"!RWDGTBL$"), (b"*2222$", b"!ROWDGBL$")])
async def test_unlocking(lock, frame):
    await play(lambda b: b.unlock(), (b"!BE$", lock), echo(frame), (b"!BE$", b"%BE:00$"))


async def test_the_watchdog_test():
    await play(lambda b: b.trigger_watchdog(), (b"!WDGTTEST$", b""), (b"!BE$", b"*3333$"))


LISTED = [1, 2, 8, 20, *range(30, 41), 50, 60, *range(70, 81), 90, 105, 107, 508, 532, 591, 592]


@pytest.mark.parametrize("code", [*LISTED, 1111, 1188, 2222, 3333, 4711])
async def test_every_error_code_has_a_name_and_keeps_its_number(code):
    with pytest.raises(xmodio.DeviceError) as caught:
        await play(lambda b: b.read_port("A"), (b"!IA$", b"*%04d$" % code))
    assert caught.value.code == code
    assert f"scripted: read port A (sent '!IA$', got '*{code:04d}$')" in str(caught.value)
    assert ("unlisted" in str(caught.value)) == (code == 4711)
    assert isinstance(caught.value, xmodio.WatchdogError) == (code in (2222, 3333))
