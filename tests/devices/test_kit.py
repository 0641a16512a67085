"""What an author gets from `xmodio.driver` without asking for it."""

import asyncio
import contextlib
import sys

import pytest

import xmodio
from tests.support import ROOT, requests_seen
from xmodio import driver as kit
from xmodio.sim import ChipModel, I2CModemSimulator, MCB537Simulator

sys.path.append(str(ROOT / "examples" / "plugin" / "src"))
from xmodio_example.bath import Bath, command
from xmodio_example.sim import BathSimulator

pytestmark = pytest.mark.virtual_time


class BlindBath(Bath):
    def pump(self):
        return self._output("pump", bool, lambda on: command(f"P={on:d}"))


class Dac(kit.Chip):
    addresses = (range(0x20, 0x22),)

    def output(self, n):
        def write(milliamps):
            return self._transfer(bytes([n, round((milliamps - 4) / 16 * 255)]))

        return self._output(f"out {n}", float, write, minimum=4, maximum=20, step=16 / 255)

    def level(self, n):
        return self._input(f"level {n}", int, self._transfer(read=2), lambda data: data[n])


class DacModel(ChipModel):
    def __init__(self, address):
        super().__init__(address)
        self.power_cycle()

    def write(self, data):
        self.codes[data[0] & 1] = data[-1]
        return True

    def read(self, count):
        return bytes(self.codes)[:count]

    def power_cycle(self):
        self.codes = [0, 0]


@pytest.fixture
def sim():
    return BathSimulator(timing=True)


@pytest.fixture
async def bath(sim):
    async with Bath.open(sim.transport()) as bath:
        await bath.temperature().read()
        requests_seen(sim)
        yield bath


async def test_a_value_is_checked_and_rounded_before_the_author_sees_it(sim, bath):
    with pytest.raises(ValueError, match="from 5 to 95"):
        await bath.setpoint().write(95.1)
    with pytest.raises(TypeError, match="True or False"):
        await bath.pump().write("off")
    await bath.setpoint().write(37.26)
    assert requests_seen(sim) == [b"S=37.3\r\n"]
    assert await bath.setpoint().read() == 37.3


async def test_order_is_kept_and_the_latest_request_wins_by_any_route(sim, bath):
    async with xmodio.Poller() as poller:
        pump = poller.add("pump", bath.pump(), restore=True, safe=False)
        await pump.write(True)
        await asyncio.gather(
            bath.setpoint().write(30), bath.pump().write(False), bath.setpoint().write(40)
        )
        assert pump.reading.value is False
        await asyncio.sleep(5)
        writes = [request.strip() for request in requests_seen(sim) if b"=" in request]
        assert writes == [b"P=1", b"S=30.0", b"P=0", b"S=40.0"]
        await pump.write(True)
    assert sim.pump is False


async def test_a_lost_output_goes_bad_or_is_restored(sim, bath):
    async with xmodio.Poller() as poller:
        pump = poller.add("pump", bath.pump())
        setpoint = poller.add("setpoint", bath.setpoint(), restore=True)
        await pump.write(True)
        await setpoint.write(37)
        sim.power_cycle()
        await asyncio.sleep(5)
        assert isinstance(pump.reading.error, xmodio.OutputLostError)
        assert (sim.pump, sim.setpoint, setpoint.reading.quality) == (False, 37, "good")


async def test_a_safe_value_is_retried_through_an_outage(sim, bath):
    async with xmodio.Poller(safe_timeout=20) as poller:
        await poller.add("pump", bath.pump(), safe=False).write(True)
        sim.disconnect()
        asyncio.get_running_loop().call_later(5, sim.reconnect)
    assert sim.pump is False


async def test_an_unconfirmed_write_says_that_it_may_have_happened(sim, bath):
    sim.faults.silent = True
    with pytest.raises(xmodio.ReplyTimeoutError) as caught:
        await bath.pump().write(True)
    assert caught.value.may_have_happened


async def test_an_output_without_read_back_is_in_doubt_after_an_outage(sim):
    async with BlindBath.open(sim.transport()) as bath, xmodio.Poller() as poller:
        pump = poller.add("pump", bath.pump())
        await poller.refresh()
        assert pump.reading.quality == "unknown"
        await pump.write(True)
        await asyncio.sleep(3)
        assert pump.reading.quality == "good"
        sim.power_off()
        await asyncio.sleep(3)
        sim.power_on()
        await asyncio.sleep(5)
        assert isinstance(pump.reading.error, xmodio.OutputLostError)


@pytest.mark.parametrize("direction", ["request", "reply"])
@pytest.mark.parametrize("at", range(4))
async def test_a_lost_byte_is_repaired_or_refused(sim, bath, direction, at):
    sim.faults.drop(direction, at=at)
    refused = direction == "request" and at < 3
    with pytest.raises(xmodio.DeviceError) if refused else contextlib.nullcontext():
        await bath.pump().write(True)
    assert (sim.pump, await bath.temperature().read()) == (not refused, 21.5)


@pytest.mark.parametrize("delay", [0.4, 0.52, 0.6, 1.05, 1.2, 1.6])
async def test_a_late_reply_answers_no_other_request(sim, delay):
    class Unlabelled(Bath):
        def number(self, letter):
            request = kit.text_request(f"{letter}?", lambda reply: float(reply[2:]))
            return self._input(letter, float, request)

    async with Unlabelled.open(sim.transport(), retries=0) as bath:
        await bath.number("T").read()
        sim.faults.delay("reply", delay, at=0)
        reads = [bath.number(letter).read() for letter in "TSTS"]
        values = await asyncio.gather(*reads, return_exceptions=True)
        for value, right in zip(values, [21.5, 20] * 2, strict=True):
            assert value == right or isinstance(value, xmodio.XmodioError)
        assert await bath.number("S").read() == 20


async def test_half_a_command_from_an_earlier_program_is_not_carried_out(sim):
    sim.exchange(b"P=1")
    async with Bath.open(sim.transport()) as bath:
        assert await bath.pump().read() is False


async def test_nothing_is_written_to_another_kind_of_device():
    other = MCB537Simulator()
    async with Bath.open(other.transport()) as bath:
        with pytest.raises((xmodio.ProtocolError, xmodio.ReplyTimeoutError), match=r"probe ID\?"):
            await bath.pump().write(True)
    assert b"P=" not in b"".join(requests_seen(other))


async def test_not_a_number_is_no_value(sim, bath):
    sim.temperature = float("nan")
    with pytest.raises(xmodio.DeviceError, match="reads nan"):
        await bath.temperature().read()


def test_a_command_stays_one_line():
    with pytest.raises(ValueError, match="one line"):
        command("S=1\r\nP=1")


async def test_channels_of_one_transfer_share_each_poll():
    sim = I2CModemSimulator([DacModel(0x20)])
    async with xmodio.I2CModem.open(sim.transport()) as modem:
        dac, poller = Dac(modem, 0x20), xmodio.Poller()
        await modem.write(0x20, [1, 7])
        points = [poller.add(str(n), dac.level(n), period=1) for n in (0, 1)]
        requests_seen(sim)
        async with poller:
            await asyncio.sleep(0.5)
            assert [point.reading.value for point in points] == [0, 7]
        assert requests_seen(sim) == [b"\x81\x41"]


@pytest.mark.parametrize("at", range(1, 4))
async def test_a_chip_s_outputs_are_right_after_a_damaged_write(at):
    sim = I2CModemSimulator([card := DacModel(0x20)], timing=True)
    async with xmodio.I2CModem.open(sim.transport()) as modem:
        await Dac(modem, 0x20).output(0).write(20)
        await Dac(modem, 0x20).output(1).write(20)
        sim.faults.drop("request", at=at)
        await Dac(modem, 0x20).output(1).write(4.13)
        assert card.codes == [255, 2]
        assert await Dac(modem, 0x20).output(0).read() == 20


async def test_a_raw_write_or_an_absent_chip_ends_what_is_known():
    sim = I2CModemSimulator([DacModel(0x20)])
    async with xmodio.I2CModem.open(sim.transport()) as modem:
        output = Dac(modem, 0x20).output(0)
        await output.write(12)
        await modem.write(0x20, [0, 9])
        assert await output.read() is None
        await output.write(12)
        card = sim.remove(0x20)
        with pytest.raises(xmodio.NoAcknowledgeError):
            await output.read()
        sim.add(card)
        with pytest.raises(xmodio.OutputLostError):
            await output.read()
