"""Makes a blocking class from an async one. Its instances stand in for objects on the loop."""

import asyncio
import collections
import functools
import inspect
import threading
import types
import weakref
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, ClassVar, Self

from xmodio.support.process_end import signals
from xmodio.sync import inspection
from xmodio.sync.inspection import blocking_doc, introduces, is_async_class
from xmodio.sync.portal import Portal, shared_portal

# One stand-in for each object, so that `point is door` holds. Each keeps its object, and its id.
# No `WeakValueDictionary`: its clean-up is Python code, in which a Ctrl-C would be swallowed.
_stand_ins: "dict[int, weakref.ref[Blocking]]" = {}
_latest_block = threading.local()


class Blocking:
    """Stands in for an async object. Every use of it runs on the event loop's thread.

    Its own members are private, since a public one would hide that object's of the same name.
    """

    _original: ClassVar[type]
    _target: Any
    _portal: Portal

    __class_getitem__ = classmethod(types.GenericAlias)  # type: ignore[var-annotated]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self._portal.call(lambda: _outcome(getattr(self._target, name)))

    def __setattr__(self, name: str, value: Any) -> None:
        self._portal.call(functools.partial(setattr, self._target, name, _take_in(value)))

    def __dir__(self) -> list[str]:
        public = (name for name in dir(self._target) if not name.startswith("_"))
        return sorted({*dir(type(self)), *public})

    def __repr__(self) -> str:
        text = self._portal.call(self._target.__repr__) if self._portal.alive else "object"
        return f"<blocking {text.removeprefix('<').removesuffix('>')}>"

    def __reduce__(self) -> Any:
        raise TypeError(f"{self!r} cannot be copied or pickled")

    def _adopt(self, target: Any) -> Self:
        vars(self).update(_target=target, _portal=shared_portal())
        _stand_ins[id(target)] = weakref.ref(self, functools.partial(_stand_ins.pop, id(target)))
        return self


class _WatchedExit:
    """An `__exit__` whose bound form is watched, for the `__enter__` that follows to pick up."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __get__(self, instance: Blocking | None, owner: type) -> Callable[..., Any]:
        if instance is None:
            return self._function
        bound, target = functools.partial(self._function, instance), _take_in(instance)
        _latest_block.watches = {id(target): shared_portal().watch_block(target, bound)}
        return bound


class _ContextManager(Blocking):
    def __enter__(self) -> Any:
        watch = vars(_latest_block).pop("watches", {}).get(id(self._target))
        return self._enter(block=True, watch=watch if watch and watch() else None)

    @_WatchedExit
    def __exit__(self, *exc_info: object) -> Any:
        try:
            return self._portal.leave(self._target, exc_info)
        except (KeyboardInterrupt, SystemExit):  # it may have come before the call was made
            self._portal.leave(self._target, exc_info)
            raise

    def _enter(self, block: bool, watch: weakref.ref[Any] | None = None) -> Any:
        portal, target = self._portal, self._target

        async def enter() -> Any:
            return _hand_out(await portal.enter(target, block=block, watch=watch))

        result = portal.call(enter, undo=lambda _: portal.leave(target))
        signals.update()  # the loop's thread cannot
        return result


class Startable(_ContextManager):
    def start(self) -> None:
        """Begin as `with` does, for where a block cannot be used."""
        self._enter(block=False)

    def stop(self) -> None:
        """End as `with` does. If nothing has, the interpreter's exit does."""
        self._portal.leave(self._target)


class _Iterator(Blocking):
    # An item that arrives together with Ctrl-C waits here, and is not lost.
    _arrived: collections.deque[Any]

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        while True:
            try:
                return self._arrived.popleft()
            except IndexError:
                pass
            if not self._portal.call(self._fetch):
                raise StopIteration

    async def _fetch(self) -> bool:
        try:
            self._arrived.append(_hand_out(await anext(self._target)))
        except StopAsyncIteration:
            return False
        return True

    def _adopt(self, target: Any) -> Self:
        vars(self)["_arrived"] = collections.deque()
        return super()._adopt(target)


class _Iterable(Blocking):
    def __iter__(self) -> Any:
        return self._portal.call(lambda: _hand_out(aiter(self._target)))


def blocking(cls: type) -> Any:
    """The blocking form of any driver's or chip's class, such as one from another package."""
    if not isinstance(cls, type):
        raise TypeError(f"blocking() takes a class, such as a driver's, not {cls!r}")
    if issubclass(cls, Blocking):
        return cls
    if not is_async_class(cls):
        raise TypeError(f"{cls.__name__} has nothing to await, so use it as it is")
    return blocking_class(cls)  # type: ignore[arg-type]  # mypy holds `type[object]` unhashable


@functools.cache
def blocking_class(cls: type) -> type[Blocking]:
    """The class with the members of `cls`, and `with` and `for` in place of their async forms."""
    bases = [blocking_class(base) for base in inspection.async_bases(cls)]
    if introduces(cls, "__aenter__"):
        bases.append(Startable if inspection.needs_start_and_stop(cls) else _ContextManager)
    if introduces(cls, "__anext__"):
        bases.append(_Iterator)
    elif introduces(cls, "__aiter__"):
        bases.append(_Iterable)
    namespace = {
        name: _blocking_member(name, member)
        for name, (_, member) in inspection.own_members(cls).items()
    }
    namespace |= {
        "__module__": "xmodio.sync",
        "__doc__": blocking_doc(cls),
        "__init__": _constructor(cls),
        "_original": cls,
    }
    return type(cls.__name__, tuple(bases) or (Blocking,), namespace)


def blocking_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that makes an async object."""

    def call(*args: Any, **kwargs: Any) -> Any:
        return _make(_bind(function, args, kwargs))

    return _like(function, call)


def _blocking_member(name: str, member: Any) -> Any:
    def make(cls: type[Blocking], /, *args: Any, **kwargs: Any) -> Any:
        return _make(_bind(getattr(cls._original, name), args, kwargs))

    def method(self: Blocking, /, *args: Any, **kwargs: Any) -> Any:
        bound = _bind(getattr(self._target, name), args, kwargs)
        if not inspect.iscoroutinefunction(member):
            return self._portal.call(lambda: _outcome(bound()))
        return self._portal.call(functools.partial(_awaited, bound))

    def close(self: Blocking, /, *args: Any, **kwargs: Any) -> Any:
        bound = _bind(self._target.close, args, kwargs)

        async def closing() -> Any:
            self._portal.forget(self._target)
            return await _awaited(bound)

        return self._portal.call(closing, shield=True)

    def iterate(self: Blocking) -> Iterator[Any]:
        yield from self._portal.call(lambda: _hand_out(list(self._target)))

    if isinstance(member, classmethod):
        return classmethod(_like(member.__func__, make))
    if isinstance(member, staticmethod):
        return staticmethod(blocking_function(member.__func__))
    if name == "close" and inspect.iscoroutinefunction(member):
        return _like(member, close)
    if inspect.isfunction(member):
        return _like(member, iterate if name == "__iter__" else method)
    if hasattr(member, "__get__"):
        doc = blocking_doc(member) if isinstance(member, property) else ""
        return property(lambda self: Blocking.__getattr__(self, name), doc=doc)
    return member


def _constructor(cls: type) -> Callable[..., None]:
    def __init__(self: Blocking, /, *args: Any, **kwargs: Any) -> None:
        bound = _bind(cls, args, kwargs)
        shared_portal().call(lambda: self._adopt(bound()))

    return _like(inspect.getattr_static(cls, "__init__"), __init__)


def _make(factory: Callable[[], Any]) -> Any:
    """A driver that could be awaited to open it comes back open, as a file does."""
    portal = shared_portal()

    async def make() -> Any:
        made = factory()
        if inspect.iscoroutine(made):
            made = await made
        elif inspect.isawaitable(made):
            await portal.enter(made, block=False)
        return _hand_out(made)

    return portal.call(make, undo=lambda made: portal.leave(_take_in(made)))


def _like(original: Callable[..., Any], wrapper: Callable[..., Any]) -> Callable[..., Any]:
    functools.update_wrapper(wrapper, original, updated=())
    wrapper.__doc__, wrapper.__module__ = blocking_doc(original), "xmodio.sync"
    return wrapper


def _bind(
    function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Callable[[], Any]:
    return functools.partial(function, *_take_in(args), **_take_in(kwargs))


def _take_in(value: Any) -> Any:
    if isinstance(value, Blocking):
        return value._target  # noqa: SLF001  a stand-in can have no public member
    if isinstance(value, type) and issubclass(value, Blocking):
        return value._original  # noqa: SLF001  as above
    kind: type = type(value)
    if is_async_class(kind) and any(base.__module__.startswith("xmodio.") for base in kind.__mro__):
        raise TypeError(f"{value!r} belongs to the async API; make it through xmodio.sync")
    return _convert_items(_take_in, value)


def _outcome(value: Any) -> Any:
    """On the loop: the blocking form of a result, or a coroutine that gives it."""
    if inspect.iscoroutine(value) or asyncio.isfuture(value):
        return _awaited(lambda: value)
    return _hand_out(value)


async def _awaited(start: Callable[[], Awaitable[Any]]) -> Any:
    return _hand_out(await start())


def _hand_out(value: Any) -> Any:
    """On the loop: the blocking form of a result."""
    kind: type = type(value)
    if not is_async_class(kind):
        return _convert_items(_hand_out, value)
    reference = _stand_ins.get(id(value))
    if reference is not None and (known := reference()) is not None:
        return known
    return object.__new__(blocking_class(kind))._adopt(value)  # noqa: SLF001  as above


def _convert_items(convert: Callable[[Any], Any], value: Any) -> Any:
    """Containers are copied, so that neither thread sees the other change them."""
    kind = type(value)
    if kind in (list, tuple, set, frozenset):
        return kind(map(convert, value))
    if kind in (dict, types.MappingProxyType):
        return kind({convert(key): convert(item) for key, item in value.items()})
    return value
