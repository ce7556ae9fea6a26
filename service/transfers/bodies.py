"""Request bodies, written to disk as they arrive and held to the limits on the way."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from service.http.names import name_in
from service.runtime.backend import Backend
from store.errors import ProblemError
from store.settings import Settings
from store.tables import File
from worker.audio import file_record, safe_name, safe_path, too_large

BATCH_BYTES = 1 << 20
_FORM_OVERHEAD_BYTES = 1 << 20


class ReceivedFile:
    def __init__(self, path: Path, name: str) -> None:
        self.path = path
        self.given_name = name
        self.digest = hashlib.sha256()
        self.size = 0

    @property
    def name(self) -> str:
        return safe_name(self.given_name)

    def write(self, data: bytes | memoryview) -> None:
        self.digest.update(data)
        with self.path.open("ab") as file:
            self.size += file.write(data)


class Body:
    """A spec, some audio, or a form with both. The audio is removed from scratch on `close`."""

    def __init__(self, request: Request, backend: Backend) -> None:
        self.spec: bytearray | None = None
        self.uploads: list[ReceivedFile] = []
        self._request = request
        self._stores = backend.stores
        self._settings = backend.settings
        self._threads = backend.threads
        self._prober = backend.prober
        self._stated_size = int(request.headers.get("content-length", 0))
        self.is_small = 0 < self._stated_size <= BATCH_BYTES
        self._folder: Path | None = None
        self._cleanup = ExitStack()
        self.audio_bytes = 0
        media_type, options = parse_options_header(request.headers.get("content-type"))
        self._boundary = options.get(b"boundary")
        self.is_form = media_type == b"multipart/form-data"

    async def read_spec(self) -> None:
        self.spec = bytearray()
        async for chunk in chunks_of(self._request, self._settings):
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

    async def check_quota(self, tenant: str) -> None:
        """Refuse a body that says that it will not fit, before it is sent."""
        if self._settings.max_stored_bytes:
            size = self._stated_size - (_FORM_OVERHEAD_BYTES if self.is_form else 0)
            await self._threads.database(self._stores.quotas.check_storage, tenant, max(size, 1))

    async def probe(self, tenant: str) -> list[tuple[File, Path]]:
        """Records of the uploads, ready to stage. Raises UncombError for one that is not usable audio."""

        def record(upload: ReceivedFile) -> File:
            if not upload.size:
                upload.path.touch()
            info = self._prober.probe(upload.path, upload.name)
            digest, path = upload.digest.hexdigest(), safe_path(upload.given_name)
            return file_record(tenant, upload.name, info, size=upload.size, sha256=digest, path=path)

        def records() -> list[tuple[File, Path]]:
            return [(record(upload), upload.path) for upload in self.uploads]

        return await self._threads.probing(records) if self.uploads else []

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
        upload = ReceivedFile(self._folder / str(len(self.uploads)), name)
        self.uploads.append(upload)

        def write(data: bytes | memoryview) -> None:
            self.audio_bytes += len(data)
            if self.audio_bytes > self._settings.max_upload_bytes:
                raise too_large("The upload", self._settings)
            if not self.is_small:  # whose room was checked as a whole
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
        size = self._stated_size
        if size > self._settings.max_upload_bytes + allowance:
            raise too_large("The upload", self._settings)
        self._stores.scratch.check_room(size)

    async def _feed(self, write: Callable[[bytes], object]) -> None:
        """In batches, since each trip to a thread costs as much as hashing 100 kB."""
        batch, size = [], 0
        async for chunk in chunks_of(self._request, self._settings):
            batch.append(chunk)
            size += len(chunk)
            if size >= BATCH_BYTES:
                await self._threads.scratch(write, b"".join(batch))
                batch, size = [], 0
        if self.is_small:
            write(b"".join(batch))
        else:
            await self._threads.scratch(write, b"".join(batch))


async def chunks_of(request: Request, settings: Settings, *, stalled: int = 408) -> AsyncIterator[bytes]:
    """The body as it arrives. `stalled` is the status for one that stops."""
    stream, patience = request.stream(), settings.max_stall_seconds
    while True:
        try:
            async with asyncio.timeout(patience):
                chunk = await anext(stream, None)
        except TimeoutError:
            detail = f"Nothing arrived for {patience:g} seconds. Send the request again."
            raise ProblemError(stalled, "upload_stalled", detail, headers={"Connection": "close"}) from None
        if not chunk:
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
async def body_of(request: Request, backend: Backend) -> AsyncIterator[Body]:
    body = Body(request, backend)
    try:
        yield body
    finally:
        if body.uploads and not body.is_small:
            # Removing gigabytes takes a while.
            await backend.threads.scratch(body.close)
        else:
            body.close()
