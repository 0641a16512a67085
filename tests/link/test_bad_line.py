"""Late replies, noise and lost bytes."""

import asyncio
import contextlib
import logging

import pytest

import xmodio
from tests.rigs import board_rig, latches, modem_rig
from tests.support import requests_seen
from xmodio.sim import PCF8574Model
from xmodio.transport import Transport

pytestmark = pytest.mark.virtual_time

NO_RETRIES = {"retries": 0}


async def eventually(call):
    for _ in range(20):
        with contextlib.suppress(xmodio.XmodioError):
            return await call()
    raise AssertionError("the link did not recover")


@pytest.mark.parametrize("pause", [0, 5], ids=["next request at once", "next request later"])
@pytest.mark.parametrize("lateness", [1.05, 1.2, 1.6, 2.1, 3.3, 8])
@pytest.mark.parametrize("at", [0, 1])
class TestALateReplyIsNeverTakenForAnothers:
    async def test_on_the_board(self, pause, lateness, at):
        async with board_rig(timing=True, driver=NO_RETRIES) as rig:
            rig.sim.inputs["A"] = 0x11
            rig.sim.faults.delay("reply", 0.5 * lateness, at=at)
            with pytest.raises(TimeoutError):
                await rig.board.read_port("A")
            await asyncio.sleep(pause)
            for value in (0x22, 0x33):
                rig.sim.inputs["A"] = value
                assert await eventually(lambda: rig.board.read_port("A")) == value

    async def test_on_the_modem(self, pause, lateness, at):
        async with modem_rig(timing=True, driver=NO_RETRIES) as rig:
            rig.switch_card.inputs = 0xC0
            rig.sim.faults.delay("reply", 0.1 * lateness, at=at)
            with pytest.raises(TimeoutError):
                await rig.modem.read(0x21, 1)
            await asyncio.sleep(pause)
            for value in (0x22, 0x33):
                rig.switch_card.inputs = value
                assert await eventually(lambda: rig.modem.read(0x21, 1)) == bytes([value])
            assert latches(rig.relay_card) == []


async def test_a_late_reply_to_a_probe_is_not_taken_for_a_read_back():
    async with board_rig(timing=True, driver=NO_RETRIES) as rig:
        rig.sim.faults.delay("reply", 2.2)
        with pytest.raises(TimeoutError):
            await rig.board.read_back("A")
        for value in (1, 2, 3):
            rig.sim.latches["A"] = value
            assert await eventually(lambda: rig.board.read_back("A")) == value


async def test_bytes_that_come_while_idle_force_a_proof():
    async with modem_rig() as rig:
        rig.sim._send(b"\xc0\x99")
        await asyncio.sleep(0.01)
        assert await rig.modem.read(0x21, 1) == b"\xff"
        statistics = rig.modem.statistics
        assert (statistics.stray_bytes, statistics.resynchronisations) == (2, 1)


@pytest.mark.parametrize("noise", [b"\xff", b"\x00"])
@pytest.mark.parametrize("at", range(7))
async def test_binary_noise_inside_an_ascii_reply(noise, at):
    async with board_rig(timing=True, driver=NO_RETRIES) as rig:
        rig.sim.faults.insert("reply", noise, at=at)
        with pytest.raises(xmodio.ProtocolError, match="noise"):
            await rig.board.read_port("A")
        assert await rig.board.read_port("A") == 0xFF


class Babbler(Transport):
    name = "babbler"

    async def open(self, settings, receiver):
        async def babble():
            while True:
                await asyncio.sleep(0.002)
                receiver.data_received(b"\xff\x00garbage" * 20)

        self.task = asyncio.create_task(babble())

    def write(self, data):
        pass

    async def close(self):
        self.task.cancel()


@pytest.mark.parametrize("driver", [xmodio.MCB537, xmodio.I2CModem])
async def test_endless_garbage_gives_an_error_in_bounded_time_and_memory(driver):
    async with driver.open(Babbler()) as device:
        for _ in range(3):
            async with asyncio.timeout(3):
                with pytest.raises(xmodio.ProtocolError, match="baud rate"):
                    await device.status()
            await asyncio.sleep(1)
            assert len(device._link.last_reply) <= 4096


@pytest.mark.parametrize("rig_of", [board_rig, modem_rig])
async def test_silence_says_what_to_check(rig_of):
    async with rig_of() as rig:
        rig.sim.power_off()
        device = getattr(rig, "board", None) or rig.modem
        for _ in range(2):
            async with asyncio.timeout(1.5):
                with pytest.raises(xmodio.ReplyTimeoutError, match=r"baud rate.*cable.*power"):
                    await device.status()
        rig.sim.power_on()
        assert await device.status()


async def test_a_deadline_is_wire_time_plus_device_time_plus_timeout():
    async with modem_rig(timing=True, driver={"speed": 1300, "baudrate": 300, **NO_RETRIES}) as rig:
        rig.sim.faults.delay("reply", 0.099)
        assert len(await rig.modem.read(0x21, 16)) == 16
        rig.sim.faults.delay("reply", 0.101)
        with pytest.raises(TimeoutError):
            await rig.modem.read(0x21, 16)


async def test_a_long_reply_fails_early_when_it_falls_silent():
    async with board_rig(timing=True) as rig:
        rig.sim.faults.drop("reply", at=1000, count=100_000)
        async with asyncio.timeout(3):
            with pytest.raises(xmodio.ReplyTimeoutError, match="incomplete"):
                await rig.board.read_burst(0, 32768)


async def test_only_repeatable_requests_are_retried():
    async with modem_rig() as rig:
        for call, frame in [
            (lambda **kw: rig.modem.read(0x48, 1, **kw), b"\x80\x91"),
            (lambda **kw: rig.modem.write(0x48, b"\x01", **kw), b"\x40\x90\x01"),
        ]:
            rig.sim.faults.drop("reply")
            with pytest.raises(xmodio.XmodioError) as caught:
                await call()
            assert ("may have happened" in str(caught.value)) == (frame[0] == 0x40)
            assert caught.value.may_have_happened == (frame[0] == 0x40)
            await rig.modem.ident()
            assert requests_seen(rig.sim).count(frame) == 1
            rig.sim.faults.drop("reply")
            await call(repeatable=True)
            assert requests_seen(rig.sim).count(frame) == 2


async def test_a_parity_error_makes_any_request_safe_to_repeat():
    async with board_rig(timing=True) as rig:
        rig.sim.faults.corrupt("request", at=len("#IRAD0014$") + 3)
        assert len(await rig.board.read_burst(0, 5)) == 5
        assert rig.board.statistics.errors == {"DeviceError": 1}


async def test_a_syntax_error_in_a_command_that_has_worked_is_taken_for_noise():
    async with board_rig() as rig:
        await rig.board.write_port("E", 1)
        rig.sim.faults.drop("request", at=4)
        await rig.board.write_port("E", 2)
        assert requests_seen(rig.sim) == [b"!OPE01$", b"!OPE2$", b"!OPE02$"]


@pytest.mark.parametrize("retries", [0, 2])
@pytest.mark.parametrize("lost", range(3))
async def test_a_byte_lost_in_a_write_of_any_value(lost, retries):
    async with modem_rig(timing=True, driver={"retries": retries}) as rig:
        other = rig.sim.add(PCF8574Model(0x22))
        await xmodio.PCF8574(rig.modem, 0x22).write(0x5A)
        await rig.analog.write(4.0)
        card = xmodio.PCF8574(rig.modem, 0x20)
        for value in range(256):
            await card.write(0xA5)
            rig.sim.faults.drop("request", at=lost)
            try:
                await card.write(value)
                allowed = {value}
            except xmodio.XmodioError as error:
                allowed = {0xA5, value} if error.may_have_happened and not retries else set()
            await asyncio.sleep(2)  # the link repairs this without being called
            assert rig.relay_card.latch in allowed
            assert (other.latch, rig.switch_card.latch, rig.analog_card.output) == (0x5A, 0xFF, 4)
            assert await card.port().read() == rig.relay_card.latch


@pytest.mark.parametrize("retries", [0, 2])
@pytest.mark.parametrize("lost", range(4))
async def test_a_byte_lost_in_a_dac_write_of_any_value(lost, retries):
    async with modem_rig(timing=True, driver={"retries": retries}) as rig:
        other = rig.sim.add(PCF8574Model(0x22))
        await xmodio.PCF8574(rig.modem, 0x22).write(0x5A)
        await rig.relays.write(0x0F)
        for code in range(256):
            await rig.analog.write(4.0)
            rig.sim.faults.drop("request", at=lost)
            with contextlib.suppress(*[xmodio.XmodioError][retries:]):
                await rig.analog.write(code * 10 / 255)
            await asyncio.sleep(2)
            assert rig.analog_card.dac in ({code} if retries else {102, code})
            assert rig.analog_card.output is not None
            assert (other.latch, rig.switch_card.latch, rig.relay_card.latch) == (0x5A, 0xFF, 0xF0)


async def test_a_lost_data_byte_gives_the_output_its_intended_value_and_no_other():
    async with modem_rig() as rig:
        await rig.modem.write(0x20, b"\x01")
        rig.sim.faults.drop("request", at=2)
        with pytest.raises(TimeoutError):
            await rig.modem.write(0x20, b"\x02")
        await rig.modem.ident()
        assert latches(rig.relay_card) == [0x01, 0x02]


async def test_a_card_known_only_by_raw_writes_is_repaired_too():
    async with modem_rig() as rig:
        other = rig.sim.add(PCF8574Model(0x22))
        await rig.modem.write(0x22, b"\x5a")
        rig.sim.faults.drop("request")
        with pytest.raises(TimeoutError):
            await rig.modem.write(0x20, b"\x44")
        await rig.modem.ident()
        assert latches(other) == [0x5A, 0x44, 0x5A]


async def test_closing_first_finishes_a_half_sent_frame():
    async with modem_rig(driver=NO_RETRIES) as rig:
        rig.sim.faults.drop("request", at=2)
        with pytest.raises(TimeoutError):
            await rig.relays.write(0x01)
    assert (rig.sim.exchange(b"\x10"), rig.relay_card.latch) == (b"\xc0", 0xFE)


async def test_padding_that_ends_a_frame_after_an_outage_is_undone():
    async with modem_rig() as rig:
        await rig.relays.write(0x01)
        rig.sim.faults.drop("request", at=2, count=1000)
        with pytest.raises(TimeoutError):
            await rig.relays.write(0x03)
        await asyncio.sleep(60)
        rig.sim.faults.clear()
        await rig.modem.ident()
        assert latches(rig.relay_card) == [0xFE, 0xFF, 0xFE]


@pytest.mark.parametrize("cut_at", range(4))
@pytest.mark.parametrize(("power_cut_before", "volts"), [(False, 4), (True, 0)])
async def test_padding_never_stays_on_the_dac(cut_at, power_cut_before, volts):
    async with modem_rig() as rig:
        await rig.analog.read_all()
        await rig.analog.write(4)
        if power_cut_before:
            rig.analog_card.power_cycle()
            await rig.analog.read_all()
        rig.sim.faults.drop("request", at=cut_at, count=1000)
        with pytest.raises(TimeoutError):
            await rig.analog.write(6)
        await asyncio.sleep(60)
        rig.sim.faults.clear()
        await rig.modem.ident()
        if cut_at >= 2:  # the padding has reached the card, and the latest request repairs that
            assert rig.analog_card.output == await rig.analog.output().read() == 6
            return
        assert rig.analog_card.output == volts
        with pytest.raises(xmodio.OutputLostError):
            await rig.analog.output().read()


async def test_the_boards_half_received_write_is_never_run_later():
    async with board_rig() as rig:
        rig.sim.faults.drop("request", at=6, count=1000)
        with pytest.raises(TimeoutError, match="may have happened"):
            await rig.board.write_port("E", 0xFF)
        await asyncio.sleep(60)
        rig.sim.faults.clear()
        assert await rig.board.read_back("E") == 0
        assert list(rig.sim.history) == []


async def test_a_write_that_noise_turned_into_another_is_reported_and_undone():
    async with board_rig(timing=True) as rig:
        await rig.board.write_port("F", 0x01)
        rig.sim.faults.insert("request", b"F", at=3)
        with pytest.raises(xmodio.ProtocolError, match="another output command"):
            await rig.board.write_port("E", 0x27)
        await asyncio.sleep(2)
        assert [change[1:] for change in rig.sim.history] == [("F", 1), ("F", 0xE2), ("F", 1)]


async def test_statistics():
    async with board_rig(timing=True) as rig:
        for _ in range(98):
            await rig.board.read_port("A")
        rig.sim.faults.delay("reply", 0.2)
        await rig.board.read_port("A")
        clean = rig.board.statistics
        rig.sim.faults.drop("reply", at=6)
        await rig.board.read_port("A")
        after = rig.board.statistics
    assert (clean.exchanges, clean.bytes_sent, clean.bytes_received) == (99, 396, 693)
    assert clean.p50 == clean.p95 == pytest.approx(11 / 960, rel=0.02)
    assert clean.maximum == pytest.approx(0.2 + 11 / 960)
    assert (after.retries, after.resynchronisations) == (1, 1)
    assert after.errors == {"ReplyTimeoutError": 1}


async def test_the_log_has_one_line_for_each_change_of_state(caplog):
    caplog.set_level(logging.INFO, "xmodio")
    async with board_rig() as rig:
        for away, back in [
            (rig.sim.power_off, rig.sim.power_on),
            (rig.sim.disconnect, rig.sim.reconnect),
        ]:
            away()
            for _ in range(50):
                await asyncio.sleep(1)
                with pytest.raises(xmodio.XmodioError):
                    await rig.board.status()
            back()
            await asyncio.sleep(3)
            await rig.board.status()
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"] * 2
