"""What to say when a request comes back in place of its reply."""

from xmodio.errors import DeviceError

_CAUSES = (
    "the line echoes what is sent. Either TX is wired to RX, or the adapter echoes, or the Station "
    "does, in an unfinished upload or from a program: press Reset to rule that out"
)


class EchoError(DeviceError):
    """Never repeated: a Station in an unfinished upload would store each repeat as code."""

    def __init__(self, message: str = _CAUSES) -> None:
        super().__init__(message)
