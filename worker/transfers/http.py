"""GET and PUT, as presigned URLs need them."""

import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager
from pathlib import Path

import httpx

from store.settings import Settings
from worker.outgoing import FAILURES, asked_pause, describe, guarded_client, may_pass
from worker.transfers.inflating import decoded
from worker.transfers.remote import TransferError

_CHUNK_BYTES = 1 << 20
_MOST_REDIRECTS = 5


class HttpRemote:
    def __init__(self, url: str, settings: Settings) -> None:
        self._url = url
        self._settings = settings

    async def get(self, expect: Callable[[int], None], write: Callable[[bytes], None]) -> None:
        async with self._client() as client, aclosing(await self._follow(client)) as response:
            response.raise_for_status()
            expect(int(response.headers.get("content-length", 0)))
            async for chunk in decoded(response):
                expect(response.num_bytes_downloaded)
                write(chunk)

    async def put(self, path: Path, media_type: str) -> None:
        # S3 needs the length, and Azure the blob type.
        common = {"Content-Length": str(path.stat().st_size), "x-ms-blob-type": "BlockBlob"}
        async with self._client() as client:
            for content_type in _content_types(httpx.URL(self._url), media_type):
                headers = common | ({"Content-Type": content_type} if content_type else {})
                async with client.stream(
                    "PUT", self._url, content=_chunks(path), headers=headers
                ) as response:
                    if response.status_code != 403:
                        break
            response.raise_for_status()

    async def _follow(self, client: httpx.AsyncClient) -> httpx.Response:
        request = client.build_request("GET", self._url)
        for _ in range(_MOST_REDIRECTS + 1):
            response = await client.send(request, stream=True)
            if response.next_request is None:
                return response
            await response.aclose()
            request = response.next_request
        raise httpx.TooManyRedirects("too many")

    @asynccontextmanager
    async def _client(self) -> AsyncIterator[httpx.AsyncClient]:
        settings = self._settings
        try:
            async with guarded_client(
                settings.allowed_url_hosts, timeout=settings.max_stall_seconds
            ) as client:
                yield client
        except FAILURES as error:
            raise TransferError(
                describe(error), may_pass=may_pass(error), asked_pause=asked_pause(error)
            ) from None
        except ssl.SSLError as error:
            raise TransferError(describe(error), may_pass=True) from None


def _content_types(url: httpx.URL, media_type: str) -> list[str | None]:
    """Those that the URL may have been signed for, the likeliest first.

    Signature version 2, which is boto3's default, signs the header even by its absence. boto3 names in the
    query the one that it signed; other signers do not.
    """
    query = {name.lower(): value for name, value in url.params.multi_items()}
    if "signature" not in query or not query.keys() & {"awsaccesskeyid", "googleaccessid", "ossaccesskeyid"}:
        return [media_type]
    signed = query.get("content-type", "")
    return [signed] if signed and signed.isascii() else [None, media_type]


async def _chunks(path: Path) -> AsyncIterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
