"""What an error says when the other end is not the device."""

import asyncio

import pytest

import xmodio
from xmodio import driver as kit
from xmodio.transport import Transport

pytestmark = pytest.mark.virtual_time


class Stranger(Transport):
    name = "stranger"

    def __init__(self, answer=lambda data: b"", greeting=b""):
        self.answer, self.greeting, self.sent = answer, greeting, []

    async def open(self, settings, receiver):
        self.receiver = receiver
        self.say(self.greeting)

    def write(self, data):
        self.sent.append(data)
        self.say(self.answer(data))

    def say(self, data):
        for count, byte in enumerate(data, 1):
            loop = asyncio.get_running_loop()
            loop.call_later(count / 1000, self.receiver.data_received, bytes([byte]))

    async def close(self):
        pass


class Relay(kit.Device):
    """Someone else's driver. It confirms a write by its echo."""

    _probe = kit.text_request("ID?", ["RELAY-1"].index)

    @classmethod
    def open(cls, port):
        return cls(port, kit.LineSettings(9600), 0.2, {})

    def coil(self):
        return self._output("coil", bool, lambda on: kit.text_request(f"SET {on:d}", str))


class LaxRelay(Relay):
    _probe = kit.text_request("ID?", str)


async def failure(driver, line):
    async with driver.open(line) as relay:
        with pytest.raises(xmodio.XmodioError) as caught:
            await relay.coil().write(True)
    assert not caught.value.may_have_happened
    assert not any(b"SET" in frame for frame in line.sent)
    return caught.value


@pytest.mark.parametrize(
    ("answer", "greeting", "said", "cause"),
    [
        (lambda data: data, b"", "ID?", "echoes what is sent"),
        (lambda data: data + b"RELAY-1\r\n", b"", "ID?", "echoes what is sent"),
        (lambda data: data, b"\r\nraspberrypi login: ", "raspberrypi login:", "login prompt"),
        (lambda data: b"", b"Password: ", "Password:", "login prompt"),
        (lambda data: b"", b"\xff\xfb\x03\xff\xfb\x01", "FF FB 03", "telnet"),
        (lambda data: b"", b"SSH-2.0-OpenSSH_9.2\r\n", "SSH-2.0", "port number"),
        (lambda data: b"\x80\x00\xf8\x80", b"", "80 00 F8 80", "wrong baud rate"),
        (lambda data: b"ERROR 17\r\n", b"", "ERROR 17", "clean text"),
    ],
)
async def test_the_error_shows_what_was_said_and_names_the_cause(answer, greeting, said, cause):
    error = await failure(Relay, Stranger(answer, greeting))
    assert isinstance(error, xmodio.ProtocolError)
    assert said in str(error)
    assert cause in str(error)


async def test_silence_is_a_time_out():
    error = await failure(Relay, Stranger())
    assert isinstance(error, xmodio.ReplyTimeoutError)
    assert "9600 baud" in str(error)


async def test_a_probe_that_takes_any_text_does_not_take_its_own_echo():
    assert "echoes" in str(await failure(LaxRelay, Stranger(lambda data: data)))


async def test_a_driver_without_a_probe_gets_no_confirmation_from_an_echo():
    class Careless(Relay):
        def _synchronise(self, upset):
            yield from ()

    async with Careless.open(Stranger(lambda data: data)) as relay:
        with pytest.raises(xmodio.ProtocolError, match="echoes"):
            await relay.coil().write(True)


async def test_an_echo_confirms_a_write_once_the_device_has_shown_itself():
    line = Stranger(lambda data: b"RELAY-1\r\n" if data == b"ID?\r\n" else data)
    async with Relay.open(line) as relay:
        await relay.coil().write(True)
    assert line.sent[-1] == b"SET 1\r\n"


async def test_a_line_that_never_stops_talking_is_named_by_its_first_words():
    line = Stranger(greeting=b"debian login: " + b"\xaa" * 9000)
    assert "login prompt" in str(await failure(Relay, line))


async def test_an_old_cause_is_not_given_for_a_new_fault():
    line = Stranger(lambda data: data)
    async with Relay.open(line) as relay:
        with pytest.raises(xmodio.ProtocolError, match="echoes"):
            await relay.coil().write(True)
        line.answer = lambda data: b""
        await asyncio.sleep(1)
        with pytest.raises(xmodio.ReplyTimeoutError, match="no reply"):
            await relay.coil().write(True)
