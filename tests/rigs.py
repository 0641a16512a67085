"""Open drivers on simulators."""

import contextlib
from types import SimpleNamespace

import xmodio
from xmodio.sim import I2CModemSimulator, MCB537Simulator


@contextlib.asynccontextmanager
async def reach(simulator, how):
    if how == "pty":
        async with simulator.serve_pty() as path:
            yield path
    else:
        yield simulator.transport()


def _patience(how):
    # On a real clock, a busy machine must not look like a silent device.
    return {"timeout": 5} if how == "pty" else {}


@contextlib.asynccontextmanager
async def board_rig(how="memory", *, driver=None, greeted=True, **options):
    """A board, past its first contact if `greeted`."""
    sim = MCB537Simulator(**options)
    async with (
        reach(sim, how) as port,
        xmodio.MCB537.open(port, **_patience(how), **driver or {}) as board,
    ):
        if greeted:
            await board._link.run((step for step in ()), "nothing")
            board._link._counters.bytes_sent = board._link._counters.bytes_received = 0
            sim.transcript.clear()
        yield SimpleNamespace(sim=sim, board=board)


@contextlib.asynccontextmanager
async def modem_rig(how="memory", *, driver=None, **options):
    """The three-card rig, past its first contact."""
    sim = I2CModemSimulator(**options)
    async with (
        reach(sim, how) as port,
        xmodio.I2CModem.open(port, **_patience(how), **driver or {}) as modem,
    ):
        await modem.ident()
        sim.transcript.clear()
        yield SimpleNamespace(
            sim=sim,
            modem=modem,
            relays=xmodio.PCF8574(modem, 0x20, active_low=True),
            switches=xmodio.PCF8574(modem, 0x21, inputs=0xFF),
            analog=xmodio.PCF8591(modem, 0x48),
            relay_card=sim.cards.get(0x20),
            switch_card=sim.cards.get(0x21),
            analog_card=sim.cards.get(0x48),
        )


def latches(card):
    """The values that a card's outputs went through."""
    return [value for _, value in card.history]
