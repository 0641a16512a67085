"""From what the user wrote to a transport."""

import os
import pkgutil

from xmodio.transport.base import Transport

# Named here, and loaded on first use. Other schemes come from entry points.
_BUILT_IN = {
    "socket": "xmodio.transport.tcp:TcpTransport",
    "rfc2217": "xmodio.transport.serialx_port:Rfc2217Transport",
    "serialx": "xmodio.transport.serialx_port:transport_for_url",
    "sim": "xmodio.sim.registry:transport_for_url",
    "replay": "xmodio.transport.replay:ReplayTransport",
}
_ENTRY_POINTS = "xmodio.transports"


def transport_for(port: str | os.PathLike[str] | Transport) -> Transport:
    """Make the transport for a device path or URL, without opening it."""
    if isinstance(port, Transport):
        return port
    if not isinstance(port, str | os.PathLike):
        raise TypeError(f"port must be a device path, a URL or a Transport, not {port!r}")
    url = os.fspath(port)
    if not url.strip():
        raise ValueError("port must be a device path or a URL, not empty")
    scheme, separator, _ = url.partition("://")
    if not separator:
        target = "xmodio.transport.serial_port:SerialPortTransport"
    else:
        target = _BUILT_IN.get(scheme.lower()) or _entry_point(scheme.lower(), url)
    transport: Transport = pkgutil.resolve_name(target)(url)
    return transport


def _entry_point(scheme: str, url: str) -> str:
    from importlib.metadata import entry_points  # slow to import

    installed = {entry.name: entry.value for entry in entry_points(group=_ENTRY_POINTS)}
    if scheme not in installed:
        known = ", ".join(f"{name}://" for name in sorted({*_BUILT_IN, *installed}))
        raise ValueError(f"{url!r} has an unknown scheme; use a device path or one of {known}")
    return installed[scheme]
