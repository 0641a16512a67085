import array

import pytest

from xmodio.compat import BusioI2C


@pytest.fixture
def i2c(simulator):
    with BusioI2C(simulator.transport(), timeout=5) as i2c:
        yield i2c


def test_slices_of_buffers(i2c, chip):
    chip.answer = b"xy"
    buffer = bytearray(b"abcde")
    i2c.writeto(0x50, buffer, start=1, end=3)
    i2c.writeto(0x50, [1, 2], start=1)
    i2c.readfrom_into(0x50, buffer, start=4)
    i2c.writeto_then_readfrom(0x50, buffer, buffer, out_end=1, in_start=1, in_end=3)
    assert (chip.transfers, buffer) == ([b"bc", b"\x02", 1, b"a", 2], b"axydx")


def test_an_array_is_sliced_by_items(i2c, chip):
    words = array.array("H", [0, 0, 0])
    i2c.readfrom_into(0x50, words, start=1, end=2)
    assert (chip.transfers, list(words)) == ([2], [0, 0xFFFF, 0])


def test_probes_only_read(i2c, chip):
    i2c.writeto(0x50, b"")
    assert (i2c.probe(0x50), i2c.probe(0x51)) == (True, False)
    assert i2c.scan() == [0x20, 0x21, 0x48, 0x50]
    assert chip.transfers == [2, 2, 2]
    with pytest.raises(OSError, match="no chip answers"):
        i2c.writeto(0x51, b"")


def test_a_dead_modem_is_no_absent_chip(simulator):
    simulator.power_off()
    with BusioI2C(simulator.transport(), timeout=0.01) as i2c, pytest.raises(TimeoutError):
        i2c.probe(0x20)


def test_bad_buffers_are_refused_before_a_byte_is_sent(i2c, chip):
    with pytest.raises(ValueError, match="not 17; a transfer is never split"):
        i2c.writeto(0x50, bytes(17))
    for size in (0, 17):
        with pytest.raises(ValueError, match=f"read 1 to 16 bytes in one transfer, not {size}"):
            i2c.writeto_then_readfrom(0x50, b"a", bytearray(size))
    with pytest.raises(TypeError, match="must be writable"):
        i2c.writeto_then_readfrom(0x50, b"a", b"b")
    with pytest.raises(TypeError):
        i2c.writeto(0x50, 3)
    assert chip.transfers == []


def test_the_lock(i2c):
    assert (i2c.try_lock(), i2c.try_lock()) == (True, False)
    i2c.unlock()
    i2c.unlock()
    assert i2c.try_lock()


def test_deinit_frees_the_port(i2c, simulator):
    i2c.deinit()
    with pytest.raises(OSError, match="closed"):
        i2c.scan()
    with BusioI2C(simulator.transport(), timeout=5) as again:
        assert again.probe(0x20)


def test_blinka_s_names_and_lists(i2c, chip):
    chip.answer = b"xy"
    into = [0, 0, 0]
    i2c.writeto_then_readfrom(0x50, buffer_out=[True], buffer_in=into, in_start=1, stop=True)
    i2c.readfrom_into(0x50, into, end=1)
    i2c.writeto(0x50, b"a", stop=False)
    assert (chip.transfers, bytes(into)) == ([b"\x01", 2, 1, b"a"], b"xxy")
    with pytest.raises(TypeError, match="multiple values"):
        i2c.writeto_then_readfrom(0x50, out_buffer=b"a", buffer_out=b"b", in_buffer=into)
