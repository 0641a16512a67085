"""The plant file's `[web]` table."""

import ipaddress
import re
from typing import ClassVar

import attrs

TOKEN_VARIABLE = "XMODIO_WEB_TOKEN"

_Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def _split(listen: str) -> tuple[_Address, int]:
    # No other names: whether an address is loopback must not depend on a name server.
    match = re.fullmatch(r"(?:([0-9.]+|localhost)|\[(.*:.*)\]):([0-9]{1,5})", listen)
    try:
        if match is None or int(match[3]) > 65535:
            raise ValueError
        host = "127.0.0.1" if match[1] == "localhost" else match[1] or match[2]
        return ipaddress.ip_address(host), int(match[3])
    except ValueError:
        raise ValueError(
            "listen must be an IP address and a port, such as '127.0.0.1:8537' for this machine "
            f"or '0.0.0.0:8537' for its networks, not {listen!r}"
        ) from None


def _hosts(settings: object, field: object, names: list[str]) -> None:
    for name in names:
        if not re.fullmatch(r"[A-Za-z0-9_-]+(\.[A-Za-z0-9_-]+)*", name):
            raise ValueError(f"hosts takes bare names such as 'pumps.example', not {name!r}")


@attrs.frozen(kw_only=True)
class WebSettings:
    """Where the page and the HTTP API listen. The token is in the environment.

    `hosts` are further names by which browsers reach them. With `cert_file` they speak TLS.
    Both files are relative to the plant file.
    """

    ADVICE: ClassVar = {
        r".*(pass(w(or)?d|wort|phrase)?|pwd?|secret|token)": "a token does not belong in this "
        f"file; put it in the environment variable {TOKEN_VARIABLE}",
        r"host|port|address|bind": 'write the address and the port as listen = "127.0.0.1:8537"',
        r"tls|ssl|https": "TLS is on when there is a `cert_file`",
    }

    listen: str = attrs.field(default="127.0.0.1:8537", validator=lambda _, __, text: _split(text))
    hosts: list[str] = attrs.field(factory=list, validator=_hosts)
    cert_file: str = ""
    key_file: str = ""

    def __attrs_post_init__(self) -> None:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")

    @property
    def address(self) -> _Address:
        """The IP address in `listen`."""
        return _split(self.listen)[0]

    @property
    def port(self) -> int:
        """The port in `listen`. 0 leaves the choice to the system."""
        return _split(self.listen)[1]
