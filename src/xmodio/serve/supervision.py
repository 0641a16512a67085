"""Keeps the parts of a service going, so that the fault of one reaches no other."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any, NoReturn

from xmodio.support.tasks import uninterrupted

log = logging.getLogger("xmodio.serve")

_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 5.0
# A part that has run for this long has got over its fault.
_STEADY_TIME = 2.0


async def keep_running(name: str, job: Callable[[], Coroutine[Any, Any, object]]) -> None:
    """Run `job` until it returns, and again whenever it fails. Each fault is logged once."""
    pause, reported = _FIRST_PAUSE, ""

    def recovered() -> None:
        nonlocal pause, reported
        if reported:
            log.info("%s works again", name)
        pause, reported = _FIRST_PAUSE, ""

    while True:
        steady = asyncio.get_running_loop().call_later(_STEADY_TIME, recovered)
        try:
            await job()
            return
        except Exception as error:
            fault = str(error) if isinstance(error, OSError) else repr(error)
        finally:
            steady.cancel()
        if fault != reported:
            log.error("%s failed, and is tried again; polling goes on: %s", name, fault)
            reported = fault
        await asyncio.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


@contextlib.asynccontextmanager
async def beside(*jobs: Coroutine[Any, Any, object]) -> AsyncIterator[None]:
    """Run `jobs` while the block does."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        yield
    finally:
        await cancel_all(*tasks)


async def cancel_all(*tasks: asyncio.Task[Any]) -> None:
    for task in tasks:
        task.cancel()

    async def ended() -> None:
        await asyncio.gather(*tasks, return_exceptions=True)

    await uninterrupted(ended())


async def serve_clients(
    name: str,
    listener: socket.socket,
    serve: Callable[[socket.socket], Coroutine[Any, Any, None]],
    most: int,
) -> NoReturn:
    """Give each client a task, until cancelled. Beyond `most` at once, they are hung up on.

    asyncio's own server has no such limit, and its clients could use up the ports' descriptors.
    """
    clients: set[asyncio.Task[None]] = set()
    full = False

    async def attend(client: socket.socket) -> None:
        try:
            await serve(client)
        except OSError as error:
            log.debug("%s lost a client: %r", name, error)
        except Exception as error:
            log.error("%s failed for a client: %r", name, error)

    listener.setblocking(False)
    try:
        while True:
            await asyncio.sleep(0.001)  # `sock_accept` does not yield while clients are queuing
            try:
                client, _ = await asyncio.get_running_loop().sock_accept(listener)
            except ConnectionError:
                continue
            if len(clients) < most:
                clients.add(task := asyncio.create_task(attend(client)))
                task.add_done_callback(clients.discard)
                if full and len(clients) <= most // 2:
                    log.info("%s has room for clients again", name)
                    full = False
            else:
                client.close()
                if not full:
                    log.warning("%s has %d clients, and turns further ones away", name, most)
                full = True
    finally:
        await cancel_all(*clients)
