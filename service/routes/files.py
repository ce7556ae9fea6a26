"""/v1/files"""

import time
from datetime import datetime
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from service import openapi
from service.access import Reader, Tenant, link_token
from service.backend import UsesBackend
from service.bodies import Body, body_of
from service.downloads import download
from service.names import name_in
from service.problems import problems
from service.routes.paging import Cursor, FilePage, Limit
from store.errors import ProblemError
from store.stores import Stores
from worker.audio import safe_name
from worker.documents import FILE_ID, TIME, File, moment

router = APIRouter(prefix="/v1/files", tags=["Files"], responses=problems(401, 403, 422, 503))

FileId = Annotated[str, Path(description="The file's `id`.", examples=[FILE_ID])]


class Link(BaseModel):
    """Lets whoever has it download one file, with no key."""

    url: str = Field(
        description="The whole URL.",
        examples=[f"https://example.com/v1/files/{FILE_ID}/content?token=studio~1773480413~9f2c"],
    )
    expires_at: datetime = Field(description="When it stops working.", examples=[TIME])


@router.post("", status_code=201, responses=problems(400, 408, 413, 507), openapi_extra=openapi.FILE_BODY)
async def upload_file(
    request: Request,
    response: Response,
    backend: UsesBackend,
    tenant: Tenant,
    name: Annotated[
        str | None, Query(description="What to call the file.", examples=["snare top.wav"])
    ] = None,
) -> File:
    """Store audio, sent as the multipart part `file` or as the whole body. The content decides the format."""
    async with body_of(request, backend.stores) as body:
        if body.is_form:
            await body.read_form(most_files=1, on_spec=None)
        else:
            await body.read_audio(
                name_in(request.headers.get("content-disposition", "").encode("latin-1")) or ""
            )
        if not body.uploads:
            raise ProblemError(422, "file_missing", "The form has no audio. Send it as a part named `file`.")
        if name:
            body.uploads[0].name = safe_name(name)
        file = await run_in_threadpool(_store, body, tenant, backend.stores)
    response.headers["Location"] = f"/v1/files/{file.id}"
    return file


def _store(body: Body, tenant: str, stores: Stores) -> File:
    [(file, path)] = body.probe(tenant)
    stores.files.stage([(file, path)])
    stores.files.add(file)
    return File.of(file)


@router.get("")
def list_files(backend: UsesBackend, tenant: Tenant, limit: Limit = 50, cursor: Cursor = None) -> FilePage:
    """Uploads and outputs, newest first."""
    files = backend.stores.files.page(tenant, before=cursor, limit=limit + 1)
    return FilePage.of([File.of(file) for file in files], limit)


@router.get("/{file_id}", responses=problems(404))
def get_file(backend: UsesBackend, tenant: Tenant, file_id: FileId) -> File:
    """What a file holds."""
    return File.of(backend.stores.files.get(tenant, file_id))


@router.delete("/{file_id}", status_code=204, responses=problems(404, 409))
def delete_file(backend: UsesBackend, tenant: Tenant, file_id: FileId) -> None:
    """Refused while a queued or running job needs the file."""
    backend.stores.files.delete(tenant, file_id)


@router.head("/{file_id}/content", include_in_schema=False)
@router.get(
    "/{file_id}/content", response_class=Response, responses=openapi.CONTENT | problems(404, 410, 416)
)
def download_file(request: Request, backend: UsesBackend, tenant: Reader, file_id: FileId) -> Response:
    """The file's bytes. Honours Range, If-Range and If-None-Match."""
    return download(request, backend.stores.files.get(tenant, file_id), backend.stores.objects)


@router.post("/{file_id}/link", responses=problems(404))
def link_to_file(
    request: Request,
    backend: UsesBackend,
    tenant: Tenant,
    file_id: FileId,
    expires_in: Annotated[
        int, Query(ge=1, le=7 * 86_400, description="Seconds that it lasts.", examples=[600])
    ] = 3600,
) -> Link:
    """Make a signed link, for an <audio> tag or another service."""
    file = File.of(backend.stores.files.get(tenant, file_id))
    expires = int(time.time()) + expires_in + 1
    base = (backend.settings.public_url or str(request.base_url)).rstrip("/")
    token = quote(link_token(backend, tenant, file.id, expires))
    return Link(url=f"{base}{file.url}?token={token}", expires_at=moment(expires))
