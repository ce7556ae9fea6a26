"""The guard connects to an address, and TLS must still check the name."""

import asyncio
import shutil
import ssl
import subprocess

import httpx
import pytest

from tests.peer import Peer
from worker import outgoing


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs the openssl program")
def test_https_is_verified_against_the_name_in_the_url(tmp_path, monkeypatch):
    making = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out certificate"
    )
    naming = "-subj /CN=localhost -addext subjectAltName=DNS:localhost"
    subprocess.run([*making.split(), *naming.split()], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "certificate", tmp_path / "key")

    async def fetch(url):
        async with outgoing.guarded_client(["127.0.0.1/32"], timeout=60) as client:
            return (await client.get(url)).content

    def get(url):
        return asyncio.run(fetch(url))

    with Peer(tls) as peer:
        endpoint = peer.add(b"audio")
        by_name = endpoint.url.replace("127.0.0.1", "localhost")
        with pytest.raises(httpx.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
            get(by_name)
        trusting = ssl.create_default_context(cafile=tmp_path / "certificate")
        monkeypatch.setattr(outgoing, "_trusted_roots", lambda: trusting)
        with pytest.raises(httpx.ConnectError, match="mismatch"):
            get(endpoint.url)
        assert get(by_name) == b"audio"
        assert [headers["host"] for headers, _ in endpoint.requests] == [f"localhost:{peer.server_port}"]
