"""What a modem does about an absent chip. The manual leaves that open, so it is tried out."""

import attrs

from xmodio.channels import Script
from xmodio.devices.i2c_modem.prover import Prover
from xmodio.protocol import i2c_modem as protocol

# Its data bytes are STATUS, whose answers show if the modem has taken them for commands.
WRITE_PROBE = protocol.write(protocol.NOBODY, protocol.STATUS.frame * 2, protocol.SPEEDS[0]).frame
READ_PROBE = protocol.read(protocol.NOBODY, 1, protocol.SPEEDS[0], None).frame


@attrs.define
class Dialect:
    """The defaults are the cautious ones, which work with any firmware."""

    known: bool = False
    # It gives up a WRITE at the address, and takes the data bytes for commands.
    early: bool = True
    silent_write: bool = True
    silent_read: bool = True
    # It answers a READ with OK and FF, as if the chip were there.
    unchecked_read: bool = False


def first_release() -> Dialect:
    """What xmodio 0.1.0 took for granted."""
    return Dialect(known=True, early=False, silent_write=False, silent_read=False)


def learn(prover: Prover) -> Script[Dialect]:
    """Address a chip that cannot exist. The line must be in step, and the bus free."""
    write = yield from _probe(prover, WRITE_PROBE)
    read = yield from _probe(prover, READ_PROBE)
    return Dialect(
        known=True,
        early=bool(write) and not (len(write) == 1 and _is_refusal(write)),
        silent_write=not _is_refusal(write),
        silent_read=not read,
        unchecked_read=read == bytes([protocol.OK, 0xFF]),
    )


def _probe(prover: Prover, frame: bytes) -> Script[bytes]:
    """Anything but a refusal may come of a fault on the line, so it has to come twice."""
    previous = None
    for _ in range(4):
        heard = yield from prover.send(frame)
        if _is_refusal(heard):
            return heard
        yield from prover.prove()
        if heard == previous:
            break
        previous = heard
    return heard


def _is_refusal(heard: bytes) -> bool:
    return bool(heard) and heard[0] in protocol.ADDRESS_REFUSED
