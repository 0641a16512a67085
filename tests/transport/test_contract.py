"""What every transport must do, on a far end that echoes."""

import asyncio
import contextlib
import os
import shutil
import socket
import sys

import pytest

import xmodio
from xmodio.sim import I2CModemSimulator, MCB537Simulator, Simulator
from xmodio.transport import LineSettings, MemoryTransport
from xmodio.transport.tracing import TracingTransport
from xmodio.transport.urls import transport_for

SETTINGS = LineSettings(19200)
KINDS = ["sim", "memory", "serial", "serialx", "socket", "traced", "ser2net raw", "ser2net rfc2217"]


class Echo(Simulator):
    def __init__(self):
        super().__init__("echo", SETTINGS)

    def _receive(self, byte):
        self._send(bytes([byte]))

    def _restart(self):
        pass


class Collector:
    def __init__(self):
        self.reader, self.lost = asyncio.StreamReader(), asyncio.Event()
        self.data_received = self.reader.feed_data

    def connection_lost(self, error):
        self.lost.set()


@contextlib.asynccontextmanager
async def ser2net(pty, accepter, folder):
    if sys.platform == "win32":
        pytest.skip("ser2net is a Linux program")
    program = shutil.which("ser2net", path=os.environ["PATH"] + ":/usr/sbin")
    if program is None:
        assert not os.environ.get("CI"), "CI must install ser2net"
        pytest.skip("ser2net is not installed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder / "ser2net.yaml").write_text(
        f"connection: &line\n  accepter: {accepter}tcp,127.0.0.1,{port}\n"
        f"  connector: serialdev,{pty},19200n81,local\n"
        "  options:\n    kickolduser: true\n    chardelay: false\n"
    )
    arguments = ["-n", "-u", "-c", folder / "ser2net.yaml", "-P", folder / "pid"]
    process = await asyncio.create_subprocess_exec(program, *arguments)
    try:
        # It gives no sign of being ready, and a trial connection would take the line.
        listening = f"0100007F:{port:04X} 00000000:0000 0A"
        while listening not in await asyncio.to_thread(tcp_table):
            assert process.returncode is None, "ser2net did not start"
        yield port, process
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()


def tcp_table():
    with open("/proc/net/tcp") as file:
        return file.read()


@contextlib.asynccontextmanager
async def line_to(sim, kind, folder):
    """A transport, and a function that takes its far end away."""
    if kind == "sim":
        yield sim.transport(), sim.disconnect
    elif kind == "memory":
        near, far = MemoryTransport.pair()
        receiver = Collector()
        receiver.data_received = lambda data: far.write(sim.exchange(data))
        await far.open(SETTINGS, receiver)
        yield near, far.hang_up
    elif kind == "traced":
        transport = TracingTransport(sim.transport(), folder / "trace.jsonl")
        await transport.create_file()
        yield transport, sim.disconnect
    elif kind == "socket":
        async with sim.serve_tcp() as url:
            yield transport_for(url), sim.disconnect
    else:
        async with sim.serve_pty() as pty:
            if kind.startswith("serial"):
                yield transport_for(pty if kind == "serial" else f"serialx://{pty}"), sim.disconnect
                return
            raw = kind == "ser2net raw"
            async with ser2net(pty, "" if raw else "telnet(rfc2217),", folder) as (port, process):
                url = f"{'socket' if raw else 'rfc2217'}://127.0.0.1:{port}"
                yield transport_for(url), process.kill


@pytest.fixture(params=KINDS)
async def line(request, tmp_path):
    async with line_to(Echo(), request.param, tmp_path) as (transport, take_away):
        yield transport, take_away
        await transport.close()


async def opened(transport):
    collector = Collector()
    await transport.open(SETTINGS, collector)
    return collector


async def test_every_byte_value_passes_unchanged_and_in_order(line):
    transport, _ = line
    collector = await opened(transport)
    for frame in (bytes(range(256)), b"\xff\xff\xfa\r\0\r\n\x11\x13", b"\0"):
        transport.write(frame)
        assert await collector.reader.readexactly(len(frame)) == frame


async def test_it_opens_again_and_closes_twice_without_reporting_a_loss(line):
    transport, _ = line
    collectors = []
    for frame in (b"one", b"two"):
        collectors.append(await opened(transport))
        transport.write(frame)
        assert await collectors[-1].reader.readexactly(3) == frame
        await transport.close()
        await transport.close()
        transport.write(b"ignored")
    assert not any(collector.lost.is_set() for collector in collectors)


async def test_a_loss_is_reported(line):
    transport, take_away = line
    collector = await opened(transport)
    transport.write(b"x")
    await collector.reader.readexactly(1)
    take_away()
    assert await collector.lost.wait()
    transport.write(b"ignored")


@pytest.mark.parametrize("kind", KINDS)
async def test_the_modem_driver_works(kind, tmp_path):
    async with (
        line_to(I2CModemSimulator(), kind, tmp_path) as (transport, _),
        xmodio.I2CModem.open(transport, timeout=5) as modem,
    ):
        for value in (b"\xff", b"\x00", b"\r"):
            await modem.write(0x20, value)
            assert await modem.read(0x20, 2) == value * 2


# ser2net would pass 7E1 on to its pty, which Linux refuses: see test_rfc2217.py.
@pytest.mark.parametrize("kind", KINDS[:-1])
async def test_the_board_driver_works(kind, tmp_path):
    async with (
        line_to(MCB537Simulator(), kind, tmp_path) as (transport, _),
        xmodio.MCB537.open(transport, timeout=5) as board,
    ):
        await board.write_port("E", 0x27)
        assert await board.read_back("E") == 0x27
