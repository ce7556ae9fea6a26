"""The address rules alone. Nothing here connects."""

from ipaddress import ip_address

import httpx
import pytest

from contract.urls import check_url, is_public, may_reach, redact

# From IANA's registries of special-purpose addresses, and each kind of IPv4 address inside an IPv6 one.
NOT_PUBLIC = """
    0.0.0.0 0.1.2.3 10.1.2.3 100.64.0.1 127.0.0.1 127.255.0.9 169.254.1.1 172.16.0.1 172.31.255.255 192.0.0.8
    192.0.2.1 192.88.99.1 192.168.1.1 198.18.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
    :: ::1 fe80::1 fec0::1 fd12::1 ff02::1 ff0e::1 2001:db8::1 2001::1
    ::10.1.2.3 ::ffff:127.0.0.1 64:ff9b::10.1.2.3 64:ff9b:1::1 2002:a01:203::1
"""
PUBLIC = "11.0.0.1 100.128.0.1 172.15.255.255 172.32.0.1 2400::1 ::ffff:11.0.0.1 64:ff9b::11.0.0.1"


def test_only_public_addresses_are_public():
    addresses = f"{NOT_PUBLIC} {PUBLIC}".split()
    assert [text for text in addresses if is_public(ip_address(text))] == PUBLIC.split()


@pytest.mark.parametrize(
    ("url", "entry", "allowed"),
    [
        ("http://files.test/a", "Files.test", True),
        ("http://files.test:9000/a", "files.test", True),
        ("https://files.test/a", "files.test:443", True),
        ("http://files.test/a", "files.test:443", False),
        ("http://my.files.test/a", "files.test", False),
        ("http://files.test@other.test/a", "files.test", False),
        ("http://other.test/a", "10.1.0.0/16", True),
        ("http://other.test/a", "10.2.0.0/16", False),
        ("http://other.test/a", "fd00::/8", False),
    ],
)
def test_the_operator_allows_a_host_a_port_or_a_network(url, entry, allowed):
    assert may_reach(httpx.URL(url), ip_address("10.1.2.3"), [entry]) == allowed


@pytest.mark.parametrize(
    "url", ["a.wav", "file:///a.wav", "ftp://a.test/", "http://", "http://a.test:99999/"]
)
def test_only_whole_http_urls_are_taken(url):
    with pytest.raises(ValueError, match="whole URL"):
        check_url(url)


def test_a_shown_url_has_no_password_query_or_fragment():
    assert (
        redact("https://ada:secret@a.test:8/take.wav?signature=secret#secret") == "https://a.test:8/take.wav"
    )
