"""Every Python that an example starts imports this, and then reaches loopback only."""

import sys


def refuse_other_hosts(event, arguments):
    if event == "socket.bind" and arguments[1] == ("", 0):
        return  # paho's MQTT client leaves its own address to the system
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event in ("socket.connect", "socket.bind", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else "localhost"
    else:
        return
    if host not in ("127.0.0.1", "::1", "localhost"):
        raise RuntimeError(f"an example may not reach {host!r}")


sys.addaudithook(refuse_other_hosts)
