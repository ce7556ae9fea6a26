"""The API's socket. It is opened first of all, so that a wrong address or a taken port is told at once."""

import errno
import socket
from ipaddress import ip_address

from store.errors import SetupError
from store.settings import Settings


def listen(host: str, port: int, settings: Settings) -> socket.socket:
    try:
        # IPv4 first, since that is where most clients look for localhost.
        family, _, _, _, address = min(socket.getaddrinfo(host, None, type=socket.SOCK_STREAM))
        if not settings.api_keys and not ip_address(address[0]).is_loopback:
            raise SetupError(
                f"Listening on {host} would let anyone in. Set UNCOMB_API_KEYS=name:key first, "
                "with a long random key, or leave out --host."
            )
        listener = socket.create_server((address[0], port), family=family, backlog=2048)
    except (OSError, OverflowError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise SetupError(
                f"Port {port} is taken. Stop what is using it, or choose another with --port."
            ) from None
        raise SetupError(f"Cannot listen on {host}, port {port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    address = ip_address("127.0.0.1" if host == "0.0.0.0" else "::1" if host == "::" else host)
    return f"http://[{address}]:{port}" if address.version == 6 else f"http://{address}:{port}"
