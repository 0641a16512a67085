"""From TOML tables to attrs classes, with errors that name the file and the key."""

import contextlib
import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NewType, TypeVar, cast

import attrs
import cattrs

from xmodio.devices.description import Duration as Duration
from xmodio.devices.description import KeyMistakeError, Pins
from xmodio.devices.registry import broken
from xmodio.errors import FileFormatError
from xmodio.support import checks, spelling
from xmodio.support.durations import parse_duration

T = TypeVar("T")

OutputValue = NewType("OutputValue", float)
_NAMED_SECTIONS = ("devices", "chips", "points", "interlocks")


@attrs.frozen
class Table:
    """A table of the file, and the keys that lead to it."""

    path: Path
    keys: tuple[str, ...]
    content: Mapping[str, Any]

    def __str__(self) -> str:
        return dotted(self.keys)

    def error(self, key: str | None, message: object) -> FileFormatError:
        place = dotted(self.keys if key is None else (*self.keys, key))
        return FileFormatError(": ".join(filter(None, (str(self.path), place, str(message)))))

    @contextlib.contextmanager
    def blame(self, key: str | None = None, *, named: Collection[str] = ()) -> Iterator[None]:
        """Lay a wrong argument at the first key among `named` that it mentions, or at `key`."""
        try:
            yield
        except KeyMistakeError as error:
            raise self.error(error.key, error) from None
        except (ValueError, TypeError) as error:
            words = re.findall(r"\w+", str(error))
            mentioned = (word for word in words if word in named and word in self.content)
            raise self.error(next(mentioned, key), error) from None

    @contextlib.contextmanager
    def driver_code(self, name: str) -> Iterator[None]:
        """Name the driver that fails in this block, which may be another package's."""
        try:
            yield
        except FileFormatError:
            raise
        except Exception as error:
            raise self.error(None, broken(f"the driver {name!r}", error)) from error

    def table(self, key: str) -> "Table":
        """The table under `key`; an empty one if there is none."""
        content = self.content.get(key, {})
        if not isinstance(content, dict):
            header = dotted((*self.keys, key))
            example = ".NAME" if not self.keys and key in _NAMED_SECTIONS else ""
            raise self.error(key, f"must be a table, under the heading [{header}{example}]")
        return Table(self.path, (*self.keys, key), content)

    def named_tables(self, key: str) -> Iterator[tuple[str, "Table"]]:
        """Each `[key.NAME]`, with its name."""
        parent = self.table(key)
        for name in parent.content:
            if not name or name != name.strip() or not name.isprintable():
                raise parent.error(name, "a name must be printable, with no space at either end")
            yield name, parent.table(name)

    def choice(self, key: str, choices: Mapping[str, T], what: str, *, exact: bool = False) -> T:
        """What the name under `key` stands for."""

        def find(name: str) -> T:
            if exact and name not in choices:
                raise ValueError(spelling.unknown(what, name, choices))
            return choices[name if exact else spelling.find(what, name, choices)]

        return self.look_up(key, find)

    def look_up(self, key: str, find: Callable[[str], T]) -> T:
        """What `find` makes of the name under `key`."""
        if key not in self.content:
            raise self._missing(key)
        with self.blame(key):
            return find(_text(self.content[key]))

    def refuse_other_keys(self, allowed: Collection[str]) -> None:
        for key, value in self.content.items():
            if key not in allowed:
                message = spelling.unknown("key", key, allowed)
                if isinstance(value, dict) and len(self.keys) == 2:
                    message += ". A name with a dot in it needs quotes"
                raise self.error(key, message)

    def structure(self, kind: type[T]) -> T:
        """An instance of an attrs class, with a key for each of its fields.

        The class's `ADVICE`, if it has any, answers keys that people may expect in vain.
        """
        fields = attrs.fields_dict(cast(Any, kind))
        for key in self.content.keys() - fields.keys():
            for expected, advice in getattr(kind, "ADVICE", {}).items():
                if re.fullmatch(expected, spelling.fold(key)):
                    raise self.error(key, advice)
        self.refuse_other_keys(fields)
        for key, field in fields.items():
            if field.default is attrs.NOTHING and key not in self.content:
                raise self._missing(key)
        values = {}
        # Key by key: for a whole class, cattrs would first compile code, at each start.
        for key, value in self.content.items():
            with self.blame(key):
                values[key] = _converter.structure(value, cast(Any, fields[key].type))
        with self.blame(named=fields):
            return kind(**values)

    def _missing(self, key: str) -> FileFormatError:
        for other in self.content:
            if spelling.is_near(other, key):
                return self.error(other, f"there is no key {other!r}; did you mean {key!r}?")
        return self.error(None, f"the key {key!r} is missing")


def dotted(keys: tuple[str, ...]) -> str:
    return ".".join(key if re.fullmatch(r"[\w-]+", key, re.ASCII) else quoted(key) for key in keys)


def quoted(text: str) -> str:
    """`text` as a TOML string."""
    return "".join(
        c if c.isprintable() else f"\\U{ord(c):08X}" for c in json.dumps(text, ensure_ascii=False)
    )


# cattrs would coerce, and bool("off") is True: so each type gets a hook that refuses instead.


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError("must be text, in quotes")
    return value


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise _wrong_type("true or false", value)
    return value


def _integer(value: Any) -> int:
    if type(value) is not int:
        raise _wrong_type("a whole number", value)
    if value.bit_length() > 63:
        raise ValueError("is too large")
    return value


def _number(value: Any) -> float:
    if type(value) not in (int, float):
        raise _wrong_type("a number", value)
    return checks.number("it", _integer(value) if type(value) is int else value)


def _output_value(value: Any) -> bool | int | float:
    if isinstance(value, bool):
        return value
    if type(value) not in (int, float):
        raise _wrong_type("true, false or a number", value)
    return _integer(value) if type(value) is int else _number(value)


def _duration(value: Any) -> float:
    if type(value) not in (str, int, float):
        raise _wrong_type('seconds, or a duration such as "20ms"', value)
    seconds = parse_duration(value) if isinstance(value, str) else _number(value)
    return checks.number("a duration", seconds, 0)


def _pins(value: Any) -> int:
    if isinstance(value, bool):
        return 0xFF * value
    if isinstance(value, list):
        return sum({1 << checks.integer("a pin", pin, 0, 7) for pin in value})
    if not isinstance(value, int):
        raise _wrong_type("true, false, a list of pins such as [0, 1], or a mask", value)
    if value == 1:
        raise ValueError("1 can be read in two ways; write true for all pins, or [0] for pin 0")
    return checks.integer("a mask", _integer(value), 0, 0xFF)


def _texts(value: Any) -> list[str]:
    return [*map(_text, value if isinstance(value, list) else [value])]


def _wrong_type(wanted: str, value: Any) -> TypeError:
    if not isinstance(value, str):
        return TypeError(f"must be {wanted}, not {str(value).lower()}")
    comma = "; a decimal comma must be a point" if re.search(r"\d,\d", value) else ""
    return TypeError(f"must be {wanted}, without quotes, not {quoted(value)}{comma}")


_HOOKS: dict[Any, Callable[[Any], Any]] = {
    str: _text,
    bool: _flag,
    int: _integer,
    float: _number,
    OutputValue: _output_value,
    Duration: _duration,
    Pins: _pins,
    int | str: lambda value: value if isinstance(value, str) else _integer(value),
}
_converter = cattrs.Converter()
for _kind in _HOOKS:
    _converter.register_structure_hook(_kind, lambda value, kind: _HOOKS[kind](value))
# cattrs finds a generic type by a test only.
_converter.register_structure_hook_func(lambda kind: kind == list[str], lambda v, _: _texts(v))
