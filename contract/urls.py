"""Where users' URLs may lead, and how much of them may be shown. Nothing here connects."""

from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from pathlib import PurePosixPath

import httpx

from store.grants import S3Path, is_s3
from store.tables import Json

Address = IPv4Address | IPv6Address

_NAT64 = ip_network("64:ff9b::/96")
_GLOBAL_UNICAST = ip_network("2000::/3")
# Python counts these as global: protocol assignments, the 6to4 relays and Azure's host agent.
_SPECIAL = [ip_network(block) for block in ("192.0.0.0/24", "192.88.99.0/24", "168.63.129.16/32")]


def is_public(address: Address) -> bool:
    if isinstance(address, IPv6Address):
        # An IPv4 address inside an IPv6 one is where the packets end up.
        inner = (
            IPv4Address(address.packed[-4:])
            if address in _NAT64
            else address.ipv4_mapped or address.sixtofour
        )
        return is_public(inner) if inner else address in _GLOBAL_UNICAST and address.is_global
    return address.is_global and not address.is_multicast and not any(address in block for block in _SPECIAL)


def port_of(url: httpx.URL) -> int:
    return url.port or (443 if url.scheme == "https" else 80)


def may_reach(url: httpx.URL, address: Address, allowed: Sequence[str]) -> bool:
    """Whether `url` may be fetched from `address`. `allowed` holds hosts, host:port pairs and networks."""
    host = f"[{url.host}]" if ":" in url.host else url.host
    for entry in allowed:
        if entry.lower() in (host, f"{host}:{port_of(url)}"):
            return True
        with suppress(ValueError):
            if address in ip_network(entry, strict=False):
                return True
    return is_public(address)


def is_plainly_refused(url: httpx.URL, allowed: Sequence[str]) -> bool:
    """What can be told without looking the name up. Only the check on connecting is a guard."""
    try:
        return not may_reach(url, ip_address(url.host), allowed)
    except ValueError:
        return False


def refusal(url: httpx.URL) -> str:
    return (
        f"{url.host} is not a public address. "
        "Use a public URL, or have the operator add the host to UNCOMB_ALLOWED_URL_HOSTS."
    )


def check_url(text: str) -> str:
    """Raises ValueError, without repeating the URL."""
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(text)
        if url.scheme in ("http", "https") and url.host and 0 < port_of(url) < 65536:
            return text
    raise ValueError("Give a whole URL that starts with https:// or http://")


def check_audio_url(text: str) -> str:
    """As `check_url`, but S3 will do too."""
    if is_s3(text):
        S3Path.of(text)
        return text
    try:
        return check_url(text)
    except ValueError:
        raise ValueError("Give a whole URL that starts with https://, http:// or s3://") from None


def name_in_url(url: str) -> str:
    return PurePosixPath(S3Path.of(url).key if is_s3(url) else httpx.URL(url).path).name


def redact(url: str) -> str:
    """Without the query, where presigned URLs keep their secret, or a password."""
    if is_s3(url):
        return url
    return str(httpx.URL(url).copy_with(userinfo=b"", query=None, fragment=None))


def redact_spec(spec: Json) -> Json:
    def without_secret(part: Json, name: str) -> Json:
        if not (urls := part.get(name)):
            return part
        return part | {name: redact(urls) if isinstance(urls, str) else [redact(url) for url in urls]}

    shown = without_secret(spec, "webhook") | {
        "inputs": [without_secret(one, "url") for one in spec["inputs"]]
    }
    return shown | ({"output": without_secret(spec["output"], "upload_url")} if "output" in spec else {})
