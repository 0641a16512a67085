"""Finds the types of chip and device, ours and other packages', through entry points.

Our own names are looked up first and alone. So no other package can take one over, break it or
slow it down.
"""

import functools
import logging
from collections.abc import Iterator
from importlib import metadata
from typing import Any, Generic, TypeVar

from xmodio.devices.description import ChipType, DeviceType
from xmodio.support import spelling

Kind = TypeVar("Kind", ChipType[Any], DeviceType[Any])
log = logging.getLogger("xmodio.devices")

_US = "xmodio"


class BrokenPluginError(ValueError):
    """A type is registered, but cannot be used."""


class Registry(Generic[Kind]):
    """The types in one group of entry points. Each is imported when it is first asked for."""

    def __init__(self, group: str, what: str, kind: type[Kind]) -> None:
        self._group, self._what = group, what
        self._kind: type[Kind] = kind

    def names(self) -> list[str]:
        """Every type's name, ours first. This imports none of them."""
        return [entries[0].name for entries in (self._ours | self._others).values()]

    def is_ours(self, name: str) -> bool:
        return spelling.fold(name) in self._ours

    def find(self, name: str) -> tuple[str, Kind]:
        """The type that `name` spells, with its proper name; or else `ValueError`."""
        key = spelling.fold(name)
        entries = self._ours.get(key) or self._others.get(key)
        if entries is None:
            raise ValueError(spelling.unknown(self._what, name, self.names()))
        if len(entries) > 1:
            raise BrokenPluginError(
                f"the {self._what} {name!r} is offered by {' and '.join(map(_package, entries))}; "
                "uninstall all but one"
            )
        return entries[0].name, self._load(entries[0])

    def working(self) -> Iterator[tuple[str, Kind]]:
        """Every type that loads, ours first. Each of the others is logged."""
        for name in self.names():
            try:
                yield self.find(name)
            except BrokenPluginError as error:
                log.warning("%s", error)

    @functools.cached_property
    def _ours(self) -> dict[str, list[metadata.EntryPoint]]:
        entries = _own_entry_points().select(group=self._group)
        if not entries:
            raise BrokenPluginError(
                f"xmodio's own {self._what}s are not registered; install it again with pip"
            )
        # Installers keep no order. From Z to A gives the lists of `scan --json` their released one.
        ordered = sorted(entries, key=lambda entry: entry.name, reverse=True)
        return {spelling.fold(entry.name): [entry] for entry in ordered}

    @functools.cached_property
    def _others(self) -> dict[str, list[metadata.EntryPoint]]:
        found: dict[str, list[metadata.EntryPoint]] = {}
        for entry in _other_entry_points(self._group):
            if (key := spelling.fold(entry.name)) in self._ours:
                log.warning(
                    "the %s %r of %s is ignored: that name is xmodio's own",
                    *(self._what, entry.name, _package(entry)),
                )
            else:
                found.setdefault(key, []).append(entry)
        return dict(sorted(found.items()))

    def _load(self, entry: metadata.EntryPoint) -> Kind:
        try:
            loaded = entry.load()
            if not isinstance(loaded, self._kind):
                raise TypeError(f"{entry.value} is no {self._kind.__name__}")
        except (Exception, SystemExit) as error:
            raise broken(f"the {self._what} {entry.name!r} of {_package(entry)}", error) from error
        return loaded


CHIPS: Registry[ChipType[Any]] = Registry("xmodio.chips", "chip type", ChipType)
DEVICES: Registry[DeviceType[Any]] = Registry("xmodio.devices", "device type", DeviceType)


def broken(what: str, error: BaseException) -> BrokenPluginError:
    """The error for a plug-in whose own code has failed."""
    return BrokenPluginError(f"{what} is broken: {type(error).__name__}: {error}")


@functools.cache
def _own_entry_points() -> metadata.EntryPoints:
    try:
        return metadata.distribution(_US).entry_points
    except metadata.PackageNotFoundError:
        return metadata.EntryPoints()


def _other_entry_points(group: str) -> Iterator[metadata.EntryPoint]:
    """Package by package, since `metadata.entry_points` fails whole on one damaged list."""
    seen = {_US}
    for package in metadata.distributions():
        try:
            entries = package.entry_points.select(group=group)
            # A package may be on the path twice; Python imports the first.
            if not entries or (name := spelling.fold(package.name)) in seen:
                continue
        except (OSError, ValueError, TypeError, AttributeError) as error:
            log.warning("the entry points of the package %s are damaged: %s", package.name, error)
            continue
        seen.add(name)
        yield from entries


def _package(entry: metadata.EntryPoint) -> str:
    return f"the package {entry.dist.name if entry.dist else entry.module}"
