"""The I2C-Modem under each reading of its manual, and in cabinets with faults."""

import asyncio
import contextlib
import inspect
import random
import urllib.parse

import pytest

import xmodio
from tests.devices import test_i2c_modem
from tests.rigs import latches, modem_rig
from tests.support import bytes_moved, requests_seen
from xmodio.devices.i2c_modem.description import TYPE
from xmodio.sim import I2CModemSimulator, I2HAAModel, PCF8574Model
from xmodio.sim.i2c_modem import READINGS

pytestmark = pytest.mark.virtual_time


def mixture(seed):
    chosen = random.Random(seed).sample(sorted(READINGS), 4)
    return {key: value for name in chosen for key, value in READINGS[name].items()}


ALL = {**READINGS, **{f"mixture {seed}": mixture(seed) for seed in range(3)}}
ALL["loose and unchecked"] = {"loose_read": True, "absent_read": "unchecked"}
# What an absent card's data byte would mean as a command, or as the address of another card.
TRICKY = [0x00, 0x10, 0x26, 0x30, 0x40, 0x41, 0x42, 0x4F, 0x50, 0x80, 0x90, 0xC0, 0xFE]


@pytest.fixture(params=ALL)
def reading(request):
    return ALL[request.param]


def cautious(reading):
    """Such firmware gives no sign of a refusal, so a card is read before some writes."""
    return reading.get("early_refusal") and reading.get("absent_write") == "silent"


async def test_the_drivers_own_tests(reading):
    tests = [
        test
        for name, test in vars(test_i2c_modem).items()
        if name.startswith("test_") and list(inspect.signature(test).parameters) == ["rig"]
    ]
    assert len(tests) > 8
    for test in tests:
        if test is test_i2c_modem.test_the_modems_own_commands and "version_command" in reading:
            continue
        if test is test_i2c_modem.test_raw_transfers and cautious(reading):
            continue  # the extra read takes the converter's power-on value
        async with modem_rig(timing=True, **reading) as rig:
            await test(rig)


@pytest.mark.parametrize("left_open", [b"", b"\x80", b"\x4f", b"\x4f\xfe\x00"])
async def test_first_contact_moves_no_output(reading, left_open):
    sim = I2CModemSimulator(timing=True, **reading)
    sim.exchange(b"\x40\x40\x55" + left_open)
    async with xmodio.I2CModem.open(sim.transport(), speed=9000) as modem, asyncio.timeout(8):
        assert await modem.read(0x20, 1) == b"\x55"
        info = await TYPE.info(modem)
    assert info["firmware"] == ("unknown" if "version_command" in reading else "1.6")
    assert [latches(card) for card in sim.cards.values()] == [[0x55], [], []]
    assert sim.speed == 9000


async def test_a_url_sets_the_reading(reading):
    url = f"sim://i2c-modem?{urllib.parse.urlencode(reading)}"
    async with xmodio.I2CModem.open(url) as by_url, modem_rig(**reading) as rig:
        await by_url.ident()
        assert bytes_moved(by_url) == bytes_moved(rig.modem)


async def test_a_scan(reading):
    async with modem_rig(timing=True, **reading) as rig, asyncio.timeout(45):
        if reading.get("absent_read") == "unchecked":
            with pytest.raises(xmodio.DeviceError, match="cannot be scanned"):
                await rig.modem.scan()
        else:
            assert await rig.modem.scan() == [0x20, 0x21, 0x48]
        assert [latches(card) for card in rig.sim.cards.values()] == [[], [], []]


async def test_a_first_write_after_only_looking(reading):
    sim = I2CModemSimulator(timing=True, **reading)
    async with xmodio.I2CModem.open(sim.transport()) as modem:
        await modem.status()
        assert 0x41 not in b"".join(requests_seen(sim))
        with pytest.raises(xmodio.NoAcknowledgeError):
            await modem.write(0x27, b"\x40\x40\x00")
        await modem.write(0x20, b"\xfe")
    assert latches(sim.cards[0x20]) == [0xFE]


async def test_a_scan_names_a_stuck_clock():
    async with modem_rig(held_low="scl") as rig:
        with pytest.raises(xmodio.DeviceError, match="SCL is held low"):
            await rig.modem.scan()


@pytest.mark.parametrize("timing", [False, True])
async def test_writes_to_unplugged_cards_reach_no_other(reading, timing):
    async with modem_rig(timing=timing, **reading) as rig:
        for value in TRICKY:
            card = xmodio.PCF8574(rig.modem, 0x27)
            rig.sim.add(PCF8574Model(0x27))
            for address, write in [
                (0x27, lambda: card.write(value)),  # noqa: B023
                (0x48, lambda: rig.analog.write(value * 10 / 255)),  # noqa: B023
            ]:
                await write()
                rig.sim.remove(address)
                with pytest.raises(xmodio.NoAcknowledgeError, match=f"{address:#x}"):
                    await write()
            with pytest.raises(xmodio.NoAcknowledgeError, match="0x50"):
                await rig.modem.write(0x50, [0x40, 0x42, value, 0x26])
            await rig.relays.write(0x01)
            await rig.relays.write(0x00)
            rig.sim.add(rig.analog_card)
        assert latches(rig.relay_card) == [0xFE, 0xFF] * len(TRICKY)
        assert (latches(rig.switch_card), rig.sim.speed) == ([], 43_000)


async def test_unplugged_cards_go_bad_and_keep_no_safe_value_from_the_others(reading):
    async with modem_rig(timing=True, **reading) as rig:
        rig.sim.add(PCF8574Model(0x22))
        poller = xmodio.Poller()
        gone = poller.add("gone", xmodio.PCF8574(rig.modem, 0x22).pin(0), safe=True)
        valve = poller.add("valve", rig.analog.output(), safe=0)
        pump = poller.add("pump", rig.relays.pin(0), safe=False)
        door = poller.add("door", rig.switches.pin(0), period=0.1)
        with pytest.raises(xmodio.SafeValueError) as caught:  # noqa: PT012
            async with poller:
                await asyncio.gather(gone.write(False), valve.write(5))
                for address in (0x21, 0x22, 0x48):
                    rig.sim.remove(address)
                await asyncio.sleep(5)
                assert {point.reading.quality for point in (gone, valve, door)} == {"bad"}
                await pump.write(True)
        assert set(caught.value.failures) == {"gone", "valve"}
        assert latches(rig.relay_card) == [0xFE, 0xFF]


@pytest.mark.parametrize(("changing", "size"), [(False, 16), (True, 21)])
async def test_bytes_a_cycle(reading, changing, size):
    async with modem_rig(timing=True, **reading) as rig:
        rig.switch_card.inputs = 0x7F
        for cycle in range(70):
            before = bytes_moved(rig.modem)
            if changing:
                await rig.relays.write(cycle)
                await rig.analog.write(cycle * 10 / 255)
            await rig.switches.read()
            await rig.analog.read_all()
            extra = bytes_moved(rig.modem) - before - size
            twice = reading.get("loose_read") and "absent_read" in reading
            assert cycle < 2 or extra == 0 or (changing and (cautious(reading) or twice))


@pytest.mark.parametrize(
    ("inputs", "options", "left", "released"),
    [
        (0xFF, {}, 0x00, 0xFF),
        (0x0F, {}, 0xA0, 0xAF),
        (0x0F, {"active_low": True}, 0x00, 0x0F),
        (0x0F, {"initial": 0}, 0x00, 0x0F),
    ],
)
@pytest.mark.parametrize("interrupt", [False, True])
async def test_inputs_that_were_left_low_are_released(inputs, options, left, released, interrupt):
    async with modem_rig(driver={"interrupt": interrupt}) as rig, xmodio.Poller() as poller:
        model = rig.sim.add(PCF8574Model(0x22))
        model.latch, model.inputs = left, 0xFE
        card = xmodio.PCF8574(rig.modem, 0x22, inputs=inputs, **options)
        point = poller.add("inputs", card.port(output=False), period=0.1)
        await asyncio.sleep(3)
        assert point.value == (0x01 if "active_low" in options else inputs & 0xFE)
        assert latches(model) == [released]
        assert [frame[0] for frame in requests_seen(rig.sim)].count(0x40) == 1


@pytest.mark.parametrize("initial", [None, 0xF0])
async def test_inputs_stay_bad_while_releasing_them_could_move_a_loaded_output(initial):
    async with modem_rig() as rig:
        model = rig.sim.add(PCF8574Model(0x22))
        model.latch, model.inputs = 0xF2, 0x0F
        card = xmodio.PCF8574(rig.modem, 0x22, inputs=0x0F, initial=initial)
        for read in (card.read, card.pin(0).read):
            with pytest.raises(xmodio.DeviceError, match="Write the card's outputs first"):
                await read()
        assert (await card.read_pin(1), latches(model)) == (True, [])
        await card.write(0xF0)
        assert await card.read_pin(0)


async def test_inputs_are_released_again_after_another_program_had_the_port():
    async with modem_rig() as rig:
        card = xmodio.PCF8574(rig.modem, 0x22, inputs=0x0F)
        model = rig.sim.add(PCF8574Model(0x22))
        assert await card.read() == 0xFF
        rig.sim.disconnect()
        model.latch = 0x50
        rig.sim.reconnect()
        await asyncio.sleep(3)
        assert await card.read() == 0x5F


async def test_a_stuck_sda_gives_no_value_and_confirms_no_safe_value(reading):
    async with modem_rig(timing=True, **reading) as rig:
        poller = xmodio.Poller(safe_timeout=1)
        card = xmodio.PCF8574(rig.modem, 0x21, inputs=0xFF, active_low=True)
        door = poller.add("door", card.pin(0), period=0)
        level = poller.add("level", rig.analog.input(0), period=0)
        pump = poller.add("pump", rig.relays.pin(0), safe=False)
        seen = door.updates()
        with pytest.raises(xmodio.SafeValueError, match="SDA is held low"):  # noqa: PT012
            async with poller:
                await pump.write(True)
                rig.sim.held_low = "sda"
                await asyncio.sleep(2)
                assert (door.reading.quality, level.reading.quality) == ("bad", "bad")
        assert not any([each.value async for each in seen])


async def test_a_safe_value_is_checked_even_if_the_bus_was_free_a_moment_ago():
    async with modem_rig() as rig:
        rig.sim.add(I2HAAModel(0x58))
        for channel, safe in [
            (rig.relays.pin(0), False),
            (rig.analog.output(), 0),
            (xmodio.I2HAA(rig.modem, 0x58).output(0), 0),
        ]:
            rig.sim.held_low = None
            with pytest.raises(xmodio.SafeValueError, match="SDA"):  # noqa: PT012
                async with xmodio.Poller(safe_timeout=1) as poller:
                    await poller.add("output", channel, safe=safe).write(
                        True if safe is False else 1
                    )
                    rig.sim.held_low = "sda"


async def test_a_write_that_a_stuck_sda_confirmed_is_taken_back():
    async with modem_rig() as rig:
        await rig.analog.write(2)
        rig.sim.held_low = "sda"
        await rig.analog.write(4)
        await asyncio.sleep(0.11)
        with pytest.raises(xmodio.DeviceError, match="SDA") as caught:
            await rig.relays.write(1)
        assert caught.value.may_have_happened
        with pytest.raises(xmodio.DeviceError, match="SDA") as caught:
            await rig.modem.write(0x20, b"\x00")
        assert not caught.value.may_have_happened
        rig.sim.held_low = None
        with pytest.raises(xmodio.OutputLostError):
            await rig.analog.output().read()


@pytest.mark.parametrize("line", ["sda", "scl"])
async def test_a_bus_that_is_stuck_from_the_start_and_comes_free(reading, line):
    async with modem_rig(timing=True, held_low=line, **reading) as rig:
        with pytest.raises(xmodio.DeviceError, match=r"(?i)sda|scl|bus cable"):
            await rig.relays.write(1)
        rig.sim.held_low = None
        await rig.relays.write(2)
        with pytest.raises(xmodio.NoAcknowledgeError):
            await rig.modem.write(0x27, b"\x40")
        await rig.relays.write(3)
        assert latches(rig.relay_card) == [0xFD, 0xFC]


async def test_a_card_that_truly_reads_0_keeps_its_rate():
    async def polls(levels):
        async with modem_rig(timing=True) as rig, xmodio.Poller() as poller:
            rig.switch_card.inputs = levels
            point = poller.add("switches", rig.switches.port(), period=0)
            await asyncio.sleep(2)
            assert point.value == levels
            return requests_seen(rig.sim)[-400:].count(b"\x80\x43")

    assert await polls(0x00) >= 0.97 * await polls(0x01)


@pytest.mark.parametrize("replies_lost", [1, 5, 60])
@pytest.mark.parametrize("lost", range(3))
async def test_a_spoiled_write_is_repaired_though_its_replies_are_lost(lost, replies_lost):
    async with modem_rig(timing=True, driver={"retries": 0}) as rig:
        model, other = rig.sim.add(PCF8574Model(0x22)), xmodio.PCF8574(rig.modem, 0x22)
        await rig.switches.read()
        await other.read()
        await other.write(0x5A)
        await rig.analog.write(4)
        await rig.analog.read_all()
        card = xmodio.PCF8574(rig.modem, 0x20)
        await card.read()
        for value in (0x44, 0x90, 0x42):
            await card.write(0xA5)
            rig.sim.faults.drop("request", at=lost)
            rig.sim.faults.drop("reply", count=replies_lost)
            for call in [lambda: card.write(value)] + [rig.modem.ident] * 6:  # noqa: B023
                with contextlib.suppress(xmodio.XmodioError):
                    await call()
            assert rig.relay_card.latch in (0xA5, value)
            assert (model.latch, rig.switch_card.latch) == (0x5A, 0xFF)
            await rig.analog.read_all()
            assert rig.analog_card.output == 4


@pytest.mark.parametrize("value", [0x10, 0x26, 0x40])
@pytest.mark.parametrize("lost", range(3))
async def test_a_write_that_loses_a_byte_ends_as_asked(reading, lost, value):
    async with modem_rig(timing=True, **reading) as rig:
        digital, analog = rig.sim.add(PCF8574Model(0x38)), rig.sim.add(I2HAAModel(0x58))
        outputs = xmodio.I2HAA(rig.modem, 0x58, full_scale=1023)
        await rig.relays.write(0)
        for write, truth in [
            (xmodio.PCF8574A(rig.modem, 0x38).write, lambda: digital.latch),
            (lambda code: outputs.write(0, code), lambda: analog.codes[0]),
            (lambda code: rig.analog.write(code * 10 / 255), lambda: rig.analog_card.dac),
        ]:
            await write(1)
            rig.sim.faults.drop("request", at=lost)
            await write(value)
            assert truth() == value
        assert rig.relay_card.latch == 0xFF


@pytest.mark.parametrize("at", range(20, 36))
async def test_a_byte_lost_during_the_repair_is_repaired_too(at):
    async with modem_rig(timing=True, **READINGS["all silent"]) as rig:
        await rig.relays.write(0x56)
        rig.sim.faults.drop("request")
        rig.sim.faults.drop("request", at=at)
        with contextlib.suppress(xmodio.NoAcknowledgeError):  # two silences look like no card
            await rig.analog.read_all()
        assert rig.relay_card.latch == 0xA9


async def test_a_repair_never_mixes_the_old_value_with_a_request_that_failed():
    async with modem_rig(timing=True, driver={"retries": 0}) as rig:
        card = xmodio.PCF8574(rig.modem, 0x20)
        await card.write(0x90)
        rig.sim.faults.silent = True
        for call in (rig.modem.ident, lambda: card.write(0x42)):
            with pytest.raises(xmodio.ReplyTimeoutError):
                await call()
        rig.sim.faults.clear()
        await rig.modem.ident()
        rig.sim.faults.drop("request", at=1)
        with pytest.raises(xmodio.ReplyTimeoutError):
            await rig.modem.write(0x48, b"\x40\xff")
        await rig.modem.ident()
        assert latches(rig.relay_card) == [0x90, 0xFF, 0x42]


async def test_a_power_cut_during_a_write_brings_no_output_back(reading):
    async with modem_rig(timing=True, driver={"retries": 0}, **reading) as rig:
        await rig.relays.read()
        await rig.relays.write(0x03)
        await rig.analog.write(4)
        await rig.analog.read_all()
        rig.sim.power_off()
        with pytest.raises(xmodio.ReplyTimeoutError):
            await rig.relays.write(0x90 ^ 0xFF)
        await asyncio.sleep(5)
        rig.sim.power_on()
        await rig.modem.ident()
        assert (rig.relay_card.latch, rig.analog_card.output) == (0xFF, None)


async def test_a_modem_with_other_firmware_may_take_the_place(reading):
    async with modem_rig(**reading) as old, modem_rig() as new:
        for rig in (old, new):
            sim = I2CModemSimulator(**({} if rig is old else reading))
            rig.sim.power_off()
            with pytest.raises(xmodio.XmodioError):
                await rig.modem.ident()
            rig.sim.power_on()
            rig.sim._receive = lambda byte, sim=sim, rig=rig: rig.sim._send(
                sim.exchange(bytes([byte]))
            )
            for _ in range(5):
                with contextlib.suppress(xmodio.XmodioError):
                    await rig.modem.ident()
            with pytest.raises(xmodio.NoAcknowledgeError):
                await rig.modem.write(0x27, b"\x40")
            await rig.relays.write(1)
            assert latches(sim.cards[0x20]) == [0xFE]


async def test_the_doctor_tells_the_readings_apart():
    reports = {}
    for name, options in READINGS.items():
        async with modem_rig(timing=True, **options) as rig:
            rig.relay_card.latch = 0x55
            reports[name] = tuple([finding async for finding in TYPE.examine(rig.modem)])
            assert not any(finding.fault for finding in reports[name])
            assert [latches(card) for card in rig.sim.cards.values()] == [[], [], []]
    assert reports.pop("direction bit is ignored") == reports["default"]
    assert len(set(reports.values())) == len(reports)
