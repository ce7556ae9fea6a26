"""/v1/files"""

import pathlib
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from contract.documents import FILE_ID, File
from service.http import openapi
from service.http.access import Reader, Tenant
from service.http.names import name_in
from service.http.problems import problems
from service.routes.links import ExpiresIn, Link, signed_link
from service.routes.paging import Cursor, FilePage, Limit
from service.runtime.backend import UsesBackend, backend_of
from service.transfers.bodies import body_of
from service.transfers.downloads import check_match, download
from store import tables
from store.errors import ProblemError
from store.stores import Stores

router = APIRouter(prefix="/v1/files", tags=["Files"], responses=problems(401, 403, 422, 429, 503))

FileId = Annotated[str, Path(description="The file's `id`.", examples=[FILE_ID])]


async def stored_file(backend: UsesBackend, tenant: Tenant, file_id: FileId) -> tables.File:
    return await backend.threads.database(backend.stores.files.get, tenant, file_id)


@router.post("", status_code=201, responses=problems(400, 408, 413, 507), openapi_extra=openapi.FILE_BODY)
async def upload_file(
    request: Request,
    response: Response,
    backend: UsesBackend,
    tenant: Tenant,
    name: Annotated[
        str | None,
        Query(
            description="What to call the file. A relative folder before it is kept, as `path`.",
            examples=["snare top.wav"],
        ),
    ] = None,
) -> File:
    """Store audio, sent as the multipart part `file` or as the whole body. The content decides the format."""
    async with body_of(request, backend) as body:
        await body.check_quota(tenant)
        if body.is_form:
            await body.read_form(most_files=1, on_spec=None)
        else:
            await body.read_audio(
                name_in(request.headers.get("content-disposition", "").encode("latin-1")) or ""
            )
        if not body.uploads:
            raise ProblemError(422, "file_missing", "The form has no audio. Send it as a part named `file`.")
        if name:
            body.uploads[0].given_name = name
        [(file, path)] = await body.probe(tenant)
        await backend.threads.writing(_store, file, path, backend.stores)
    response.headers["Location"] = f"/v1/files/{file.id}"
    return File.of(file)


def _store(file: tables.File, path: pathlib.Path, stores: Stores) -> None:
    stores.files.stage([(file, path)])
    try:
        stores.files.add(file)
    except ProblemError:
        stores.files.abandon([file])
        raise


@router.get("")
async def list_files(
    backend: UsesBackend, tenant: Tenant, limit: Limit = 50, cursor: Cursor = None
) -> FilePage:
    """Uploads and outputs, newest first."""
    files = await backend.threads.database(backend.stores.files.page, tenant, before=cursor, limit=limit + 1)
    return FilePage.of([File.of(file) for file in files], limit)


@router.get("/{file_id}", responses=problems(404))
async def get_file(backend: UsesBackend, tenant: Tenant, file_id: FileId) -> File:
    """What a file holds."""
    return File.of(await stored_file(backend, tenant, file_id))


@router.delete("/{file_id}", status_code=204, responses=problems(404, 409, 412))
async def delete_file(request: Request, backend: UsesBackend, tenant: Tenant, file_id: FileId) -> None:
    """Refused while a queued or running job needs the file. Honours If-Match."""
    check_match(request, await stored_file(backend, tenant, file_id))
    await backend.threads.database(backend.stores.files.delete, tenant, file_id)


@router.head("/{file_id}/content", include_in_schema=False)
@router.get(
    "/{file_id}/content", response_class=Response, responses=openapi.CONTENT | problems(404, 410, 412, 416)
)
async def download_file(request: Request, tenant: Reader, file_id: FileId) -> Response:
    """The file's bytes. Honours Range, If-Range, If-Match and If-None-Match."""
    backend = backend_of(request)
    return await download(request, await stored_file(backend, tenant, file_id), backend)


@router.post("/{file_id}/link", responses=problems(404))
async def link_to_file(
    request: Request, backend: UsesBackend, tenant: Tenant, file_id: FileId, expires_in: ExpiresIn = 3600
) -> Link:
    """Make a signed link, for an <audio> tag or another service."""
    file = await stored_file(backend, tenant, file_id)
    return signed_link(request, file, File.of(file).url, expires_in)
