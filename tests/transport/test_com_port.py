"""A COM port on Windows. tests/windows/test_under_wine.py runs these."""

import asyncio
import ctypes
import os
import sys
import threading
import time

import pytest

import xmodio
from tests.transport.test_contract import SETTINGS, Collector
from xmodio.sim import I2CModemSimulator, MCB537Simulator
from xmodio.support import clock
from xmodio.transport.urls import transport_for
from xmodio.transport.windows_port import Port

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="`make test-windows` runs this")

if sys.platform == "win32":
    import _winapi

    from serial import win32


def on_each_loop(test):
    """`xmodio mqtt` and `xmodio sim` need the selector loop, which is not Windows' default."""

    @pytest.mark.parametrize("loop", ["ProactorEventLoop", "SelectorEventLoop"])
    @pytest.mark.parametrize("scheme", ["", "serialx://"])
    def run(loop, scheme, monkeypatch):
        with asyncio.Runner(loop_factory=getattr(asyncio, loop)) as runner:
            runner.run(test(scheme, monkeypatch))

    return run


def calls_of(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)

    def spy(*arguments, **options):
        calls.append(arguments)
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, spy)
    return calls


@on_each_loop
async def test_200_exchanges_cost_no_timer_wait(scheme, monkeypatch):
    async with (
        I2CModemSimulator().serve_pty() as port,
        xmodio.I2CModem.open(scheme + port, timeout=60) as modem,
    ):
        await modem.read(0x21, 1)
        loop = asyncio.get_running_loop()
        timers = calls_of(monkeypatch, loop, "call_at")
        for _ in range(200):
            assert await modem.read(0x21, 1) == b"\xff"
        assert [timer for timer in timers if timer[0] < loop.time() + 1] == []


@on_each_loop
async def test_an_idle_port_wakes_nobody(scheme, monkeypatch):
    async with MCB537Simulator().serve_pty() as port, xmodio.MCB537.open(scheme + port):
        await asyncio.sleep(0.1)
        turns = calls_of(monkeypatch, asyncio.get_running_loop()._selector, "select")
        reads = calls_of(monkeypatch, _winapi, "ReadFile")
        await asyncio.sleep(0.5)
        # The sleep itself takes two turns, and a late thread starts its one read only now.
        assert (len(turns) <= 2, len(reads) <= 1) == (True, True)


@on_each_loop
async def test_a_reply_that_comes_byte_by_byte(scheme, monkeypatch):
    async with (
        I2CModemSimulator(timing=True).serve_pty() as port,
        xmodio.I2CModem.open(scheme + port, timeout=5) as modem,
    ):
        assert await modem.read(0x21, 16) == b"\xff" * 16


async def test_the_driver_is_asked_to_mark_parity_errors(monkeypatch):
    states = calls_of(monkeypatch, win32, "SetCommState")
    async with MCB537Simulator().serve_pty() as port, xmodio.MCB537.open(port):
        state = states[-1][1]._obj
    assert (state.ByteSize, state.Parity, state.fParity) == (7, win32.EVENPARITY, 1)
    assert (state.fErrorChar, state.ErrorChar, state.fAbortOnError) == (1, b"\0", 0)


@on_each_loop
async def test_a_reply_that_the_driver_flags_is_never_a_value(scheme, monkeypatch):
    # A pty has no parity bit to flip, so the flag is put in here.
    def flagged(handle, errors, status):
        done = real(handle, errors, status)
        errors._obj.value = win32.CE_RXPARITY
        return done

    real = win32.ClearCommError
    async with (
        MCB537Simulator().serve_pty() as port,
        xmodio.MCB537.open(scheme + port, timeout=5, retries=0) as board,
    ):
        assert await board.read_port("A") == 0xFF
        monkeypatch.setattr(win32, "ClearCommError", flagged)
        with pytest.raises(xmodio.ProtocolError, match="got 00"):
            await board.read_port("A")


def test_one_empty_read_is_no_loss_but_several_are(monkeypatch):
    monkeypatch.setattr(win32, "ClearCommError", lambda *_: True)
    batch = Port()._next_batch()
    assert (next(batch), batch.send(b"")) == (1, 1)
    with pytest.raises(StopIteration, match="x"):
        batch.send(b"x")
    next(batch := Port()._next_batch())
    with pytest.raises(OSError, match="has gone"):
        [batch.send(b"") for _ in range(3)]


@on_each_loop
async def test_an_unplugged_port_is_reported(scheme, monkeypatch):
    async with (sim := MCB537Simulator()).serve_pty() as port:
        transport, collector = transport_for(scheme + port), Collector()
        await transport.open(SETTINGS, collector)
        transport.write(b"!IA$")
        await collector.reader.readuntil(b"$")
        sim.disconnect()
        assert await collector.lost.wait()
        transport.write(b"ignored")
        await transport.close()


@on_each_loop
async def test_the_port_is_opened_once_and_leaves_no_thread(scheme, monkeypatch):
    async with MCB537Simulator().serve_pty() as port:
        looks = [calls_of(monkeypatch, os, "stat"), calls_of(monkeypatch, os.path, "realpath")]
        opens = calls_of(monkeypatch, win32, "CreateFile")
        async with xmodio.MCB537.open(scheme + port, timeout=5) as board:
            await board.status()
    assert len(opens) == 1
    assert not [call for calls in looks for call in calls if call[0] == port]
    assert "xmodio-port" not in [thread.name for thread in threading.enumerate()]


async def test_a_missing_port():
    with pytest.raises(xmodio.PortError, match=r"COM250: .*no such port.*xmodio ports"):
        await xmodio.MCB537.open("COM250")


async def test_a_second_opener_is_told_of_the_lock(monkeypatch):
    # Wine lets a second opener in, so Windows' answer is put in its place.
    monkeypatch.setattr(win32, "CreateFile", lambda *_: win32.INVALID_HANDLE_VALUE)
    monkeypatch.setattr(ctypes, "WinError", lambda: OSError(None, "Access is denied.", None, 5))
    with pytest.raises(xmodio.PortError, match=r"locked\. Close the other program"):
        await xmodio.MCB537.open("COM250")


async def test_no_wait_is_short_on_a_busy_loop():
    def neighbour():
        handles[0] = asyncio.get_running_loop().call_soon(neighbour)

    handles = [None]
    neighbour()
    for _ in range(20):
        start = time.perf_counter()
        await clock.sleep(0.0216)
        assert time.perf_counter() - start > 0.02159
    handles[0].cancel()


async def test_a_poller_asks_for_fine_timers_while_it_runs(monkeypatch):
    winmm, real = ctypes.WinDLL("winmm"), ctypes.WinDLL
    monkeypatch.setattr(ctypes, "WinDLL", lambda n, **k: winmm if n == "winmm" else real(n, **k))
    begun = calls_of(monkeypatch, winmm, "timeBeginPeriod")
    ended = calls_of(monkeypatch, winmm, "timeEndPeriod")
    async with xmodio.Poller():
        assert (begun, ended) == ([(1,)], [])
    assert ended == [(1,)]
