"""Bridges that are set up wrongly, shared with another client, or slow to find."""

import asyncio
import contextlib
import socket
import threading

import pytest

import xmodio
from tests.support import python
from tests.transport.test_contract import SETTINGS, Collector, ser2net
from xmodio.sim import I2CModemSimulator, MCB537Simulator
from xmodio.transport import hosts, tcp
from xmodio.transport.urls import transport_for


@contextlib.asynccontextmanager
async def bridge_that(serve):
    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"


@pytest.mark.parametrize("accepter", ["telnet,", "telnet(rfc2217),"])
async def test_a_telnet_port_is_refused_before_an_output_moves(accepter, tmp_path):
    sim = I2CModemSimulator()
    before = list(sim.cards[0x20].history)
    async with sim.serve_pty() as pty, ser2net(pty, accepter, tmp_path) as (port, _):
        with pytest.raises(xmodio.PortError, match=r"speaks telnet.*FF FB 03.*rfc2217://"):
            async with xmodio.I2CModem.open(f"socket://127.0.0.1:{port}", timeout=5) as modem:
                await modem.write(0x20, b"\x00")
    assert list(sim.cards[0x20].history) == before


async def test_a_bridge_s_reason_for_hanging_up_is_shown():
    async def refuse(reader, writer):
        await reader.read(1)
        writer.write(b"Port already in use\r\n")
        writer.close()

    class Listener(Collector):
        def connection_lost(self, error):
            self.error = error
            super().connection_lost(error)

    async with bridge_that(refuse) as address:
        transport, listener = transport_for(f"socket://{address}"), Listener()
        await transport.open(SETTINGS, listener)
        transport.write(b"x")
        await listener.lost.wait()
        await transport.close()
    assert str(listener.error) == "the bridge said 'Port already in use' and hung up"


@pytest.mark.parametrize(("scheme", "accepter"), [("socket", ""), ("rfc2217", "telnet(rfc2217),")])
async def test_being_pushed_off_again_gives_one_warning(scheme, accepter, tmp_path, caplog):
    def warnings():
        return sum("being pushed off" in message for message in caplog.messages)

    async with (
        I2CModemSimulator().serve_pty() as pty,
        ser2net(pty, accepter, tmp_path) as (port, _),
    ):
        ours, seen = transport_for(f"{scheme}://127.0.0.1:{port}"), []
        for _ in range(3):
            await ours.open(SETTINGS, collector := Collector())
            ours.write(b"\x10")
            await collector.reader.readexactly(1)
            rival, hang_up = await asyncio.open_connection("127.0.0.1", port)
            await collector.lost.wait()
            await ours.close()
            seen.append(warnings())
            hang_up.write_eof()
            await rival.read()
            hang_up.close()
    assert seen == [0, 1, 1]


class NameServer:
    """Knows bridge.test, and answers while `answering` is set."""

    def __init__(self, monkeypatch):
        self.answering, self.asked = threading.Event(), threading.Semaphore(0)
        self.addresses, self.questions = ["127.0.0.1"], 0
        monkeypatch.setattr(socket, "getaddrinfo", self._look_up)

    def _look_up(self, host, port, **options):
        self.questions += 1
        self.asked.release()
        self.answering.wait()
        if host != "bridge.test":
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (one, port)) for one in self.addresses]


@pytest.fixture
async def named(monkeypatch):
    async with MCB537Simulator().serve_tcp() as url:
        names = NameServer(monkeypatch)
        yield url.replace("127.0.0.1", "bridge.test"), names
        names.answering.set()


async def test_the_look_up_does_not_use_up_the_time_to_connect(named, monkeypatch):
    url, names = named
    with monkeypatch.context() as patch:
        patch.setattr(tcp, "OPEN_TIMEOUT", 0)
        opening = asyncio.ensure_future(xmodio.MCB537.open(url, timeout=5))
        await asyncio.to_thread(names.asked.acquire)
    names.answering.set()
    board = await opening
    assert await board.read_port("A") == 0xFF
    await board.close()


async def test_a_reconnection_does_not_wait_for_a_name_server_that_has_failed(named):
    url, names = named
    names.addresses.insert(0, "127.0.0.2")  # nothing listens there
    transport = transport_for(url)
    names.answering.set()
    for _ in range(3):
        await transport.open(SETTINGS, Collector())
        await transport.close()
        names.answering.clear()
    assert names.questions == 2


async def test_a_name_that_is_not_found_says_so(named, monkeypatch):
    url, names = named
    with monkeypatch.context() as patch:
        patch.setattr(hosts, "_FIRST_TIMEOUT", 0)
        with pytest.raises(xmodio.PortError, match=r"bridge\.test was not found: no answer"):
            await xmodio.MCB537.open(url)
    names.answering.set()
    with pytest.raises(xmodio.PortError, match=r"other\.test was not found: .*not known"):
        await xmodio.MCB537.open(url.replace("bridge", "other"))


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_look_up_that_hangs_does_not_hold_up_the_exit(scheme):
    program = f"""
import asyncio, socket, threading, xmodio
asked = threading.Event()
socket.getaddrinfo = lambda *a, **k: (asked.set(), threading.Event().wait())
async def main():
    opening = asyncio.ensure_future(xmodio.MCB537.open("{scheme}://bridge.test:1"))
    print(await asyncio.to_thread(asked.wait))
asyncio.run(main())
"""
    done = python("-c", program)
    assert (done.code, done.out, done.err) == (0, "True\n", "")
