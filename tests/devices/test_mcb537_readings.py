"""The driver against boards that read the manual in other ways."""

import asyncio
import contextlib
import urllib.parse

import pytest

import xmodio
from tests.rigs import board_rig
from tests.support import bytes_moved
from xmodio.devices.mcb537.description import TYPE
from xmodio.devices.mcb537.examine import examine
from xmodio.sim.mcb537 import READINGS

pytestmark = pytest.mark.virtual_time

OPTOIO = {"modules": ["OPTOIO-8"]}


@pytest.fixture(params=READINGS)
def reading(request):
    return {"timing": True, **READINGS[request.param]}


def changes(sim):
    return [change[1:] for change in sim.history]


async def test_each_reading_can_be_given_in_a_url(reading):
    async with xmodio.MCB537.open(f"sim://mcb537?{urllib.parse.urlencode(reading)}") as board:
        await board.write_port("E", 0xAB)
        assert await board.read_back("E") == 0xAB


@pytest.mark.parametrize("held", [b"!OPEFF", b"!OPE", b"!WDGTTEST", b"!OPEFF123456789"])
async def test_half_a_command_from_an_earlier_program_is_never_run(reading, held):
    async with board_rig(greeted=False, **reading) as rig:
        rig.sim.exchange(held)
        assert await rig.board.read_back("E") == 0
        await asyncio.sleep(2)
        assert (changes(rig.sim), rig.sim.lock) == ([], None)


@pytest.mark.parametrize("lost", range(7, 60, 2))
async def test_nor_is_our_own_when_the_cable_returns_at_any_byte(lost):
    async with board_rig(timing=True, driver={"retries": 0}) as rig:
        rig.sim.faults.drop("request", at=6, count=lost - 6)
        with pytest.raises(TimeoutError):
            await rig.board.write_port("E", 0xFF)
        for _ in range(5):
            with contextlib.suppress(xmodio.XmodioError):
                await rig.board.read_port("A")
        assert (await rig.board.read_back("E"), changes(rig.sim)) == (0, [])


async def test_nor_one_that_was_left_while_the_port_was_away(reading):
    async with board_rig(**reading) as rig:
        rig.sim.disconnect()
        rig.sim.exchange(b"!OPEFF")
        rig.sim.reconnect()
        await asyncio.sleep(3)
        assert await rig.board.read_back("E") == 0


@pytest.mark.parametrize("idle_bits", [1, 10, 400])
async def test_a_burst_with_gaps_arrives(idle_bits):
    async with board_rig(timing=True, idle_bits=idle_bits) as rig:
        assert len(await rig.board.read_burst(0, 2048)) == 2048


@pytest.mark.parametrize("idle_bits", [1, 10, 400])
@pytest.mark.parametrize("upset", ["cancelled", "cut by noise", "held up"])
async def test_the_call_after_a_broken_burst_waits_for_its_end(idle_bits, upset):
    async with board_rig(timing=True, idle_bits=idle_bits) as rig:
        if upset == "cut by noise":
            rig.sim.faults.insert("reply", b"$", at=100)
        elif upset == "held up":
            rig.sim.faults.delay("reply", 0.7, at=100)
        with pytest.raises((xmodio.XmodioError, TimeoutError)):
            async with asyncio.timeout(1 if upset == "cancelled" else None):
                await rig.board.read_burst(0, 2048)
        await rig.board.write_port("E", 1)
        assert changes(rig.sim) == [("E", 1)]


async def test_an_earlier_programs_burst_is_waited_for():
    async with board_rig(timing=True, idle_bits=1, greeted=False) as rig:
        rig.sim._line.from_host(b"!AN007FF$", at_once=False)
        await asyncio.sleep(0.1)
        assert await rig.board.read_port("A") == 0xFF


@pytest.mark.parametrize("letters", ["BCD", "ABD"])
async def test_polling_several_ports_needs_no_recovery(reading, letters):
    async with board_rig(driver=OPTOIO, **reading) as rig, xmodio.Poller() as poller:
        rig.sim.inputs.update(A=0xAB, B=0xBC, C=0xCD, D=0xDE)
        points = [poller.add(port, rig.board.port(port), period=0.1) for port in letters]
        await asyncio.sleep(0.95)
        before = rig.board.statistics
        await asyncio.sleep(1)
        assert [point.reading.value for point in points] == [rig.sim.inputs[p] for p in letters]
        assert {point.reading.quality for point in points} == {xmodio.Quality.GOOD}
        after = rig.board.statistics
        cycle = 4 * len(letters) if reading.get("refuses_latch") else 8
        assert after.bytes_sent - before.bytes_sent == 10 * cycle
        assert (after.resynchronisations, after.stray_bytes) == (0, 0)


async def test_a_steady_read_costs_eleven_characters():
    async with board_rig() as rig:
        before = bytes_moved(rig.board)
        await rig.board.read_port("A")
        assert bytes_moved(rig.board) - before == 11


async def test_ports_that_cannot_be_latched_are_not_passed_off_as_latched():
    async with board_rig(driver=OPTOIO, refuses_latch=True) as rig:
        with pytest.raises(xmodio.DeviceError, match=r"0508.*read_port\(\)"):
            await rig.board.read_ports()


async def test_info_and_bench_do_without_the_latch():
    async with board_rig(driver=OPTOIO, refuses_latch=True) as rig:
        assert (await TYPE.info(rig.board))["levels"] == dict.fromkeys("ABCD", 0xFF)
        assert len(await TYPE.bench(rig.board)) == 5


@pytest.mark.parametrize("at_open", [False, True])
async def test_an_unknown_module_is_blamed_on_the_firmware(reading, at_open):
    driver = {"modules": ["OPTOOUT-32"] * at_open}
    async with board_rig(greeted=False, driver=driver, **reading | {"lacks_optoout": True}) as rig:
        with pytest.raises(xmodio.DeviceError, match="does not know the OPTOOUT-32") as caught:
            await (rig.board.read_port("A") if at_open else rig.board.declare("OPTOOUT-32"))
        assert (caught.value.code, "noise" in str(caught.value)) == (8, False)


async def test_a_declaration_that_noise_has_spoiled_is_not():
    async with board_rig() as rig:
        rig.sim.faults.drop("request", at=4)
        await rig.board.declare("OPTOOUT-32")
        assert rig.sim.modules == ["OPTOOUT-32"]


async def test_noise_ahead_of_a_request_shifts_no_reply(reading):
    async with board_rig(**reading) as rig:
        for value in range(1, 5):
            rig.sim.inputs["A"] = value
            rig.sim.faults.insert("request", b"x" * (value % 2))
            assert await rig.board.read_port("A") == value


async def test_a_write_behind_a_stray_character_may_have_happened():
    async with board_rig(timing=True, stray_errors=True, driver={"retries": 0}) as rig:
        rig.sim.faults.insert("request", b"x")
        with pytest.raises(xmodio.DeviceError, match="may have happened") as caught:
            await rig.board.write_port("E", 1)
        assert caught.value.may_have_happened
        assert await rig.board.port("E").read() == 1


@pytest.mark.parametrize("period", [0, 1.1, 4])
async def test_the_watchdog_test_waits_for_the_reset(reading, period):
    async with board_rig(driver=OPTOIO, **reading | {"watchdog_period": period}) as rig:
        await rig.board.write_port("E", 1)
        await rig.board.trigger_watchdog()
        assert rig.sim.lock == "timer"
        await rig.board.unlock()
        assert rig.sim.modules == ["OPTOIO-8"]
        with pytest.raises(xmodio.OutputLostError):
            await rig.board.port("E").read()


@pytest.mark.parametrize(("talkative", "state"), [(False, "silent"), (True, "takes commands")])
async def test_a_watchdog_that_is_overdue_may_yet_fire(talkative, state):
    async with board_rig(watchdog_period=60, talkative_watchdog=talkative) as rig:
        with pytest.raises(xmodio.ProtocolError, match=state) as caught:
            await rig.board.trigger_watchdog()
        assert caught.value.may_have_happened


async def test_a_write_waits_for_the_end_of_a_reset(reading):
    async with board_rig(**reading) as rig:
        await rig.board.reset()
        await rig.board.write_port("E", 1)
        assert changes(rig.sim) == [("E", 1)]


@pytest.mark.parametrize("trouble", ["lost reply", "lost port", "needless unlock", "new program"])
async def test_no_declaration_is_repeated_over_outputs_that_are_set(reading, trouble):
    async with board_rig(driver=OPTOIO, **reading) as rig:
        await rig.board.write_port("E", 0x27)
        if trouble == "lost reply":
            rig.sim.faults.drop("reply", count=len(rig.sim.exchange(b"!IC$")))
        elif trouble == "lost port":
            rig.sim.disconnect()
            rig.sim.reconnect()
            await asyncio.sleep(3)
        elif trouble == "needless unlock":
            await rig.board.unlock()
        else:
            await rig.board.close()
            rig.board = await xmodio.MCB537.open(rig.sim.transport(), **OPTOIO)
        await rig.board.read_port("C")
        await rig.board.close()
        assert changes(rig.sim) == [("E", 0x27)]


@pytest.mark.parametrize("written", [None, 0, 0x27])
async def test_modules_are_declared_again_after_a_power_cut(reading, written):
    async with board_rig(driver=OPTOIO, **reading) as rig:
        if written is not None:
            await rig.board.write_port("E", written)
        rig.sim.power_off()
        with pytest.raises(TimeoutError):
            await rig.board.read_port("C")
        rig.sim.power_on()
        await rig.board.read_port("C")
        assert rig.sim.modules == ["OPTOIO-8"]


async def test_outputs_that_a_declaration_resets_are_reported_at_once(caplog):
    async with board_rig(declaring_resets=True) as rig, xmodio.Poller() as poller:
        relay = poller.add("relay", rig.board.pin("E", 0))
        await relay.write(True)
        await rig.board.declare("OPTOIO-8")
        await asyncio.sleep(0.001)
        assert relay.reading.quality is xmodio.Quality.BAD
        assert "since OPTOIO-8 was declared" in caplog.text


TELLS = {
    "other spellings": ("Spelling of the status command", "RSYSTAT"),
    "idle bits": ("Idle bits between characters", "about 1.0"),
    "CR LF after": ("CR or LF around a reply", "after"),
    "CR LF before": ("CR or LF around a reply", "before"),
    "CR LF around": ("CR or LF around a reply", "before and after"),
    "lower case": ("Letters in hex digits", "small"),
    "keeps commas": ("Commas of ports left out of %IS", "yes"),
    "short echo": ("Surplus characters in an echo", "no"),
    "stray errors": ("Character outside a command", "error 0001"),
    "late errors": ("Overlong command", "refused at its end"),
    "start restarts": ("Start character within a command", "begins a new one"),
    "deaf while sending": ("Hears a request while it replies", "no"),
    "refuses latch": ("Latch commands", "error 0508, so ports are polled one by one"),
}


@pytest.mark.parametrize("name", READINGS)
async def test_the_examination_tells_the_readings_apart_and_moves_no_output(name):
    async with board_rig(timing=True, greeted=False, **READINGS[name]) as rig:
        rig.sim.exchange(b"#IHOIO8$!OPE27$!OPFFF")
        findings = [finding async for finding in examine(rig.board)]
        assert (changes(rig.sim), await rig.board.read_back("E")) == ([("E", 0x27)], 0x27)
    assert not any(finding.fault for finding in findings)
    answers = {(finding.question, finding.answer) for finding in findings}
    told = {each for each, answer in TELLS.items() if answer in answers}
    hidden = {"CR LF after", "CR LF before", "keeps commas"}
    assert told == (TELLS.keys() - hidden if name == "all at once" else TELLS.keys() & {name})
