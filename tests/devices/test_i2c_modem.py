import asyncio

import pytest

import xmodio
from tests.rigs import latches, modem_rig
from tests.support import bytes_moved, requests_seen
from xmodio.sim import I2CModemSimulator, PCF8574Model


@pytest.fixture(params=["memory", "pty"])
async def rig(request):
    async with modem_rig(request.param) as rig:
        yield rig


async def test_the_modems_own_commands(rig):
    assert await rig.modem.version() == (1, 6)
    assert await rig.modem.status() == xmodio.BusStatus(True, True, True)
    rig.switch_card.inputs = 0xFE
    assert not (await rig.modem.status()).int_line
    await rig.modem.set_speed(9_000)
    assert rig.sim.speed == 9_000


async def test_raw_transfers(rig):
    await rig.modem.write(0x20, b"\x0f")
    assert await rig.modem.read(0x20, 2) == b"\x0f\x0f"
    assert await rig.modem.write_then_read(0x48, [0x40], 2) == b"\x80\x00"


@pytest.mark.parametrize("how", ["memory", "pty"])
@pytest.mark.parametrize("filler", [False, True])
async def test_a_scan_finds_the_cards_with_reads_only(how, filler):
    async with modem_rig(how, filler=filler) as rig:
        assert await rig.modem.scan() == [0x20, 0x21, 0x48]
        assert {frame[0] for frame in requests_seen(rig.sim)} <= {0x81, 0x50}
        assert rig.modem.statistics.resynchronisations == 0


@pytest.mark.virtual_time
@pytest.mark.parametrize(("filler", "size"), [(False, 3), (True, 7)])
async def test_an_absent_card_costs_one_round_trip(filler, size):
    async with modem_rig(timing=True, filler=filler) as rig:
        clock, took = asyncio.get_running_loop().time, []
        for _ in range(2):
            start = clock()
            with pytest.raises(xmodio.NoAcknowledgeError, match=r"0x27 .8-bit form 78.*jumpers"):
                await rig.modem.read(0x27, 4)
            took.append(clock() - start)
        assert took[0] < 0.03  # once, it learns whether filler follows
        assert took[1] == pytest.approx(size * 10 / 19200 + 9 / 43000)
        assert await rig.switches.read() == 0xFF


@pytest.mark.virtual_time
async def test_first_contact_sets_the_speed_and_moves_no_output():
    sim = I2CModemSimulator(unknown_command=0x08)
    sim.exchange(b"\x26\x40\x40\x55")
    async with xmodio.I2CModem.open(sim.transport(), speed=17_000) as modem:
        xmodio.PCF8574(modem, 0x20, initial=0)
        await modem.ident()
    assert (sim.speed, latches(sim.cards[0x20])) == (17_000, [0x55])


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda r: r.modem.read(144, 1), ValueError, "use 0x48"),
        (lambda r: r.modem.read(-1, 1), ValueError, "0 to 127"),
        (lambda r: r.modem.read(0x20, 0), ValueError, "1 to 16"),
        (lambda r: r.modem.read(0x20, 17), ValueError, "1 to 16"),
        (lambda r: r.modem.write(0x20, b""), ValueError, "1 to 16"),
        (lambda r: r.modem.write(0x20, bytes(17)), ValueError, "1 to 16"),
        (lambda r: r.modem.write(0x20, 3), TypeError, "bytes"),
        (lambda r: r.modem.write(0x20, [256]), ValueError, "0 to 255"),
        (lambda r: r.modem.set_speed(100_000), ValueError, "43000, 28000"),
        (lambda r: xmodio.PCF8574(r.modem, 128), ValueError, "0x20 to 0x27 or 0x38 to 0x3f"),
        (lambda r: xmodio.PCF8574A(r.modem, 0x20), ValueError, "112 to 127"),
        (lambda r: xmodio.PCF8591(r.modem, 0x20), ValueError, "0x48 to 0x4f"),
        (lambda r: r.relays.write_pin(8, True), ValueError, "0 to 7"),
        (lambda r: r.relays.write(256), ValueError, "0 to 255"),
        (lambda r: r.switches.write_pin(0, False), ValueError, "is an input"),
        (lambda r: r.switches.write(0), ValueError, "no outputs"),
        (lambda r: r.analog.read(4), ValueError, "0 to 3"),
        (lambda r: r.analog.write(10.1), ValueError, "0 to 10"),
        (lambda r: r.analog.write(float("nan")), ValueError, "0 to 10"),
    ],
)
@pytest.mark.virtual_time
async def test_wrong_arguments_raise_before_a_byte_is_sent(call, error, text):
    async with modem_rig() as rig:
        with pytest.raises(error, match=text):
            await call(rig)
        assert requests_seen(rig.sim) == []


async def test_the_first_pin_write_keeps_the_other_outputs(rig):
    rig.relay_card.latch = 0b0111_1101
    await rig.relays.write_pin(0, True)
    assert latches(rig.relay_card) == [0b0111_1100]


async def test_an_initial_value_stands_in_for_the_unknown_latch(rig):
    rig.relay_card.inputs = 0x00  # loaded outputs read low whatever they are
    card = xmodio.PCF8574(rig.modem, 0x20, initial=0xF0)
    await card.write_pin(0, True)
    assert latches(rig.relay_card) == [0xF1]


async def test_a_pin_that_is_pulled_low_never_gets_into_the_latch(rig):
    card = xmodio.PCF8574(rig.modem, 0x20, inputs=0xC0, active_low=0x01)
    rig.relay_card.inputs = 0x3F
    await card.write(0x0E)
    rig.relay_card.inputs = 0x37
    assert await card.read() == 0x06
    await card.write_pin(0, True)
    assert latches(rig.relay_card) == [0xCF, 0xCE]


async def test_two_drivers_and_raw_writes_share_one_latch(rig):
    await rig.relays.write(0x01)
    await xmodio.PCF8574(rig.modem, 64, active_low=True).write_pin(1, True)
    await rig.relays.write_pin(2, True)
    await rig.modem.write(0x20, b"\x7f")
    await rig.relays.write_pin(0, True)
    assert latches(rig.relay_card) == [0xFE, 0xFC, 0xF8, 0x7F, 0x7E]


@pytest.mark.parametrize("written_before", [False, True])
@pytest.mark.virtual_time
async def test_a_second_object_that_only_reads_moves_no_output(written_before):
    async with modem_rig() as rig:
        if written_before:
            await rig.relays.write(0x01)
        else:
            rig.relay_card.latch = 0xFE
        assert await xmodio.PCF8574(rig.modem, 0x20, inputs=0xFF).read() == 0xFE
        rig.modem._link.distrust()
        await rig.relays.write_pin(1, True)
        assert latches(rig.relay_card)[written_before:] == [0xFC]


async def test_a_second_object_takes_away_neither_inputs_nor_initial_value(rig):
    card = xmodio.PCF8574(rig.modem, 0x20, inputs=0xC0, initial=0x0E)
    rig.relay_card.inputs = 0x3F
    await xmodio.PCF8574(rig.modem, 0x20).read()
    await card.write_pin(0, True)
    assert latches(rig.relay_card) == [0xCF]


async def test_a_second_analog_object_leaves_the_output_running(rig):
    reader = xmodio.PCF8591(rig.modem, 0x48, output=False)
    await reader.read(0)
    await rig.analog.write(4.0)
    await reader.read(0)
    assert latches(rig.analog_card) == [0.0, 4.0]


@pytest.mark.virtual_time
async def test_a_second_analog_object_reads_in_its_own_mode():
    async with modem_rig() as rig:
        rig.analog_card.inputs = [code * 10 / 255 for code in (10, 50, 120, 100)]
        await rig.analog.write(4.0)
        differences = await xmodio.PCF8591(rig.modem, 0x48, mode=3).read_all()
        assert [value.raw for value in differences] == [-40, 20]


@pytest.mark.virtual_time
@pytest.mark.parametrize("spell", [0.11, 0.9, 3])
async def test_a_pin_write_after_a_quiet_spell_brings_no_lost_output_back(spell):
    async with modem_rig() as rig:
        await rig.relays.write(0x81)
        rig.sim.power_cycle()
        await asyncio.sleep(spell)
        await rig.relays.write_pin(1, True)
        assert rig.relay_card.latch == 0xFD
        with pytest.raises(xmodio.OutputLostError):
            await rig.relays.pin(7).read()


@pytest.mark.virtual_time
async def test_pin_writes_in_quick_succession_are_checked_every_two_seconds_only():
    async with modem_rig() as rig:
        await rig.relays.write(0x80)
        for edge in range(150):
            await asyncio.sleep(0.02)
            await rig.relays.write_pin(0, edge % 2 == 0)
        assert requests_seen(rig.sim).count(b"\x80\x41") == 1


async def test_the_a_variant(rig):
    card = rig.sim.add(PCF8574Model(0x3E))
    await xmodio.PCF8574A(rig.modem, 0x3E).write(0x12)
    assert card.latch == 0x12


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("single-ended", [10, 50, 120, 100]),
        ("Three_Differential", [-90, -50, 20]),
        (2, [10, 50, 20]),
        (xmodio.PCF8591Mode.TWO_DIFFERENTIAL, [-40, 20]),
    ],
)
@pytest.mark.parametrize("output", [True, False])
async def test_analog_modes(rig, mode, expected, output):
    rig.analog_card.inputs = [code * 10 / 255 for code in (10, 50, 120, 100)]
    card = xmodio.PCF8591(rig.modem, 0x48, mode=mode, output=output)
    assert await card.read_all() == [xmodio.AnalogValue(c, c * 10 / 255) for c in expected]
    assert (await card.read(1)).raw == expected[1]
    assert rig.analog_card.output == (0 if output else None)


async def test_analog_readings_are_current_and_keep_the_output_running(rig):
    await rig.analog.write(4.0)
    for volts in (2.0, 8.0):
        rig.analog_card.inputs[0] = volts
        assert (await rig.analog.read(0)).volts == volts
        assert (await rig.analog.read_all())[0].volts == volts
    assert latches(rig.analog_card) == [0.0, 4.0]


@pytest.mark.virtual_time
async def test_a_restart_after_the_control_byte_does_not_shift_the_channels():
    async with modem_rig() as rig:
        rig.analog_card.inputs = [0.0, 2.0, 4.0, 6.0]
        await rig.analog.read_all()
        await rig.analog.write(4.0)
        before = bytes_moved(rig.modem)
        rig.analog_card.power_cycle()
        assert [value.volts for value in await rig.analog.read_all()] == [0, 2, 4, 6]
        assert bytes_moved(rig.modem) - before == 8 + 12
        with pytest.raises(xmodio.OutputLostError):
            await rig.analog.output().read()
