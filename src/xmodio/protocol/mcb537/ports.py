"""The board's ports and expansion modules."""

from collections.abc import Iterable, Mapping

from xmodio.support.checks import Spelled

ALL = "ABCDEFGH"
READABLE = "ABCD"
WRITABLE = "ABCEFGH"
RESET_STATE = {port: 0xFF if port in READABLE else 0 for port in WRITABLE}


class MCB537Module(Spelled):
    """An expansion module of the MCB-537.

    `OPTOIO_8` takes port C as inputs and E as outputs. `OPTOIN_32` takes A to D as inputs, and
    `OPTOOUT_32` E to H as outputs.
    """

    OPTOIO_8 = "OPTOIO-8"
    OPTOIN_32 = "OPTOIN-32"
    OPTOOUT_32 = "OPTOOUT-32"


MODULE_PORTS = {
    MCB537Module.OPTOIO_8: "CE",
    MCB537Module.OPTOIN_32: "ABCD",
    MCB537Module.OPTOOUT_32: "EFGH",
}


def one(port: str, allowed: str) -> str:
    """Check a port's letter, and return it in upper case."""
    if not isinstance(port, str):
        raise TypeError(f"port must be one of the letters {', '.join(allowed)}, not {port!r}")
    if len(port) != 1 or port.upper() not in allowed:
        raise ValueError(f"port must be one of {', '.join(allowed)}, not {port!r}")
    return port.upper()


def several(ports: Iterable[str], allowed: str) -> str:
    """Check some ports' letters, and return them sorted."""
    letters = "".join(sorted({one(port, allowed) for port in ports}))
    if not letters:
        raise ValueError(f"name at least one of the ports {', '.join(allowed)}")
    return letters


def in_use(latches: Mapping[str, int]) -> set[str]:
    """The ports that have been written since the board's last reset, as far as that shows."""
    return {port for port, value in RESET_STATE.items() if latches[port] != value}


def mask(ports: str) -> int:
    return sum(1 << ALL.index(port) for port in ports)
