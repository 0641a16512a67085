"""The exception tree. Wrong arguments raise plain `ValueError` or `TypeError` instead."""


class XmodioError(Exception):
    """Base of every error of this library.

    `may_have_happened` is true when the failed call was a write that the device may have
    carried out all the same.
    """

    may_have_happened: bool = False


class PortError(XmodioError, ConnectionError):
    """The port cannot be opened, has been lost, or is closed."""


class ReplyTimeoutError(XmodioError, TimeoutError):
    """The device did not answer, or did not finish answering, in time."""


class WaitTimeoutError(XmodioError, TimeoutError):
    """A point did not reach the awaited value in time."""


class ProtocolError(XmodioError):
    """What came back is no valid reply to the request."""


class BusyError(XmodioError):
    """Too many calls are waiting for the line; this one was not sent."""


class DeviceError(XmodioError):
    """The device answered with a refusal. `code` is its own number for it, if it has one."""

    def __init__(self, message: str, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code


class NoAcknowledgeError(DeviceError):
    """An I2C chip did not acknowledge its address or a data byte."""


class WatchdogError(DeviceError):
    """A watchdog has reset the device, which stays locked until the user unlocks it."""


class NotRunningError(XmodioError):
    """A point was used while its poller is not running, or after it was removed."""


class NoValueError(XmodioError):
    """A point's `value` was asked for while its quality is not good."""


class OutputLostError(XmodioError):
    """An output no longer holds what was written to it, as after a power cut."""


class InterlockError(XmodioError):
    """An output was not switched on, because its interlock could not make way for it."""


class SafeValueError(XmodioError):
    """The poller could not write some safe values. `failures` maps point names to causes."""

    def __init__(self, message: str, failures: dict[str, Exception] | None = None) -> None:
        super().__init__(message)
        self.failures = failures or {}


class FileFormatError(XmodioError, ValueError):
    """A file cannot be used. The message names the file, the place and the cause."""
