"""Which public names have a blocking form."""

import functools
import importlib
import inspect
from typing import Any

from xmodio.sync.inspection import is_async_class
from xmodio.sync.proxy import blocking_class, blocking_function

_PACKAGES = ("xmodio", "xmodio.devices.multilab2")


def originals() -> dict[str, Any]:
    """The async classes, and the functions that make them, by name. This imports them all."""
    return {
        name: getattr(package, name)
        for package in map(importlib.import_module, _PACKAGES)
        for name in package.__all__
        if _has_blocking_form(getattr(package, name))
    }


@functools.cache
def by_name(name: str) -> Any:
    for package in () if name.startswith("_") else map(importlib.import_module, _PACKAGES):
        if name in package.__all__:
            original = getattr(package, name)
            if not _has_blocking_form(original):
                raise AttributeError(
                    f"{name} needs no blocking form: use {package.__name__}.{name}"
                )
            return (blocking_class if inspect.isclass(original) else blocking_function)(original)
    raise AttributeError(f"module 'xmodio.sync' has no attribute {name!r}")


def _has_blocking_form(original: Any) -> bool:
    if inspect.isfunction(original):
        result = inspect.signature(original, eval_str=True).return_annotation
        return inspect.iscoroutinefunction(original) or _has_blocking_form(result)
    return inspect.isclass(original) and is_async_class(original)
