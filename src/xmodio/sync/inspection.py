"""What a blocking class takes from an async one. The stub generator follows the same rules."""

import functools
import inspect
import re
from typing import Any

from xmodio.transport import Transport

CONTAINER_METHODS = ("__getitem__", "__contains__", "__len__", "__iter__")


def is_async_class(cls: type) -> bool:
    """Whether its instances belong to an event loop. All others are plain values."""
    return _is_async_class(cls)


@functools.lru_cache(maxsize=1024)
def _is_async_class(cls: Any) -> bool:
    if issubclass(cls, Transport):  # only ever handed to a driver
        return False
    return hasattr(cls, "__anext__") or any(
        inspect.iscoroutinefunction(member) or inspect.isasyncgenfunction(member)
        for owner in cls.__mro__
        for member in vars(owner).values()
    )


def async_bases(cls: type) -> list[type]:
    return [base for base in cls.__bases__ if is_async_class(base)]


def own_members(cls: type) -> dict[str, tuple[type, Any]]:
    """The public members that no async base provides, each with the class that defines it."""
    inherited = {object, *(owner for base in async_bases(cls) for owner in base.__mro__)}
    members = {
        name: (owner, member)
        for owner in reversed(cls.__mro__)
        for name, member in vars(owner).items()
        if not name.startswith("_") or name in CONTAINER_METHODS
    }
    return {name: found for name, found in members.items() if found[0] not in inherited}


def introduces(cls: type, name: str) -> bool:
    return hasattr(cls, name) and not any(hasattr(base, name) for base in async_bases(cls))


def needs_start_and_stop(cls: type) -> bool:
    """A block can be all that starts an async object. A notebook has no block that spans cells."""
    return introduces(cls, "__aenter__") and not hasattr(cls, "__await__")


def blocking_doc(original: Any) -> str:
    doc = inspect.cleandoc(original.__doc__ or "")
    doc = doc.replace(
        "Make a driver for `async with`", "Open the port, until `close` or `with` ends"
    )
    return re.sub(r"\basync (with|for|iterator)\b", r"\1", doc)
