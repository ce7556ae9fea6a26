"""Takes in the bytes of a resumable upload, and makes the file when the last has come."""

import asyncio
import base64
import hashlib
from collections.abc import AsyncIterator
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path

from starlette.requests import ClientDisconnect

from dsp.errors import UncombError
from service.runtime.backend import Backend
from service.transfers.bodies import BATCH_BYTES
from store.errors import ProblemError
from store.tables import File, Upload
from worker.audio import file_record, safe_path

_PART_BYTES = 32 << 20
"""The most that has to be sent again after the API was killed."""
_LONGEST_METADATA = 8192


class Receiver:
    """For one request. The last bytes are never stored as a part, so an upload is whole only as a file."""

    def __init__(self, upload: Upload, backend: Backend) -> None:
        self._upload = upload
        self._backend = backend
        self._stores = backend.stores
        self._threads = backend.threads
        self._batch = bytearray()
        self._arrived = upload.received
        self._folder: Path

    async def receive(self, chunks: AsyncIterator[bytes]) -> int:
        """Gives the new offset."""
        cleanup = ExitStack()
        try:
            self._folder = cleanup.enter_context(self._stores.scratch.folder())
            while chunk := await self._next(chunks):
                await self._take(chunk)
            if self._arrived < self._upload.size:
                await self._threads.writing(self._store_part)
            else:
                await self._finish()
        finally:
            await self._threads.scratch(cleanup.close)
        return self._arrived

    async def _next(self, chunks: AsyncIterator[bytes]) -> bytes | None:
        try:
            return await anext(chunks, None)
        except (ClientDisconnect, ProblemError, asyncio.CancelledError):
            # The connection broke or stalled, or the server is stopping. What has come is kept.
            if self._arrived < self._upload.size:
                await self._threads.writing(self._store_part)
            raise

    async def _take(self, chunk: bytes) -> None:
        self._arrived += len(chunk)
        if self._arrived > self._upload.size:
            raise beyond_length(self._upload)
        self._batch += chunk
        if self._arrived - self._upload.received >= _PART_BYTES and self._arrived < self._upload.size:
            await self._threads.writing(self._store_part)
        elif len(self._batch) >= BATCH_BYTES:
            await self._threads.scratch(self._write_batch)

    def _write_batch(self) -> Path:
        self._stores.scratch.check_room(len(self._batch))
        path = self._folder / "part"
        with path.open("ab") as part:
            part.write(self._batch)
        self._batch.clear()
        return path

    def _store_part(self) -> None:
        if self._arrived > self._upload.received:
            path = self._write_batch()
            self._stores.uploads.append(self._upload, path)
            path.unlink()

    async def _finish(self) -> None:
        upload, uploads, path = self._upload, self._stores.uploads, self._folder / "whole"
        try:
            digest = await self._threads.writing(self._join_parts, path)
            info = await self._threads.probing(self._backend.prober.probe, path, upload.name)
        except FileNotFoundError:
            with suppress(ProblemError):
                if isinstance(await self._threads.database(uploads.get, upload.tenant, upload.id), File):
                    return  # A repeat of this request was quicker.
            await self._threads.database(uploads.delete, upload)
            detail = f"Parts of {upload.name} are gone from the storage. Begin a new upload."
            raise ProblemError(410, "content_lost", detail) from None
        except UncombError:
            await self._threads.database(uploads.delete, upload)
            raise
        relative = safe_path(name_and_path(upload.client_metadata)[1])
        file = file_record(upload.tenant, upload.name, info, size=upload.size, sha256=digest, path=relative)
        await self._threads.writing(uploads.finish, upload, file, path)

    def _join_parts(self, path: Path) -> str:
        """Gives the SHA-256."""
        self._stores.scratch.check_room(self._upload.size)
        digest = hashlib.sha256()
        with self._write_batch().open("rb") as last, path.open("wb") as whole:
            rest = iter(lambda: last.read(BATCH_BYTES), b"")
            for chunk in chain[bytes | memoryview](self._stores.uploads.read(self._upload), rest):
                digest.update(chunk)
                whole.write(chunk)
        return digest.hexdigest()


def name_and_path(metadata: str) -> tuple[str, str]:
    """tus leaves the keys open. Most clients say `filename`; Uppy says `name`, and `relativePath`."""
    pairs = (item.strip().partition(" ") for item in metadata.split(","))
    try:
        if len(metadata) > _LONGEST_METADATA or not metadata.isprintable():
            raise ValueError
        values = {key: base64.b64decode(value.strip(), validate=True) for key, _, value in pairs}
    except ValueError:
        detail = f"Write `Upload-Metadata` as `key BASE64,key BASE64`, in at most {_LONGEST_METADATA} bytes."
        raise ProblemError(400, "tus_header", detail) from None
    name = values.get("filename", values.get("name", b"")).decode(errors="replace")
    path = values.get("relativePath", b"").decode(errors="replace").lstrip("/")
    return name, path if "/" in path else name


def beyond_length(upload: Upload | File) -> ProblemError:
    return ProblemError(
        413,
        "too_large",
        f"This goes past the upload's Upload-Length of {upload.size} bytes. Send only the rest.",
    )
