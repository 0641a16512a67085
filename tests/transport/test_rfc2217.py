"""The line's format reaches an RFC 2217 server. pyserial's can take 7E1, which a pty cannot."""

import asyncio
import contextlib

import pytest
import serial
from serial.rfc2217 import PortManager

import xmodio
from xmodio.sim import MCB537Simulator
from xmodio.transport import serialx_port


@contextlib.asynccontextmanager
async def served(simulator, **fixed):
    """A URL, and the server's port for each connection so far. It keeps the `fixed` settings."""
    ports = []

    class Port(type(serial.serial_for_url("loop://"))):
        def __setattr__(self, name, value):
            super().__setattr__(name, fixed.get(name, value))

    class Connection(asyncio.Protocol):
        def connection_made(self, transport):
            self.transport = transport
            ports.append(Port("loop://", baudrate=300))
            self.manager = PortManager(ports[-1], transport)

        def data_received(self, data):
            reply = simulator.exchange(b"".join(self.manager.filter(data)))
            self.transport.write(b"".join(self.manager.escape(reply)))

    async with await asyncio.get_running_loop().create_server(Connection, "127.0.0.1", 0) as server:
        yield f"rfc2217://127.0.0.1:{server.sockets[0].getsockname()[1]}", ports


async def test_the_board_driver_sets_7e1_and_its_control_lines():
    async with served(MCB537Simulator()) as (url, ports):
        for dtr in (True, False):
            async with xmodio.MCB537.open(url, timeout=5, dtr=dtr, rts=not dtr) as board:
                await board.write_port("E", 0x27)
                assert await board.read_back("E") == 0x27
    formats = [(p.baudrate, p.bytesize, p.parity, p.stopbits, p.dtr, p.rts) for p in ports]
    assert formats == [(9600, 7, "E", 1, True, False), (9600, 7, "E", 1, False, True)]


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [
        ({"baudrate": 115200}, "needs 9600 baud, but the bridge keeps 115200 baud"),
        ({"bytesize": 8}, "needs 7 data bits, but the bridge keeps 8 data bits"),
        ({"parity": "N"}, "needs parity even, but the bridge keeps parity none"),
    ],
)
async def test_a_bridge_that_keeps_another_format_is_refused(fixed, cause):
    async with served(sim := MCB537Simulator(), **fixed) as (url, _):
        with pytest.raises(xmodio.PortError, match=cause):
            await xmodio.MCB537.open(url)
    assert not sim.transcript


async def test_a_rate_that_is_nearly_right_will_do():
    async with (
        served(MCB537Simulator(), baudrate=9615) as (url, _),
        xmodio.MCB537.open(url, timeout=5) as board,
    ):
        assert await board.read_port("A") == 0xFF


async def test_a_raw_port_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(serialx_port, "_NEGOTIATION_TIMEOUT", 0.05)
    async with MCB537Simulator().serve_tcp() as url:
        with pytest.raises(xmodio.PortError, match=r"does not answer RFC 2217.*use socket://"):
            await xmodio.MCB537.open(url.replace("socket", "rfc2217"))
