"""Request bodies, written to disk as they arrive and held to the limits on the way."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from dsp.files.reading.probing import probe
from service.names import name_in
from store.errors import ProblemError
from store.stores import Stores
from store.tables import File
from worker.audio import file_record, limits_of, safe_name, too_large

_BATCH_BYTES = 1 << 20
_FORM_OVERHEAD_BYTES = 1 << 20


class Upload:
    def __init__(self, path: Path, name: str) -> None:
        self.path = path
        self.name = safe_name(name)
        self.digest = hashlib.sha256()
        path.touch()

    def write(self, data: bytes | memoryview) -> None:
        self.digest.update(data)
        with self.path.open("ab") as file:
            file.write(data)


class Body:
    """A spec, some audio, or a form with both. The audio is removed on `close`, unless it was stored."""

    def __init__(self, request: Request, stores: Stores) -> None:
        self.spec: bytearray | None = None
        self.uploads: list[Upload] = []
        self._request = request
        self._stores = stores
        self._settings = stores.settings
        self._folder: Path | None = None
        self._cleanup = ExitStack()
        self._audio_bytes = 0
        media_type, options = parse_options_header(request.headers.get("content-type"))
        self._boundary = options.get(b"boundary")
        self.is_form = media_type == b"multipart/form-data"

    async def read_spec(self) -> None:
        self.spec = bytearray()
        async for chunk in self._chunks():
            self._write_spec(chunk)

    async def read_audio(self, name: str) -> None:
        self._check_stated_size(0)
        await self._feed(self._begin_audio(name))

    async def read_form(self, *, most_files: int, on_spec: Callable[[bytes], object] | None) -> None:
        """`on_spec` sees the spec as soon as it is whole, and can refuse it before the audio is sent."""
        self._check_stated_size(self._settings.max_spec_bytes + _FORM_OVERHEAD_BYTES)
        if not self._boundary:
            raise _malformed("its Content-Type has no boundary")
        try:
            form = _Form(
                self._boundary, lambda field, name: self._begin_part(field, name, most_files, on_spec)
            )
            await self._feed(form.write)
        except FormParserError as error:
            raise _malformed(str(error)[:200]) from None
        if not form.is_whole:
            raise _malformed("it ends before its closing boundary")

    def probe(self, tenant: str) -> list[tuple[File, Path]]:
        """Records of the uploads, ready to stage. Raises UncombError for one that is not usable audio."""
        files = []
        for upload in self.uploads:
            info = probe(upload.path, upload.name, limits_of(self._settings))
            size, digest = upload.path.stat().st_size, upload.digest.hexdigest()
            files.append((file_record(tenant, upload.name, info, size=size, sha256=digest), upload.path))
        return files

    def close(self) -> None:
        self._cleanup.close()

    def _begin_part(
        self, field: str, name: str | None, most_files: int, on_spec: Callable[[bytes], object] | None
    ) -> "_Part":
        if field == "file":
            if len(self.uploads) == most_files:
                raise ProblemError(
                    422, "too_many_files", f"This request takes at most {most_files} `file` part(s)."
                )
            return self._begin_audio(name or f"audio {len(self.uploads) + 1}"), lambda: None
        if field == "spec" and on_spec and self.spec is None:
            spec = self.spec = bytearray()
            return self._write_spec, lambda: on_spec(bytes(spec))
        cure = "Send audio as `file`" + (", and all options as JSON in one `spec`." if on_spec else ".")
        raise ProblemError(422, "unknown_part", f"The form has an unexpected part {field[:64]!r}. {cure}")

    def _begin_audio(self, name: str) -> "_Write":
        self._folder = self._folder or self._cleanup.enter_context(self._stores.scratch.folder())
        upload = Upload(self._folder / str(len(self.uploads)), name)
        self.uploads.append(upload)

        def write(data: bytes | memoryview) -> None:
            self._audio_bytes += len(data)
            if self._audio_bytes > self._settings.max_upload_bytes:
                raise too_large("The upload", self._settings)
            self._stores.scratch.check_room(len(data))
            upload.write(data)

        return write

    def _write_spec(self, data: bytes | memoryview) -> None:
        assert self.spec is not None
        self.spec += data
        if len(self.spec) > self._settings.max_spec_bytes:
            limit = self._settings.max_spec_bytes.human_readable(separator=" ")
            cure = "Audio goes in multipart `file` parts, or to /v1/files first."
            raise ProblemError(413, "spec_too_large", f"The spec is over the limit of {limit}. {cure}")

    def _check_stated_size(self, allowance: int) -> None:
        size = int(self._request.headers.get("content-length", 0))
        if size > self._settings.max_upload_bytes + allowance:
            raise too_large("The upload", self._settings)
        self._stores.scratch.check_room(size)

    async def _feed(self, write: Callable[[bytes], object]) -> None:
        """In batches, since each trip to a thread costs as much as hashing 100 kB."""
        batch, size = [], 0
        async for chunk in self._chunks():
            batch.append(chunk)
            size += len(chunk)
            if size >= _BATCH_BYTES:
                await run_in_threadpool(write, b"".join(batch))
                batch, size = [], 0
        await run_in_threadpool(write, b"".join(batch))

    async def _chunks(self) -> AsyncIterator[bytes]:
        stream, patience = self._request.stream(), self._settings.max_stall_seconds
        while True:
            try:
                async with asyncio.timeout(patience):
                    chunk = await anext(stream, None)
            except TimeoutError:
                detail = f"Nothing arrived for {patience:g} seconds. Send the request again."
                raise ProblemError(408, "upload_stalled", detail, headers={"Connection": "close"}) from None
            if chunk is None:
                return
            yield chunk


_Write = Callable[[bytes | memoryview], None]
_Part = tuple[_Write, Callable[[], object]]
"""What takes a part's data, and what is called at its end."""


class _Form:
    """Starlette's parser would first spool each file elsewhere, past the limits and the sweeper."""

    def __init__(self, boundary: bytes, begin_part: Callable[[str, str | None], _Part]) -> None:
        self.is_whole = False
        self._begin_part = begin_part
        self._headers = bytearray()
        self._part: _Part
        self.write = MultipartParser(
            boundary,
            {
                "on_header_begin": lambda: self._headers.extend(b"\n"),
                "on_header_field": lambda data, start, end: self._headers.extend(data[start:end].lower()),
                "on_header_value": lambda data, start, end: self._headers.extend(data[start:end]),
                "on_headers_finished": self._begin,
                "on_part_data": lambda data, start, end: self._part[0](memoryview(data)[start:end]),
                "on_part_end": self._end_part,
                "on_end": self._end,
            },
        ).write

    def _begin(self) -> None:
        disposition = bytes(self._headers.partition(b"\ncontent-disposition")[2].partition(b"\n")[0])
        self._headers.clear()
        field = parse_options_header(disposition)[1].get(b"name", b"").decode(errors="replace")
        self._part = self._begin_part(field, name_in(disposition))

    def _end_part(self) -> None:
        self._part[1]()

    def _end(self) -> None:
        self.is_whole = True


def _malformed(cause: str) -> ProblemError:
    return ProblemError(
        400, "malformed_form", f"The multipart body cannot be read: {cause}. Let your HTTP client build it."
    )


@asynccontextmanager
async def body_of(request: Request, stores: Stores) -> AsyncIterator[Body]:
    body = Body(request, stores)
    try:
        yield body
    finally:
        if body.uploads:
            # Removing gigabytes takes a while.
            await asyncio.to_thread(body.close)
        else:
            body.close()
