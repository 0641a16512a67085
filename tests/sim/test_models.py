"""The simulators against literal bytes from the manuals and datasheets."""

import asyncio

import pytest

import xmodio
from tests.rigs import board_rig, modem_rig
from xmodio.sim import I2CModemSimulator, MCB537Simulator


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        (b"123!OPAFF$456", b"!OPAFF$"),
        (b"45!OPE13xyz$67!BE$", b"!OPE13xyz$%BE:13$"),
        (b"!123OPA00$!BA$", b"*0020$%BA:FF$"),
        (b"!OPE27$!OBEC1$!BE$", b"!OPE27$!OBEC1$%BE:E7$"),
        (b"!OPEF7$!OCE38$!BE$", b"!OPEF7$!OCE38$%BE:C7$"),
        (b"!OS71$!RSTAT$", b"!OS71$%AFF,BFF,CFF,DFF,EFF,FFF,GFF,H00$"),
        (b"!OR71$!RSTAT$", b"!OR71$%A00,BFF,CFF,DFF,E00,F00,G00,H00$"),
        (b"!OPA0F$!IA$", b"!OPA0F$%IA:0F$"),
        (b"!S5$!OPA00$!IS$", b"!S5$!OPA00$%ISAFF,CFF$"),
        (b"!OPE270123456789A$!BE$", b"*0105$%BE:00$"),
        (b"!OPD00$!BD$!IE$!A8$", b"*0030$*0060$*0040$*0070$"),
        (b"!AN00000$!AN08000$!AN50001$", b"*0075$*0075$%AN5:00,00$"),
        (b"#IRAD0013$#IRAD0012$#IAR0032$", b"*0107$*0107$*0002$"),
        (b"#IHOIN32$#IHOIO8$!OPA00$", b"#IHOIN32$*0591$*0532$"),
        (b"#IHOIO8$#IHOO32$!OPC00$", b"#IHOIO8$*0592$*0508$"),
        (b"!WDGTTEST$!IA$!ROWDGBL$!RWDGTBL$!IA$", b"*3333$*3333$!RWDGTBL$%IA:FF$"),
        (b"!OPE01$!RESSYS$!BE$", b"!OPE01$!RESSYS$%BE:00$"),
    ],
)
def test_the_board(sent, answer):
    assert MCB537Simulator().exchange(sent) == answer


def test_the_boards_other_spellings():
    sim = MCB537Simulator(other_commands=True, other_replies=True)
    assert sim.exchange(b"!IA$!S3$!IS$#IAR0032$#IHO032$!RSTAT$!RSYSTAT$!RESSYSS$") == (
        b"%IAFF$!S3$%ISAFF,BFF,$#IAR0032$#IHO032$*0090$%AFF,BFF,CFF,DFF,E00,F00G00,H00$!RESSYS$"
    )


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        ("10 20 26 27 30 50 FF", "C0 C0 C0 10 C7 01 06 10"),
        ("40 40 0F 80 41", "C0 C0 0F"),
        ("40 4E 0F 81 4F", "02 02"),
        ("40 40 10 10", "C0 C0"),
        ("41 40 10", ""),
        ("40 90 44 84 91 81 91", "C0 C0 80 00 33 66 99 C0 00 33"),
        ("40 90 02 81 91 40 90 03 81 91", "C0 C0 80 66 C0 C0 66 99"),
    ],
)
def test_the_modem(sent, answer):
    sim = I2CModemSimulator()
    sim.cards[0x48].inputs = [0, 2, 4, 6]
    assert sim.exchange(bytes.fromhex(sent)) == bytes.fromhex(answer)


def test_filler():
    assert I2CModemSimulator(filler=True).exchange(b"\x81\x4f") == b"\x02\xff\xff"


@pytest.mark.parametrize("clearing", [b"\x80\x43", b"\x40\x42\xff", None])
def test_int_falls_on_an_edge_and_clears_on_a_read_a_write_or_the_way_back(clearing):
    sim = I2CModemSimulator()
    sim.cards[0x21].inputs = 0xFE
    assert sim.exchange(b"\x30") == b"\xc3"
    if clearing:
        sim.exchange(clearing)
    else:
        sim.cards[0x21].inputs = 0xFF
    assert sim.exchange(b"\x30") == b"\xc7"


def test_a_control_byte_without_0x40_switches_the_output_off():
    sim = I2CModemSimulator()
    sim.exchange(bytes.fromhex("41 90 40 FF 40 90 00"))
    assert [volts for _, volts in sim.cards[0x48].history] == [0, 10, None]


@pytest.mark.virtual_time
async def test_the_timing_model():
    clock = asyncio.get_running_loop().time
    async with modem_rig(timing=True) as rig:
        start = clock()
        await rig.switches.read()
        await rig.analog.read_all()
        assert clock() - start == pytest.approx(0.0104, abs=0.00005)
    async with board_rig(timing=True, driver={"baudrate": 4800}) as rig:
        start = clock()
        await rig.board.read_port("A")
        assert clock() - start == pytest.approx(11 * 10 / 4800)


@pytest.mark.virtual_time
async def test_the_same_seed_gives_the_same_faults():
    async def faults(seed):
        async with board_rig() as rig:
            rig.sim.faults.at_random(0.3, seed=seed)
            await asyncio.gather(*(rig.board.status() for _ in range(60)), return_exceptions=True)
            return list(rig.sim.faults.log)

    first = await faults(1)
    assert first == await faults(1) != await faults(2)
    assert {fault.kind for fault in first} == {"drop", "insert", "corrupt", "delay"}
    assert {fault.direction for fault in first} == {"request", "reply"}


@pytest.mark.virtual_time
async def test_url_options():
    async with xmodio.I2CModem.open("SIM://i2c-modem?cards=pcf8574a@0x38&timing=on") as modem:
        assert await modem.scan() == [0x38]


@pytest.mark.virtual_time
@pytest.mark.parametrize("query", ["cards=", "cards"])
async def test_a_bus_without_cards(query):
    async with xmodio.I2CModem.open(f"sim://i2c-modem?{query}") as modem:
        assert await modem.scan() == []


@pytest.mark.parametrize(
    ("url", "text"),
    [
        ("sim://plc", "mcb537, i2c-modem"),
        ("sim://mcb537?speed=1", "baudrate, timing"),
        ("sim://i2c-modem?cards=relay", "NAME@ADDRESS"),
        ("sim://i2c-modem?cards=5", "NAME@ADDRESS"),
        ("sim://i2c-modem?cards=lm75@144", "7 bits"),
        ("sim://i2c-modem?baudrate", "baudrate must be a whole number, not ''"),
        ("sim://i2c-modem?unknown_command=yes", "must be a whole number"),
        ("sim://i2c-modem?filler=never", "filler must be true or false"),
        ("sim://multilab2?programs=1", "none of the options"),
        ("sim://c-control?program=404", "404"),
    ],
)
def test_bad_urls(url, text):
    with pytest.raises(ValueError, match=text):
        xmodio.MCB537.open(url)
