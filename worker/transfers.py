"""Inputs from URLs, and outputs to them."""

from collections.abc import Callable, Iterator
from pathlib import Path

import httpx

from store.errors import ProblemError
from store.stores import Stores
from worker.audio import too_large
from worker.lease import Lease
from worker.outgoing import describe, guarded_client
from worker.urls import redact

_PAUSES = (1, 3)
_CHUNK_BYTES = 1 << 20


class Transfers:
    def __init__(self, stores: Stores, lease: Lease) -> None:
        self._settings = stores.settings
        self._scratch = stores.scratch
        self._lease = lease

    def download(self, url: str, path: Path) -> None:
        def get(client: httpx.Client) -> None:
            with client.stream("GET", url, follow_redirects=True) as response, path.open("wb") as file:
                response.raise_for_status()
                self._check_size(url, int(response.headers.get("content-length", 0)))
                for chunk in response.iter_bytes():
                    self._lease.check()
                    self._check_size(url, file.tell() + len(chunk))
                    self._scratch.check_room(len(chunk))
                    file.write(chunk)

        self._persist(get, "download_failed", f"Could not fetch {redact(url)}.")

    def upload(self, url: str, path: Path, media_type: str) -> None:
        def chunks() -> Iterator[bytes]:
            with path.open("rb") as file:
                while chunk := file.read(_CHUNK_BYTES):
                    self._lease.check()
                    yield chunk

        def put(client: httpx.Client) -> None:
            # S3 needs the length, and Azure the blob type.
            size = str(path.stat().st_size)
            headers = {"Content-Type": media_type, "Content-Length": size, "x-ms-blob-type": "BlockBlob"}
            with client.stream("PUT", url, content=chunks(), headers=headers) as response:
                response.raise_for_status()

        self._persist(put, "upload_failed", f"Could not send the output to {redact(url)}.")

    def _check_size(self, url: str, size: int) -> None:
        if size > self._settings.max_upload_bytes:
            raise too_large(redact(url), self._settings)

    def _persist(self, transfer: Callable[[httpx.Client], None], code: str, what: str) -> None:
        settings = self._settings
        with guarded_client(settings.allowed_url_hosts, timeout=settings.max_stall_seconds) as client:
            for pause in (*_PAUSES, None):
                try:
                    transfer(client)
                    return
                except (httpx.HTTPError, httpx.InvalidURL) as error:
                    if pause is None or not _may_pass(error):
                        cure = "Check that the URL is right and has not expired."
                        raise ProblemError(422, code, f"{what} {describe(error)} {cure}") from None
                    self._lease.sleep(pause)


def _may_pass(error: Exception) -> bool:
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.is_server_error or error.response.status_code in (408, 429)
    return isinstance(error, httpx.TransportError)
