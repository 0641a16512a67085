"""Gives tests that run under Wine a COM port to a simulator of their own.

A Windows program cannot make a pty. So its simulator listens on TCP, and a service on the Linux
side joins that to a pty, which Wine shows as a COM port. As a pytest plugin under Wine, this
module puts that behind `Simulator.serve_pty`.
"""

import asyncio
import contextlib
import os

from xmodio.sim import Simulator


@contextlib.asynccontextmanager
async def cable_service(wine):
    """On Linux. Gives the environment for the Windows program."""

    async def lay(requests, answers):
        async with _cable(int(await requests.readline())) as pty:
            with wine.com_port(pty) as port:
                answers.write(f"{port}\n".encode())
                with contextlib.suppress(ConnectionError):
                    await requests.read()
        answers.close()

    async with await asyncio.start_server(lay, "127.0.0.1", 0) as server:
        yield wine.environment | {"XMODIO_CABLES": str(server.sockets[0].getsockname()[1])}


@contextlib.asynccontextmanager
async def _cable(tcp_port):
    """A pty that leads to a TCP port, and is unplugged when that hangs up."""
    import tty

    loop, (master, slave) = asyncio.get_running_loop(), os.openpty()
    tty.setraw(slave)
    reader, writer = await asyncio.open_connection("127.0.0.1", tcp_port)
    loop.add_reader(master, lambda: writer.write(os.read(master, 4096)))

    async def pass_on():
        try:
            with contextlib.suppress(ConnectionError):
                while data := await reader.read(4096):
                    await asyncio.to_thread(os.write, master, data)
        finally:
            loop.remove_reader(master)
            os.close(master)
            os.close(slave)
            writer.close()

    passing = asyncio.create_task(pass_on())
    try:
        yield os.ttyname(slave)
    finally:
        passing.cancel()


@contextlib.asynccontextmanager
async def _serve_com_port(simulator):
    async with simulator.serve_tcp() as url:
        reader, writer = await asyncio.open_connection("127.0.0.1", os.environ["XMODIO_CABLES"])
        with contextlib.closing(writer):
            writer.write(f"{url.rpartition(':')[2]}\n".encode())
            yield (await reader.readline()).decode().strip()


def pytest_configure():
    Simulator.serve_pty = _serve_com_port
