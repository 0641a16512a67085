import asyncio
import dataclasses
import itertools
import re
from typing import Annotated

import pytest

from tests.devices.multilab2.gateways import EXAMPLES, install_sampler
from tests.support import ROOT, ScriptedDevice, python
from xmodio import DeviceError, MultiLab2, Poller
from xmodio.devices.multilab2 import Byte, ProgramDescriptor, Word
from xmodio.sim.multilab2 import MultiLab2Simulator, SimulatedProgram
from xmodio.sim.multilab2.osx import ROUNDS_PER_SECOND


class Roomy(SimulatedProgram):
    descriptor = ProgramDescriptor(number=0x42, parameter_size=5000)
    entries = ("main",) * 600


@dataclasses.dataclass
class Labelled:
    level: Byte
    label: Annotated[bytes, 2]
    rate: Word


@pytest.fixture
def simulator():
    return MultiLab2Simulator(programs=[Roomy])


@pytest.fixture
async def roomy(card):
    return await card.install(b"MZ", program=0x42, task=1, flags=0)


@pytest.mark.virtual_time
@pytest.mark.parametrize(
    ("name", "half_period"),
    [
        ("NILED", 0x1000 / ROUNDS_PER_SECOND),
        ("CNILED", 0x1000 / ROUNDS_PER_SECOND),
        ("DI-LED", 0.1),
        ("CDILED", 0.1),
    ],
)
async def test_the_led_blinks_at_the_rate_that_the_ins_file_sets(
    simulator, card, name, half_period
):
    await card.run_ins(EXAMPLES / f"{name}.INS")
    await asyncio.sleep(4.5 * half_period)
    times, levels = zip(*simulator.osx.led_history, strict=True)
    assert levels == (True, False, True, False)
    assert [b - a for a, b in itertools.pairwise(times)] == pytest.approx([half_period] * 3)


async def test_the_bytes_in_the_protocol_document_are_those_sent_and_understood():
    text = (ROOT / "docs" / "multilab2-gateway.md").read_text("utf-8")
    frames = [bytes.fromhex(line) for line in re.findall(r"(?m)^[<>] ([0-9A-F ]+)$", text)]
    exchanges = list(zip(frames[::2], frames[1::2], strict=True))
    device = ScriptedDevice(*exchanges)
    async with MultiLab2.open(device) as card:
        assert await card.task(1).read_word(1) == 3000
    device.assert_played()
    simulator = MultiLab2Simulator()
    simulator.osx.install(0x300, 1)
    assert [(sent, simulator.exchange(sent)) for sent, _ in exchanges] == exchanges


@pytest.mark.parametrize(
    ("attempt", "error", "words"),
    [
        (lambda card: card.task(65536), ValueError, "task must be from 0 to 65535"),
        (lambda card: card.task(1).write_byte(0, 256), ValueError, "from 0 to 255"),
        (lambda card: card.task(1).write_word(0, -1), ValueError, "from 0 to 65535"),
        (lambda card: card.task(1).write_byte(0, 128, signed=True), ValueError, "-128 to 127"),
        (lambda card: card.task(1).write_long(0, 1.0), TypeError, "must be an integer"),
        (lambda card: card.task(1).write_block(0, 3), TypeError, "must be bytes, not int"),
        (lambda card: card.task(1).write_block(0, b""), ValueError, "at least one byte"),
        (lambda card: card.task(1).read_word(-1), ValueError, "offset must be from 0"),
        (lambda card: card.task(1).read_word(0, signed="no"), TypeError, "True or False"),
        (lambda card: card.task(1).write_fields(Labelled, rte=1), TypeError, "no field 'rte'"),
        (lambda card: card.task(1).write_fields(Labelled, label=b"x"), ValueError, "have 2 bytes"),
        (lambda card: card.task(1).write_layout(Labelled), TypeError, "an instance of Labelled"),
        (lambda card: card.task(1).call_function(1), ValueError, "function must be from 2"),
        (lambda card: card.task(1).call_function(2, bytes(1025)), ValueError, "at most 1,024"),
        (lambda card: card.task(1).parameter(0, "float"), ValueError, "one of byte, word, long"),
        (lambda card: card.task(1).parameter(0, "byte").write(1), TypeError, "is an input"),
        (lambda card: card.task(1).data.write("text"), TypeError, "must be bytes"),
        (lambda card: card.task(1).data.stream(int), TypeError, "int is no layout"),
        (lambda card: card.task(1).data.move_read_pointer(2**31), ValueError, "distance must be"),
        (lambda card: card.reset("Ωμέγα"), ValueError, "code page 437 or 850"),
        (lambda card: card.install(b"", program=1, task=1, flags=0), ValueError, "size of file"),
        (lambda card: card.install(b"x", program=1, task=1, flags=-1), ValueError, "flags must"),
    ],
)
async def test_a_wrong_argument_sends_nothing(card, attempt, error, words):
    with pytest.raises(error, match=words):
        await attempt(card)
    assert card.statistics.bytes_sent == 0


async def test_blocks_and_tables_larger_than_a_frame(simulator, roomy):
    block = bytes(i % 253 for i in range(4990))
    await roomy.write_block(10, block)
    assert simulator.osx.task(1).parameters == bytes(10) + block
    assert await roomy.read_block(10, 4990) == block
    assert len((await roomy.program()).procedures) == 602


async def test_more_tasks_than_fit_in_a_frame(simulator, card):
    for number in range(600):
        simulator.osx.install(0x300, number)
    assert [task.number for task in await card.tasks()] == list(range(600))


async def test_neighbouring_channels_are_fetched_in_one_block(simulator, roomy):
    places = [(4, "word"), (0, "long"), (1, "signed-byte"), (30, "byte"), (900, "word")]
    channels = [roomy.parameter(*place) for place in places]
    fetches = channels[0].source.plan(channels)
    assert [len(fetch.channels) for fetch in fetches] == [4, 1]
    await roomy.write_block(0, b"\1\xff\0\0\2\1")
    poller = Poller()
    points = [poller.add(channel.name, channel, period=60) for channel in channels]
    async with poller:
        await poller.refresh()
        assert [point.reading.value for point in points] == [258, 0xFF01, -1, 0, 0]


async def test_a_long_row_of_channels_is_split_at_the_frame_size(roomy):
    channels = [roomy.parameter(offset, "long") for offset in range(0, 2000, 4)]
    assert [len(fetch.channels) for fetch in channels[0].source.plan(channels)] == [256, 244]


async def test_writes_to_several_channels_merge_and_spare_the_bytes_between(simulator, card, roomy):
    poller = Poller(readback=60)
    low, high = (poller.add(str(n), roomy.parameter(n, "word", output=True)) for n in (0, 3))
    async with poller:
        await poller.refresh()
        simulator.osx.task(1).set(2, 0x77)
        before = card.statistics.exchanges
        await asyncio.gather(low.write(0x0201), high.write(0x0403))
        assert card.statistics.exchanges - before == 1
    assert simulator.osx.task(1).parameters[:5] == b"\1\2\x77\3\4"


async def test_an_output_written_by_another_call_is_not_lost(roomy):
    channel = roomy.parameter(0, "word", output=True)
    await channel.write(1)
    await roomy.write_byte(1, 1)
    assert await channel.read() == 257


async def test_run_ins_reports_progress_and_names_the_line_that_failed(simulator, card, tmp_path):
    (tmp_path / "a.exe").write_bytes(bytes(10))
    lines = ["M2DEVICE 380 RESET \\OSX\\Ä.10R", *(f"M2INST A.EXE 300 {n} 0 0 0" for n in (1, 2))]
    (tmp_path / "x.ins").write_text("\n".join([*lines, "M2PROC 2 9", "M2PROC 1 2"]), "cp850")
    seen = []
    with pytest.raises(
        DeviceError, match=r"x\.ins:4: .*only 4 proc.*lines before it have been run"
    ):
        await card.run_ins(tmp_path / "x.ins", progress=lambda *x: seen.append(x))
    assert seen == [(0, 20), (10, 20), (10, 20), (20, 20)]
    assert (simulator.os_file, simulator.osx.busy) == ("\\OSX\\Ä.10R", False)


@pytest.mark.parametrize(("first", "changed"), [("M2DEVICE 380", False), ("M2PAR 1 0 01", True)])
async def test_a_refused_line_says_whether_earlier_ones_did_anything(
    card, roomy, tmp_path, first, changed
):
    (tmp_path / "a.exe").write_bytes(b"MZ")
    (tmp_path / "x.ins").write_text(f"{first}\nM2INST A.EXE 999 9 0 0 0")
    with pytest.raises(DeviceError, match="cannot install a program of this number") as caught:
        await card.run_ins(tmp_path / "x.ins")
    assert caught.value.may_have_happened is changed


@pytest.mark.virtual_time
async def test_a_stream_that_has_caught_up_looks_once_a_period(card):
    task = await install_sampler(card)
    before = card.statistics.exchanges
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(anext(task.data.stream("word", period=0.1)), 1.05)
    assert card.statistics.exchanges - before == 12


def test_the_example_records():
    outcome = python(EXAMPLES / "record.py")
    assert outcome.out.startswith("2000 samples, from 0 to 1999\nSampler(status=4, rate=10000")
