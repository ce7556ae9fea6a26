"""The one HTTP client for users' URLs. It is asynchronous, so that a request can be given up at any point."""

import asyncio
import socket
import ssl
import time
from collections.abc import Sequence
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from functools import cache
from ipaddress import ip_address

import httpx

from contract.urls import may_reach, port_of, refusal

FAILURES = (httpx.HTTPError, httpx.InvalidURL)


class RefusedAddressError(httpx.RequestError):
    """Its message is fit to show."""


class GuardedTransport(httpx.AsyncHTTPTransport):
    """Looks the host up once, checks the address and connects to that very address, on each redirect too."""

    def __init__(self, allowed: Sequence[str]) -> None:
        # A kept connection could be taken for another host at the same address, unchecked by TLS.
        super().__init__(verify=_trusted_roots(), limits=httpx.Limits(max_keepalive_connections=0))
        self._allowed = allowed

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        url = request.url
        host = url.raw_host.decode()
        try:
            answers = await asyncio.get_running_loop().getaddrinfo(
                host, port_of(url), type=socket.SOCK_STREAM
            )
        except (OSError, UnicodeError, OverflowError) as error:
            raise httpx.ConnectError(f"the host name was not found ({error})") from None
        failure: httpx.RequestError = RefusedAddressError(refusal(url))
        for address in dict.fromkeys(ip_address(answer[4][0]) for answer in answers):
            if may_reach(url, address, self._allowed):
                pinned = httpx.Request(
                    request.method,
                    url.copy_with(host=str(address)),
                    headers=request.headers,
                    stream=request.stream,
                    extensions={**request.extensions, "sni_hostname": host},
                )
                try:
                    return await super().handle_async_request(pinned)
                except (httpx.ConnectError, httpx.ConnectTimeout) as error:
                    failure = error
                except ssl.SSLError as error:  # httpx lets those after the handshake through
                    raise httpx.ReadError(str(error)) from None
        raise failure


@cache
def _trusted_roots() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def guarded_client(allowed: Sequence[str], *, timeout: float) -> httpx.AsyncClient:
    """Stream its answers and follow no redirects with it: httpx would read those bodies into memory."""
    # A proxy from the environment would connect for us, past the guard.
    return httpx.AsyncClient(
        transport=GuardedTransport(allowed),
        trust_env=False,
        timeout=timeout,
        headers={"User-Agent": "uncomb", "Accept-Encoding": "identity"},
    )


def describe(error: Exception) -> str:
    """Why a request failed, in a sentence that holds no URL and nothing that the other side sent."""
    if isinstance(error, RefusedAddressError):
        return str(error)
    if isinstance(error, httpx.HTTPStatusError):
        return f"The server answered {error.response.status_code}."
    if isinstance(error, httpx.TimeoutException | TimeoutError):
        return "The server did not answer in time."
    if isinstance(error, httpx.TooManyRedirects):
        return "The server redirects too often."
    if isinstance(error, httpx.DecodingError):
        return "The answer's Content-Encoding cannot be undone."
    if isinstance(error, httpx.ConnectError):
        return f"Could not connect: {error}."
    return "The answer broke off, or was not valid HTTP."


def may_pass(error: Exception) -> bool:
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.is_server_error or error.response.status_code in (408, 429)
    return isinstance(error, httpx.TransportError)


def asked_pause(error: Exception) -> float:
    """The seconds of the answer's Retry-After, which may also be a date; else 0."""
    if isinstance(error, httpx.HTTPStatusError):
        value = error.response.headers.get("retry-after", "").strip()
        with suppress(ValueError, OverflowError):
            if value.isdecimal():
                return float(int(value))
            if date := parsedate_tz(value):
                return max(mktime_tz(date) - time.time(), 0)
    return 0
