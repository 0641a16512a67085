import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xmodio import ProtocolError
from xmodio.protocol.multilab2.addresses import FarPointer
from xmodio.protocol.multilab2.tables import ProgramDescriptor, ProgramFlags, TaskDescriptor
from xmodio.protocol.multilab2.timers import TIMER_BITS, TimerDivider, timer_divider

# Typed from the offsets in sections 7.3.1 and 7.3.5, with a different value in each field.
PDT = bytes.fromhex(
    "01 30 0200 0103 31 42 04 05 06 07 0A04 8300"
    "10000000 14000000 18000000 1C000000 20000000 2400 26000000 2A00 2C000000"
    "05003412 45003012"
)
TDT = bytes.fromhex(
    "01 24 0200 0400 0600 0800 0A00 0C000000 10000000 00100000 00200000 10100000 30100000"
)


def test_a_pdt_by_the_manuals_offsets():
    assert ProgramDescriptor.from_bytes(PDT) == ProgramDescriptor(
        number=0x301,
        version="1",
        revision="B",
        processor=4,
        coprocessor=5,
        language=6,
        program_type=7,
        flags=ProgramFlags.DI_TASK | ProgramFlags.PDT_INFO_ENABLE | ProgramFlags.LOCAL_PARAMETERS,
        interrupt=0x83,
        data_address=16,
        data_size=20,
        data_minimum=24,
        data_maximum=28,
        parameter_address=32,
        parameter_size=36,
        hypertext_address=38,
        reserved=(42, 44),
        procedures=(FarPointer(0x1234, 5), FarPointer(0x1230, 0x45)),
    )


def test_a_tdt_by_the_manuals_offsets():
    tdt = TaskDescriptor.from_bytes(TDT)
    assert (tdt.task, tdt.flags, tdt.interrupt, tdt.parameter_size) == (2, 4, 6, 8)
    assert (tdt.procedure_count, tdt.pdt_address, tdt.hypertext_address) == (10, 12, 16)
    assert (tdt.data_size, tdt.read_position, tdt.write_position, tdt.waiting) == (4096, 16, 48, 32)


@pytest.mark.parametrize(
    ("bits", "kind"), [(0, "NI"), (9, "II"), (0x40A, "DI"), (3, None), (4, None)]
)
def test_task_types(bits, kind):
    assert ProgramDescriptor(number=1, flags=bits).task_type == kind


@given(st.binary(min_size=44, max_size=44), st.lists(st.binary(min_size=4, max_size=4)))
def test_any_pdt_survives_a_round_trip(fields, procedures):
    table = b"\1\x30" + len(procedures).to_bytes(2, "little") + fields + b"".join(procedures)
    assert ProgramDescriptor.from_bytes(table).to_bytes() == table


@given(st.binary(min_size=34, max_size=34))
def test_any_tdt_survives_a_round_trip(fields):
    assert TaskDescriptor.from_bytes(b"\1\x24" + fields).to_bytes() == b"\1\x24" + fields


@given(st.sampled_from([b"", b"\1\x30\1\0", b"\1\x24"]), st.binary(max_size=60))
def test_other_bytes_are_a_table_or_a_protocol_error(head, rest):
    for kind in (ProgramDescriptor, TaskDescriptor):
        with contextlib.suppress(ProtocolError):
            assert kind.from_bytes(head + rest).to_bytes() == head + rest


def test_an_undocumented_type_of_table_is_refused():
    with pytest.raises(ProtocolError, match="TDT has type 2"):
        TaskDescriptor.from_bytes(b"\2" + TDT[1:])


def test_the_manuals_addresses():
    pointers = FarPointer(0x1234, 5), FarPointer(0x1230, 0x45), FarPointer(0x1202, 0x325)
    assert {pointer.physical for pointer in pointers} == {0x12345}
    assert str(FarPointer.from_physical(0x12345)) == "1234:0005"
    with pytest.raises(ValueError, match="from 0 to 1048575"):
        FarPointer.from_physical(0x100000)


@given(st.integers(0, 0xFFFFF))
def test_any_address_in_the_first_mebibyte_has_a_pointer(address):
    assert FarPointer.from_physical(address).physical == address


@pytest.mark.parametrize(
    ("hertz", "count", "soft_count"),
    [(1, 2000, 125), (5, 2000, 25), (63, 3968, 1), (250_000, 1, 1)],
)
def test_timer_dividers(hertz, count, soft_count):
    assert timer_divider(hertz) == TimerDivider(count, soft_count)


@given(st.integers(1, 1000), st.sampled_from("AB"))
def test_a_divider_fits_its_timer_and_comes_close(hertz, timer):
    divider = timer_divider(hertz, timer)
    assert 0 < divider.count < 2 ** TIMER_BITS[timer]
    assert divider.frequency == pytest.approx(hertz, rel=1 / divider.count)
