import errno
import inspect

import pytest

import xmodio.sync
from xmodio.compat import SMBus

smbus2 = pytest.importorskip("smbus2")
read, write = smbus2.i2c_msg.read, smbus2.i2c_msg.write


@pytest.fixture
def bus(simulator):
    with SMBus(simulator.transport(), timeout=5) as bus:
        yield bus


def test_it_has_the_methods_of_smbus2_with_their_arguments():
    def arguments(method):
        return [(p.name, p.default) for p in inspect.signature(method).parameters.values()]

    theirs = dict(inspect.getmembers(smbus2.SMBus, inspect.isfunction))
    public = [name for name in theirs if not name.startswith("_")]
    assert len(public) >= 16
    assert {name: arguments(getattr(SMBus, name)) for name in public} == {
        name: arguments(theirs[name]) for name in public
    }


@pytest.mark.parametrize(
    ("method", "arguments", "transfers", "result"),
    [
        ("write_quick", [], [2], None),
        ("read_byte", [], [1], 2),
        ("write_byte", [7], [b"\x07"], None),
        ("write_byte", [~0xF0], [b"\x0f"], None),
        ("read_byte_data", [9], [b"\x09", 1], 2),
        ("write_byte_data", [9, 7], [b"\x09\x07"], None),
        ("read_word_data", [9], [b"\x09", 2], 0x3402),
        ("write_word_data", [9, 0x1234], [b"\x09\x34\x12"], None),
        ("process_call", [9, 0x1234], [b"\x09\x34\x12", 2], 0x3402),
        ("read_block_data", [9], [b"\x09", 16], [0x34, 0x56]),
        ("write_block_data", [9, [5, 6]], [b"\x09\x02\x05\x06"], None),
        ("block_process_call", [9, [5]], [b"\x09\x01\x05", 16], [0x34, 0x56]),
        ("read_i2c_block_data", [9, 3], [b"\x09", 3], [2, 0x34, 0x56]),
        ("write_i2c_block_data", [9, [1] * 15], [b"\x09" + b"\x01" * 15], None),
    ],
)
def test_transfers(bus, chip, method, arguments, transfers, result):
    chip.answer = b"\x02\x34\x56"
    assert getattr(bus, method)(0x50, *arguments) == result
    assert chip.transfers == transfers


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("write_i2c_block_data", [9, [1] * 16], "write 1 to 16 bytes in one transfer, not 17"),
        ("write_block_data", [9, [1] * 300], "not 302"),
        ("read_i2c_block_data", [9, 17], "read 1 to 16 bytes in one transfer, not 17"),
        ("write_byte", [256], "value must be from -256 to 255"),
        ("write_word_data", [9, 0x10000], "value must be"),
    ],
)
def test_what_does_not_fit_is_refused_before_a_byte_is_sent(bus, chip, method, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(bus, method)(0x50, *arguments)
    assert chip.transfers == []


def test_a_block_longer_than_the_modem_reads_is_no_short_result(bus, chip):
    chip.answer = b"\x10"
    with pytest.raises(OSError, match="block of 16 bytes"):
        bus.read_block_data(0x50, 0)


def test_messages_go_in_order(bus, chip):
    chip.answer = b"a\0c"
    first, second = read(0x50, 3), read(0x50, 1)
    bus.i2c_rdwr(write(0x50, [1]), write(0x50, [2, 0]), first, second, write(0x50, [3]))
    assert chip.transfers == [b"\x01", b"\x02\x00", 3, 1, b"\x03"]
    assert (bytes(first), bytes(second)) == (b"a\0c", b"a")


def test_no_message_goes_unless_all_can(bus, chip):
    ten_bit = write(0x50, [1])
    ten_bit.flags = 0x10
    for bad, error in [
        (read(0x50, 17), ValueError),
        (read(0x90, 1), ValueError),
        (ten_bit, OSError),
    ]:
        with pytest.raises(error):
            bus.i2c_rdwr(write(0x50, [1]), write(0x50, [2]), bad)
    assert chip.transfers == []


@pytest.mark.parametrize("call", [["write_quick"], ["read_byte"], ["write_byte_data", 1, 2]])
def test_an_absent_chip_is_a_remote_io_error(bus, call):
    with pytest.raises(OSError, match="no chip answers at 0x33") as caught:
        getattr(bus, call[0])(0x33, *call[1:])
    assert caught.value.errno == errno.EREMOTEIO
    assert isinstance(caught.value, xmodio.XmodioError)


def test_a_refused_byte_may_have_happened(bus, chip):
    chip.acknowledges = False
    with pytest.raises(OSError, match="refused a data byte") as caught:
        bus.write_byte_data(0x50, 1, 2)
    assert caught.value.may_have_happened


def test_a_damaged_reply_is_an_io_error_and_the_write_is_not_repeated(simulator, chip):
    with SMBus(simulator.transport()) as bus:
        bus.write_byte(0x50, 1)
        simulator.faults.corrupt("reply", mask=0x21)
        with pytest.raises(OSError, match="WRITE") as caught:
            bus.write_byte(0x50, 2)
    assert caught.value.errno == errno.EIO
    assert chip.transfers == [b"\x01", b"\x02"]


def test_packet_error_checking_is_refused_as_funcs_says(bus):
    functions = smbus2.I2cFunc
    assert bus.funcs & functions.SMBUS_I2C_BLOCK == functions.SMBUS_I2C_BLOCK
    assert not bus.funcs & (functions.SMBUS_PEC | functions.SMBUS_QUICK | functions.ADDR_10BIT)
    bus.pec = 0
    with pytest.raises(OSError, match="no packet error checking"):
        bus.pec = 1


def test_it_opens_later_and_refuses_a_bus_number():
    bus = SMBus()
    with pytest.raises(OSError, match="not open"):
        bus.read_byte(0x20)
    with pytest.raises(TypeError, match="not the bus number 1"):
        bus.open(1)
    bus.open("sim://i2c-modem")
    with bus:
        assert bus.read_byte(0x20) == 0xFF


def test_a_borrowed_modem_stays_open_and_its_drivers_follow_the_writes(simulator):
    with xmodio.sync.I2CModem.open(simulator.transport(), timeout=5) as modem:
        relays = xmodio.sync.PCF8574(modem, 0x20)
        relays.write(0xFF)
        with SMBus(modem) as bus:
            bus.write_byte(0x20, 0x0F)
        relays.write_pin(0, False)
        with pytest.raises(TypeError, match="'speed' cannot be set"):
            SMBus(modem, speed=9000)
    assert simulator.cards[0x20].latch == 0x0E


def test_true_and_false_are_bytes(bus, chip):
    bus.write_byte(0x50, True)
    bus.write_word_data(0x50, False, True)
    bus.write_i2c_block_data(0x50, True, [False, True])
    assert chip.transfers == [b"\x01", b"\x00\x01\x00", b"\x01\x00\x01"]
