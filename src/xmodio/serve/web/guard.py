"""Decides who is answered: by the token, and by the names that a browser cannot lie about."""

import hmac
import ipaddress
import logging
import os
import re
import socket

from aiohttp import web

from xmodio.plant.web_settings import TOKEN_VARIABLE, WebSettings

log = logging.getLogger("xmodio.web")

_ADVISED_LENGTH = 16
_MAKE_ONE = 'python3 -c "import secrets; print(secrets.token_urlsafe())" makes one'
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::[0-9]{1,5})?", re.ASCII)


class Guard:
    """Each check raises the HTTP error that refuses the request."""

    def __init__(self, settings: WebSettings) -> None:
        self._token = _token()
        self._local = settings.address.is_loopback
        self._given_names = {name.lower() for name in settings.hosts}
        if not self._token and (self._given_names or not self._local):
            cause = "`hosts`" if self._local else f"listen = {settings.listen!r}"
            raise ValueError(
                f"{cause} lets other machines in, which needs a token in the environment "
                f"variable {TOKEN_VARIABLE}; {_MAKE_ONE}"
            )
        machine = socket.gethostname().lower()
        own_names = () if self._local else (machine, f"{machine.partition('.')[0]}.local")
        self._names = {"localhost", *own_names, *self._given_names}

    @property
    def has_token(self) -> bool:
        return bool(self._token)

    def check_names(self, request: web.Request) -> None:
        """Keeps out another site's page, also one whose name has been pointed at this machine."""
        host = request.headers.get("Host", "").lower()
        if not self._is_ours(_name_in(host)):
            raise web.HTTPForbidden(
                text=f"the Host {host[:100]!r} is not this server's; `hosts` in [web] adds names"
            )
        if (origin := request.headers.get("Origin")) is not None:
            authority = origin.lower().partition("://")[2]
            # A proxy may have replaced the Host, but leaves the Origin alone.
            if authority != host and _name_in(authority) not in self._given_names:
                raise web.HTTPForbidden(text=f"pages from {origin[:100]!r} may not use this server")

    def check_reader(self, request: web.Request) -> None:
        # Images and frames are fetched without an Origin, and could use up the event streams.
        if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            raise web.HTTPForbidden(text="other sites' pages may not use this server")
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if self._token and not (
            scheme.lower() == "bearer"
            and hmac.compare_digest(given.strip().encode(errors="replace"), self._token.encode())
        ):
            raise web.HTTPUnauthorized(
                text="the token is missing or wrong; send it as `Authorization: Bearer TOKEN`",
                headers={"WWW-Authenticate": 'Bearer realm="xmodio"'},
            )

    def check_writer(self) -> None:
        if not self._token:
            raise web.HTTPForbidden(
                text=f"writing needs a token, and the service was started without {TOKEN_VARIABLE}"
            )

    def _is_ours(self, name: str) -> bool:
        try:
            return ipaddress.ip_address(name).is_loopback or not self._local
        except ValueError:
            return name in self._names


def _name_in(authority: str) -> str:
    """Without the port, which a tunnel or a proxy may change."""
    match = _AUTHORITY.fullmatch(authority)
    return "" if match is None else match[1] or match[2]


def _token() -> str:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not re.fullmatch(r"[!-~]{0,1000}", token):
        raise ValueError(
            f"{TOKEN_VARIABLE} must be up to 1000 ASCII characters, without spaces; {_MAKE_ONE}"
        )
    if 0 < len(token) < _ADVISED_LENGTH:
        log.warning("%s is short enough to be guessed; %s", TOKEN_VARIABLE, _MAKE_ONE)
    return token
