"""For `xmodio doctor`: which reading of each open point a modem follows. It moves no output."""

from collections.abc import AsyncIterator

from xmodio.channels import Script
from xmodio.devices.i2c_modem import dialect
from xmodio.devices.i2c_modem.bus import Bus
from xmodio.devices.i2c_modem.driver import I2CModem
from xmodio.driver import Finding
from xmodio.errors import DeviceError
from xmodio.link.witness import show
from xmodio.protocol import i2c_modem as protocol

# The manual's author waits so long for a reply.
_HALF_FRAME_PAUSE = 2.0
_NO_COMMAND = b"\x00"
_OK = bytes([protocol.OK])


async def firmware(modem: I2CModem) -> str | None:
    try:
        return "{}.{}".format(*await modem.version())
    except DeviceError:
        return None


async def examine(modem: I2CModem) -> AsyncIterator[Finding]:
    bus = modem._bus  # noqa: SLF001 - the modem's own description
    status = await modem.status()

    async def answer_to(*frames: bytes, pause: float = 0.0) -> bytes:
        return await bus.link.run(_try(bus, frames, pause), "the doctor's probe")

    version = await firmware(modem)
    lacking = "" if version else show(await answer_to(protocol.VERSION.frame))
    yield Finding("VERSION", version or f"the firmware lacks it, and answers {lacking}")
    yield Finding("Time for an exchange", f"{1000 * bus.transfers.turnaround:.1f} ms")
    low = [name for name, high in (("SDA", status.sda), ("SCL", status.scl)) if not high]
    if low:
        advice = "Check the bus cable and the cards' power"
        yield Finding("Bus lines", f"{' and '.join(low)} held low. {advice}", fault=True)
        return
    yield Finding("Bus lines", "SDA and SCL are high")
    unknown = await answer_to(_NO_COMMAND)
    yield Finding("Reply to an unknown command", show(unknown))
    yield Finding("Reply to FF", _pad(await answer_to(protocol.PAD, dialect.COMMAND_OR_ADDRESS)))
    yield Finding("READ of an absent chip", _absent_read(await answer_to(dialect.READ_PROBE)))
    yield Finding("WRITE to an absent chip", _absent_write(await answer_to(dialect.WRITE_PROBE)))
    late = await answer_to(
        dialect.READ_PROBE[:1], dialect.COMMAND_OR_ADDRESS, pause=_HALF_FRAME_PAUSE
    )
    kept = "dropped" if late == _OK else "still kept"
    yield Finding("Half a frame", f"{kept} after {_HALF_FRAME_PAUSE:g} s")
    for question in ("An address with the wrong direction bit", "Overlapping requests"):
        yield Finding(question, "not tested: that could move an output")
    if bus.transfers.dialect.unchecked_read:
        yield Finding("Cards", "not tested: this modem cannot be scanned")
        return
    found = await modem.scan()
    cards = ", ".join(f"{address:#04x}" for address in found)
    yield Finding("Cards", cards or "none answers. Check their power and bus cable", not found)


def _try(bus: Bus, frames: tuple[bytes, ...], pause: float) -> Script[bytes]:
    """Send bytes that reach no card, and return all that they are answered with."""
    heard = b""
    try:
        for frame in frames:
            heard += yield from bus.prover.send(frame, pause or None)
            pause = 0.0
    finally:
        bus.link.distrust()
    return heard


def _pad(heard: bytes) -> str:
    return show(heard[:-1]) if heard.endswith(_OK) else "it is taken for a READ"


def _absent_read(heard: bytes) -> str:
    if not heard:
        return "no answer"
    if heard[0] == protocol.OK:
        return f"{show(heard)}: answered as if the chip were there"
    return f"{show(heard)}: refused, {'with' if len(heard) > 1 else 'without'} filler"


def _absent_write(heard: bytes) -> str:
    if heard and protocol.is_status(heard[-1]):
        refusal = "without an answer" if protocol.is_status(heard[0]) else f"with {heard[0]:02X}"
        return f"given up at the address {refusal}; the data bytes are taken for commands"
    return f"{show(heard)}: refused after its last byte" if heard else "no answer"
