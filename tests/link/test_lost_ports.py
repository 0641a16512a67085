"""Ports that go away, never come, or hang."""

import asyncio
import contextlib
import os
import select
import threading
import types

import pytest

import xmodio
from tests.rigs import board_rig
from xmodio.sim import I2CModemSimulator, MCB537Simulator
from xmodio.transport import LineSettings, serial_port, tcp
from xmodio.transport.urls import transport_for

needs_proc = pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="counts descriptors")


def descriptors():
    return len(os.listdir("/proc/self/fd"))


def open_files():
    return [os.path.realpath(f"/proc/self/fd/{fd}") for fd in os.listdir("/proc/self/fd")]


async def until_quality(changes, quality):
    async for reading in changes:
        if reading.quality == quality:
            return reading
    raise AssertionError("polling ended")


@needs_proc
@pytest.mark.parametrize("scheme", ["", "serialx://"])
async def test_an_adapter_returns_under_the_same_symlink_as_another_node(scheme):
    sim = I2CModemSimulator()
    async with (
        sim.serve_pty() as path,
        xmodio.I2CModem.open(scheme + path, speed=9000, timeout=5) as modem,
    ):
        poller = xmodio.Poller()
        door = poller.add("door", xmodio.PCF8574(modem, 0x21, inputs=0xFF).pin(0), period=0.01)
        changes = door.changes()
        async with poller:
            await until_quality(changes, "good")
            node = os.readlink(path)
            sim.disconnect()
            assert isinstance((await until_quality(changes, "bad")).error, ConnectionError)
            await anext(door.updates())  # a back-off later
            await anext(door.updates())
            assert not [name for name in open_files() if name.split()[0] == node]
            sim.power_cycle()
            sim.reconnect()
            squatters = []
            while os.readlink(path) == node:  # other processes take and free pty numbers too
                sim.disconnect()
                squatters += os.openpty()
                sim.reconnect()
            await until_quality(changes, "good")
            for descriptor in squatters:
                os.close(descriptor)
            assert sim.speed == 9000


@pytest.mark.virtual_time
async def test_while_unplugged_calls_fail_at_once_and_nothing_spins_or_is_held():
    sim = MCB537Simulator()
    transport, attempts = sim.transport(), []
    real_open = transport.open
    transport.open = lambda *arguments: attempts.append(1) or real_open(*arguments)
    loop = asyncio.get_running_loop()
    async with xmodio.MCB537.open(transport, modules=["OPTOIO-8"]) as board:
        await board.status()
        sim.disconnect()
        sim.power_cycle()
        await asyncio.sleep(60)
        start = loop.time()
        with pytest.raises(xmodio.PortError, match=r"was lost.*not sent") as caught:
            await board.write_port("E", 1)
        assert (loop.time(), caught.value.may_have_happened) == (start, False)
        assert len(attempts) < 40
        sim.reconnect()
        await asyncio.sleep(3)
        assert (sim.modules, sim.latches["E"]) == (["OPTOIO-8"], 0)
        assert board.statistics.reconnections == 1


@pytest.mark.virtual_time
async def test_a_write_cut_off_by_unplugging_may_have_happened():
    async with board_rig(timing=True) as rig:
        asyncio.get_running_loop().call_later(0.01, rig.sim.disconnect)
        with pytest.raises(ConnectionError, match="may have happened"):
            await rig.board.write_port("E", 1)


@pytest.mark.virtual_time
async def test_keep_trying_starts_without_the_port():
    sim = MCB537Simulator()
    sim.disconnect()
    async with xmodio.MCB537.open(sim.transport(), keep_trying=True) as board:
        with pytest.raises(xmodio.PortError, match="cannot be opened"):
            await board.status()
        sim.reconnect()
        await asyncio.sleep(1)
        assert await board.read_port("A") == 0xFF


async def test_a_bridge_that_falls_silent_is_noticed_and_reconnected():
    sim, connections = MCB537Simulator(), []

    async def serve(reader, writer):
        connections.append(writer)
        with contextlib.suppress(ConnectionError):
            while data := await reader.read(100):
                if writer is not connections[0]:
                    writer.write(sim.exchange(data))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        url = f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with xmodio.MCB537.open(url, timeout=0.1) as board:
            poller = xmodio.Poller()
            changes = poller.add("a", board.port("A")).changes()
            async with poller:
                assert isinstance((await until_quality(changes, "bad")).error, TimeoutError)
                assert (await until_quality(changes, "good")).value == 0xFF
            assert board.statistics.reconnections >= 1


@needs_proc
async def test_1000_failed_timed_out_or_cancelled_opens_leak_nothing(tmp_path, monkeypatch):
    async def attempt(port, turns=None):
        async def use():
            async with xmodio.MCB537.open(port):
                await asyncio.Event().wait()

        task = asyncio.create_task(use())
        if turns is None:
            with pytest.raises(xmodio.PortError):
                await task
        else:
            for _ in range(turns):
                await asyncio.sleep(0)
            task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task

    def hang(path, settings):
        port = real_open(path, settings)
        release.acquire()
        return port

    def short_wait(futures, timeout=None):
        if timeout == serial_port.OPEN_TIMEOUT:
            asyncio.get_running_loop().call_later(0.001, release.release)
            timeout = 0
        return real_wait(futures, timeout=timeout)

    real_open, real_wait, release = serial_port._open_port, asyncio.wait, threading.Semaphore(0)
    (tmp_path / "file").touch()
    async with MCB537Simulator().serve_tcp() as refused:
        pass
    async with MCB537Simulator().serve_pty() as pty, MCB537Simulator().serve_tcp() as url:
        before = descriptors(), len(asyncio.all_tasks()), threading.active_count()
        for number in range(143):
            for port in (tmp_path / "missing", tmp_path / "file", refused):
                await attempt(port)
            await attempt(pty, turns=number % 12)
            await attempt(url, turns=number % 12)
            with monkeypatch.context() as patch:
                patch.setattr(serial_port, "_open_port", hang)
                patch.setattr(asyncio, "wait", short_wait)
                patch.setattr(tcp, "OPEN_TIMEOUT", 0)
                await attempt(pty)
                await attempt(url)
        async with xmodio.MCB537.open(url, timeout=5) as board:
            await board.status()  # by now the server has seen every earlier client go
        for _ in range(10):
            await asyncio.sleep(0)
        assert (descriptors(), len(asyncio.all_tasks()), threading.active_count()) == before


async def test_closing_a_stuck_port_returns(monkeypatch):
    unstuck, closed, real_close = threading.Event(), threading.Event(), serial_port._close_port

    def stuck(port):
        unstuck.wait()
        real_close(port)
        closed.set()

    monkeypatch.setattr(serial_port, "_close_port", stuck)
    monkeypatch.setattr(serial_port, "CLOSE_TIMEOUT", 0.05)
    async with MCB537Simulator().serve_pty() as path:
        async with xmodio.MCB537.open(path):
            pass
        assert not closed.is_set()
        unstuck.set()
        assert await asyncio.to_thread(closed.wait, 30)


async def test_a_port_that_takes_no_more_bytes_counts_as_lost_and_closes():
    master, slave = os.openpty()
    os.set_blocking(slave, False)
    async with xmodio.MCB537.open(os.ttyname(slave)) as board:
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(slave, b"x")
        # The first probe meets the full port, so the write itself is never sent.
        with pytest.raises(xmodio.XmodioError, match="was not sent"):
            await board.write_port("E", 1)
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize("scheme", ["", "serialx://"])
def test_a_turn_that_ctrl_c_has_cut_short_does_not_lose_the_port(scheme):
    """The next turn then calls the port's reader twice, and the second call finds nothing."""
    device, host = os.openpty()
    port, heard = transport_for(scheme + os.ttyname(host)), []
    receiver = types.SimpleNamespace(data_received=heard.append, connection_lost=heard.append)

    def interrupt():
        raise KeyboardInterrupt

    async def turns():
        for _ in range(50):
            await asyncio.sleep(0)

    with contextlib.closing(asyncio.new_event_loop()) as loop:
        loop.run_until_complete(port.open(LineSettings(19200), receiver))
        loop.run_until_complete(turns())
        os.write(device, b"x")
        select.select([host], [], [])
        loop.call_soon(interrupt)
        with pytest.raises(KeyboardInterrupt):
            loop.run_forever()
        loop.run_until_complete(turns())
        loop.run_until_complete(port.close())
    os.close(device)
    os.close(host)
    assert heard == [b"x"]
