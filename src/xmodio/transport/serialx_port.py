"""`serialx://PATH` and `rfc2217://host:port`, through the optional serialx package."""

import asyncio
import contextlib
import functools
import math
import sys
from collections.abc import Callable
from typing import Any

from xmodio.errors import PortError
from xmodio.support import extras
from xmodio.support.tasks import in_thread
from xmodio.transport import local_port, tcp
from xmodio.transport.base import (
    OPEN_TIMEOUT,
    AsyncioTransport,
    Forwarder,
    LineSettings,
    Receiver,
    Transport,
)

if sys.platform != "win32":
    from xmodio.transport.termios_format import KeptFormat, tell_empty_from_hung_up

# A bridge may report the rate that its divider really gives.
_BAUD_TOLERANCE = 0.02
_NEGOTIATION_TIMEOUT = 4.0
_IF_RAW = "Turn RFC 2217 on in the bridge, or use socket:// if its port is raw TCP"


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

    def setting(command: commands.Rfc2217Command) -> tuple[int, str]:
        match command:
            case commands.SetBaudrateCmd(baudrate=rate):
                return rate, f"{rate} baud"
            case commands.SetDatasizeCmd(size=bits):
                return bits, f"{bits} data bits"
            case commands.SetParityCmd(parity=parity):
                return parity, f"parity {parity.name.lower()}"
        return 0, ""  # more stop bits than we ask for do no harm

    class Rfc2217(RFC2217SerialTransport):
        async def _negotiate(self) -> None:
            try:
                async with asyncio.timeout(_NEGOTIATION_TIMEOUT):
                    await super()._negotiate()
            except TimeoutError:
                raise _BridgeError(f"it does not answer RFC 2217. {_IF_RAW}") from None
            except serialx.SerialException as error:
                raise _BridgeError(f"it does not speak RFC 2217 ({error}). {_IF_RAW}") from error

        async def _send_and_wait(self, cmd: commands.Rfc2217Command) -> commands.Rfc2217Command:
            if isinstance(cmd, unacknowledged):
                self._send_command(cmd)
                return cmd
            answer = await super()._send_and_wait(cmd)
            (asked, asked_text), (given, given_text) = setting(cmd), setting(answer)
            if given and not math.isclose(asked, given, rel_tol=_BAUD_TOLERANCE):  # 0: unknown
                raise _BridgeError(
                    f"the device needs {asked_text}, but the bridge keeps {given_text}. "
                    "Set the format in the bridge, or let its clients set it"
                )
            return answer

        def abort(self) -> None:
            if self._tcp_transport is not None:
                tcp.discard_unsent(self._tcp_transport)
            super().abort()

    return serialx, Rfc2217


class _BridgeError(Exception):
    """The bridge was reached, and is not set up as we need it."""


async def _loaded(name: str) -> tuple[Any, type]:
    try:
        return await in_thread(_load)
    except ImportError as error:
        raise PortError(f"{name}: {extras.advice('serialx')}") from error


async def _create_stream(
    serialx: Any, target: str, settings: LineSettings, forwarder: Forwarder, **options: Any
) -> Any:
    stream, _ = await serialx.create_serial_connection(
        asyncio.get_running_loop(),
        lambda: forwarder,
        target,
        baudrate=settings.baudrate,
        byte_size=settings.bytesize,
        parity=serialx.Parity(settings.parity),
        dtr_on_open=serialx.PinState.convert(settings.dtr),
        rts_on_open=serialx.PinState.convert(settings.rts),
        **options,
    )
    return stream


class Rfc2217Transport(tcp.TcpTransport):
    """A bridge whose format we set."""

    _raw = False

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        self._serialx, self._stream_type = await _loaded(self.name)
        await super().open(settings, receiver)

    async def _connect(self, address: str, settings: LineSettings, forwarder: Forwarder) -> None:
        host = f"[{address}]" if ":" in address else address
        try:
            self._stream = stream = await _create_stream(
                self._serialx,
                f"rfc2217://{host}:{self._port}",
                settings,
                forwarder,
                transport_cls=self._stream_type,
                connect_timeout=OPEN_TIMEOUT + _NEGOTIATION_TIMEOUT,
            )
            await stream.set_modem_pins(dtr=settings.dtr, rts=settings.rts)
        except _BridgeError as error:
            raise PortError(f"{self.name}: cannot be opened: {error}") from None
        except OSError:
            raise
        except Exception as error:  # serialx has several unrelated error types
            raise OSError(str(error)) from error

    def _abort(self, stream: asyncio.Transport) -> None:
        stream.abort()


class SerialxTransport(AsyncioTransport):
    """A local port on the second back end."""

    def __init__(self, path: str, name: str) -> None:
        self._path, self.name = path, name
        self._restore_format: Callable[[], bool] = lambda: False

    async def open(self, settings: LineSettings, receiver: Receiver) -> None:
        serialx, _ = await _loaded(self.name)
        actual = local_port.settings_for(self._path, settings)
        forwarder = self._forwarder = Forwarder(receiver)
        try:
            async with asyncio.timeout(OPEN_TIMEOUT):
                self._stream = stream = await _create_stream(serialx, self._path, actual, forwarder)
                with contextlib.suppress(OSError):  # a pty has no such lines
                    await stream.set_modem_pins(dtr=actual.dtr, rts=actual.rts)
                if settings.parity != "N":
                    await in_thread(lambda: local_port.check_parity(stream.serial.fileno(), actual))
                if sys.platform != "win32" and "://" not in self._path:
                    descriptor = stream.serial.fileno()
                    await in_thread(lambda: tell_empty_from_hung_up(descriptor))
                    self._restore_format = KeptFormat(self.name, descriptor).restore
        except Exception as error:  # serialx has several unrelated error types
            raise local_port.open_error(self.name, error) from error
        finally:
            if self._stream is None:
                forwarder.receiver = None

    def restore_format(self) -> bool:
        return self._stream is not None and self._restore_format()


def transport_for_url(url: str) -> Transport:
    """The transport for `serialx://PATH`."""
    path = url.partition("://")[2]
    if sys.platform == "win32" and "://" not in path:
        # There serialx holds bytes back until the line is silent, and needs the proactor loop.
        from xmodio.transport.serial_port import SerialPortTransport

        return SerialPortTransport(path, url)
    return SerialxTransport(path, url)
