"""A one-byte I2C read: xmodio, a blocking pyserial loop and bare pyserial-asyncio streams."""

import statistics
import time

import serial
import serial_asyncio

import xmodio
from benchmarks.results import Result
from benchmarks.simulators import Simulators

REQUEST, REPLY = b"\x80\x43", b"\xc0\xff"
WIRE_LIMIT = 4 * 10 / 19200 + 2 * 9 / 43000
BLOCK = 20


async def medians(timing, count):
    """Each contender has its own pty, and they take turns in blocks so that noise hits all."""
    clock = time.perf_counter
    with Simulators(*[{"timing": timing}] * 3) as simulators:
        ours, blocking_port, stream_port = simulators.ports
        port = serial.Serial(blocking_port, 19200, timeout=1)
        reader, writer = await serial_asyncio.open_serial_connection(url=stream_port)
        async with xmodio.I2CModem.open(ours, timeout=1) as modem:

            async def with_xmodio():
                assert await modem.read(0x21, 1) == REPLY[1:]

            async def with_pyserial():
                port.write(REQUEST)
                assert port.read(2) == REPLY

            async def with_streams():
                writer.write(REQUEST)
                assert await reader.readexactly(2) == REPLY

            times = {with_xmodio: [], with_pyserial: [], with_streams: []}
            for _ in range(count // BLOCK):
                for contender, taken in times.items():
                    for _ in range(BLOCK):
                        start = clock()
                        await contender()
                        taken.append(clock() - start)
        port.close()
        writer.close()
        await writer.wait_closed()
    return [statistics.median(taken) for taken in times.values()]


async def run(scale):
    ours, blocking, streams = await medians(True, max(BLOCK, round(1000 * scale)))
    yield Result(
        "One-byte I2C read, paced",
        f"{ours * 1e3:.2f} ms, {ours / blocking:.2f} x pyserial",
        f"pyserial {blocking * 1e3:.2f} ms, streams {streams * 1e3:.2f} ms, "
        f"line limit {WIRE_LIMIT * 1e3:.2f} ms",
        "1.10 x",
        ours <= 1.10 * blocking,
    )
    ours, blocking, streams = await medians(False, max(BLOCK, round(20_000 * scale)))
    yield Result(
        "The same, unpaced",
        f"{ours * 1e6:.0f} µs, {ours / streams:.2f} x streams",
        f"streams {streams * 1e6:.0f} µs, pyserial {blocking * 1e6:.0f} µs",
        "1.25 x",
        ours <= 1.25 * streams,
    )
