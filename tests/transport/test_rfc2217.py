"""The line's format reaches an RFC 2217 server. pyserial's can take 7E1, which a pty cannot."""

import asyncio
import contextlib

import serial
from serial.rfc2217 import PortManager

import xmodio
from xmodio.sim import MCB537Simulator


@contextlib.asynccontextmanager
async def served(simulator):
    """A URL, and the server's port for each connection so far."""
    ports = []

    class Connection(asyncio.Protocol):
        def connection_made(self, transport):
            self.transport = transport
            ports.append(serial.serial_for_url("loop://", baudrate=300))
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
