"""Serves a simulator from another thread, for blocking tests and other programs."""

import contextlib
import datetime
import operator
from collections.abc import Callable, Iterator
from typing import Any, Literal

from xmodio.sim import Simulator
from xmodio.sim.registry import simulator_for_url
from xmodio.sync.portal import shared_portal

_IMMUTABLE = (int, float, str, bytes, type, BaseException, datetime.datetime, type(None))


def _on_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """A method that applies `function` to the object behind a view, on the simulator's thread."""

    def method(*args: Any, **kwargs: Any) -> Any:
        plain = {name: _behind(value) for name, value in kwargs.items()}
        return shared_portal().call(lambda: _view(function(*map(_behind, args), **plain)))

    return method


class _View:
    """A part of a simulator. None is thread-safe, and some start timers when they are touched."""

    _viewed: Any

    def __init__(self, viewed: Any) -> None:
        vars(self)["_viewed"] = viewed

    __getattr__ = _on_loop(getattr)
    __setattr__ = _on_loop(setattr)
    __getitem__ = _on_loop(operator.getitem)
    __setitem__ = _on_loop(operator.setitem)
    __delitem__ = _on_loop(operator.delitem)
    __contains__ = _on_loop(operator.contains)
    __call__ = _on_loop(operator.call)
    __eq__ = _on_loop(operator.eq)
    __hash__ = _on_loop(hash)
    __bool__ = _on_loop(bool)
    __len__ = _on_loop(len)
    __repr__ = _on_loop(repr)
    __dir__ = _on_loop(dir)

    def __iter__(self) -> Iterator[Any]:
        yield from shared_portal().call(lambda: [_view(item) for item in self._viewed])


class ServedSimulator(_View):
    """A simulator that listens at `url`. It has all of that simulator's attributes and methods."""

    url: str

    def __init__(self, simulator: Simulator, url: str) -> None:
        super().__init__(simulator)
        vars(self)["url"] = url


@contextlib.contextmanager
def serve(
    simulator: Simulator | str, on: Literal["tcp", "pty"] = "tcp"
) -> Iterator[ServedSimulator]:
    """Serve a simulator, or a new one for a `sim://` URL, on a loopback TCP port or on a pty.

    From then on, touch it only through what this gives.
    """
    if on not in ("tcp", "pty"):
        raise ValueError(f"on must be 'tcp' or 'pty', not {on!r}")
    if not (isinstance(simulator, Simulator) or str(simulator).lower().startswith("sim://")):
        raise ValueError(f"simulator must be a Simulator or a sim:// URL, not {simulator!r}")
    device = simulator_for_url(simulator) if isinstance(simulator, str) else simulator
    portal = shared_portal()
    server = portal.call(device.serve_tcp if on == "tcp" else device.serve_pty)
    try:
        yield ServedSimulator(device, portal.call(lambda: portal.enter(server, block=True)))
    finally:
        portal.leave(server)


def with_simulator(simulator: Simulator | ServedSimulator, use: Callable[[Simulator], Any]) -> Any:
    """Call `use` on the thread that the simulator belongs to."""
    if isinstance(simulator, ServedSimulator):
        return shared_portal().call(lambda: use(_behind(simulator)))
    return use(simulator)


def _view(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_view, value))
    return value if isinstance(value, _IMMUTABLE) else _View(value)


def _behind(value: Any) -> Any:
    if isinstance(value, _View):
        return value._viewed  # noqa: SLF001 - a view has no public names of its own
    return value
