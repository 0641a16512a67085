"""The gateway's operations, their arguments and its refusals. See docs/multilab2-gateway.md."""

import enum
import struct

MAX_DATA = 1024
"""The most parameter, data or file bytes in one exchange."""

ANY_CARD = 0xFFFF
MAX_OS_NAME = 127
START_FLAG = 1 << 12
"""The one install flag that the manual explains (7.8.6.1): the task starts once it is installed."""


class Operation(enum.IntEnum):
    HELLO = 0x01
    SELECT = 0x02
    RESET = 0x03
    FILE_BEGIN = 0x04
    FILE_DATA = 0x05
    INSTALL = 0x06
    LIST_TASKS = 0x07
    READ_TDT = 0x10
    READ_PDT = 0x11
    READ_PARAMETERS = 0x12
    WRITE_PARAMETERS = 0x13
    READ_DATA = 0x14
    WRITE_DATA = 0x15
    RESET_POINTER = 0x16
    MOVE_POINTER = 0x17
    CALL_PROCEDURE = 0x18
    CALL_FUNCTION = 0x19
    WAKE = 0x1A
    SLEEP = 0x1B


class Pointer(enum.IntEnum):
    """One of a data area's two pointers: `READ` or `WRITE`."""

    READ = 0
    WRITE = 1


class Status(enum.IntEnum):
    OK = 0
    WRONG_VERSION = 1
    WRONG_SESSION = 2
    UNKNOWN_OPERATION = 3
    MALFORMED = 4
    NO_CARD = 5
    CARD_FAULT = 6
    UNKNOWN_TASK = 7
    UNKNOWN_PROCEDURE = 8
    WRONG_CALL = 9
    OUTSIDE_PARAMETERS = 10
    OUTSIDE_DATA = 11
    BAD_FILE = 12
    UNKNOWN_PROGRAM = 13
    TASK_TAKEN = 14
    INTERRUPT_TAKEN = 15
    NO_MEMORY = 16
    NOT_NI_TASK = 17


# The fixed start of each request's payload.
ARGUMENTS = {
    operation: struct.Struct("<" + fields)
    for operation, fields in {
        Operation.HELLO: "",
        Operation.SELECT: "HHH",
        Operation.RESET: "",
        Operation.FILE_BEGIN: "I",
        Operation.FILE_DATA: "I",
        Operation.INSTALL: "HHHIIH",
        Operation.LIST_TASKS: "H",
        Operation.READ_TDT: "H",
        Operation.READ_PDT: "HIH",
        Operation.READ_PARAMETERS: "HHH",
        Operation.WRITE_PARAMETERS: "H",
        Operation.READ_DATA: "HIHH",
        Operation.WRITE_DATA: "H",
        Operation.RESET_POINTER: "HB",
        Operation.MOVE_POINTER: "HBi",
        Operation.CALL_PROCEDURE: "HH",
        Operation.CALL_FUNCTION: "HHH",
        Operation.WAKE: "H",
        Operation.SLEEP: "H",
    }.items()
}
WITH_TAIL = frozenset(
    {
        Operation.RESET,
        Operation.FILE_DATA,
        Operation.WRITE_PARAMETERS,
        Operation.WRITE_DATA,
        Operation.CALL_FUNCTION,
    }
)

WORD = struct.Struct("<H")
RUN_HEAD = struct.Struct("<HH")  # offset and size, before each run of parameter bytes
POSITIONS = struct.Struct("<III")  # read, write and size, before the bytes of a data read
DETAIL = struct.Struct("<I")  # the payload of a refusal

_REASONS = {
    Status.WRONG_SESSION: "the gateway has restarted, or another client has used it",
    Status.UNKNOWN_OPERATION: "the gateway does not know this operation; update it",
    Status.MALFORMED: "the gateway cannot make sense of the request",
    Status.NO_CARD: "the gateway does not serve this card; its card is at base address {:04X}h",
    Status.CARD_FAULT: "the card or its library failed with code {0} ({0:X}h)",
    Status.UNKNOWN_TASK: "no task is installed under this number",
    Status.UNKNOWN_PROCEDURE: "the task has only {} procedures, numbered from 0",
    Status.WRONG_CALL: "a function cannot be called as a procedure, nor a procedure as a function",
    Status.OUTSIDE_PARAMETERS: "that is outside the parameter area, which has {} bytes",
    Status.OUTSIDE_DATA: "that is outside the data area, which has {} bytes and does not wrap",
    Status.BAD_FILE: "the program file did not arrive whole; install it again",
    Status.UNKNOWN_PROGRAM: "the card cannot install a program of this number",
    Status.TASK_TAKEN: "a task is installed under this number already; a reset removes it",
    Status.INTERRUPT_TAKEN: "task {} has this interrupt already",
    Status.NO_MEMORY: "the card has too little memory left",
    Status.NOT_NI_TASK: "only NI tasks wake and sleep; this one runs on an interrupt",
}
# By the detail of BAD_FILE. Gateways without a disk of their own give none.
_FILE_PROBLEMS = {
    1: "no file on the gateway's PC matches the OS file's name; that must be an 8.3 name",
    2: "several files on the gateway's PC match the OS file's name; its screen lists them",
    3: "the gateway cannot write the program to its folder; the disk may be full or protected",
}


def reason(status: int, detail: int) -> str:
    """Why the gateway refused, in words."""
    if status not in _REASONS:
        return f"the gateway refused with the unknown status {status}"
    if status == Status.BAD_FILE and detail in _FILE_PROBLEMS:
        return _FILE_PROBLEMS[detail]
    return _REASONS[Status(status)].format(detail)
