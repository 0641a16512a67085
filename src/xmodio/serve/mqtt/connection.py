"""One connection to the broker: aiomqtt's client, made to end cleanly however it fails.

aiomqtt 2.5 leaves its socket open when connecting fails or is cancelled, waits out its time-out
when the broker hangs up without an answer, and says goodbye even after an error, which withholds
the last will. It hides the broker's answer to a message, and paho 2.1 ignores the keep-alive that
the broker asks for. Hence the overrides of its private callbacks.
"""

import asyncio
import contextlib
import logging
import math
import socket
import ssl
from collections.abc import Mapping
from typing import Any, Self

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from xmodio.errors import XmodioError
from xmodio.serve.mqtt.broker import PASSWORD_VARIABLE, Broker
from xmodio.support.tasks import uninterrupted

_ANSWER_TIMEOUT = 10.0
_LARGEST_PACKET = 16 * 1024
_MOST_UNREAD = 2000
_BAD_LOGIN = (134, 135)
_BAD_VERSION = 132
# A plain end of the stream, and "session taken over".
_HUNG_UP = (0, 128, 142)
# Some brokers drop a client that has more unconfirmed messages.
_MOST_UNCONFIRMED = 10

# paho reports each failure that the bridge reports too.
_library_log = logging.getLogger("xmodio.mqtt.client")
_library_log.propagate = False
_library_log.addHandler(logging.NullHandler())


class RefusedError(XmodioError):
    """The broker and the settings disagree, so trying again is unlikely to help."""


class HungUpError(aiomqtt.MqttError):
    """The broker ended the connection as it does when another client takes the identifier."""


class Connection(aiomqtt.Client):
    """For one `async with`. Unless `say_goodbye` is called, the broker sends the last will."""

    def __init__(self, broker: Broker, identifier: str, will: aiomqtt.Will) -> None:
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = _LARGEST_PACKET
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            keepalive=broker.keepalive,
            identifier=identifier,
            will=will,
            # Version 3 hides the retain flag of a command from those who are subscribed already.
            protocol=aiomqtt.ProtocolVersion.V5,
            # No command from the time of an outage is kept for later.
            clean_start=True,
            properties=limits,
            max_queued_incoming_messages=_MOST_UNREAD,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_library_log,
            # With a time-out it uses `wait_for`, which can swallow a cancellation in Python 3.11.
            timeout=math.inf,
        )
        # The broker's own keep-alive, if it has named one. The caller must speak that often.
        self.longest_silence = math.inf
        self._broker = broker
        self._answer: ReasonCode | None = None
        self._farewell: ReasonCode | None = None
        self._receipts: dict[int, asyncio.Future[ReasonCode]] = {}
        self._opened: asyncio.Future[None] = self._loop.create_future()
        self._closed: asyncio.Future[None] = self._loop.create_future()
        self._disconnected.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def __aenter__(self) -> Self:
        self._connecting = asyncio.create_task(super().__aenter__())
        try:
            await self._wait_for_connecting_or(self._closed, _ANSWER_TIMEOUT)
            self._check_answer()
        except BaseException:
            await uninterrupted(self._hang_up())
            raise
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await uninterrupted(self._hang_up())

    async def say_goodbye(self) -> None:
        await super().__aexit__(None, None, None)

    async def publish_confirmed(self, topic: str, payload: str) -> None:
        """Retain a message, and wait until the broker has accepted it."""
        if refused := await self.retain_all({topic: payload}):
            raise RefusedError(f"the broker at {self._broker} refuses {topic}: {refused[topic]}")

    async def retain_all(self, messages: Mapping[str, str]) -> dict[str, str]:
        """Wait for the broker's answer to each. Gives the refused topics, with the reasons."""
        topics, refused = list(messages), {}
        for start in range(0, len(topics), _MOST_UNCONFIRMED):
            receipts = {}
            for topic in topics[start : start + _MOST_UNCONFIRMED]:
                sent = self._client.publish(topic, messages[topic], qos=1, retain=True)
                receipts[topic] = self._receipts[sent.mid] = self._loop.create_future()
            for topic, receipt in receipts.items():
                if (code := await receipt).is_failure:
                    refused[topic] = str(code)
        return refused

    async def retained(self, pattern: str) -> set[str]:
        """The topics that match, and have a retained message."""
        found: set[str] = set()

        def note(client: Any, userdata: Any, message: Any) -> None:
            if message.retain:
                found.add(message.topic)

        self._client.message_callback_add(pattern, note)
        await self.subscribe(pattern)
        await self.unsubscribe(pattern)  # its answer comes after those messages
        self._client.message_callback_remove(pattern)
        return found

    def loss(self) -> aiomqtt.MqttError:
        """Why the connection has ended."""
        if self._farewell is None or self._farewell.value in _HUNG_UP:
            return HungUpError("it hung up")
        return aiomqtt.MqttError(str(self._farewell))

    async def listen(self, topic: str) -> None:
        """Subscribe, so that `retain` is set on every message that was sent with it."""
        (code,) = await self.subscribe(topic, options=SubscribeOptions(retainAsPublished=True))
        if isinstance(code, ReasonCode) and code.is_failure:
            raise RefusedError(f"the broker at {self._broker} refuses {topic}: {code}")

    def _check_answer(self) -> None:
        broker, answer = self._broker, self._answer
        if answer is not None and answer.value in _BAD_LOGIN:
            state = "set" if broker.password else "not set"
            raise RefusedError(
                f"the broker at {broker} refused the user name or password ({answer}); "
                f"check mqtt.username and {PASSWORD_VARIABLE}, which is {state}"
            )
        if answer is not None and answer.value == _BAD_VERSION:
            raise RefusedError(f"the broker at {broker} does not speak MQTT 5")
        if answer is not None and answer.is_failure:
            raise aiomqtt.MqttError(f"it answered: {answer}")
        if self._connecting.done() and (error := self._connecting.exception()):
            if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
                raise RefusedError(
                    f"the certificate of the broker at {broker} is not trusted "
                    f"({cause.verify_message}); check mqtt.host and mqtt.ca_file"
                )
            raise error
        if self._closed.done():
            raise aiomqtt.MqttError("it hung up; check mqtt.tls, mqtt.port and mqtt.cert_file")
        if not self._connecting.done():
            raise aiomqtt.MqttError(f"no answer within {_ANSWER_TIMEOUT:g} s")

    async def _wait_for_connecting_or(
        self, other: asyncio.Future[None], timeout: float | None = None
    ) -> None:
        either: list[asyncio.Future[Any]] = [self._connecting, other]
        await asyncio.wait(either, timeout=timeout, return_when="FIRST_COMPLETED")

    async def _hang_up(self) -> None:
        # The thread that connects cannot be stopped, and must not leave a socket behind.
        await self._wait_for_connecting_or(self._opened)
        if isinstance(sock := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                socket.socket.shutdown(
                    sock, socket.SHUT_RDWR
                )  # paho then reads the end, and closes
            await asyncio.wait([self._closed], timeout=1)
        self._connecting.cancel()
        await asyncio.gather(self._connecting, self._connected_outcome(), return_exceptions=True)

    async def _connected_outcome(self) -> None:
        """Collect a refusal that nobody awaits any more, which asyncio would log."""
        if self._connected.done():
            await self._connected

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, code: Any, properties: Any = None
    ) -> None:
        self._answer = code
        self.longest_silence = getattr(properties, "ServerKeepAlive", 0) or math.inf
        super()._on_connect(client, userdata, flags, code, properties)

    def _on_disconnect(self, client: Any, userdata: Any, flags: Any, code: Any, *rest: Any) -> None:
        if self._farewell is None:
            self._farewell = code
        if not self._connected.cancelled():
            super()._on_disconnect(client, userdata, flags, code, *rest)

    def _on_publish(self, client: Any, userdata: Any, mid: int, code: Any, properties: Any) -> None:
        if (receipt := self._receipts.pop(mid, None)) and not receipt.done():
            receipt.set_result(code)
        super()._on_publish(client, userdata, mid, code, properties)

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_open(client, userdata, sock)
        self._loop.call_soon_threadsafe(self._opened.set_result, None)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        if not self._loop.is_closed():
            super()._on_socket_close(client, userdata, sock)
            self._loop.call_soon_threadsafe(self._closed.set_result, None)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def watch() -> None:
            if client.socket() is sock:  # else its number may be a serial port's by now
                self._loop.add_writer(sock.fileno(), client.loop_write)

        self._loop.call_soon_threadsafe(watch)
