"""What a modem does about an absent chip or a stray byte, which the manual leaves open."""

import itertools

import attrs

from xmodio.channels import Script
from xmodio.devices.i2c_modem.prover import Prover
from xmodio.protocol import i2c_modem as protocol

# Its data bytes are STATUS, whose answers show if the modem has taken them for commands.
WRITE_PROBE = protocol.write(protocol.NOBODY, protocol.STATUS.frame * 2, protocol.SPEEDS[0]).frame
READ_PROBE = protocol.read(protocol.NOBODY, 1, protocol.SPEEDS[0], None).frame
# A SPEED, which is answered with OK. Taken for an address, it only reads.
COMMAND_OR_ADDRESS = protocol.speed(protocol.SPEEDS[1]).frame


@attrs.define
class Dialect:
    """The defaults are the cautious ones, which work with any firmware."""

    reads_known: bool = False
    writes_known: bool = False
    # It gives up a WRITE at the address, and takes the data bytes for commands.
    early: bool = True
    silent_write: bool = True
    silent_read: bool = True
    # It answers a READ with OK and FF, as if the chip were there.
    unchecked_read: bool = False
    ignores_unknown: bool = True
    # It takes every byte from 80 on for a READ.
    loose_read: bool = True

    @property
    def tidy(self) -> bool:
        """Whether the line is sure to be in step after a refused WRITE."""
        return not (self.early or self.ignores_unknown or self.loose_read)

    def may_fake_ok(self, frame: bytes) -> bool:
        """Whether this WRITE could be answered with OK although it has lost a byte."""
        rest = frame[1:]
        reads = self.loose_read and rest[0] >= 0x80
        if reads and self.unchecked_read:
            return True
        if (reads and self.silent_read) or (self.early and self.silent_write):
            return any(map(protocol.earns_ok, rest))
        ignored = itertools.takewhile(lambda byte: byte & 0xF0 not in (0x40, 0x80), rest)
        return self.ignores_unknown and any(map(protocol.earns_ok, ignored))


def first_release() -> Dialect:
    """What xmodio 0.1.0 took for granted."""
    return Dialect(
        reads_known=True,
        writes_known=True,
        early=False,
        silent_write=False,
        silent_read=False,
        ignores_unknown=False,
        loose_read=False,
    )


def learn_writes(prover: Prover, dialect: Dialect) -> Script[None]:
    """Write to a chip that cannot exist. The line must be in step, and the bus free."""
    heard = yield from _probe(prover, WRITE_PROBE)
    dialect.early = bool(heard) and not (len(heard) == 1 and _is_refusal(heard))
    dialect.silent_write = not _is_refusal(heard)
    dialect.writes_known = True


def learn_reads(prover: Prover) -> Script[Dialect]:
    """The same for a read, and for what the firmware takes for one."""
    read = yield from _probe(prover, READ_PROBE)
    strict = prover.refuses_unknown_commands
    loose = not strict and (
        bool(prover.pad_answer)
        or (yield from _probe(prover, protocol.PAD + COMMAND_OR_ADDRESS)) != bytes([protocol.OK])
    )
    return Dialect(
        reads_known=True,
        ignores_unknown=not strict,  # loose firmware may do that too
        loose_read=loose,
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
