"""Simulators and chip models by name, for `sim://NAME?option=value`."""

import inspect
import pkgutil
import types
import typing
import urllib.parse
from collections.abc import Callable
from typing import Any

from xmodio.devices.registry import CHIPS, DEVICES, broken
from xmodio.sim.base import Simulator
from xmodio.sim.chips.base import ChipModel
from xmodio.transport.base import Transport

_WORDS = dict.fromkeys(("", "true", "yes", "on", "1"), True)
_WORDS |= dict.fromkeys(("false", "no", "off", "0"), False)
# An option that takes several kinds gets the first that fits.
_KINDS: dict[type, tuple[str, Callable[[str], object]]] = {
    int: ("a whole number", lambda text: int(text, 0)),
    float: ("a number", float),
    bool: ("true or false", lambda text: _WORDS[text.lower()]),
    str: ("text", str),
}


def simulator_for_url(url: str) -> Simulator:
    """Make a simulator. The query's options are its keyword arguments."""
    name, _, query = url.partition("://")[2].partition("?")
    try:
        name, device = DEVICES.find(name.rstrip("/"))
        kind = _load(f"the simulator of {name!r}", device.simulator, Simulator)
        options = _options(kind, dict(urllib.parse.parse_qsl(query, keep_blank_values=True)))
    except ValueError as error:
        raise ValueError(f"{url!r}: {error}") from error.__cause__
    simulator: Simulator = kind(**options)
    return simulator


def transport_for_url(url: str) -> Transport:
    transport = simulator_for_url(url).transport()
    transport.name = url
    return transport


def model_for(card: str) -> ChipModel:
    """Make the model for such text as "pcf8574@0x20"."""
    name, _, address = card.strip().partition("@")
    # The LM75A has no type of its own: the LM75's driver serves it.
    name, options = ("lm75", {"bits": 11}) if name.lower() == "lm75a" else (name, {})
    form = f"a card must be NAME@ADDRESS, such as pcf8574@0x20, not {card!r}"
    try:
        number = int(address, 0)
    except ValueError:
        raise ValueError(form) from None
    if not 0 <= number <= 0x7F:
        raise ValueError(f"{card!r}: a card's address must have 7 bits, from 0 to 0x7f")
    try:
        name, chip = CHIPS.find(name)
    except ValueError as error:
        raise ValueError(f"{error} ({form})") from error.__cause__
    model: ChipModel = _load(f"the model of {name!r}", chip.model, ChipModel)(number, **options)
    return model


def _load(what: str, target: str | None, base: type) -> Any:
    if target is None:
        raise ValueError(f"{what} does not exist: its package has none")
    try:
        loaded = pkgutil.resolve_name(target)
        if not (isinstance(loaded, type) and issubclass(loaded, base)):
            raise TypeError(f"{target} is no subclass of {base.__name__}")
    except (Exception, SystemExit) as error:
        raise broken(what, error) from error
    return loaded


def _options(kind: type, texts: dict[str, str]) -> dict[str, object]:
    parameters = inspect.signature(kind, eval_str=True).parameters
    allowed = {name: kinds for name, p in parameters.items() if (kinds := _kinds_of(p))}
    if unknown := texts.keys() - allowed.keys():
        raise ValueError(f"{min(unknown)!r} is none of the options {', '.join(allowed)}")
    return {name: _convert(name, text, allowed[name]) for name, text in texts.items()}


def _kinds_of(parameter: inspect.Parameter) -> list[type]:
    """Those of a parameter's types that text can stand for."""
    hint = parameter.annotation
    if hint is parameter.empty:
        default = type(parameter.default)
        return [default] if default in (bool, str) else list(_KINDS)
    union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    members: list[object] = []
    for member in typing.get_args(hint) if union else [hint]:
        literal = typing.get_origin(member) is typing.Literal
        members += map(type, typing.get_args(member)) if literal else [member]
    return [kind for kind in _KINDS if any(_is_a(member, kind) for member in members)]


def _is_a(member: object, kind: type) -> bool:
    """An enum counts as its values do, but a bool is no number."""
    return member is kind or (
        isinstance(member, type) and member is not bool and issubclass(member, kind)
    )


def _convert(name: str, text: str, kinds: list[type]) -> object:
    for kind in kinds:
        try:
            return _KINDS[kind][1](text)
        except (KeyError, ValueError):
            continue
    wanted = " or ".join(_KINDS[kind][0] for kind in kinds)
    raise ValueError(f"{name} must be {wanted}, not {text!r}")
