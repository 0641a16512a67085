# Written by tools/generate_sync_stub.py from the async classes. Do not edit.
# ruff: noqa
# fmt: off

from collections.abc import Callable
from collections.abc import Hashable
from collections.abc import Iterable
from collections.abc import Mapping
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from typing import ClassVar
from typing import Generic
from typing import Literal
from typing import Self
from typing import TypeVar
from typing import Unpack
from typing import overload
from xmodio.ccbasic.program import Program
from xmodio.channels.channel import Drive
from xmodio.channels.channel import Source
from xmodio.devices.base import LinkOptions
from xmodio.devices.c_control.status import StationStatus
from xmodio.devices.chips.pcf8591 import PCF8591Mode
from xmodio.devices.mcb537.burst import Burst
from xmodio.link.statistics import LinkStatistics
from xmodio.plant.settings import Settings
from xmodio.polling.budget import LineBudget
from xmodio.protocol.i2c_modem import BusStatus
from xmodio.protocol.mcb537.ports import MCB537Module
from xmodio.protocol.multilab2.layouts import IntegerType
from xmodio.protocol.multilab2.tables import ProgramDescriptor
from xmodio.protocol.multilab2.tables import TaskDescriptor
from xmodio.transport.base import LineSettings
from xmodio.transport.base import Transport
from xmodio.values import AnalogValue
from xmodio.values import GoodReading
from xmodio.values import Reading
import datetime
import os
from xmodio.sync.proxy import blocking as blocking
from xmodio.sync.signals import run as run

__all__ = [
    "CControlStation",
    "Channel",
    "Counter",
    "DataArea",
    "I2CModem",
    "I2HAA",
    "I2HAE",
    "LM75",
    "MCB537",
    "MCP3424",
    "MultiLab2",
    "PCF8574",
    "PCF8574A",
    "PCF8591",
    "Plant",
    "Point",
    "Poller",
    "SampleStream",
    "Subscription",
    "Task",
    "blocking",
    "load",
    "run",
]

_T = TypeVar('_T')

def load(path: str | os.PathLike[str], *, safe_values: bool=True, keep_trying: bool=False, points: Iterable[str] | None=None, trace: str | os.PathLike[str] | None=None) -> Plant:
    """Read a plant file, or raise `FileFormatError`. No port is opened until `with`.

    With `safe_values=False` no output moves unless it is written: `safe`, `restore` and `initial`
    are checked but not applied, and `max_on` and interlocks act on writes only. With
    `keep_trying`, a port that is not there yet is no error. With `points`, the whole file is
    checked, but the plant has only the points of those names, those that limit or interlock them,
    and the devices that they are on. `trace` is a new file for a wire trace, in place of those that
    the plant file names. With several devices, each adds its name to the file's.
    """

class I2HAA(_Chip):
    """An analog output card, on which code 1023 is `full_scale` volts.

    Polling only shows that the card is there. A power cut between two polls goes unnoticed, so
    every write is sent, even of an unchanged value.
    """
    def __init__(self, modem: I2CModem, address: int, *, full_scale: float=10.23) -> None: ...
    def write(self, channel: int, volts: float) -> None:
        """Set one of the outputs 0 to 3, from 0 to `full_scale`."""
    def output(self, channel: int) -> Channel[float]:
        """An output as a channel, in volts. Its value is unknown until it has been written."""

class I2HAE(_Chip):
    """An analog input card, on which code 1023 is `full_scale` volts."""
    def __init__(self, modem: I2CModem, address: int, *, full_scale: float=10.0) -> None: ...
    def read(self, channel: int) -> AnalogValue:
        """One of the inputs 0 to 4."""
    def read_all(self) -> list[AnalogValue]:
        """All five inputs, which costs no more than one."""
    def input(self, channel: int) -> Channel[float]:
        """An input as a channel, in volts."""

class LM75(_Chip):
    """A thermometer. `bits` is 9 for steps of 0.5 °C, or 11 for the 0.125 °C of NXP's LM75A."""
    def __init__(self, modem: I2CModem, address: int, *, bits: Literal[9, 11]=9) -> None: ...
    def read(self) -> float:
        """The temperature in °C."""
    def temperature(self) -> Channel[float]:
        """The temperature as a channel, in °C."""

class MCB537(_Device):
    """An XMOD MCB-537: ports A-C are in or out, D is in (digital or analog), E-H are out."""
    @classmethod
    def open(cls, port: str | os.PathLike[str] | Transport, *, baudrate: int=9600, timeout: float=0.5, modules: Iterable[MCB537Module | str]=..., **options: Unpack[LinkOptions]) -> Self:
        """Open the port, until `close` or `with` ends. `modules` are declared before the first request."""
    def write_port(self, port: str, value: int) -> None:
        """Set all eight outputs of any port but D."""
    def set_bits(self, port: str, mask: int) -> None:
        """Drive the outputs in `mask` high, and leave the rest alone."""
    def clear_bits(self, port: str, mask: int) -> None:
        """Drive the outputs in `mask` low, and leave the rest alone."""
    def set_ports(self, ports: Iterable[str]) -> None:
        """Drive whole ports high, such as "EF". This also makes A, B or C an input again."""
    def clear_ports(self, ports: Iterable[str]) -> None:
        """Drive whole ports low."""
    def read_port(self, port: str) -> int:
        """The pin levels of A-D. A pin of A-C works as an input only while it is written high."""
    def read_ports(self, ports: Iterable[str]='ABCD') -> Mapping[str, int]:
        """The pin levels of several of A-D, latched at one instant. A module may bar that."""
    def read_back(self, port: str) -> int:
        """The value last written to any port but D."""
    def status(self) -> Mapping[str, int]:
        """The value last written to each port; for D, its pin levels."""
    def read_analog(self, channel: int, *, bits: Literal[8, 10]=8) -> AnalogValue:
        """Convert one of D's eight inputs, 0 to 5 V."""
    def set_sample_interval(self, interval: float) -> None:
        """Set the seconds between the samples of later bursts."""
    def read_burst(self, channel: int, count: int, *, interval: float | None=None, progress: Callable[[int, int], object] | None=None) -> Burst:
        """Take 2 to 32,768 8-bit samples. The board cannot abort this, so other calls wait."""
    def declare(self, module: MCB537Module | str) -> None:
        """Tell the board of an expansion module, now and again whenever it may have forgotten."""
    def reset(self) -> None:
        """Drive E-H low, make A-C inputs, and forget the modules and the sample interval."""
    def trigger_watchdog(self) -> None:
        """Test the timer watchdog: the outputs reset, and the board locks until `unlock`."""
    def unlock(self) -> None:
        """Lift either watchdog's lock and restore the settings. The outputs stay reset."""
    def pin(self, port: str, bit: int, *, output: bool | None=None, active_low: bool=False) -> Channel[bool]:
        """One pin as a channel. Pins of A-C are inputs unless `output` is set."""
    def port(self, port: str, *, output: bool | None=None, active_low: bool=False) -> Channel[int]:
        """A whole port as a channel. A-C are inputs unless `output` is set."""
    def input(self, channel: int, *, bits: Literal[8, 10]=8) -> Channel[float]:
        """An analog input as a channel, in volts."""

class MCP3424(_Chip):
    """An analog input card, on which `full_scale` at the terminal gives the chip 2.048 V.

    `bits` is 12, 14, 16 or 18, and a conversion takes 4, 17, 67 or 267 ms. The line is free
    meanwhile. `gain` is 1, 2, 4 or 8, and divides the range and the step.
    """
    def __init__(self, modem: I2CModem, address: int, *, bits: Literal[12, 14, 16, 18]=18, gain: Literal[1, 2, 4, 8]=1, full_scale: float=2.048) -> None: ...
    def read(self, channel: int) -> AnalogValue:
        """Convert one of the inputs 0 to 3. Values are signed."""
    def input(self, channel: int) -> Channel[float]:
        """An input as a channel, in volts."""

class PCF8574(_Chip):
    """A digital card. Pins in the mask `inputs` are inputs; the others are outputs.

    `active_low` is True or a mask of the pins that are on while low. The first write to a pin
    must set all eight: the other outputs take their bits from `initial`, or by default keep
    the levels that they have at that moment.
    """
    addresses: ClassVar[Sequence[range]]
    def __init__(self, modem: I2CModem, address: int, *, inputs: int=0, active_low: bool | int=False, initial: int | None=None) -> None: ...
    def read(self) -> int:
        """The levels of all eight pins, with polarity applied. A loaded output reads as low."""
    def write(self, value: int) -> None:
        """Set all outputs. The bits of input pins are ignored."""
    def read_pin(self, pin: int) -> bool:
        """Whether the pin is on: high, or low with `active_low`."""
    def write_pin(self, pin: int, value: bool) -> None:
        """Set one output, and leave the others alone."""
    def pin(self, pin: int) -> Channel[bool]:
        """One pin as a channel."""
    def port(self, *, output: bool | None=None) -> Channel[int]:
        """The output pins, or else the input pins, as one channel; the other bits are 0."""

class PCF8574A(PCF8574):
    """A PCF8574 at the addresses 0x38 to 0x3F."""
    ...

class PCF8591(_Chip):
    """An analog card, on which code 255 is `full_scale` volts.

    Reading switches the output driver on, at the chip's last DAC value (0 V after power-on).
    With `output=False` the output is left floating instead, and channels are read one by one.
    """
    def __init__(self, modem: I2CModem, address: int, *, full_scale: float=10.0, mode: PCF8591Mode | str | int=..., output: bool=True) -> None: ...
    def read(self, channel: int) -> AnalogValue:
        """Convert one channel. Differences are signed."""
    def read_all(self) -> list[AnalogValue]:
        """Convert every channel of the mode: four, three, three or two."""
    def write(self, volts: float) -> None:
        """Set the output, from 0 to `full_scale`."""
    def input(self, channel: int) -> Channel[float]:
        """An input as a channel, in volts."""
    def output(self) -> Channel[float]:
        """The output as a channel, in volts. Its value is unknown until it has been written."""

class CControlStation(_Device):
    """A Conrad C-Control Station: in stand-by, running the I/O agent, or running your program.

    Only its Start and Reset buttons change which of these it is.
    """
    @classmethod
    def open(cls, port: str | os.PathLike[str] | Transport, *, baudrate: int=..., timeout: float=0.5, **options: Unpack[LinkOptions]) -> Self:
        """Open the port, until `close` or `with` ends. Another `baudrate` is for programs that use BAUD."""
    def version(self) -> str:
        """The firmware's version line."""
    def upload(self, program: Program, *, progress: Callable[[int, int], object] | None=None) -> None:
        """Store a program and its machine code. This erases the old program and the data file."""
    def install_agent(self, *, progress: Callable[[int, int], object] | None=None) -> None:
        """Upload the I/O agent, which erases as `upload` does. It runs once Start is pressed."""
    def download(self) -> Program:
        """The stored program, without machine code."""
    def upload_syscode(self, code: bytes, *, progress: Callable[[int, int], object] | None=None) -> None:
        """Store 6805 machine code from address 0x101 on."""
    def download_syscode(self) -> bytes:
        """All 255 bytes of the machine code area."""
    def set_clock(self, time: datetime.datetime | None=None) -> None:
        """Set the clock, by default to local time. Reset and a power cut lose it."""
    def read_data_file(self) -> list[int]:
        """The logged words. The Station needs a Reset afterwards, unless its file is empty."""
    def send(self, data: bytes, *, allow_commands: bool=False) -> None:
        """Send up to 8 bytes, as many as the Station can buffer.

        Bytes that it would obey if it had fallen back to stand-by need `allow_commands`.
        """
    def send_line(self, text: str, *, cr: bool=False) -> None:
        """Send up to 7 printable ASCII characters and LF or, with `cr`, the CR that INPUT needs.

        To a Station in stand-by CR means "send the data file": harmless, but it needs a Reset.
        """
    def receive(self, count: int=1, *, timeout: float | None=5.0) -> bytes:
        """The next `count` bytes that the program has sent."""
    def receive_line(self, *, timeout: float | None=5.0, encoding: str='utf-8') -> str:
        """The next line that the program has printed, without its end."""
    def status(self) -> StationStatus:
        """All inputs and outputs, from one request."""
    def read_pin(self, name: str) -> bool:
        """The level of P1-P6, K1-K2 or LED1-LED4; for F1-F4, whether the key is pressed."""
    def write_pin(self, name: str, value: bool) -> None:
        """Switch K1-K2 or LED1-LED4, or make one of P1-P6 an output at this level."""
    def release_pin(self, name: str) -> None:
        """Make one of P1-P6 an input again."""
    def read_analog(self, name: str) -> AnalogValue:
        """One of A1-A4, 0 to 2.55 V."""
    def read_temperature(self, name: str) -> float:
        """T1 or T2, -25 to 102.5 °C."""
    def set_tone(self, hertz: float) -> None:
        """Sound the beeper at 8 to 4,000 Hz until further notice; 0 silences it."""
    def pin(self, name: str, *, output: bool | None=None, active_low: bool=False) -> Channel[bool]:
        """A terminal, relay, key or LED as a channel. P1-P6 are inputs unless `output` is set."""
    def input(self, name: str) -> Channel[float]:
        """A1-A4 as a channel in volts, or T1-T2 in °C."""
    def channel(self, name: str, *, output: bool | None=None, active_low: bool=False) -> Channel[Any]:
        """Any channel by name: those of `pin` and `input`, SUPPLY, MAINS, FREQUENCY and TONE."""

class Channel(Generic[_T]):
    """An input or output of a device, to give to `Poller.add` or to use directly.

    A number lies from `minimum` to `maximum` and moves by `step`, as far as those are known.
    `name` is for messages, `kind` is bool, int or float, and `unit` is that of the value.
    """
    source: Source
    name: str
    kind: type[_T]
    decode: Callable[[Any], _T] | None
    key: Hashable
    unit: str
    minimum: float | None
    maximum: float | None
    step: float | None
    drive: Drive[_T] | None
    @property
    def writable(self) -> bool:
        """Whether this is an output."""
    def read(self) -> _T | None:
        """Read once. None means an output that cannot be read back and was not written yet."""
    def write(self, value: _T) -> None:
        """Write once, and return when the device has confirmed it."""

class Counter(Point[_T], Generic[_T]):
    """A point whose value is the number of edges seen so far. Made by `Poller.add_counter`."""
    @property
    def gaps(self) -> int:
        """How many pulses could have hidden in lapses of polling. At 0 the count is exact."""

class I2CModem(_Device):
    """Horter's I2C-Modem. Addresses here have 7 bits: half of what Horter's cards print."""
    @classmethod
    def open(cls, port: str | os.PathLike[str] | Transport, *, baudrate: int=19200, timeout: float=0.1, speed: int=43000, interrupt: bool=False, sweep: float=1.0, **options: Unpack[LinkOptions]) -> Self:
        """Open the port, until `close` or `with` ends. `speed` is the bus clock in hertz.

        With `interrupt`, polled input cards are read only when INT is low, and every `sweep`
        seconds. INT must then be wired from each of them to the modem.
        """
    def ident(self) -> None:
        """Return if the modem answers, and raise if not."""
    def version(self) -> tuple[int, int]:
        """The firmware's major and minor version. Raises `DeviceError` if it has no VERSION."""
    def status(self) -> BusStatus:
        """The levels of SDA, SCL and INT."""
    def set_speed(self, speed: int) -> None:
        """Set the bus clock in hertz, now and again whenever the modem may have forgotten it."""
    def read(self, address: int, count: int, *, repeatable: bool=False) -> bytes:
        """Read 1 to 16 bytes. Only a `repeatable` transfer is sent again after a line fault."""
    def write(self, address: int, data: bytes | Sequence[int], *, repeatable: bool=False) -> None:
        """Write 1 to 16 bytes. Only a `repeatable` transfer is sent again after a line fault."""
    def write_then_read(self, address: int, data: bytes | Sequence[int], count: int, *, repeatable: bool=False) -> bytes:
        """Write and then read, with no other transfer between. There is no repeated start."""
    def scan(self) -> list[int]:
        """The addresses from 0x08 to 0x77 that answer a read. Nothing is written."""

class MultiLab2(_Device):
    """A SORCUS Multi-LAB/2, through the gateway on its PC. See docs/multilab2.md."""
    def close(self) -> None:
        """Put samples that were read ahead back on the card, and close the port. Tasks run on."""
    @classmethod
    def open(cls, port: str | os.PathLike[str] | Transport, *, baudrate: int=115200, timeout: float=0.5, **options: Unpack[LinkOptions]) -> Self:
        """Open the port, until `close` or `with` ends. Opening changes nothing on the card."""
    def task(self, number: int) -> Task:
        """A task by its number, without I/O: whether it is installed shows when it is used."""
    def tasks(self) -> list[Task]:
        """The installed tasks, in the order of their numbers."""
    def reset(self, os_file: str | None=None) -> None:
        """Remove all tasks. `os_file` names the operating system's file on the gateway's PC."""
    def install(self, file: str | os.PathLike[str] | bytes, *, program: int, task: int, flags: int, interrupt: int=0, data_size: int=0, progress: Callable[[int, int], object] | None=None) -> Task:
        """Send a program file and install it. The numbers are `M2INST`'s, passed on unchanged.

        Bit 12 of `flags` (0x1000) starts the task at once.
        """
    def run_ins(self, file: str | os.PathLike[str], *, programs: str | os.PathLike[str] | None=None, progress: Callable[[int, int], object] | None=None) -> None:
        """Run an `.INS` file. Nothing is sent unless all lines are right and all programs found.

        `programs` is their folder, if not the file's own. `progress` counts their bytes.
        """

class Plant(Poller):
    """Made by `load`. `with` opens the devices and polls them.

    At its end the safe values are written, and then the devices are closed.

    `path` is the plant file.
    """
    path: Path
    @property
    def settings(self) -> Settings:
        """The file's tables for what runs beside the plant, such as `settings.mqtt`."""
    @property
    def devices(self) -> Mapping[str, _Device]:
        """The devices' drivers, by their names in the file. `device` gives one with its type."""
    @property
    def chips(self) -> Mapping[str, _Chip]:
        """The chips' drivers, by their names in the file. `chip` gives one with its type."""
    @property
    def pulses(self) -> Mapping[str, float]:
        """The seconds of each output's usual pulse, for the points that have the key `pulse`."""
    def device(self, name: str, kind: type[_T]) -> _T:
        """The device of that name, which must be a `kind`: `plant.device("board", MCB537)`."""
    def chip(self, name: str, kind: type[_T]) -> _T:
        """The chip of that name, which must be a `kind`: `plant.chip("air", LM75)`."""
    def points_on(self, device: str) -> list[Point[object]]:
        """The points of the device of that name, with those on its chips."""
    def writable_over(self, route: str) -> frozenset[Point[object]]:
        """The outputs that the file opens to a route: for "mqtt", those with `mqtt_write`."""

class Point(Generic[_T]):
    """A named input or output of a poller. Made by `Poller.add`.

    A number lies from `minimum` to `maximum` and moves by `step`, as far as those are known.

    `name`, `channel`, `period` and `unit` are as given there, or their defaults.
    """
    name: str
    channel: Channel[object]
    period: float
    unit: str
    minimum: float | None
    maximum: float | None
    step: float | None
    @property
    def reading(self) -> Reading[_T]:
        """The latest state. This does no I/O."""
    @property
    def value(self) -> _T:
        """The latest value. Raises `NoValueError` unless its quality is good."""
    @property
    def writable(self) -> bool:
        """Whether this is an output."""
    @property
    def kind(self) -> type[_T]:
        """The type of the values: the channel's, or float if they are scaled."""
    @property
    def safe(self) -> _T | None:
        """What is written when the poller ends, if anything is."""
    @property
    def max_on(self) -> float | None:
        """The seconds after which the output is switched off again, if it has such a limit."""
    @property
    def interval(self) -> float | None:
        """The measured seconds between polls, smoothed; None before the second one."""
    @property
    def missed(self) -> int:
        """How many turns were skipped because the line was busy."""
    def validate(self, value: _T) -> None:
        """Raise `ValueError` or `TypeError` if `write` would refuse this value. Nothing is sent."""
    def write(self, value: _T) -> None:
        """Set the output, and return once the device has confirmed this value."""
    def pulse(self, seconds: float) -> None:
        """Switch on, and off again `seconds` after the device has confirmed the "on".

        Returns once the "off" is confirmed, or a later write has replaced it. The "off" is
        sent even if this call is cancelled, and is tried until the device confirms it.
        """
    def updates(self, *, buffer: int=1000) -> Subscription[Reading[_T]]:
        """Every reading from now on."""
    def changes(self, *, buffer: int=1000) -> Subscription[Reading[_T]]:
        """The readings from now on whose quality changes, or whose value leaves the deadband."""
    def edges(self, edge: Literal['rising', 'falling', 'both']='rising', *, buffer: int=1000) -> Subscription[GoodReading[bool]]:
        """The readings from now on in which an on/off point has just switched.

        A change that happened while the point was bad is no edge, since nobody knows its time.
        """
    def wait_for(self, wanted: _T | Callable[[_T], object], *, timeout: float | None=None) -> GoodReading[_T]:
        """Wait for a good reading that equals `wanted`, or for which that function is true."""

class Poller:
    """Polls points while its `with` block runs, and writes their safe values at its end.

    `readback` is the default period of outputs. `safe_timeout` bounds the end.
    """
    def __init__(self, *, readback: float=1.0, safe_timeout: float=3.0) -> None: ...
    @property
    def points(self) -> Mapping[str, Point[object]]:
        """All points, by name. `point` gives one with its type."""
    @property
    def safe_timeout(self) -> float:
        """For how many seconds the safe values are tried."""
    def point(self, name: str, kind: type[_T]) -> Point[_T]:
        """The point of that name, whose values must be of `kind`: `poller.point("pump", bool)`."""
    @overload
    def add(self, name: str, channel: Channel[_T], *, period: float | None=None, safe: _T | None=None, restore: bool=False, unit: str | None=None, deadband: float=0.0, debounce: float=0.0, max_on: float | None=None) -> Point[_T]:
        """Add a point, before or while running.

        `period` is in seconds; 0 is as often as the line allows, and the default is 0.1 for an
        input. `safe` is written when the poller ends. `restore` puts back an output that the
        device has lost, which may start a machine. Values are channel x `scale` + `offset`.
        `changes()` ignores moves smaller than `deadband`. An input's new value counts once it
        has lasted `debounce` seconds. An on/off output is switched off again `max_on` seconds
        after it was last switched on.
        """
    @overload
    def add(self, name: str, channel: Channel[int] | Channel[float], *, period: float | None=None, safe: float | None=None, restore: bool=False, scale: float=1.0, offset: float=0.0, unit: str | None=None, deadband: float=0.0, debounce: float=0.0) -> Point[float]:
        """Add a point, before or while running.

        `period` is in seconds; 0 is as often as the line allows, and the default is 0.1 for an
        input. `safe` is written when the poller ends. `restore` puts back an output that the
        device has lost, which may start a machine. Values are channel x `scale` + `offset`.
        `changes()` ignores moves smaller than `deadband`. An input's new value counts once it
        has lasted `debounce` seconds. An on/off output is switched off again `max_on` seconds
        after it was last switched on.
        """
    @overload
    def add_counter(self, name: str, channel: Channel[bool], *, shortest: float, edge: Literal['rising', 'falling', 'both']='rising', unit: str='') -> Counter[int]:
        """Add a point that counts an input's edges from 0, each worth `scale`.

        No pulse, and no pause between two, may be shorter than `shortest` seconds. The input is
        read twice in that time, ahead of other polls. Raises `ValueError` if the line is too slow.
        """
    @overload
    def add_counter(self, name: str, channel: Channel[bool], *, shortest: float, edge: Literal['rising', 'falling', 'both']='rising', scale: float, unit: str='') -> Counter[float]:
        """Add a point that counts an input's edges from 0, each worth `scale`.

        No pulse, and no pause between two, may be shorter than `shortest` seconds. The input is
        read twice in that time, ahead of other polls. Raises `ValueError` if the line is too slow.
        """
    def interlock(self, *points: Point[bool] | Point[object], dead_time: float=0.0) -> None:
        """Keep on/off outputs from being on together. This replaces no hardware interlock.

        Switching one on first switches the others off, and waits until they have been off for
        `dead_time` seconds. If that cannot be confirmed, the write raises `InterlockError`.
        """
    def remove(self, point: Point[Any] | str) -> None:
        """Stop polling a point. Its safe value is not written, but a running pulse still ends."""
    def budget(self) -> list[LineBudget]:
        """Each line's load and reachable periods. This needs no open port."""
    def refresh(self) -> None:
        """Poll every point now, and return when each has been read or has gone bad."""
    def make_safe(self) -> None:
        """Write the safe values now, and go on polling.

        Raises `SafeValueError` after `safe_timeout`. Even then, each is tried until it is
        confirmed or a later write has replaced it.
        """
    def updates(self, *, buffer: int=10000) -> Subscription[tuple[Point[object], Reading[object]]]:
        """Every reading of every point from now on, with its point."""
    def changes(self, *, buffer: int=10000) -> Subscription[tuple[Point[object], Reading[object]]]:
        """Every point's changes from now on, with their point."""
    def __enter__(self) -> Self: ...
    def __exit__(self, *exc_info: object) -> None: ...
    def start(self) -> None:
        """Begin as `with` does, for where a block cannot be used."""
    def stop(self) -> None:
        """End as `with` does. If nothing has, the interpreter's exit does."""

class Subscription(Generic[_T]):
    """An iterator that gathers from the moment it is made, and ends when polling does.

    When its buffer is full the oldest item is dropped, and counted in `missed`.
    """
    @property
    def missed(self) -> int:
        """How many items were dropped from the full buffer."""
    @missed.setter
    def missed(self, count: int) -> None:
        """How many items were dropped from the full buffer."""
    def __next__(self) -> _T: ...
    def __iter__(self) -> Self: ...

class DataArea:
    """It is linear: going past either end raises `DeviceError` and changes nothing."""
    def waiting(self) -> int:
        """The number of bytes that have been written and not yet read."""
    def read(self, size: int | None=None, *, unwritten: bool=False) -> bytes:
        """Read `size` bytes, or all that are waiting. A read that fails takes nothing away.

        `unwritten` ignores the write pointer, for programs that fill their area without it.
        """
    def write(self, data: bytes) -> None:
        """Write at the write pointer, if all of `data` fits."""
    def reset_read_pointer(self) -> None:
        """Put the read pointer at the start of the area."""
    def reset_write_pointer(self) -> None:
        """Put the write pointer at the start of the area."""
    def move_read_pointer(self, distance: int) -> None:
        """Move the read pointer by `distance` bytes; a negative one goes back."""
    def move_write_pointer(self, distance: int) -> None:
        """Move the write pointer by `distance` bytes; a negative one goes back."""
    @overload
    def stream(self, kind: IntegerType | str, *, count: int | None=None, period: float=0.02, patience: float=10.0) -> SampleStream[int]:
        """Samples from the read pointer on, as integers or as instances of a layout class.

        It ends after `count` samples, and raises at the end of the area. Once it has caught up
        it looks again every `period` seconds. It rides out a failing line for `patience` seconds.
        """
    @overload
    def stream(self, kind: type[_T], *, count: int | None=None, period: float=0.02, patience: float=10.0) -> SampleStream[_T]:
        """Samples from the read pointer on, as integers or as instances of a layout class.

        It ends after `count` samples, and raises at the end of the area. Once it has caught up
        it looks again every `period` seconds. It rides out a failing line for `patience` seconds.
        """

class SampleStream(Generic[_T]):
    """An iterator of samples, from `DataArea.stream`.

    After an error or a cancellation, this stream or a new one goes on with the next sample.
    """
    def __next__(self) -> _T: ...
    def __iter__(self) -> Self: ...

class Task:
    """From `MultiLab2.task`. Parameters are numbered by their offset in bytes."""
    @property
    def number(self) -> int:
        """The task's number on the card."""
    @property
    def data(self) -> DataArea:
        """The task's data area."""
    def descriptor(self) -> TaskDescriptor:
        """The task's TDT."""
    def program(self) -> ProgramDescriptor:
        """The PDT of the task's program."""
    def read_byte(self, offset: int, *, signed: bool=False) -> int:
        """Read a parameter of 8 bits."""
    def read_word(self, offset: int, *, signed: bool=False) -> int:
        """Read a parameter of 16 bits."""
    def read_long(self, offset: int, *, signed: bool=False) -> int:
        """Read a parameter of 32 bits."""
    def read_block(self, offset: int, size: int) -> bytes:
        """Up to 1,024 bytes are read in one exchange."""
    def write_byte(self, offset: int, value: int, *, signed: bool=False) -> None:
        """Write a parameter of 8 bits."""
    def write_word(self, offset: int, value: int, *, signed: bool=False) -> None:
        """Write a parameter of 16 bits."""
    def write_long(self, offset: int, value: int, *, signed: bool=False) -> None:
        """Write a parameter of 32 bits."""
    def write_block(self, offset: int, data: bytes) -> None:
        """Up to 1,024 bytes are written in one exchange. Nothing is written unless all fit."""
    def read_layout(self, layout: type[_T], offset: int=0) -> _T:
        """Read all fields of a layout class in one exchange."""
    def write_layout(self, values: object, offset: int=0) -> None:
        """Write all fields of an instance of a layout class in one exchange."""
    def write_fields(self, layout: type, offset: int=0, /, **values: Any) -> None:
        """Write the named fields of a layout class in one exchange, and leave the others alone."""
    def call_procedure(self, procedure: int) -> None:
        """Run a procedure once: 0 is main, 1 is auto-init, and the program's own follow."""
    def call_function(self, function: int, argument: bytes=b'', *, max_result: int=...) -> bytes:
        """Run a function once. It is given `argument`, and returns at most `max_result` bytes."""
    def wake(self) -> None:
        """Let an NI task run in its turn."""
    def sleep(self) -> None:
        """Stop an NI task from running in its turn."""
    def parameter(self, offset: int, kind: IntegerType | str, *, output: bool=False) -> Channel[int]:
        """A parameter as a channel. It is an input unless `output` is set."""

class _Chip(_Hardware):
    """A chip behind an I2C-Modem. Making one sends nothing.

    A subclass gives the ranges of its 7-bit `addresses`.

    `address` is this chip's own, in the 7-bit form.
    """
    addresses: ClassVar[Sequence[range]]
    address: int
    def __init__(self, modem: I2CModem, address: int) -> None: ...

class _Device(_Hardware):
    """A driver's `open` makes it without I/O; `with` or `await` then opens the port.

    A subclass has a class method `open`, and either a `_probe` or a `_synchronise` of its own.
    """
    @property
    def name(self) -> str:
        """The port, as the user gave it."""
    @property
    def statistics(self) -> LinkStatistics:
        """The line's counts and times so far."""
    @property
    def settings(self) -> LineSettings:
        """The line's baud rate and format."""
    def carries(self, channel: Channel[Any]) -> bool:
        """Whether the channel is this device's, or that of a chip behind it."""
    def close(self) -> None:
        """Close the port, within a deadline. No output changes."""
    def __enter__(self) -> Self: ...
    def __exit__(self, *exc_info: object) -> None: ...

class _Hardware:
    """A chip or a device. Its members with one underscore are for its subclasses."""
    ...
