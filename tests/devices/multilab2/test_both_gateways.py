"""Each test runs against the simulator, under each reading of the manual, and the C gateway.

That is built for this machine, from today's sources and from release 0.1.0's, and for DOS.
"""

import asyncio
import dataclasses
from typing import Annotated, NamedTuple

import pytest

from tests.devices.multilab2.dosbox import dos_pc, memory_gateway
from tests.devices.multilab2.gateways import (
    APPEND,
    EXAMPLES,
    START,
    STOP,
    install_sampler,
    on_a_pty,
    released_gateway,
    sanitized_gateway,
    start_sampler,
)
from xmodio import DeviceError, FileFormatError, MultiLab2, OutputLostError, Poller, Quality
from xmodio.devices.multilab2 import Byte, ProgramFlags, SignedWord, Word


@dataclasses.dataclass
class Blink:
    status: Byte
    rate: Word
    led: Byte


class Pair(NamedTuple):
    first: Word
    second: SignedWord


READINGS = ("activations=count", "activations=runs", "wraps", "dirty_memory")
BUILDS = {"c": sanitized_gateway, "released": released_gateway}


@pytest.fixture(scope="module")
def dos_url(tmp_path_factory):
    with dos_pc(tmp_path_factory.mktemp("dos"), memory_gateway()) as pc:
        with pc.served() as url:
            yield url
        assert "with 0 overruns" in pc.escape()


@pytest.fixture(params=["python", *READINGS, *BUILDS, "dos"])
def url(request):
    if request.param == "dos":
        yield request.getfixturevalue("dos_url")
    elif request.param in BUILDS:
        with on_a_pty(BUILDS[request.param]()) as path:
            yield path
    else:
        yield "sim://multilab2?base=0x380" + f"&{request.param}" * (request.param in READINGS)


@pytest.fixture
async def card(url):
    async with MultiLab2.open(url, timeout=20) as card:
        await card.reset()  # the DOS PC serves one test after another
    async with MultiLab2.open(url, timeout=20) as card:
        yield card


@pytest.fixture
async def blinker(card):
    return await card.install(b"MZ", program=0x300, task=1, flags=0x980)


@pytest.fixture
async def sampler(card):
    return await install_sampler(card, 5000)


async def test_install_reports_progress_and_runs_auto_init(card):
    seen = []
    task = await card.install(
        bytes(range(250)) * 10, program=0x300, task=7, flags=0, progress=lambda *x: seen.append(x)
    )
    assert seen == [(0, 2500), (1024, 2500), (2048, 2500), (2500, 2500)]
    assert await task.read_layout(Blink) == Blink(status=0, rate=3000, led=0)


async def test_descriptors(card):
    task = await card.install(b"MZ", program=0x301, task=2, flags=0x982, interrupt=0x83)
    tdt, pdt = await task.descriptor(), await task.program()
    assert (tdt.task, tdt.interrupt, tdt.parameter_size, tdt.procedure_count) == (2, 0x83, 8, 4)
    assert (pdt.number, pdt.version, pdt.revision, pdt.task_type) == (0x301, "1", "A", "DI")
    assert ProgramFlags.LOCAL_PARAMETERS in pdt.flags
    assert len(set(pdt.procedures)) == 4


async def test_tasks_are_listed_in_order_until_a_reset(card):
    for number in (0xFFFF, 0, 300):
        await install_sampler(card, task=number)
    assert [task.number for task in await card.tasks()] == [0, 300, 0xFFFF]
    await card.reset("ML2-??.??R")
    assert await card.tasks() == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"program": 0x300, "task": 2}, "installed under this number already"),
        ({"program": 0x301, "task": 3}, "task 2 has this interrupt already"),
        ({"program": 0x999, "task": 3}, "program 999h .* cannot install a program of this number"),
        ({"program": 0x7000, "task": 3, "data_size": 2**32 - 1}, "too little memory"),
    ],
)
async def test_a_refused_installation_leaves_the_tasks_as_they_were(card, options, words):
    first = await card.install(b"MZ", program=0x301, task=2, flags=0)
    with pytest.raises(DeviceError, match=words):
        await card.install(b"MZ", flags=0, **options)
    assert await card.tasks() == [first]
    assert (await first.program()).number == 0x301


@pytest.mark.parametrize(
    ("size", "signed", "value", "stored"),
    [
        ("byte", False, 255, "FF"),
        ("byte", True, -128, "80"),
        ("word", False, 0xFE01, "01 FE"),
        ("word", True, -2, "FE FF"),
        ("long", False, 0xF1020304, "04 03 02 F1"),
        ("long", True, -(2**31), "00 00 00 80"),
    ],
)
async def test_integer_parameters(sampler, size, signed, value, stored):
    await sampler.write_block(20, bytes(6))
    await getattr(sampler, f"write_{size}")(21, value, signed=signed)
    assert await sampler.read_block(20, 6) == (b"\0" + bytes.fromhex(stored)).ljust(6, b"\0")
    assert await getattr(sampler, f"read_{size}")(21, signed=signed) == value


async def test_a_layout_takes_one_exchange_and_leaves_unnamed_fields_alone(card, sampler):
    @dataclasses.dataclass
    class Settings:
        gain: SignedWord
        label: Annotated[bytes, 3]
        limit: Word

    before = card.statistics.exchanges
    await sampler.write_layout(Settings(-5, b"abc", 7), 30)
    await sampler.write_fields(Settings, 30, limit=513, gain=-1)
    assert await sampler.read_layout(Settings, 30) == Settings(-1, b"abc", 513)
    assert card.statistics.exchanges - before == 3
    assert await sampler.read_block(30, 7) == b"\xff\xffabc\x01\x02"


async def test_an_offset_outside_the_parameters_changes_nothing(blinker):
    before = await blinker.read_block(0, 4)
    for attempt in (
        blinker.read_word(3),
        blinker.read_byte(60_000),
        blinker.write_word(3, 0x101),
        blinker.write_block(0, b"\1" * 3000),
        blinker.write_fields(Blink, 1, status=9, led=9),
    ):
        with pytest.raises(DeviceError, match=r"task 1's param.*area, which has 4 bytes") as caught:
            await attempt
        assert not caught.value.may_have_happened
    assert await blinker.read_block(0, 4) == before


async def test_an_unknown_task_is_refused_by_every_call(card):
    task = card.task(9)
    for attempt in (
        task.descriptor(),
        task.program(),
        task.read_byte(0),
        task.write_byte(0, 1),
        task.call_procedure(2),
        task.call_function(2),
        task.wake(),
        task.sleep(),
        task.data.read(),
        task.data.write(b"x"),
        task.data.reset_read_pointer(),
        task.data.move_write_pointer(1),
        anext(task.data.stream("byte")),
        task.parameter(0, "byte").read(),
    ):
        with pytest.raises(DeviceError, match=r"task 9.*no task is installed under this number"):
            await attempt
    assert await card.tasks() == []


async def test_procedures_and_functions(sampler):
    assert await sampler.call_function(APPEND, b"abc") == (4997).to_bytes(4, "little")
    assert await sampler.call_function(APPEND, b"d", max_result=1) == b"\x84"
    with pytest.raises(DeviceError, match=r"procedure 5.*has only 5 procedures"):
        await sampler.call_procedure(5)
    for attempt in (sampler.call_procedure(APPEND), sampler.call_function(START)):
        with pytest.raises(DeviceError, match="cannot be called as"):
            await attempt
    assert (await sampler.read_byte(0), await sampler.data.read()) == (0, b"abcd")
    await sampler.call_procedure(STOP)
    assert await sampler.read_byte(0) == 4


async def test_only_ni_tasks_wake_and_sleep(url, card, sampler):
    await sampler.write_long(5, 0)
    await sampler.wake()
    await sampler.wake()
    assert await anext(sampler.data.stream("word")) == 0
    await sampler.sleep()
    produced = await sampler.read_long(5)
    assert (await sampler.descriptor()).interrupt == 0 or url.endswith("=runs")
    assert await sampler.data.waiting() == 2 * (produced - 1)
    with pytest.raises(DeviceError, match="only NI tasks"):
        await (await card.install(b"MZ", program=0x301, task=2, flags=0)).wake()


async def test_data_and_pointers(url, sampler):
    unused = b"\xa5" if url.endswith("dirty_memory") else b"\0"
    data, content = sampler.data, bytes(i % 251 for i in range(4000))
    await data.write(content)
    assert await data.read(3) == content[:3]
    await data.move_read_pointer(7)
    assert await data.waiting() == 3990
    assert await data.read() == content[10:]
    await data.move_read_pointer(-1)
    assert await data.read() == content[-1:]
    await data.reset_read_pointer()
    await data.reset_write_pointer()
    assert await data.read() == b""
    await data.move_write_pointer(2)
    await data.write(b"xy")
    assert await data.read() == content[:2] + b"xy"
    assert await data.read(unwritten=True) == content[4:] + unused * 1000
    assert await data.waiting() == 0


async def test_a_pointer_past_the_data_area_changes_nothing(sampler):
    data = sampler.data
    await data.move_write_pointer(4990)
    await data.move_read_pointer(4980)
    before = await sampler.descriptor()
    for attempt in (
        data.move_read_pointer(21),
        data.move_read_pointer(-4981),
        data.move_write_pointer(11),
        data.move_write_pointer(-(2**31)),
        data.write(bytes(11)),
        data.write(bytes(2000)),
        data.read(21),
        data.read(21, unwritten=True),
    ):
        with pytest.raises(DeviceError, match="outside the data area, which has 5000 bytes"):
            await attempt
    with pytest.raises(DeviceError, match="11 bytes were asked for, and only 10 are waiting"):
        await data.read(11)
    assert await sampler.descriptor() == before
    await data.write(bytes(10))
    assert len(await data.read(20)) == 20


async def test_a_stream_follows_the_producer_and_raises_at_the_end(card):
    task = await start_sampler(card, 3000, rate=50_000)
    stream = task.data.stream("word", period=0.001)
    assert [await anext(stream) for _ in range(3000)] == list(range(3000))
    with pytest.raises(DeviceError, match="end of the data area, which has 6000 bytes"):
        await anext(stream)


async def test_a_stream_of_records_takes_whole_ones_and_no_more_than_asked(sampler):
    await sampler.data.write(b"\1\0\xff\xff\2\0\xfe\xff\3\0\xfd\xff\4")
    assert [pair async for pair in sampler.data.stream(Pair, count=2)] == [(1, -1), (2, -2)]
    assert await anext(sampler.data.stream(Pair)) == (3, -3)
    assert (await sampler.descriptor()).read_position == 12


async def test_samples_read_ahead_are_not_lost_to_other_calls(sampler):
    data = sampler.data
    await data.write(bytes(range(100)))
    assert await anext(data.stream("byte")) == 0
    assert await data.waiting() == 99
    assert await data.read(2) == b"\1\2"
    await data.move_read_pointer(1)
    assert await anext(data.stream("byte")) == 4
    assert (await sampler.descriptor()).read_position == 5


async def test_a_restarted_producer_is_not_mixed_with_its_earlier_run(card):
    task = await start_sampler(card, 1000, rate=100_000)
    stream = task.data.stream("word", period=0.001)
    assert [await anext(stream) for _ in range(3)] == [0, 1, 2]
    await task.call_procedure(START)
    assert [await anext(stream) for _ in range(3)] == [0, 1, 2]


async def test_channels_in_a_poller(card, blinker):
    poller = Poller()
    status = poller.add("status", blinker.parameter(0, "byte"), period=60)
    rate = poller.add("rate", blinker.parameter(1, "Word", output=True), period=60, safe=9)
    outside = poller.add("outside", blinker.parameter(3, "word"), period=60)
    async with poller:
        await poller.refresh()
        assert (status.reading.value, rate.reading.value) == (0, 3000)
        assert outside.reading.quality is Quality.BAD
        assert "area, which has 4 bytes" in str(outside.reading.error)
        await rate.write(77)
        assert await blinker.read_word(1) == 77
        await blinker.call_procedure(1)
        await poller.refresh()
        assert isinstance(rate.reading.error, OutputLostError)
        assert status.reading.quality is Quality.GOOD
    assert await blinker.read_word(1) == 9


@pytest.mark.parametrize(
    ("name", "task", "rate"),
    [("NILED", 1, 0x1000), ("CNILED", 1, 0x1000), ("DI-LED", 2, 5), ("CDILED", 2, 5)],
)
async def test_the_manuals_ins_files_run(card, name, task, rate):
    await card.run_ins(EXAMPLES / f"{name}.INS")
    found = await card.task(task).read_layout(Blink)
    assert (found.status, found.rate) == (2, rate)


async def test_an_ins_file_for_another_card_resets_nothing(card, blinker, tmp_path):
    (tmp_path / "a.ins").write_text("\nM2DEVICE 0 0300 RESET")
    with pytest.raises(DeviceError, match=r"a\.ins:2: .*its card is at base address 0380h$"):
        await card.run_ins(tmp_path / "a.ins")
    assert await card.tasks() == [blinker]


@pytest.mark.parametrize("last_line", ["M2PROC 01", "M2INST GONE.EXE 300 1 0 0 0"])
async def test_a_bad_ins_file_sends_nothing(card, tmp_path, last_line):
    (tmp_path / "a.ins").write_text(f"M2DEVICE 0380 RESET\n{last_line}")
    with pytest.raises(FileFormatError, match=r"a\.ins:2: "):
        await card.run_ins(tmp_path / "a.ins")
    assert card.statistics.bytes_sent == 0


@pytest.mark.parametrize(
    ("last_line", "words"),
    [
        ("M2PROC 09 02", "no task is installed"),
        ("M2PAR 09 00 01", "no task is installed"),
        ("M2PROC 01 04", "only 4 procedures"),
        ("M2PAR 01 FF 01", "outside the parameter area"),
        ("M2INST A.EXE 300 1 0 0 0", "installed under this number already"),
    ],
)
async def test_an_ins_line_that_does_not_fit_the_card_changes_nothing(
    card, blinker, tmp_path, last_line, words
):
    (tmp_path / "a.exe").write_bytes(b"MZ")
    first_lines = "M2DEVICE 380\nM2INST A.EXE 300 5 0 0 0\nM2PROC 05 02\nM2PAR 01 01 1234"
    (tmp_path / "a.ins").write_text(f"{first_lines}\n{last_line}")
    rate = await blinker.read_word(1)
    with pytest.raises(DeviceError, match=rf"a\.ins:5: .*{words}.*No line has been run") as caught:
        await card.run_ins(tmp_path / "a.ins")
    assert not caught.value.may_have_happened
    assert (await card.tasks(), await blinker.read_word(1)) == ([blinker], rate)

    size = (await blinker.descriptor()).parameter_size
    (tmp_path / "a.ins").write_text(f"{first_lines}\nM2PROC 01 03\nM2PAR 01 {size - 1:02X} 00")
    await card.run_ins(tmp_path / "a.ins")
    assert (len(await card.tasks()), await blinker.read_word(1)) == (2, 0x1234)


async def test_concurrent_transfers_do_not_interleave(card, sampler):
    await asyncio.gather(sampler.data.write(b"a" * 2500), sampler.data.write(b"b" * 2500))
    first, second = await asyncio.gather(sampler.data.read(2500), sampler.data.read(2500))
    assert (first, second) == (b"a" * 2500, b"b" * 2500)
    await asyncio.gather(
        *(card.install(bytes([n]) * 3000, program=0x300, task=n, flags=0) for n in (1, 2))
    )
    assert len(await card.tasks()) == 3
