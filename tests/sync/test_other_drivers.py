"""`xmodio.sync.blocking`, on classes that the library does not know."""

import asyncio
import functools
import threading

import pytest

import xmodio
from xmodio import driver, sync
from xmodio.sim import I2CModemSimulator


def plain_wrapper(method):
    """As retry and logging decorators often are: no `async def`."""
    return functools.wraps(method)(lambda *arguments: method(*arguments))


class Thermostat(xmodio.LM75):
    async def too_warm(self, limit):
        return await self.read() > limit


class Modem(xmodio.I2CModem):
    async def close(self, farewell=None):
        await super().close()
        return farewell

    @plain_wrapper
    async def thermostat(self):
        return Thermostat(self, 0x49)

    @property
    async def first_card(self):
        return Thermostat(self, (await self.scan())[0])

    def in_background(self):
        return asyncio.ensure_future(self.thermostat())

    def make(self, kind, address):
        return kind(self, address)

    async def __aiter__(self):
        for address in await self.scan():
            yield address


@pytest.fixture
def modem():
    transport = I2CModemSimulator("lm75@0x49").transport()
    with sync.blocking(Modem).open(transport, timeout=30) as modem:
        yield modem


def test_a_chip_blocks_and_can_be_polled(modem):
    thermostat = sync.blocking(Thermostat)(modem, 0x49)
    assert thermostat.too_warm(20) is True
    with sync.Poller() as poller:
        assert poller.add("room", thermostat.temperature()).wait_for(21.5, timeout=30).value == 21.5
    assert isinstance(modem, sync.I2CModem)


def test_whatever_can_be_awaited_is_waited_for_and_its_result_blocks_too(modem):
    thermostats = [modem.thermostat(), modem.first_card, modem.in_background()]
    assert [each.too_warm(30) for each in thermostats] == [False] * 3


def test_a_blocking_class_as_an_argument_stands_for_its_original(modem):
    assert modem.make(sync.LM75, 0x49).read() == 21.5


def test_async_for_becomes_for(modem):
    assert list(modem) == [0x49]


def test_close_keeps_its_own_arguments_and_result(modem):
    assert modem.close(farewell="bye") == "bye"
    assert not modem.statistics.connected


def test_a_chip_with_no_async_method_of_its_own_blocks():
    class Bare(driver.Chip):
        pass

    assert sync.blocking(Bare).__name__ == "Bare"


def test_a_class_that_only_streams_runs_on_the_loop():
    class Stream:
        async def threads(self):
            yield threading.get_ident()

    assert list(sync.blocking(Stream)().threads()) != [threading.get_ident()]


def test_an_async_object_of_another_package_is_refused_like_ours():
    with pytest.raises(TypeError, match="belongs to the async API"):
        sync.LM75(Modem.open("sim://i2c-modem"), 0x49)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [("MCB537", "takes a class"), (xmodio.Reading, "Reading has nothing to await")],
)
def test_what_has_no_blocking_form_is_refused(wrong, message):
    with pytest.raises(TypeError, match=message):
        sync.blocking(wrong)


def test_a_class_has_one_blocking_form():
    assert sync.blocking(xmodio.MCB537) is sync.blocking(sync.MCB537) is sync.MCB537
