"""How a chip or device describes itself to plant files and to the command line."""

import contextlib
from collections.abc import (
    AsyncIterator,
    Awaitable,
    Callable,
    Collection,
    Iterator,
    Mapping,
    Sequence,
)
from typing import Any, Generic, NewType, TypeAlias, TypeVar

import attrs

from xmodio.channels import Channel
from xmodio.devices.base import Device
from xmodio.devices.chips.base import Chip, check_addresses

C = TypeVar("C", bound=Chip)
D = TypeVar("D", bound=Device)
Driver = TypeVar("Driver")

Duration = NewType("Duration", float)
"""The kind of an option in seconds, which a plant file may also write as "20ms"."""
Pins = NewType("Pins", int)
"""The kind of a mask of eight pins, which a plant file may also write as a list or as true."""

_OPTION_KINDS = (bool, int, float, str, int | str, list[str], Duration, Pins)

NamedChannels: TypeAlias = Mapping[str, Callable[[Driver], Channel[Any]]]


@attrs.frozen
class BenchCommand:
    """A call for `xmodio bench` to time. `device_time` is what it needs besides its bytes.

    `call` makes it once, and `name` stands in the report.
    """

    name: str
    call: Callable[[], Awaitable[object]]
    device_time: float = 0.0


@attrs.frozen
class Finding:
    """What `xmodio doctor` asked and learnt. A `fault` is something that the owner must mend.

    The report shows `question` and `answer` side by side.
    """

    question: str
    answer: str
    fault: bool = False


def _check(driver: object, base: type, options: Mapping[str, object]) -> None:
    if not (isinstance(driver, type) and issubclass(driver, base)):
        raise TypeError(f"driver must be a subclass of {base.__name__}, not {driver!r}")
    for name, kind in options.items():
        if kind not in _OPTION_KINDS:
            raise TypeError(
                f"the kind of the option {name!r} must be bool, int, float, str, int | str, "
                f"list[str], Duration or Pins, not {kind!r}"
            )


@attrs.frozen(eq=False)
class ChipType(Generic[C]):
    """What an entry point in the group `xmodio.chips` names.

    `channels` has, for each name in a plant file, the function that gets that channel from the
    driver. `options` has the kind of each keyword argument that a plant file may give the driver.
    `model` is the "module:name" of its `ChipModel`, imported only when a simulator needs it.

    `driver` is the chip's class.
    """

    driver: type[C]
    channels: NamedChannels[C]
    options: Mapping[str, object] = attrs.field(factory=dict, kw_only=True)
    model: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        _check(self.driver, Chip, self.options)
        check_addresses(self.driver)
        if not isinstance(self.channels, Mapping):
            raise TypeError(f"channels must map names to functions, not be {self.channels!r}")


@attrs.frozen(eq=False)
class DeviceType(Generic[D]):
    """What an entry point in the group `xmodio.devices` names.

    `channels`, `options` and `simulator` are like a `ChipType`'s. Where a name is not enough to
    choose a channel, `channels` is one function of the driver instead, whose keyword-only
    parameters are the keys of a point. `two_way` has, for a channel's name, its pins that are
    either inputs or outputs: no plant may use one as both.

    `info` gets the facts that `xmodio info` shows, and `bench` the commands that `xmodio bench`
    times. Without them, both read the named channels. `examine` yields what `xmodio doctor` finds
    out about it. None of them may move an output.

    `baudrates` are the rates to which it can be set, which `xmodio doctor` tries.
    `recognise` gets the bytes that another device's driver has sent and heard. If this device
    would answer so, it returns a name for the error, such as "an MCB-537".

    `driver` is the device's class.
    """

    driver: type[D]
    channels: NamedChannels[D] | Callable[..., Channel[Any]] = attrs.field(factory=dict)
    options: Mapping[str, object] = attrs.field(factory=dict, kw_only=True)
    two_way: Mapping[str, Collection[str]] = attrs.field(factory=dict, kw_only=True)
    simulator: str | None = attrs.field(default=None, kw_only=True)
    info: Callable[[D], Awaitable[Mapping[str, object]]] | None = attrs.field(
        default=None, kw_only=True
    )
    bench: Callable[..., Awaitable[Sequence[BenchCommand]]] | None = attrs.field(
        default=None, kw_only=True
    )
    examine: Callable[[D], AsyncIterator[Finding]] | None = attrs.field(default=None, kw_only=True)
    baudrates: Sequence[int] = attrs.field(default=(), kw_only=True)
    recognise: Callable[[bytes, bytes], str | None] | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        _check(self.driver, Device, self.options)
        if not hasattr(self.driver, "open"):
            raise TypeError(f"{self.driver.__name__} needs a class method `open`")


def numbered(
    prefix: str, numbers: range, channel: Callable[[Driver, int], Channel[Any]]
) -> NamedChannels[Driver]:
    """Names such as AIN0 to AIN3, for a method that takes the channel's number."""

    def numbered_as(number: int) -> Callable[[Driver], Channel[Any]]:
        return lambda driver: channel(driver, number)

    return {f"{prefix}{number}": numbered_as(number) for number in numbers}


def open_device(kind: DeviceType[Any], port: str, **options: object) -> Device:
    """Make the driver, without I/O."""
    device: Device = kind.driver.open(port, **options)
    return device


def named_channels(kind: DeviceType[D], device: D) -> dict[str, Channel[Any]]:
    """The channels that a name alone chooses, but for those that the driver's options rule out."""
    found = {}
    for name, get in ({} if callable(kind.channels) else kind.channels).items():
        with contextlib.suppress(ValueError):
            found[name] = get(device)
    return found


class KeyMistakeError(ValueError):
    """A mistake in one key of a point."""

    def __init__(self, key: str, message: object) -> None:
        super().__init__(str(message))
        self.key = key


@contextlib.contextmanager
def about(key: str) -> Iterator[None]:
    """Lay a wrong argument in this block at that key of the point."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise KeyMistakeError(key, error) from None
