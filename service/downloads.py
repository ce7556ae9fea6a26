"""A file's content, with ranges and validators (RFC 9110), from any kind of storage."""

import re
from itertools import chain

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from service.names import attachment
from store.errors import ProblemError
from store.objects import Objects
from store.tables import File
from worker.audio import content_lost


def download(request: Request, file: File, objects: Objects) -> Response:
    etag = f'"{file.sha256}"'
    headers = {"ETag": etag, "Accept-Ranges": "bytes", "Cache-Control": "private, no-cache"}
    known = [tag.strip().removeprefix("W/") for tag in request.headers.get("if-none-match", "").split(",")]
    if etag in known or "*" in known:
        return Response(status_code=304, headers=headers)

    same_content = request.headers.get("if-range", etag) == etag
    part = _range(request.headers.get("range", ""), file.size) if same_content else None
    start, stop = part or (0, file.size)
    headers |= {"Content-Length": str(stop - start), "Content-Disposition": attachment(file.name)}
    if part:
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{file.size}"
    status = 206 if part else 200
    if request.method == "HEAD":
        return Response(None, status, headers, file.media_type)

    chunks = objects.read(file.id, start, stop)
    try:
        # Read ahead, while a fault can still be answered with a problem.
        first = next(chunks)
    except FileNotFoundError:
        raise content_lost(file) from None
    return StreamingResponse(chain([first], chunks), status, headers, file.media_type)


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
