"""`serialx://PATH` and `rfc2217://host:port`, through the optional serialx package."""

import asyncio
import contextlib
import functools
import sys
from typing import Any

from xmodio.errors import PortError
from xmodio.support import extras
from xmodio.support.tasks import in_thread
from xmodio.transport import local_port, tcp
from xmodio.transport.base import OPEN_TIMEOUT, AsyncioTransport, Forwarder, LineSettings, Receiver


@functools.cache
def _load() -> tuple[Any, type]:
    import serialx
    from serialx.platforms.serial_rfc2217 import RFC2217SerialTransport
    from serialx.platforms.serial_rfc2217 import types as commands

    # ser2net 4.3 never acknowledges the masks, nor a control line that its port does not have.
    unacknowledged = (
        commands.SetModemstateMaskCmd,
        commands.SetLinestateMaskCmd,
        commands.SetControlCmd,
    )

    class Rfc2217(RFC2217SerialTransport):
        async def _send_and_wait(self, cmd: commands.Rfc2217Command) -> commands.Rfc2217Command:
            if not isinstance(cmd, unacknowledged):
                return await super()._send_and_wait(cmd)
            self._send_command(cmd)
            return cmd

        def abort(self) -> None:
            if self._tcp_transport is not None:
                tcp.discard_unsent(self._tcp_transport)
            super().abort()

    return serialx, Rfc2217


class SerialxTransport(AsyncioTransport):
    """A local port on the second back end, or a remote one whose format we set."""

    def __init__(self, url: str) -> None:
        self.name = url
        scheme, _, rest = url.partition("://")
        self.remote = scheme.lower() == "rfc2217"
        if self.remote:
            tcp.host_and_port(url)
        self._target = f"rfc2217://{rest}" if self.remote else rest

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        try:
            serialx, rfc2217 = await in_thread(_load)
        except ImportError as error:
            raise PortError(f"{self.name}: {extras.advice('serialx')}") from error
        actual = settings if self.remote else local_port.settings_for(self._target, settings)
        forwarder = self._forwarder = Forwarder(receiver)
        try:
            async with asyncio.timeout(OPEN_TIMEOUT):
                stream, _ = await serialx.create_serial_connection(
                    asyncio.get_running_loop(),
                    lambda: forwarder,
                    self._target,
                    transport_cls=rfc2217 if self.remote else None,
                    baudrate=actual.baudrate,
                    byte_size=actual.bytesize,
                    parity=serialx.Parity(actual.parity),
                    dtr_on_open=serialx.PinState.convert(actual.dtr),
                    rts_on_open=serialx.PinState.convert(actual.rts),
                )
                self._stream = stream
                with contextlib.suppress(OSError):  # a pty has no such lines
                    await stream.set_modem_pins(dtr=actual.dtr, rts=actual.rts)
                if sys.platform != "win32" and not self.remote and settings.parity != "N":
                    await in_thread(lambda: local_port.check_parity(stream.serial.fileno()))
        except Exception as error:  # serialx has several unrelated error types
            explain = tcp.connect_error if self.remote else local_port.open_error
            raise explain(self.name, error) from error
        finally:
            if self._stream is None:
                forwarder.receiver = None
