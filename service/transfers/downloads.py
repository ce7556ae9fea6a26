"""A file's content, with ranges and validators (RFC 9110), from any kind of storage."""

import re
from collections.abc import AsyncIterator

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from service.http.names import attachment
from service.runtime.backend import Backend
from store.errors import ProblemError
from store.tables import File
from worker.audio import content_lost


async def download(request: Request, file: File, backend: Backend) -> Response:
    check_match(request, file)
    etag = _etag(file)
    headers = {"ETag": etag, "Accept-Ranges": "bytes", "Cache-Control": "private, no-cache"}
    if {etag, f"W/{etag}", "*"} & _tags(request, "if-none-match"):
        return Response(status_code=304, headers=headers)

    takes_range = request.method == "GET" and request.headers.get("if-range", etag) == etag
    part = _range(request.headers.get("range", ""), file.size) if takes_range else None
    start, stop = part or (0, file.size)
    headers |= {"Content-Length": str(stop - start), "Content-Disposition": attachment(file.name)}
    if part:
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{file.size}"
    status = 206 if part else 200
    if request.method == "HEAD":
        return Response(None, status, headers, file.media_type)

    chunks = backend.threads.stream(backend.stores.objects.read(file.id, start, stop))
    try:
        # Read ahead, while a fault can still be answered with a problem.
        first = await anext(chunks)
    except FileNotFoundError:
        raise content_lost(file) from None
    if len(first) == stop - start:
        return Response(first, status, headers, file.media_type)

    async def all_chunks() -> AsyncIterator[memoryview]:
        yield first
        async for chunk in chunks:
            yield chunk

    return StreamingResponse(all_chunks(), status, headers, file.media_type)


def check_match(request: Request, file: File) -> None:
    if "if-match" in request.headers and not {_etag(file), "*"} & _tags(request, "if-match"):
        detail = f"The file's ETag is {_etag(file)}, which `If-Match` does not name."
        raise ProblemError(412, "etag_differs", detail, headers={"ETag": _etag(file)})


def _etag(file: File) -> str:
    return f'"{file.sha256}"'


def _tags(request: Request, header: str) -> set[str]:
    return {tag.strip() for line in request.headers.getlist(header) for tag in line.split(",")}


def _range(header: str, size: int) -> tuple[int, int] | None:
    """None for the whole file, which is a right answer to several ranges or to a malformed one."""
    match = re.fullmatch(r"bytes=\s*([0-9]{0,20})-([0-9]{0,20})", header.strip(), re.IGNORECASE)
    if not match or not any(match.groups()):
        return None
    first, last = match.groups()
    if not first:
        start, stop = max(size - int(last), 0), size
    elif last and int(last) < int(first):
        return None
    else:
        start, stop = int(first), min(int(last) + 1, size) if last else size
    if start >= size:
        detail = f"The file has {size} bytes. Ask for a range inside it."
        raise ProblemError(416, "range_outside_file", detail, headers={"Content-Range": f"bytes */{size}"})
    return start, stop
