"""The SORCUS Multi-LAB/2, reached through a gateway on its PC."""

from xmodio.devices.multilab2.data import DataArea
from xmodio.devices.multilab2.driver import MultiLab2
from xmodio.devices.multilab2.stream import SampleStream
from xmodio.devices.multilab2.task import Task
from xmodio.protocol.multilab2.addresses import FarPointer
from xmodio.protocol.multilab2.layouts import (
    Byte,
    IntegerType,
    Long,
    SignedByte,
    SignedLong,
    SignedWord,
    Word,
)
from xmodio.protocol.multilab2.tables import (
    ProgramDescriptor,
    ProgramFlags,
    TaskDescriptor,
    TaskType,
)
from xmodio.protocol.multilab2.timers import TimerDivider, timer_divider

__all__ = [
    "Byte",
    "DataArea",
    "FarPointer",
    "IntegerType",
    "Long",
    "MultiLab2",
    "ProgramDescriptor",
    "ProgramFlags",
    "SampleStream",
    "SignedByte",
    "SignedLong",
    "SignedWord",
    "Task",
    "TaskDescriptor",
    "TaskType",
    "TimerDivider",
    "Word",
    "timer_divider",
]
