"""From a bridge's host name to its addresses, however slow the name server is."""

import asyncio
import contextlib
import ipaddress
import socket

from xmodio.support.tasks import in_thread

# A resolver tries each of three name servers twice, for 5 s.
_FIRST_TIMEOUT = 30.0
_AGAIN_TIMEOUT = 0.25


class Host:
    """Remembers the last answer, so that a failing name server does not delay a reconnection."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._known: list[str] = []
        self._preferred = ""
        self._failure: BaseException | None = None
        self._asking: asyncio.Future[list[str]] | None = None

    async def addresses(self) -> list[str]:
        """The numeric addresses to try, in order. Raises `OSError` if none is known."""
        with contextlib.suppress(ValueError):
            return [str(ipaddress.ip_address(self._name))]
        if self._asking is None or self._asking.get_loop() is not asyncio.get_running_loop():
            # The loop's own look-up runs in its executor, which the exit waits for.
            self._asking, self._failure = in_thread(self._look_up), None
            self._asking.add_done_callback(self._note_answer)
        await asyncio.wait(
            [self._asking], timeout=_AGAIN_TIMEOUT if self._known else _FIRST_TIMEOUT
        )
        if not self._known:
            reason = self._failure or f"no answer within {_FIRST_TIMEOUT:g} s"
            raise OSError(f"the name {self._name} was not found: {reason}")
        return sorted(self._known, key=lambda address: address != self._preferred)

    def prefer(self, address: str) -> None:
        """Try this address first from now on."""
        self._preferred = address

    def _look_up(self) -> list[str]:
        found = socket.getaddrinfo(self._name, 0, type=socket.SOCK_STREAM)
        # Unlike the first field, this keeps the interface of a link-local address.
        numeric = (socket.getnameinfo(entry[4], socket.NI_NUMERICHOST)[0] for entry in found)
        return list(dict.fromkeys(numeric))

    def _note_answer(self, asking: asyncio.Future[list[str]]) -> None:
        self._asking, self._failure = None, asking.exception()
        if self._failure is None:
            self._known = asking.result()
